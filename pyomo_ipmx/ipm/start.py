"""The first iterate."""

from __future__ import annotations

from math import isfinite
from typing import TYPE_CHECKING

import numpy as np

from .._native import joined, norm_1, norm_inf
from ..barrier.residuals import residuals_of
from ..problem.inside import gentler_in_long_columns, push_inside
from .iterate import Iterate

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..barrier.problem import Point
    from ..barrier.standard_form import StandardForm
    from ..options import Options
    from .kkt import KktSystem


def first_point(form: StandardForm, options: Options) -> Point:
    """The user's point and its slacks, moved inside their bounds."""
    o, model, bounds = options, form.model, form.bounds
    if o.warm_start_init_point:
        x_room = o.warm_start_bound_push, o.warm_start_bound_frac
        s_room = o.warm_start_slack_bound_push, o.warm_start_slack_bound_frac
    else:
        x_room, s_room = (o.bound_push, o.bound_frac), (o.slack_bound_push, o.slack_bound_frac)
    factors = form.factors.variables if form.has_units else None
    if o.init_strategy in ("roomy", "gentle") and not o.warm_start_init_point:
        factors = gentler_in_long_columns(model.functions.jacobian_pattern, model.c_lower, factors)
    x = push_inside(model.start.x, model.x_lower, model.x_upper, *x_room, factors)
    f, body = form.values(x)
    if o.follows_residuals and isfinite(norm_1(body)) and (residuals := residuals_of(model, x)):
        form.residuals, x = residuals, residuals.following(x, body)
        f, body = form.values(x)
    w = x
    if form.n_slacks:
        w = joined(x, push_inside(body[form.slack_rows], bounds.lower[form.n_x :], bounds.upper[form.n_x :], *s_room))
    return form.point_with(w, np.maximum(bounds.distance(w), 1e-150), f, body)


def least_squares_y(point: Point, z: Vector, kkt: KktSystem, limit: float) -> Vector:
    """[WB06] section 3.6: the y of least dual infeasibility, or 0 if it exceeds `limit`."""
    problem = point.problem
    zeros = np.zeros(problem.m)
    if not problem.whole_m or limit == 0:
        return zeros
    is_factored = kkt.factor_projection(point.jacobian, np.ones(problem.n))
    solution = kkt.solve(problem.bounds.transposed_dot(z) - point.gradient, zeros) if is_factored else None
    return solution[1] if solution is not None and norm_inf(solution[1]) <= limit else zeros


def least_norm_multipliers(point: Point, kkt: KktSystem) -> tuple[Vector, Vector]:
    """The least-squares solution (y, z) of grad f + A'y - B'z = 0 whose z and equality multipliers are smallest."""
    problem, bounds = point.problem, point.problem.bounds
    weights = bounds.gram_diagonal(np.ones(bounds.count))
    weights[: problem.n_x] += 1e-9  # the weight of the norm against the residual
    is_equality = np.ones(problem.m)
    is_equality[problem.slack_rows] = 0.0
    is_factored = kkt.factor_projection(point.jacobian, weights, is_equality)
    solution = kkt.solve(-point.gradient, np.zeros(problem.m)) if is_factored else None
    v, y = solution or (np.zeros(problem.n), np.zeros(problem.m))
    return y, -bounds.dot(v)


def default_start(point: Point, kkt: KktSystem, options: Options) -> Iterate:
    z = np.full(len(point.d), options.bound_mult_init_val)
    return Iterate(point, least_squares_y(point, z, kkt, options.constr_mult_init_max), z)
