"""The feasibility restoration phase: [WB06] section 3.3."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..._native import fraction_to_boundary, norm_inf
from ...barrier.feasibility import FeasibilityProblem
from ...ipm.barrier_rule import MonotoneRule
from ...ipm.iterate import Iterate, Move, Outcome, Steps
from ...ipm.kkt import KktSystem
from ...ipm.newton import Newton
from ...ipm.start import least_squares_y
from ...status import Status
from .acceptance import Filter
from .loop import iterate
from .search import LineSearch

if TYPE_CHECKING:
    from ...barrier.problem import Point
    from ...ipm.termination import Termination
    from ...options import Options
    from .acceptance import Acceptance, Reference


class _Judge:
    """Ends the phase with OPTIMAL once the goal is met, and INFEASIBLE at a minimum of the violation."""

    def __init__(self, termination: Termination, goal: Callable[[Point], bool], options: Options) -> None:
        self._termination, self._goal, self._options = termination, goal, options
        self.move: Move | None = None
        self._near_minimum = 0

    def check(self, it: Iterate, move: Move) -> Outcome | None:
        options, point = self._options, it.point.original
        is_first, self.move = self.move is None, move
        if not is_first and self._goal(point) and point.differentiable:
            return Outcome(Status.OPTIMAL, it)
        if not is_first:
            self._termination.record_restoration(point, it.dual_infeasibility, move)
        error = it.error(0.0, options.s_max)
        self._near_minimum = self._near_minimum + 1 if error <= options.acceptable_tol else 0
        if error <= options.tol or self._near_minimum > max(options.acceptable_iter, 1):
            return self.give_up(it, Status.RESTORATION_FAILED)
        if norm_inf(point.x) > options.diverging_iterates_tol:
            return Outcome(Status.RESTORATION_FAILED, it)
        return None

    def give_up(self, it: Iterate, status: Status) -> Outcome:
        scaled, unscaled = self._termination.form.violation(it.point.original)
        is_violated = scaled > 100 * self._options.tol or unscaled > self._options.constr_viol_tol
        return Outcome(Status.INFEASIBLE if self._near_minimum and is_violated else Status.RESTORATION_FAILED, it)


def seek_feasibility(
    it: Iterate, mu: float, goal: Callable[[Point], bool], kkt: KktSystem, termination: Termination, options: Options
) -> Steps[tuple[Outcome, Move]]:
    """Minimises the violation until `goal` holds. The outcome's iterate is one of the model."""
    rho, mu = options.resto_penalty_parameter, max(mu, it.point.infeasibility)
    problem = FeasibilityProblem(termination.form, it.point, mu, rho, options.resto_proximity_weight)

    last_reset: list[Point] = []

    def reset_elastic(stuck: Iterate, _: Reference | None, mu: float) -> Steps[tuple[Iterate, Move] | Outcome]:
        """The phase's own restoration: p and n alone can always satisfy its rows."""
        yield from ()
        original = stuck.point.original
        if last_reset and last_reset[0] is original:
            return Outcome(Status.RESTORATION_FAILED, stuck)
        last_reset[:] = [original]
        return Iterate(problem.best_elastic(original, mu), stuck.y, stuck.z), Move(mu, tag="R")

    point = problem.best_elastic(it.point, mu)
    z = problem.with_elastic(np.minimum(it.z, rho), mu / point.w[termination.form.n :])
    first = Iterate(point, np.zeros(problem.m), z)
    newton = Newton(KktSystem(problem, kkt.solver), options.replace(stabilize_steps=False))
    search = LineSearch(newton, Filter(first.point.theta, options.replace(theta_max_fact=1e8)), options)
    judge = _Judge(termination, goal, options)
    status, last = yield from iterate(first, newton, MonotoneRule(mu, options), search, judge, reset_elastic)
    return Outcome(status, Iterate(last.point.original, last.y, problem.without_elastic(last.z))), judge.move or Move(
        mu
    )


class Restoration:
    """Finds a point that is less infeasible, and acceptable, when the line search cannot."""

    def __init__(self, kkt: KktSystem, acceptance: Acceptance, termination: Termination, options: Options) -> None:
        self._kkt, self._acceptance, self._termination, self._options = kkt, acceptance, termination, options

    def __call__(self, it: Iterate, reference: Reference | None, mu: float) -> Steps[tuple[Iterate, Move] | Outcome]:
        options, point = self._options, it.point
        if self._termination.is_at_acceptable_point() or point.theta <= 1e-2 * options.tol:
            return Outcome(Status.STALLED if reference else Status.STEP_FAILED, it)
        target = max(
            options.required_infeasibility_reduction * point.infeasibility, min(options.tol, options.constr_viol_tol)
        )

        def goal(trial: Point) -> bool:
            return trial.infeasibility <= target and (
                reference is None or self._acceptance.accepts_restored(reference, trial)
            )

        outcome, move = yield from seek_feasibility(it, mu, goal, self._kkt, self._termination, options)
        if outcome.status is not Status.OPTIMAL:
            return outcome
        return self._with_multipliers(it, outcome.iterate.point, mu), move._replace(tag="R")

    def _with_multipliers(self, before: Iterate, point: Point, mu: float) -> Iterate:
        """z takes one Newton step, as if the whole phase had been one primal step."""
        options = self._options
        dz = (mu - before.z * point.d) / before.point.d
        z = before.z + fraction_to_boundary(before.z, dz, max(options.tau_min, 1 - mu)) * dz
        if norm_inf(z) > options.bound_mult_reset_threshold:
            z = np.ones(len(z))
        return Iterate(point, least_squares_y(point, z, self._kkt, options.constr_mult_reset_threshold), z)
