"""The outer and inner iterations of [GO], which `modified-barrier` and `classical-barrier` share.

Inequalities have no slacks here: a point's slacks equal their rows. Equalities enter through the
primal-dual augmented Lagrangian of [AO17], whose penalty parameter is mu too:

    lambda_E'c + |c|^2 / (2 mu) + nu |c + mu (lambda_E - y)|^2 / (2 mu)
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._native import dot, fraction_to_boundary, norm_inf
from ...arrays import EPSILON
from ...ipm.correction import second_order_correction
from ...ipm.inertia import CorrectedSystem
from ...ipm.iterate import Iterate, Move, Outcome, Step, Steps
from ...status import Status

if TYPE_CHECKING:
    from ...arrays import Mask, Vector
    from ...barrier.problem import Point
    from ...ipm.kkt import KktSystem
    from ...ipm.termination import Termination
    from ...options import Options
    from .barriers import Barrier

_BOUNDARY = 0.995  # gamma
_ARMIJO = 1e-4  # eta
_MOST_TRIALS = 60
_DUAL_RANGE = 10.0  # after a short step, z returns to within this factor of its primal value


def smallest_mu(termination: Termination, options: Options) -> float:
    return min(options.tol, options.compl_inf_tol * termination.form.objective_scale) / 100


def _violation(point: Point) -> float:
    return max(point.infeasibility, -point.d.min(initial=0.0))


class Scheme:
    def __init__(self, barrier: Barrier, kkt: KktSystem, termination: Termination, options: Options) -> None:
        self._barrier, self._termination, self._options = barrier, termination, options
        self._form = termination.form
        self._system = CorrectedSystem(kkt, options)
        self._is_equality = self._form.is_equality.astype(float)
        self._estimates = np.zeros(self._form.m)  # lambda_E

    def run(self, point: Point) -> Steps[Outcome]:
        """Algorithms 1 and 2."""
        barrier, termination = self._barrier, self._termination
        it, move = self._iterate(point, self._estimates, np.ones(len(point.d))), Move(barrier.mu)
        is_outer, runaway = True, 10 * (1 + _violation(point))
        while (outcome := termination.check(it, move)) is None:  # step 2
            yield
            if is_outer and barrier.update(it.point.d, it.z, it.point.infeasibility):  # steps 3 to 5
                self._estimates = self._is_equality * it.y
            if (step := self._newton_step(it)) is None:  # step 6
                return termination.give_up(it, Status.STEP_FAILED)
            taken = (self._outer_step(it, step) if is_outer else None) or self._inner_step(it, step)  # steps 7 and 8
            if taken is None and is_outer and barrier.mu <= smallest_mu(termination, self._options):
                return termination.give_up(it, Status.STALLED)
            it, move = taken or (it, Move(barrier.mu))
            # The paper's epsilon_k is so loose that mu collapses while x is far from a solution.
            is_outer = taken is None or self._residual(it) <= 10 * barrier.mu
            if _violation(it.point) > runaway:  # the merit function may be unbounded below for this mu
                is_outer, runaway = True, 2 * _violation(it.point)
        return outcome

    def _iterate(self, point: Point, y: Vector, z: Vector) -> Iterate:
        return Iterate(point, self._form.row_multipliers(y, z), z)

    def _equality_residual(self, point: Point, y: Vector) -> Vector:
        return point.c + self._barrier.mu * (self._estimates - self._is_equality * y)

    def _residual(self, it: Iterate) -> float:
        """eq. (5)"""
        dual = it.dual_error(self._options.s_max)
        return max(
            dual, norm_inf(self._barrier.residual(it.point.d, it.z)), norm_inf(self._equality_residual(it.point, it.y))
        )

    def _newton_step(self, it: Iterate) -> Step | None:
        """eq. (8), with dz eliminated."""
        point, bounds, mu = it.point, self._form.bounds, self._barrier.mu
        pi, sigma = self._barrier.forces(point.d, it.z)
        self._system.kkt.load(self._form.hessian(point, it.y), point.jacobian)
        if not self._system.factor(bounds.gram_diagonal(sigma), mu * self._is_equality, mu):
            return None
        solution = self._system.solve(
            bounds.transposed_dot(pi) - it.free_gradient, -self._equality_residual(point, it.y)
        )
        if solution is None:
            return None
        dd = bounds.dot(solution[0])
        return Step(*solution, pi - sigma * dd - it.z, dd)

    def _trial(self, point: Point, step: Step, alpha: float, bend: Vector | float = 0.0) -> Point | None:
        trial = self._form.tight_point(point.x + alpha * step.dw[: self._form.n_x] + alpha**2 * bend)
        return trial if trial.defined and self._barrier.allows(point.d, trial.d) else None

    def _primal_merit(self, point: Point) -> float:
        return point.f + self._barrier.value(point.d) + dot(self._estimates + point.c / (2 * self._barrier.mu), point.c)

    def _move(self, step: Step, alpha_du: float, alpha_pr: float, tag: str, trials: int) -> Move:
        return Move(self._barrier.mu, norm_inf(step.dw), self._system.delta_w, alpha_du, alpha_pr, tag, trials)

    def _outer_step(self, it: Iterate, step: Step) -> tuple[Iterate, Move] | None:
        """Separate primal and dual lengths, and no line search. A step that is worse by every measure is refused."""
        for trials in range(1, _MOST_TRIALS):
            alpha = 0.5 ** (trials - 1)
            if (point := self._trial(it.point, step, alpha)) and point.differentiable:
                self._barrier.note_step(alpha)
                alpha_du = fraction_to_boundary(it.z, step.dz, _BOUNDARY)
                new = self._iterate(point, it.y + alpha * step.dy, it.z + alpha_du * step.dz)
                is_wild = self._primal_merit(point) > self._primal_merit(it.point) and self._residual(
                    new
                ) > self._residual(it)
                return None if is_wild else (new, self._move(step, alpha_du, alpha, "h", trials))
        return None

    def _merit(self, point: Point, y: Vector, z: Vector, chosen: Mask) -> float:
        """eq. (12)"""
        residual = self._equality_residual(point, y)
        proximity = self._barrier.proximity(point.d, z, chosen)[0] + dot(residual, residual) / (2 * self._barrier.mu)
        return self._primal_merit(point) + self._options.primal_dual_weight * proximity

    def _slope(self, it: Iterate, step: Step, chosen: Mask) -> float:
        point, mu = it.point, self._barrier.mu
        dc = self._is_equality * point.jacobian_dot(step.dw)
        primal = (
            dot(point.gradient, step.dw)
            - dot(self._barrier.forces(point.d, it.z)[0], step.dd)
            + dot(self._estimates + point.c / mu, dc)
        )
        _, by_d, by_z = self._barrier.proximity(point.d, it.z, chosen)
        residual = self._equality_residual(point, it.y)
        proximity = dot(by_d, step.dd) + dot(by_z, step.dz) + dot(residual, dc / mu - self._is_equality * step.dy)
        return primal + self._options.primal_dual_weight * proximity

    def _inner_step(self, it: Iterate, step: Step) -> tuple[Iterate, Move] | None:
        """Algorithm 2, step 3.

        A multiplier in the quadratic's region is not in the merit function. It does not limit the
        step, Psi counts only inequalities that are outside that region at both ends, and afterwards
        the multiplier takes its primal value.
        """
        barrier = self._barrier
        was_log = barrier.in_log_region(it.point.d)
        alpha = fraction_to_boundary(it.z, step.dz * was_log, _BOUNDARY)
        longest, bend = alpha, np.zeros(self._form.n_x)
        for trials in range(1, _MOST_TRIALS):
            if point := self._trial(it.point, step, alpha, bend):
                chosen = was_log & barrier.in_log_region(point.d)
                y, z = it.y + alpha * step.dy, it.z + alpha * step.dz
                before = self._merit(it.point, it.y, it.z, chosen)
                wanted = _ARMIJO * alpha * min(self._slope(it, step, chosen), 0.0) + 10 * EPSILON * abs(before)
                if self._merit(point, y, z, chosen) - before <= wanted and point.differentiable:
                    pi = barrier.forces(point.d, z)[0]
                    z = np.where(chosen, np.clip(z, pi / _DUAL_RANGE, pi * _DUAL_RANGE) if alpha < 0.1 else z, pi)
                    self._system.damp(alpha / longest)
                    return self._iterate(point, y, z), self._move(
                        step, alpha, alpha, "F" if bend.any() else "f", trials
                    )
            if self._form.m and trials % 2 and not bend.any():
                # Without a correction, a small mu confines the steps along curved rows.
                dx = alpha * step.dw[: self._form.n_x]
                bend = second_order_correction(self._form, it.point, dx, self._system.kkt) / alpha**2
                if bend.any():
                    continue
            alpha /= 2
        return None
