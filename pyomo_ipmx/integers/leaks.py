"""A row may miss by a share of its terms. With a big M among them, that is more than a user would accept."""

from __future__ import annotations

from math import fsum
from typing import TYPE_CHECKING

import numpy as np

from ..problem.compiled import CompiledFunctions
from ..problem.expressions import Op
from .forms import Trees, plain_graph

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..problem.model import Model

_BIG = 100.0  # the integers' terms beside the others


def has_a_leak(model: Model, x: Vector, tolerance: float) -> bool:
    """Whether a row misses by more than the `tolerance` of what is left of it with the integers as constants."""
    functions, is_whole = model.functions, np.isin(np.arange(model.n), model.integers)
    c = functions.values(x)[1]
    if not isinstance(functions, CompiledFunctions) or not model.violation(c):
        return False
    slopes, dot = np.nan_to_num(abs(functions.derivatives(x)[1]), posinf=0.0), functions.jacobian_pattern.dot
    own, others = dot(slopes, abs(x) * is_whole + is_whole), dot(slopes, (abs(x) + 1) * ~is_whole)
    return bool(((np.maximum(model.c_lower - c, c - model.c_upper) > tolerance * others) & (own > _BIG * others)).any())


def with_constant_integers(model: Model, x: Vector) -> Model:
    """They keep their places, but their terms go into the rows' limits, with all other constants."""
    functions, is_whole = model.functions, np.isin(np.arange(model.n), model.integers)
    assert isinstance(functions, CompiledFunctions)
    if not (graph := plain_graph(functions, np.where(is_whole, x, np.nan))):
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
