"""The one path from a model to a result, which every front end takes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ._native import range_violation
from .ipm.monitor import Monitor
from .ipm.termination import final_errors
from .methods import Ending, run_method
from .problem.compiled import CompiledFunctions
from .problem.model import Model, Solution
from .problem.reduction import Reduction
from .problem.screening import contradiction, with_true_bounds
from .report.text import listing
from .result import Diagnosis, Result
from .status import Status

if TYPE_CHECKING:
    from .options import Options
    from .report.log import Log
    from .report.timing import Timing


def solve_model(model: Model, options: Options, log: Log, timing: Timing, warnings: list[str]) -> Result:
    """`warnings` are those that the front end has gathered so far."""
    warnings = [*warnings, *model.warnings]
    if len(model.integers):
        names = listing(model.integers.tolist(), model.names.variable)
        warnings.append(f"Integrality is ignored. These variables are treated as continuous: {names}.")
    if isinstance(model.functions, CompiledFunctions):
        model.functions.tape.threads = options.threads
    log.begin(model, warnings)
    monitor = Monitor(options, log, timing)
    # Undefined values are expected, and are tested for where they matter.
    with np.errstate(all="ignore"):
        model = with_true_bounds(model, options)
        status, solution, diagnosis, ending = _solve(model, options, monitor)
        result = _result(model, status, solution)
        result.iterations, result.history, result.timing = monitor.iterations, monitor.history, timing.by_phase()
        result.warnings, result.diagnosis = warnings, diagnosis
        if ending and ending.iterate:
            log.end(result, ending.iterate.point.f, final_errors(ending.form, ending.iterate, options), timing)
        else:
            log.end(result, result.objective, None, timing)
    return result


def _solve(
    model: Model, options: Options, monitor: Monitor
) -> tuple[Status, Solution, Diagnosis | None, Ending | None]:
    reduction = Reduction(model)
    x = np.minimum(np.maximum(model.start.x, model.x_lower), model.x_upper)
    zeros = np.zeros(model.n)
    start = Solution(np.where(np.isfinite(x), x, model.start.x), np.zeros(model.m), zeros, zeros)
    if diagnosis := contradiction(model, reduction.constant_rows, start.x, options):
        return Status.INFEASIBLE, start, diagnosis, None
    if reduction.model.n == 0:
        nothing = np.zeros(0)
        f, c = model.functions.values(start.x)
        status = Status.OPTIMAL if np.isfinite(f + c.sum()) else Status.EVALUATION_ERROR
        return status, reduction.restore(Solution(nothing, nothing, nothing, nothing)), None, None
    ending = run_method(
        reduction.model, options.replace(method="line-search") if options.method == "auto" else options, monitor
    )
    return ending.status, reduction.restore(ending.solution), None, ending


def _result(model: Model, status: Status, solution: Solution) -> Result:
    result, sense = Result(), model.sense
    f, c = model.functions.values(solution.x)
    result.status, result.x, result.objective, result.constraints = status, solution.x, sense * f, c
    result.constraint_violation = range_violation(c, model.c_lower, model.c_upper, np.ones(model.m))[0]
    # Adding 0.0 turns -0.0 into 0.0.
    result.duals = -sense * solution.y + 0.0
    result.z_lower, result.z_upper = sense * solution.z_lower + 0.0, -sense * solution.z_upper + 0.0
    return result
