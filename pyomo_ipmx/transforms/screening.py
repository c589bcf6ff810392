"""What can be seen in a model before any iteration."""

from __future__ import annotations

from math import isfinite
from typing import TYPE_CHECKING

import numpy as np

from .._native import finite_sizes, norm_inf
from ..errors import ModelError
from ..result import Diagnosis, Finding
from ..text import listing, printable

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..options import Options
    from ..problem.model import Model
    from ..units.allowance import Allowance

_ROUNDING = 1e-15
_ZERO = np.zeros(1)  # so that an empty model has extremes too


def with_true_bounds(model: Model, options: Options) -> Model:
    """Huge bounds become infinite, and two bounds that differ only by rounding become one value."""

    lowers = np.concatenate((model.x_lower, model.c_lower, _ZERO))
    uppers = np.concatenate((model.x_upper, model.c_upper, _ZERO))
    lowers[:-1][lowers[:-1] <= options.nlp_lower_bound_inf] = -np.inf
    uppers[:-1][uppers[:-1] >= options.nlp_upper_bound_inf] = np.inf
    uppers = np.where(abs(uppers - lowers) < _ROUNDING * abs(lowers), lowers, uppers)
    x_lower, x_upper, c_lower, c_upper = (
        lowers[: model.n],
        uppers[: model.n],
        lowers[model.n : -1],
        uppers[model.n : -1],
    )
    is_sound = isfinite(norm_inf(model.start.x) + lowers.max() - uppers.min())
    for what, values, name in (
        ()
        if is_sound
        else (
            ("start value", model.start.x, model.names.variable),
            ("lower bound", np.maximum(x_lower, 0.0), model.names.variable),
            ("upper bound", np.minimum(x_upper, 0.0), model.names.variable),
            ("lower bound", np.maximum(c_lower, 0.0), model.names.row),
            ("upper bound", np.minimum(c_upper, 0.0), model.names.row),
        )
    ):
        if not (is_finite := np.isfinite(values)).all():
            i = int(is_finite.argmin())
            raise ModelError(f"the {what} of {printable(name(i))} is {values[i]}")
    found = {"x_lower": x_lower, "x_upper": x_upper, "c_lower": c_lower, "c_upper": c_upper}
    return model.replace(**{name: v for name, v in found.items() if (v != getattr(model, name)).any()})


def with_widened_bounds(model: Model, sizes: Vector, options: Options, frees_fixed: bool = False) -> Model:
    """Some flowsheets have a solution only just beyond a bound such as 1e-12. No variable may change its sign."""
    is_range = ((model.x_lower < model.x_upper) | frees_fixed).astype(float)

    def margin(bound: Vector) -> Vector:
        wanted = options.bound_relax_factor * np.maximum(abs(bound), np.minimum(sizes, 1.0))
        return is_range * np.fmin(np.minimum(wanted, abs(bound) / 2), options.constr_viol_tol)

    return model.replace(x_lower=model.x_lower - margin(model.x_lower), x_upper=model.x_upper + margin(model.x_upper))


def uncrossed(model: Model, allowance: Allowance) -> Model:
    """Two bounds that cross by no more than they may become one value: the nearer to 0, where domains end."""
    for names in ("x_lower", "x_upper"), ("c_lower", "c_upper"):
        lower, upper = (getattr(model, name) for name in names)
        if (lower > upper).any():
            x = np.minimum(np.maximum(model.start.x, model.x_lower), model.x_upper)
            if names[0] == "x_lower":
                allowed = allowance.of_bounds(lower, upper)
            else:
                allowed = allowance.of_rows(abs(lower), abs(model.functions.derivatives(x)[1]))
            meet, value = (lower > upper) & (lower - upper <= allowed), np.minimum(np.maximum(upper, 0.0), lower)
            model = model.replace(**{name: np.where(meet, value, getattr(model, name)) for name in names})
    return model


def contradiction(model: Model, x: Vector, allowance: Allowance) -> Diagnosis | None:
    """Bounds that cross, or rows that no free variable can mend."""
    for kind, lower, upper, name in (
        ("variable", model.x_lower, model.x_upper, model.names.variable),
        ("row", model.c_lower, model.c_upper, model.names.row),
    ):
        if crossed := (lower > upper).nonzero()[0].tolist():
            findings = tuple(Finding(kind, name(i), i, float(lower[i] - upper[i])) for i in crossed)
            bounds = listing(crossed, lambda i: f"{name(i)} ({lower[i]:.15g} > {upper[i]:.15g})")  # noqa: B023
            return Diagnosis(f"The lower bound exceeds the upper bound of {bounds}.", findings)
    if len(constant := allowance.constant_rows):
        c, magnitudes = model.functions.values(x)[1], finite_sizes(model.functions.derivatives(x)[1])
        miss = np.maximum(model.c_lower - c, c - model.c_upper)
        terms = abs(c) + model.functions.jacobian_pattern.dot(magnitudes, abs(x))
        if violated := constant[~(miss <= allowance.of_rows(terms, magnitudes))[constant]].tolist():
            findings = tuple(Finding("row", model.names.row(i), i, float(miss[i])) for i in violated)
            rows = listing(findings, lambda f: f"{f.name} (by {f.value:.3g})")
            return Diagnosis(f"These rows are violated, and all their variables are fixed: {rows}.", findings)
    return None
