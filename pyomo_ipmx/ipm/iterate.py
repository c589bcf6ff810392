"""Primal-dual points and steps."""

from __future__ import annotations

from collections.abc import Generator
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, TypeVar

from .._native import added, fraction_to_boundary, norm_1, norm_inf, optimality

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..barrier.problem import Point
    from ..status import Status

T = TypeVar("T")


class Iterate:
    """A point with its multipliers and its optimality errors."""

    __slots__ = (
        "_largest_product",
        "_sizes",
        "average_complementarity",
        "dual_infeasibility",
        "dual_residual",
        "free_gradient",
        "largest_z",
        "point",
        "y",
        "z",
    )

    def __init__(self, point: Point, y: Vector, z: Vector, free_gradient: Vector | None = None) -> None:
        self.point, self.y, self.z = point, y, z
        self.free_gradient = point.free_gradient(y) if free_gradient is None else free_gradient
        self.dual_residual, self.dual_infeasibility, gap, self._largest_product, z_size, self.largest_z = optimality(
            point.problem.bounds.matrix, self.free_gradient, point.d, z
        )
        count = point.problem.bounds.whole_count
        self.average_complementarity = gap / (count or 1)
        self._sizes = (norm_1(y) + z_size) / (point.problem.whole_m + count or 1), z_size / (count or 1)

    @property
    def products(self) -> Vector:
        return self.point.d * self.z

    def complementarity(self, mu: float = 0.0) -> float:
        return norm_inf(self.products - mu) if mu else self._largest_product

    def error_scales(self, s_max: float) -> tuple[float, float]:
        """[WB06] section 2.1: large multipliers excuse proportionally larger errors."""
        dual, bound = self._sizes
        return dual / s_max if dual > s_max else 1.0, bound / s_max if bound > s_max else 1.0

    def error(self, mu: float, s_max: float) -> float:
        """[WB06] section 2.1: the optimality error of the barrier problem."""
        s_d, s_c = self.error_scales(s_max)
        return max(self.dual_infeasibility / s_d, self.point.infeasibility, self.complementarity(mu) / s_c)


class Step(NamedTuple):
    """A direction. `dd` = B dw is the change in the distances to the bounds."""

    dw: Vector
    dy: Vector
    dz: Vector
    dd: Vector

    def longest(self, it: Iterate, tau: float) -> tuple[float, float]:
        """[WB06] section 2.2: the primal and the dual step length by the fraction-to-the-boundary rule."""
        return fraction_to_boundary(it.point.d, self.dd, tau), fraction_to_boundary(it.z, self.dz, tau)

    def plus(self, alpha: float, other: Step) -> Step:
        return Step(*[added(a, alpha, b) for a, b in zip(self, other, strict=True)])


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


# A method yields before each step, so that it can be paused there.
Steps: TypeAlias = Generator[None, None, T]


def finished(steps: Steps[T]) -> T:
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value
