"""A start for a system of equations, from the blocks of its triangular form in turn."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..attempts.feasibility import searched
from ..problem.model import cold_start
from ..transforms.reduction import Reduction, submatrix

if TYPE_CHECKING:
    from ..arrays import Indices, Vector
    from ..attempts.session import Session
    from ..problem.model import Factors, Model

# Each stage evaluates the whole model, so blocks are joined until there are no more stages than this.
_MOST_STAGES = 30
_ITERATIONS = 50  # for one stage


def _blocks(model: Model) -> tuple[Indices, Indices]:
    """Of each row and of each variable. Those in no square block have negative numbers."""
    is_equation, rows = model.c_lower == model.c_upper, np.full(model.m, -1)
    equations, _ = submatrix(model.functions.jacobian_pattern, is_equation, np.ones(model.n, bool))
    rows[is_equation], variables = equations.blocks()
    return rows, variables


def has_blocks(model: Model) -> bool:
    return bool(_blocks(model)[1].max(initial=0) > 0)


def start_by_blocks(model: Model, units: Factors | None, session: Session) -> Vector:
    """A stage that has no solution passes on its point of least violation."""
    x, (row_blocks, blocks) = np.clip(model.start.x, model.x_lower, model.x_upper), _blocks(model)
    count = blocks.max(initial=0) + 1
    for stage in np.array_split(np.arange(count), min(count, _MOST_STAGES)):
        is_free, is_kept = np.isin(blocks, stage), np.isin(row_blocks, stage)
        part = Reduction(
            model.with_rows(is_kept).replace(
                start=cold_start(x, model.m),
                x_lower=np.where(is_free, model.x_lower, x),
                x_upper=np.where(is_free, model.x_upper, x),
            )
        )
        if found := searched(part.model, units and part.factors(units), session, _ITERATIONS):
            x = part.full_x(found.x)
    return x
