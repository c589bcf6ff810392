"""Takes out fixed variables, and rows that constrain nothing."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._native import Sparsity, kinds_of_ranges
from ..problem.model import Factors, Functions, Model, Solution, constant_rows
from ..ranks import border_of

if TYPE_CHECKING:
    from ..arrays import Indices, Mask, Vector


def submatrix(pattern: Sparsity, keep_row: Mask, keep_col: Mask) -> tuple[Sparsity, Indices]:
    """The pattern of the kept rows and columns, and the positions of its entries in the whole."""
    rows, cols = pattern.rows(), pattern.cols()
    kept = np.flatnonzero(keep_row[rows] & keep_col[cols])
    counts = np.bincount(rows[kept], minlength=len(keep_row))[keep_row]
    starts = np.concatenate(([0], np.cumsum(counts)))
    part = Sparsity(starts, (np.cumsum(keep_col) - 1)[cols[kept]], int(keep_col.sum()))
    return (border.narrowed(np.flatnonzero(keep_col)).pattern(part) if (border := border_of(pattern)) else part), kept


def narrowed(model: Model, functions: Functions, variables: Indices, rows: Indices) -> Model:
    """With only these variables and rows, which are those of `functions`."""
    start, names, given = model.start, model.names, model.user_scaling
    return model.replace(
        functions=functions,
        start=Solution(start.x[variables], start.y[rows], start.z_lower[variables], start.z_upper[variables]),
        x_lower=model.x_lower[variables],
        x_upper=model.x_upper[variables],
        c_lower=model.c_lower[rows],
        c_upper=model.c_upper[rows],
        row_degrees=model.row_degrees[rows],
        guarded=None if model.guarded is None else model.guarded[variables],
        names=names._replace(
            variable=lambda j: names.variable(int(variables[j])),
            row=lambda i: names.row(int(rows[i])),
            fixed_in=lambda places: names.fixed_in(rows[places].tolist()),
        ),
        user_scaling=given and Factors(given.objective, given.variables[variables], given.rows[rows]),
    )


def spread(values: Vector, places: Indices, rest: Vector) -> Vector:
    full = rest.copy()
    full[places] = values
    return full


class _NarrowedFunctions:
    def __init__(self, original: Model, is_free: Mask, is_kept: Mask) -> None:
        self._functions, self._is_free = original.functions, is_free
        self._variables, self._rows = is_free.nonzero()[0], is_kept.nonzero()[0]
        self._fixed, self._no_y = original.x_lower, np.zeros(original.m)
        self.jacobian_pattern, self._jacobian_entries = submatrix(self._functions.jacobian_pattern, is_kept, is_free)

    @cached_property
    def _hessian(self) -> tuple[Sparsity, Indices]:
        return submatrix(self._functions.hessian_pattern, self._is_free, self._is_free)

    @property
    def hessian_pattern(self) -> Sparsity:
        return self._hessian[0]

    def values(self, x: Vector) -> tuple[float, Vector]:
        f, c = self._functions.values(spread(x, self._variables, self._fixed))
        return f, c.take(self._rows)

    def derivatives(self, x: Vector) -> tuple[Vector, Vector]:
        gradient, jacobian = self._functions.derivatives(spread(x, self._variables, self._fixed))
        return gradient.take(self._variables), jacobian.take(self._jacobian_entries)

    def hessian(self, x: Vector, y: Vector, objective_factor: float) -> Vector:
        x, y = spread(x, self._variables, self._fixed), spread(y, self._rows, self._no_y)
        return self._functions.hessian(x, y, objective_factor).take(self._hessian[1])


class Reduction:
    """`model` is the original without its fixed variables, free rows and constant rows."""

    variables: Indices
    rows: Indices
    is_plain = True

    def __init__(self, original: Model) -> None:
        self.original = self.model = original
        of_x, of_rows = (
            kinds_of_ranges(original.x_lower, original.x_upper),
            kinds_of_ranges(original.c_lower, original.c_upper),
        )
        if not (of_x[0] or of_x[1] or of_rows[2] or len(constant_rows(original))):
            self.variables, self.rows = np.arange(original.n), np.arange(original.m)
            return
        is_free = original.x_lower < original.x_upper
        is_kept = (original.c_lower > -np.inf) | (original.c_upper < np.inf)
        is_kept[constant_rows(original)] = False
        self.variables, self.rows = is_free.nonzero()[0], is_kept.nonzero()[0]
        if len(self.variables) < original.n or len(self.rows) < original.m:
            self.model = narrowed(original, _NarrowedFunctions(original, is_free, is_kept), self.variables, self.rows)

    def full_x(self, x: Vector) -> Vector:
        return x if self.model is self.original else spread(x, self.variables, self.original.x_lower)

    def _full_y(self, y: Vector) -> Vector:
        return spread(y, self.rows, np.zeros(self.original.m))

    def narrowed(self, solution: Solution) -> Solution:
        x, y, z_lower, z_upper = solution
        return Solution(x[self.variables], y[self.rows], z_lower[self.variables], z_upper[self.variables])

    def mended_in_parts(self, x: Vector, mend: Callable[[Reduction, Vector], Vector | None]) -> Vector:
        """For a model that is spread over ranks: x, after `mend` has moved it on each where the model is undefined."""
        return x

    def factors(self, factors: Factors) -> Factors:
        if self.model is self.original:
            return factors
        return Factors(factors.objective, factors.variables[self.variables], factors.rows[self.rows])

    def restore(self, solution: Solution, objective_factor: float = 1.0) -> Solution:
        """A fixed variable's multiplier is whatever makes the Lagrangian stationary in it."""
        if self.model is self.original:
            return solution
        x, y = self.full_x(solution.x), self._full_y(solution.y)
        force = self._force(x, y, objective_factor)
        z_lower, z_upper = np.maximum(force, 0.0), np.maximum(-force, 0.0)
        z_lower[self.variables], z_upper[self.variables] = solution.z_lower, solution.z_upper
        return Solution(x, y, z_lower, z_upper)

    def _force(self, x: Vector, y: Vector, objective_factor: float) -> Vector:
        functions = self.original.functions
        gradient, jacobian = functions.derivatives(x)
        force = objective_factor * gradient + functions.jacobian_pattern.transposed_dot(jacobian, y)
        force[~np.isfinite(force)] = 0.0
        return force
