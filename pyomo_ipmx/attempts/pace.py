"""How an attempt fares. Its last turn decides who gets the next, and a longer window whether it has stalled."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from math import inf
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..result import Iteration

TURN = 10  # iterations. The marks of a bad path show within about so many
_OPENING = 3  # turns. An attempt that has got through them is given as many idle ones before it counts as lost
_SLOWER = 3  # than Newton steps, secant steps may gain
_LONG = 100  # turns. After so many, gains are too slow to count
_FEASIBLE, _NEAR = 1e-6, 1e-2  # scaled violations. At a near one, a lower objective counts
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
_STILL, _ROUNDING_STEP, _SMALL_STEP = 1e-11, 1e-7, 1e-4  # scaled steps. The first changes no digit that matters
_REST, _RESTING_MU, _SAME_OBJECTIVE, _SAME_VIOLATION = 10, 1e-6, 1e-6, 0.5
_SHORT_LENGTH, _CRAWLING_SHARE = 0.01, 0.8
_DESCENT, _DESCENT_STEPS = 0.5, 3  # a full Newton step cuts an exponential, or any power, to at most 1/e


class _Gain(NamedTuple):
    """What is left of the violation or of the error; or the objective's relative fall, at no more than a violation."""

    violation: float
    error: float
    objective: float
    within: float


_IN_A_TURN, _IN_A_WINDOW = _Gain(0.5, 0.5, 1e-4, _NEAR), _Gain(0.9, 0.5, 1e-3, inf)
_WHILE_LEAPING = _Gain(0.5 / _LEAP, 0.5 / _LEAP, 1e-4, _NEAR)  # such a rule still stumbles on better points


class Patience(NamedTuple):
    """A stall is so many windows in a row without a gain, or one in which nearly every step was short."""

    window: int = 40
    windows: int = 3
    most_iterations: float = inf

    def for_secants(self) -> Patience:
        """Their gains come slowly, but add up."""
        return self._replace(windows=_SLOWER * self.windows, most_iterations=_SLOWER * self.most_iterations)


class _Record:
    """The best so far."""

    def __init__(self, violation: float = inf, error: float = inf, objective: float = inf) -> None:
        self.violation, self._objective = violation, objective
        self._errors = {False: error, True: inf}  # outside restoration and in it

    def is_beaten(self, rows: list[Iteration], gain: _Gain) -> bool:
        violation = min(row.constraint_violation for row in rows)
        comparable = max(_COMPARABLE * violation, _FEASIBLE)
        objective = min((row.objective for row in rows if row.constraint_violation <= comparable), default=inf)
        is_beaten = (
            (violation < gain.violation * self.violation and self.violation > _FEASIBLE)
            or (objective < self._objective - gain.objective * abs(objective) and violation <= gain.within)
            or any(_error(row) < gain.error * self._errors[row.restoring] < inf for row in rows)
        )
        for row in rows:
            self._errors[row.restoring] = min(self._errors[row.restoring], _error(row))
        self.violation = min(violation, self.violation)
        self._objective = min(objective, self._objective) if violation <= _FEASIBLE else objective
        return is_beaten


class Pace:
    is_confirmed = False  # then it only seeks more digits, or a way down
    idle_turns = turns = 0  # the idle ones in a row
    is_lost = False  # it gains so little that another attempt should run beside it
    is_late = False  # another rule for mu would only come to the same place
    is_exploding = is_frozen = False  # of the multipliers, and of the violation
    has_exploded = is_restoring = False
    is_strained = False  # its multipliers have been large
    standing = inf, inf
    x: Callable[[], Vector] | None = None
    best: tuple[float, Callable[[], Vector]] | None = None  # the objective and x of the best feasible point

    def restart(self, patience: Patience | None) -> None:
        """For each run, since a follow-up has other units. Without a `patience`, it never stalls."""
        self._patience = patience
        self._rows: list[Iteration] = []
        self._turn = self._window = self._idle_windows = self._still = self._rest = 0  # the first two are rows

    def has_stalled(self, row: Iteration, objective: float, x: Callable[[], Vector]) -> bool:
        """Hears of each row. That is in the attempt's own units, and the others are in the model's."""
        rows, violation = self._rows, row.constraint_violation
        rows.append(row)
        self.x, self.standing = x, (violation if violation > _NEAR else _NEAR, objective)
        if violation <= _FEASIBLE and not (self.best and self.best[0] < objective):
            self.best = objective, x
        if not self._patience:
            return False
        window, windows, most = self._patience
        if (row.step_norm < _SMALL_STEP or self._still or self._rest) and self._is_at_rest(row, window):
            return True
        if len(rows) - self._window < window or (self._idle_windows + 1 >= windows and self._is_descending()):
            return len(rows) > most
        if not self._window:
            self._of_windows = _Record()
        last, self._window = rows[self._window :], len(rows)
        self._idle_windows = 0 if self._of_windows.is_beaten(last, _IN_A_WINDOW) else self._idle_windows + 1
        is_crawling = sum(row.primal_step_length < _SHORT_LENGTH for row in last) > _CRAWLING_SHARE * window
        return self._idle_windows >= (1 if is_crawling else windows) or len(rows) > most

    def _is_at_rest(self, row: Iteration, window: int) -> bool:
        """Whether the steps fight rounding, or leave the objective and a violation as they are, as at a conflict."""
        is_still = row.step_norm < (_STILL if row.trials == 1 else _ROUNDING_STEP) and row.trials and not row.restoring
        self._still = self._still + 1 if is_still else max(self._still - 1, 0)
        first = self._rows[-1 - self._rest]
        is_same = (
            row.step_norm < _SMALL_STEP
            and row.mu < _RESTING_MU
            and not row.restoring
            and abs(row.objective - first.objective) <= _SAME_OBJECTIVE * abs(first.objective)
            and abs(row.constraint_violation - first.constraint_violation)
            < _SAME_VIOLATION * first.constraint_violation
        )
        self._rest = self._rest + 1 if is_same else 0
        return self._still > window // 4 or self._rest > _REST

    def _is_descending(self) -> bool:
        """Whether Newton's method is walking down a steep row, after an overshoot. The last window waits for it."""
        return all(
            row.primal_step_length == 1 and _FEASIBLE < row.constraint_violation < _DESCENT * last.constraint_violation
            for last, row in pairwise(self._rows[-_DESCENT_STEPS - 1 :])
        )

    def end_turn(self) -> None:
        first, before, rows = self._rows[:1], self._rows[self._turn : -1], self._rows[self._turn + 1 :]
        if not rows:
            return
        if not self._turn:
            self._of_turns = _Record(first[0].constraint_violation, _error(first[0]), first[0].objective)
        self._turn, self.turns = len(self._rows) - 1, self.turns + 1
        leaps = sum(row.mu > _LEAP * last.mu and not row.restoring for last, row in zip(before, rows, strict=True))
        is_leaping, is_opening = leaps > 1, self.turns <= _OPENING
        gains = self._of_turns.is_beaten(rows, _WHILE_LEAPING if is_leaping else _IN_A_TURN)
        huge = _HUGE_DUAL_ERROR * max(1.0, first[0].dual_infeasibility / _STEEPEST)
        steep = [row for row in rows if row.dual_infeasibility > _STEEPEST and not row.restoring]
        shifted = [row for row in steep if row.hessian_shift >= _HUGE_SHIFT]
        is_shifted = len(shifted) >= _OFTEN
        has_subsided = rows[-1].dual_infeasibility < _SUBSIDED * max(row.dual_infeasibility for row in rows)
        self.is_exploding = not has_subsided and (
            sum(row.mu <= _SMALL_MU for row in shifted) >= _OFTEN
            or sum(row.mu <= _SMALL_MU and row.dual_infeasibility > huge for row in rows) > 1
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
        least = self._of_turns.violation
        is_unmoved = all(row.constraint_violation < (1 + _FROZEN) * least for row in rows)
        self.is_frozen = self.idle_turns > 1 and least > _NEAR and is_unmoved


def _error(row: Iteration) -> float:
    return max(0.0 if row.restoring else row.constraint_violation, row.dual_infeasibility, row.mu)
