"""Primal-dual points and steps."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from .._native import dot, fraction_to_boundary, norm_1, norm_inf

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..problem.barrier_problem import Point
    from ..status import Status


class Iterate:
    """A point with its multipliers and its optimality errors."""

    __slots__ = ("dual_infeasibility", "dual_residual", "point", "products", "y", "y_force", "z")

    def __init__(self, point: Point, y: Vector, z: Vector) -> None:
        self.point, self.y, self.z = point, y, z
        self.y_force = point.jacobian_transposed_dot(y)
        self.dual_residual = point.gradient + self.y_force
        self.dual_residual -= point.problem.bounds.transposed_dot(z)
        self.dual_infeasibility = norm_inf(self.dual_residual)
        self.products = point.d * z

    @property
    def average_complementarity(self) -> float:
        return dot(self.point.d, self.z) / max(len(self.z), 1)

    def complementarity(self, mu: float = 0.0) -> float:
        return norm_inf(self.products - mu if mu else self.products)

    def error_scales(self, s_max: float) -> tuple[float, float]:
        """[WB06] eq. (6): large multipliers excuse proportionally larger errors."""
        y_size, z_size = norm_1(self.y), norm_1(self.z)
        s_d = (y_size + z_size) / max(len(self.y) + len(self.z), 1)
        return max(s_d / s_max, 1.0), max(z_size / max(len(self.z), 1) / s_max, 1.0)

    def error(self, mu: float, s_max: float) -> float:
        """[WB06] eq. (5): the optimality error of the barrier problem."""
        s_d, s_c = self.error_scales(s_max)
        return max(self.dual_infeasibility / s_d, self.point.infeasibility, self.complementarity(mu) / s_c)


class Step(NamedTuple):
    """A direction. `dd` = B dw is the change in the distances to the bounds."""

    dw: Vector
    dy: Vector
    dz: Vector
    dd: Vector

    def longest(self, it: Iterate, tau: float) -> tuple[float, float]:
        """[WB06] eq. (15): the primal and the dual step length by the fraction-to-the-boundary rule."""
        return fraction_to_boundary(it.point.d, self.dd, tau), fraction_to_boundary(it.z, self.dz, tau)


class Move(NamedTuple):
    """How an iterate was reached, for the log."""

    mu: float
    step_norm: float = 0.0
    delta_w: float = 0.0
    alpha_du: float = 0.0
    alpha_pr: float = 0.0
    tag: str = " "
    trials: int = 0


class Outcome(NamedTuple):
    status: Status
    iterate: Iterate
