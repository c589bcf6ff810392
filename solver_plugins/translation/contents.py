"""The active parts of a block, found as Pyomo's writer finds them."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from operator import attrgetter
from typing import Any, NamedTuple

from pyomo.core.base import Block, Constraint, Objective, SOSConstraint, Suffix
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.constraint import ConstraintList, IndexedConstraint
from pyomo.mpec import Complementarity
from pyomo.network import Port

from pyomo_ipmx.errors import ModelError
from pyomo_ipmx.text import listing

_UNDERSTOOD = {Block, Constraint, Objective, Suffix, Port}


class Contents(NamedTuple):
    block: Any
    constraints: list[Any]
    objectives: list[Any]
    suffixes: list[Any]  # outer blocks first
    conditions: list[Any]
    boxes: list[Any]
    special_sets: list[Any]


def _components(parts: list[tuple[Any, set[type]]], ctype: type) -> list[Any]:
    return [item for part, kinds in parts if ctype in kinds for item in part.component_map(ctype, True).values()]


def _active_members(component: Any) -> Iterable[Any]:
    """The plain way makes two calls of Python functions for each."""
    if type(component) in (IndexedConstraint, ConstraintList):
        with suppress(AttributeError, KeyError, TypeError):
            return list(filter(attrgetter("_active"), map(component._data.__getitem__, component.keys())))
    return [member for member in component.values() if member.active]


def contents_of(block: Any) -> Contents:
    """What takes part in a model and means nothing to us is refused, never dropped."""
    contents, roots = Contents(block, [], [], [], [], [], []), [block]
    for root in roots:
        parts = [(part, part.collect_ctypes(descend_into=False)) for part in root.block_data_objects(active=True)]
        for ctype, members in (Constraint, contents.constraints), (Objective, contents.objectives):
            # Pyomo's own iterators see a component once, however many References it has, but take their time.
            components = _components(parts, ctype)
            if any(component.is_reference() for component in components):
                members.extend(root.component_data_objects(ctype, active=True))
            else:
                for component in components:
                    members.extend(_active_members(component))
        contents.suffixes.extend(_components(parts, Suffix))
        others = {kind for _, kinds in parts for kind in kinds - _UNDERSTOOD if issubclass(kind, ActiveComponent)}
        for ctype in sorted(others, key=str):
            members = list(root.component_data_objects(ctype, active=True))
            if ctype is SOSConstraint:
                contents.special_sets.extend(members)
            # A grey box is known by name, since importing its class would import SciPy.
            elif ctype is Complementarity or ctype.__name__ == "ExternalGreyBoxBlock":
                (contents.conditions if ctype is Complementarity else contents.boxes).extend(members)
                roots += members  # they are blocks, and may hold rows of their own
            elif members:
                names = listing(members, lambda member: member.name)
                raise ModelError(
                    f"components of type {ctype.__name__} are not supported; transform or deactivate {names}"
                )
    for members in contents[1:] if len(roots) > 1 else ():
        members[:] = {id(member): member for member in members}.values()
    return contents
