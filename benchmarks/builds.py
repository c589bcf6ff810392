"""Compares two builds of ipmx on `.nl` files, phase by phase. Each build is named by the Python that has it installed.

    python benchmarks/builds.py OLD/bin/python NEW/bin/python FOLDER [--options "threads=2"] [--count]

The builds run in turns, and each phase's time is the least of its runs, since noise only adds. With --count, callgrind
counts instructions instead. That repeats to a thousandth, but takes some fifty times as long, and is blind to caches.
"""

import argparse
import json
import os
import shlex
import shutil
import statistics
import subprocess
import tempfile
import time
from collections import Counter
from itertools import accumulate
from pathlib import Path

PROBE = str(Path(__file__).with_name("probe.py"))
WHOLE, REST = "whole process", "everything else"
CALLGRIND = "valgrind -q --tool=callgrind --dump-before=getppid --combine-dumps=yes --dump-line=no".split()
Costs = dict[str, float]


def costs(python: str, model: Path, options: list[str], is_counted: bool) -> Costs:
    """Seconds, or billions of instructions."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(model, Path(folder, "model.nl"))
        command = [python, PROBE, "record", "marks" if is_counted else "seconds", "model.nl", "-AMPL", *options]
        if is_counted:
            command = [*CALLGRIND, "--callgrind-out-file=counts", *command]
        started = time.perf_counter()
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        whole = time.perf_counter() - started
        intervals = json.loads(Path(folder, "record").read_text())
        if is_counted:
            with open(Path(folder, "counts")) as dumps:
                parts = [int(line.split()[1]) / 1e9 for line in dumps if line.startswith("totals:")]
            at, whole = [0.0, *accumulate(parts)], sum(parts)
            intervals = [(phase, at[int(first)], at[int(last)]) for phase, first, last in intervals]
    found: Costs = Counter()  # type: ignore[assignment]
    for phase, first, last in intervals:
        found[phase] += last - first
    return {**found, REST: whole - sum(found.values()), WHOLE: whole}


def compared(pythons: list[str], model: Path, options: list[str], rounds: int, is_counted: bool) -> list[Costs]:
    least: list[Costs] = [{} for _ in pythons]
    for k in range(1 if is_counted else rounds):
        for side in (0, 1) if k % 2 else (1, 0):
            for phase, cost in costs(pythons[side], model, options, is_counted).items():
                least[side][phase] = min(cost, least[side].get(phase, cost))
    return least


def show(title: str, old: Costs, new: Costs) -> None:
    print(f"\n{title:32}{'old':>9}{'new':>9}{'ratio':>7}")
    for phase in sorted(old | new, key=lambda phase: (phase == WHOLE, phase == REST)):
        before, after = old.get(phase, 0.0), new.get(phase, 0.0)
        print(f"{phase:32}{before:9.3f}{after:9.3f}" + (f"{after / before:7.2f}" if before else ""), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("old")
    parser.add_argument("new")
    parser.add_argument("sources", nargs="+", type=Path, help=".nl files, or folders of them")
    parser.add_argument("--options", default="", help="for both builds")
    parser.add_argument("--rounds", type=int, default=5, help="runs of each build (default 5)")
    parser.add_argument("--count", action="store_true", help="count instructions; needs valgrind")
    arguments = parser.parse_args()
    pythons = [
        os.path.abspath(shutil.which(name) or parser.error(f"cannot find {name}"))
        for name in (arguments.old, arguments.new)
    ]
    models = [
        path for given in arguments.sources for path in (sorted(given.glob("*.nl")) if given.is_dir() else [given])
    ]
    if missing := [str(path) for path in models if not path.is_file()] or (not models and ["any .nl file"]):
        parser.error(f"cannot find {missing[0]}")
    if arguments.count and not shutil.which("valgrind"):
        parser.error("--count needs valgrind")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", RAYON_NUM_THREADS="1", PYTHONHASHSEED="0")

    shares: list[Costs] = [{}, {}]
    ratios = []
    for model in models:
        old, new = compared(pythons, model, shlex.split(arguments.options), arguments.rounds, arguments.count)
        show(model.stem, old, new)
        ratios.append(new[WHOLE] / old[WHOLE])
        for total, found in zip(shares, (old, new), strict=True):
            for phase, cost in found.items():
                total[phase] = total.get(phase, 0.0) + cost / old[WHOLE] / len(models)
    show("mean share of the old whole", *shares)
    print(f"\ngeometric mean of the ratios: {statistics.geometric_mean(ratios):.3f}")


if __name__ == "__main__":
    main()
