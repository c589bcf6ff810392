"""Newton steps on the primal-dual equations of the barrier problem."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._native import Directions, barrier_curvature, joined
from ..arrays import ZEROS
from .inertia import CorrectedSystem
from .iterate import Iterate, Step
from .stabilizers import Drift, Elbowroom, Give, relative_metric

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..options import Options
    from .kkt import KktSystem


class Newton:
    """[WB06] section 2.2, with Sigma = diag(z / d):

        [ H + B' Sigma B   A' ] [dw]     [ grad f + A'y - B'(target / d) ]
        [ A                0  ] [dy] = - [ c                             ]

    and dz = (target - z B dw) / d - z, where `target` is what d z should become: mu, as a rule. Every step leaves
    from the iterate that was factored last. If a solve shows the matrix to be singular, it is corrected further.
    """

    def __init__(self, kkt: KktSystem, options: Options) -> None:
        self.kkt, self.problem = kkt, (problem := kkt.problem)
        self.system = CorrectedSystem(kkt, options)
        self._is_stabilized = options.stabilize_steps
        self._room, self._give, self._drift = Elbowroom(), Give(), Drift()
        self._directions = Directions(problem.bounds.matrix, problem.slacks, problem.bounds.one_sided, options.kappa_d)

    def factor(self, it: Iterate, mu: float) -> bool:
        problem, point = self.problem, it.point
        if self._is_stabilized:
            self._room.note(it)
        self._directions.begin(point.d, it.z, it.free_gradient, self._room.inward, self._room.full_mu)
        self.kkt.load(problem.hessian(point, it.y), point.jacobian)
        sigma = barrier_curvature(problem.bounds.matrix, point.d, it.z)
        if problem.curvature is not None:
            sigma += problem.curvature
        if not self._is_stabilized:
            return self.system.factor(sigma, 0.0, mu)
        if damping := self._drift.damping(it):
            sigma += damping * relative_metric(point)
        return self.system.factor(sigma, self._give.dual_shift(it), mu, lambda: relative_metric(point))

    def step(
        self, it: Iterate, mu: float, extra: Vector = ZEROS, c: Vector | None = None, estimate: Step | None = None
    ) -> Step | None:
        """For the target mu + `extra`, to a checked accuracy. `c` replaces the rows' values."""
        kkt, directions, c = self.kkt, self._directions, it.point.c if c is None else c
        guess = estimate and joined(estimate.dw[: self.problem.n_x], estimate.dy)
        while True:
            side, r_w = directions.side(kkt.slack_inverse, c, mu, extra, 1.0)
            if (solution := kkt.solve_condensed(side, guess)) is not None:
                break
            if not self.system.mend():
                return None
            guess = None
        if solution is guess and extra is not ZEROS:  # without one it may be a blend, whose dz is worked out afresh
            return estimate
        parts = directions.step(kkt.slack_inverse, solution, r_w, mu, extra, 1.0)
        return parts and Step(*parts)

    def estimate(self, it: Iterate, mu: float, extra: Vector = ZEROS) -> Step | None:
        """The same step, with no check of its accuracy. It serves only to choose a step."""
        kkt, directions = self.kkt, self._directions
        side, r_w = directions.side(kkt.slack_inverse, it.point.c, mu, extra, 1.0)
        parts = directions.step(kkt.slack_inverse, kkt.estimate(side), r_w, mu, extra, 1.0)
        return parts and Step(*parts)

    def probes(self, it: Iterate, mu: float) -> tuple[Step, Step] | None:
        """Estimates of the step for 0, and of what the step for `mu` has more, in one pass over the factors."""
        kkt, directions, inverse = self.kkt, self._directions, self.kkt.slack_inverse
        first, first_r_w = directions.side(inverse, it.point.c, 0.0, ZEROS, 1.0)
        second, second_r_w = directions.side(inverse, it.point.c, mu, ZEROS, 0.0)
        first, second = kkt.estimate_two(first, second)
        affine = directions.step(inverse, first, first_r_w, 0.0, ZEROS, 1.0)
        centring = directions.step(inverse, second, second_r_w, mu, ZEROS, 0.0)
        return affine and centring and (Step(*affine), Step(*centring))
