"""Notices an attempt that is getting nowhere."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..result import Iteration

_WINDOW = 40  # iterations
_FEASIBLE = 1e-6


class Watch:
    """A stall is three windows in a row without progress, or one in which nearly every step was tiny."""

    def __init__(self, most_iterations: int) -> None:
        self._left = most_iterations
        self._rows: list[Iteration] = []
        self._violation = self._error = self._objective = inf
        self._idle_windows = 0

    def __call__(self, row: Iteration) -> bool:
        self._left -= 1
        self._rows.append(row)
        if len(self._rows) < _WINDOW:
            return self._left < 0
        rows, self._rows = self._rows, []
        violation = min(r.constraint_violation for r in rows)
        error = min(
            (max(r.constraint_violation, r.dual_infeasibility, r.mu) for r in rows if not r.restoring), default=inf
        )
        objective = min(
            r.objective for r in rows if r.constraint_violation <= max(10 * violation, _FEASIBLE) or not violation >= 0
        )
        is_progress = (
            (violation < 0.9 * self._violation and self._violation > _FEASIBLE)
            or error < 0.5 * self._error
            or objective < self._objective - 1e-3 * abs(objective)
        )
        self._violation, self._error = min(violation, self._violation), min(error, self._error)
        self._objective = min(objective, self._objective) if violation <= _FEASIBLE else objective
        self._idle_windows = 0 if is_progress else self._idle_windows + 1
        is_crawling = sum(r.primal_step_length < 0.01 for r in rows) > 0.8 * _WINDOW
        return self._idle_windows >= (1 if is_crawling else 3) or self._left < 0
