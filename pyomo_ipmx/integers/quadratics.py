"""Quadratic forms: their independent blocks, and the signs of their eigenvalues."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from .._native import Factorization, Sparsity
from ..arrays import EPSILON
from ..linalg.analysis import analyse
from ..problem.model import CONCAVE, CONVEX

if TYPE_CHECKING:
    from .forms import Form

ONE = -1  # the number of the constant 1, as a variable
Quadratic = dict[tuple[int, int], float]  # the coefficient of x[i] x[j], for i >= j
_ROUNDING = 16 * EPSILON  # for each variable, of an eigenvalue beside a diagonal of 1


def multiplied_out(products: Iterable[tuple[float, Form, Form]]) -> Quadratic:
    """A sum of weighted products of affine forms."""
    sums: Quadratic = {}
    for weight, first, second in products:
        others = [*second.linear.items(), (ONE, second.constant)]
        for i, a in (*first.linear.items(), (ONE, first.constant)):
            for j, b in others if a else ():
                place = (i, j) if i >= j else (j, i)
                sums[place] = sums.get(place, 0.0) + weight * a * b
    return {place: value for place, value in sums.items() if value}


def blocks_of(quadratic: Quadratic) -> list[Quadratic]:
    """Those that share no variable."""
    leaders: dict[int, int] = {}

    def leader(j: int) -> int:
        while (above := leaders.setdefault(j, j)) != j:
            leaders[j], j = leaders[above], above
        return j

    for i, j in quadratic:
        leaders[leader(i)] = leader(j)
    blocks: dict[int, Quadratic] = {}
    for place, value in quadratic.items():
        blocks.setdefault(leader(place[0]), {})[place] = value
    return list(blocks.values())


def shape_of(quadratic: Quadratic) -> int:
    """CONVEX if it is never negative, CONCAVE if never positive. The units of the variables play no part."""
    diagonal = {i: value for (i, j), value in quadratic.items() if i == j}
    signs = {value > 0 for value in diagonal.values()}
    if len(signs) != 1 or any(i not in diagonal or j not in diagonal for i, j in quadratic):
        return 0
    sign, shape = (1, CONVEX) if signs.pop() else (-1, CONCAVE)
    if len(diagonal) == len(quadratic):
        return shape
    place, n = {j: k for k, j in enumerate(sorted(diagonal))}, len(diagonal)
    rows, cols, entries = zip(
        *(
            (place[i], place[j], sign * value / 2 / abs(diagonal[i]) ** 0.5 / abs(diagonal[j]) ** 0.5)
            for (i, j), value in quadratic.items()
            if i != j
        ),
        strict=True,
    )
    lower, positions = Sparsity.from_entries(n, n, np.array(rows), np.array(cols))
    factors = Factorization(analyse(lower, n, lambda: None))
    factors.negligible, values = 0.0, np.bincount(positions, entries, lower.nnz).astype(float)
    if not abs(values).max() <= 2:
        return 0
    has_failed = factors.factor(values, np.full(n, 1 + n * _ROUNDING), True, lambda: None)
    return 0 if has_failed or factors.negative else shape
