"""The interface of a factorization, and the fast one."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from .. import _native
    from ..arrays import Vector


class Inertia(Enum):
    """A KKT matrix should have one negative eigenvalue per dual, and none that is zero."""

    CORRECT = 0
    SINGULAR = 1
    TOO_MANY_NEGATIVE = 2
    TOO_FEW_NEGATIVE = 3

    @staticmethod
    def of(negative: int, n_duals: int) -> Inertia:
        if negative == n_duals:
            return Inertia.CORRECT
        return Inertia.TOO_MANY_NEGATIVE if negative > n_duals else Inertia.TOO_FEW_NEGATIVE


class Factorization(Protocol):
    """Of matrices `values` + diag(`diagonal`) on one lower-triangular pattern."""

    def factor(self, values: Vector, diagonal: Vector) -> Inertia:
        """Factors are usable only if the inertia is correct."""

    def solve(self, rhs: Vector) -> Vector: ...

    def tighten(self) -> bool:
        """Chooses pivots more carefully from now on, if it can."""


class StaticLdl:
    """LDL' on a fixed order. Pivots move only within their front, or up the tree when none there will do."""

    def __init__(self, kernel: _native.Factorization, n_duals: int, poll: Callable[[], None]) -> None:
        self._kernel, self._n_duals, self._poll = kernel, n_duals, poll
        self.solve = kernel.solve

    def factor(self, values: Vector, diagonal: Vector) -> Inertia:
        outcome = self._kernel.factor(values, diagonal, True, self._poll)
        return Inertia(outcome) if outcome else Inertia.of(self._kernel.negative, self._n_duals)

    def tighten(self) -> bool:
        if self._kernel.threshold >= 1e-2:
            return False
        self._kernel.threshold = min(1e-2, 100 * self._kernel.threshold)
        return True
