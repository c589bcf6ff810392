"""Special ordered sets: Beale and Tomlin, "Special facilities in a general mathematical programming system for
non-convex problems using ordered sets of variables".
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from ..arrays import Indices, Mask, Vector
    from ..problem.model import SpecialSet


class Sets:
    """All members in one array, set after set. A *window* is as many neighbouring places as may be other than 0."""

    def __init__(self, sets: tuple[SpecialSet, ...]) -> None:
        self.are_possible = all(max(s.taken) - min(s.taken) < s.width for s in sets if s.taken)
        self.excluded = np.array(
            [
                j
                for s in sets
                for j, place in zip(s.columns, s.places, strict=True)
                if any(abs(place - taken) >= s.width for taken in s.taken)
            ],
            np.intc,
        )
        self.all = sets = tuple(s for s in sets if s.columns)
        self.columns = np.array([j for s in sets for j in s.columns], np.intc)
        self._places = np.array([place for s in sets for place in s.places], float)
        self._widths, counts = np.array([s.width for s in sets]), [len(s.columns) for s in sets]
        self._starts, self._owners = np.cumsum([0, *counts]), np.repeat(np.arange(len(sets)), counts)
        self._reaches_next = (np.diff(self._places, append=0) == 1) & (np.diff(self._owners, append=-1) == 0)
        self._reaches_next &= self._widths[self._owners] == 2

    def _is_spread(self, is_used: Mask) -> Mask:
        """For each set, whether these members lie in no one window."""
        first = np.minimum.reduceat(np.where(is_used, self._places, np.inf), self._starts[:-1])
        return np.maximum.reduceat(np.where(is_used, self._places, -np.inf), self._starts[:-1]) - first >= self._widths

    def _is_free(self, lower: Vector, upper: Vector) -> Mask:
        return (lower[self.columns] != 0) | (upper[self.columns] != 0)

    def are_open(self, lower: Vector, upper: Vector) -> bool:
        return bool(self.all) and bool(self._is_spread(self._is_free(lower, upper)).any())

    def _is_outside(self, x: Vector, lower: Vector, upper: Vector) -> Mask:
        """Of each set's heaviest window."""
        sizes = np.where(self._is_free(lower, upper), abs(x[self.columns]) + 1e-300, 0.0)
        weights = sizes + self._reaches_next * np.roll(sizes, -1)
        first = np.lexsort((-weights, self._owners))[self._starts[:-1]]
        is_outside = np.ones(len(sizes), bool)
        is_outside[first] = is_outside[first + self._reaches_next[first]] = False
        return is_outside

    def outside_windows(self, x: Vector, lower: Vector, upper: Vector) -> Indices:
        return self.columns[self._is_outside(x, lower, upper)] if self.all else self.columns

    def worst(self, x: Vector, lower: Vector, upper: Vector) -> tuple[int, float]:
        """The open set with the largest share of its weight outside one window, and that share; or else -1."""
        if not self.all:
            return -1, -1.0
        sizes = abs(x[self.columns])
        outside = np.bincount(self._owners, sizes * self._is_outside(x, lower, upper))
        shares = outside / np.maximum(np.bincount(self._owners, sizes), 1e-4)
        shares[~self._is_spread(self._is_free(lower, upper))] = -1.0
        return int(shares.argmax()), float(shares.max())

    def halves(self, k: int, x: Vector, lower: Vector, upper: Vector) -> tuple[Indices, Indices]:
        """The members of an open set that either branch makes 0. The branch nearer to x comes first."""
        part = slice(self._starts[k], self._starts[k + 1])
        is_free, width = self._is_free(lower, upper)[part], self._widths[k]
        columns, places = self.columns[part][is_free], self._places[part][is_free]
        sizes = abs(x[columns]) + 1e-300
        middle = np.clip(np.floor(sizes @ places / sizes.sum() - (width - 1) / 2), places[0], places[-1] - width)
        above, below = places >= middle + width, places <= middle
        return (columns[above], columns[below])[:: 1 if sizes[above].sum() <= sizes[below].sum() else -1]
