"""The terms that must balance at a point: what a residual is measured against."""

from __future__ import annotations

from functools import cached_property
from math import isfinite
from typing import TYPE_CHECKING

import numpy as np

from .._native import norm_1
from ..arrays import scattered
from ..units.allowance import FLOOR, STEEPEST

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..problem.model import Model
    from ..units.allowance import Allowance

_DIFFERENCE = 1e-7  # a relative step that balances truncation against rounding


class Terms:
    """A model's rows and first derivatives at x."""

    def __init__(self, model: Model, allowance: Allowance, x: Vector) -> None:
        self.allowance, units = allowance, allowance.units
        self.model, self.units, self.x, self.pattern = model, units, x, model.functions.jacobian_pattern
        self.f, self.c = model.functions.values(x)
        self.gradient, self.jacobian = model.functions.derivatives(x)
        self.is_free = model.x_lower < model.x_upper
        self.fixed_gradient: Vector | float = 0.0
        if not self.is_free.all():  # a function may be infinitely steep in a fixed variable
            self.fixed_gradient = np.where(self.is_free, 0.0, self.gradient)
            self.gradient = np.where(self.is_free, self.gradient, 0.0)
            self.jacobian = np.where(self.is_free[self.pattern.cols()] | np.isfinite(self.jacobian), self.jacobian, 0.0)
        self.magnitudes = abs(self.jacobian)
        self.sizes = np.maximum(abs(x), FLOOR * units.variables)
        slopes = abs(self.gradient)
        self.objective_work = np.maximum(slopes * abs(x), np.minimum(slopes * self.sizes, STEEPEST * units.objective))
        # Oettli and Prager, "Compatibility of approximate solution of linear equations with given error bounds for
        # coefficients and right-hand sides": the body stands for the limit, which it is near wherever that matters.
        self.own_row_sizes = abs(self.c) + self.pattern.dot(self.magnitudes, abs(x))
        self.row_sizes = allowance.sizes_at(self.own_row_sizes)
        self.misses = np.maximum(np.maximum(model.c_lower - self.c, self.c - model.c_upper), 0.0)
        if not isfinite(norm_1(self.misses)):  # a row without limits may be undefined
            self.misses[np.isinf(model.c_lower) & np.isinf(model.c_upper)] = 0.0

    @cached_property
    def allowed(self) -> Vector:
        """By how much each row may miss here."""
        return self.allowance.of_rows(self.own_row_sizes, self.magnitudes)

    def room(self, force: Vector) -> Vector:
        """How far each variable can give way to a force, which is a slope of what is minimised."""
        return np.where(force > 0, self.x - self.model.x_lower, self.model.x_upper - self.x)

    def slack(self, y: Vector) -> Vector:
        """How far each row is inside the limit that its multiplier belongs to."""
        return np.where(y > 0, self.model.c_upper - self.c, np.where(y < 0, self.c - self.model.c_lower, 0.0))

    def stiffness(self, y: Vector, objective_factor: float, sizes: Vector, uses_hessian: bool) -> Vector:
        """|H| sizes: by how much each slope of the Lagrangian changes when the variables change by `sizes`."""
        functions, sizes = self.model.functions, sizes * self.is_free
        if uses_hessian:
            hessian = abs(functions.hessian(self.x, y, objective_factor))
            stiffness = functions.hessian_pattern.symmetric_dot(np.where(hessian < np.inf, hessian, 0.0), sizes)
        else:
            step = _DIFFERENCE * sizes * scattered(len(sizes), 0.5, 1)
            x = np.where(
                self.x + step <= self.model.x_upper, self.x + step, np.maximum(self.x - step, self.model.x_lower)
            )
            gradient, jacobian = functions.derivatives(x)
            change = objective_factor * (gradient - self.gradient) + self.pattern.transposed_dot(
                jacobian - self.jacobian, y
            )
            stiffness = abs(change) / _DIFFERENCE
        return np.where(stiffness < np.inf, stiffness, 0.0)
