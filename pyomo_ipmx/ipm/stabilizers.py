"""The four aids that the option `stabilize_steps` turns on. Each acts only when it is needed."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._native import added

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..barrier.problem import Point
    from .iterate import Iterate

_SLACK_METRIC = 1e-8  # a slack has no curvature of its own to mend
_RESERVE = 0.1  # of the way to a bound, which the shortest steps leave
_LARGE_MULTIPLIER = 1e3  # ten times the steepest scaled gradient
_SHORT_STEP, _CRAWL = 0.3, 3  # so many short steps in a row, primal and dual, are a crawl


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

    def __init__(self) -> None:
        self._inward: Vector | None = None  # the sign of each inequality's feasible side

    def note(self, it: Iterate) -> None:
        problem = it.point.problem
        if self._inward is None and it.largest_z > _LARGE_MULTIPLIER and problem.n_slacks:
            self._inward = -problem.slacks.transposed_dot(problem.bounds.one_sided[problem.n_x :])

    def target(self, c: Vector, mu: float) -> Vector:
        """For A dw, in place of -c."""
        return -c if self._inward is None else added(-c, -min(mu / _LARGE_MULTIPLIER, 1.0), self._inward)


class Crawl:
    """Iterates that crawl have met the wrong bounds under too small a mu, and leave them one at a time. A mu as large
    as the error frees them all at once.
    """

    def __init__(self) -> None:
        self._short_steps = 0

    def note(self, alpha_pr: float, alpha_du: float) -> None:
        self._short_steps = self._short_steps + 1 if max(alpha_pr, alpha_du) < _SHORT_STEP else 0

    def freeing_mu(self, error: float) -> float:
        if self._short_steps < _CRAWL:
            return 0.0
        self._short_steps = 0
        return error
