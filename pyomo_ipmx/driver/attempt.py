"""One run of one method."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..ipm.kkt import KktSystem, linear_solver_for
from ..ipm.monitor import Interrupted
from ..ipm.start import first_point
from ..ipm.termination import Errors, Termination, final_errors
from ..problem.standard_form import StandardForm
from ..result import Attempt
from ..status import Status

if TYPE_CHECKING:
    from ..ipm.iterate import Iterate
    from ..ipm.monitor import Monitor
    from ..options import Options
    from ..problem.model import Model, Solution


class Ending(NamedTuple):
    """Where a run ended. The objective is the minimised one, and like the violation in the user's units."""

    status: Status
    solution: Solution
    objective: float = np.nan
    violation: float = np.inf
    scaled_objective: float = np.nan
    errors: tuple[Errors, Errors] | None = None
    best_feasible: Ending | None = None
    # Where to go on from, if the point is stationary but no minimum: an x, and the fall in the scaled f.
    way_down: tuple[Solution, float] | None = None


def attempt(model: Model, options: Options, monitor: Monitor, label: str, reason: str) -> Ending:
    before = monitor.iterations
    monitor.remark = f"  attempt {len(monitor.attempts) + 1}" if monitor.attempts else ""
    ending = _run(model, options, monitor)
    monitor.attempts.append(Attempt(label, reason, ending.status, monitor.iterations - before))
    return ending


def _run(model: Model, options: Options, monitor: Monitor) -> Ending:
    method = import_module("..methods." + options.method.replace("-", "_"), __package__)
    options = options.with_defaults(**getattr(method, "DEFAULTS", {}))
    form = StandardForm(model, options, monitor.timing)
    point = first_point(form, options)
    start = Ending(Status.EVALUATION_ERROR, form.solution(point, np.zeros(form.m), np.zeros(len(point.d))))
    if not (point.defined and point.differentiable):
        return start
    termination = Termination(form, options, monitor)
    way_down = None
    try:
        if monitor.history and monitor.iterations >= options.max_iter:
            raise Interrupted(Status.ITERATION_LIMIT)
        kkt = KktSystem(form, linear_solver_for(form, monitor))
        status, it = method.run(point, kkt, termination, options)
        if status.solved and options.second_order_check and not termination.saw_positive_curvature(it):
            from .saddle import find_way_down

            way_down = find_way_down(form, it, kkt)
    except (Interrupted, OverflowError, ZeroDivisionError) as error:
        # Where NumPy would go on with infinities, Python's own floats raise.
        status = error.status if isinstance(error, Interrupted) else Status.STEP_FAILED
        if termination.last is None:
            return start._replace(status=status)
        it = termination.last
        if not status.is_limit:
            status, it = termination.give_up(it, status)

    def ending_at(it: Iterate) -> Ending:
        errors, f = final_errors(form, it, options), it.point.f
        return Ending(
            status, form.solution(it.point, it.y, it.z), f / abs(form.factors.objective), errors[1].violation, f, errors
        )

    ending, best = ending_at(it), termination.best_feasible
    feasible = ending if status.solved or best is it else None if best is None else ending_at(best)
    return ending._replace(way_down=way_down, best_feasible=feasible)
