"""The one path from a model to a result, which every front end takes."""

from __future__ import annotations

from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from ._native import OPS, range_violation
from .driver.smooth import solve_smooth
from .ipm.iterate import Move
from .ipm.monitor import CallbackFailed
from .problem.compiled import CompiledFunctions
from .problem.model import Solution
from .problem.screening import with_true_bounds
from .report.text import listing
from .result import Diagnosis, Result
from .status import Status

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from .driver.attempt import Ending
    from .ipm.monitor import Monitor
    from .problem.model import Model

_KINKS = np.array([OPS.index(name) for name in ("Abs", "Min", "Max", "Less")])


def solve_model(model: Model, monitor: Monitor, executor: Executor | None = None) -> Result:
    options, warnings = monitor.options, monitor.warnings
    warnings += model.warnings
    monitor.sense = model.sense
    if len(model.integers):
        names = listing(model.integers.tolist(), model.names.variable)
        warnings.append(f"Integrality is ignored. These variables are treated as continuous: {names}.")
    if isinstance(model.functions, CompiledFunctions):
        model.functions.tape.threads = options.threads
    if not model.has_hessian and options.hessian_approximation == "exact":
        monitor.options = options = options.replace(hessian_approximation="limited-memory")
        monitor.log.notes.append("Some second derivatives are missing, so L-BFGS stands in for the Hessian.")
    if callback := monitor.callback:
        monitor.callback = lambda row, x: callback(row, x[: model.n])
    if options.report:
        from .report.page import check_writable

        check_writable(options.report)
    monitor.log.begin(model, warnings)
    # Undefined values are expected, and are tested for where they matter.
    with np.errstate(all="ignore"):
        model = with_true_bounds(model, options)
        if options.derivative_test != "none":
            from .diagnosis.derivatives import check_derivatives

            check_derivatives(model, monitor)
        try:
            if options.multistart > 1:
                from .many.multistart import best_of_many

                result = best_of_many(model, monitor, executor)
            else:
                result = _result(model, *_solve(model, monitor), monitor)
        except CallbackFailed as failure:
            raise failure.__cause__ from None  # type: ignore[misc]
    result.warnings, result.timing = warnings, monitor.timing.by_phase()
    monitor.log.end(result, monitor.timing)
    if options.report:
        from .report.page import write_page

        write_page(options.report, model, result)
    return result


def _solve(model: Model, monitor: Monitor) -> tuple[Ending, Diagnosis | None]:
    options, functions, reformulation = monitor.options, model.functions, None
    # popdip takes no rows, so it is given none.
    removes_kinks = options.reformulate_kinks and options.method != "popdip" and options.obj_scaling_factor > 0
    if isinstance(functions, CompiledFunctions) and (
        model.complementarity or (removes_kinks and functions.graph.has_any(_KINKS))
    ):
        from .problem.reformulation import Reformulation

        reformulation = Reformulation(model, functions, removes_kinks)
    smooth = reformulation.model if reformulation else model
    if reformulation and model.complementarity:
        from .driver.complementarity import solve_with_penalties

        ending, diagnosis = solve_with_penalties(reformulation, monitor)
    else:
        ending, diagnosis = solve_smooth(smooth, options, monitor)
    if diagnosis is None and not ending.status.solved:
        from .diagnosis import diagnose

        started, before = perf_counter(), sum(monitor.timing.seconds.values())
        diagnosis = diagnose(smooth, ending, monitor)
        monitor.timing.add("diagnosis", started + sum(monitor.timing.seconds.values()) - before)
    return ending._replace(solution=reformulation.restore(ending.solution)) if reformulation else ending, diagnosis


def _result(model: Model, ending: Ending, diagnosis: Diagnosis | None, monitor: Monitor) -> Result:
    result, sense, solution = Result(), model.sense, ending.solution
    f, c = model.functions.values(solution.x)
    result.status, result.x, result.objective, result.constraints = ending.status, solution.x, sense * f, c
    result.constraint_violation = range_violation(c, model.c_lower, model.c_upper, np.ones(model.m))[0]
    if (
        ending.status.solved
        and monitor.iterations == 0
        and monitor.options.max_iter
        and (solution.x != np.clip(model.start.x, model.x_lower, model.x_upper)).any()
    ):
        # The start was moved onto the solution. Programs divide by the count, and take 0 to mean that nothing changed.
        monitor.to_user = lambda x: x
        while monitor.iterations == 0:
            monitor.record(
                f,
                result.constraint_violation,
                0.0,
                Move(0.0, abs(solution.x - model.start.x).max()),
                False,
                lambda: solution.x,
            )
    result._has_halted = ending.status is Status.EVALUATION_ERROR and monitor.options.halt_on_ampl_error
    result._unread = frozenset(monitor.options.unread)
    result.iterations, result.history, result.attempts = monitor.iterations, monitor.history, monitor.attempts
    result.diagnosis, result.optima = diagnosis, []
    result._final_errors = ending.errors and (ending.scaled_objective, *ending.errors)
    # Adding 0.0 turns -0.0 into 0.0.
    result.duals = -sense * solution.y + 0.0
    result.z_lower, result.z_upper = sense * solution.z_lower + 0.0, -sense * solution.z_upper + 0.0
    return result


def solution_of(result: Result, sense: int) -> Solution:
    """A result as a start."""
    return Solution(result.x.copy(), -sense * result.duals, sense * result.z_lower, -sense * result.z_upper)
