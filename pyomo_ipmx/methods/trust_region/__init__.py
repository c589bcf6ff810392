"""`trust-region`: the barrier method with composite SQP steps of [NW06] section 19.5 and [BHN99]."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._native import norm_inf
from ...arrays import EPSILON, norm_2
from ...ipm.barrier_rule import MonotoneRule
from ...ipm.inertia import CorrectedSystem
from ...ipm.iterate import Iterate, Move, Outcome, Steps
from ...ipm.kkt import KktSystem, linear_solver_for
from ...status import Status
from .subproblem import TAU, Geometry, Quadratic, SingularProjection

if TYPE_CHECKING:
    from ...arrays import Vector
    from ...barrier.problem import Point
    from ...barrier.standard_form import StandardForm
    from ...ipm.termination import Termination
    from ...options import Options

_FEASIBILITY_SHARE = 0.3  # of the predicted fall, which the penalty term must provide
_SUFFICIENT = 1e-8  # least ratio of the actual to the predicted fall
_SMALLEST_RADIUS, _LARGEST_RADIUS = 1e-15, 1e25


class _Accepted(NamedTuple):
    point: Point
    step: Vector
    tag: str
    trials: int


def run(point: Point, kkt: KktSystem, termination: Termination, options: Options) -> Steps[Outcome]:
    """[NW06] section 19.5."""
    form = termination.form
    projection = KktSystem(form, linear_solver_for(form, kkt.solver.workspace, with_hessian=False))
    preconditioner = CorrectedSystem(kkt, options)
    rule = MonotoneRule(options.mu_init, options, form.objective_scale)
    region = _Region(form, options)
    it, move, is_stuck = Iterate(point, np.zeros(form.m), np.ones(len(point.d))), Move(rule.mu), False
    try:
        while True:
            geometry = Geometry(point, projection)
            it = geometry.least_squares_iterate(rule.mu, options.kappa_d)
            if outcome := termination.check(it, move):
                return outcome
            yield
            mu = rule.mu
            if not rule.update(it, is_stuck):
                status = _why_stuck(geometry, options)
                # The residual is the combination of rows that cannot be mended.
                return termination.give_up(Iterate(point, point.c, it.z) if status is Status.INFEASIBLE else it, status)
            if rule.mu < mu:
                region.widen()
            accepted = region.step(geometry, Quadratic(it, geometry, rule.mu, preconditioner, options), rule.mu)
            is_stuck = accepted is None or np.array_equal(accepted.point.w, point.w)
            point, step, tag, trials = accepted or (point, 0 * point.w, "t", 0)
            move = Move(rule.mu, norm_inf(step), 0.0, 1.0, 1.0, tag, trials)
    except SingularProjection:
        return termination.give_up(it, Status.STEP_FAILED)


def _why_stuck(geometry: Geometry, options: Options) -> Status:
    """At a stationary point of the violation, the model is locally infeasible."""
    point = geometry.point
    slope = geometry.norm(point.jacobian_transposed_dot(point.c) / geometry.metric)
    is_infeasible = point.infeasibility > options.constr_viol_tol and slope <= 1e-4 * norm_2(point.c)
    return Status.INFEASIBLE if is_infeasible else Status.STALLED


class _Region:
    """The radius, and the merit function phi + nu |c| that governs it."""

    def __init__(self, form: StandardForm, options: Options) -> None:
        self._form, self._options = form, options
        self._radius, self._nu = options.initial_radius, 1.0

    def widen(self) -> None:
        self._radius, self._nu = max(5 * self._radius, 1.0), 1.0

    def _merit(self, point: Point, mu: float) -> float:
        return point.barrier(mu, self._options.kappa_d) + self._nu * norm_2(point.c)

    def step(self, geometry: Geometry, model: Quadratic, mu: float) -> _Accepted | None:
        """Shrinks the region until a step is accepted."""
        point, trials = geometry.point, 0
        while self._radius > _SMALLEST_RADIUS:
            trials += 1
            normal = geometry.normal_step(self._radius)
            step = model.minimise(normal, self._radius)
            change, gain = model.value(step), norm_2(point.c) - norm_2(point.c + point.jacobian_dot(normal))
            if gain > 0:
                self._nu = max(self._nu, change / ((1 - _FEASIBILITY_SHARE) * gain))
            before, length = self._merit(point, mu), geometry.norm(step)
            # Near a solution both falls are lost in rounding, and their ratio is taken as 1.
            noise = 200 * EPSILON * (abs(before) + self._nu * norm_2(point.body)) + 1e-300
            predicted = max(self._nu * gain - change, 0.0) + noise

            trial, tag = self._moved(point, step), "f"
            ratio = (before - self._merit(trial, mu) + noise) / predicted
            if not ratio >= 0.3 and trial.defined and trial.theta > 0 and geometry.norm(normal) <= 0.5 * length:
                corrected = self._moved(point, geometry.within_bounds(step, geometry.least_change(trial.c), TAU))
                if (better := (before - self._merit(corrected, mu) + noise) / predicted) > ratio:
                    trial, tag, ratio = corrected, "F", better
            if ratio >= _SUFFICIENT and trial.defined and trial.differentiable:
                growth = 7 if ratio >= 0.9 else 2 if ratio >= 0.3 else 0
                self._radius = min(max(self._radius, growth * length), _LARGEST_RADIUS)
                return _Accepted(trial, step, tag, trials)
            self._radius = min(self._radius, length) * (min(max(0.5 / (1 - ratio), 0.1), 0.5) if ratio < 0 else 0.1)
        return None

    def _moved(self, point: Point, step: Vector) -> Point:
        """The slack reset: a slack follows a row that has moved away from its only bound, which lowers the merit."""
        form, trial = self._form, point.moved(step, 1.0)
        lag = trial.c[form.slack_rows]
        follows = form.bounds.one_sided[form.n_x :] * lag > 0
        if not (trial.defined and follows.any()):
            return trial
        shift = np.append(np.zeros(form.n_x), lag * follows)
        return form.point_with(*form.bounds.advance(trial.w, trial.d, shift, 1.0), trial.f, trial.body)
