"""The multipliers that are returned with a confirmed optimum."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..ipm.kkt import projection_system
from ..ranks import count, everywhere, with_copies
from ..transforms.reduction import submatrix

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..linalg.solver import Workspace
    from .terms import Terms

_ROUNDS = 8
# The weight of the norm against the residual. Rows that are dependent to five digits count as dependent.
_RIDGE = 1e-10
# Relative distances. A bound that is met but bears no force is left at about the root of the last barrier parameter.
_NEAR, _FAR = 1e-4, 1e-2
# A limit that is close but not met keeps a little of the force, which may be too much. So it is then left out.
REACHES = _FAR, _NEAR


def least_multipliers(terms: Terms, workspace: Workspace, reach: float) -> Iterator[Vector]:
    """Candidates for y. Where the active gradients are dependent, a method's multipliers drift along the dependence.

    These minimise |y|^2 + |z|^2 + |grad f + J'y - z|^2 / ridge, in the sizes of rows and variables, over the limits
    within `reach`. A multiplier counts more as its limit is further off. Each round gives it the limit that its sign
    asked for in the round before.
    """
    model = terms.model
    sizes = with_copies(terms.pattern, terms.sizes)
    values, scales = np.concatenate((terms.x, terms.c)), np.concatenate((sizes, terms.row_sizes))
    below = _nearness((values - np.concatenate((model.x_lower, model.c_lower))) / scales, reach)
    above = _nearness((np.concatenate((model.x_upper, model.c_upper)) - values) / scales, reach)
    is_row = (below + above)[model.n :] > 0
    is_kept = np.concatenate((terms.is_free, is_row))
    below, above, sizes, row_sizes = below[is_kept], above[is_kept], sizes[terms.is_free], terms.row_sizes[is_row]
    pattern, entries = submatrix(terms.pattern, is_row, terms.is_free)
    jacobian, n = terms.jacobian[entries] * sizes[pattern.cols()] / row_sizes[pattern.rows()], len(sizes)
    kkt, weights = projection_system(pattern, workspace), np.maximum(below, above)
    slopes, zeros = terms.gradient[terms.is_free] * sizes, np.zeros(len(row_sizes))
    for _ in range(_ROUNDS if count(sizes) else 0):
        roots = np.sqrt(weights[n:])
        is_factored = kkt.factor_projection(jacobian * roots[pattern.rows()], _RIDGE + weights[:n], 1.0)
        first = kkt.solve(-slopes, zeros) if is_factored else None
        # A second solve takes out most of the residual that the ridge has left.
        if (solution := first and kkt.solve(_RIDGE * first[0] - slopes, zeros)) is None:
            return
        y = np.zeros(model.m)
        y[is_row] = solution[1] * roots / row_sizes
        yield y
        moves = np.concatenate((solution[0], pattern.dot(jacobian, solution[0])))
        before, weights = weights, np.where(moves > 0, above, below)
        if everywhere(weights == before):
            return


def _nearness(distances: Vector, reach: float) -> Vector:
    return np.where(distances < reach, 1 / (1 + (np.maximum(distances, 0.0) / _NEAR) ** 2), 0.0)
