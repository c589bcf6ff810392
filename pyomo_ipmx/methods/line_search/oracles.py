"""The oracles of [NWW09]. Each returns sigma, and mu is sigma times the mean product d z."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import exp, log
from typing import TYPE_CHECKING

from ..._native import dot, mean_product

if TYPE_CHECKING:
    from ..._native import Blend
    from ...ipm.iterate import Iterate, Step

_GOLDEN = 0.381966


def probing_sigma(it: Iterate, affine: Step, lengths: tuple[float, float]) -> float:
    """Mehrotra's rule: the further the step for mu = 0 gets, the smaller mu may be."""
    reached = mean_product(it.point.d, affine.dd, it.z, affine.dz, *lengths)
    return min(reached / it.average_complementarity, 4.0) ** 3


def quality_function(it: Iterate, blend: Blend, tau: float) -> Callable[[float], float]:
    """[NWW09] section 4: the linearised KKT error after the longest step along affine + sigma centring."""
    problem, residual, c = it.point.problem, it.dual_residual, it.point.c
    dual, primal = dot(residual, residual) / max(problem.whole_n, 1), dot(c, c) / max(problem.whole_m, 1)
    return partial(blend.quality, dual, primal, tau)


def best_sigma(quality: Callable[[float], float], low: float, high: float) -> float:
    """A few golden-section steps in log(sigma), on the side of 1 towards which the quality improves."""
    low, high = (max(low, 1.0), high) if quality(0.99) > quality(1.0) and high > 1 else (low, min(high, 0.99))
    if low >= high:
        return low
    a, b = log(low), log(high)
    u, v = a + _GOLDEN * (b - a), b - _GOLDEN * (b - a)
    at_u, at_v = quality(exp(u)), quality(exp(v))
    for _ in range(6):
        if at_u > at_v:
            a, u, at_u = u, v, at_v
            v = b - _GOLDEN * (b - a)
            at_v = quality(exp(v))
        else:
            b, v, at_v = v, u, at_u
            u = a + _GOLDEN * (b - a)
            at_u = quality(exp(u))
    return exp(u if at_u <= at_v else v)
