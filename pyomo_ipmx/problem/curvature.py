"""Second derivatives by differences of the first, for a small model that gives none."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._native import Sparsity
from ..arrays import EPSILON
from .differences import Region

if TYPE_CHECKING:
    from ..arrays import Vector
    from .model import Functions, Model

MOST_VARIABLES = 30  # then one Hessian costs about as many calls as a whole quasi-Newton solve
_CHANGE = 100.0  # a step that proves so much too long is tried again


class DifferencedHessian:
    """The slopes' changes at the last point are kept, so that other multipliers cost no calls."""

    def __init__(self, model: Model) -> None:
        functions: Functions = model.functions
        self.values, self.derivatives = functions.values, functions.derivatives
        self.jacobian_pattern, self._triangle = functions.jacobian_pattern, np.tril_indices(model.n)
        self.hessian_pattern = Sparsity.from_entries(model.n, model.n, *self._triangle)[0]
        self._region = Region(model.first_x, model.x_lower, model.x_upper)
        self._roughness = model.roughness
        self._share = EPSILON ** (1 / 3 if self._roughness else 1 / 2)  # the root of the slopes' own error
        self._shrinkage = np.ones(model.n)
        self._key, self._changes = b"", list[tuple["Vector", "Vector"]]()

    def _steps(self, x: Vector) -> Vector:
        return self._roughness.steps if self._roughness else self._share * self._region.sizes(x) * self._shrinkage

    def _change(self, x: Vector, j: int, before: tuple[Vector, Vector], f: float) -> tuple[Vector, Vector]:
        """Of the gradient and the Jacobian, for a unit's step in one variable."""
        size = self._region.sizes(x)[j]
        for _ in range(1 if self._roughness else 3):
            moved = x.copy()
            moved[j] += (step := self._region.offsets(x, self._steps(x))[0][j])
            if not step:
                return 0 * before[0], 0 * before[1]
            gradient, jacobian = ((new - old) / step for new, old in zip(self.derivatives(moved), before, strict=True))
            # Far from 0, the objective bends within much less than the variable's size. Its rounding still counts.
            length = max((abs(f) / abs(gradient[j])) ** 0.5, abs(before[0][j] / gradient[j])) if gradient[j] else size
            shrinkage, self._shrinkage[j] = self._shrinkage[j], np.clip(np.nan_to_num(length / size) ** 0.5, 1e-4, 1.0)
            if _CHANGE * self._shrinkage[j] > shrinkage:
                break
        return gradient, jacobian

    def _central_change(self, x: Vector, j: int) -> tuple[Vector, Vector]:
        """Their truncation error is smaller, so their steps may be longer."""
        ahead, behind = (offsets[j] for offsets in self._region.offsets(x, self._share ** (-1 / 4) * self._steps(x)))
        if not ahead * behind < 0:
            return self._changes[j]
        unit = np.arange(len(x)) == j
        pairs = zip(self.derivatives(x + ahead * unit), self.derivatives(x + behind * unit), strict=True)
        gradient, jacobian = ((new - old) / (ahead - behind) for new, old in pairs)
        return (gradient, jacobian) if np.isfinite(gradient.sum() + jacobian.sum()) else self._changes[j]

    def _is_ill_conditioned(self) -> bool:
        """Whether the error of forward differences hides the objective's least curvature, as in many fits."""
        matrix = np.array([gradient for gradient, _ in self._changes])
        if self.jacobian_pattern.nnz or not (np.isfinite(matrix).all() and (diagonal := matrix.diagonal()).min() > 0):
            return False
        scaled = (matrix + matrix.T) / (2 * np.sqrt(np.outer(diagonal, diagonal)))
        return bool(abs(np.linalg.eigvalsh(scaled)).min() < _CHANGE * self._share)

    def hessian(self, x: Vector, y: Vector, objective_factor: float) -> Vector:
        if (key := x.tobytes()) != self._key:
            f, before = self.values(x)[0], self.derivatives(x)
            self._key, self._changes = key, [self._change(x, j, before, f) for j in range(len(x))]
            if self._is_ill_conditioned():
                self._changes = [self._central_change(x, j) for j in range(len(x))]
        pull = self.jacobian_pattern.transposed_dot
        matrix = np.array([objective_factor * gradient + pull(jacobian, y) for gradient, jacobian in self._changes])
        is_fixed = self._region.lower == self._region.upper
        matrix[:, is_fixed] = 0.0
        return np.asarray((matrix + matrix.T)[self._triangle] / 2)
