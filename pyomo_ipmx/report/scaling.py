"""Tells the user how a model was scaled."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..text import listing

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..problem.model import Factors, Model

_SHOWN = 5
_WORTH_NAMING = 10.0  # a factor beyond this, or below its inverse


def _worst(what: str, factors: Vector, name: Callable[[int], str]) -> list[str]:
    distance = abs(np.log(factors))
    order = np.argsort(-distance, kind="stable")[: np.count_nonzero(distance > np.log(_WORTH_NAMING))]
    return [f"{what} {listing(order.tolist(), lambda k: f'{name(k)} by {factors[k]:.1e}', _SHOWN)}"] * bool(len(order))


def scaling_note(model: Model, factors: Factors) -> str:
    parts = [
        *_worst("the variables", factors.variables, model.names.variable),
        *_worst("the rows", factors.rows, model.names.row),
        f"the objective by {factors.objective:.1e}",
    ]
    return f"The model is badly scaled. It is solved in units that its data suggest, multiplying {'; '.join(parts)}."


def user_scaling_table(model: Model, factors: Factors) -> str:
    """In the form of Ipopt's most detailed log, where programs look to see that their factors have arrived."""
    is_equation = model.c_lower == model.c_upper
    lines = [f"objective scaling factor = {factors.objective:g}"]
    for name, vector in ("x", factors.variables), ("c", factors.rows[is_equation]), ("d", factors.rows[~is_equation]):
        lines += [f"{name} scaling provided", f'DenseVector "{name} scaling vector" with {len(vector)} elements:']
        lines += [f"{name} scaling vector[{k:5}]={value:23.16e}" for k, value in enumerate(vector.tolist(), 1)]
    return "\n".join(lines) + "\n"
