"""A row may miss by a share of its terms. With a big M among them, that is more than a user would accept."""

from __future__ import annotations

from math import fsum
from typing import TYPE_CHECKING

import numpy as np

from ..problem.compiled import CompiledFunctions
from ..problem.expressions import Op
from .forms import Trees, plain_graph
from .space import marked

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..problem.model import Model

_BIG = 100.0  # the integers' terms beside the others
_PLAINLY = 1e-3  # of a row's terms. No row with a free variable is moved so far


def _misses_and_terms(model: Model, x: Vector, units: Vector) -> tuple[Vector, Vector, Vector]:
    """Of each row. The integers' terms come first, then the others."""
    functions, is_whole = model.functions, marked(model.integers, model.n)
    c, slopes = functions.values(x)[1], np.nan_to_num(abs(functions.derivatives(x)[1]), posinf=0.0)
    sizes, dot = abs(x) + np.where(is_whole, 1.0, np.minimum(units[: model.n], 1.0)), functions.jacobian_pattern.dot
    misses = np.maximum(model.c_lower - c, c - model.c_upper)
    return misses, dot(slopes, sizes * is_whole), dot(slopes, sizes * ~is_whole)


def has_a_leak(model: Model, x: Vector, units: Vector, tolerance: float) -> bool:
    """Whether a row misses by more than the `tolerance` of what is left of it with the integers as constants."""
    misses, own, others = _misses_and_terms(model, x, units)
    return bool(((misses > tolerance * np.minimum(others, _BIG)) & (own > _BIG * np.minimum(others, _BIG))).any())


def breaks_a_row(model: Model, solved: Model, x: Vector, units: Vector) -> bool:
    """A solve forgives a row that has no free variable left for an earlier solve's error. But choices have none.

    `solved` is the model, or that with constant integers.
    """
    misses, own, others = _misses_and_terms(solved, x, units)
    limits = np.nan_to_num(np.fmin(abs(solved.c_lower), abs(solved.c_upper)))
    is_broken = misses > _PLAINLY * (own + others + limits)
    return bool(is_broken[np.diff(model.functions.jacobian_pattern.starts()) > 0].any())


def with_constant_integers(model: Model, x: Vector) -> Model:
    """They keep their places, but their terms go into the rows' limits, with all other constants."""
    functions, is_whole = model.functions, marked(model.integers, model.n)
    if not (
        isinstance(functions, CompiledFunctions) and (graph := plain_graph(functions, np.where(is_whole, x, np.nan)))
    ):
        return model
    trees, shifts = Trees(graph), np.zeros(model.m)
    trees.objectives = [trees.rows.pop()]
    for i, row in enumerate(trees.rows):
        constant, inner, terms = trees.form(row[0], {})
        linear = [*inner.items(), *trees.linear_terms(row)]
        shifts[i] = fsum([constant, *(a * x[j] for j, a in linear if is_whole[j])])
        root = trees.add((Op.Sum, *((Op.Mul, (Op.Const, weight), node) for weight, node in terms))) if terms else -1
        trees.rows[i] = trees.function(root, [(j, a) for j, a in linear if not is_whole[j]])
    functions = functions.rewritten(trees.graph(), 0, functions.sense, np.zeros(0))
    lower, upper, degrees = model.c_lower - shifts, model.c_upper - shifts, functions.tape.degrees()[:-1]
    return model.replace(functions=functions, c_lower=lower, c_upper=upper, row_degrees=degrees)
