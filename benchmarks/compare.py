"""Compares methods of ipmx, and any other AMPL solvers, on the same models.

    python benchmarks/compare.py models --methods line-search trust-region --peer ipopt

writes results.csv, results.md and profiles.png. The picture needs matplotlib: pip install ".[plot]".
"""

import argparse
import csv
import importlib.util
import os
import shlex
import shutil
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import profiles
from problems import write_problems
from runner import Run, run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "sources", nargs="+", type=Path, help=".nl or .nl.xz files, example modules, or folders of them"
    )
    parser.add_argument(
        "--methods", nargs="*", default=["auto"], help="each may carry options: 'line-search mu_strategy=adaptive'"
    )
    parser.add_argument("--peer", action="append", default=[], help="another solver's executable, perhaps with options")
    parser.add_argument(
        "--twins", action="store_true", help="use the degenerate twins of the models that have only inequalities"
    )
    parser.add_argument("--limit", type=float, default=60, help="seconds for each run (default 60)")
    parser.add_argument("--jobs", type=int, default=1, help="runs at a time; times are reliable only with 1")
    parser.add_argument("--out", type=Path, default=Path("benchmark-results"), help="folder for the results")
    arguments = parser.parse_args()

    commands = {method: ["ipmx", *shlex.split("method=" + method)] for method in arguments.methods}
    commands |= {" ".join([Path(words[0]).name, *words[1:]]): words for words in map(shlex.split, arguments.peer)}
    for command in commands.values():
        found = shutil.which(command[0], path=sysconfig.get_path("scripts")) or shutil.which(command[0])
        command[0] = os.path.abspath(found or parser.error(f"cannot find the executable {command[0]}"))
    for source in arguments.sources:
        if not source.exists():
            parser.error(f"{source} does not exist")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", RAYON_NUM_THREADS="1")

    runs: list[Run] = []
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(arguments.jobs) as pool:
        problems = write_problems(arguments.sources, Path(folder), arguments.twins)
        tasks = [
            (problem, label, command, arguments.limit) for problem in problems for label, command in commands.items()
        ]
        if not tasks:
            parser.error("there is nothing to run")
        for done in pool.map(lambda task: run(*task), tasks):
            runs.append(done)
            print(
                f"[{len(runs)}/{len(tasks)}] {done.model} {done.solver}: {done.verdict}, {done.seconds:.2f} s",
                file=sys.stderr,
            )

    arguments.out.mkdir(parents=True, exist_ok=True)
    with open(arguments.out / "results.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([Run._fields, *runs])
    (arguments.out / "results.md").write_text(profiles.summary(runs) + "\n" + profiles.details(runs), encoding="utf-8")
    print(profiles.summary(runs))
    if importlib.util.find_spec("matplotlib"):
        profiles.draw(runs, arguments.out / "profiles.png")
    else:
        print("There is no picture, because matplotlib is not installed.")


if __name__ == "__main__":
    main()
