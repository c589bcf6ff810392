"""Reads bounds, values and rows from Pyomo's components. The kernel reads the plain ones itself."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import base
from pyomo.core.base.constraint import ConstraintData, ScalarConstraint
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import ScalarVar, VarData

from pyomo_ipmx._native import are_same, read_leaves, read_variables
from pyomo_ipmx.errors import ModelError

if TYPE_CHECKING:
    from pyomo_ipmx.arrays import Indices, Vector

PLAIN_VARIABLES = VarData, ScalarVar  # a subclass may give its slots another meaning
PLAIN_CONSTRAINTS = {ConstraintData, ScalarConstraint}
_PLAIN_DOMAINS = {
    id(base.Reals): (-inf, inf),
    id(base.NonNegativeReals): (0.0, inf),
    id(base.PositiveReals): (0.0, inf),
    id(base.NonPositiveReals): (-inf, 0.0),
}


class Row(NamedTuple):
    lower: float | None
    body: Any
    upper: float | None
    sources: tuple[Any, ...]  # the two limits' expressions; None for a plain number


def row_of(constraint: Any) -> Row:
    try:
        _ = constraint.expr  # which expands a template
        limits = constraint.to_bounded_expression()[::2]
        lower, body, upper = constraint.to_bounded_expression(True)
    except ValueError as error:
        raise ModelError(f"the limits of {constraint.name} cannot be read: {error}") from None
    return Row(lower, body, upper, tuple(None if type(limit) in native_numeric_types else limit for limit in limits))


def plain_leaves(leaves: list[Any]) -> tuple[Vector, list[int]]:
    """The values of the plain ones, with NaN for a free variable; and the positions of the others."""
    return read_leaves(leaves, PLAIN_VARIABLES, _PLAIN_DOMAINS, ParamData)


def variable_data(variables: list[Any], held: set[int]) -> tuple[Vector, tuple[Vector, Vector], Indices]:
    """Start values, bounds, and the positions of the integers. Components whose id is `held` keep their values."""
    values, lower, upper, others = read_variables(variables, PLAIN_VARIABLES, _PLAIN_DOMAINS)
    integers = []
    if held:
        others = sorted({*others, *(j for j, variable in enumerate(variables) if id(variable) in held)})
    for j in others:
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


def with_computed_data(variables: list[Any]) -> list[int]:
    """The positions of those whose bounds or domain may depend on Params."""
    return read_variables(variables, PLAIN_VARIABLES, _PLAIN_DOMAINS)[3]


def carried(old: Sequence[Any], values: Vector, new: Sequence[Any], others: Vector) -> Vector:
    """The values of the `old` components in the order of the `new` ones, and `others` for those that are not old."""
    if type(old) is list and type(new) is list and len(values) == len(others) and are_same(old, new):
        return values
    known = dict(zip(map(id, old), values.tolist(), strict=False))
    known.pop(id(None), None)
    found = others.copy()
    found[: len(new)] = list(map(known.get, map(id, new), others.tolist()))
    return found
