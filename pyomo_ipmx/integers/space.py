"""The boxes that the search divides, and how the rows narrow them."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._native import Propagation
from ..transforms.screening import doubts_at
from ..units.allowance import Allowance
from .sets import Sets

if TYPE_CHECKING:
    from .._native import Graph
    from ..arrays import Indices, Mask, Vector
    from ..attempts.session import Session
    from ..problem.model import Model
    from ..units.fit import Units

_NEARLY = 1e-6  # a bound this near to a whole number keeps it
_ROOT_PASSES, _PASSES = 50, 4  # over the model
_ROUNDING = 1e-10  # of interval arithmetic, beside the ends of a range
_TERMS = 100.0  # of a variable's unit, the size of the terms that this rounding may come from
_FAR = 1e8  # a bound that intervals find beyond this would only upset a solve
NONE = np.zeros(0, np.intc)


class Box(NamedTuple):
    lower: Vector
    upper: Vector


class Change(NamedTuple):
    """Bounds that some variables get as well."""

    columns: Indices
    lower: Vector | float
    upper: Vector | float


def marked(places: Indices, size: int) -> Mask:
    """NumPy's own set operations import its masked arrays, which takes as long as a small search."""
    return np.bincount(places, minlength=size) > 0


def change_of(column: int, lower: float, upper: float) -> Change:
    return Change(np.array([column], np.intc), lower, upper)


class Space:
    """A *leaf* is a box that leaves no choice to make. `root` is None if intervals refute the whole model."""

    def __init__(self, model: Model, graph: Graph | None, sense: int, units: Units, session: Session) -> None:
        """The `graph` is an inlined one, whose last row times `sense` is minimised."""
        self._model, self._sense, self._allowance = model, sense, Allowance(model, units, session.options)
        self.poll, self.units = session.limits.poll, units.variables
        self.whole, self.sets = whole, sets = model.integers.astype(np.intc), Sets(model.special_sets)
        self._is_choice = marked(whole, model.n) | marked(sets.columns, model.n)
        self.choices = self._is_choice.nonzero()[0].astype(np.intc)
        self._kernel = graph and Propagation(graph, np.zeros(0))
        self._size = model.n + model.m + (graph.size if graph else 0)
        self._limits: list[tuple[Vector, Vector]] = [(np.append(model.c_lower, -inf), np.append(model.c_upper, inf))]
        if self._kernel:
            self._kernel.keep_whole(whole)
        lower, upper = model.x_lower.copy(), model.x_upper.copy()
        lower[whole], upper[whole] = np.ceil(lower[whole] - _NEARLY), np.floor(upper[whole] + _NEARLY)
        self._outer = Box(lower, upper)
        self.root = (
            self.narrowed(self._outer, Change(sets.excluded, 0.0, 0.0), inf, True) if sets.are_possible else None
        )
        if self.root:
            ends = zip(self.root, self._outer, strict=True)
            self.root = self._outer = Box(*(np.where(abs(new) < _FAR, new, old) for new, old in ends))
        sizes = np.fmin(self._outer.upper - self._outer.lower, _TERMS * np.minimum(units.variables, 1.0))
        self._slight = _ROUNDING * sizes

    def narrowed(self, box: Box, change: Change, cutoff: float, is_root: bool = False) -> Box | None:
        """None if it holds no point below the `cutoff`."""
        self.poll()
        lower, upper, columns = box.lower.copy(), box.upper.copy(), change.columns
        lower[columns] = low = np.maximum(lower[columns], change.lower)
        upper[columns] = high = np.minimum(upper[columns], change.upper)
        if np.count_nonzero(lower > upper if is_root else low > high):
            return None
        if not self._kernel:
            return Box(lower, upper)
        budget, changed = (_ROOT_PASSES * self._size, NONE) if is_root else (_PASSES * self._size, columns)
        # Only what is refuted as stated is worth the time to work out the data's doubts.
        for attempt in (0, 1):
            if attempt == len(self._limits):
                self._limits.append(self._doubtful_limits())
            c_lower, c_upper = self._limits[attempt]
            c_lower[-1], c_upper[-1] = (-inf, cutoff) if self._sense > 0 else (-cutoff, inf)
            if self._kernel.narrows(lower, upper, c_lower, c_upper, budget, changed):
                return Box(*self._kernel.ranges())
        return None

    def _doubtful_limits(self) -> tuple[Vector, Vector]:
        model = self._model
        x = np.clip(0.0, *self._outer)
        doubts = np.nan_to_num(doubts_at(model, x, self._allowance)[0])
        return np.append(model.c_lower - doubts, -inf), np.append(model.c_upper + doubts, inf)

    def wide_bounds_in(self, box: Box) -> Box:
        """For a relaxation. Bounds that the rows imply would only take its interior away."""
        is_own, outer = self._is_choice, self._outer
        return Box(np.where(is_own, box.lower, outer.lower), np.where(is_own, box.upper, outer.upper))

    def bounds_in(self, box: Box) -> Box:
        """Likewise, but a range that only rounding keeps open becomes one value: 0 or an outer bound, if it holds one.

        No proof may rest on that value, since it would take its error for a conflict.
        """
        thin = (box.upper - box.lower - _ROUNDING * abs(box.lower) <= self._slight).nonzero()[0]
        (lower, upper), low, high, outer = self.wide_bounds_in(box), box.lower[thin], box.upper[thin], self._outer
        value = np.where(low == outer.lower[thin], low, np.where(high == outer.upper[thin], high, (low + high) / 2))
        lower[thin] = upper[thin] = np.where((low <= 0) & (high >= 0), 0.0, value)
        return Box(lower, upper)

    def is_leaf(self, box: Box) -> bool:
        return not np.count_nonzero(box.lower[self.whole] < box.upper[self.whole]) and not self.sets.are_open(*box)

    def choices_at(self, x: Vector, box: Box) -> Change:
        """That make the box the leaf nearest to x."""
        whole, zeros = self.whole, self.sets.outside_windows(x, *box)
        values = np.clip(np.rint(x[whole]), box.lower[whole], box.upper[whole])
        if not len(zeros):
            return Change(whole, values, values)
        values = np.append(values * ~marked(zeros, len(x))[whole], np.zeros(len(zeros)))
        return Change(np.append(whole, zeros), values, values)

    def as_stated(self, leaf: Box) -> Box:
        """The model's own bounds, with the leaf's choices alone."""
        lower, upper, members = self._model.x_lower.copy(), self._model.x_upper.copy(), self.sets.columns
        lower[self.whole] = upper[self.whole] = leaf.lower[self.whole] + 0.0
        zeros = members[(leaf.lower[members] == 0) & (leaf.upper[members] == 0)]
        lower[zeros] = upper[zeros] = 0.0
        return Box(lower, upper)

    def key(self, leaf: Box) -> bytes:
        members = self.sets.columns
        is_zero = (leaf.lower[members] == 0) & (leaf.upper[members] == 0)
        return (leaf.lower[self.whole] + 0.0).tobytes() + is_zero.tobytes()
