"""Equalities by the exact penalty of [TWBUL03]."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._native import dot
from ...barrier.bounds import Bounds
from ...barrier.problem import BarrierProblem, Point
from ...ipm.iterate import Iterate, Step

if TYPE_CHECKING:
    from ...arrays import Vector
    from ...barrier.hessian import Hessian
    from ...barrier.standard_form import StandardForm


class PenaltyForm(BarrierProblem):
    """min f + rho sum |c_j|, where each equality becomes the inequality that holds at the start.

    Inside those inequalities the penalty is smooth. Every row has a slack that equals it.
    """

    def __init__(self, form: StandardForm, start: Point) -> None:
        self.form, self.rho = form, 1.0
        self._runaway = 1 + 2 * start.theta
        self._rows = rows = form.is_equality.nonzero()[0]
        self._sides = np.where(start.c[rows] > 0, 1.0, -1.0)
        lower = np.append(form.bounds.lower, np.where(self._sides > 0, 0.0, -np.inf))
        upper = np.append(form.bounds.upper, np.where(self._sides > 0, np.inf, 0.0))
        slack_rows = np.append(form.slack_rows, rows)
        super().__init__(
            form.jacobian_pattern, form.hessian_pattern, slack_rows, -np.ones(form.m), Bounds(lower, upper)
        )
        self.is_penalised = self.bounds.index >= form.n  # by bound

    def lifted(self, original: Point) -> Point:
        """From a point of the model whose slacks equal their rows."""
        c = original.c[self._rows]
        w = np.append(original.w, c)
        f = original.f + self.rho * dot(self._sides, c)
        return Point(self, w, self.bounds.distance(w), f, np.zeros(self.m), original.body, original)

    def inside(self, x: Vector) -> Point | None:
        """None unless x is strictly feasible. Bounds are checked before any function is evaluated."""
        model = self.form.model
        if not ((x > model.x_lower) & (x < model.x_upper)).all():
            return None
        point = self.lifted(self.form.tight_point(x))
        return point if point.original.defined and (point.d > 0).all() else None

    def differentiate(self, point: Point) -> tuple[Vector, Vector]:
        return np.append(point.original.gradient, self.rho * self._sides), point.original.jacobian

    def multipliers(self, point: Point, z: Vector) -> Vector:
        return self.row_multipliers(np.zeros(self.m), z, point.gradient[self.n_x :])

    def hessian(self, point: Point, y: Vector) -> Hessian:
        return self.form.hessian(point.original, y)

    def needs_more_penalty(self, it: Iterate, untilted: Step) -> bool:
        """Step 1(ii): near a KKT point of the penalty problem, some equality is not held firmly.

        Near is measured by the predicted fall, not the step's length. With too small a penalty the
        problem can also be unbounded, which shows as a growing violation.
        """
        violation = it.point.original.theta
        if violation > self._runaway:
            self._runaway = 1.5 * violation
            return True
        z = (it.z + untilted.dz)[self.is_penalised]
        is_near = -dot(it.point.gradient, untilted.dw) <= 0.1 * self.rho * violation
        return is_near and bool((z < 0.1 * self.rho).any() and (it.z + untilted.dz >= -self.rho).all())

    def model_iterate(self, point: Point, z: Vector) -> Iterate:
        return Iterate(point.original, self.multipliers(point, z), z[~self.is_penalised])


def off_the_equalities(form: StandardForm, point: Point) -> Point:
    """A nearby interior point at which no equality holds, so that each has a side to stay on."""
    wobble = np.sin(1.0 + 2.4 * np.arange(form.n_x)) * np.maximum(1.0, abs(point.x))
    room = np.minimum(point.x - form.model.x_lower, form.model.x_upper - point.x)
    if (abs(point.c[form.is_equality]) > 1e-8).all():
        return point
    for size in 10.0 ** -np.arange(2, 12):
        trial = form.tight_point(point.x + np.clip(size * wobble, -0.5 * room, 0.5 * room))
        if (
            trial.defined
            and (trial.d > 0.1 * point.d).all()
            and trial.c[form.is_equality].all()
            and trial.differentiable
        ):
            return trial
    return point
