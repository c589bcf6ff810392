"""Chooses how to divide a box: reliability branching, from Achterberg, Koch and Martin, "Branching rules revisited"."""

from __future__ import annotations

from collections.abc import Callable
from math import floor, inf
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .space import Change, change_of

if TYPE_CHECKING:
    from ..arrays import Indices, Vector
    from ..problem.model import Model
    from .space import Box, Space

FRACTIONAL = 1e-4  # nearer to a whole number than this, a rough solve cannot tell
_RELIABLE = 1  # branches seen on either side
_MOST_PROBED, _LOOKAHEAD = 10, 4
_LEAST_GAIN = 1e-6


class Branch(NamedTuple):
    """Of an integer, it knows the number among them, the side (1 is up) and the distance that it must move."""

    change: Change
    bound: float = -inf
    number: int = -1
    side: int = 0
    distance: float = 0.0


class Branching:
    def __init__(self, model: Model, space: Space) -> None:
        self._space, whole = space, space.whole
        self._gains, self._counts = np.zeros((2, len(whole))), np.zeros((2, len(whole)))  # gains for a unit's distance
        self._all_gains = self._all_counts = 0.0
        self._priorities = None if model.priorities is None else model.priorities[whole]
        self._directions = np.zeros(len(whole)) if model.directions is None else model.directions[whole]

    def learn(self, branch: Branch, gain: float) -> None:
        if branch.distance > FRACTIONAL and gain < inf:
            self._gains[branch.side, branch.number] += (rate := max(gain, 0.0) / branch.distance)
            self._counts[branch.side, branch.number] += 1
            self._all_gains, self._all_counts = self._all_gains + rate, self._all_counts + 1

    def fractional(self, x: Vector) -> Indices:
        values = x[self._space.whole]
        return (abs(values - np.rint(values)) > FRACTIONAL).nonzero()[0]

    def is_nearly_whole(self, x: Vector, box: Box) -> bool:
        return not len(self.fractional(x)) and self._space.sets.worst(x, *box)[1] <= FRACTIONAL

    def branches(
        self, box: Box, x: Vector, bound: float, cutoff: float, probe: Callable[[Change], float] | None
    ) -> tuple[Branch, Branch]:
        """The one to take first comes first. `probe` gives the bound that a change leads to."""
        space, numbers = self._space, self.fractional(x)
        k, share = space.sets.worst(x, *box)
        if not len(numbers):  # then what little is left of a fraction, times a big M, has made the bound
            values, is_open = x[space.whole], box.lower[space.whole] < box.upper[space.whole]
            if share > FRACTIONAL or not is_open.any():
                nearer, other = space.sets.halves(k, x, *box)
                return Branch(Change(nearer, 0.0, 0.0)), Branch(Change(other, 0.0, 0.0))
            return self._on(int(np.where(is_open, abs(values - np.rint(values)), -1.0).argmax()), box, x)
        if self._priorities is not None:
            numbers = numbers[self._priorities[numbers] == self._priorities[numbers].max()]
        fractions, counts = x[space.whole[numbers]] % 1, self._counts[:, numbers]
        usual = self._all_gains / self._all_counts if self._all_gains else 1.0
        rates = np.where(counts, self._gains[:, numbers] / counts, usual) + _LEAST_GAIN * usual
        scores = rates[0] * rates[1] * fractions * (1 - fractions)
        is_unsure = counts.min(axis=0) < _RELIABLE
        if not (probe and len(numbers) > 1 and is_unsure.any()):
            return self._on(int(numbers[scores.argmax()]), box, x)
        sure = np.where(is_unsure, -1.0, scores)
        best, best_score, idle = self._on(int(numbers[sure.argmax()]), box, x), sure.max(), 0
        for number in numbers[is_unsure][np.argsort(-scores[is_unsure], kind="stable")][:_MOST_PROBED].tolist():
            first, second = (branch._replace(bound=probe(branch.change)) for branch in self._on(number, box, x))
            for branch in (first, second):
                self.learn(branch, min(branch.bound, cutoff) - bound)
            if max(first.bound, second.bound) >= cutoff:
                return first, second
            least = _LEAST_GAIN * usual
            score = (max(first.bound - bound, 0.0) + least) * (max(second.bound - bound, 0.0) + least)
            best, best_score, idle = ((first, second), score, 0) if score > best_score else (best, best_score, idle + 1)
            if idle >= _LOOKAHEAD:
                break
        return best

    def _on(self, number: int, box: Box, x: Vector) -> tuple[Branch, Branch]:
        j = self._space.whole.item(number)
        value = x.item(j)
        below = min(max(floor(value), box.lower.item(j)), box.upper.item(j) - 1)
        down = Branch(change_of(j, -inf, below), -inf, number, 0, value - below)
        up = Branch(change_of(j, below + 1, inf), -inf, number, 1, below + 1 - value)
        direction = self._directions.item(number) or down.distance - up.distance + 0.4
        return (up, down) if direction > 0 else (down, up)
