"""A factorization with full pivoting, from `feral-solver`."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

import feral
import numpy as np

from .background import Background
from .dissection import ColumnForm
from .factorization import Inertia

if TYPE_CHECKING:
    from .._native import Sparsity
    from ..arrays import Vector

_THREAD = threading.local()


class PivotingLdl:
    """feral's solver must live and die on one thread, so it belongs to the one that `background` runs."""

    def __init__(self, lower: Sparsity, n_duals: int, poll: Callable[[], None]) -> None:
        self._form, self._n_duals = ColumnForm(lower), n_duals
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
