"""Decides when a method is done."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from .._native import norm_inf
from ..problem.model import AFFINE
from ..status import Status
from .iterate import Iterate, Move, Outcome

if TYPE_CHECKING:
    from ..options import Options
    from ..problem.barrier_problem import Point
    from ..problem.standard_form import StandardForm
    from .monitor import Monitor


class Judge(Protocol):
    """Sees every iterate of a loop, and ends it."""

    def check(self, it: Iterate, move: Move) -> Outcome | None: ...

    def give_up(self, it: Iterate, status: Status) -> Outcome:
        """The outcome when the loop can go no further, for the reason `status`."""


class Errors(NamedTuple):
    """[WB06] eq. (5) for the scaled problem, and its three parts in the user's units."""

    overall: float
    dual: float
    violation: float
    complementarity: float


def errors_of(form: StandardForm, it: Iterate, options: Options) -> Errors:
    s_d, s_c = it.error_scales(options.s_max)
    scaled_violation, violation = form.violation(it.point)
    complementarity = it.complementarity(options.mu_target)
    objective_factor = abs(form.factors.objective)
    return Errors(
        max(it.dual_infeasibility / s_d, scaled_violation, complementarity / s_c),
        it.dual_infeasibility / objective_factor,
        violation,
        complementarity / objective_factor,
    )


def final_errors(form: StandardForm, it: Iterate, options: Options) -> tuple[Errors, Errors]:
    """For the log: everything scaled, and everything unscaled."""
    errors = errors_of(form, it, options)
    scaled = Errors(
        errors.overall, it.dual_infeasibility, form.violation(it.point)[0], it.complementarity(options.mu_target)
    )
    return scaled, errors._replace(overall=max(errors[1:]))


class Termination:
    """Ipopt's tests: optimal, acceptable for long enough, diverging, and then the limits."""

    def __init__(self, form: StandardForm, options: Options, monitor: Monitor) -> None:
        self.form, self.monitor, self._options = form, monitor, options
        self._is_system = form.model.objective_degree == AFFINE and form.m > 0 and not options.mu_target
        # A later attempt may start where the gradient is larger, which must not loosen the last check.
        monitor.first_objective_factor = monitor.first_objective_factor or abs(form.factors.objective)
        self.expects_points_outside_bounds = False
        self.last: Iterate | None = None
        self.last_move = Move(0.0)
        self.best_feasible: Iterate | None = None
        self._acceptable: Iterate | None = None
        self._acceptable_streak = 0

    def check(self, it: Iterate, move: Move) -> Outcome | None:
        options, point = self._options, it.point
        errors = errors_of(self.form, it, options)
        if self._is_system and errors.violation <= options.tol and not point.gradient.any():
            # With a constant objective, any feasible point is optimal, and its multipliers are 0.
            it = Iterate(point, 0 * it.y, 0 * it.z)
            errors = errors_of(self.form, it, options)
        if self.expects_points_outside_bounds:
            it, errors = self._moved_inside(it, errors)
        self._record(point, errors.violation, it.dual_infeasibility, move, False)
        previous, self.last, self.last_move = self.last, it, move
        is_feasible = errors.violation <= min(options.constr_viol_tol, options.acceptable_tol)
        if is_feasible and (self.best_feasible is None or it.point.f <= self.best_feasible.point.f):
            self.best_feasible = it
        if self._within(
            errors, options.tol, options.dual_inf_tol, options.constr_viol_tol, options.compl_inf_tol
        ) and self._holds_unscaled(it, errors):
            return Outcome(Status.OPTIMAL, it)
        if self._is_acceptable(errors, it, previous) and self._holds_unscaled(it, errors):
            self._acceptable = it
            self._acceptable_streak += 1
            if self._acceptable_streak == options.acceptable_iter:
                return Outcome(Status.ACCEPTABLE, it)
        else:
            self._acceptable_streak = 0
        if norm_inf(point.x) > options.diverging_iterates_tol:
            return Outcome(Status.UNBOUNDED, it)
        self.monitor.check_limits()
        return None

    def _holds_unscaled(self, it: Iterate, errors: Errors) -> bool:
        """A last check in the user's units, relative to the terms that have to balance.

        Ipopt's tests alone can pass far from a solution: a huge gradient at the start scales the
        objective down a hundred million times, and the acceptable level allows a violation of 0.01.
        """
        options, form, point = self._options, self.form, it.point
        limit, factor = 50 * max(options.tol, options.acceptable_tol), abs(form.factors.objective)
        if errors.violation > limit and not {"constr_viol_tol", "acceptable_constr_viol_tol"} & options.given.keys():
            miss = np.maximum(form.model.c_lower - point.body, point.body - form.model.c_upper)
            if (miss > limit * np.maximum(form.factors.rows, abs(point.body))).any():
                return False
        # A multiplier on a row whose slack lags behind it is not complementary, whatever d z says.
        lag = norm_inf((it.y * point.c)[form.slack_rows]) / factor
        error = max(errors.dual, errors.complementarity, lag)
        if error <= limit:
            return True
        terms = max(norm_inf(point.gradient), norm_inf(it.y * form.jacobian_pattern.row_maxima(point.jacobian)))
        return error <= limit * max(terms / factor, min(0.01 / self.monitor.first_objective_factor, 1e4))

    def _moved_inside(self, it: Iterate, errors: Errors) -> tuple[Iterate, Errors]:
        """The answer will lie inside the bounds, so near the end it is that point which must pass the tests."""
        model, x = self.form.model, it.point.x
        inside = np.minimum(np.maximum(x, model.x_lower), model.x_upper)
        excess = norm_inf(x - inside)
        if excess > 0 and max(excess, errors.overall) <= self._options.acceptable_tol:
            point = self.form.tight_point(inside)
            if point.defined and point.differentiable:
                it = Iterate(point, it.y, it.z)
                return it, errors_of(self.form, it, self._options)
            excess = 1.0
        return it, errors._replace(overall=max(errors.overall, excess), violation=max(errors.violation, excess))

    def record_restoration(self, point: Point, dual_infeasibility: float, move: Move) -> None:
        """Logs an iteration that only seeks feasibility."""
        self._record(point, self.form.violation(point)[1], dual_infeasibility, move, True)
        self.monitor.check_limits()

    def _record(self, point: Point, violation: float, dual_infeasibility: float, move: Move, restoring: bool) -> None:
        objective, variables, _ = self.form.factors
        self.monitor.record(
            point.f / objective, violation, dual_infeasibility, move, restoring, lambda: point.x / variables
        )

    def saw_positive_curvature(self, it: Iterate) -> bool:
        """Whether the step to `it` came from a Newton matrix that needed no correction."""
        move = self.last_move
        return (
            it is self.last
            and move.trials > 0
            and move.delta_w == 0
            and move.tag != "R"
            and self._options.method != "trust-region"
        )

    def is_at_acceptable_point(self) -> bool:
        return self._acceptable_streak > 0

    def give_up(self, it: Iterate, status: Status) -> Outcome:
        if self._acceptable is not None:
            return Outcome(Status.ACCEPTABLE, self._acceptable)
        return Outcome(Status.UNBOUNDED if self._falls_without_end(it.point) else status, it)

    def _falls_without_end(self, point: Point) -> bool:
        """An objective such as -exp(x) outruns floating point long before x counts as diverging."""
        if (
            point.f > -1e-4 * self._options.diverging_iterates_tol
            or self.form.violation(point)[0] > self._options.acceptable_constr_viol_tol
        ):
            return False
        j = abs(point.gradient).argmax()
        return bool(
            abs((self.form.bounds.lower if point.gradient[j] > 0 else self.form.bounds.upper)[j]) == float("inf")
        )

    @staticmethod
    def _within(errors: Errors, overall: float, dual: float, violation: float, complementarity: float) -> bool:
        return (
            errors.overall <= overall
            and errors.dual <= dual
            and errors.violation <= violation
            and errors.complementarity <= complementarity
        )

    def _is_acceptable(self, errors: Errors, it: Iterate, previous: Iterate | None) -> bool:
        o, f = self._options, it.point.f
        return (
            o.acceptable_iter > 0
            and self._within(
                errors,
                o.acceptable_tol,
                o.acceptable_dual_inf_tol,
                o.acceptable_constr_viol_tol,
                o.acceptable_compl_inf_tol,
            )
            and (previous is None or abs(f - previous.point.f) <= o.acceptable_obj_change_tol * max(1.0, abs(f)))
        )
