"""Reads bounds, values and rows from Pyomo's components. The kernel reads the plain ones itself."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core import base
from pyomo.core.base.var import ScalarVar, VarData

from pyomo_ipmx._native import read_variables
from pyomo_ipmx.errors import ModelError

if TYPE_CHECKING:
    from pyomo_ipmx.arrays import Indices, Vector

PLAIN_VARIABLES = {VarData, ScalarVar}  # a subclass may give its slots another meaning
_PLAIN_DOMAINS = {
    id(base.Reals): (-inf, inf),
    id(base.NonNegativeReals): (0.0, inf),
    id(base.PositiveReals): (0.0, inf),
    id(base.NonPositiveReals): (-inf, 0.0),
}


def row_of(constraint: Any) -> tuple[float | None, Any, float | None]:
    try:
        _ = constraint.expr  # which expands a template
        return constraint.to_bounded_expression(True)
    except ValueError as error:
        raise ModelError(f"the limits of {constraint.name} cannot be read: {error}") from None


def variable_data(variables: list[Any], held: set[int]) -> tuple[Vector, tuple[Vector, Vector], Indices]:
    """Start values, bounds, and the positions of the integers. Components whose id is `held` keep their values."""
    values, lower, upper, others = read_variables(variables, PLAIN_VARIABLES, _PLAIN_DOMAINS)
    integers = []
    for j in range(len(variables)) if held else others:
        variable = variables[j]
        values[j] = variable.value or 0.0
        if id(variable) in held:
            lower[j] = upper[j] = values[j]
            continue
        try:
            low, high = variable.bounds
        except ValueError as error:
            raise ModelError(f"the bounds of {variable.name} cannot be read: {error}") from None
        lower[j], upper[j] = -inf if low is None else low, inf if high is None else high
        if not variable.is_continuous():
            if not variable.is_integer():
                raise ModelError(f"the domain of {variable.name} is neither real nor integer")
            integers.append(j)
    return values, (lower, upper), np.array(integers, int)
