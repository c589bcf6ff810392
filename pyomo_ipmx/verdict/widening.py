"""Rows that contradict one another by less than they may are no verdict. They are widened, and the solve goes on."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..ranks import anywhere, greatest
from ..transforms.screening import with_widened_bounds

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..options import Options
    from ..problem.model import Model
    from .terms import Terms

# Shares of a row's allowance. A method's tolerance is about the least, and needs the rest that the most leaves.
_LEAST, _MOST = 0.01, 0.75
_UNSEEN = _LEAST**2


def widened(terms: Terms, y: Vector, options: Options) -> Model | None:
    """The model with room around a point where a method could get no nearer to its rows. None if that is no help.

    The objective gains from all the room that it is given, so only the rows that miss get any.
    """
    model, misses, most = terms.model, terms.misses, options.constr_viol_tol / terms.model.judged_scales
    allowed, is_far = np.minimum(terms.allowed, most), misses > most
    is_missed = misses > _UNSEEN * allowed
    is_missed[terms.allowance.constant_rows] = False
    margins = np.clip(2 * misses, _LEAST * allowed, _MOST * allowed) * is_missed
    if anywhere(terms.pattern.dot(terms.magnitudes, np.ones(model.n))[is_far]):
        if not terms.units.is_fitted and anywhere(is_far & is_missed):
            return None
        if "honor_original_bounds" not in options.given:
            # Steep rows have magnified an error in the data beyond `constr_viol_tol`. Only the bounds can take it up.
            model = with_widened_bounds(model, terms.units.variables, options, frees_fixed=True)
    if model is terms.model and anywhere((misses > margins)[is_missed]):
        # A point of least violation puts a whole conflict on one row. The others with multipliers must share it.
        weights = abs(y) * allowed
        margins = np.where(weights > _UNSEEN * greatest(weights), _MOST * allowed, margins)
    if model is terms.model and not anywhere(margins):
        return None
    return model.replace(c_lower=model.c_lower - margins, c_upper=model.c_upper + margins)
