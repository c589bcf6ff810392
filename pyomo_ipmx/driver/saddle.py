"""The second-order check: is a stationary point a minimum, and if not, which way is down?"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._native import dot, fraction_to_boundary, norm_inf
from ..arrays import norm_2
from ..linalg.factorization import Inertia

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..ipm.iterate import Iterate
    from ..ipm.kkt import KktSystem
    from ..problem.model import Solution
    from ..problem.standard_form import StandardForm

_NOISE = 1e-6  # curvature this small, relative to the Hessian, is not trusted


def find_way_down(form: StandardForm, it: Iterate, kkt: KktSystem) -> tuple[Solution, float] | None:
    """A nearby point with a lower Lagrangian, and by how much. At a minimum this costs one factorization."""
    point, bounds = it.point, form.bounds
    hessian = form.hessian(point, it.y)
    if not hessian.values.any():
        return None
    d = np.maximum(point.d, 1e-14)
    sigma = bounds.gram_diagonal(it.z / d)
    kkt.load(hessian, point.jacobian)
    direction = _least_curved(kkt, sigma, _NOISE * max(norm_inf(hessian.values), 1e-3))
    if direction is None:
        return None
    dx = direction[: form.n_x]
    curvature = dot(dx, hessian.dot(form.hessian_pattern, dx)) + dot(direction, sigma * direction)
    before = point.f + dot(it.y, point.c)
    for length in (
        max(1.0, norm_inf(point.x * (dx != 0))) / norm_inf(direction) * 0.25 ** np.arange(10) if curvature < 0 else ()
    ):
        for step in (length * direction, -length * direction):
            # An active bound is all but untouched by the direction, and must not block it.
            alpha = fraction_to_boundary(d + 1e-6 * length, bounds.dot(step), 0.9)
            w = np.clip(point.w + alpha * step, bounds.lower, bounds.upper)
            trial = form.point_at(w)
            fall = before - trial.f - dot(it.y, trial.c)
            if trial.defined and fall > max(-0.1 * curvature * (alpha * length) ** 2, 1e-7 * max(abs(before), 1.0)):
                return form.solution(trial, it.y, it.z), fall
    return None


def _least_curved(kkt: KktSystem, sigma: Vector, shift: float) -> Vector | None:
    """Inverse iteration along the constraints, with about the least shift that gives the right inertia."""
    first_shift = shift
    for _ in range(30):
        inertia = kkt.factor(sigma + shift, 0.0)
        if inertia in (Inertia.SINGULAR, Inertia.TOO_FEW_NEGATIVE):
            inertia = kkt.factor(sigma + shift, 1e-10)
        if inertia is not Inertia.TOO_MANY_NEGATIVE:
            break
        shift *= 4
    if shift == first_shift or inertia is not Inertia.CORRECT:
        return None
    direction, zeros = np.random.default_rng(0).normal(size=len(sigma)), np.zeros(kkt.problem.m)
    for _ in range(25):
        if (solution := kkt.solve(direction, zeros)) is None or not norm_2(solution[0]) > 0:
            return None
        direction = solution[0] / norm_2(solution[0])
    return direction
