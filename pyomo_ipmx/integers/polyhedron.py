"""The linear problem that lies outside a model: its linear rows, and tangents to its pieces. HiGHS holds it."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np
from highspy import _core as highspy

from .pieces import Pieces
from .structure import Entries

if TYPE_CHECKING:
    from ..arrays import Mask, Vector
    from .space import Space
    from .structure import Structure

_STEEPEST, _FLATTEST = 1e7, 1e-8  # of a tangent's slopes. HiGHS drops coefficients below 1e-9
_NUDGE = 1e-4  # of the way to the middle, from a point with no tangent
_EXACT = 1e-9  # a tangent that adds less than this share of its piece's value is there already
_FAR = 1e9
_BIG_M = 1e6  # 1 over the fraction that HiGHS allows


def new_highs(**options: Any) -> Any:
    highs = highspy._Highs()
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def add_rows(highs: Any, lower: Vector, upper: Vector, entries: Entries) -> None:
    starts = np.searchsorted(entries.rows, np.arange(len(lower)))
    highs.addRows(len(lower), lower, upper, len(entries.cols), starts, entries.cols, entries.values)


class Polyhedron:
    """Its variables are the model's `n`, then one above each piece. Its objective is the model's times `scale`."""

    def __init__(self, structure: Structure, space: Space, size: float) -> None:
        """`size` is the objective's. HiGHS's tolerances are absolute, so a small one is scaled up."""
        self.scale = float(np.exp2(np.clip(np.round(np.log2(10 / size)), 0, 60)))
        self.pieces = pieces = Pieces(structure, self.scale)
        pieces.find_switches(space)
        self.n, m = len(structure.box.lower), len(structure.lower) - 1
        linear = structure.entries._replace(
            values=np.where(structure.entries.rows == m, self.scale, 1) * structure.entries.values
        )
        entries = Entries.joined(linear, pieces.uses._replace(cols=self.n + pieces.uses.cols))
        self.rows, objective = entries.where(entries.rows < m), entries.where(entries.rows == m)
        self.costs = np.bincount(objective.cols, objective.values, self.n + pieces.count)
        self.lower = np.append(structure.box.lower, np.where(abs(pieces.lower) < _FAR, pieces.lower, -inf))
        self.upper = np.append(
            structure.box.upper, np.where(~pieces.is_exact & (abs(pieces.upper) < _FAR), pieces.upper, inf)
        )
        self.highs = highs = new_highs(presolve="off")
        highs.addVars(len(self.lower), self.lower, self.upper)
        highs.changeColsCost(len(self.costs), np.arange(len(self.costs)), self.costs)
        highs.changeObjectiveOffset(self.scale * structure.offset)
        add_rows(highs, structure.lower[:-1], structure.upper[:-1], self.rows)
        self._first_cut = m
        self._cuts = Entries.of([])  # in the locals
        self._owners, self._intercepts = np.zeros(0, int), np.zeros(0)
        lower, upper = pieces.box
        self._middle = np.where(np.isfinite(upper - lower), (lower + upper) / 2, np.clip(0.0, lower + 1, upper - 1))

    @property
    def n_cuts(self) -> int:
        return len(self._owners)

    def suits_a_master(self, space: Space) -> bool:
        """HiGHS takes a nearly whole value as whole. Times a big M, that fraction must not reach any other term.

        The big M of a set's member is its range.
        """
        ranges = (self.upper - self.lower)[space.sets.columns]
        rows, cols, values = self.rows
        largest, least = np.zeros(self._first_cut), np.full(self._first_cut, inf)
        np.maximum.at(largest, rows, abs(values) * np.isin(cols, space.whole))
        np.minimum.at(least, rows, abs(values))
        return bool((largest <= _BIG_M * least).all() and (ranges <= _BIG_M).all())

    def tangents(self, point: Vector) -> tuple[Vector, Vector, Mask]:
        """Each piece's intercept and its locals' slopes, and whether they can be used."""
        pieces, (lower, upper) = self.pieces, self.pieces.box
        for _ in range(2):
            slopes = pieces.slopes(point)
            intercepts = pieces.values(point) - pieces.summed(slopes * point)
            is_usable = (pieces.summed(abs(slopes)) < _STEEPEST) & (abs(intercepts) < _FAR * 1e3)
            if is_usable.all():
                break
            point = point + _NUDGE * (self._middle - point) * ~is_usable[pieces.owners]
        if (is_flat := (abs(slopes) < _FLATTEST) & (slopes != 0)).any():
            least = slopes * np.where(slopes > 0, lower, upper)
            intercepts += pieces.summed(np.where(is_flat, np.where(np.isfinite(least), least, slopes * point), 0.0))
            slopes[is_flat] = 0.0
        return intercepts, slopes, is_usable

    def touch(self, point: Vector, share: float = _EXACT) -> int:
        """Adds a tangent to each convex piece at these locals, unless it would add less than that `share`."""
        pieces, (intercepts, slopes, is_usable), (cuts, locals_, values) = self.pieces, self.tangents(point), self._cuts
        heights, known = intercepts + pieces.summed(slopes * point), np.full(pieces.count, -inf)
        np.maximum.at(known, self._owners, self._intercepts + np.bincount(cuts, values * point[locals_], self.n_cuts))
        return self._add(intercepts, slopes, is_usable & (heights - known > share * (abs(heights) + 1)))

    def separate(self, solution: Vector, least: float) -> int:
        """Adds the tangents that this solution of the polyhedron violates by over `least`."""
        pieces, x = self.pieces, solution[: self.n]
        if not pieces.count:
            return 0
        intercepts, slopes, is_usable = self.tangents(pieces.point_for(x))
        heights = intercepts + pieces.summed(slopes * x[pieces.columns])
        heights += self._lifts(intercepts, slopes) * (1 - pieces.shares_on(x))
        return self._add(intercepts, slopes, is_usable & (heights - solution[self.n :] > least + 1e-7 * abs(heights)))

    def spread(self, x: Vector, count: int) -> None:
        """Tangents from corner to corner of each piece's box, along its slope at x."""
        pieces, (lower, upper) = self.pieces, self.pieces.box
        point = x[pieces.columns]
        reach = 10 * (abs(point) + 1)
        lower, upper = np.where(lower > -inf, lower, point - reach), np.where(upper < inf, upper, point + reach)
        is_rising = pieces.slopes(self._middle + 0.1 * (upper - lower)) >= 0
        for share in np.linspace(0, 1, count):
            self.touch(lower + (upper - lower) * np.where(is_rising, share, 1 - share), 1e-3)

    def _lifts(self, intercepts: Vector, slopes: Vector) -> Vector:
        """With its switch off, a piece lies this far above its tangent: Frangioni and Gentile, "Perspective cuts for a
        class of convex 0-1 mixed integer programs".
        """
        pieces = self.pieces
        lifts = pieces.at_rest - intercepts - pieces.summed(slopes * pieces.rest)
        return np.where((pieces.switches >= 0) & (lifts > _FLATTEST), lifts, 0.0)

    def _add(self, intercepts: Vector, slopes: Vector, is_wanted: Mask) -> int:
        pieces = self.pieces
        is_wanted &= pieces.is_convex
        if not len(chosen := is_wanted.nonzero()[0]):
            return 0
        locals_ = (is_wanted[pieces.owners] & (slopes != 0)).nonzero()[0]
        rows, each = (np.cumsum(is_wanted) - 1)[pieces.owners[locals_]], np.arange(len(chosen))
        lifts, is_off_at_0 = self._lifts(intercepts, slopes)[chosen], pieces.off_values[chosen] == 0
        entries = Entries.joined(
            (rows, pieces.columns[locals_], -slopes[locals_]),
            (each, self.n + chosen, np.ones(len(chosen))),
            Entries(each, pieces.switches[chosen], np.where(is_off_at_0, lifts, -lifts)).where(lifts > 0),
        )
        add_rows(self.highs, intercepts[chosen] + lifts * is_off_at_0, np.full(len(chosen), inf), entries)
        self._cuts = Entries.joined(self._cuts, (self.n_cuts + rows, locals_, slopes[locals_]))
        self._owners, self._intercepts = (
            np.append(self._owners, chosen),
            np.append(self._intercepts, intercepts[chosen]),
        )
        return len(chosen)

    def drop(self, is_dropped: Mask) -> None:
        """Some of the tangents."""
        self.highs.deleteRows(int(is_dropped.sum()), self._first_cut + is_dropped.nonzero()[0])
        cuts = self._cuts.where(~is_dropped[self._cuts.rows])
        self._cuts = cuts._replace(rows=(np.cumsum(~is_dropped) - 1)[cuts.rows])
        self._owners, self._intercepts = self._owners[~is_dropped], self._intercepts[~is_dropped]

    def cut_multipliers(self, solution: Any) -> Vector:
        return np.array(solution.row_dual[self._first_cut :])
