"""Finite bounds as one vector of inequalities."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._native import advance, finite_bounds, total

if TYPE_CHECKING:
    from ..arrays import Vector


class Bounds:
    """d(w) = B w - offset >= 0: the lower bounds, then the upper ones. Each row of B is one 1 or -1."""

    def __init__(self, lower: Vector, upper: Vector) -> None:
        self.lower, self.upper = lower, upper
        # `one_sided` is 1 for a variable with only a lower bound, and -1 with only an upper bound.
        self.matrix, self.index, self.offset, self.n_lower, self.one_sided = finite_bounds(lower, upper)
        self.count = len(self.index)
        self.whole_count = total(self.count)  # on all ranks

    def dot(self, w: Vector) -> Vector:
        return self.matrix.dot(w)

    def transposed_dot(self, v: Vector) -> Vector:
        return self.matrix.transposed_dot(v)

    def gram_diagonal(self, v: Vector) -> Vector:
        """Of B' diag(v) B."""
        return self.matrix.gram_diagonal(v)

    def distance(self, w: Vector) -> Vector:
        return self.matrix.dot(w) - self.offset

    def advance(self, w: Vector, d: Vector, dw: Vector, alpha: float) -> tuple[Vector, Vector]:
        """w + alpha dw and its distances, which rounding cannot make zero."""
        return advance(self.matrix, self.offset, w, d, dw, alpha)

    def split(self, z: Vector) -> tuple[Vector, Vector]:
        for_lower, for_upper = np.zeros(len(self.lower)), np.zeros(len(self.lower))
        for_lower[self.index[: self.n_lower]] = z[: self.n_lower]
        for_upper[self.index[self.n_lower :]] = z[self.n_lower :]
        return for_lower, for_upper
