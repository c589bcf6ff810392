"""Silences fixed variables and constant rows, but keeps the patterns, and so the factorization's order."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..problem.model import Solution
from .reduction import Reduction

if TYPE_CHECKING:
    from ..arrays import Indices, Mask, Vector
    from ..problem.model import Functions, Model


class MaskedFunctions:
    """They have no slope in the variables that are held. One object serves every choice of those."""

    def __init__(self, functions: Functions) -> None:
        self._functions, self.values = functions, functions.values
        self.jacobian_pattern, self.hessian_pattern = functions.jacobian_pattern, functions.hessian_pattern
        self._places = self.jacobian_pattern.cols(), self.hessian_pattern.rows(), self.hessian_pattern.cols()
        self.hold(np.zeros(self.jacobian_pattern.n_cols, bool))

    def hold(self, is_held: Mask) -> None:
        in_jacobian, in_rows, in_columns = (is_held.take(places) for places in self._places)
        self._silent = is_held.nonzero()[0], in_jacobian.nonzero()[0], (in_rows | in_columns).nonzero()[0]

    def derivatives(self, x: Vector) -> tuple[Vector, Vector]:
        gradient, jacobian = self._functions.derivatives(x)
        gradient[self._silent[0]] = jacobian[self._silent[1]] = 0.0
        return gradient, jacobian

    def hessian(self, x: Vector, y: Vector, objective_factor: float) -> Vector:
        values = self._functions.hessian(x, y, objective_factor)
        values[self._silent[2]] = 0.0
        return values


class Masking(Reduction):
    """In `model`, a fixed variable is free and starts at its value, and a constant row has no limits."""

    def __init__(self, original: Model, constant_rows: Indices, functions: MaskedFunctions | None) -> None:
        """`functions` are needed if any variable is fixed."""
        self.original = self.model = original
        if len(constant_rows):
            c_lower, c_upper, y = original.c_lower.copy(), original.c_upper.copy(), original.start.y.copy()
            c_lower[constant_rows], c_upper[constant_rows], y[constant_rows] = -np.inf, np.inf, 0.0
            self.model = original.replace(c_lower=c_lower, c_upper=c_upper, start=original.start._replace(y=y))
        if functions:
            (x, *multipliers), lower, upper = self.model.start, original.x_lower, original.x_upper
            functions.hold(is_held := lower == upper)
            self.model = self.model.replace(
                functions=functions,
                start=Solution(np.where(is_held, lower, x), *multipliers),
                x_lower=np.where(is_held, -np.inf, lower),
                x_upper=np.where(is_held, np.inf, upper),
                held=is_held.astype(float),
            )

    @cached_property
    def variables(self) -> Indices:  # type: ignore[override]
        return np.arange(self.original.n)

    @cached_property
    def rows(self) -> Indices:  # type: ignore[override]
        return np.arange(self.original.m)

    def full_x(self, x: Vector) -> Vector:
        return x if self.model.held is None else np.where(self.model.held, self.original.x_lower, x)

    def restore(self, solution: Solution, objective_factor: float = 1.0) -> Solution:
        if (held := self.model.held) is None:
            return solution
        x, y, z_lower, z_upper = self.full_x(solution.x), *solution[1:]
        force = self._force(x, y, objective_factor)
        return Solution(
            x, y, np.where(held, np.maximum(force, 0.0), z_lower), np.where(held, np.maximum(-force, 0.0), z_upper)
        )
