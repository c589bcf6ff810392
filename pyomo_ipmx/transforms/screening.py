"""What can be seen in a model before any iteration."""

from __future__ import annotations

from math import isfinite
from operator import is_
from typing import TYPE_CHECKING

import numpy as np

from .._native import kinds_of_ranges, norm_inf, true_ranges
from ..errors import ModelError
from ..problem.model import constant_rows
from ..result import Diagnosis, Finding
from ..text import listing, printable

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..options import Options
    from ..problem.model import Model
    from ..units.allowance import Allowance

_ROUNDING = 1e-15


def with_true_bounds(model: Model, options: Options) -> Model:
    """Huge bounds become infinite, and two bounds that differ only by rounding become one value."""
    ends = options.nlp_lower_bound_inf, options.nlp_upper_bound_inf, _ROUNDING
    x_lower, x_upper, are_bounds_sound = true_ranges(model.x_lower, model.x_upper, *ends)
    c_lower, c_upper, are_limits_sound = true_ranges(model.c_lower, model.c_upper, *ends)
    if not (are_bounds_sound and are_limits_sound and isfinite(norm_inf(model.start.x))):
        for what, values, name in (
            ("start value", model.start.x, model.names.variable),
            ("lower bound", np.maximum(x_lower, 0.0), model.names.variable),
            ("upper bound", np.minimum(x_upper, 0.0), model.names.variable),
            ("lower bound", np.maximum(c_lower, 0.0), model.names.row),
            ("upper bound", np.minimum(c_upper, 0.0), model.names.row),
        ):
            if not (is_finite := np.isfinite(values)).all():
                i = int(is_finite.argmin())
                raise ModelError(f"the {what} of {printable(name(i))} is {values[i]}")
    if all(map(is_, (x_lower, x_upper, c_lower, c_upper), model.ranges)):
        return model
    return model.replace(x_lower=x_lower, x_upper=x_upper, c_lower=c_lower, c_upper=c_upper)


def with_widened_bounds(model: Model, sizes: Vector, options: Options) -> Model:
    """Some flowsheets have a solution only just beyond a bound such as 1e-12. No variable may change its sign."""
    is_range = (model.x_lower < model.x_upper).astype(float)

    def margin(bound: Vector) -> Vector:
        wanted = options.bound_relax_factor * np.maximum(abs(bound), np.minimum(sizes, 1.0))
        return is_range * np.fmin(np.minimum(wanted, abs(bound) / 2), options.constr_viol_tol)

    return model.replace(x_lower=model.x_lower - margin(model.x_lower), x_upper=model.x_upper + margin(model.x_upper))


def doubts_at(model: Model, x: Vector, allowance: Allowance) -> tuple[Vector, Vector]:
    """By how much each row's limits may be moved, and by how much the row may be, through its variables' bounds."""
    c, jacobian = model.functions.values(x)[1], np.nan_to_num(model.functions.derivatives(x)[1], posinf=0.0, neginf=0.0)
    dot, doubts = model.functions.jacobian_pattern.dot, allowance.of_data_at(x, c, jacobian)
    by_bounds = np.minimum(doubts, dot(abs(jacobian), allowance.of_bounds(model.x_lower)))
    return allowance.capped(doubts, abs(c) + dot(abs(jacobian), abs(x)), abs(jacobian)), by_bounds


def without_slight_conflicts(model: Model, x: Vector, allowance: Allowance) -> Model:
    """Where errors in the data explain it, two crossed bounds become one value: the nearer to 0, where domains end.
    And a row that no variable can move gets limits that it meets.
    """
    constant, lower, upper = constant_rows(model), model.c_lower.copy(), model.c_upper.copy()
    c = model.functions.values(x)[1]
    lower[constant], upper[constant] = np.fmax(lower, c)[constant], np.fmin(upper, c)[constant]
    meets = (lower > upper) & (lower - upper <= doubts_at(model, x, allowance)[0])
    value = np.minimum(np.maximum(upper, 0.0), lower)
    value[constant] = c[constant]
    crossing = model.x_lower - model.x_upper
    is_fixed = (crossing > 0) & (crossing <= allowance.of_crossing(model.x_lower, model.x_upper))
    fixed = np.minimum(np.maximum(model.x_upper, 0.0), model.x_lower)
    return model.replace(
        x_lower=np.where(is_fixed, fixed, model.x_lower),
        x_upper=np.where(is_fixed, fixed, model.x_upper),
        c_lower=np.where(meets, np.minimum(value, model.c_lower), model.c_lower),
        c_upper=np.where(meets, np.maximum(value, model.c_upper), model.c_upper),
    )


def contradiction(model: Model, x: Vector, allowance: Allowance | None = None) -> Diagnosis | None:
    """Bounds that cross, or rows that no free variable can mend; with an `allowance`, nor any doubtful fixed one."""
    for kind, lower, upper, name in (
        ("variable", model.x_lower, model.x_upper, model.names.variable),
        ("row", model.c_lower, model.c_upper, model.names.row),
    ):
        if kinds_of_ranges(lower, upper)[1]:
            crossed = (lower > upper).nonzero()[0].tolist()
            findings = tuple(Finding(kind, name(i), i, float(lower[i] - upper[i])) for i in crossed)
            bounds = listing(crossed, lambda i: f"{name(i)} ({lower[i]:.15g} > {upper[i]:.15g})")  # noqa: B023
            return Diagnosis(f"The lower bound exceeds the upper bound of {bounds}.", findings)
    if len(constant := constant_rows(model)):
        c = model.functions.values(x)[1]
        miss = np.maximum(model.c_lower - c, c - model.c_upper)
        excess = miss - doubts_at(model, x, allowance)[1] if allowance else miss
        if violated := constant[excess[constant] > 0].tolist():
            findings = tuple(Finding("row", model.names.row(i), i, float(miss[i])) for i in violated)
            rows = listing(findings, lambda f: f"{f.name} (by {f.value:.3g})")
            return Diagnosis(f"These rows are violated, and all their variables are fixed: {rows}.", findings)
    return None
