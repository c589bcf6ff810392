"""Scales the objective, the rows and the variables."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._native import norm_inf
from ..problem.inside import push_inside
from ..problem.model import Factors, Model, Solution
from ..ranks import with_copies

if TYPE_CHECKING:
    from .._native import Sparsity
    from ..arrays import Vector
    from ..options import Options
    from ..problem.model import Functions
    from ..units.fit import Units


def base_factors(model: Model, units: Units, options: Options) -> Factors | None:
    """The units to solve in, or None for the model's own. The user's factors win over those from the data."""
    given = model.user_scaling
    if options.nlp_scaling_method == "user-scaling" or model.is_always_scaled:
        return given
    if options.nlp_scaling_method == "none" or not units.factors:
        return None
    if not given:
        return units.factors
    found = units.factors
    return Factors(
        given.objective if given.objective != 1 else found.objective,
        np.where(given.variables != 1, given.variables, found.variables),
        np.where(given.rows != 1, given.rows, found.rows),
    )


def choose_factors(model: Model, units: Factors | None, options: Options) -> Factors:
    objective, variables, rows = units or (1.0, np.ones(model.n), np.ones(model.m))
    if options.nlp_scaling_method == "gradient-based" and (further := _gradient_factors(scaled(model, units), options)):
        objective, rows = objective * further[0], rows * further[1]
    return Factors(objective * options.obj_scaling_factor, variables, rows)


def _gradient_factors(model: Model, options: Options) -> tuple[float, Vector] | None:
    """[WB06] section 3.8: no function's gradient at the start exceeds `nlp_scaling_max_gradient`."""
    x = model.first_x
    gradient, jacobian = model.functions.derivatives(x)
    if not np.isfinite(norm_inf(gradient) + norm_inf(jacobian)):
        x = push_inside(x, model.x_lower, model.x_upper, options.bound_push, options.bound_frac)
        gradient, jacobian = model.functions.derivatives(x)
    limit = options.nlp_scaling_max_gradient
    if norm_inf(gradient) <= limit and norm_inf(jacobian) <= limit and options.nlp_scaling_min_value <= 1:
        return None
    sizes = np.append(model.functions.jacobian_pattern.row_maxima(jacobian), norm_inf(gradient))
    sizes[~np.isfinite(sizes)] = limit
    factors = np.maximum(limit / np.maximum(sizes, limit), options.nlp_scaling_min_value)
    return float(factors[-1]), factors[:-1]


class _ScaledFunctions:
    def __init__(self, functions: Functions, factors: Factors) -> None:
        self._functions, self.factors = functions, factors
        self._scales_variables = bool(np.count_nonzero(factors.variables != 1))
        self._scales_rows = bool(np.count_nonzero(factors.rows != 1))
        self.is_trivial = factors.objective == 1 and not (self._scales_variables or self._scales_rows)

    @property
    def jacobian_pattern(self) -> Sparsity:
        return self._functions.jacobian_pattern

    @property
    def hessian_pattern(self) -> Sparsity:
        return self._functions.hessian_pattern

    @cached_property
    def _jacobian_factors(self) -> Vector:
        pattern = self.jacobian_pattern
        return self.factors.rows[pattern.rows()] / self.factors.variables[pattern.cols()]

    @cached_property
    def _hessian_factors(self) -> Vector:
        pattern, variables = self.hessian_pattern, self.factors.variables
        return 1 / (variables[pattern.rows()] * variables[pattern.cols()])

    def _unscaled(self, x: Vector) -> Vector:
        return x / self.factors.variables if self._scales_variables else x

    def values(self, x: Vector) -> tuple[float, Vector]:
        f, c = self._functions.values(self._unscaled(x))
        if self._scales_rows:
            c *= self.factors.rows
        return f * self.factors.objective, c

    def derivatives(self, x: Vector) -> tuple[Vector, Vector]:
        gradient, jacobian = self._functions.derivatives(self._unscaled(x))
        if self.factors.objective != 1:
            gradient *= self.factors.objective
        if self._scales_rows or self._scales_variables:
            jacobian *= self._jacobian_factors
        return self._unscaled(gradient), jacobian

    def hessian(self, x: Vector, y: Vector, objective_factor: float) -> Vector:
        weights = y * self.factors.rows if self._scales_rows else y
        values = self._functions.hessian(self._unscaled(x), weights, objective_factor * self.factors.objective)
        if self._scales_variables:
            values *= self._hessian_factors
        return values


class Scaling:
    """Multiplies the objective, the variables and the rows of models with these functions by `factors`."""

    def __init__(self, model: Model, factors: Factors) -> None:
        objective, variables, rows = factors
        self.factors = Factors(objective, with_copies(model.functions.jacobian_pattern, variables), rows)
        self._functions = _ScaledFunctions(model.functions, self.factors)
        self.is_trivial = self._functions.is_trivial

    def applied_to(self, model: Model) -> Model:
        if self.is_trivial:
            return model
        (objective, variables, rows), (x, y, z_lower, z_upper) = self.factors, model.start
        z_factor = abs(objective) / variables
        return model.replace(
            functions=self._functions,
            start=Solution(x * variables, y * (objective / rows), z_lower * z_factor, z_upper * z_factor),
            x_lower=model.x_lower * variables,
            x_upper=model.x_upper * variables,
            c_lower=model.c_lower * rows,
            c_upper=model.c_upper * rows,
        )


def scaled(model: Model, factors: Factors | None) -> Model:
    return Scaling(model, factors).applied_to(model) if factors else model
