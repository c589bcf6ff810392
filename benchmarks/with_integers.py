"""Compares ipmx with other AMPL solvers on mixed-integer models.

    python benchmarks/with_integers.py FOLDER --peer 'scip limits/time={limit} limits/gap=1e-4'

A point is best if no solver has found one that is better by over 1e-4. A run that has not finished counts as the limit
in the mean time, which is geometric and shifted by a second.
"""

import argparse
import shlex
import shutil
import subprocess
import sysconfig
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from problems import write_problems
from runner import TOLERANCE, read_sol

from pyomo_ipmx.nl.reader import read_model


class Run(NamedTuple):
    cost: float  # of a feasible point, minimised; or else infinite
    is_finished: bool
    seconds: float


def run(problem: Path, command: list[str], limit: float) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        nl, started = Path(shutil.copy(problem, Path(folder, "model.nl"))), time.perf_counter()
        with suppress(subprocess.TimeoutExpired):
            arguments = [command[0], nl.name, "-AMPL", *command[1:]]
            subprocess.run(arguments, cwd=folder, capture_output=True, timeout=2 * limit)
        seconds, model = time.perf_counter() - started, read_model(str(nl))[1]
        try:
            code, _, x = read_sol(nl.with_suffix(".sol"), 0, model.n)
            f, c = model.functions.values(x)
        except (OSError, ValueError, IndexError, StopIteration):
            return Run(np.inf, False, limit)
    values, whole = np.append(x, c), x[model.integers]
    lower, upper = np.append(model.x_lower, model.c_lower), np.append(model.x_upper, model.c_upper)
    misses = np.append(
        np.maximum(lower - values, values - upper) / np.maximum(abs(values), 1), abs(whole - whole.round())
    )
    cost = f if misses.max() <= TOLERANCE else np.inf
    is_finished = bool(cost < np.inf and code < 200 and seconds <= limit)
    return Run(cost, is_finished, seconds if is_finished else limit)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sources", nargs="+", type=Path, help=".nl or .nl.xz files, or folders of them")
    parser.add_argument("--peer", action="append", default=[], help="another solver's command; {limit} is the limit")
    parser.add_argument("--limit", type=float, default=10, help="seconds for each run (default 10)")
    arguments = parser.parse_args()
    labels = ["ipmx integers=solve threads=1 max_cpu_time={limit}", *arguments.peer]
    commands = [shlex.split(label.replace("{limit}", f"{arguments.limit:g}")) for label in labels]
    for command in commands:
        found = shutil.which(command[0], path=sysconfig.get_path("scripts")) or shutil.which(command[0])
        command[0] = str(Path(found or parser.error(f"cannot find the executable {command[0]}")).absolute())
    with tempfile.TemporaryDirectory() as folder:
        if not (problems := write_problems(arguments.sources, Path(folder), False)):
            parser.error("there is nothing to run")
        runs = [[run(problem, command, arguments.limit) for command in commands] for problem in problems]
    costs, is_finished, seconds = np.array(runs, float).transpose(2, 1, 0)
    least, means = costs.min(axis=0), np.expm1(np.log1p(seconds).mean(axis=1))
    is_best = np.isfinite(costs) & (costs <= least + TOLERANCE * np.maximum(abs(least), 1))
    print("| Solver | Feasible | Best | Finished | Mean, s | ipmx / solver |\n|---|--:|--:|--:|--:|--:|")
    for k, command in enumerate(commands):
        counts = " | ".join(f"{column[k].sum():.0f}" for column in (np.isfinite(costs), is_best, is_finished))
        print(f"| {Path(command[0]).stem} | {counts} | {means[k]:.2f} | {means[0] / means[k]:.2f} |")


if __name__ == "__main__":
    main()
