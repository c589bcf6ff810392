"""Presolve as a transform: a smaller model, and the way from its solutions back to every value and multiplier.

The kernel finds the reductions. The model's functions are not compiled again: they are called at x = P x' + q, and
their derivatives are gathered through P.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._native import Presolver, Selection, Sparsity, dot, norm_1, tied_point
from ..arrays import EPSILON
from ..problem.inside import push_inside
from ..problem.model import QUADRATIC, Solution, constant_rows
from ..units.allowance import ROUNDING
from .reduction import Reduction, narrowed

if TYPE_CHECKING:
    from ..arrays import Indices, Mask, Vector
    from ..problem.compiled import CompiledFunctions
    from ..problem.model import Model

_ROUNDS = 10  # each costs an evaluation, and makes linear the rows whose other variables the last one fixed
_NUDGE = 2 * EPSILON  # relative: the least that surely changes a number


def reduced(
    model: Model, functions: CompiledFunctions, sizes: Vector, doubts: Vector | float = 0.0, most: Vector | float = 0.0
) -> Presolver:
    """A row's limit may be moved by `most`, if the `doubts` of one of the rows that lead to the conflict explain it."""
    lower, upper = model.x_lower, model.x_upper
    start = model.first_x
    # At 0 a linear row's constant is exact. But a library's functions should not be called just anywhere.
    free = start if functions.imported else 0.0
    x = np.where(lower == upper, lower, free)
    derivatives, constant = functions.derivatives(x), constant_rows(model)
    doubts, most = np.full(model.m, doubts), np.full(model.m, most)
    doubts[constant] = most[constant] = np.inf  # they have been screened
    ranges, sizes = (lower, upper, model.c_lower, model.c_upper), np.maximum(abs(start), sizes)
    kernel = Presolver(functions.tape, functions.jacobian_pattern, *ranges, ROUNDING, doubts, most, sizes)
    for j in model.shared.tolist():
        kernel.protect(j)
    for _ in range(_ROUNDS):
        goes_on = kernel.reduce(x, *derivatives, functions.values(x)[1])
        if not goes_on and model.guarded is None:
            break
        root, _, offset = kernel.ties()
        x = np.where(root < 0, offset, free)
        if (
            model.guarded is not None
            and (pinned := model.guarded & (lower < upper) & ((x <= lower) | (x >= upper))).any()
        ):
            protected = np.union1d(model.shared, pinned.nonzero()[0])
            return reduced(model.replace(shared=protected), functions, sizes, doubts, most)
        if not goes_on:
            break
        derivatives = functions.derivatives(x)
    kernel.finish()
    return kernel


def contradiction_of(model: Model, kernel: Presolver) -> Solution | None:
    """If the reductions have met one, the way back gives Farkas's weights, and the point at which they say most."""
    if not len(weights := kernel.contradiction()):
        return None
    root, _, offset = kernel.ties()
    x = model.inside(np.where(root < 0, offset, model.idle_x))
    y, force = kernel.restore(*model.functions.derivatives(x), 0.0, weights)
    held = np.where(force > 0, model.x_lower, model.x_upper)
    x = model.inside(np.where((force != 0) & (root >= 0) & np.isfinite(held), held, x))
    return Solution(x, y, np.maximum(force, 0.0), np.maximum(-force, 0.0))


def smallest(model: Model, kernel: Presolver, sizes: Vector, ties: TiesCache | None = None) -> Reduction:
    is_reduced = kernel.n_removed and not len(kernel.contradiction())
    if is_reduced and (shifts := kernel.shifts()).any():
        shifts[constant_rows(model)] = 0.0
        model = model.replace(
            c_lower=model.c_lower + np.minimum(shifts, 0), c_upper=model.c_upper + np.maximum(shifts, 0)
        )
    return Presolve(model, kernel, sizes, ties or TiesCache()) if is_reduced else Reduction(model)


def _off_singularities(model: Model, x: Vector, is_fixed: Mask, sizes: Vector) -> Vector:
    """A row may hold a variable just where sqrt has no slope, or x log x no value. A rounding error to the side, both
    have, and so the row has a multiplier.
    """
    functions, nudge = model.functions, _NUDGE * np.maximum(abs(x), sizes)
    moved = x
    for side in (1, -1):
        gradient, jacobian = functions.derivatives(moved)
        slopes = gradient + functions.jacobian_pattern.transposed_dot(jacobian, np.ones(model.m))
        if not (is_singular := is_fixed & ~np.isfinite(slopes)).any():
            break
        moved = np.where(is_singular, np.clip(x + side * nudge, model.x_lower, model.x_upper), moved)
    return moved


class _Gathered:
    """A sparse matrix, each of whose entries is a weighted sum of some of another's."""

    def __init__(self, shape: tuple[int, int], rows: Indices, cols: Indices, factors: Vector) -> None:
        sources = np.flatnonzero((rows >= 0) & (cols >= 0))
        self.pattern, places = Sparsity.from_entries(*shape, rows[sources], cols[sources])
        self._sums, order = Sparsity.from_entries(self.pattern.nnz, len(rows), places, sources)
        self._weights = np.empty(len(sources))
        self._weights[order] = factors[sources]

    def of(self, values: Vector) -> Vector:
        return self._sums.dot(self._weights, values)


class _Ties:
    """P, and the derivatives' way through it. They outlast a re-solve that has only moved q."""

    def __init__(self, pattern: Sparsity, root: Indices, factor: Vector, variables: Indices, rows: Indices) -> None:
        self._key, self.factor = (root, factor, rows), factor
        self.column = column = _places(variables, pattern.n_cols)[root]
        moves, n, cols = root >= 0, len(variables), pattern.cols()
        self.matrix, self.slopes = Sparsity(np.append(0, np.cumsum(moves)), column[moves], n), factor[moves]
        places = _places(rows, pattern.n_rows)[pattern.rows()]
        self.jacobian = _Gathered((len(rows), n), places, column[cols], factor[cols])
        self._hessian: _Gathered | None = None

    def are(self, root: Indices, factor: Vector, rows: Indices) -> bool:
        return all(a.tobytes() == b.tobytes() for a, b in zip(self._key, (root, factor, rows), strict=True))

    def hessian(self, pattern: Sparsity) -> _Gathered:
        if self._hessian is None:
            rows, cols, n = pattern.rows(), pattern.cols(), self.matrix.n_cols
            first, second = self.column[rows], self.column[cols]
            # Two variables with one root put both of their mirrored entries on its diagonal.
            factors = self.factor[rows] * self.factor[cols] * (1 + ((first == second) & (rows != cols)))
            self._hessian = _Gathered((n, n), np.maximum(first, second), np.minimum(first, second), factors)
        return self._hessian


class TiesCache:
    """Of one model's functions."""

    _last: _Ties | None = None

    def get(self, pattern: Sparsity, root: Indices, factor: Vector, variables: Indices, rows: Indices) -> _Ties:
        if not (self._last and self._last.are(root, factor, rows)):
            self._last = _Ties(pattern, root, factor, variables, rows)
        return self._last


class _PresolvedFunctions:
    """A row that defines a variable leaves with it, and the objective takes up the row at that variable's cost."""

    def __init__(self, original: Model, kernel: Presolver, variables: Indices, rows: Indices, ties: TiesCache) -> None:
        self._functions, self._bounds, self._rows = original.functions, (original.x_lower, original.x_upper), rows
        root, factor, self.offset = kernel.ties()
        pattern = self._functions.jacobian_pattern
        self._ties = ties.get(pattern, root, factor, variables, rows)
        self.jacobian_pattern = self._ties.jacobian.pattern

        self.defining, self._weights = kernel.defining_rows(), kernel.weights()
        self.costly = costly = np.flatnonzero(self._weights)
        self._objective_offset = dot(self._weights[costly], kernel.limits()[0][costly])
        if len(costly):
            weights, cols = self._weights[pattern.rows()], pattern.cols()
            self._entries = entries = np.flatnonzero((weights != 0) & (root >= 0)[cols])
            cols = cols[entries]
            self._costs = Selection(self._ties.column[cols], weights[entries] * factor[cols], len(variables))

    @cached_property
    def _gathered_hessian(self) -> _Gathered:
        return self._ties.hessian(self._functions.hessian_pattern)

    @property
    def hessian_pattern(self) -> Sparsity:
        return self._gathered_hessian.pattern

    def argument(self, x: Vector) -> Vector:
        """With 0 for the defined variables, whose terms cancel."""
        return tied_point(x, self._ties.column, self._ties.factor, self.offset, *self._bounds)

    def values(self, x: Vector) -> tuple[float, Vector]:
        f, c = self._functions.values(self.argument(x))
        if len(self.defining):  # which must all be defined, even at no cost
            f += dot(self._weights[self.costly], c[self.costly]) - self._objective_offset + 0 * norm_1(c[self.defining])
        return f, c.take(self._rows)

    def derivatives(self, x: Vector) -> tuple[Vector, Vector]:
        gradient, jacobian = self._functions.derivatives(self.argument(x))
        gradient = self._ties.matrix.transposed_dot(self._ties.slopes, gradient)
        if len(self.costly):
            gradient += self._costs.transposed_dot(jacobian.take(self._entries))
        return gradient, self._ties.jacobian.of(jacobian)

    def hessian(self, x: Vector, y: Vector, objective_factor: float) -> Vector:
        weights = objective_factor * self._weights
        weights[self._rows] = y
        return self._gathered_hessian.of(self._functions.hessian(self.argument(x), weights, objective_factor))


class Presolve(Reduction):
    is_plain = False

    def __init__(self, original: Model, kernel: Presolver, sizes: Vector, ties: TiesCache) -> None:
        self.original, self._kernel = original, kernel
        root, factor, offset = kernel.ties()
        self.variables, self.rows = np.flatnonzero(root == np.arange(original.n)), kernel.kept_rows()
        self._functions = functions = _PresolvedFunctions(original, kernel, self.variables, self.rows, ties)
        (x_lower, x_upper), (c_lower, c_upper) = kernel.bounds(), kernel.limits()
        ranges = original.replace(
            x_lower=x_lower, x_upper=x_upper, c_lower=c_lower, c_upper=c_upper, start=self._start(root, factor, offset)
        )
        if original.guarded is not None:
            ranges.guarded = np.isin(np.arange(original.n), root[original.guarded])
        self.model = narrowed(ranges, functions, self.variables, self.rows)
        self.model.objective_degree = int(original.row_degrees[functions.costly].max(initial=original.objective_degree))
        is_fixed = (root < 0) & (original.x_lower < original.x_upper)
        if is_fixed.any() and (original.objective_degree > QUADRATIC or (original.row_degrees > QUADRATIC).any()):
            inside = push_inside(self.model.start.x, self.model.x_lower, self.model.x_upper, 0.01, 0.01)
            x = _off_singularities(original, functions.argument(inside), is_fixed, sizes)
            functions.offset[is_fixed] = x[is_fixed]

    def _start(self, root: Indices, factor: Vector, offset: Vector) -> Solution:
        """A root that has no start takes one from a variable that is tied to it."""
        x, y, z_lower, z_upper = (v.copy() for v in self.original.start)
        lends = np.flatnonzero((root >= 0) & (x != 0) & (x[root] == 0))[::-1]
        x[root[lends]] = (x[lends] - offset[lends]) / factor[lends]
        touched = self._kernel.touched()
        z_lower[touched] = z_upper[touched] = np.nan
        return Solution(x, self._kernel.merged_multipliers(y), z_lower, z_upper)

    def full_x(self, x: Vector) -> Vector:
        full, start = self._functions.argument(x), self.original.start.x
        if len(self._functions.defining):
            full = self._kernel.define(full, self.original.functions.values(full)[1], start)
            return np.where(np.isfinite(full), full, start)
        return full

    def restore(self, solution: Solution, objective_factor: float = 1.0) -> Solution:
        """Where bounds have been merged, their multiplier goes to the bound or the row that is the tightest."""
        x, model = self.full_x(solution.x), self.original
        y, force = self._kernel.restore(*model.functions.derivatives(x), objective_factor, self._full_y(solution.y))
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
