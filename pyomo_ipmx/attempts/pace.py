"""How an attempt has fared in its last turn, which decides who gets the next, and whether another begins."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from math import inf
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..result import Iteration

TURN = 10  # iterations. The marks of a bad path show within about so many
_OPENING = 3  # turns. An attempt that has got through them is given as many idle ones before it counts as lost
_LONG = 100  # turns. After so many, gains are too slow to count
_FEASIBLE, _NEAR = 1e-6, 1e-2  # scaled violations. At a near one, a lower objective counts
_GAIN, _OBJECTIVE_GAIN = 0.5, 1e-4  # half the violation or the error, or a fall in the objective's fourth digit
_COMPARABLE = 10.0  # objectives are compared among points with up to this times the least violation
_LEAP = 10.0  # by which mu rises, twice in a turn, when the rule has lost its way
_LATE_MU = 1e-3  # below this, the choice of mu is not what holds an attempt up
_FROZEN = 1e-2  # relative change in the violation
# Scaled slopes are at most 100. So a large shift with a larger dual error, or a far larger error alone, answers the
# multipliers and not the model. A large mu would explain both.
_STEEPEST, _HUGE_SHIFT, _HUGE_DUAL_ERROR, _SMALL_MU = 1e2, 1e3, 1e7, 1.0
_STRAIN = 10 * _STEEPEST
_SUBSIDED = 1e-3  # a dual error that falls so far within the turn was a passing one
_OFTEN = 4  # in a turn


class Pace:
    def __init__(self) -> None:
        self.is_confirmed = False  # then it only seeks more digits, or a way down
        self.idle_turns = 0  # in a row
        self.is_lost = False  # it gains so little that another attempt should run beside it
        self.is_late = False  # another rule for mu would only come to the same place
        self.is_exploding = self.is_frozen = False  # of the multipliers, and of the violation
        self.has_exploded = self.is_restoring = False
        self.is_strained = False  # its multipliers have been large
        self.standing, self.turns = (inf, inf), 0
        self.x: Callable[[], Vector] | None = None
        self.best: tuple[float, Callable[[], Vector]] | None = None  # the objective and x of the best feasible point
        self.restart()

    def restart(self) -> None:
        """For a follow-up, whose units are others."""
        self._rows: list[Iteration] = []
        self._violation = self._objective = inf
        self._errors = {False: inf, True: inf}  # the least, outside restoration and in it

    def note(self, row: Iteration, objective: float, x: Callable[[], Vector]) -> None:
        """The row is in the attempt's own units, and the others are in the model's."""
        self.x, self.standing = x, (max(row.constraint_violation, _NEAR), objective)
        if row.constraint_violation <= _FEASIBLE and not (self.best and self.best[0] < objective):
            self.best = objective, x
        if not self._rows:
            self._violation, self._errors[False], self._objective = row.constraint_violation, _error(row), row.objective
            self._huge_dual_error = _HUGE_DUAL_ERROR * max(1.0, row.dual_infeasibility / _STEEPEST)
        self._rows.append(row)

    def end_turn(self) -> None:
        leaps = sum(after.mu > _LEAP * before.mu and not after.restoring for before, after in pairwise(self._rows))
        rows, self._rows = self._rows[1:], self._rows[-1:]
        if not rows:
            return
        self.turns += 1
        is_leaping, is_opening = leaps > 1, self.turns <= _OPENING
        # A rule that has lost its way still stumbles on better points now and then.
        gains = self._gains(rows, _GAIN / _LEAP if is_leaping else _GAIN)
        steep = [row for row in rows if row.dual_infeasibility > _STEEPEST and not row.restoring]
        shifted = [row for row in steep if row.hessian_shift >= _HUGE_SHIFT]
        is_shifted = len(shifted) >= _OFTEN
        has_subsided = rows[-1].dual_infeasibility < _SUBSIDED * max(row.dual_infeasibility for row in rows)
        self.is_exploding = not has_subsided and (
            sum(row.mu <= _SMALL_MU for row in shifted) >= _OFTEN
            or sum(row.mu <= _SMALL_MU and row.dual_infeasibility > self._huge_dual_error for row in rows) > 1
        )
        self.has_exploded |= self.is_exploding
        gains &= self.turns < _LONG
        self.idle_turns = 0 if gains and not (is_shifted or self.is_exploding) else self.idle_turns + 1
        self.is_lost = self.idle_turns > (0 if is_leaping or is_shifted else 1 if is_opening else _OPENING)
        self.is_late = max(row.mu for row in rows) < _LATE_MU or not (is_leaping or is_opening)
        # Without an objective, the multipliers say nothing of the solution.
        self.is_strained |= any(
            row.dual_infeasibility > _STRAIN and row.objective != rows[0].objective for row in steep
        )
        self.is_restoring = rows[-1].restoring
        self.is_frozen = (
            self.idle_turns > 1
            and self._violation > _NEAR
            and all(row.constraint_violation < (1 + _FROZEN) * self._violation for row in rows)
        )

    def _gains(self, rows: list[Iteration], factor: float) -> bool:
        violation = min(row.constraint_violation for row in rows)
        comparable = max(_COMPARABLE * violation, _FEASIBLE)
        objective = min((row.objective for row in rows if row.constraint_violation <= comparable), default=inf)
        is_lower = objective < self._objective - _OBJECTIVE_GAIN * abs(objective)
        gains = (violation < factor * self._violation and self._violation > _FEASIBLE) or (
            is_lower and violation <= _NEAR
        )
        for row in rows:
            gains |= _error(row) < factor * self._errors[row.restoring] < inf
        for row in rows:
            self._errors[row.restoring] = min(self._errors[row.restoring], _error(row))
        self._violation = min(violation, self._violation)
        self._objective = min(objective, self._objective) if violation <= _FEASIBLE else objective
        return gains


def _error(row: Iteration) -> float:
    return max(0.0 if row.restoring else row.constraint_violation, row.dual_infeasibility, row.mu)
