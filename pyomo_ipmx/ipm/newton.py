"""Newton steps on the primal-dual equations of the barrier problem."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .inertia import CorrectedSystem
from .iterate import Iterate, Step

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..options import Options
    from .kkt import KktSystem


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

    def step(self, it: Iterate, mu: float, target: Vector | None = None, c: Vector | None = None) -> Step | None:
        """The step with the last factors. `target` replaces mu in the products, and `c` the rows' values."""
        point, bounds = it.point, self.problem.bounds
        central_z = (mu if target is None else target) / point.d
        r_w = bounds.transposed_dot(central_z)
        r_w -= point.gradient
        r_w -= it.y_force
        r_w -= mu * self._damping
        solution = self.system.solve(r_w, -(point.c if c is None else c))
        if solution is None:
            return None
        dw, dy = solution
        dd = bounds.dot(dw)
        return Step(dw, dy, central_z - it.z - it.z * dd / point.d, dd)
