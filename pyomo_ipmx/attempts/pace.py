"""How an attempt has fared in its last turn, which decides who gets the next."""

from __future__ import annotations

from itertools import pairwise
from math import inf
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..result import Iteration

TURN = 10  # iterations. The marks of a bad path show within about so many
_FEASIBLE = 1e-2  # scaled: near enough for objectives to be compared
_GAIN, _OBJECTIVE_GAIN = 0.5, 1e-4  # half the violation or the error, or a fall in the objective's fourth digit
_COMPARABLE = 10.0  # objectives are compared among points with up to this times the least violation
_LEAP = 10.0  # by which mu rises, twice in a turn, when the rule has lost its way
# Scaled slopes are at most 100, so a larger shift answers the multipliers and not the model. If mu is small, it does
# not explain them.
_HUGE_SHIFT, _SMALL_MU, _OFTEN = 1e3, 1.0, 4


class Pace:
    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        """For a follow-up, whose units are others."""
        self._rows: list[Iteration] = []
        self._violation = self._error = self._objective = inf
        self.idle_turns = 0  # in a row
        self.is_lost = self.is_exploding = False

    def note(self, row: Iteration) -> None:
        if not self._rows:
            self._violation, self._error, self._objective = row.constraint_violation, _error(row), row.objective
        self._rows.append(row)

    def end_turn(self) -> None:
        leaps = sum(after.mu > _LEAP * before.mu for before, after in pairwise(self._rows))
        rows, self._rows = self._rows[1:] or self._rows, self._rows[-1:]
        if not rows:
            return
        violation = min(row.constraint_violation for row in rows)
        error = min((_error(row) for row in rows if not row.restoring), default=inf)
        comparable = max(_COMPARABLE * violation, _FEASIBLE**3)
        objective = min((row.objective for row in rows if row.constraint_violation <= comparable), default=inf)
        is_lower = objective < self._objective - _OBJECTIVE_GAIN * abs(objective)
        gains = (
            (violation < _GAIN * self._violation and self._violation > _FEASIBLE**3)
            or error < _GAIN * self._error
            or (is_lower and violation <= max(self._violation, _FEASIBLE))
        )
        self._violation, self._error = min(violation, self._violation), min(error, self._error)
        self._objective = min(objective, self._objective) if violation <= _FEASIBLE**3 else objective
        shifted = [row for row in rows if row.hessian_shift >= _HUGE_SHIFT and not row.restoring]
        self.idle_turns = 0 if gains and len(shifted) < _OFTEN else self.idle_turns + 1
        self.is_exploding = sum(row.mu <= _SMALL_MU for row in shifted) >= _OFTEN
        self.is_lost = self.idle_turns > 1 or (self.idle_turns > 0 and (leaps > 1 or len(shifted) >= _OFTEN))


def _error(row: Iteration) -> float:
    return max(row.constraint_violation, row.dual_infeasibility, row.mu)
