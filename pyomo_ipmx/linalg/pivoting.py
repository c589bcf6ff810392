"""What we take from `feral-solver`: a factorization with full pivoting, and nested dissection."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

import feral
import numpy as np

from .._native import Sparsity
from .background import Background
from .factorization import Inertia

if TYPE_CHECKING:
    from ..arrays import Indices, Vector

_THREAD = threading.local()


class _ColumnForm:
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
    return np.asarray(feral.analyze(_ColumnForm(lower).matrix, ordering="metis").perm)


class PivotingLdl:
    """feral's solver must live and die on one thread, so it belongs to the one that `background` runs."""

    def __init__(self, lower: Sparsity, n_duals: int, poll: Callable[[], None]) -> None:
        self._form, self._n_duals = _ColumnForm(lower), n_duals
        self._background = Background(poll)

    def factor(self, values: Vector, diagonal: Vector) -> Inertia:
        return self._background.run(lambda: self._factor(values, diagonal))

    def _factor(self, values: Vector, diagonal: Vector) -> Inertia:
        if not hasattr(_THREAD, "solver"):
            _THREAD.solver = feral.Solver(parallel=False, pivot_threshold=1e-2, partial_singular_warning=False)
        self._form.fill(values, diagonal)
        try:
            status, inertia = _THREAD.solver.factor(self._form.matrix)
        except (feral.FeralError, ValueError):
            return Inertia.SINGULAR
        if status != feral.FactorStatus.SUCCESS or inertia.n_zero:
            return Inertia.SINGULAR
        return Inertia.of(inertia.n_neg, self._n_duals)

    def solve(self, rhs: Vector) -> Vector:
        return self._background.run(lambda: np.asarray(_THREAD.solver.solve(rhs)))

    def tighten(self) -> bool:
        return False
