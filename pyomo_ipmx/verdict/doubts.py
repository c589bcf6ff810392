"""Signs that a confirmed verdict is a poor one, which another path might better."""

from __future__ import annotations

from enum import Enum, auto
from typing import TYPE_CHECKING

import numpy as np

from ..barrier.residuals import may_be_a_fit
from ..problem.model import AFFINE, QUADRATIC
from ..ranks import anywhere, is_spread, place_of_largest
from .optimality import variation
from .terms import Terms

if TYPE_CHECKING:
    from ..arrays import Vector

# Times its size at the start. In an exponent a modest move is far, but a variable with no start has far to go.
_FAR, _FAR_WITHOUT_START = 0.5, 10.0
_RAYS, _STATIONS, _REACH = 4, (1 / 9, 1 / 3, 1.0), 3.0  # the last in sizes of the variables
_SLIGHT = 1e-3  # of the conflict. A bend below this could not mend it
_ALIKE = 0.4  # the correlation of neighbours, which 25 independent errors exceed one time in fifty
_NUDGE = 0.1
_FADED = 1e-2  # what is left of a slope on a plateau, at most


class Shape(Enum):
    STRAIGHT = auto()
    CONVEX = auto()
    OTHER = auto()  # then the violation may well have other minima


def shape_of_conflict(terms: Terms, y: Vector) -> Shape:
    """How the rows that count in it bend, on a few rays from the point. That is no proof."""
    model, draw = terms.model, np.random.default_rng(0)
    reach = _REACH * np.maximum(terms.sizes, np.maximum(abs(terms.x - model.first_x), terms.units.variables))
    low, high = np.maximum(model.x_lower, terms.x - reach), np.minimum(model.x_upper, terms.x + reach)
    slight, shape = _SLIGHT * abs(y) @ terms.misses, Shape.STRAIGHT
    for _ in range(_RAYS):
        ray = draw.uniform(low, high) - terms.x
        t, values, slopes = 0.0, terms.c, terms.pattern.dot(terms.jacobian, ray)
        for further in _STATIONS:
            ahead = model.functions.values(model.inside(terms.x + further * ray))[1]
            bends = np.where(y, y * (ahead - values - (further - t) * slopes), 0.0)
            if (bends < -slight).any():
                return Shape.OTHER
            shape = shape if (bends <= slight).all() else Shape.CONVEX
            t, values, slopes = further, ahead, (ahead - values) / (further - t)
    return shape


def is_misfit(terms: Terms, y: Vector) -> bool:
    """The multipliers of a fit are its residuals. Neighbours among them are alike if the curve misses the data: Durbin
    and Watson, "Testing for serial correlation in least squares regression".
    """
    model = terms.model
    if model.objective_degree != QUADRATIC or model.n <= model.m or is_spread():
        return False
    residuals = y[model.row_degrees > AFFINE]
    return bool(residuals[1:] @ residuals[:-1] > _ALIKE * (residuals @ residuals)) and may_be_a_fit(model)


def _in_rows(at: Terms) -> Vector:
    """Each variable's shares of the rows' terms."""
    return at.pattern.transposed_dot(at.magnitudes, 1 / at.row_sizes) * at.sizes


def off_the_plateau(terms: Terms, y: Vector, uses_hessian: bool) -> Vector | None:
    """The point with those variables back at their start that mattered there, and have gone far from it, to where they
    no longer affect anything. None if there are none.
    """
    model, limit = terms.model, terms.allowance.limit
    if -place_of_largest(-_in_rows(terms))[0] >= limit:
        return None
    start = model.first_x
    sizes = np.where(start != 0, abs(start), terms.units.variables)
    is_flat = abs(terms.x - start) > np.where(model.start.x != 0, _FAR, _FAR_WITHOUT_START) * sizes
    negligible = limit * (variation(terms) + abs(terms.f))

    def matters(at: Terms) -> Vector:
        return np.maximum(abs(at.gradient) / negligible * at.sizes, _in_rows(at) / limit)

    if not anywhere(is_flat := is_flat & (matters(terms) < 1)):
        return None
    if model.has_costly_hessian:  # differences of differences are too noisy to show that
        for j in is_flat.nonzero()[0].tolist():
            x = terms.x.copy()
            x[j] += _NUDGE * terms.sizes[j] * np.sign(x[j] - start[j])
            f, c = model.functions.values(model.inside(x))
            is_flat[j] = abs(f - terms.f + y @ (c - terms.c)) < _NUDGE**2 * negligible
    else:
        is_flat &= terms.stiffness(y, 1.0, terms.sizes * is_flat, uses_hessian) * terms.sizes < negligible
    if not anywhere(is_flat):
        return None
    # On a fine mesh each variable matters little throughout, and may cross that line with no plateau near.
    before = matters(first := Terms(model, terms.allowance, start))
    is_flat &= ~(before < 1) & ~(matters(terms) / terms.sizes > _FADED * before / first.sizes)
    return np.where(is_flat, start, terms.x) if anywhere(is_flat) else None
