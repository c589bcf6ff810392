"""One run of one method."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..barrier.standard_form import Halted, StandardForm
from ..ipm.iterate import Iterate
from ..ipm.kkt import KktSystem, linear_solver_for
from ..ipm.limits import Interrupted
from ..ipm.start import first_point
from ..ipm.termination import Divergence, Overtime, Termination, final_errors
from ..result import Iteration
from ..status import Status
from ..verdict.ending import Ending
from ..verdict.second_order import SecondOrder

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..barrier.problem import Point
    from ..ipm.iterate import Move, Steps
    from ..linalg.solver import LinearSolver
    from ..options import Options
    from ..problem.model import Factors, Model, Solution
    from ..transforms.scaling import Scaling
    from .pace import Pace, Patience
    from .session import Session


class Parts:
    """What attempts on the same functions, with the same options and units, need to make only once."""

    scaling: Scaling | None = None
    solver: LinearSolver | None = None


class Plan(NamedTuple):
    """An attempt to be made. `units` are the factors that it starts from, and `pace` may find that it has stalled.

    `full_x` and `restore` lead to the smooth model. `excess` is above 1 for a point that would not be confirmed.
    `has_conflict` tells whether an iterate's multipliers prove the model infeasible. With `parts`, the options
    include the method's own defaults.
    """

    model: Model
    options: Options
    units: Factors | None = None
    label: str = ""
    reason: str = ""
    patience: Patience | None = None
    full_x: Callable[[Vector], Vector] = lambda x: x
    restore: Callable[[Solution], Solution] = lambda solution: solution
    pace: Pace | None = None
    parts: Parts | None = None
    excess: Callable[[Solution], float] | None = None
    has_conflict: Callable[[Solution], bool] | None = None


class _Recorder:
    """Passes an attempt's iterates on to the history, and holds it to the limits."""

    def __init__(self, form: StandardForm, plan: Plan, number: int, session: Session) -> None:
        self._form, self._plan, self._number = form, plan, number
        self._history, self._poll, self._most = session.history, session.limits.poll, session.options.max_iter
        self._is_in_users_units = form.scaling.is_trivial and self._history.sense == 1 and not form.has_units
        self._is_stalled = False

    def record(self, point: Point, violation: float, dual_infeasibility: float, move: Move, it: Iterate | None) -> None:
        form, plan = self._form, self._plan
        users_violation = form.users_violation(point) if form.has_units else violation
        f, x = point.f / form.factors.objective, partial(_full_x, plan.full_x, form, point)
        row = self._history.record(self._number, f, users_violation, dual_infeasibility, move, it is None)
        for observe in self._history.observers:
            observe(row, x, partial(self._solution, point, it))
        if plan.pace:
            own = row if self._is_in_users_units else Iteration(0, point.f, violation, *row[3:])
            self._is_stalled = plan.pace.has_stalled(own, f, x)

    def _solution(self, point: Point, it: Iterate | None) -> Solution:
        return self._plan.restore(self._form.solution(point, *((it.y, it.z) if it else (0 * point.c, 0 * point.d))))

    def check_limits(self) -> None:
        self._poll()
        if len(self._history.rows) > self._most:
            raise Interrupted(Status.ITERATION_LIMIT)
        if self._is_stalled:
            raise Interrupted(Status.STALLED)


def _full_x(full_x: Callable[[Vector], Vector], form: StandardForm, point: Point) -> Vector:
    return full_x(form.off_the_rim(point.x) / form.factors.variables)


def attempt(plan: Plan, session: Session) -> Steps[Ending]:
    if not plan.model.whole_n:
        f = plan.model.functions.values(plan.model.start.x)[0]
        status = Status.OPTIMAL if np.isfinite(f) else Status.EVALUATION_ERROR
        session.history.resume(None)
        return Ending(status, plan.model.start._replace(y=np.zeros(plan.model.m)), f, 0.0)
    number = session.history.begin(plan.label, plan.reason)
    if plan.pace:
        is_secant = plan.options.hessian_approximation != "exact"
        plan.pace.restart(plan.patience.for_secants() if plan.patience and is_secant else plan.patience)
    try:
        ending = yield from _run(plan, number, session)
    except Halted as halt:
        raise Halted(plan.full_x(halt.x)) from None
    session.history.resume(number)
    return ending


@cache
def _method(name: str) -> ModuleType:
    return import_module("..methods." + name.replace("-", "_"), __package__)


def with_methods_defaults(options: Options) -> Options:
    method = _method(options.method)
    is_warm = options.warm_start_init_point and "mu_init" not in options.given
    defaults = method.warm_defaults(options) if is_warm and hasattr(method, "warm_defaults") else {}
    defaults = getattr(method, "DEFAULTS", {}) | defaults
    return options.with_defaults(**defaults) if defaults else options


def _run(plan: Plan, number: int, session: Session) -> Steps[Ending]:
    method = _method(plan.options.method)
    options, parts = plan.options if plan.parts else with_methods_defaults(plan.options), plan.parts or Parts()
    form = StandardForm(plan.model, options, session.timing, plan.units, parts.scaling)
    parts.scaling = form.scaling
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

    excess, has_conflict = plan.excess, plan.has_conflict
    is_secant = options.hessian_approximation != "exact" and not plan.model.roughness  # those end in noise
    overtime = Overtime(lambda it: excess(solution_at(it)), is_secant) if excess else None
    watch = Divergence(lambda it: has_conflict(solution_at(it))) if has_conflict else None
    termination = Termination(form, options, _Recorder(form, plan, number, session), overtime, watch)
    kkt = None
    try:
        if session.history.rows and session.history.iterations >= session.options.max_iter:
            raise Interrupted(Status.ITERATION_LIMIT)
        workspace = session.workspace
        parts.solver = parts.solver.reused(workspace) if parts.solver else linear_solver_for(form, workspace)
        kkt = KktSystem(form, parts.solver)
        status, it = yield from method.run(point, kkt, termination, options)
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

    best, first, second_order = termination.best_feasible, termination.first_feasible, None
    if kkt and options.hessian_approximation == "exact":
        second_order = SecondOrder(form, it, kkt, termination.needed_no_shift(it) and kkt.holds_newton_factors)
    elif kkt and plan.excess and session.options.hessian_approximation == "exact":  # it faces the tests of any other
        exact = StandardForm(plan.model, options.replace(hessian_approximation="exact"), session.timing, plan.units)
        same = Iterate(exact.evaluate(it.point.w, it.point.d), it.y, it.z)
        second_order = SecondOrder(exact, same, KktSystem(exact, linear_solver_for(exact, session.workspace)), False)
    ending = ending_at(it)
    return Ending(
        *ending[:5],
        best_feasible=ending if best is it else None if best is None or status.solved else ending_at(best),
        first_feasible=None if first is None else form.off_the_rim(first) / form.factors.variables,
        second_order=second_order,
    )
