"""The Hessian of a Lagrangian, as the KKT system takes it."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from .._native import Sparsity
    from ..arrays import Vector


class Hessian(NamedTuple):
    """In x: `values` on the problem's pattern, plus a diagonal, plus sign * v v' for each low-rank term."""

    values: Vector
    diagonal: Vector | None = None
    low_rank: tuple[Vector, Vector] | None = None  # the signs, and the vectors as rows

    def dot(self, pattern: Sparsity, dx: Vector) -> Vector:
        product = pattern.symmetric_dot(self.values, dx)
        if self.diagonal is not None:
            product += self.diagonal * dx
        if self.low_rank:
            signs, vectors = self.low_rank
            product += (signs * (vectors @ dx)) @ vectors
        return product
