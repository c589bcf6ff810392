"""Primal-dual points and steps."""

from __future__ import annotations

from collections.abc import Generator
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, TypeVar

from .._native import added, norm_inf, optimality, step_lengths

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..barrier.problem import Point
    from ..status import Status

T = TypeVar("T")


class Iterate:
    """A point with its multipliers and its optimality errors."""

    __slots__ = (
        "_bound_size",
        "_dual_size",
        "average_complementarity",
        "dual_infeasibility",
        "dual_residual",
        "free_gradient",
        "largest_product",
        "largest_z",
        "point",
        "y",
        "z",
    )

    def __init__(self, point: Point, y: Vector, z: Vector, free_gradient: Vector | None = None) -> None:
        self.point, self.y, self.z = point, y, z
        self.free_gradient = free_gradient = point.free_gradient(y) if free_gradient is None else free_gradient
        (
            self.dual_residual,
            self.dual_infeasibility,
            self.average_complementarity,
            self.largest_product,
            self._bound_size,
            self.largest_z,
            self._dual_size,
        ) = optimality(point.problem.bounds.matrix, free_gradient, point.d, z, y)

    @property
    def products(self) -> Vector:
        return self.point.d * self.z

    def complementarity(self, mu: float = 0.0) -> float:
        return norm_inf(self.point.d * self.z - mu) if mu else self.largest_product

    def dual_error(self, s_max: float) -> float:
        """[WB06] section 2.1: large multipliers excuse proportionally larger errors."""
        return self.dual_infeasibility / (self._dual_size / s_max if self._dual_size > s_max else 1.0)

    def error(self, mu: float, s_max: float, violation: float | None = None) -> float:
        """[WB06] section 2.1: the optimality error of the barrier problem."""
        dual, products = self.dual_infeasibility, self.complementarity(mu) if mu else self.largest_product
        if self._dual_size > s_max or self._bound_size > s_max:
            dual, products = self.dual_error(s_max), products / max(self._bound_size / s_max, 1.0)
        return max(dual, self.point.infeasibility if violation is None else violation, products)


class Step(NamedTuple):
    """A direction. `dd` = B dw is the change in the distances to the bounds."""

    dw: Vector
    dy: Vector
    dz: Vector
    dd: Vector

    def longest(self, it: Iterate, tau: float) -> tuple[float, float]:
        """[WB06] section 2.2: the primal and the dual step length by the fraction-to-the-boundary rule."""
        return step_lengths(it.point.d, self.dd, it.z, self.dz, tau)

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
