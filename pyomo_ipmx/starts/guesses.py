"""Starts that need no evaluation."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._native import total
from ..arrays import scattered
from ..problem.inside import gentler_in_long_columns, push_inside

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..options import Options
    from ..problem.model import Factors, Model

_SHAKE = 0.02, 0.2  # relative
_NUDGE = 0.05, 0.1  # for the free variables of a model with no start, whose rows are often singular at 0
_DEEP = 0.3  # of the way between two bounds: well inside, but off any symmetry


def inner_start(model: Model, units: Factors | None, options: Options) -> Vector:
    """Where most variables start at 0, that is no start at all. Left on a bound, it would make products flat and
    logarithms steep.
    """
    factors = units.variables if units else 1.0
    given, lower, upper = model.start.x * factors, model.x_lower * factors, model.x_upper * factors
    gentle = gentler_in_long_columns(model, units.variables if units else None)
    x = push_inside(given, lower, upper, options.bound_push, options.bound_frac, gentle)
    if 2 * (n_given := total(np.count_nonzero(given))) >= total(model.n):
        return x / factors
    if not n_given:
        x += np.isinf(lower) * np.isinf(upper) * scattered(model.n, *_NUDGE)
    # A lone bound other than 0 tells nothing of how far the variable may stray from it.
    room = np.minimum(_DEEP * (upper - lower), 1.0) * ((lower == 0) | (upper == 0) | np.isfinite(upper - lower))
    return np.where(given == 0, np.fmin(np.fmax(x, lower + room), upper - room), x) / factors


def shaken_start(model: Model, units: Factors | None) -> Vector:
    """Near the model's own, but off any symmetry or zero that it has."""
    x = np.clip(model.start.x, model.x_lower, model.x_upper)
    reach = np.minimum(np.maximum(abs(x), 1 / units.variables if units else 1.0), model.x_upper - model.x_lower)
    return x + scattered(model.n, *_SHAKE) * reach


def typical_start(model: Model, sizes: Vector) -> Vector:
    """Each variable at about its size, or else well inside its bounds. Only the signs of the model's own start count."""
    lower, upper, sizes = model.x_lower, model.x_upper, sizes * scattered(model.n, 0.5, 1)
    x = np.where((model.start.x < 0) | (upper <= 0), -sizes, sizes)
    between = lower + (upper - lower) * scattered(model.n, _DEEP, 1 - _DEEP)
    inside = np.where(np.isfinite(between), between, np.where(x <= lower, lower + sizes, upper - sizes))
    return np.where((lower < x) & (x < upper), x, inside)
