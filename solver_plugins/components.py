"""Reads bounds, values and rows from Pyomo's components. These loops are most of the cost of a re-solve."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import ScalarVar, VarData
from pyomo.core.expr.relational_expr import EqualityExpression, InequalityExpression

from pyomo_ipmx.errors import ModelError

if TYPE_CHECKING:
    from pyomo_ipmx.arrays import Indices, Vector

Row = tuple[Any, Any, Any]  # lower limit or None, body, upper limit or None
_PLAIN = {float, int, type(None)}
_PLAIN_VARIABLES = {VarData, ScalarVar}  # a subclass may give its slots another meaning
_MAY_VARY: dict[type, bool] = {float: False, int: False}


def limits(lower: Sequence[Any], upper: Sequence[Any], constants: Vector | None = None) -> tuple[Vector, Vector]:
    """Less the `constants` of the rows' bodies. NumPy reads None as NaN, which fmax and fmin then pass over."""
    low, high = np.fmax(np.array(lower, float), -np.inf), np.fmin(np.array(upper, float), np.inf)
    if constants is not None and constants.any():
        np.subtract(low, constants, out=low, where=np.isfinite(low))
        np.subtract(high, constants, out=high, where=np.isfinite(high))
    return low, high


def _may_vary(side: Any) -> bool:
    if (answer := _MAY_VARY.get(type(side))) is None:
        answer = _MAY_VARY[type(side)] = getattr(side, "is_potentially_variable", bool)()
    return answer


def row_of(constraint: Any) -> Row:
    """As `to_bounded_expression`, but a difference of two sides stays a pair, which saves building it."""
    relation = constraint.expr  # which also expands a template
    if type(constraint) is ConstraintData and (kind := type(relation)) in (EqualityExpression, InequalityExpression):
        left, right = relation.args
        if _may_vary(right) and _may_vary(left):
            return 0.0 if kind is EqualityExpression else None, (left, right), 0.0
    try:
        return constraint.to_bounded_expression(True)
    except ValueError as error:
        raise ModelError(f"the limits of {constraint.name} cannot be read: {error}") from None


def _kind_of(variable: Any) -> tuple[bool, bool]:
    """Whether its domain is the whole line, and whether it is the integers."""
    if not (variable.is_continuous() or variable.is_integer()):
        raise ModelError(f"the domain of {variable.name} is neither real nor integer")
    return variable.domain.bounds() == (None, None), not variable.is_continuous()


def variable_data(variables: Sequence[Any], held: set[int]) -> tuple[Vector, tuple[Vector, Vector], Indices]:
    """Start values, bounds, and the positions of the integers. Components whose id is `held` keep their values."""
    domains: dict[int, tuple[bool, bool]] = {}
    values, lower, upper, integers = [], [], [], []
    for j, variable in enumerate(variables):
        if held and id(variable) in held:
            low = high = value = variable.value
        else:
            if is_plain := type(variable) in _PLAIN_VARIABLES:
                value, low, high, domain = variable._value, variable._lb, variable._ub, variable._domain
            else:
                value, domain = variable.value, variable.domain
            is_unlimited, is_integer = domains.get(id(domain)) or domains.setdefault(id(domain), _kind_of(variable))
            is_plain = is_plain and is_unlimited and type(low) in _PLAIN and type(high) in _PLAIN
            if not is_plain or low != low or high != high:
                low, high = variable.bounds
            if is_integer:
                integers.append(j)
        values.append(value or 0.0)
        lower.append(-inf if low is None else low)
        upper.append(inf if high is None else high)
    return np.array(values, float), limits(lower, upper), np.array(integers, int)
