"""Derivatives of many outputs in many parameters, with one substitution for each of whichever are fewer."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._native import Sparsity

if TYPE_CHECKING:
    from ..arrays import Indices, Vector
    from .system import SensitivitySystem


class Linear(NamedTuple):
    """A sparse matrix."""

    pattern: Sparsity
    values: Vector

    @staticmethod
    def of(shape: tuple[int, int], rows: Indices, cols: Indices, values: Vector) -> Linear:
        pattern, places = Sparsity.from_entries(*shape, rows, cols)
        return Linear(pattern, np.bincount(places, values, pattern.nnz).astype(float))

    def dot(self, vector: Vector) -> Vector:
        return self.pattern.dot(self.values, vector)

    def row(self, i: int) -> Vector:
        return self.pattern.transposed_dot(self.values, 1.0 * (np.arange(self.pattern.n_rows) == i))


class Slopes:
    """`shifts` has a row for each parameter: how it moves the model's four ranges, one after the other."""

    def __init__(self, system: SensitivitySystem, shifts: Linear) -> None:
        self._system, n, m = system, system.model.n, system.model.m
        counts = np.concatenate((system.x_at_lower, system.x_at_upper, system.c_at_lower, system.c_at_upper))
        places = np.concatenate((np.arange(n), np.arange(n), n + np.arange(m), n + np.arange(m)))
        rows, cols = shifts.pattern.rows(), shifts.pattern.cols()
        self._shifts = Linear.of((shifts.pattern.n_rows, n + m), rows, places[cols], shifts.values * counts[cols])
        self._responses: dict[int, Vector] = {}

    def matrix(self, outputs: Linear, parameters: list[int]) -> Vector:
        """The outputs are linear in x, the multipliers y and all parameters, one after the other."""
        count = outputs.pattern.n_rows
        if 0 < count < len(set(parameters) - self._responses.keys()):
            return np.array([self._of_output(outputs.row(i))[parameters] for i in range(count)])
        matrix = np.empty((len(parameters), count))
        for row, k in zip(matrix, parameters, strict=True):
            row[:] = outputs.dot(self._of_parameter(k))
        return matrix.T

    def _of_parameter(self, k: int) -> Vector:
        if k not in self._responses:
            n, shift, unit = self._system.model.n, self._shifts.row(k), np.arange(self._shifts.pattern.n_rows) == k
            self._responses[k] = np.concatenate((*self._system.response(shift[:n], shift[n:], np.zeros(n)), unit))
        return self._responses[k]

    def _of_output(self, weights: Vector) -> Vector:
        """The KKT matrix is symmetric, so it is its own adjoint."""
        system, n, m = self._system, self._system.model.n, self._system.model.m
        v, w = system.response(np.zeros(n), weights[n : n + m], weights[:n])
        on_held = weights[:n] - system.change_of_bound_multipliers(v, w)
        return self._shifts.dot(np.concatenate((on_held, w))) + weights[n + m :]
