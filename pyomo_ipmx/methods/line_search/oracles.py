"""The oracles of [NWW09]. Each returns sigma, and mu is sigma times the mean product d z."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..._native import dot, mean_product

if TYPE_CHECKING:
    from ..._native import Blend
    from ...ipm.iterate import Iterate, Step

_SECTIONS = 6


def probing_sigma(it: Iterate, affine: Step, lengths: tuple[float, float]) -> float:
    """Mehrotra's rule: the further the step for mu = 0 gets, the smaller mu may be."""
    reached = mean_product(it.point.d, affine.dd, it.z, affine.dz, *lengths)
    return min(reached / it.average_complementarity, 4.0) ** 3


def quality_sigma(it: Iterate, blend: Blend, tau: float, low: float, high: float) -> float:
    """[NWW09] section 4: the least linearised KKT error after the longest step along affine + sigma centring. It is
    sought on the side of 1 towards which that error falls.
    """
    problem, residual, c = it.point.problem, it.dual_residual, it.point.c
    given = dot(residual, residual) / (problem.whole_n or 1), dot(c, c) / (problem.whole_m or 1), tau
    is_above_1 = high > 1 and blend.quality(*given, 0.99) > blend.quality(*given, 1.0)
    low, high = (max(low, 1.0), high) if is_above_1 else (low, min(high, 0.99))
    return low if low >= high else blend.best_between(*given, low, high, _SECTIONS)
