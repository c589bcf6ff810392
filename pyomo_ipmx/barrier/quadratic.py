"""The functions of a linear or quadratic program, whose derivatives need to be evaluated only once."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._native import added, dot, norm_1
from ..problem.model import AFFINE, QUADRATIC
from ..ranks import count

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..problem.model import Functions, Model


class QuadraticProgram:
    """The arrays that it returns are shared between calls."""

    def __init__(self, model: Model) -> None:
        functions, origin = model.functions, model.inside(np.zeros(model.n))
        origin = origin if model.held is None else np.where(model.held, model.start.x, origin)
        self.jacobian_pattern, self.hessian_pattern = functions.jacobian_pattern, functions.hessian_pattern
        self._functions, self._is_linear, self._origin = functions, model.objective_degree == AFFINE, origin
        (self._f, self._c), (self._gradient, self._jacobian) = functions.values(origin), functions.derivatives(origin)
        self._hessian = functions.hessian(origin, np.zeros(model.m), 1.0)
        self.is_finite = self._f + sum(map(norm_1, (self._c, self._gradient, self._jacobian, self._hessian))) < np.inf

    def values(self, x: Vector) -> tuple[float, Vector]:
        if not self._is_linear:
            return self._functions.values(x)  # multiplied out, a sum of squares would lose its digits
        step = added(x, -1.0, self._origin)
        return self._f + dot(self._gradient, step), added(self._c, 1.0, self.jacobian_pattern.dot(self._jacobian, step))

    def derivatives(self, x: Vector) -> tuple[Vector, Vector]:
        if self._is_linear:
            return self._gradient, self._jacobian
        change = self.hessian_pattern.symmetric_dot(self._hessian, added(x, -1.0, self._origin))
        return added(self._gradient, 1.0, change), self._jacobian

    def hessian(self, x: Vector, y: Vector, objective_factor: float) -> Vector:
        return self._hessian if objective_factor == 1 else objective_factor * self._hessian


def cheapest_functions(model: Model) -> Functions:
    if count(model.c_lower) and model.objective_degree <= QUADRATIC and not model.has_nonlinear_rows:
        program = QuadraticProgram(model)
        if program.is_finite:
            return program
    return model.functions
