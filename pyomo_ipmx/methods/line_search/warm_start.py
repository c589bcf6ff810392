"""Starts near a solution of a similar model."""

from __future__ import annotations

from math import isnan
from typing import TYPE_CHECKING

import numpy as np

from ..._native import bound_multipliers, norm_1, raised_multipliers, room_for
from ...ipm.iterate import Iterate

if TYPE_CHECKING:
    from ...arrays import Mask, Vector
    from ...barrier.problem import Point
    from ...barrier.standard_form import StandardForm
    from ...ipm.kkt import KktSystem
    from ...options import Options

_ROOM = 3e-3  # mu over the squared error. From 1e-3 to 3e-2, controllers and sweeps take about the fewest iterations


def warm_start(form: StandardForm, point: Point, kkt: KktSystem, options: Options) -> tuple[Iterate, float]:
    """The first iterate and mu. Unless the user chooses mu, it follows from how wrong the start has become.

    A solution lies on the boundary, where a Newton step can hardly move. So each product d z is
    raised to mu, in its smaller factor. Most bounds stay as active as they were, and any room that they
    are given costs iterations to take back. So it is only a small share of the error.
    """
    it = Iterate(point, *_multipliers(form, point, kkt, options.warm_start_mult_bound_push))
    if "mu_init" in options.given:
        return it, options.mu_init
    error = max(it.dual_error(options.s_max), point.infeasibility)
    mu = min(max(_ROOM * error * error, 0.1 * options.tol), options.mu_init)
    bounds = form.bounds
    wanted, dw, must_move = room_for(bounds.matrix, bounds.lower, bounds.upper, point.d, it.z, mu, options.bound_frac)
    if must_move and (moved := point.moved(dw, 1.0)).defined and moved.differentiable:
        point = moved
    z = raised_multipliers(it.z, point.d, wanted, mu, 1e-3)
    return Iterate(point, it.y, z, it.free_gradient if point is it.point else None), mu


def _multipliers(form: StandardForm, point: Point, kkt: KktSystem, least: float) -> tuple[Vector, Vector]:
    """The user's. Those not given are estimated, with the forces resting on the bounds that are nearly active."""
    (_, y, z_lower, z_upper), bounds = form.model.start, form.bounds
    if form.whole_m and not norm_1(y):
        weights = 1 + bounds.gram_diagonal(np.where(_is_near(point), 1e10, 0.0))
        is_factored = kkt.factor_projection(point.jacobian, weights)
        y = solution[1] if is_factored and (solution := kkt.solve(-point.gradient, np.zeros(form.m))) else y
    if isnan(norm_1(z := bound_multipliers(bounds.matrix, form.slacks, z_lower, z_upper, y, least))):
        force = bounds.dot(point.gradient + point.jacobian_transposed_dot(y))
        z = np.where(np.isnan(z), np.maximum(force * _is_near(point), least), z)
    return y, z


def _is_near(point: Point) -> Mask:
    return point.d < 1e-4 * np.maximum(1.0, abs(point.problem.bounds.offset))
