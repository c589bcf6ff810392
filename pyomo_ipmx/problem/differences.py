"""First derivatives by differences, with a step for each variable that follows from the curvature and the noise.

See Gill, Murray, Saunders and Wright, "Computing forward-difference intervals for numerical optimization", and Moré and
Wild, "Estimating computational noise".
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import EPSILON

if TYPE_CHECKING:
    from .._native import Sparsity
    from ..arrays import Indices, Mask, Vector

_NEAR = 1e-3  # of its length. Once no variable moves further, a forward difference's error would count
_STALE = 10  # forward passes, after which the steps are measured again
_SIGNIFICANT = 100.0  # a second difference, beside the noise
_CHANGE, _PASSES = 30.0, 4  # a step that proves so much too long is tried again at once, and none grows faster
_CLEAR = 300.0  # a change beside the noise, for a slope of two digits
_LONGEST = 0.03  # of a variable's size, where no bend shows
_ALIKE = 4.0  # the ratio of two bends
_SHORT = 4e-3  # of a forward step, which may itself be far too long, for the samples of the noise
_WIDEST = 100.0  # likewise
_LEAST = 64 * EPSILON  # a step, beside its variable


class Region(NamedTuple):
    """The start, the bounds, and any absolute steps that the user has asked for."""

    x0: Vector
    lower: Vector
    upper: Vector
    steps: Vector | None = None

    def sizes(self, x: Vector) -> Vector:
        """No variable's scale is taken to be larger, unless a function shows that."""
        return np.maximum(abs(x), np.where(self.x0, abs(self.x0), 1.0))

    def offsets(self, x: Vector, steps: Vector) -> tuple[Vector, Vector]:
        """Two for each variable, strictly within its bounds: to either side if there is room. 0 for a fixed one."""
        below, above, steps = x - self.lower, self.upper - x, np.maximum(steps, _LEAST * abs(x))
        is_central, room = np.minimum(below, above) > steps, np.maximum(np.maximum(below, above), 0.0)
        first = np.where(is_central, steps, np.minimum(steps, room / 4) * np.where(above >= below, 1, -1))
        return (x + first) - x, (x + np.where(is_central, -first, 2 * first)) - x


def _groups(pattern: Sparsity) -> Indices:
    """A number for each column. Those with the same share no row, and can be moved at once."""
    n, rows, cols = pattern.n_cols, pattern.rows(), pattern.cols()
    if pattern.nnz == n * pattern.n_rows:
        return np.arange(n)
    taken, groups = [0] * pattern.n_rows, np.zeros(n, int)  # a bit for each group that the row has met
    for j, column in enumerate(
        np.split(rows[np.argsort(cols, kind="stable")], np.bincount(cols, minlength=n).cumsum()[:-1])
    ):
        met = 0
        for i in column.tolist():
            met |= taken[i]
        groups[j] = (free := ~met & (met + 1)).bit_length() - 1
        for i in column.tolist():
            taken[i] |= free
    return groups


class Differences:
    """Of a function that is NaN where it is undefined. They are forward ones while the points are far apart.

    A variable's *length* is the distance over which it bends a function by that function's size.
    """

    def __init__(self, function: Callable[[Vector], Vector], pattern: Sparsity, region: Region) -> None:
        if region.steps is not None:  # a step of 0 is none
            is_given = region.steps > 0
            steps = np.where(is_given, region.steps, EPSILON**0.5 * region.sizes(region.x0))
            region = region._replace(steps=steps if is_given.any() else None)
        self._function, self._region, self._rows, self._cols = function, region, pattern.rows(), pattern.cols()
        self._groups = _groups(pattern)
        self._lengths = region.sizes(region.x0)
        self._forward, self._central = EPSILON**0.5 * self._lengths, EPSILON ** (1 / 3) * self._lengths
        self._last: Vector | None = None
        self._age, self._spacing = 0, _SHORT
        self.noise: Vector = np.zeros(pattern.n_rows)
        self.blurs: Vector = np.zeros((2, pattern.nnz))  # see `Roughness`
        self._matters: Mask = np.zeros(pattern.n_rows, bool)  # the rows that the last central differences have moved
        self._known = np.zeros(pattern.nnz), np.zeros(pattern.nnz)  # each entry's length, and the bend that gave it

    @property
    def steps(self) -> Vector:
        """Of central differences."""
        return self._central if self._region.steps is None else np.maximum(self._central, self._region.steps)

    def at(self, x: Vector, values: Vector) -> Vector:
        """The Jacobian's entries."""
        given, last, self._last = self._region.steps, self._last, x.copy()
        self._age += 1
        is_long = given is not None and (given > _NEAR**2 * self._lengths).any()  # then their error always counts
        if last is not None and self._age < _STALE and not is_long and (abs(x - last) > _NEAR * self._lengths).any():
            offsets = self._region.offsets(x, self._forward if given is None else given)[0]
            slopes = self._quotients(x, values, offsets)
            if np.isfinite(slopes).all() and self._stand_out(slopes * offsets[self._cols], _CLEAR)[self._matters].all():
                return slopes
        self._age = 0
        for _ in range(_PASSES):
            steps = self._central if given is None else given
            slopes, bends, spans = self._parabolas(x, values, *self._region.offsets(x, steps))
            self._adapt(x, values, slopes, bends, spans)
            self._matters = self._stand_out(abs(slopes) * spans + bends * spans**2, _CLEAR)
            # A row that shows nothing may be constant. But if it is noisy, or no row shows anything, look further.
            is_drowned = ~self._matters & (self._stand_out(slopes * spans, 0.0) | ~self._matters.any())
            is_too_short = is_drowned.any() and (self._central > _ALIKE * steps).any()
            if given is not None or not (is_too_short or (_CHANGE * self._central <= steps).any()):
                break
        return slopes

    def _stand_out(self, changes: Vector, ratio: float) -> Mask:
        """The rows in which any entry's change exceeds so many times the noise."""
        return np.bincount(self._rows, abs(changes) > ratio * self.noise[self._rows], len(self.noise)) > 0

    def _quotients(self, x: Vector, values: Vector, offsets: Vector) -> Vector:
        quotients, groups = np.zeros(len(self._rows)), np.where(offsets, self._groups, -1)
        of_entries = groups[self._cols]
        for group in sorted(set(of_entries.tolist()) - {-1}):
            k = (of_entries == group).nonzero()[0]
            change = self._function(x + offsets * (groups == group)) - values
            quotients[k] = change[self._rows[k]] / offsets[self._cols[k]]
        return quotients

    def _parabolas(self, x: Vector, values: Vector, first: Vector, second: Vector) -> tuple[Vector, Vector, Vector]:
        """Each entry's slope, the size of its second derivative, and its step."""
        a, b = first[self._cols], second[self._cols]
        near, far = self._quotients(x, values, first), self._quotients(x, values, second)
        bends = np.where(a != b, 2 * (far - near) / np.where(a != b, b - a, 1.0), 0.0)
        # Where the function is undefined on one side, the other must do.
        slopes = np.where(np.isfinite(bends), near - a * bends / 2, np.where(np.isfinite(near), near, far))
        return slopes, abs(bends), abs(a)

    def _noise(self, x: Vector, values: Vector, slopes: Vector) -> Vector:
        """Of each row. Over steps so short, a fourth difference holds nothing else. They grow if nothing changes that
        should, as in a function that works in single precision.
        """
        while True:
            steps = self._region.offsets(x, np.minimum(self._spacing * self._forward, self._central))[0] / 4
            samples = np.array([values, *(self._function(x + k * ((x + steps) - x)) for k in range(1, 5))])
            expected = abs(np.bincount(self._rows, slopes * steps[self._cols], len(values)))
            is_stuck = (np.diff(samples, axis=0) == 0).sum(axis=0) > 1
            if self._spacing > _WIDEST or not (is_stuck & (expected > _SIGNIFICANT * EPSILON * abs(values))).any():
                break
            self._spacing *= _CHANGE
        # One sample may be 0 by luck, above all where the values come in coarse steps.
        terms = np.bincount(self._rows, abs(slopes * x[self._cols]), len(values))
        least = np.fmax(
            EPSILON * abs(values), np.fmin(self.noise * 0.8, np.inf if self._spacing > _SHORT else EPSILON * terms)
        )
        return np.fmax(abs(np.diff(samples, 4, axis=0)[0]) / 70**0.5, least)

    def _adapt(self, x: Vector, values: Vector, slopes: Vector, bends: Vector, spans: Vector) -> None:
        """Each step balances the noise against what its formula leaves out, in the row that needs the shortest."""
        self.noise = self._noise(x, values, slopes)
        noise, sizes = self.noise[self._rows], self._region.sizes(x)[self._cols]
        is_bent = bends * spans**2 > _SIGNIFICANT * noise
        self.blurs = np.nan_to_num([noise / spans, np.sqrt(2 * noise * bends) * is_bent], posinf=0.0)
        lengths = np.where(
            is_bent, np.minimum(np.maximum(np.sqrt(abs(values)[self._rows] / bends), abs(slopes) / bends), sizes), sizes
        )
        # A function's size vanishes at the end of an exact fit. Its lengths stay for as long as its bends do.
        earlier, first = self._known
        is_alike = is_bent & (bends < _ALIKE * first) & (first < _ALIKE * bends) & (earlier > lengths)
        lengths = np.where(is_alike, np.minimum(earlier, sizes), lengths)
        self._known = np.where(is_bent, lengths, earlier), np.where(is_bent & ~is_alike, bends, first)
        # Where no bend shows, the most that could hide; or for a plain slope, enough to see it to ten digits.
        # Where neither shows, a longer step.
        wanted = np.where(abs(slopes) * spans > _SIGNIFICANT * noise, 1e10 * noise / abs(slopes), sizes)
        straight = np.fmin(np.fmax(EPSILON ** (1 / 3) * sizes, wanted), _LONGEST * sizes)
        bent = np.maximum(np.cbrt(3 * noise * lengths / bends), 2 * np.sqrt(_SIGNIFICANT * noise / bends))
        central = np.where(is_bent, bent, straight)
        forward = np.where(
            is_bent, 2 * np.sqrt(noise / bends), np.fmin(central, wanted * 1e-2 + central * EPSILON ** (1 / 6))
        )
        least = [np.full(len(x), np.inf) for _ in range(3)]
        for found, of_entries in zip(least, (lengths, central, forward), strict=True):
            np.fmin.at(found, self._cols, np.where(of_entries > 0, of_entries, np.nan))
        is_known = np.isfinite(least[1])
        central = np.clip(least[1], self._central / _CHANGE**3, self._central * _CHANGE)
        self._lengths, self._central = (
            np.where(is_known, least[0], self._lengths),
            np.where(is_known, central, self._central),
        )
        self._forward = np.where(is_known, np.minimum(least[2], self._central), self._forward)
