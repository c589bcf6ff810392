"""Decides when enough attempts have ended at a local infeasibility."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..status import Status

if TYPE_CHECKING:
    from ..verdict.ending import Ending

_SAME = 1.1  # two violations within this ratio are taken for one minimum, reached under slightly different weights
_ENOUGH = 6  # different minima, after which a further one is the likeliest outcome of a further attempt


class Witnesses:
    """One of them must have begun elsewhere than the user's start, and off its symmetries. That one cannot have been
    held on a maximum or a saddle of the violation. If it ends where another has, the start was not the cause.
    """

    def __init__(self) -> None:
        self._violations: dict[bool, list[float]] = {False: [], True: []}  # by whether they began elsewhere
        self.are_agreed = self.blame_the_start = False

    def hear(self, ending: Ending, began_elsewhere: bool, is_infeasible: bool) -> None:
        """`is_infeasible` says that no ending so far is much nearer to feasibility than all of theirs."""
        if ending.status is Status.INFEASIBLE:
            self._violations[began_elsewhere].append(ending.violation)
        near, far = self._violations[False], self._violations[True]
        is_same = any(max(a, b) <= _SAME * min(a, b) for k, a in enumerate(far) for b in near + far[:k])
        self.blame_the_start = bool(far) and not is_same
        self.are_agreed = is_infeasible and bool(far) and (is_same or len(near + far) >= _ENOUGH)

    def is_nearer(self, violation: float) -> bool:
        return 2 * violation < min(self._violations[False] + self._violations[True])
