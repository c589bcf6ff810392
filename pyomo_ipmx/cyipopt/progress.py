"""Tells a user's `intermediate` of each iterate, and answers what it asks about that."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._native import range_violation
from ..attempts.session import Inspector
from ..problem.model import Factors, Solution

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..options import Options
    from ..problem.model import Model
    from ..result import Iteration


class Progress(Inspector):
    """What is `scaled` is so by the user's own factors."""

    def __init__(self, intermediate: Callable[..., Any] | None, model: Model, options: Options) -> None:
        self._intermediate, self._model, self._options = intermediate, model, options
        self._is_scaled = options.given.get("nlp_scaling_method") == "user-scaling"

    def __call__(self, row: Iteration, x: Vector) -> bool:
        assert self._intermediate
        model, violation = self._model, row.constraint_violation
        if self._is_scaled and model.user_scaling:
            c, factors = model.functions.values(x)[1], model.user_scaling.rows
            violation = range_violation(c, model.c_lower, model.c_upper, 1 / factors)[1]
        errors = violation, row.dual_infeasibility, row.mu
        step = row.step_norm, row.hessian_shift, row.dual_step_length, row.primal_step_length, row.trials
        goes_on = self._intermediate(int(row.restoring), row.number, row.objective, *errors, *step)
        return goes_on is not None and not goes_on

    def _current(self, scaled: bool) -> tuple[Solution, Factors] | None:
        if self.solution is None:
            return None
        model, (x, *multipliers) = self._model, self.solution()
        sense = np.sign(self._options.obj_scaling_factor)
        factors = (scaled and model.user_scaling) or Factors(1.0, np.ones(model.n), np.ones(model.m))
        return Solution(x, *(sense * v for v in multipliers)), factors

    def iterate(self, scaled: bool) -> dict[str, Vector] | None:
        if (current := self._current(scaled)) is None:
            return None
        (x, y, z_lower, z_upper), (objective, variables, rows) = current
        return {
            "x": x * variables,
            "mult_x_L": z_lower * objective / variables,
            "mult_x_U": z_upper * objective / variables,
            "g": self._model.functions.values(x)[1] * rows,
            "mult_g": y * objective / rows,
        }

    def violations(self, scaled: bool) -> dict[str, Vector] | None:
        if (current := self._current(scaled)) is None:
            return None
        (x, y, z_lower, z_upper), (objective, variables, rows) = current
        model, functions = self._model, self._model.functions
        c, (gradient, jacobian) = functions.values(x)[1], functions.derivatives(x)
        force = gradient + functions.jacobian_pattern.transposed_dot(jacobian, y) - z_lower + z_upper
        slack = np.where(y * self._options.obj_scaling_factor > 0, model.c_upper - c, c - model.c_lower)

        def products(multipliers: Vector, distances: Vector) -> Vector:
            return objective * abs(multipliers) * np.where(multipliers == 0, 0.0, distances)

        return {
            "x_L_violation": np.maximum(model.x_lower - x, 0.0) * variables,
            "x_U_violation": np.maximum(x - model.x_upper, 0.0) * variables,
            "compl_x_L": products(z_lower, x - model.x_lower),
            "compl_x_U": products(z_upper, model.x_upper - x),
            "grad_lag_x": force * objective / variables,
            "g_violation": np.maximum(np.maximum(model.c_lower - c, c - model.c_upper), 0.0) * rows,
            "compl_g": products(y, slack),
        }
