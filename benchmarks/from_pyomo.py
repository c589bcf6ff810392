"""Times `solve()` from Pyomo beside `SolverFactory('ipopt')`: small models, re-solves, and one large model.

python benchmarks/from_pyomo.py /path/to/ipopt
"""

import itertools
import math
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

sys.path.insert(0, str(Path(__file__).parents[1] / "models"))
import cops
import hock_schittkowski
import hs71
import resolves


def seconds(solver: Any, model: Any) -> float:
    started = time.perf_counter()
    pyo.assert_optimal_termination(solver.solve(model))
    return time.perf_counter() - started


def main(ipopt: str) -> None:
    makers: list[Callable[[], Any]] = [
        lambda: pyo.SolverFactory("ipmx"),
        lambda: pyo.SolverFactory("ipopt", executable=ipopt),
    ]

    def report(label: str, ours: float, theirs: float) -> float:
        print(f"{label:28} ipmx {ours:9.4f} s   Ipopt {theirs:9.4f} s   ratio {ours / theirs:.2f}")
        return ours / theirs

    ratios = []
    for name, (build, _) in (hs71.PROBLEMS | hock_schittkowski.PROBLEMS).items():
        rounds = [[seconds(make(), build()) for make in makers] for _ in range(15)]
        ratios.append(report(name, *map(statistics.median, zip(*rounds, strict=True))))
    print(f"geometric mean {statistics.geometric_mean(ratios):.2f}\n")

    solvers, models, totals = [make() for make in makers], [resolves.build(), resolves.build()], [0.0, 0.0]
    # Turns of 20 solves keep each solver's loop as a user runs it, and spread the machine's noise over both.
    for first in range(0, 200, 20):
        for side, k in itertools.product((0, 1), range(first, first + 20)):
            models[side].first_angle = 1 + 0.5 * math.sin(k / 10)
            totals[side] += seconds(solvers[side], models[side])
        assert math.isclose(models[0].cost(), models[1].cost(), rel_tol=1e-5)
    report("200 re-solves", *totals)

    solver = makers[0]()
    report("rocket, 12,800 steps", seconds(solver, cops.rocket(12_800)), seconds(makers[1](), cops.rocket(12_800)))
    print(f"of which ipmx spends {solver.result.timing['reading and compiling']:.2f} s reading and compiling the model")


if __name__ == "__main__":
    main(*sys.argv[1:] or ["ipopt"])
