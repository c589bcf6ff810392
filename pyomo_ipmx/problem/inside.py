"""Moves a point inside its bounds."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._native import clipped, pushed_inside
from ..arrays import EPSILON, ZEROS
from ..ranks import count

if TYPE_CHECKING:
    from .._native import Sparsity
    from ..arrays import Mask, Vector

_RIM = 4 * EPSILON  # beside a bound
_MANY_ROWS = 100  # in so many, the errors from the usual push of 0.01 add up to 1


def push_inside(
    x: Vector, lower: Vector, upper: Vector, push: float, fraction: float, factors: Vector | None = None
) -> Vector:
    """[WB06] section 3.6: the nearest point with some room to every bound.

    If the variables have been multiplied by `factors`, a start that is inside already moves no further than it
    would have without them. The units found are rough, and a start near a solution is easily spoilt.
    """
    units = ZEROS if factors is None else np.where((lower < x) & (x < upper), np.minimum(factors, 1.0), 1.0)
    return pushed_inside(x, lower, upper, push, fraction, units)


def off_the_bounds(x: Vector, lower: Vector, upper: Vector, push: float = 0.01) -> Vector:
    """Only values that are not strictly inside move, by default as the methods would move them."""
    if (is_inside := (lower < x) & (x < upper)).all():
        return x.copy()
    return np.where(is_inside, x, push_inside(np.clip(x, lower, upper), lower, upper, push, 0.01))


class Rim:
    """Keeps the marked variables off their bounds where only rounding would put them there, in any units."""

    def __init__(self, is_marked: Mask | bool, lower: Vector, upper: Vector) -> None:
        margins = (_RIM * np.where(is_marked & np.isfinite(bound), abs(bound), 0.0) for bound in (lower, upper))
        self._below, self._above = (np.minimum(margin, np.maximum(upper - lower, 0.0) / 4) for margin in margins)
        self._lower, self._upper = lower + self._below, upper - self._above

    def avoided(self, x: Vector) -> Vector:
        if (inside := clipped(x, self._lower, self._upper)).tobytes() == x.tobytes():
            return x
        return np.where((inside - x <= 2 * self._below) & (x - inside <= 2 * self._above), inside, x)


def gentler_in_long_columns(pattern: Sparsity, limits: Vector, factors: Vector | None) -> Vector | None:
    """`factors` for `push_inside`. The errors that a push makes in a variable's rows add up along a chain of them.
    So one that stands in very many, as the step length of a differential equation does, is pushed less in proportion.
    """
    if count(limits) <= _MANY_ROWS:
        return factors
    rows = pattern.transposed_dot(np.ones(pattern.nnz), np.ones(len(limits)))
    return np.minimum(1.0 if factors is None else factors, _MANY_ROWS / np.maximum(rows, _MANY_ROWS))
