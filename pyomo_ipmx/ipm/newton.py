"""Newton steps on the primal-dual equations of the barrier problem."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._native import barrier_force, dual_step
from .inertia import CorrectedSystem
from .iterate import Iterate, Step

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..options import Options
    from .kkt import KktSystem

_NONE = np.zeros(0)


class Newton:
    """[WB06] eqs. (11) and (12), with Sigma = diag(z / d):

        [ H + B' Sigma B   A' ] [dw]     [ grad f + A'y - B'(target / d) ]
        [ A                0  ] [dy] = - [ c                             ]

    and dz = (target - z B dw) / d - z, where `target` is what d z should become: mu, as a rule.
    """

    def __init__(self, kkt: KktSystem, options: Options) -> None:
        self.kkt, self.problem = kkt, kkt.problem
        self.system = CorrectedSystem(kkt, options)
        self._damping = options.kappa_d * self.problem.bounds.one_sided

    def factor(self, it: Iterate, mu: float) -> bool:
        self.kkt.load(self.problem.hessian(it.point, it.y), it.point.jacobian)
        return self.system.factor(self.problem.bounds.gram_diagonal(it.z / it.point.d), 0.0, mu)

    def step(self, it: Iterate, mu: float, extra: Vector = _NONE, c: Vector | None = None) -> Step | None:
        """The step with the last factors, for the target mu + `extra`. `c` replaces the rows' values."""
        return self._solve(it, mu, extra, it.free_gradient, -(it.point.c if c is None else c), 1.0)

    def centring(self, it: Iterate, mu: float) -> Step | None:
        """What the step for mu has more than the step for 0."""
        return self._solve(it, mu, _NONE, _NONE, np.zeros(self.problem.m), 0.0)

    def _solve(self, it: Iterate, mu: float, extra: Vector, gradient: Vector, r_c: Vector, keep: float) -> Step | None:
        b, d = self.problem.bounds.matrix, it.point.d
        if (solution := self.system.solve(barrier_force(b, d, mu, extra, self._damping, gradient), r_c)) is None:
            return None
        dd, dz = dual_step(b, solution[0], d, it.z, mu, extra, keep)
        return Step(*solution, dz, dd)
