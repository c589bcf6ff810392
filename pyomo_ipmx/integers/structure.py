"""A model as linear rows with weighted terms, and the relaxation that the search bounds it by."""

from __future__ import annotations

from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import EPSILON
from ..problem.expressions import Expressions
from ..problem.model import AFFINE, CONCAVE, CONVEX
from .convexity import BOTH, Shapes, Summand
from .forms import VAR
from .space import marked

if TYPE_CHECKING:
    from ..arrays import Indices, Mask, Vector
    from ..problem.compiled import CompiledFunctions
    from ..problem.model import Model
    from .forms import Trees
    from .space import Box

_WORTH_TIGHTENING = 0.99
_SUM_ROUNDING, _CLEARLY = 1e-12, 1e3


class Entries(NamedTuple):
    """Of a sparse matrix, by rows."""

    rows: Indices
    cols: Indices
    values: Vector

    def where(self, is_kept: Mask) -> Entries:
        return Entries(self.rows[is_kept], self.cols[is_kept], self.values[is_kept])

    @staticmethod
    def of(listed: list[tuple[int, int, float]]) -> Entries:
        rows, cols, values = np.reshape(listed, (-1, 3)).T
        return Entries.joined((rows, cols, values))

    @staticmethod
    def joined(*parts: tuple[np.ndarray, np.ndarray, np.ndarray]) -> Entries:
        rows, cols, values = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        order = np.argsort(rows, kind="stable")
        return Entries(rows[order].astype(np.intc), cols[order].astype(np.intc), values[order])


class Structure:
    """Row i reads lower[i] <= entries + summands[i] <= upper[i]. The last row is the objective, less its `offset`."""

    has_dropped_limits = False

    def __init__(self, model: Model, functions: CompiledFunctions, trees: Trees, box: Box, is_told: bool) -> None:
        """It `is_told` if the user vouches for convexity."""
        self._model, self.functions, self.box, self.trees = model, functions, box, trees
        self.summands: dict[int, list[Summand]] = {}
        constants = self._read(model)
        self.offset, self._constants = float(constants[-1]), constants
        self.lower, self.upper = (
            np.append(model.c_lower, -np.inf) - constants,
            np.append(model.c_upper, 0.0) - constants,
        )
        self.shapes = np.full(model.m + 1, BOTH)
        for i, summands in self.summands.items():
            self.shapes[i] = np.bitwise_and.reduce([summand.shape for summand in summands])
        if not self._is_sound(self.lower, self.upper).all():
            lower, upper = self._without_idle_sides()
            if is_told or self._is_sound(lower, upper).all():
                self.has_dropped_limits = bool((lower != self.lower).any() or (upper != self.upper).any())
                self.lower, self.upper = lower, upper
        self.is_convex = is_told or bool(self._is_sound(self.lower, self.upper).all())
        self._tightened = self._tighten()

    def _read(self, model: Model) -> Vector:
        """Returns each row's constant."""
        functions, trees, origin = self.functions, self.trees, np.zeros(model.n)
        # The tape reads affine rows much faster. But a user's function must not be called outside the bounds.
        is_affine = (np.append(model.row_degrees, [model.objective_degree]) == AFFINE) & (not functions.imported)
        constants, affine, others = np.zeros(model.m + 1), Entries.of([]), np.flatnonzero(~is_affine).tolist()
        if is_affine.any():
            (f, c), (gradient, jacobian) = functions.values(origin), functions.derivatives(origin)
            pattern, constants = functions.jacobian_pattern, np.append(c, f)
            objective = np.full(model.n, model.m), np.arange(model.n), gradient
            affine = Entries.joined((pattern.rows(), pattern.cols(), jacobian), objective)
        shapes = Shapes(trees, self.box, [trees.rows[i][0] for i in others])
        listed: list[tuple[int, int, float]] = []
        for i in others:
            sign = functions.sense if i == model.m else 1
            form = shapes.form(trees.rows[i][0])
            form = form._replace(terms=[(sign * weight, node) for weight, node in form.terms], linear={}, constant=0.0)
            (constant, linear, _), summands = shapes.split(form)
            own = shapes.form(trees.rows[i][0])
            constants[i] = constant + sign * own.constant
            for j, a in (*own.linear.items(), *trees.linear_terms(trees.rows[i])):
                linear[j] = linear.get(j, 0.0) + sign * a
            listed += [(i, j, a) for j, a in linear.items()]
            if summands:
                self.summands[i] = summands
        entries = Entries.joined(affine.where(is_affine[affine.rows]), Entries.of(listed))
        self.entries, self.ranges = entries.where(entries.values != 0), (shapes.lowest, shapes.highest)
        return constants

    def _is_sound(self, lower: Vector, upper: Vector) -> Mask:
        """For each row: whether it is finite, and convex where it has these limits."""
        is_sound = (np.isinf(upper) | (self.shapes & CONVEX > 0)) & (np.isinf(lower) | (self.shapes & CONCAVE > 0))
        is_sound[self.entries.rows[~np.isfinite(self.entries.values)]] = False
        return is_sound & np.isfinite(self._constants)

    def doubted_rows(self) -> list[int]:
        return np.flatnonzero(~self._is_sound(*self._without_idle_sides())).tolist()

    def widest_term(self) -> int:
        """In variables."""
        trees, widest = self.trees, 0
        for _, body, _ in chain.from_iterable(self.summands.values()):
            if isinstance(body, int):
                used = {trees.indices[k] for k in range(body, body + trees.sizes[body]) if trees.ops[k] == VAR}
            else:
                used = set(chain.from_iterable(body))
            widest = max(widest, len(used))
        return widest

    def _without_idle_sides(self) -> tuple[Vector, Vector]:
        """As of cost = f(x): if one limit is all that stops a variable, the row's other limit has nothing to do.

        Dropping a limit always leaves a relaxation. So if a bound stops the variable sooner, only time is lost.
        """
        is_movable, lower, upper = np.ones(self._model.n, bool), self.lower.copy(), self.upper.copy()
        is_movable[self._model.integers] = is_movable[self.functions.hessian_pattern.cols()] = False
        is_movable[self.functions.hessian_pattern.rows()] = False
        rows, cols, values = self.entries.where(is_movable[self.entries.cols])
        while (is_ranged := np.isfinite(lower) & np.isfinite(upper)).any():
            has_lower, has_upper = np.isfinite(lower)[rows], np.isfinite(upper)[rows]
            for way in (-1, 1):
                rises = way * values > 0
                stops = np.where(rises, has_upper, has_lower)
                is_alone = (np.bincount(cols, stops, len(is_movable)) == 1)[cols] & is_ranged[rows]
                is_helpful = is_alone & (self.shapes[rows] & np.where(rises, CONVEX, CONCAVE) > 0)
                if len(found := np.unique(rows[is_helpful], return_index=True)[1]):
                    i, is_upper_kept = rows[is_helpful][found], rises[is_helpful][found]
                    lower[i[is_upper_kept]], upper[i[~is_upper_kept]] = -np.inf, np.inf
                    break
            else:
                break
        return lower, upper

    def _tighten(self) -> Indices:
        """An integer's coefficient need be no larger than the most by which its row can be violated: Savelsbergh,
        "Preprocessing and probing techniques for mixed integer programming problems". Returns the rows it changes.
        """
        (rows, cols, values), size = self.entries, len(self.lower)
        signs = np.isfinite(self.upper) * 1.0 - np.isfinite(self.lower)
        signs[[*self.summands, -1]] = 0.0
        slopes = signs[rows] * values
        ends = np.where(slopes > 0, self.box.upper[cols], np.where(slopes < 0, self.box.lower[cols], 0.0))
        excess = np.bincount(rows, slopes * ends, size) - np.where(signs > 0, self.upper, -self.lower)
        rounding = _SUM_ROUNDING * np.bincount(rows, abs(slopes * ends), size)
        excess = np.where(excess > _CLEARLY * rounding, excess + rounding, 0.0)  # or the row is as good as idle
        is_whole = (marked(self._model.integers, self._model.n) & (self.box.lower < self.box.upper))[cols]
        cuts = np.where(is_whole & (excess[rows] > 0), abs(slopes) - excess[rows], 0.0)
        cuts = np.where(cuts > (1 - _WORTH_TIGHTENING) * abs(slopes), np.sign(values) * cuts, 0.0)
        values = np.where(cuts, np.sign(values) * excess[rows], values)  # the difference would lose digits
        moved = np.where(cuts, cuts * ends, 0.0)
        shifts = np.bincount(rows, moved, size) - signs * 4 * EPSILON * np.bincount(rows, abs(moved), size)  # outwards
        self.entries, self.lower, self.upper = (
            Entries(rows, cols, values),
            self.lower - shifts,
            self.upper - shifts,
        )
        return marked(rows[cuts != 0], size).nonzero()[0]

    def relaxation(self) -> Model:
        """It has the model's variables and rows."""
        model, functions = self._model, self.functions
        lower = np.where(np.isinf(self.lower[:-1]), -np.inf, model.c_lower)
        upper = np.where(np.isinf(self.upper[:-1]), np.inf, model.c_upper)
        if len(changed := self._tightened):
            expressions, (rows, cols, values) = Expressions(functions.graph), self.entries
            starts = np.searchsorted(rows, np.arange(model.m + 1)).tolist()
            for i in changed.tolist():
                part = slice(starts[i], starts[i + 1])
                expressions.rows[i] = expressions.function(
                    -1, zip(cols[part].tolist(), values[part].tolist(), strict=True)
                )
            lower[changed], upper[changed] = self.lower[changed], self.upper[changed]
            functions = functions.rewritten(
                expressions.graph(), functions.objective, functions.sense, functions.parameters
            )
        return model.replace(functions=functions, c_lower=lower, c_upper=upper, is_convex=self.is_convex)
