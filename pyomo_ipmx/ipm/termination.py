"""Decides when a method is done. Its status is a proposal, which the package `verdict` confirms or rejects."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from operator import le
from typing import TYPE_CHECKING, Protocol

import numpy as np

from .._native import dot, norm_inf
from ..problem.model import AFFINE
from ..ranks import anywhere
from ..result import Errors
from ..status import Status
from ..units.allowance import FLOOR
from .iterate import Iterate, Move, Outcome

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..barrier.problem import Point
    from ..barrier.standard_form import StandardForm
    from ..options import Options

_OVERTIME_GAIN, _OVERTIME_PATIENCE = 0.5, 3  # the error must halve within so many iterations
_SECANT_PATIENCE = 100  # the same for secant steps, while the point would not even be acceptable
_ACCEPTABLE_EXCESS = 1 / FLOOR
_STILL_FALLING = 1e-4  # an iteration that lowers the objective's fourth digit is not counted
_UNSEEN = 1e-12  # a change of the objective that its rounding may explain
_PLAINLY_CONCAVE = 1e-2  # a shift of the scaled Hessian
_LARGE_MULTIPLIER, _GROWTH = 1e3, 10.0  # the first is ten times the steepest scaled gradient


class Judge(Protocol):
    """Sees every iterate of a loop, and ends it."""

    def check(self, it: Iterate, move: Move) -> Outcome | None: ...

    def give_up(self, it: Iterate, status: Status) -> Outcome:
        """The outcome when the loop can go no further, for the reason `status`."""


class Progress(Protocol):
    """Hears of every iterate."""

    def record(self, point: Point, violation: float, dual_infeasibility: float, move: Move, it: Iterate | None) -> None:
        """In restoration the point has no iterate."""

    def check_limits(self) -> None:
        """Raises `Interrupted`."""


def errors_of(form: StandardForm, it: Iterate, options: Options) -> Errors:
    """[WB06] section 2.1 for the scaled problem, and its three parts in the form's units."""
    (scaled_violation, violation), scale, mu = form.violation(it.point), form.objective_scale, options.mu_target
    overall = it.error(mu, options.s_max, scaled_violation)
    return Errors(
        overall,
        it.dual_infeasibility / scale,
        violation,
        (it.complementarity(mu) if mu else it.largest_product) / scale,
    )


def final_errors(form: StandardForm, it: Iterate, options: Options) -> tuple[Errors, Errors]:
    """For the log: everything scaled, and everything in the user's units."""
    (objective, variables, _), violation = form.factors, form.violation(it.point)[0]
    complementarity, dual = it.complementarity(options.mu_target), it.dual_infeasibility
    scaled = Errors(it.error(options.mu_target, options.s_max, violation), dual, violation, complementarity)
    if form.has_units:
        dual = max(norm_inf(it.dual_residual[: form.n_x] * variables), norm_inf(it.dual_residual[form.n_x :]))
    unscaled = dual / objective, form.users_violation(it.point), complementarity / objective
    return scaled, Errors(max(unscaled), *unscaled)


@lru_cache(16)
def _tolerances(options: Options, level: str, to_units: float) -> tuple[Errors, bool]:
    """For the optimal level or the acceptable one; and whether the violation's is the user's own."""
    given, name = options.given, "constr_viol_tol"
    # An acceptable point is reported as solved, so its rows must hold as well as an optimum's unless the user says.
    if level and (level + name in given or level + "tol" in given):
        name = level + name
    dual, products = (
        getattr(options, level + key) * (to_units if level + key in given else 1.0)
        for key in ("dual_inf_tol", "compl_inf_tol")
    )
    return Errors(getattr(options, level + "tol"), dual, getattr(options, name), products), name in given


class Overtime:
    """Keeps a method going past its own tests, for as long as that brings the point nearer to being confirmed.

    `excess` is the point's largest relative error, divided by its limit.
    """

    def __init__(self, excess: Callable[[Iterate], float], is_secant: bool) -> None:
        self.excess, self.is_secant, self._least = excess, is_secant, np.inf
        self.proposal: Iterate | None = None
        self._idle, self._f = 0, 0.0

    def is_over(self, it: Iterate, passes: bool) -> bool:
        """For each iterate from the first that passes."""
        before, self._f = self._f, it.point.f
        self._idle += self.proposal is not None and not self._f < before - _STILL_FALLING * abs(before)
        if passes and ((excess := self.excess(it)) < self._least or self.proposal is None):
            if excess < _OVERTIME_GAIN * self._least:
                self._idle = 0
            self.proposal, self._least = it, excess
        is_far = self.is_secant and self._least > _ACCEPTABLE_EXCESS
        return self._least <= 1 or self._idle >= (_SECANT_PATIENCE if is_far else _OVERTIME_PATIENCE)


class Divergence:
    """On an infeasible model the multipliers grow without end, along a certificate. So each time that they have grown
    tenfold, and the rows' violation outweighs the room to the bounds, they are tried as one.
    """

    def __init__(self, is_certificate: Callable[[Iterate], bool]) -> None:
        self._is_certificate, self._next = is_certificate, _LARGE_MULTIPLIER

    def has_certificate(self, it: Iterate) -> bool:
        if not (size := norm_inf(it.y)) > self._next:
            return False
        if not dot(it.y, it.point.c) > it.average_complementarity * it.point.problem.bounds.whole_count:
            return False
        self._next = _GROWTH * size
        return self._is_certificate(it)


class Termination:
    """Ipopt's tests: optimal, acceptable for long enough, diverging, and then the limits.

    Its absolute tolerances hold in the form's units, unless the user has set them.
    """

    expects_points_outside_bounds = False
    last: Iterate | None = None
    last_move = Move(0.0)
    first_feasible: Vector | None = None
    best_feasible: Iterate | None = None
    _acceptable: Iterate | None = None
    _acceptable_streak = _spent = 0  # the second counts steps in which differences have not lessened the violation

    def __init__(
        self,
        form: StandardForm,
        options: Options,
        progress: Progress,
        overtime: Overtime | None = None,
        divergence: Divergence | None = None,
    ) -> None:
        self._overtime, self._divergence = overtime, divergence
        self.form, self._options, self._progress = form, options, progress
        self._is_system = form.model.objective_degree == AFFINE and form.whole_m > 0 and not options.mu_target
        self._optimal = _tolerances(options, "", to_units := form.factors.objective / form.objective_scale)
        self._acceptable_level = _tolerances(options, "acceptable_", to_units)
        self._feasible = min(options.constr_viol_tol, options.acceptable_tol)
        self._has_exact_hessian = options.hessian_approximation == "exact"
        self._may_meet_noise = bool(form.model.roughness) or not self._has_exact_hessian

    def check(self, it: Iterate, move: Move) -> Outcome | None:
        options, point = self._options, it.point
        errors = errors_of(self.form, it, options)
        if self._is_system and errors.violation <= options.tol and not anywhere(point.gradient):
            # With a constant objective, any feasible point is optimal, and its multipliers are 0.
            it = Iterate(point, 0 * it.y, 0 * it.z)
            errors = errors_of(self.form, it, options)
        if self.expects_points_outside_bounds:
            it, errors = self._moved_inside(it, errors)
        self._progress.record(point, errors.violation, it.dual_infeasibility, move, it)
        previous, self.last, self.last_move = self.last, it, move
        if previous and previous.point is not point and self._has_exact_hessian:  # a secant needs them
            previous.point.release_derivatives()
        if errors.violation <= self._feasible:
            if self.first_feasible is None:
                self.first_feasible = it.point.x
            if self.best_feasible is None or it.point.f <= self.best_feasible.point.f:
                self.best_feasible = it
        passes, overtime = (
            errors.overall <= options.tol and self._within(errors, it.point, *self._optimal),
            self._overtime,
        )
        passes = passes or (self._may_meet_noise and self._is_at_the_noise(it, errors, previous))
        if (passes or overtime.proposal) and overtime.is_over(it, passes) if overtime else passes:
            return Outcome(Status.OPTIMAL, self.proposal or it)
        if errors.overall <= options.acceptable_tol and self._is_acceptable(errors, it, previous):
            self._acceptable = it
            self._acceptable_streak += 1
            # Only rounding would lead away from a saddle point, and slowly. The referee finds the way down at once.
            is_saddle = overtime and move.delta_w > _PLAINLY_CONCAVE and not self.form.whole_m
            if self._acceptable_streak == options.acceptable_iter and self._must_go_on(it):
                self._acceptable_streak = 1
            elif (self._acceptable_streak == options.acceptable_iter or is_saddle) and not self.proposal:
                return Outcome(Status.ACCEPTABLE, it)
        else:
            self._acceptable_streak = 0
        if norm_inf(point.w) > options.diverging_iterates_tol and norm_inf(point.x) > options.diverging_iterates_tol:
            return Outcome(Status.UNBOUNDED, it)
        if self._divergence and self._divergence.has_certificate(it):
            return Outcome(Status.INFEASIBLE, it)
        self._progress.check_limits()
        return None

    def _must_go_on(self, it: Iterate) -> bool:
        """From a point that would not be confirmed as acceptable. A further attempt would lose the secants."""
        overtime, is_usual = self._overtime, not any(name.startswith("acceptable") for name in self._options.given)
        return bool(overtime and overtime.is_secant and is_usual and overtime.excess(it) > _ACCEPTABLE_EXCESS)

    def _is_at_the_noise(self, it: Iterate, errors: Errors, previous: Iterate | None) -> bool:
        """Differences may never meet `tol`, nor may secant steps once rounding hides their gain. When they stop
        gaining, it is enough that the referee agrees.
        """
        limits, is_users = self._optimal
        if not (self._overtime and previous) or it.dual_infeasibility < _OVERTIME_GAIN * previous.dual_infeasibility:
            return False
        is_rough = bool(self.form.model.roughness)
        if not is_rough and abs(it.point.f - previous.point.f) > _UNSEEN * abs(it.point.f):
            return False
        is_spent = is_rough and it.point.infeasibility > _OVERTIME_GAIN * previous.point.infeasibility
        self._spent = self._spent + 1 if is_spent else 0
        violation = 0.0 if self._spent >= _OVERTIME_PATIENCE else errors.violation
        rest = errors._replace(overall=max(violation, it.largest_product), dual=0.0)
        return self._within(rest, it.point, limits, is_users) and self._overtime.excess(it) <= 1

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
        self._progress.record(point, self.form.violation(point)[1], dual_infeasibility, move, None)
        self._progress.check_limits()

    def needed_no_shift(self, it: Iterate) -> bool:
        """Whether the step to `it` came from a Newton matrix that needed no correction."""
        move = self.last_move
        return (
            it is self.last
            and move.trials > 0
            and move.delta_w == 0
            and move.tag != "R"
            and self._options.method != "trust-region"
        )

    @property
    def proposal(self) -> Iterate | None:
        """The best iterate so far that has passed the tests."""
        return self._overtime.proposal if self._overtime else None

    def is_at_acceptable_point(self) -> bool:
        return self._acceptable_streak > 0 or self.proposal is not None

    def give_up(self, it: Iterate, status: Status) -> Outcome:
        if self.proposal:
            return Outcome(Status.OPTIMAL, self.proposal)
        return Outcome(status, it) if self._acceptable is None else Outcome(Status.ACCEPTABLE, self._acceptable)

    def _within(self, errors: Errors, point: Point, limits: Errors, is_users: bool) -> bool:
        if not all(map(le, errors, limits)):
            return False
        if is_users:
            return self.form.users_violation(point) <= limits.violation
        # Programs check residuals in their own units, and expect `tol` there.
        tolerance = min(limits.violation, limits.overall) if self.form.has_units else limits.violation
        return self.form.users_violation(point, tolerance) <= tolerance

    def _is_acceptable(self, errors: Errors, it: Iterate, previous: Iterate | None) -> bool:
        o, f = self._options, it.point.f
        return (
            o.acceptable_iter > 0
            and self._within(errors, it.point, *self._acceptable_level)
            and (previous is None or abs(f - previous.point.f) <= o.acceptable_obj_change_tol * max(1.0, abs(f)))
        )
