"""Moves a point inside its bounds."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._native import pushed_inside
from ..arrays import ZEROS
from ..ranks import count

if TYPE_CHECKING:
    from .._native import Sparsity
    from ..arrays import Vector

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


def off_the_bounds(x: Vector, lower: Vector, upper: Vector) -> Vector:
    """Only values that are not strictly inside move, as the methods would move them."""
    return np.where((lower < x) & (x < upper), x, push_inside(np.clip(x, lower, upper), lower, upper, 0.01, 0.01))


def gentler_in_long_columns(pattern: Sparsity, limits: Vector, factors: Vector | None) -> Vector | None:
    """`factors` for `push_inside`. The errors that a push makes in a variable's rows add up along a chain of them.
    So one that stands in very many, as the step length of a differential equation does, is pushed less in proportion.
    """
    if count(limits) <= _MANY_ROWS:
        return factors
    rows = pattern.transposed_dot(np.ones(pattern.nnz), np.ones(len(limits)))
    return np.minimum(1.0 if factors is None else factors, _MANY_ROWS / np.maximum(rows, _MANY_ROWS))
