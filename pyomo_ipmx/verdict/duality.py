"""A bound on a convex model's minimum, from any point and any multipliers. It owes nothing to a method's accuracy."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._native import dot
from ..problem.model import Solution
from ..units.allowance import ROUNDING

if TYPE_CHECKING:
    from ..problem.model import Model
    from ..units.fit import Units

_REACH = 100.0  # of its sizes, that a variable without a bound is taken to go
_CANCELLED = 1e-6  # beside its terms, such a variable's slope must be this small
_BESIDE_OBJECTIVE, _BESIDE_ROWS = 1e-7, 1e-9  # or else what it gains within that reach must be


def dual_bound(model: Model, solution: Solution, units: Units) -> tuple[float, Solution]:
    """The Lagrangian lies below the objective, and above its own tangent, whose least value within the bounds is plain.

    The z that are returned are that tangent's slopes. So they tell how the bound rises with each variable's distance
    from its bound.
    """
    x, y, functions = solution.x, solution.y, model.functions
    (f, c), (gradient, jacobian) = functions.values(x), functions.derivatives(x)
    misses = np.where(y, c - np.where(y > 0, model.c_upper, model.c_lower), 0.0)
    slopes = gradient + functions.jacobian_pattern.transposed_dot(jacobian, y)
    lower, upper = model.enclosure or (model.x_lower, model.x_upper)
    slopes[(model.x_lower == model.x_upper) & ~np.isfinite(slopes)] = 0.0
    ways = np.where(slopes, np.where(slopes > 0, lower, upper) - x, 0.0)
    terms = abs(gradient) + functions.jacobian_pattern.transposed_dot(abs(jacobian), abs(y))
    if len(endless := np.isinf(ways).nonzero()[0]):
        ways[endless] = np.sign(ways[endless]) * _REACH * (abs(x[endless]) + units.variables[endless])
        slight = _BESIDE_OBJECTIVE * (abs(f) + units.objective) + _BESIDE_ROWS * dot(abs(y), abs(misses))
        if (abs(slopes[endless]) > np.maximum(_CANCELLED * terms[endless], slight / abs(ways[endless]))).any():
            return -np.inf, solution
        # A unit may be wrong. In any case the variable can go so far that it carries its rows alone.
        pattern = functions.jacobian_pattern
        work = pattern.transposed_dot(np.ones(pattern.nnz), abs(y) * pattern.dot(abs(jacobian), abs(x)))[endless]
        ways[endless] = np.sign(ways[endless]) * np.fmax(abs(ways[endless]), work / terms[endless])
    rounding = ROUNDING * (dot(np.where(terms < np.inf, terms, 0.0), abs(x)) + dot(abs(y), np.where(y, abs(c), 0.0)))
    bound = f + dot(y, misses) + dot(slopes, ways) - rounding
    return bound if bound > -np.inf else -np.inf, Solution(x, y, np.maximum(slopes, 0.0), np.maximum(-slopes, 0.0))
