"""The subproblem of the augmented Lagrangian method."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._native import dot
from .bounds import Bounds
from .problem import BarrierProblem, Point

if TYPE_CHECKING:
    from ..arrays import Indices, Vector
    from .hessian import Hessian
    from .standard_form import StandardForm


class AugmentedProblem(BarrierProblem):
    """[MJOS18], in the variables (w, r):

        min  f(w) + estimates' r + rho / 2 |r|^2   subject to  c(w) - r = 0,  d(w) >= 0

    Only the given rows have an r. Their gradients are then independent at every point. As r is a slack, it is
    eliminated into the block E = 1 / rho, and the problem shares the model's KKT pattern.
    """

    def __init__(self, form: StandardForm, rows: Indices) -> None:
        self.form, self.rows, free = form, rows, np.full(len(rows), np.inf)
        super().__init__(
            form.jacobian_pattern,
            form.hessian_pattern,
            np.concatenate((form.slack_rows, rows)),
            np.concatenate((form.slack_signs, -np.ones(len(rows)))),
            Bounds(np.append(form.bounds.lower, -free), np.append(form.bounds.upper, free)),
        )

    def set(self, estimates: Vector, rho: float) -> None:
        self.estimates, self.rho = estimates, rho
        self.curvature = np.append(np.zeros(self.form.n), np.full(len(self.rows), rho))

    def residuals(self, point: Point) -> Vector:
        return point.w[self.form.n :]

    def lifted(self, original: Point, r: Vector) -> Point:
        c = original.c.copy()
        c[self.rows] -= r
        f = original.f + dot(self.estimates + self.rho / 2 * r, r)
        return Point(self, np.concatenate((original.w, r)), original.d, f, c, original.body, original)

    def evaluate(self, w: Vector, d: Vector) -> Point:
        return self.lifted(self.form.evaluate(w[: self.form.n], d), w[self.form.n :])

    def differentiate(self, point: Point) -> tuple[Vector, Vector]:
        gradient, jacobian = point.original.derivatives
        return np.concatenate((gradient, self.estimates + self.rho * self.residuals(point))), jacobian

    def hessian(self, point: Point, y: Vector) -> Hessian:
        return self.form.hessian(point.original, y)
