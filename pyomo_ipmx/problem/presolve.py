"""Presolve as a transform: a smaller model, and the way from its solutions back to every value and multiplier.

The kernel finds the reductions. The model's functions are not compiled again: they are called at x = P x' + q, and
their derivatives are gathered through P.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._native import Presolver, Selection, Sparsity, dot, norm_1
from .model import Factors, Solution
from .reduction import Reduction, constant_rows, narrowed

if TYPE_CHECKING:
    from ..arrays import Indices, Vector
    from .compiled import CompiledFunctions
    from .model import Model
    from .units import Units

# A row may miss by this share of the size that the data give it, since a limit may be a mere rounding error.
_SLACK, _MOST_SLACK = 1e-12, 1e-9
_ROUNDS = 10  # each costs an evaluation, and makes linear the rows whose other variables the last one fixed


def reduced(model: Model, functions: CompiledFunctions, units: Units | None = None) -> Presolver:
    slack = np.minimum(_SLACK * units.rows, _MOST_SLACK) if units else np.zeros(model.m)
    slack[constant_rows(model)] = np.inf  # they are screened by a rule of their own
    lower, upper = model.x_lower, model.x_upper
    kernel = Presolver(functions.tape, functions.jacobian_pattern, lower, upper, model.c_lower, model.c_upper, slack)
    # At 0 a linear row's constant is exact. But a library's functions should not be called just anywhere.
    free = np.minimum(np.maximum(model.start.x, lower), upper) if functions.imported else 0.0
    x = np.where(lower == upper, lower, free)
    for _ in range(_ROUNDS):
        if not kernel.reduce(x, *functions.derivatives(x), functions.values(x)[1]):
            break
        root, _, offset = kernel.ties()
        x = np.where(root < 0, offset, free)
    return kernel


def contradiction_of(model: Model, kernel: Presolver) -> Solution | None:
    """If the reductions have met one, the way back gives Farkas's weights, and the point at which they say most."""
    if not len(weights := kernel.contradiction()):
        return None
    root, _, offset = kernel.ties()
    x = np.clip(np.where(root < 0, offset, model.start.x), model.x_lower, model.x_upper)
    y, force = kernel.restore(*model.functions.derivatives(x), 0.0, weights)
    held = np.where(force > 0, model.x_lower, model.x_upper)
    x = np.where((force != 0) & (root >= 0) & np.isfinite(held), held, x)
    return Solution(x, y, np.maximum(force, 0.0), np.maximum(-force, 0.0))


def smallest(model: Model, kernel: Presolver) -> Reduction:
    return Presolve(model, kernel) if kernel.n_removed and not len(kernel.contradiction()) else Reduction(model)


class _Gathered:
    """A sparse matrix, each of whose entries is a weighted sum of some of another's."""

    def __init__(self, shape: tuple[int, int], rows: Indices, cols: Indices, factors: Vector) -> None:
        self._sources = sources = np.flatnonzero((rows >= 0) & (cols >= 0))
        self.pattern, places = Sparsity.from_entries(*shape, rows[sources], cols[sources])
        self._sum = Selection(places, factors[sources], self.pattern.nnz).transposed_dot

    def of(self, values: Vector) -> Vector:
        return self._sum(values.take(self._sources))


class Presolve(Reduction):
    """A row that defines a variable leaves with it, and the objective takes up the row at that variable's cost."""

    def __init__(self, original: Model, kernel: Presolver) -> None:
        self.original, self._kernel, self._functions = original, kernel, original.functions
        root, self._factor, self._offset = kernel.ties()
        self.variables, self.rows = np.flatnonzero(root == np.arange(original.n)), kernel.kept_rows()
        n, m, pattern = len(self.variables), len(self.rows), self._functions.jacobian_pattern
        self._column = _places(self.variables, original.n)[root]
        self._moving = np.flatnonzero(root >= 0)
        self._spread = Selection(self._column[self._moving], self._factor[self._moving], n)  # P, but for its zero rows
        rows, cols = pattern.rows(), pattern.cols()
        self._jacobian = _Gathered((m, n), _places(self.rows, original.m)[rows], self._column[cols], self._factor[cols])
        self.jacobian_pattern = self._jacobian.pattern

        (x_lower, x_upper), (c_lower, c_upper) = kernel.bounds(), kernel.limits()
        self._defining, self._weights = kernel.defining_rows(), kernel.weights()
        self._costly = costly = np.flatnonzero(self._weights)
        self._objective_offset = dot(self._weights[costly], c_lower[costly])
        if len(costly):
            weights = self._weights[rows]
            self._entries = np.flatnonzero((weights != 0) & (root[cols] >= 0))
            self._slopes = Selection(
                self._column[cols[self._entries]], (weights * self._factor[cols])[self._entries], n
            )
        ranges = original.replace(
            x_lower=x_lower, x_upper=x_upper, c_lower=c_lower, c_upper=c_upper, start=self._start(root)
        )
        self.model = narrowed(ranges, self, self.variables, self.rows)
        self.model.objective_degree = int(original.row_degrees[costly].max(initial=original.objective_degree))

    def _start(self, root: Indices) -> Solution:
        """A root that has no start takes one from a variable that is tied to it."""
        x, y, z_lower, z_upper = (v.copy() for v in self.original.start)
        lends = np.flatnonzero((root >= 0) & (x != 0) & (x[root] == 0))[::-1]
        x[root[lends]] = (x[lends] - self._offset[lends]) / self._factor[lends]
        touched = self._kernel.touched()
        z_lower[touched] = z_upper[touched] = np.nan
        return Solution(x, self._kernel.merged_multipliers(y), z_lower, z_upper)

    @cached_property
    def _gathered_hessian(self) -> _Gathered:
        pattern, n = self._functions.hessian_pattern, self.model.n
        rows, cols = pattern.rows(), pattern.cols()
        first, second = self._column[rows], self._column[cols]
        # Two variables with one root put both of their mirrored entries on its diagonal.
        factors = self._factor[rows] * self._factor[cols] * (1 + ((first == second) & (rows != cols)))
        return _Gathered((n, n), np.maximum(first, second), np.minimum(first, second), factors)

    @property
    def hessian_pattern(self) -> Sparsity:
        return self._gathered_hessian.pattern

    def _argument(self, x: Vector) -> Vector:
        """With 0 for the defined variables, whose terms cancel."""
        full = self._offset.copy()
        full[self._moving] += self._spread.dot(x)
        return np.minimum(np.maximum(full, self.original.x_lower), self.original.x_upper)

    def full_x(self, x: Vector) -> Vector:
        full = self._argument(x)
        if len(self._defining):
            full = self._kernel.define(full, self._functions.values(full)[1], self.original.start.x)
            return np.where(np.isfinite(full), full, self.original.start.x)
        return full

    def values(self, x: Vector) -> tuple[float, Vector]:
        f, c = self._functions.values(self._argument(x))
        if len(self._defining):  # which must all be defined, even at no cost
            f += (
                dot(self._weights[self._costly], c[self._costly])
                - self._objective_offset
                + 0 * norm_1(c[self._defining])
            )
        return f, c.take(self.rows)

    def derivatives(self, x: Vector) -> tuple[Vector, Vector]:
        gradient, jacobian = self._functions.derivatives(self._argument(x))
        gradient = self._spread.transposed_dot(gradient.take(self._moving))
        if len(self._costly):
            gradient += self._slopes.transposed_dot(jacobian.take(self._entries))
        return gradient, self._jacobian.of(jacobian)

    def hessian(self, x: Vector, y: Vector, objective_factor: float) -> Vector:
        weights = objective_factor * self._weights
        weights[self.rows] = y
        return self._gathered_hessian.of(self._functions.hessian(self._argument(x), weights, objective_factor))

    def factors(self, factors: Factors) -> Factors:
        return Factors(factors.objective, factors.variables[self.variables], factors.rows[self.rows])

    def restore(self, solution: Solution, objective_factor: float = 1.0) -> Solution:
        """Where bounds have been merged, their multiplier goes to the bound or the row that is the tightest."""
        x, model = self.full_x(solution.x), self.original
        y, force = self._kernel.restore(*self._functions.derivatives(x), objective_factor, self._full_y(solution.y))
        z_lower, z_upper = np.zeros(model.n), np.zeros(model.n)
        z_lower[self.variables], z_upper[self.variables] = solution.z_lower, solution.z_upper
        j = self._kernel.touched()
        z_lower[j] = np.maximum(force[j], 0.0) * np.isfinite(model.x_lower[j])
        z_upper[j] = np.maximum(-force[j], 0.0) * np.isfinite(model.x_upper[j])
        return Solution(x, y, z_lower, z_upper)


def _places(kept: Indices, size: int) -> Indices:
    """Each index's place among the kept ones, or -1. The index -1 has -1 too."""
    places = np.full(size + 1, -1, np.intc)
    places[kept] = np.arange(len(kept))
    return places
