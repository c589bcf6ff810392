"""The linear problem that lies outside a model: its linear rows, and tangents to its pieces. HiGHS holds it."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np
from highspy import _core as highspy

from .pieces import Pieces
from .space import marked
from .structure import Entries

if TYPE_CHECKING:
    from ..arrays import Indices, Mask, Vector
    from .space import Box, Space
    from .structure import Structure

_STEEPEST, _FLATTEST = 1e7, 1e-8  # of a tangent's slopes. HiGHS drops coefficients below 1e-9
_NUDGE = 1e-4  # of the way to the middle, from a point with no tangent
_EXACT = 1e-9  # a tangent that adds less than this share of its piece's value is there already
_FAR = 1e9
_DEVEX = 1  # exact weights would be worked out again after each new tangent
_HUGE = 1e15  # a coefficient that it refuses
_MODERATE = 8  # powers of two
_FINEST = 1e-5  # a hundred times its tolerance
_BIG_M = 1e6  # 1 over the fraction that HiGHS allows


def new_highs(**options: Any) -> Any:
    highs = highspy._Highs()
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def add_rows(highs: Any, lower: Vector, upper: Vector, entries: Entries) -> None:
    starts = np.searchsorted(entries.rows, np.arange(len(lower)))
    highs.addRows(len(lower), lower, upper, len(entries.cols), starts, entries.cols, entries.values)


def _extremes(owners: Indices, sizes: Vector, count: int) -> tuple[Vector, Vector]:
    """The least and the largest of each owner's sizes."""
    least, largest = np.full(count, inf), np.zeros(count)
    np.minimum.at(least, owners, sizes)
    np.maximum.at(largest, owners, sizes)
    return least, largest


def _power_of_two(factors: Vector) -> Vector:
    """1 for those that would make little difference."""
    exponents = np.nan_to_num(np.round(np.log2(factors)), posinf=0.0, neginf=0.0)
    return np.exp2(np.where(abs(exponents) > _MODERATE, exponents, 0.0))


class Polyhedron:
    """Its variables are the model's `n`, then one above each piece. Its objective is the model's times `scale`.

    HiGHS's tolerances are absolute. So it gets a small objective scaled up, and extreme variables in their `units`.
    """

    def __init__(self, structure: Structure, space: Space, size: float, units: Vector, x: Vector) -> None:
        """`size` is the objective's, and x a typical point."""
        self.scale = float(np.exp2(np.clip(np.round(np.log2(10 / size)), 0, 60)))
        self.pieces = pieces = Pieces(structure, self.scale)
        pieces.find_switches(space)
        self.n, self._first_cut = n, m = len(x), len(structure.lower) - 1
        rows, cols, values = structure.entries
        values = values * np.where(rows == m, self.scale, 1)
        self.units = np.append(self._agreed(units, space, Entries(rows, cols, values), x), np.ones(pieces.count))
        entries = Entries.joined(
            (rows, cols, values * self.units[cols]), pieces.uses._replace(cols=n + pieces.uses.cols)
        )
        least, largest = _extremes(entries.rows, abs(entries.values), m + 1)
        factors = np.append(_power_of_two(1 / np.clip(1.0, least, largest))[:m], 1.0)
        entries = entries._replace(values=entries.values * factors[entries.rows])
        self._rows, objective = entries.where(entries.rows < m), entries.where(entries.rows == m)
        is_limited = ~pieces.is_exact & (abs(pieces.upper) < _FAR)
        self.lower = np.append(structure.box.lower, np.where(abs(pieces.lower) < _FAR, pieces.lower, -inf)) / self.units
        self.upper = np.append(structure.box.upper, np.where(is_limited, pieces.upper, inf)) / self.units
        self.highs = highs = new_highs(presolve="off", simplex_dual_edge_weight_strategy=_DEVEX)
        highs.addVars(count := len(self.lower), self.lower, self.upper)
        highs.changeColsCost(count, np.arange(count), np.bincount(objective.cols, objective.values, count))
        highs.changeObjectiveOffset(self.scale * structure.offset)
        add_rows(highs, (factors * structure.lower)[:m], (factors * structure.upper)[:m], self._rows)
        self._cuts = Entries.of([])  # in the locals
        self._owners, self._intercepts = np.zeros(0, int), np.zeros(0)
        lower, upper = pieces.box
        self._middle = np.where(np.isfinite(upper - lower), (lower + upper) / 2, np.clip(0.0, lower + 1, upper - 1))
        self._local_units = self.units[pieces.columns]
        dropped = self._rows.where(abs(self._rows.values) < _FLATTEST)
        reaches = np.maximum(abs(self.lower), abs(self.upper))[dropped.cols]
        self._is_taken = bool(
            (abs(dropped.values) * reaches < _FLATTEST).all() and abs(entries.values).max(initial=0) < _HUGE
        )

    def _agreed(self, units: Vector, space: Space, entries: Entries, x: Vector) -> Vector:
        """The model's units, as far as a coefficient or a slope bears them out."""
        slopes = self.pieces.slopes(x[self.pieces.columns]) if self.pieces.count else np.zeros(0)
        columns, sizes = np.append(entries.cols, self.pieces.columns), abs(np.append(entries.values, slopes))
        least, largest = _extremes(columns[sizes > 0], sizes[sizes > 0], len(x))
        units = _power_of_two(np.clip(units, np.minimum(1 / largest, 1.0), np.maximum(1 / least, 1.0)))
        units[space.whole] = 1.0
        return units

    def confine(self, highs: Any, columns: Indices, box: Box) -> None:
        units = self.units[columns]
        highs.changeColsBounds(len(columns), columns, box.lower[columns] / units, box.upper[columns] / units)

    def read(self, values: Any) -> Vector:
        """Of a solution that HiGHS has given."""
        return np.array(values)[: len(self.units)] * self.units

    @property
    def n_cuts(self) -> int:
        return len(self._owners)

    def resolves(self, gap: float) -> bool:
        """Whether HiGHS has taken every coefficient, and can tell objectives apart that differ by this."""
        return self._is_taken and gap * self.scale >= _FINEST

    def suits_a_master(self, space: Space) -> bool:
        """HiGHS takes a nearly whole value as whole. Times a big M, that fraction must not reach any other term.

        The big M of a set's member is its range.
        """
        ranges = (self.upper - self.lower)[space.sets.columns]
        rows, cols, values = self._rows
        least = _extremes(rows, abs(values), self._first_cut)[0]
        largest = _extremes(rows, abs(values) * marked(space.whole, len(self.units))[cols], self._first_cut)[1]
        return bool((largest <= _BIG_M * least).all() and (ranges <= _BIG_M).all())

    def tangents(self, point: Vector) -> tuple[Vector, Vector, Mask]:
        """Each piece's intercept and its locals' slopes, and whether they can be used."""
        pieces, (lower, upper) = self.pieces, self.pieces.box
        for _ in range(2):
            slopes = pieces.slopes(point)
            intercepts = pieces.values(point) - pieces.summed(slopes * point)
            is_usable = (pieces.summed(sizes := abs(slopes) * self._local_units) < _STEEPEST) & (
                abs(intercepts) < _FAR * 1e3
            )
            if is_usable.all():
                break
            point = point + _NUDGE * (self._middle - point) * ~is_usable[pieces.owners]
        if (is_flat := (sizes < _FLATTEST) & (slopes != 0)).any():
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
            (rows, pieces.columns[locals_], -(slopes * self._local_units)[locals_]),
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
