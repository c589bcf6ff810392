"""Notices an attempt that is getting nowhere."""

from __future__ import annotations

from itertools import pairwise
from math import inf
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..result import Iteration

_FEASIBLE = 1e-6  # scaled
# Progress over a window is a tenth less violation, half the error, or a fall in the objective's third digit.
_VIOLATION_GAIN, _ERROR_GAIN, _OBJECTIVE_GAIN = 0.9, 0.5, 1e-3
_COMPARABLE = 10.0  # objectives are compared among points with up to this times the least violation
_STILL = 1e-11  # a scaled step that changes no digit that matters
_ROUNDING_STEP = 1e-7
_REST = 10  # iterations
_LATE_MU, _SMALL_STEP, _SAME_OBJECTIVE, _SAME_VIOLATION = 1e-6, 1e-4, 1e-6, 0.5
_TINY_STEP, _CRAWLING_SHARE = 0.01, 0.8
# A full Newton step cuts an exponential, or any power, to at most 1/e of its value.
_DESCENT, _DESCENT_STEPS = 0.5, 3


class Watch:
    """A stall is `patience` windows in a row without progress, or one in which nearly every step was tiny."""

    def __init__(self, window: int = 40, patience: int = 3, most_iterations: float = inf) -> None:
        self._window, self._patience = window, patience
        self._left = most_iterations
        self._rows: list[Iteration] = []
        self._violation = self._error = self._objective = inf
        self._idle_windows = self._still = 0
        self._rest: list[Iteration] = []

    def __call__(self, row: Iteration) -> bool:
        self._left -= 1
        self._rows.append(row)
        # A search that has to cut back a step in the eighth digit is fighting rounding.
        is_still = row.step_norm < (_STILL if row.trials == 1 else _ROUNDING_STEP)
        self._still = self._still + 1 if row.trials and is_still and not row.restoring else max(self._still - 1, 0)
        if self._still > self._window // 4 or self._is_at_rest(row):
            return True
        if len(self._rows) < self._window or (self._idle_windows + 1 >= self._patience and self._is_descending()):
            return self._left < 0
        rows, self._rows = self._rows, []
        violation = min(r.constraint_violation for r in rows)
        error = min(
            (max(r.constraint_violation, r.dual_infeasibility, r.mu) for r in rows if not r.restoring), default=inf
        )
        objective = min(
            r.objective
            for r in rows
            if r.constraint_violation <= max(_COMPARABLE * violation, _FEASIBLE) or not violation >= 0
        )
        is_progress = (
            (violation < _VIOLATION_GAIN * self._violation and self._violation > _FEASIBLE)
            or error < _ERROR_GAIN * self._error
            or objective < self._objective - _OBJECTIVE_GAIN * abs(objective)
        )
        self._violation, self._error = min(violation, self._violation), min(error, self._error)
        self._objective = min(objective, self._objective) if violation <= _FEASIBLE else objective
        self._idle_windows = 0 if is_progress else self._idle_windows + 1
        is_crawling = sum(r.primal_step_length < _TINY_STEP for r in rows) > _CRAWLING_SHARE * self._window
        return self._idle_windows >= (1 if is_crawling else self._patience) or self._left < 0

    def _is_at_rest(self, row: Iteration) -> bool:
        """Whether the steps leave both the objective and a violation as they are, as when rows conflict slightly."""
        first = self._rest[0] if self._rest else row
        is_same = (
            abs(row.objective - first.objective) <= _SAME_OBJECTIVE * abs(first.objective)
            and abs(row.constraint_violation - first.constraint_violation)
            < _SAME_VIOLATION * first.constraint_violation
            and row.step_norm < _SMALL_STEP
        )
        self._rest = [*self._rest, row] if is_same and row.mu < _LATE_MU and not row.restoring else []
        return len(self._rest) > _REST

    def _is_descending(self) -> bool:
        """Whether Newton's method is walking down a steep row, after an overshoot. The last window waits for it."""
        return all(
            row.primal_step_length == 1 and _FEASIBLE < row.constraint_violation < _DESCENT * last.constraint_violation
            for last, row in pairwise(self._rows[-_DESCENT_STEPS - 1 :])
        )
