"""Reads bounds, values and rows from Pyomo's components. These loops are most of the cost of a re-solve."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr.relational_expr import EqualityExpression, InequalityExpression

if TYPE_CHECKING:
    from pyomo_ipmx.arrays import Indices, Vector

Row = tuple[Any, Any, Any]  # lower limit or None, body, upper limit or None
_PLAIN = {float, int, type(None)}
_MAY_VARY: dict[type, bool] = {float: False, int: False}


def limits(lower: Sequence[Any], upper: Sequence[Any]) -> tuple[Vector, Vector]:
    """NumPy reads None as NaN, which fmax and fmin then pass over."""
    return np.fmax(np.array(lower, float), -np.inf), np.fmin(np.array(upper, float), np.inf)


def _may_vary(side: Any) -> bool:
    if (answer := _MAY_VARY.get(type(side))) is None:
        answer = _MAY_VARY[type(side)] = getattr(side, "is_potentially_variable", bool)()
    return answer


def row_of(constraint: Any) -> Row:
    """As `to_bounded_expression`, but a difference of two sides stays a pair, which saves building it."""
    if type(constraint) is ConstraintData and (kind := type(relation := constraint.expr)) in (
        EqualityExpression,
        InequalityExpression,
    ):
        left, right = relation.args
        if _may_vary(right) and _may_vary(left):
            return 0.0 if kind is EqualityExpression else None, (left, right), 0.0
    return constraint.to_bounded_expression(True)


def variable_data(variables: Sequence[Any], held: set[int]) -> tuple[Vector, tuple[Vector, Vector], Indices]:
    """Start values, bounds, and the positions of the integers. Components whose id is `held` keep their values."""
    domain, is_unlimited, is_continuous = None, True, True
    domains: dict[int, tuple[bool, bool]] = {}
    values, lower, upper, integers = [], [], [], []
    for j, variable in enumerate(variables):
        if held and id(variable) in held:
            low = high = value = variable.value
        else:
            value, low, high = variable._value, variable._lb, variable._ub
            if variable._domain is not domain:
                domain = variable._domain
                if id(domain) not in domains:
                    domains[id(domain)] = domain.bounds() == (None, None), variable.is_continuous()
                is_unlimited, is_continuous = domains[id(domain)]
            if not (is_unlimited and type(low) in _PLAIN and type(high) in _PLAIN) or low != low or high != high:
                low, high = variable.bounds
            if not is_continuous:
                integers.append(j)
        values.append(value or 0.0)
        lower.append(-inf if low is None else low)
        upper.append(inf if high is None else high)
    return np.array(values, float), limits(lower, upper), np.array(integers, int)
