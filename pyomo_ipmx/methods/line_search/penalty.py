"""The merit function of [NW06] section 19.3, as an alternative to the filter."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._native import dot
from ...arrays import norm_2
from .acceptance import Reference, at_most, reference_at

if TYPE_CHECKING:
    from ...barrier.problem import BarrierProblem, Point
    from ...ipm.iterate import Iterate, Step
    from ...options import Options

_SMALLEST_NU = 1e-6
_FEASIBILITY_SHARE = 0.1  # of the predicted fall, which the penalty term must provide
_SHORTEST_STEP = 1e-8


class Penalty:
    """phi + nu |c_E| + nu |c_I - s|, in unsquared 2-norms."""

    def __init__(self, problem: BarrierProblem, options: Options) -> None:
        self._options, self._nu = options, _SMALLEST_NU
        self._has_slack = np.zeros(problem.m, bool)
        self._has_slack[problem.slack_rows] = True

    def _violation(self, point: Point) -> float:
        return norm_2(point.c[self._has_slack]) + norm_2(point.c[~self._has_slack])

    def begin(self, it: Iterate, step: Step, mu: float) -> Reference:
        """Raises nu until the step descends: [NW06] section 18.3."""
        violation = self._violation(it.point)
        reference = reference_at(it, step, mu, self._options.kappa_d)._replace(penalised=violation)
        if violation > 0:
            # The Newton equations give dw' W dw without a product with W.
            curvature = dot(it.y + step.dy, it.point.c) - reference.slope
            needed = (reference.slope + 0.5 * max(curvature, 0.0)) / ((1 - _FEASIBILITY_SHARE) * violation)
            # A nu left over from a bad start would hold every later step to the constraints, so it may decay.
            self._nu = max(1.01 * needed, 0.5 * self._nu, _SMALLEST_NU)
        return reference

    def shortest_step(self, reference: Reference) -> float:
        return _SHORTEST_STEP if reference.penalised > 0 else 0.0

    def accepts(self, reference: Reference, trial: Point, alpha: float) -> bool:
        nu, options = self._nu, self._options
        before = reference.phi + nu * reference.penalised
        after = trial.barrier(reference.mu, options.kappa_d) + nu * self._violation(trial)
        return at_most(after - before, options.eta_phi * alpha * (reference.slope - nu * reference.penalised), before)

    def commit(self, reference: Reference, trial: Point, alpha: float) -> str:
        return "k"

    def abandon(self, reference: Reference) -> None:
        pass

    def accepts_restored(self, reference: Reference, trial: Point) -> bool:
        return True

    def reset(self) -> None:
        pass
