"""The interface of a factorization, and the fast one."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum
from math import inf
from typing import TYPE_CHECKING, Protocol

from .. import _native
from .analysis import analyse_in_pairs

if TYPE_CHECKING:
    from .._native import Analysis, Sparsity
    from ..arrays import Indices, Vector
    from ..options import Options

_OVER_BUDGET = 3  # the kernel's outcome
# Once delays have doubled the work on some part of the tree, the rest tends to follow. Pairs are the cheaper way then,
# unless they do as much harm by their fill.
_DELAY_BUDGET, _PAIRED_WORK = 1.0, 2.0
SAFE_THRESHOLD = 1e-2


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


CORRECT = Inertia.CORRECT  # which is quicker to reach


class Factorization(Protocol):
    """Of matrices `values` + diag(`diagonal`) on one lower-triangular pattern."""

    def factor(self, values: Vector, diagonal: Vector) -> Inertia:
        """Factors are usable only if the inertia is correct."""

    @property
    def solve(self) -> Callable[[Vector], Vector]: ...

    def tighten(self) -> bool:
        """Chooses pivots more carefully from now on, if it can."""


class StaticLdl:
    """LDL' on a fixed order. Pivots move only within their front, or up the tree when none there will do.

    Where that proves costly, it changes once to an order that pairs rows with variables.
    """

    def __init__(
        self, analysis: Analysis, lower: Sparsity, n_duals: int, options: Options, poll: Callable[[], None]
    ) -> None:
        self._lower, self._n_duals, self.poll = lower, n_duals, poll
        self._use(analysis, options.pivot_tolerance)
        if n_duals:
            self.kernel.delay_budget = _DELAY_BUDGET

    def _use(self, analysis: Analysis, threshold: float) -> None:
        self.kernel, self._planned_work = _native.Factorization(analysis), analysis.work
        self.kernel.threshold = threshold
        self.solve, self.solve_two, self.residual = self.kernel.solve, self.kernel.solve_two, self.kernel.residual

    def factor(self, values: Vector, diagonal: Vector) -> Inertia:
        if outcome := self.outcome(values, diagonal):
            return Inertia(outcome)
        return CORRECT if self.kernel.negative == self._n_duals else Inertia.of(self.kernel.negative, self._n_duals)

    def outcome(self, values: Vector, diagonal: Vector) -> int:
        """0 if it has factored the matrix, and else the value of the inertia that has stopped it."""
        while (outcome := self.kernel.factor(values, diagonal, True, self.poll)) == _OVER_BUDGET:
            self.kernel.delay_budget = inf
            paired = self._in_pairs(len(diagonal) - self._n_duals, self.kernel.partners(values, diagonal))
            if paired.work < _PAIRED_WORK * self._planned_work:
                self._use(paired, self.kernel.threshold)
        return outcome

    def _in_pairs(self, n_primals: int, partner: Indices) -> Analysis:
        return analyse_in_pairs(self._lower, n_primals, partner)

    def tighten(self) -> bool:
        if self.kernel.threshold >= SAFE_THRESHOLD:
            return False
        self.kernel.threshold = min(SAFE_THRESHOLD, 100 * self.kernel.threshold)
        return True
