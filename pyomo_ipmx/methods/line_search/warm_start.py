"""Starts near a solution of a similar model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...ipm.iterate import Iterate
from ...ranks import anywhere

if TYPE_CHECKING:
    from ...arrays import Vector
    from ...barrier.problem import Point
    from ...barrier.standard_form import StandardForm
    from ...ipm.kkt import KktSystem
    from ...options import Options

_ROOM = 3e-4  # mu over the squared error. From 1e-4 to 1e-3, controllers and sweeps take about the fewest iterations


def warm_start(form: StandardForm, point: Point, kkt: KktSystem, options: Options) -> tuple[Iterate, float]:
    """The first iterate and mu. Unless the user chooses mu, it follows from how wrong the start has become.

    A solution lies on the boundary, where a Newton step can hardly move. So each product d z is
    raised to mu, in its smaller factor. Most bounds stay as active as they were, and any room that they
    are given costs iterations to take back. So it is only a small share of the error.
    """
    y, z = _multipliers(form, point, kkt)
    it = Iterate(point, y, np.maximum(z, options.warm_start_mult_bound_push))
    if "mu_init" in options.given:
        return it, options.mu_init
    error = max(it.dual_infeasibility / it.error_scales(options.s_max)[0], point.infeasibility)
    mu = min(max(_ROOM * error * error, 0.1 * options.tol), options.mu_init)
    bounds, root = form.bounds, mu**0.5
    wanted = np.minimum(mu / np.maximum(it.z, root), options.bound_frac * (bounds.upper - bounds.lower)[bounds.index])
    moved = point.moved(bounds.transposed_dot(np.maximum(wanted - point.d, 0.0)), 1.0)
    if moved.defined and moved.differentiable:
        point = moved
    return Iterate(point, y, np.maximum(it.z, mu / np.maximum(point.d, 1e-3 * wanted))), mu


def _multipliers(form: StandardForm, point: Point, kkt: KktSystem) -> tuple[Vector, Vector]:
    """The user's. Those not given are estimated, with the forces resting on the bounds that are nearly active."""
    _, y, z_lower, z_upper = form.model.start
    bounds = form.bounds
    is_near = point.d < 1e-4 * np.maximum(1.0, abs(bounds.offset))
    if form.whole_m and not anywhere(y):
        weights = 1 + bounds.gram_diagonal(np.where(is_near, 1e10, 0.0))
        solution = (
            kkt.solve(-point.gradient, np.zeros(form.m)) if kkt.factor_projection(point.jacobian, weights) else None
        )
        y = solution[1] if solution else y
    y_slack = y[form.slack_rows]
    z = bounds.join(np.concatenate((z_lower, -y_slack)), np.concatenate((z_upper, y_slack)))
    force = bounds.dot(point.gradient + point.jacobian_transposed_dot(y))
    return y, np.where(np.isnan(z), force * is_near, z)
