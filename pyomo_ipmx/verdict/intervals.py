"""Proofs of infeasibility by interval arithmetic. They hold everywhere, for nonconvex rows too."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._native import Propagation
from ..units.allowance import FLOOR

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..problem.compiled import CompiledFunctions
    from ..problem.model import Model
    from ..units.allowance import Allowance

_MOST_WORK = 1e7  # nodes and entries, for making a proof shorter
_ANY = 1e300  # as a limit, it asks only that the row be defined
_PASSES_OF_A_PROOF = 200  # over its own rows


class Chain(NamedTuple):
    """Rows, in the order in which each narrows the ranges for the next, and the bounds that they start from."""

    rows: list[int]
    lower_bounds: list[int]
    upper_bounds: list[int]


class Intervals:
    """Bounds and limits are widened by what their data may be off by, so that no nearly feasible model is refuted."""

    def __init__(self, model: Model, functions: CompiledFunctions, allowance: Allowance) -> None:
        self._model, self._kernel = model, Propagation(functions.graph, functions.parameters)
        self._size = functions.graph.size + model.n + model.m
        start, is_free = np.clip(model.start.x, model.x_lower, model.x_upper), model.x_lower < model.x_upper
        x = np.where(is_free, np.maximum(abs(start), allowance.units.variables) / FLOOR, start)  # at the largest
        jacobian = np.nan_to_num(functions.derivatives(start)[1], posinf=0.0, neginf=0.0)
        doubts = allowance.of_data(x, np.clip(0.0, model.c_lower, model.c_upper), jacobian, model.row_degrees > 0, True)
        doubts = allowance.capped(doubts, functions.jacobian_pattern.dot(abs(jacobian), abs(x)), abs(jacobian))
        doubts[allowance.constant_rows] = np.inf  # they have been screened
        self._lower, self._upper = model.c_lower - doubts, model.c_upper + doubts
        lower, upper = map(allowance.of_bounds, (model.x_lower, model.x_upper))
        self._bounds = model.x_lower - lower, model.x_upper + upper

    def refutation(self, passes: float) -> list[int]:
        """The rows of a proof, if one is found within so many passes over the model."""
        return [int(i) for i in self._kernel.run(*self._bounds, self._lower, self._upper, passes * self._size)]

    def chain(self, passes: float) -> Chain | None:
        """Such a proof, without the rows and bounds that it does not need."""
        model = self._model
        if not (rows := self.refutation(passes)):
            return None
        self._budget = max(passes, _PASSES_OF_A_PROOF) * self._size
        bounds = self._bounds[0].copy(), self._bounds[1].copy()
        trials = int(_MOST_WORK / self._size)
        for row in rows[:trials]:
            if row in rows:
                rows = self._rows_among([i for i in rows if i != row], bounds) or rows
        is_used = np.isin(np.arange(model.m), rows)
        if len(
            self._kernel.run(*bounds, np.where(is_used, -_ANY, -np.inf), np.where(is_used, _ANY, np.inf), self._budget)
        ):
            return None  # a function is undefined throughout the bounds, which has a diagnosis of its own
        pattern = model.functions.jacobian_pattern
        variables = np.unique(pattern.cols()[np.isin(pattern.rows(), rows)])
        needed: tuple[list[int], list[int]] = [], []
        for side, infinity in enumerate((-np.inf, np.inf)):
            for j in variables[np.isfinite(bounds[side][variables])].tolist():
                bound, bounds[side][j] = bounds[side][j], infinity
                if (trials := trials - 1) < 0 or not self._rows_among(rows, bounds):
                    bounds[side][j] = bound
                    needed[side].append(j)
        return Chain(rows, *needed)

    def _rows_among(self, rows: list[int], bounds: tuple[Vector, Vector]) -> list[int]:
        lower, upper = np.full(self._model.m, -np.inf), np.full(self._model.m, np.inf)
        lower[rows], upper[rows] = self._lower[rows], self._upper[rows]
        return [
            int(i) for i in self._kernel.run(*bounds, lower, upper, min(self._budget, _MOST_WORK / len(rows or [0])))
        ]
