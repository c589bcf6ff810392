"""Decides when enough attempts have ended at a local infeasibility."""

from __future__ import annotations

from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

from ..status import Status

if TYPE_CHECKING:
    from ..verdict.ending import Ending

_SAME = 1.05  # two violations within this ratio are taken for one minimum, reached under slightly different weights
NEARER = 2.0
_FAR_STARTS = 2  # in the table
ENOUGH = 6  # different minima, after which a further one is the likeliest outcome of a further attempt


class _Witness(NamedTuple):
    violation: float
    conflict: float  # in its certificate, which does not depend on how the method has weighted a single conflict's rows
    is_far: bool
    method: str

    def agrees_with(self, other: _Witness) -> bool:
        return any(max(pair) <= _SAME * min(pair) for pair in zip(self[:2], other[:2], strict=True))


class Witnesses:
    """An attempt from far off has none of the start's symmetries, so it is not held on a maximum or a saddle of the
    violation. If it ends where another has, the start was not the cause. Otherwise all far starts must have been tried.
    """

    def __init__(self) -> None:
        self._witnesses: list[_Witness] = []
        self._far_starts = 0
        self.are_agreed = self.blame_the_start = False

    def hear(
        self, ending: Ending, method: str, is_far: bool, is_infeasible: bool, stuck: list[tuple[str, float]]
    ) -> None:
        """`is_infeasible` says that no ending so far is much nearer to feasibility than all of theirs.

        `stuck` has the method and the violation of each attempt that still runs, but gets nowhere, if these may count.
        """
        self._far_starts += is_far
        if ending.status is Status.INFEASIBLE and ending.evidence:
            self._witnesses.append(_Witness(ending.violation, ending.evidence.errors["violation"], is_far, method))
        pairs = [(a, b) for a, b in combinations(self._witnesses, 2) if a.agrees_with(b)]
        self.blame_the_start = not any(a.is_far or b.is_far for a, b in pairs)
        is_varied = len(self._witnesses) > 2 and len({witness.method for witness in self._witnesses}) > 1
        is_enough = len(self._witnesses) >= ENOUGH or any(is_varied or a.method != b.method for a, b in pairs)
        is_enough |= any(
            w.method != other and 1 / NEARER < w.violation / violation < NEARER
            for w in self._witnesses
            for other, violation in stuck
        )
        self.are_agreed = is_infeasible and (
            not self.blame_the_start or (self._far_starts >= _FAR_STARTS and is_enough)
        )

    def is_nearer(self, violation: float, ratio: float) -> bool:
        return all(ratio * violation < witness.violation for witness in self._witnesses)
