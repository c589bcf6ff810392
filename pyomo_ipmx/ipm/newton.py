"""Newton steps on the primal-dual equations of the barrier problem."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._native import barrier_curvature, barrier_force, dual_step
from ..arrays import ZEROS
from .inertia import CorrectedSystem
from .iterate import Iterate, Step
from .stabilizers import Drift, Elbowroom, Give, relative_metric

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..options import Options
    from .kkt import KktSystem, Pair


class Newton:
    """[WB06] section 2.2, with Sigma = diag(z / d):

        [ H + B' Sigma B   A' ] [dw]     [ grad f + A'y - B'(target / d) ]
        [ A                0  ] [dy] = - [ c                             ]

    and dz = (target - z B dw) / d - z, where `target` is what d z should become: mu, as a rule.
    """

    def __init__(self, kkt: KktSystem, options: Options) -> None:
        self.kkt, self.problem = kkt, kkt.problem
        self.system = CorrectedSystem(kkt, options)
        self._is_stabilized = options.stabilize_steps
        self._room, self._give, self._drift = Elbowroom(), Give(), Drift()
        self._target: tuple[Vector, float, Vector] = ZEROS, -1.0, ZEROS
        self._damping = options.kappa_d * self.problem.bounds.one_sided

    def factor(self, it: Iterate, mu: float) -> bool:
        self._target = ZEROS, -1.0, ZEROS
        self.kkt.load(self.problem.hessian(it.point, it.y), it.point.jacobian)
        sigma = barrier_curvature(self.problem.bounds.matrix, it.point.d, it.z)
        if self.problem.curvature is not None:
            sigma += self.problem.curvature
        if not self._is_stabilized:
            return self.system.factor(sigma, 0.0, mu)
        self._room.note(it)
        if damping := self._drift.damping(it):
            sigma += damping * relative_metric(it.point)
        return self.system.factor(sigma, self._give.dual_shift(it), mu, lambda: relative_metric(it.point))

    def step(self, it: Iterate, mu: float, extra: Vector = ZEROS, c: Vector | None = None) -> Step | None:
        """The step with the last factors, for the target mu + `extra`. `c` replaces the rows' values."""
        solution = self.system.solve(*self._sides(it, mu, extra, it.point.c if c is None else c))
        return solution and self._completed(it, solution, mu, extra, 1.0)

    def refined(self, it: Iterate, mu: float, extra: Vector, estimate: Step) -> Step | None:
        """The same step from an estimate of it."""
        solution = self.system.solve(*self._sides(it, mu, extra, it.point.c), guess := (estimate.dw, estimate.dy))
        if solution is guess and len(extra):  # without an extra it may be a blend, whose dz is worked out afresh
            return estimate
        return solution and self._completed(it, solution, mu, extra, 1.0)

    def estimate(self, it: Iterate, mu: float, extra: Vector) -> Step | None:
        """The same step, with no check of its accuracy."""
        solutions = self.kkt.estimates(self._sides(it, mu, extra, it.point.c))
        return self._completed(it, solutions[0], mu, extra, 1.0) if solutions else None

    def probes(self, it: Iterate, mu: float | None = None) -> list[Step] | None:
        """Estimates of the step for 0, and of what the step for `mu` has more. They serve only to choose a step."""
        sides = [(-it.free_gradient, -it.point.c)]
        if mu is not None:
            sides.append((self._force(it, mu, ZEROS, ZEROS), self._room.target(np.zeros(self.problem.m), mu)))
        if (solutions := self.system.estimates(*sides)) is None:
            return None
        affine = self._completed(it, solutions[0], 0.0, ZEROS, 1.0)
        return [affine] if mu is None else [affine, self._completed(it, solutions[1], mu, ZEROS, 0.0)]

    def _sides(self, it: Iterate, mu: float, extra: Vector, c: Vector) -> Pair:
        if self._target[0] is not c or self._target[1] != mu:  # the correctors of a step all share one
            self._target = c, mu, self._room.target(c, mu)
        return self._force(it, mu, extra, it.free_gradient), self._target[2]

    def _force(self, it: Iterate, mu: float, extra: Vector, gradient: Vector) -> Vector:
        return barrier_force(self.problem.bounds.matrix, it.point.d, mu, extra, self._damping, gradient)

    def _completed(self, it: Iterate, solution: Pair, mu: float, extra: Vector, keep: float) -> Step:
        return Step(*solution, *dual_step(self.problem.bounds.matrix, solution[0], it.point.d, it.z, mu, extra, keep))
