"""The starting strategies of [WBNW04]. Each returns the first iterate and mu, or None if it has none to offer.

The talk gives every inequality a slack, bounds too. Here a bound's distance is that of the
variable itself, so the first three strategies, which never move x, set only its multiplier.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._native import dot, norm_1, placed
from ...ipm.inertia import CorrectedSystem
from ...ipm.iterate import Iterate
from ...ipm.start import least_norm_multipliers
from ...linalg.factorization import Inertia
from ...ranks import everywhere, least, summed

if TYPE_CHECKING:
    from ...arrays import Vector
    from ...barrier.problem import Point
    from ...barrier.standard_form import StandardForm
    from ...ipm.kkt import KktSystem
    from ...options import Options


_TALKS_FLOOR = 0.1
_FAR = 10.0  # a bound further off gets less of a multiplier, or its product alone would set mu
_FLAT = 1e-8  # negative curvature below this, in scaled units, may be rounding
_LEAST_ROOM = 1e-2
_MOST_BARRIER = 1e4  # bounds for each unit of the objective's slope: with more, the floor would drown the objective


def strategic_start(form: StandardForm, point: Point, kkt: KktSystem, options: Options) -> tuple[Iterate, float] | None:
    strategy, tight = options.init_strategy, form.tight_point(point.x)
    n_bounds = form.bounds.whole_count
    if strategy in ("least-squares", "roomy", "gentle"):
        y, z = least_norm_multipliers(tight, kkt)
        # A slack that is small beside what the rows must move would cut every early step short.
        least_d = max(_TALKS_FLOOR, point.infeasibility * (strategy != "least-squares"))
        least_z = min(least_d, 1.0)
        least_z *= min(1.0, _MOST_BARRIER * max(1.0, norm_1(point.gradient)) / max(n_bounds, 1))
        d = np.maximum(tight.d, least_d)
        floors = np.minimum(least_z, _FAR / d) if strategy == "gentle" else least_z
        guess: tuple[Vector, ...] | None = (tight.w, d, y, np.maximum(z, floors))
    elif strategy == "convex":
        if not n_bounds:  # the first step is the solution, whatever y is
            return Iterate(point, np.zeros(form.m), np.zeros(0)), options.mu_init
        guess = _from_convex_program(tight, kkt, options) if options.hessian_approximation == "exact" else None
    elif strategy.startswith("affine"):
        guess = _from_affine_step(tight, kkt, options)
    else:
        guess = _from_linear_program(tight, kkt, strategy)
    if guess is None:
        return None
    w, d, y, z = guess
    w = placed(form.bounds.matrix, form.bounds.lower, form.bounds.upper, w, d, _LEAST_ROOM)
    if strategy not in ("mehrotra", "andersen", "convex"):
        w[: form.n_x] = point.x
    first = form.point_at(w)
    if not (first.defined and everywhere(first.d > 0) and first.differentiable and norm_1(y) + norm_1(z) < np.inf):
        return None
    it = Iterate(first, form.row_multipliers(y, z), z)
    mu = it.average_complementarity or options.mu_init
    return it, max(mu, first.infeasibility, it.dual_infeasibility) if strategy.startswith("affine") and n_bounds else mu


def _from_affine_step(point: Point, kkt: KktSystem, options: Options) -> tuple[Vector, Vector, Vector, Vector] | None:
    """Strategies 2 and 3: Newton's step for mu = 0 from slacks and multipliers of 1, shifted to be positive."""
    problem, bounds = point.problem, point.problem.bounds
    ones = np.ones(bounds.count)
    kkt.load(problem.hessian(point, problem.row_multipliers(np.zeros(problem.m), ones)), point.jacobian)
    system = CorrectedSystem(kkt, options)
    if not system.factor(bounds.gram_diagonal(ones), 0.0, 1.0):
        return None
    if (solution := system.solve(-point.gradient - bounds.transposed_dot(point.d - 1), -point.c)) is None:
        return None
    dw, y = solution
    s = point.d + bounds.dot(dw)

    def shifted(v: Vector) -> Vector:
        return v - 2 * (least(v, 0.0) if options.init_strategy == "affine-uniform" else np.minimum(v, 0.0)) + 1

    return point.w, shifted(s), y, shifted(1 - s)


def _from_linear_program(point: Point, kkt: KktSystem, strategy: str) -> tuple[Vector, Vector, Vector, Vector] | None:
    """Mehrotra's and Andersen's rules, on the linearisation at the user's point."""
    problem, bounds = point.problem, point.problem.bounds
    if not kkt.factor_projection(point.jacobian, np.maximum(bounds.gram_diagonal(np.ones(bounds.count)), 1.0)):
        return None
    primal, dual = kkt.solve(-bounds.transposed_dot(point.d), -point.c), kkt.solve(-point.gradient, np.zeros(problem.m))
    if primal is None or dual is None:
        return None
    d, y, z = point.d + bounds.dot(primal[0]), dual[1], -bounds.dot(dual[0])
    if strategy == "andersen":
        return point.w + primal[0] + dual[0], np.maximum(d - z, 1.0), 0 * y, np.maximum(bounds.dot(point.gradient), 1.0)
    d, z = d - 1.5 * least(d, 0.0), z - 1.5 * least(z, 0.0)
    gap = dot(d, z)
    d_shift, z_shift = (0.5 * gap / summed(z), 0.5 * gap / summed(d)) if gap > 1e-12 else (1.0, 1.0)
    return point.w + primal[0], d + d_shift, y, z + z_shift


def _from_convex_program(
    point: Point, kkt: KktSystem, options: Options
) -> tuple[Vector, Vector, Vector, Vector] | None:
    """The minimum of the quadratic model with a spring at each bound. Every distance is then at least the worst
    overshoot, and every multiplier the largest force. A model that is not convex keeps the user's start.
    """
    problem, bounds, pattern = point.problem, point.problem.bounds, point.problem.hessian_pattern
    hessian, system = problem.hessian(point, np.zeros(problem.m)), CorrectedSystem(kkt, options)
    kkt.load(hessian, point.jacobian)
    is_diagonal, ones = pattern.rows() == pattern.cols(), np.ones(problem.n_x)
    is_dominant = everywhere(
        pattern.symmetric_dot(np.where(is_diagonal, hessian.values, -abs(hessian.values)), ones) >= -_FLAT
    )
    if not is_dominant and kkt.factor(np.full(problem.n, _FLAT), _FLAT) is not Inertia.CORRECT:
        return None
    if not system.factor(bounds.gram_diagonal(np.ones(bounds.count)), 0.0, 1.0):
        return None
    outside = np.minimum(point.d, 0.0)
    if (solution := system.solve(-point.gradient - bounds.transposed_dot(outside), -point.c)) is None:
        return None
    dw, y = solution
    dd = bounds.dot(dw)
    d, force = point.d + dd, max(-least(outside + dd), _LEAST_ROOM)
    return point.w + dw, np.maximum(abs(d), max(-least(d), _LEAST_ROOM)), y, np.full(bounds.count, force)
