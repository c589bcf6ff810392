"""One run of one method."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..barrier.standard_form import StandardForm
from ..ipm.kkt import KktSystem, linear_solver_for
from ..ipm.limits import Interrupted
from ..ipm.start import first_point
from ..ipm.termination import Overtime, Termination, final_errors
from ..result import Attempt, Iteration
from ..status import Status
from ..verdict.ending import Ending
from ..verdict.second_order import SecondOrder

if TYPE_CHECKING:
    from ..barrier.problem import Point
    from ..ipm.iterate import Iterate, Move
    from ..options import Options
    from ..problem.model import Factors, Model, Solution
    from .session import Session


class Plan(NamedTuple):
    """An attempt to be made. `units` are the factors that it starts from, and `watch` may find that it has stalled.

    `excess` is above 1 for a point that would not be confirmed.
    """

    model: Model
    options: Options
    units: Factors | None = None
    label: str = ""
    reason: str = ""
    watch: Callable[[Iteration], bool] | None = None
    excess: Callable[[Solution], float] | None = None
    is_trial: bool = False  # then a failure gets no remedies


class Recorder:
    """Passes an attempt's iterates on to the history, and holds it to the limits."""

    def __init__(self, form: StandardForm, session: Session, watch: Callable[[Iteration], bool] | None = None) -> None:
        self._form, self._session, self._watch = form, session, watch
        self._is_stalled = False

    def record(self, point: Point, violation: float, dual_infeasibility: float, move: Move, restoring: bool) -> None:
        form = self._form
        users_violation = form.users_violation(point) if form.has_units else violation
        f, variables = point.f / form.factors.objective, form.factors.variables
        self._session.history.record(
            f, users_violation, dual_infeasibility, move, restoring, lambda: point.x / variables
        )
        if self._watch:
            self._is_stalled = self._watch(Iteration(0, point.f, violation, dual_infeasibility, *move, restoring))

    def check_limits(self) -> None:
        self._session.limits.poll()
        if self._session.history.iterations >= self._session.options.max_iter:
            raise Interrupted(Status.ITERATION_LIMIT)
        if self._is_stalled:
            raise Interrupted(Status.STALLED)


def attempt(plan: Plan, session: Session) -> Ending:
    history = session.history
    before = history.iterations
    ending = _run(plan, session)
    history.attempts.append(Attempt(plan.label, plan.reason, ending.status, history.iterations - before))
    return ending


@cache
def _method(name: str) -> ModuleType:
    return import_module("..methods." + name.replace("-", "_"), __package__)


def _run(plan: Plan, session: Session) -> Ending:
    method = _method(plan.options.method)
    options = plan.options.with_defaults(**getattr(method, "DEFAULTS", {}))
    form = StandardForm(plan.model, options, session.timing, plan.units)
    point = first_point(form, options)

    def at_start(status: Status) -> Ending:
        return Ending(status, form.solution(point, np.zeros(form.m), np.zeros(len(point.d))))

    if not (point.defined and point.differentiable):
        return at_start(Status.EVALUATION_ERROR)

    solutions: dict[Iterate, Solution] = {}

    def solution_at(it: Iterate) -> Solution:
        """The last is kept, since the referee remembers its examination by the solution's identity."""
        if it not in solutions:
            solutions.clear()
            solutions[it] = form.solution(it.point, it.y, it.z)
        return solutions[it]

    excess = plan.excess
    overtime = Overtime(lambda it: excess(solution_at(it))) if excess else None
    termination = Termination(form, options, Recorder(form, session, plan.watch), overtime)
    kkt = None
    try:
        if session.history.rows and session.history.iterations >= session.options.max_iter:
            raise Interrupted(Status.ITERATION_LIMIT)
        kkt = KktSystem(form, linear_solver_for(form, session.workspace))
        status, it = method.run(point, kkt, termination, options)
    except (Interrupted, OverflowError, ZeroDivisionError) as error:
        # Where NumPy would go on with infinities, Python's own floats raise.
        status = error.status if isinstance(error, Interrupted) else Status.STEP_FAILED
        if termination.last is None:
            return at_start(status)
        it = termination.last
        if not status.is_limit:
            status, it = termination.give_up(it, status)

    def ending_at(it: Iterate) -> Ending:
        point, solution = it.point, solution_at(it)
        errors = point.f, *final_errors(form, it, options)
        return Ending(status, solution, point.f / form.factors.objective, form.violation(point)[1], errors)

    ending, best, first = ending_at(it), termination.best_feasible, termination.first_feasible
    second_order = None
    if kkt and options.hessian_approximation == "exact":
        second_order = SecondOrder(form, it, kkt, termination.needed_no_shift(it) and kkt.holds_newton_factors)
    return ending._replace(
        best_feasible=ending if best is it else None if best is None or status.solved else ending_at(best),
        first_feasible=None if first is None else first / form.factors.variables,
        second_order=second_order,
    )
