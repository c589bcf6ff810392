"""Proofs of infeasibility by interval arithmetic. They hold everywhere, for nonconvex rows too."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._native import Propagation
from ..units.allowance import FLOOR

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..problem.compiled import CompiledFunctions
    from ..problem.model import Model
    from ..units.allowance import Allowance

_ANY = 1e300  # as a limit, it asks only that the row be defined
_PASSES_OF_A_PROOF = 20  # where only its rows have limits


def is_refuted_as_stated(model: Model, functions: CompiledFunctions, passes: float) -> bool:
    """Only then is it worth the time to work out the data's doubts."""
    budget = passes * (functions.graph.size + model.n + model.m)
    return len(Propagation(functions.graph, functions.parameters).run(*model.ranges, budget)) > 0


class Intervals:
    """Bounds and limits are widened by what their data may be off by, so that no nearly feasible model is refuted."""

    def __init__(self, model: Model, functions: CompiledFunctions, allowance: Allowance) -> None:
        self._model = model
        self.size, self._functions, self._allowance = functions.graph.size + model.n + model.m, functions, allowance

    @cached_property
    def _kernel(self) -> Propagation:
        return Propagation(self._functions.graph, self._functions.parameters)

    @cached_property
    def bounds(self) -> tuple[Vector, Vector]:
        lower, upper = self._model.x_lower, self._model.x_upper
        return lower - self._allowance.of_bounds(lower), upper + self._allowance.of_bounds(upper)

    @cached_property
    def _limits(self) -> tuple[Vector, Vector]:
        model, functions, allowance = self._model, self._functions, self._allowance
        start, is_free = model.first_x, model.x_lower < model.x_upper
        x = np.where(is_free, np.maximum(abs(start), allowance.units.variables) / FLOOR, start)  # at the largest
        jacobian = np.nan_to_num(functions.derivatives(start)[1], posinf=0.0, neginf=0.0)
        doubts = allowance.of_data(x, np.clip(0.0, model.c_lower, model.c_upper), jacobian, model.row_degrees > 0, True)
        doubts = allowance.capped(doubts, functions.jacobian_pattern.dot(abs(jacobian), abs(x)), abs(jacobian))
        doubts[allowance.constant_rows] = np.inf  # they have been screened
        return model.c_lower - doubts, model.c_upper + doubts

    def refutation(self, passes: float) -> list[int]:
        """The rows of a proof, if one is found within so many passes over the model."""
        if not is_refuted_as_stated(self._model, self._functions, passes):
            return []
        rows = self._run(self.bounds, *self._limits, passes)
        limit = np.where(np.isin(np.arange(self._model.m), rows), _ANY, np.inf)
        # A function that is undefined throughout the bounds has a diagnosis of its own.
        return rows if rows and not self._run(self.bounds, -limit, limit, _PASSES_OF_A_PROOF) else []

    def refutation_among(self, rows: list[int], bounds: tuple[Vector, Vector]) -> list[int]:
        lower, upper = np.full(self._model.m, -np.inf), np.full(self._model.m, np.inf)
        lower[rows], upper[rows] = (limits[rows] for limits in self._limits)
        return self._run(bounds, lower, upper, _PASSES_OF_A_PROOF)

    def _run(self, bounds: tuple[Vector, Vector], lower: Vector, upper: Vector, passes: float) -> list[int]:
        return list(self._kernel.run(*bounds, lower, upper, passes * self.size).tolist())
