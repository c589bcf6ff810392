"""Moves a point inside its bounds."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from ..arrays import Vector


def push_inside(
    x: Vector, lower: Vector, upper: Vector, push: float, fraction: float, factors: Vector | None = None
) -> Vector:
    """[WB06] section 3.6: the nearest point with some room to every bound.

    If the variables have been multiplied by `factors`, a start that is inside already moves no further than it
    would have without them. The units found are rough, and a start near a solution is easily spoilt.
    """
    unit = 1.0 if factors is None else np.where((lower < x) & (x < upper), np.minimum(factors, 1.0), 1.0)
    widest = fraction * (upper - lower)
    # fmax and fmin ignore the NaN that an infinite bound leaves.
    x = np.fmax(x, lower + np.minimum(push * np.maximum(unit, abs(lower)), widest))
    return np.fmin(x, upper - np.minimum(push * np.maximum(unit, abs(upper)), widest))
