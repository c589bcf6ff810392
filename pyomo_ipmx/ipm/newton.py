"""Newton steps on the primal-dual equations of the barrier problem."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._native import added, barrier_curvature, barrier_force, dual_step, norm_inf
from ..arrays import ZEROS
from .inertia import CorrectedSystem
from .iterate import Iterate, Step

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..barrier.problem import Point
    from ..options import Options
    from .kkt import KktSystem, Pair

# Multipliers that explode show in a dual infeasibility that stays far above any scaled gradient. Short of that the rows
# are not relaxed, since a large network of them is sensitive to the least shift.
_EXPLOSION, _LASTING = 1e6, 3
_MULTIPLIER_STEP, _MULTIPLIER_GROWTH = 1e6, 10.0  # from then on, a step may change them by this much, or tenfold
_LARGE_MULTIPLIER = 1e3  # ten times the steepest scaled gradient
_SLACK_METRIC = 1e-8  # a slack has no curvature of its own to mend


def _dual_shift(it: Iterate) -> float:
    """With A dw - delta dy = -c, rows that cannot be met change y by c / delta and not without bound, as in Wright,
    "Superlinear convergence of a stabilized SQP method to a degenerate solution". The shift vanishes with c.
    """
    return min(it.point.infeasibility / max(_MULTIPLIER_STEP, _MULTIPLIER_GROWTH * norm_inf(it.y)), 1.0)


def _relative_metric(point: Point) -> Vector:
    """A shift that a small variable needs would freeze the large ones. So each is damped by its relative change."""
    metric = 1 / np.maximum(point.w * point.w, 1.0)
    metric[point.problem.n_x :] *= _SLACK_METRIC
    return metric


class Newton:
    """[WB06] section 2.2, with Sigma = diag(z / d):

        [ H + B' Sigma B   A' ] [dw]     [ grad f + A'y - B'(target / d) ]
        [ A                0  ] [dy] = - [ c                             ]

    and dz = (target - z B dw) / d - z, where `target` is what d z should become: mu, as a rule.
    """

    def __init__(self, kkt: KktSystem, options: Options) -> None:
        self.kkt, self.problem = kkt, kkt.problem
        self.system = CorrectedSystem(kkt, options)
        self._is_stabilized, self._huge_streak = options.stabilize_steps, 0
        self._inward: Vector | None = None  # the sign of each inequality's feasible side
        self._damping = options.kappa_d * self.problem.bounds.one_sided

    def factor(self, it: Iterate, mu: float) -> bool:
        self.kkt.load(self.problem.hessian(it.point, it.y), it.point.jacobian)
        sigma = barrier_curvature(self.problem.bounds.matrix, it.point.d, it.z)
        if self.problem.curvature is not None:
            sigma += self.problem.curvature
        if not self._is_stabilized:
            return self.system.factor(sigma, 0.0, mu)
        if self._inward is None and it.largest_z > _LARGE_MULTIPLIER and self.problem.n_slacks:
            self._inward = -self.problem.slacks.transposed_dot(self.problem.bounds.one_sided[self.problem.n_x :])
        if self._huge_streak < _LASTING:
            self._huge_streak = self._huge_streak + 1 if it.dual_infeasibility > _EXPLOSION else 0
        return self.system.factor(
            sigma, _dual_shift(it) if self._huge_streak == _LASTING else 0.0, mu, lambda: _relative_metric(it.point)
        )

    def step(self, it: Iterate, mu: float, extra: Vector = ZEROS, c: Vector | None = None) -> Step | None:
        """The step with the last factors, for the target mu + `extra`. `c` replaces the rows' values."""
        solution = self.system.solve(*self._sides(it, mu, extra, it.point.c if c is None else c))
        return solution and self._completed(it, solution, mu, extra, 1.0)

    def refined(self, it: Iterate, mu: float, extra: Vector, estimate: Step) -> Step | None:
        """The same step from an estimate of it."""
        solution = self.system.solve(*self._sides(it, mu, extra, it.point.c), (estimate.dw, estimate.dy))
        return solution and self._completed(it, solution, mu, extra, 1.0)

    def estimate(self, it: Iterate, mu: float, extra: Vector) -> Step | None:
        """The same step, with no check of its accuracy."""
        solutions = self.kkt.estimates(self._sides(it, mu, extra, it.point.c))
        return self._completed(it, solutions[0], mu, extra, 1.0) if solutions else None

    def probes(self, it: Iterate, mu: float | None = None) -> list[Step] | None:
        """Estimates of the step for 0, and of what the step for `mu` has more. They serve only to choose a step."""
        sides = [(-it.free_gradient, -it.point.c)]
        if mu is not None:
            sides.append((self._force(it, mu, ZEROS, ZEROS), self._rows(np.zeros(self.problem.m), mu)))
        if (solutions := self.system.estimates(*sides)) is None:
            return None
        affine = self._completed(it, solutions[0], 0.0, ZEROS, 1.0)
        return [affine] if mu is None else [affine, self._completed(it, solutions[1], mu, ZEROS, 0.0)]

    def _sides(self, it: Iterate, mu: float, extra: Vector, c: Vector) -> Pair:
        return self._force(it, mu, extra, it.free_gradient), self._rows(c, mu)

    def _rows(self, c: Vector, mu: float) -> Vector:
        """-c, or once the feasible set seems to have no interior, a target that leaves each inequality some room.

        A multiplier is mu over its distance, so with room in proportion to mu it stays bounded: Haeser, Hinder and Ye,
        "On the behavior of Lagrange multipliers in convex and nonconvex infeasible interior point methods".
        """
        if self._inward is None:
            return -c
        return added(-c, -min(mu / _LARGE_MULTIPLIER, 1.0), self._inward)

    def _force(self, it: Iterate, mu: float, extra: Vector, gradient: Vector) -> Vector:
        return barrier_force(self.problem.bounds.matrix, it.point.d, mu, extra, self._damping, gradient)

    def _completed(self, it: Iterate, solution: Pair, mu: float, extra: Vector, keep: float) -> Step:
        return Step(*solution, *dual_step(self.problem.bounds.matrix, solution[0], it.point.d, it.z, mu, extra, keep))
