"""Starts that need no evaluation."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._native import total
from ..arrays import scattered
from ..problem.inside import gentler_in_long_columns, push_inside
from ..ranks import anywhere

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..options import Options
    from ..problem.model import Factors, Model

_SHAKE = 0.02, 0.2  # relative
_NUDGE = 0.05, 0.1  # for the free variables of a model with no start, whose rows are often singular at 0
_SHORT = 0.01  # beside the usual push
_DEEP = 0.3  # of the way between two bounds: well inside, but off any symmetry


def _violation(model: Model, x: Vector) -> float:
    return model.violation(model.functions.values(x)[1])


def inner_start(model: Model, units: Factors | None, options: Options) -> tuple[Vector, Options]:
    """With the options that keep it. Where most variables start at 0, that is no start at all. Left on a bound, it
    would make products flat and logarithms steep.
    """
    factors = units.variables if units else 1.0
    given, lower, upper = model.start.x * factors, model.x_lower * factors, model.x_upper * factors
    gentle = gentler_in_long_columns(
        model.functions.jacobian_pattern, model.c_lower, units.variables if units else None
    )
    x = push_inside(given, lower, upper, options.bound_push, options.bound_frac, gentle)
    if 2 * (n_given := total(np.count_nonzero(given))) >= total(model.n):
        options = options.replace(init_strategy="gentle") if options.init_strategy == "roomy" else options
        if anywhere(x != given) and (violation := _violation(model, x / factors)) > 1:
            push = _SHORT * options.bound_push
            near = push_inside(given, lower, upper, push, push, gentle) / factors
            if _violation(model, near) < _SHORT**0.5 * violation:  # as where a trace is pushed up to a hundredth
                return near, options.replace(bound_push=push, bound_frac=push)
        return x / factors, options
    if not n_given:
        x += np.isinf(lower) * np.isinf(upper) * scattered(model.n, *_NUDGE)
    # A lone bound other than 0 tells nothing of how far the variable may stray from it.
    room = np.minimum(_DEEP * (upper - lower), 1.0) * ((lower == 0) | (upper == 0) | np.isfinite(upper - lower))
    return np.where(given == 0, np.fmin(np.fmax(x, lower + room), upper - room), x) / factors, options


def shaken_start(model: Model, units: Factors | None) -> Vector:
    """Near the model's own, but off any symmetry or zero that it has."""
    x = model.first_x
    reach = np.minimum(np.maximum(abs(x), 1 / units.variables if units else 1.0), model.x_upper - model.x_lower)
    return x + scattered(model.n, *_SHAKE) * reach


def typical_start(model: Model, sizes: Vector) -> Vector:
    """Each variable at about its size, or else well inside its bounds. Only the signs of the given start count."""
    lower, upper, sizes = model.x_lower, model.x_upper, sizes * scattered(model.n, 0.9, 1)
    x = np.where((model.start.x < 0) | (upper <= 0), -sizes, sizes)
    between = lower + (upper - lower) * scattered(model.n, 0.45, 0.5)
    inside = np.where(np.isfinite(between), between, np.where(x <= lower, lower + sizes, upper - sizes))
    return np.where((lower < x) & (x < upper), x, inside)
