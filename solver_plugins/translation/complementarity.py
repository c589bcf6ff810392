"""`pyomo.mpec` conditions as rows, without touching the model."""

from __future__ import annotations

from typing import Any, NamedTuple

from pyomo.core.base.var import Var
from pyomo.core.expr.numvalue import value
from pyomo.core.expr.visitor import identify_variables

from pyomo_ipmx.errors import ModelError


class Rows(NamedTuple):
    """An equation as (lower, body, upper). If there is a `partner`, a new variable, a row `body` complements it."""

    equation: tuple[float, Any, float]
    body: Any = None
    partner: Any = None


def rows_of(condition: Any) -> Rows:
    sides = [condition._canonical_expression(side) for side in condition._args]
    for side in sides:
        if len(side) == 2:  # an equation, which leaves the other side free
            return Rows((value(side[0]), side[1], value(side[0])))
    limited = [(value(lower, exception=False), body, value(upper, exception=False)) for lower, body, upper in sides]
    limited.sort(key=lambda side: (side[0] is not None) + (side[2] is not None))
    (first_lower, first, first_upper), (lower, second, upper) = limited
    if sum(limit is not None for limit in (first_lower, first_upper, lower, upper)) != 2:
        raise ModelError(f"the complementarity condition {condition.name} must have exactly two finite bounds")
    if first_lower is not None or first_upper is not None:
        first = first - first_lower if first_upper is None else first_upper - first
        second, lower, upper = second - lower if upper is None else upper - second, 0.0, None
    partner = Var(bounds=(lower, upper), name=f"the second side of {condition.name}")
    partner.construct()
    partner.set_value(value(second, exception=False) if _has_values(second) else None, skip_validation=True)
    return Rows((0.0, partner - second, 0.0), first, partner)


def marked_partner(row: Any) -> Any:
    """The variable that a row complements, after the transformation `mpec.nl`. That knows it by its address."""
    condition = row.parent_block()
    candidates = [*condition.component_data_objects(Var)]
    for side in getattr(condition, "_args", ()):
        candidates += identify_variables(condition._canonical_expression(side)[1])
    for variable in candidates:
        if id(variable) == row._vid and not variable.fixed:
            return variable
    raise ModelError(
        f"the variable that {row.name} complements is fixed, or the model was copied after mpec.nl transformed it"
    )


def _has_values(expression: Any) -> bool:
    return all(variable.value is not None for variable in identify_variables(expression))
