"""The form in which the methods see a problem, and its points."""

from __future__ import annotations

from math import isfinite
from typing import TYPE_CHECKING

import numpy as np

from .._native import Selection, Sparsity, advance, dot, norm_1, norms, sum_of_logs, total
from ..arrays import ZEROS

if TYPE_CHECKING:
    from ..arrays import Indices, Vector
    from .bounds import Bounds
    from .hessian import Hessian


def empty_pattern(n: int) -> Sparsity:
    return Sparsity(np.zeros(n + 1, int), np.zeros(0, int), n)


class BarrierProblem:
    """min f(w) subject to c(w) = 0 and d(w) >= 0, in w = (x, s).

    A slack s is linear and stands in one row, so the Jacobian is A = [J S] with one 1 or -1 in each
    column of S. The Lagrangian is f + y'c - z'd.
    """

    has_linear_rows = False
    curvature: Vector | None = None  # a diagonal of the Hessian in w, for slacks that have a cost

    def __init__(
        self, jacobian: Sparsity, hessian: Sparsity, slack_rows: Indices, slack_signs: Vector, bounds: Bounds
    ) -> None:
        self.jacobian_pattern, self.hessian_pattern = jacobian, hessian
        self.n_x, self.m = jacobian.n_cols, jacobian.n_rows
        self.n_slacks = len(slack_rows)
        self.n = self.n_x + self.n_slacks
        self.whole_n, self.whole_m = total(self.n), total(self.m)  # on all ranks
        self.slack_rows, self.slack_signs = slack_rows, slack_signs
        self.slacks = Selection(slack_rows, slack_signs, self.m)  # S'
        self.bounds = bounds

    @property
    def noise(self) -> float:
        """In the objective, as far as that is known."""
        return 0.0

    def evaluate(self, w: Vector, d: Vector) -> Point:
        raise NotImplementedError

    def differentiate(self, point: Point) -> tuple[Vector, Vector]:
        """The gradient of f in w, and the values of J."""
        raise NotImplementedError

    def hessian(self, point: Point, y: Vector) -> Hessian:
        raise NotImplementedError

    def for_barrier(self, point: Point, mu: float) -> Point:
        """The point under a new barrier parameter, for a problem whose objective depends on it."""
        return point

    def row_multipliers(self, y: Vector, z: Vector, slack_gradient: Vector | float = 0.0) -> Vector:
        """y, with the multiplier of each row that has a slack replaced by the one that z implies."""
        implied = y.copy()
        implied[self.slack_rows] = self.slack_signs * (self.bounds.transposed_dot(z)[self.n_x :] - slack_gradient)
        return implied

    def point_at(self, w: Vector) -> Point:
        return self.evaluate(w, self.bounds.distance(w))


class Point:
    """A primal point with its function values. Derivatives are evaluated on first use."""

    original: Point
    __slots__ = (
        "_barrier_terms",
        "_derivatives",
        "body",
        "c",
        "d",
        "defined",
        "f",
        "infeasibility",
        "original",
        "problem",
        "theta",
        "w",
    )

    def __init__(
        self,
        problem: BarrierProblem,
        w: Vector,
        d: Vector,
        f: float,
        c: Vector,
        body: Vector,
        original: Point | None = None,
    ) -> None:
        self.problem, self.w, self.d, self.f, self.c = problem, w, d, f, c
        self.body = body  # the model's rows, without slacks or right-hand sides
        if original is not None:  # the model's own point, where `problem` is derived from the model
            self.original = original
        self.theta, self.infeasibility = norms(c)
        self.defined = isfinite(f + self.theta)
        self._derivatives: tuple[Vector, Vector] | None = None
        self._barrier_terms: tuple[float, float] | None = None

    @property
    def x(self) -> Vector:
        return self.w[: self.problem.n_x]

    @property
    def derivatives(self) -> tuple[Vector, Vector]:
        return self._derivatives or self._differentiated()

    def _differentiated(self) -> tuple[Vector, Vector]:
        self._derivatives = derivatives = self.problem.differentiate(self)
        return derivatives

    def release_derivatives(self) -> None:
        """For a point that is kept, but most likely not needed again."""
        self._derivatives = None

    @property
    def gradient(self) -> Vector:
        return (self._derivatives or self._differentiated())[0]

    @property
    def jacobian(self) -> Vector:
        return (self._derivatives or self._differentiated())[1]

    @property
    def differentiable(self) -> bool:
        gradient, jacobian = self._derivatives or self._differentiated()
        return isfinite(norm_1(gradient) + norm_1(jacobian))

    def moved(self, dw: Vector, alpha: float) -> Point:
        """The point at w + alpha dw, which must lie inside the bounds."""
        bounds = self.problem.bounds
        w, d = advance(bounds.matrix, bounds.offset, self.w, self.d, dw, alpha)
        return self.problem.evaluate(w, d)

    def jacobian_dot(self, dw: Vector) -> Vector:
        """A dw"""
        problem = self.problem
        product = problem.jacobian_pattern.dot(self.jacobian, dw[: problem.n_x])
        if problem.n_slacks:
            product += problem.slacks.transposed_dot(dw[problem.n_x :])
        return product

    def jacobian_transposed_dot(self, y: Vector) -> Vector:
        """A'y"""
        problem = self.problem
        return problem.jacobian_pattern.pulled(problem.slacks, self.jacobian, y, ZEROS)

    def free_gradient(self, y: Vector) -> Vector:
        """grad f + A'y: the Lagrangian's gradient, but for the bounds."""
        problem, (gradient, jacobian) = self.problem, self._derivatives or self._differentiated()
        return problem.jacobian_pattern.pulled(problem.slacks, jacobian, y, gradient)

    def barrier(self, mu: float, damping: float = 0.0) -> float:
        """phi. The damping of [WB06] section 3.7 keeps a variable from fleeing its only bound."""
        if self._barrier_terms is None:
            self._barrier_terms = dot(self.problem.bounds.one_sided, self.w), sum_of_logs(self.d)
        linear, logarithms = self._barrier_terms
        return self.f + mu * (damping * linear - logarithms)

    def barrier_gradient(self, mu: float, damping: float = 0.0) -> Vector:
        bounds = self.problem.bounds
        return self.gradient + mu * (damping * bounds.one_sided - bounds.transposed_dot(1 / self.d))
