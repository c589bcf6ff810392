"""Solves a smooth model: without its fixed variables, from a start that can be evaluated, down to a minimum."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..ipm.monitor import Interrupted
from ..problem.model import Model, Solution
from ..problem.reduction import Reduction
from ..problem.screening import contradiction
from ..problem.standard_form import Halted
from ..status import Status
from .attempt import Ending, attempt
from .auto import solve_automatically

if TYPE_CHECKING:
    from ..ipm.monitor import Monitor
    from ..options import Options
    from ..result import Diagnosis

_MOST_ESCAPES = 20


def solve_smooth(model: Model, options: Options, monitor: Monitor, reason: str = "") -> tuple[Ending, Diagnosis | None]:
    """The diagnosis is there if the model's fate was plain before any iteration."""
    reduction = Reduction(model)
    zeros = np.zeros(model.n)
    start = Solution(
        np.minimum(np.maximum(model.start.x, model.x_lower), model.x_upper), np.zeros(model.m), zeros, zeros
    )
    if (
        len(reduction.constant_rows)
        and not np.isfinite(model.functions.values(start.x)[1][reduction.constant_rows]).all()
    ):
        return Ending(Status.EVALUATION_ERROR, start), None
    if diagnosis := contradiction(model, reduction.constant_rows, start.x, options):
        return Ending(Status.INFEASIBLE, start), diagnosis
    reduced = reduction.model
    monitor.to_user = reduction.full_x
    if reduced.n == 0:
        f = model.functions.values(start.x)[0]
        ending = Ending(Status.OPTIMAL if np.isfinite(f) else Status.EVALUATION_ERROR, reduced.start, f, 0.0)
    else:
        try:
            ending = _to_a_minimum(reduced, options, monitor, reason)
        except Halted as halt:
            return Ending(Status.EVALUATION_ERROR, start._replace(x=reduction.full_x(halt.x))), None
    if ending.status is Status.EVALUATION_ERROR and reduced.n:
        from .domain import defined_start

        try:
            if (x := defined_start(reduction, monitor)) is not None:
                moved = reduced.replace(start=reduced.start._replace(x=x))
                ending = _to_a_minimum(moved, options, monitor, "from a start moved into the functions' domain")
        except Interrupted as interruption:
            ending = ending._replace(status=interruption.status)
    return ending._replace(solution=reduction.restore(ending.solution)), None


def _to_a_stationary_point(
    model: Model, options: Options, monitor: Monitor, reason: str, is_local: bool = False
) -> Ending:
    if options.method == "auto":
        ending = solve_automatically(model, options, monitor, reason, is_local)
    else:
        ending = attempt(model, options, monitor, options.method, reason or "as chosen")
    best = ending.best_feasible
    if best and ending.status.is_limit:
        return best._replace(status=ending.status, best_feasible=best)
    if best and ending.status is Status.INFEASIBLE:  # it cannot be, with a feasible point in hand
        return best._replace(status=Status.RESTORATION_FAILED, best_feasible=best)
    return ending


def _to_a_minimum(model: Model, options: Options, monitor: Monitor, reason: str) -> Ending:
    ending = _to_a_stationary_point(model, options, monitor, reason)
    for _ in range(_MOST_ESCAPES):
        if ending.way_down is None:
            return ending
        start, fall = ending.way_down
        # A large barrier parameter would lead straight back to the saddle.
        mu = min(max(fall / (10 * model.n), 1e-7), 0.1)
        push = dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), min(mu, 0.01))
        near = options.replace(mu_init=mu, warm_start_init_point=False, init_strategy="default", **push)
        other = _to_a_stationary_point(model.replace(start=start), near, monitor, "to leave a saddle point", True)
        is_lower = other.best_feasible and other.best_feasible.objective < ending.objective - 1e-9 * abs(
            ending.objective
        )
        if not is_lower and other.status is not Status.UNBOUNDED:
            # With multipliers that are not unique, a true minimum can show negative curvature.
            return ending._replace(status=other.status) if other.status.is_limit else ending
        ending = other
    return ending if ending.way_down is None else ending._replace(status=Status.STALLED)
