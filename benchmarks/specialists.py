"""Times ipmx beside three specialists on linear and convex quadratic programs: set-up and solve, on one thread.

pip install piqp clarabel highspy && python benchmarks/specialists.py FILE_OR_FOLDER...
"""

from __future__ import annotations

import math
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import clarabel
import highspy
import numpy as np
import piqp
from problems import write_problems
from scipy import sparse

import pyomo_ipmx
from pyomo_ipmx.arrays import Vector

LIMIT = 30.0  # seconds. A failure of ipmx is charged twice this
AGREEMENT = 1e-5  # of two optimal values


class Program(NamedTuple):
    """min x'Qx / 2 + g'x, with lower <= Ax <= upper and x within its bounds."""

    q: Any
    g: Vector
    a: Any
    lower: Vector
    upper: Vector
    x_lower: Vector
    x_upper: Vector


def program_of(nlp: Any) -> Program:
    nlp.set_primals(np.zeros(nlp.n_primals()))
    constants = nlp.evaluate_constraints()
    return Program(
        sparse.csc_array(nlp.evaluate_hessian_lag()),
        nlp.evaluate_grad_objective(),
        sparse.csr_array(nlp.evaluate_jacobian()),
        nlp.constraints_lb() - constants,
        nlp.constraints_ub() - constants,
        nlp.primals_lb(),
        nlp.primals_ub(),
    )


def with_piqp(p: Program) -> Vector | None:
    fixed, solver = p.lower == p.upper, piqp.SparseSolver()
    equations = p.a[fixed].tocsc(), p.lower[fixed]
    inequalities = p.a[~fixed].tocsc(), p.lower[~fixed], p.upper[~fixed]
    solver.setup(p.q, p.g, *equations, *inequalities, p.x_lower, p.x_upper)
    return np.array(solver.result.x) if solver.solve() == piqp.PIQP_SOLVED else None


def with_clarabel(p: Program) -> Vector | None:
    """Its rows are Ax + s = b, with s = 0 for the first few and s >= 0 for the rest."""
    a = sparse.vstack([p.a, sparse.identity(len(p.g))], format="csr")
    lower, upper = np.append(p.lower, p.x_lower), np.append(p.upper, p.x_upper)
    fixed = lower == upper
    parts = (1, upper, fixed), (-1, lower, ~fixed & np.isfinite(lower)), (1, upper, ~fixed & np.isfinite(upper))
    rows = sparse.vstack([sign * a[chosen] for sign, _, chosen in parts], format="csc")
    b = np.concatenate([sign * limit[chosen] for sign, limit, chosen in parts])
    cones = [clarabel.ZeroConeT(int(fixed.sum())), clarabel.NonnegativeConeT(len(b) - int(fixed.sum()))]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_threads = False, LIMIT, 1
    solution = clarabel.DefaultSolver(sparse.triu(p.q, format="csc"), p.g, rows, b, cones, settings).solve()
    return np.array(solution.x) if solution.status == clarabel.SolverStatus.Solved else None


def with_highs(p: Program) -> Vector | None:
    """Its interior-point method, which takes only linear programs."""
    if p.q.nnz:
        return None
    solver, n = highspy.Highs(), len(p.g)
    for option in ("output_flag", False), ("solver", "ipm"), ("run_crossover", "off"), ("time_limit", LIMIT):
        solver.setOptionValue(*option)
    solver.addCols(n, p.g, p.x_lower, p.x_upper, 0, [], [], [])
    solver.addRows(len(p.lower), p.lower, p.upper, p.a.nnz, p.a.indptr, p.a.indices, p.a.data)
    solver.run()
    is_solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return np.array(solver.getSolution().col_value) if is_solved else None


def ratios_on(path: Path) -> dict[str, float]:
    """Our time over that of each peer which finds the same optimum, or any if we find none."""
    nlp, program = pyomo_ipmx.read_nl(path), program_of(pyomo_ipmx.read_nl(path))
    started = time.perf_counter()
    is_solved = pyomo_ipmx.solve(nlp, print_level=0, threads=1, max_wall_time=LIMIT).status.solved
    ours, optimum, ratios = time.perf_counter() - started if is_solved else 2 * LIMIT, nlp.evaluate_objective(), {}
    for name, peer in ("PIQP", with_piqp), ("Clarabel", with_clarabel), ("HiGHS", with_highs):
        started = time.perf_counter()
        x, theirs = peer(program), time.perf_counter() - started
        if x is not None:
            nlp.set_primals(x)
            if not is_solved or math.isclose(nlp.evaluate_objective(), optimum, rel_tol=AGREEMENT, abs_tol=AGREEMENT):
                ratios[name] = ours / theirs
    print(f"{path.stem:16} ipmx {ours:7.3f} s", *(f"{ratio:6.2f} of {name}" for name, ratio in ratios.items()))
    return ratios | {"the fastest": max(ratios.values())} if ratios else ratios


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        paths = write_problems([Path(word) for word in sys.argv[1:]] or sys.exit(__doc__), Path(folder), twins=False)
        table = [ratios_on(path) for path in paths]
    for name in sorted({name for row in table for name in row}):
        column = [row[name] for row in table if name in row]
        print(f"{statistics.geometric_mean(column):.2f} of the time of {name}, on {len(column)} models")
