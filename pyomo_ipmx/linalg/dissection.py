"""Nested dissection, from `feral-solver`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import feral
import numpy as np

from .._native import Sparsity

if TYPE_CHECKING:
    from ..arrays import Indices, Vector


class ColumnForm:
    """A lower triangle by rows plus a diagonal, as the single matrix by columns that feral takes."""

    def __init__(self, lower: Sparsity) -> None:
        n, diagonal = lower.n_rows, np.arange(lower.n_rows)
        columns, self._position = Sparsity.from_entries(
            n, n, np.append(lower.cols(), diagonal), np.append(lower.rows(), diagonal)
        )
        self.matrix = feral.CscMatrix(
            n, columns.starts().astype(np.int64), columns.cols().astype(np.int64), np.ones(columns.nnz)
        )

    def fill(self, values: Vector, diagonal: Vector) -> None:
        self.matrix.set_values(np.bincount(self._position, np.append(values, diagonal)))


def dissection_order(lower: Sparsity) -> Indices:
    return np.asarray(feral.analyze(ColumnForm(lower).matrix, ordering="metis").perm)
