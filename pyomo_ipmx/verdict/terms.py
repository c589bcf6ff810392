"""The terms that must balance at a point: what a residual is measured against."""

from __future__ import annotations

from functools import cached_property
from math import isfinite
from typing import TYPE_CHECKING

import numpy as np

from .._native import column_terms, kinds_of_ranges, row_terms
from ..arrays import scattered
from ..units.allowance import FLOOR, ROUNDING, STEEPEST

if TYPE_CHECKING:
    from ..arrays import Mask, Vector
    from ..problem.model import Model
    from ..units.allowance import Allowance

_DIFFERENCE = 1e-7  # a relative step that balances truncation against rounding


class Terms:
    """A model's rows and first derivatives at x."""

    fixed_gradient: Vector | None = None

    def __init__(self, model: Model, allowance: Allowance, x: Vector) -> None:
        self.allowance, units, functions = allowance, allowance.units, model.functions
        self.model, self.units, self.x, self.pattern = model, units, x, functions.jacobian_pattern
        self.f, self.c = functions.values(x)
        self.gradient, self.jacobian = functions.derivatives(x)
        if kinds_of_ranges(model.x_lower, model.x_upper)[:2] != (0, 0):  # a function may be infinitely steep in those
            self.fixed_gradient = np.where(self.is_free, 0.0, self.gradient)
            self.gradient = np.where(self.is_free, self.gradient, 0.0)
            if not isfinite(self.jacobian.sum()):
                is_known = self.is_free[self.pattern.cols()] | np.isfinite(self.jacobian)
                self.jacobian = np.where(is_known, self.jacobian, 0.0)
        self.magnitudes = abs(self.jacobian)
        # A slope times its variable's size is work. The objective's is summed with |x|, with the sizes, and as limited.
        moduli, self.sizes, self.objective_work, *sums = column_terms(
            x, self.gradient, units.variables, FLOOR, STEEPEST * units.objective
        )
        self.own_work, self.sized_work, self.whole_work, self.largest_work = sums
        # Oettli and Prager, "Compatibility of approximate solution of linear equations with given error bounds for
        # coefficients and right-hand sides": the body stands for the limit, which it is near wherever that matters.
        self.own_row_sizes, self.row_sizes, self.misses, self.largest_miss, self.own_relative_miss = row_terms(
            self.c, self.pattern.dot(self.magnitudes, moduli), model.c_lower, model.c_upper, units.rows, FLOOR, ROUNDING
        )

    @cached_property
    def is_free(self) -> Mask:
        return self.model.x_lower < self.model.x_upper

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
        if uses_hessian and not self.model.has_costly_hessian:
            hessian = abs(functions.hessian(self.x, y, objective_factor))
            stiffness = functions.hessian_pattern.symmetric_dot(np.where(hessian < np.inf, hessian, 0.0), sizes)
        else:
            step = _DIFFERENCE * sizes * scattered(len(sizes), 0.5, 1)
            x = self.model.inside(self.x + np.where(self.x + step <= self.model.x_upper, step, -step))
            gradient, jacobian = functions.derivatives(x)
            change = objective_factor * (gradient - self.gradient) + self.pattern.transposed_dot(
                jacobian - self.jacobian, y
            )
            stiffness = abs(change) / _DIFFERENCE
        return np.where(stiffness < np.inf, stiffness, 0.0)
