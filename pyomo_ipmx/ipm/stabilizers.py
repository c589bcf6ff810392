"""The aids that `stabilize_steps` turns on. Each acts only when it is needed, mostly on degenerate models."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._native import norm_inf
from ..arrays import ZEROS

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..barrier.problem import Point
    from .iterate import Iterate

_SLACK_METRIC = 1e-8  # a slack has no curvature of its own to mend
_RESERVE = 0.1  # of the way to a bound, which the shortest steps leave
_LARGE_MULTIPLIER = 1e3  # ten times the steepest scaled gradient
_SHORT_STEP, _CRAWL = 0.3, 3  # so many short steps in a row, primal and dual, are a crawl
# Multipliers that explode show in a dual error that stays far above any scaled gradient. Short of that the rows get no
# give, since a large network of them is sensitive to the least shift.
_EXPLOSION, _LASTING = 1e6, 3
_MULTIPLIER_STEP, _MULTIPLIER_GROWTH = 1e6, 10.0  # from then on, a step may change them by this much, or tenfold
_LEAD = 1e3  # while the objective moves, the violation must exceed all other errors so much to be all that is left
_SAME_OBJECTIVE, _NEWTON_GAIN = 1e-7, 0.3  # relative changes in a step
_SMALL_OBJECTIVE = 1e-3  # scaled. An objective near 0 would never seem still
_FIRST_DAMPING, _MORE_DAMPING = 1e5, 1e2  # the first is relative to those errors, which are the force behind a drift


def relative_metric(point: Point) -> Vector:
    """For the Hessian's shift. One that a small variable needs would freeze the large ones."""
    metric = 1 / np.maximum(point.w * point.w, 1.0)
    metric[point.problem.n_x :] *= _SLACK_METRIC
    return metric


def held_back(alpha: float) -> float:
    """A short step gains little by going right up to the bound that blocks it, and the next would be shorter."""
    return alpha * (1 - _RESERVE * (1 - alpha))


class Elbowroom:
    """Once a large multiplier suggests a feasible set without an interior, each inequality is widened with mu.

    A multiplier is mu over its distance, so it then stays bounded: Haeser, Hinder and Ye, "On the behavior of Lagrange
    multipliers in convex and nonconvex infeasible interior point methods".
    """

    inward = ZEROS  # the sign of each inequality's feasible side, once they are widened
    full_mu = _LARGE_MULTIPLIER  # at which that is by 1, the most

    def note(self, it: Iterate) -> None:
        if it.largest_z > _LARGE_MULTIPLIER and self.inward is ZEROS and (problem := it.point.problem).n_slacks:
            self.inward = -problem.slacks.transposed_dot(problem.bounds.one_sided[problem.n_x :])


class Give:
    """With A dw - delta dy = -c, rows that cannot be met change y by c / delta and not without bound, as in Wright,
    "Superlinear convergence of a stabilized SQP method to a degenerate solution". The shift vanishes with c.
    """

    _streak = 0

    def dual_shift(self, it: Iterate) -> float:
        if self._streak < _LASTING:
            self._streak = self._streak + 1 if it.dual_infeasibility > _EXPLOSION else 0
        if self._streak < _LASTING:
            return 0.0
        return min(it.point.infeasibility / max(_MULTIPLIER_STEP, _MULTIPLIER_GROWTH * norm_inf(it.y)), 1.0)


class Drift:
    """Where the optima form a curved set, Newton's steps chase its centre along tangents, and so never meet the rows.
    Once only the violation is left, a damping as in Levenberg's method makes them go to the nearest point instead.
    """

    _damping, _f, _violation = 0.0, np.inf, np.inf

    def damping(self, it: Iterate) -> float:
        f, violation = it.point.f, it.point.infeasibility
        rest = max(it.dual_infeasibility, it.average_complementarity)
        is_still = abs(f - self._f) < _SAME_OBJECTIVE * (abs(f) + _SMALL_OBJECTIVE)
        if violation <= rest * (1 if is_still else _LEAD):
            self._damping = 0.0
        elif violation > _NEWTON_GAIN * self._violation and (self._damping or is_still):
            self._damping = min(max(_FIRST_DAMPING * rest, _MORE_DAMPING * self._damping), 1.0)
        self._f, self._violation = f, violation
        return self._damping


class Crawl:
    """Iterates that crawl have met the wrong bounds under too small a mu, and leave them one at a time. A mu as large
    as the error frees them all at once.
    """

    _short_steps = 0

    def note(self, alpha_pr: float, alpha_du: float) -> None:
        self._short_steps = self._short_steps + 1 if max(alpha_pr, alpha_du) < _SHORT_STEP else 0

    def freeing_mu(self, error: float) -> float:
        if self._short_steps < _CRAWL:
            return 0.0
        self._short_steps = 0
        return error
