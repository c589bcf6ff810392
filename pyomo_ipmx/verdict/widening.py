"""Rows that contradict one another by less than they may are no verdict. They are widened, and the solve goes on."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..transforms.screening import with_widened_bounds

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..options import Options
    from ..problem.model import Model
    from ..transforms.pipeline import Pipeline
    from .terms import Terms

# Shares of a row's allowance. A method's tolerance is about the least, and needs the rest that the most leaves.
_LEAST, _MOST = 0.01, 0.75
_UNSEEN = _LEAST**2


def widened(pipeline: Pipeline, terms: Terms, y: Vector, options: Options) -> Model | None:
    """The pipeline's last model, with room around a point where a method could get no nearer to its rows.

    The objective gains from all the room that it is given, so only the rows that miss get any.
    """
    model, rows, most = pipeline.model, pipeline.reduction.rows, options.constr_viol_tol / terms.model.judged_scales
    is_far = (terms.misses > most).any()
    allowed, misses = np.minimum(terms.allowed, most)[rows], terms.misses[rows]
    if not (is_missed := misses > _UNSEEN * allowed).any() or (is_far and not terms.units.is_fitted):
        return None
    margins = np.clip(2 * misses, _LEAST * allowed, _MOST * allowed) * is_missed
    if is_far and "honor_original_bounds" not in options.given:
        # Steep rows have magnified an error in the data beyond `constr_viol_tol`. Only the bounds can take it up.
        model = with_widened_bounds(model, terms.units.variables[pipeline.reduction.variables], options)
    elif (misses > margins).any():
        # A point of least violation puts a whole conflict on one row. The others with multipliers must share it.
        weights = abs(y) * allowed
        margins = np.where(weights > _UNSEEN * weights.max(), _MOST * allowed, margins)
    return model.replace(c_lower=model.c_lower - margins, c_upper=model.c_upper + margins)
