"""The restoration problem: least violation, near a reference point."""

from __future__ import annotations

from math import sqrt
from typing import TYPE_CHECKING

import numpy as np

from .._native import dot, norm_1
from .bounds import Bounds
from .problem import BarrierProblem, Point

if TYPE_CHECKING:
    from ..arrays import Vector
    from .hessian import Hessian
    from .standard_form import StandardForm


class FeasibilityProblem(BarrierProblem):
    """[WB06] section 3.3, in the variables (w, p, n):

        min  rho sum(p + n) + zeta / 2 |D_R (x - x_R)|^2   subject to  c(w) - p + n = 0,  d(w), p, n >= 0

    with zeta = sqrt(mu). As p and n are slacks, it shares the model's KKT pattern.
    """

    def __init__(self, form: StandardForm, reference: Point, mu: float, rho: float, proximity: float) -> None:
        self.form, self.rho, self._proximity, self._mu = form, rho, proximity, mu
        self._x_reference = reference.x
        self._weights = 1 / np.maximum(1.0, abs(reference.x)) ** 2
        m, rows, ones = form.m, np.arange(form.m), np.ones(form.m)
        bounds = Bounds(
            np.append(form.bounds.lower, np.zeros(2 * m)), np.append(form.bounds.upper, np.full(2 * m, np.inf))
        )
        # The new lower bounds follow the model's own in d and z.
        self._elastic = slice(form.bounds.n_lower, form.bounds.n_lower + 2 * m)
        slack_rows = np.concatenate((form.slack_rows, rows, rows))
        super().__init__(
            form.jacobian_pattern,
            form.hessian_pattern,
            slack_rows,
            np.concatenate((form.slack_signs, -ones, ones)),
            bounds,
        )

    def without_elastic(self, by_bound: Vector) -> Vector:
        return np.concatenate((by_bound[: self._elastic.start], by_bound[self._elastic.stop :]))

    def with_elastic(self, by_bound: Vector, elastic: Vector) -> Vector:
        return np.concatenate((by_bound[: self._elastic.start], elastic, by_bound[self._elastic.start :]))

    def best_elastic(self, original: Point, mu: float) -> Point:
        """[WB06] section 3.3: the p and n that are optimal for a fixed w."""
        c, h = original.c, mu / self.rho
        smaller = 0.5 * h * (1 + h / (np.hypot(h, c) + abs(c)))  # free of cancellation
        elastic = np.concatenate((smaller + np.maximum(c, 0.0), smaller + np.maximum(-c, 0.0)))
        return self._extend(original, np.append(original.w, elastic), self.with_elastic(original.d, elastic))

    @property
    def _zeta(self) -> float:
        return self._proximity * sqrt(self._mu)

    def _extend(self, original: Point, w: Vector, d: Vector) -> Point:
        elastic, away = w[self.form.n :], original.x - self._x_reference
        f = self.rho * norm_1(elastic) + 0.5 * self._zeta * dot(self._weights * away, away)
        point = Point(self, w, d, f, original.c - elastic[: self.m] + elastic[self.m :], original.body, original)
        point.defined = point.defined and original.defined
        return point

    def evaluate(self, w: Vector, d: Vector) -> Point:
        return self._extend(self.form.evaluate(w[: self.form.n], self.without_elastic(d)), w, d)

    def differentiate(self, point: Point) -> tuple[Vector, Vector]:
        gradient = np.zeros(self.n)
        gradient[: self.n_x] = self._zeta * self._weights * (point.x - self._x_reference)
        gradient[self.form.n :] = self.rho
        return gradient, point.original.jacobian

    def hessian(self, point: Point, y: Vector) -> Hessian:
        hessian = self.form.hessian(point.original, y, 0.0)
        return hessian._replace(
            diagonal=self._zeta * self._weights + (0.0 if hessian.diagonal is None else hessian.diagonal)
        )

    def for_barrier(self, point: Point, mu: float) -> Point:
        if mu == self._mu:
            return point
        self._mu = mu
        return self._extend(point.original, point.w, point.d)
