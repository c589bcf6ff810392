"""Reads special ordered sets from their components. An `.nl` file has room for a variable in one set only."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from pyomo.core import value

from pyomo_ipmx.problem.model import SpecialSet

from .translated import UnreadableError


def special_sets(components: Iterable[Any], variables: Sequence[Any]) -> tuple[SpecialSet, ...]:
    sets, column = [], dict[int, int]()
    for component in components:
        column = column or {id(variable): j for j, variable in enumerate(variables)}
        pairs = component.get_items() if hasattr(component, "get_items") else component.items()
        members = list(enumerate(variable for variable, _ in sorted(pairs, key=lambda pair: value(pair[1]))))
        if component.level not in (1, 2):
            raise UnreadableError(f"the special ordered set {component.name} is neither of type 1 nor of type 2")
        if unused := [variable for _, variable in members if not (variable.fixed or id(variable) in column)]:
            raise UnreadableError(f"{unused[0].name} is in the set {component.name}, but in no row and no objective")
        free = {place: column[id(variable)] for place, variable in members if not variable.fixed}
        taken = tuple(place for place, variable in members if variable.fixed and variable.value)
        sets.append(SpecialSet(component.level, tuple(free.values()), tuple(free), taken))
    return tuple(sets)
