"""Proofs of infeasibility by interval arithmetic. They hold everywhere, for nonconvex rows too."""

from __future__ import annotations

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


class Intervals:
    """Bounds and limits are widened by what their data may be off by, so that no nearly feasible model is refuted."""

    def __init__(self, model: Model, functions: CompiledFunctions, allowance: Allowance) -> None:
        self._model, self._kernel = model, Propagation(functions.graph, functions.parameters)
        self.size = functions.graph.size + model.n + model.m
        start, is_free = np.clip(model.start.x, model.x_lower, model.x_upper), model.x_lower < model.x_upper
        x = np.where(is_free, np.maximum(abs(start), allowance.units.variables) / FLOOR, start)  # at the largest
        jacobian = np.nan_to_num(functions.derivatives(start)[1], posinf=0.0, neginf=0.0)
        doubts = allowance.of_data(x, np.clip(0.0, model.c_lower, model.c_upper), jacobian, model.row_degrees > 0, True)
        doubts = allowance.capped(doubts, functions.jacobian_pattern.dot(abs(jacobian), abs(x)), abs(jacobian))
        doubts[allowance.constant_rows] = np.inf  # they have been screened
        self._lower, self._upper = model.c_lower - doubts, model.c_upper + doubts
        lower, upper = map(allowance.of_bounds, (model.x_lower, model.x_upper))
        self.bounds = model.x_lower - lower, model.x_upper + upper

    def refutation(self, passes: float) -> list[int]:
        """The rows of a proof, if one is found within so many passes over the model."""
        rows = self._run(self.bounds, self._lower, self._upper, passes)
        limit = np.where(np.isin(np.arange(self._model.m), rows), _ANY, np.inf)
        # A function that is undefined throughout the bounds has a diagnosis of its own.
        return rows if rows and not self._run(self.bounds, -limit, limit, _PASSES_OF_A_PROOF) else []

    def refutation_among(self, rows: list[int], bounds: tuple[Vector, Vector]) -> list[int]:
        lower, upper = np.full(self._model.m, -np.inf), np.full(self._model.m, np.inf)
        lower[rows], upper[rows] = self._lower[rows], self._upper[rows]
        return self._run(bounds, lower, upper, _PASSES_OF_A_PROOF)

    def _run(self, bounds: tuple[Vector, Vector], lower: Vector, upper: Vector, passes: float) -> list[int]:
        return [int(i) for i in self._kernel.run(*bounds, lower, upper, passes * self.size)]
