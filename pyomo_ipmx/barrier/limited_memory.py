"""The Hessian of a Lagrangian by limited-memory BFGS."""

from __future__ import annotations

from collections import deque
from math import sqrt
from typing import TYPE_CHECKING

import numpy as np

from .._native import dot
from ..arrays import norm_2
from .hessian import Hessian

if TYPE_CHECKING:
    from ..arrays import Vector
    from .problem import Point

_SIGNS = np.array([1.0, -1.0])  # of the two terms that each pair adds
_FLATTEST = 1e-20
_FIRST_MOVE = 0.1  # of a variable's size
_FADING = 0.9
_BY_CHANCE = np.log(30.0)  # so far one curvature may seem from the mean, in a well-scaled model


class LimitedMemory:
    """[NW06] section 7.2, in the unrolled form, with Powell's damping (section 18.3).

    A variable whose derivative has never changed enters linearly, and gets next to no curvature.
    """

    def __init__(self, n: int, history: int, objective_factor: float) -> None:
        self._pairs: deque[tuple[Vector, Vector]] = deque(maxlen=history)
        self._objective_factor = objective_factor
        self._is_curved = np.zeros(n, bool)
        self._squares = np.zeros((2, n))
        self._last: Point | None = None
        self._hessian = Hessian(np.zeros(0), np.ones(n))

    def at(self, point: Point, y: Vector) -> Hessian:
        last, self._last = self._last, point
        pattern, n = point.problem.jacobian_pattern, point.problem.n_x
        if last is None and not point.problem.whole_m:  # a blind first step could leap onto a plateau
            slopes = self._objective_factor * abs(point.gradient[:n])
            self._hessian = Hessian(
                np.zeros(0), np.maximum(slopes / (_FIRST_MOVE * np.maximum(abs(point.x), 1.0)), 1.0)
            )
        if last is None or last is point:
            return self._hessian
        change = self._objective_factor * (point.gradient[:n] - last.gradient[:n]) + pattern.transposed_dot(
            point.jacobian - last.jacobian, y
        )
        self._is_curved |= change != 0
        step = (point.x - last.x) * self._is_curved
        if norm_2(step) > 1e-14 * norm_2(point.x):
            self._learn(step, change)
        elif not self._is_curved.any():  # a linear model, so far
            self._hessian = Hessian(np.zeros(0), np.full(n, 1e-8))
        return self._hessian

    def _learn(self, step: Vector, change: Vector) -> None:
        if dot(step, change) <= 1e-8 * norm_2(step) * norm_2(change):
            predicted = self._product(self._hessian, step)
            expected = dot(step, predicted)
            if not expected > 0:
                return
            weight = 0.8 * expected / (expected - dot(step, change))
            change = weight * change + (1 - weight) * predicted
        self._pairs.append((step, change))
        shape = self._shape(step, change)
        # The mean of the two usual estimates. The lower makes steps too long, and the higher too short.
        curvature = sqrt(dot(change, change / shape) / dot(step, shape * step))
        sigma = shape * min(max(curvature, _FLATTEST), 1 / _FLATTEST)
        signs = np.resize(_SIGNS, 2 * len(self._pairs))
        diagonal, vectors, k = (
            np.where(self._is_curved, sigma, min(1e-8, sigma.min())),
            np.empty((len(signs), len(step))),
            0,
        )
        for s, r in self._pairs:
            product = diagonal * s + (signs[:k] * (vectors[:k] @ s)) @ vectors[:k]
            if (curvature := dot(s, product)) > 0 and (slope := dot(s, r)) > 0:
                vectors[k], vectors[k + 1], k = r / sqrt(slope), product / sqrt(curvature), k + 2
        self._hessian = Hessian(np.zeros(0), diagonal, (signs[:k], vectors[:k]) if k else None)

    def _shape(self, step: Vector, change: Vector) -> Vector:
        """Each variable's curvature beside the others', as far as that is plainly a matter of its units.

        The ratio of a derivative's changes to its variable's changes has the units of a curvature, whatever the model.
        """
        self._squares = _FADING * self._squares + np.array([change, step]) ** 2 / dot(step, change)
        if not (is_known := (self._squares > 0).all(axis=0) & np.isfinite(self._squares).all(axis=0)).any():
            return np.ones(len(step))
        logarithms = np.where(is_known, np.log(self._squares[0] / self._squares[1]) / 2, np.nan)
        logarithms = np.nan_to_num(logarithms - logarithms[is_known].mean())
        return np.asarray(np.exp(logarithms - np.clip(logarithms, -_BY_CHANCE, _BY_CHANCE)))

    def _product(self, hessian: Hessian, v: Vector) -> Vector:
        assert self._last is not None
        return hessian.dot(self._last.problem.hessian_pattern, v)
