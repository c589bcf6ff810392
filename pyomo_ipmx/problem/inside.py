"""Moves a point inside its bounds."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._native import pushed_inside
from ..arrays import ZEROS

if TYPE_CHECKING:
    from ..arrays import Vector


def push_inside(
    x: Vector, lower: Vector, upper: Vector, push: float, fraction: float, factors: Vector | None = None
) -> Vector:
    """[WB06] section 3.6: the nearest point with some room to every bound.

    If the variables have been multiplied by `factors`, a start that is inside already moves no further than it
    would have without them. The units found are rough, and a start near a solution is easily spoilt.
    """
    units = ZEROS if factors is None else np.where((lower < x) & (x < upper), np.minimum(factors, 1.0), 1.0)
    return pushed_inside(x, lower, upper, push, fraction, units)
