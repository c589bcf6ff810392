"""Correctors change the targets of the products d z, one by one, so that a step gets further.

Each costs one unchecked substitution. Only the step that is finally taken is refined.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from ..._native import centred_targets, dot, multiplied, step_lengths, sum_of_ratios

if TYPE_CHECKING:
    from ...arrays import Vector
    from ...ipm.iterate import Iterate, Step
    from ...ipm.newton import Newton

_AS_FAR = 0.9  # a corrected step may be this much shorter than the plain one
_LONG_ENOUGH = 0.9
_STRETCH, _ADVANCE = 1.5, 0.1  # Colombo and Gondzio aim at 1.5 alpha + 0.1
_NEIGHBOURHOOD = 10.0  # products within this factor of mu are left alone
_WORTHWHILE = 1.05  # growth of the product of the two step lengths


class Candidate(NamedTuple):
    """An estimate of the step for the targets mu + `extra`, and how far it may go."""

    step: Step
    extra: Vector
    alpha_pr: float
    alpha_du: float


class Correctors:
    def __init__(self, it: Iterate, newton: Newton, mu: float, tau: float, tol: float) -> None:
        self._it, self._newton, self._mu, self._tau = it, newton, mu, tau
        self._must_descend = it.point.theta <= tol

    def candidate(self, extra: Vector) -> Candidate | None:
        """None for a step that a line search could only refuse."""
        it, mu = self._it, self._mu
        if (step := self._newton.estimate(it, mu, extra)) is None:
            return None
        if self._must_descend and not dot(it.point.gradient, step.dw) < mu * sum_of_ratios(step.dd, it.point.d):
            return None
        return Candidate(step, extra, *step_lengths(it.point.d, step.dd, it.z, step.dz, self._tau))

    def second_order(self, affine: Step, reach: float, plain: float | None) -> Candidate | None:
        """Mehrotra's corrector allows for the product dd dz. It can mislead, so it must go about as far as the
        `plain` step, or else as the affine one, whose `reach` is its shorter length.
        """
        found = self.candidate(multiplied(-reach, affine.dd, affine.dz))
        return found if found and min(found.alpha_pr, found.alpha_du) >= _AS_FAR * (plain or reach) else None

    def centred(self, best: Candidate) -> Candidate | None:
        """Gondzio, "Multiple centrality corrections in a primal-dual method for linear programming": the products
        that a longer step would leave far from mu are aimed back at it. None if that gains too little.
        """
        it, (step, extra, alpha_pr, alpha_du) = self._it, best
        if min(alpha_pr, alpha_du) >= _LONG_ENOUGH:
            return None
        aims = min(_STRETCH * alpha_pr + _ADVANCE, 1.0), min(_STRETCH * alpha_du + _ADVANCE, 1.0)
        found = self.candidate(
            centred_targets(it.point.d, step.dd, it.z, step.dz, *aims, self._mu, _NEIGHBOURHOOD, extra)
        )
        return found if found and found.alpha_pr * found.alpha_du >= _WORTHWHILE * alpha_pr * alpha_du else None
