"""Finite bounds as one vector of inequalities."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._native import Selection, advance, total

if TYPE_CHECKING:
    from ..arrays import Vector


class Bounds:
    """d(w) = B w - offset >= 0: the lower bounds, then the upper ones. Each row of B is one 1 or -1."""

    def __init__(self, lower: Vector, upper: Vector) -> None:
        self.lower, self.upper = lower, upper
        has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
        below, above = has_lower.nonzero()[0], has_upper.nonzero()[0]
        self.n_lower, self.count = len(below), len(below) + len(above)
        self.whole_count = total(self.count)  # on all ranks
        self.index = np.concatenate((below, above))
        self.offset = np.concatenate((lower[below], -upper[above]))
        self.sign = np.ones(self.count)
        self.sign[self.n_lower :] = -1.0
        # 1 for a variable with only a lower bound, -1 with only an upper bound.
        self.one_sided = has_lower.astype(float) - has_upper
        self.matrix = Selection(self.index, self.sign, len(lower))
        self.dot = self.matrix.dot
        self.transposed_dot = self.matrix.transposed_dot
        self.gram_diagonal = self.matrix.gram_diagonal  # of B' diag(v) B

    def distance(self, w: Vector) -> Vector:
        return self.dot(w) - self.offset

    def advance(self, w: Vector, d: Vector, dw: Vector, alpha: float) -> tuple[Vector, Vector]:
        """w + alpha dw and its distances, which rounding cannot make zero."""
        return advance(self.matrix, self.offset, w, d, dw, alpha)

    def join(self, for_lower: Vector, for_upper: Vector) -> Vector:
        """One entry per bound, from two vectors with one entry per variable."""
        return np.concatenate((for_lower[self.index[: self.n_lower]], for_upper[self.index[self.n_lower :]]))

    def split(self, z: Vector) -> tuple[Vector, Vector]:
        for_lower, for_upper = np.zeros(len(self.lower)), np.zeros(len(self.lower))
        for_lower[self.index[: self.n_lower]] = z[: self.n_lower]
        for_upper[self.index[self.n_lower :]] = z[self.n_lower :]
        return for_lower, for_upper
