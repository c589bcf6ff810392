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


def _active_members(constraint: Any) -> Iterable[Any]:
    """The plain way makes two calls of Python functions for each."""
    if type(constraint) in (IndexedConstraint, ConstraintList):
        with suppress(AttributeError, KeyError, TypeError):
            return list(filter(attrgetter("_active"), map(constraint._data.__getitem__, constraint.keys())))
    return [row for row in constraint.values() if row.active]


def contents_of(block: Any) -> Contents:
    """What takes part in a model and means nothing to us is refused, never dropped."""
    contents, roots = Contents(block, [], [], [], [], [], []), [block]
    for root in roots:
        # Pyomo's own iterators see a component once, however many References it has, but take their time.
        rows = list(root.component_objects(Constraint, active=True))
        if any(component.is_reference() for component in rows):
            contents.constraints.extend(root.component_data_objects(Constraint, active=True))
        else:
            for component in rows:
                contents.constraints.extend(_active_members(component))
        contents.objectives.extend(root.component_data_objects(Objective, active=True))
        others: dict[type, None] = {}
        for part in root.block_data_objects(active=True):
            ctypes = part.collect_ctypes(descend_into=False)
            if Suffix in ctypes:
                contents.suffixes.extend(part.component_objects(Suffix, active=True, descend_into=False))
            others.update((ctype, None) for ctype in ctypes - _UNDERSTOOD if issubclass(ctype, ActiveComponent))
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
