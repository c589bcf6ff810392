"""The trust-region subproblem of [NW06] section 19.5, in the norm |p|^2 = |p_x|^2 + |B p / d|^2 = p' M p."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from math import sqrt
from typing import TYPE_CHECKING

import numpy as np

from ..._native import dot, fraction_to_boundary
from ...arrays import norm_2
from ...ipm.iterate import Iterate

if TYPE_CHECKING:
    from ...arrays import Vector
    from ...barrier.problem import Point
    from ...ipm.inertia import CorrectedSystem
    from ...ipm.kkt import KktSystem
    from ...options import Options

TAU = 0.995
_NORMAL_SHARE = 0.8  # of the radius


class SingularProjection(Exception):  # noqa: N818
    pass


class Geometry:
    """The constraints' linearisation at a point, in the scaled norm. It stays valid until `kkt` is used again."""

    def __init__(self, point: Point, kkt: KktSystem) -> None:
        self.point, self._kkt = point, kkt
        problem = point.problem
        self.metric = problem.bounds.gram_diagonal(point.d**-2)
        self.metric[: problem.n_x] += 1
        if problem.m and not kkt.factor_projection(point.jacobian, self.metric):
            raise SingularProjection

    def solve(self, r_w: Vector, r_c: Vector) -> tuple[Vector, Vector]:
        """M p + A'y = r_w and A p = r_c"""
        if not len(r_c):
            return r_w / self.metric, r_c
        solution = self._kkt.solve(r_w, r_c)
        if solution is None and self._kkt.factor_projection(self.point.jacobian, self.metric, 1e-8):
            solution = self._kkt.solve(r_w, r_c)
        if solution is None:
            raise SingularProjection
        return solution

    def norm(self, p: Vector) -> float:
        return sqrt(dot(p, self.metric * p))

    def to_boundary(self, p: Vector, direction: Vector, radius: float) -> float:
        """The t >= 0 with |p + t direction| = radius."""
        scaled = self.metric * direction
        a, b, room = dot(direction, scaled), dot(p, scaled), max(radius * radius - dot(p, self.metric * p), 0.0)
        root = sqrt(b * b + a * room)
        return room / (b + root) if b > 0 else (root - b) / a if a > 0 else 0.0

    def within_bounds(self, p: Vector, direction: Vector, tau: float) -> Vector:
        """p + t direction for the largest t <= 1 that leaves 1 - tau of every distance."""
        bounds = self.point.problem.bounds
        room = np.maximum(tau * self.point.d + bounds.dot(p), 0.0)
        return p + fraction_to_boundary(room, bounds.dot(direction), 1.0) * direction

    def least_squares_iterate(self, mu: float, damping: float) -> Iterate:
        """The multipliers that fit the barrier problem best, made positive."""
        point = self.point
        v, y = self.solve(-point.barrier_gradient(mu, damping), np.zeros(point.problem.m))
        z = (mu - point.problem.bounds.dot(v) / point.d) / point.d
        z = np.where(z > 0, z, np.minimum(1e-3, mu / point.d))
        return Iterate(point, point.problem.row_multipliers(y, z), z)

    def least_change(self, c: Vector) -> Vector:
        """The shortest p with A p = -c."""
        return self.solve(np.zeros(len(self.metric)), -c)[0]

    @cached_property
    def _dogleg(self) -> tuple[Vector, Vector]:
        point = self.point
        descent = -point.jacobian_transposed_dot(point.c) / self.metric
        image = point.jacobian_dot(descent)
        return descent * (self.norm(descent) ** 2 / max(dot(image, image), 1e-300)), self.least_change(point.c)

    def normal_step(self, radius: float) -> Vector:
        """By the dogleg: min |A v + c| within 0.8 of the radius and half the room to the bounds."""
        point, zero = self.point, np.zeros(len(self.metric))
        if point.theta == 0:
            return zero
        radius *= _NORMAL_SHARE
        cauchy, newton = self._dogleg

        def leg(start: Vector, end: Vector) -> Vector:
            return self.within_bounds(
                start, min(1.0, self.to_boundary(start, end - start, radius)) * (end - start), TAU / 2
            )

        bent = leg(zero, cauchy)
        candidates = leg(zero, newton), leg(bent, newton), bent
        return min(candidates, key=lambda v: norm_2(point.c + point.jacobian_dot(v)))


class Quadratic:
    """The model grad phi' p + p' W p / 2, with W = H + B' Sigma B."""

    def __init__(self, it: Iterate, geometry: Geometry, mu: float, system: CorrectedSystem, options: Options) -> None:
        point = it.point
        self._geometry, self._mu, self._system, self._options = geometry, mu, system, options
        self._gradient = point.barrier_gradient(mu, options.kappa_d)
        self._y_force = point.jacobian_transposed_dot(it.y)
        self._hessian = point.problem.hessian(point, it.y)
        self._diagonal = point.problem.bounds.gram_diagonal(it.z / point.d)

    def _product(self, p: Vector) -> Vector:
        problem = self._geometry.point.problem
        product = self._diagonal * p
        product[: problem.n_x] += self._hessian.dot(problem.hessian_pattern, p[: problem.n_x])
        return product

    def value(self, p: Vector) -> float:
        return dot(p, self._gradient + 0.5 * self._product(p))

    @cached_property
    def _preconditioner(self) -> CorrectedSystem | None:
        system = self._system
        system.kkt.load(self._hessian, self._geometry.point.jacobian)
        return system if system.factor(self._diagonal, 0.0, self._mu) else None

    def minimise(self, normal: Vector, radius: float) -> Vector:
        """The normal step plus a tangential one, by projected conjugate gradients.

        They start in the trust region's own norm, which guarantees the decrease of a Cauchy step. If
        that converges slowly they go on with the factored W as preconditioner.
        """
        geometry = self._geometry
        path = [normal]
        is_done = self._conjugate_gradients(path, geometry.solve, self._options.plain_cg_iterations, radius)
        if not is_done and self._preconditioner:
            self._conjugate_gradients(path, self._preconditioner.kkt.solve, 10, radius)
        # The bounds were ignored so far. Go back along the last leg inside them, or straight towards the normal step.
        d, bounds = geometry.point.d, geometry.point.problem.bounds
        last = next((k for k in range(len(path) - 1, 0, -1) if (bounds.dot(path[k]) >= -TAU * d).all()), 0)
        if last == len(path) - 1:
            return path[last]
        candidates = [(path[last], path[last + 1]), (path[last], path[-1]), (normal, path[-1])]
        return min((geometry.within_bounds(a, b - a, TAU) for a, b in candidates), key=self.value)

    def _conjugate_gradients(
        self,
        path: list[Vector],
        solve: Callable[[Vector, Vector], tuple[Vector, Vector] | None],
        most: int,
        radius: float,
    ) -> bool:
        """[NW06] section 16.3 with Steihaug's exits. Appends its iterates to `path`; False if cut short."""
        geometry, point = self._geometry, self._geometry.point
        p, zero = path[-1], np.zeros(point.problem.m)
        r = self._gradient + self._y_force + self._product(p)
        direction, previous, target = 0 * p, 1.0, 0.0
        for k in range(most):
            if (solution := solve(r, zero)) is None:
                return True
            g, y = solution
            r = r - point.jacobian_transposed_dot(y)  # keeps rounding errors out of the projection
            size = dot(r, g)
            if size <= target:
                return True
            if k == 0:
                target = size * min(1e-4, max(size, 1e-12))
            direction = size / previous * direction - g
            product = self._product(direction)
            curvature, limit = dot(direction, product), geometry.to_boundary(p, direction, radius)
            if curvature * limit <= size:  # negative curvature, or a minimum beyond the boundary
                path.append(p + limit * direction)
                return True
            p, r, previous = p + size / curvature * direction, r + size / curvature * product, size
            path.append(p)
        return False
