"""`popdip`: Bueler's primal-dual method for bounds alone, [B22].

The Newton system is the symmetric one reduced to x, with inertia correction against negative curvature.
"""

from __future__ import annotations

from math import sqrt
from typing import TYPE_CHECKING

import numpy as np

from .._native import dot, norm_inf
from ..arrays import EPSILON, norm_2
from ..errors import ModelError
from ..ipm.iterate import Iterate, Move, Outcome, Step, Steps
from ..ipm.newton import Newton
from ..status import Status
from ..text import printable

if TYPE_CHECKING:
    from ..barrier.problem import Point
    from ..ipm.kkt import KktSystem
    from ..ipm.termination import Termination
    from ..options import Options

DEFAULTS = {"kappa_d": 0.0}
_ARMIJO = 1e-4
_LARGEST_KAPPA = 1 - 1e-15  # 1 - nu rounds to 1


def run(point: Point, kkt: KktSystem, termination: Termination, options: Options) -> Steps[Outcome]:
    if point.problem.m:
        row = printable(termination.form.model.names.row(0))
        raise ModelError(
            f"method popdip takes only bounds on variables, and {row} is a constraint: use method=line-search"
        )
    newton = Newton(kkt, options)
    mu = _first_mu(point)
    it, move = Iterate(point, np.zeros(0), mu / point.d), Move(mu)
    while (outcome := termination.check(it, move)) is None:  # (i)
        yield
        nu = max(norm_2(it.dual_residual), norm_2(it.products))  # eq. (10)
        mu = _barrier_parameter(nu, len(it.z), options)  # (ii)
        step = newton.step(it, mu) if newton.factor(it, mu) else None  # (iii)
        if step is None:
            return termination.give_up(it, Status.STEP_FAILED)
        kappa = min(max(options.popdip_kappa, 1 - nu), _LARGEST_KAPPA)
        accepted = _backtrack(it, step, min(step.longest(it, kappa)), mu, options)  # (iv)
        if accepted is None:
            return termination.give_up(it, Status.STALLED)
        point, alpha, trials = accepted
        it = Iterate(point, it.y, it.z + alpha * step.dz)  # (v)
        move = Move(mu, norm_inf(step.dw), newton.system.delta_w, alpha, alpha, "f", trials)
    return outcome


def _first_mu(point: Point) -> float:
    products = point.d * point.problem.bounds.dot(point.gradient)
    return float(products[products > 0].mean()) if (products > 0).any() else 1.0


def _barrier_parameter(nu: float, n_bounds: int, options: Options) -> float:
    """On the central path nu = sqrt(n) mu, so the printed rule multiplies mu by theta sqrt(n), which may exceed 1."""
    rule, theta, root = options.popdip_mu_rule, options.popdip_theta, sqrt(n_bounds)
    is_repaired = rule == "repaired" or (rule == "auto" and theta * root > 0.2)
    return min(theta * nu, nu * nu) / (max(root, 1.0) if is_repaired else 1.0)


def _backtrack(it: Iterate, step: Step, alpha: float, mu: float, options: Options) -> tuple[Point, float, int] | None:
    """Halves alpha until the barrier function falls enough, or without backtracking until it is defined."""
    phi, slope = it.point.barrier(mu), dot(it.point.barrier_gradient(mu), step.dw)
    for trials in range(1, 60):
        point = it.point.moved(step.dw, alpha)
        falls = point.barrier(mu) - phi <= _ARMIJO * alpha * slope + 10 * EPSILON * abs(phi)
        if point.defined and (falls or not options.popdip_backtracking) and point.differentiable:
            return point, alpha, trials
        alpha /= 2
    return None
