"""The active parts of a block, found as Pyomo's writer finds them."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from operator import attrgetter
from typing import Any, NamedTuple

from pyomo.core.base import Block, Constraint, Objective, SOSConstraint, Suffix
from pyomo.core.base.component import ActiveComponent, ActiveComponentData
from pyomo.core.base.constraint import ConstraintList, IndexedConstraint, ScalarConstraint
from pyomo.core.base.objective import ScalarObjective
from pyomo.mpec import Complementarity
from pyomo.network import Port

from pyomo_ipmx._native import is_as_seen
from pyomo_ipmx.errors import ModelError
from pyomo_ipmx.text import listing

_UNDERSTOOD = {Block, Constraint, Objective, Suffix, Port}
_PLAINLY_ACTIVE = ActiveComponent.active, ActiveComponentData.active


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
    if type(component) in (ScalarConstraint, ScalarObjective):
        return (component,) * len(component)
    if type(component) in (IndexedConstraint, ConstraintList):
        with suppress(AttributeError, KeyError, TypeError):
            return list(filter(attrgetter("_active"), map(component._data.__getitem__, component.keys())))
    return [member for member in component.values() if member.active]


def contents_of(block: Any) -> Contents:
    """What takes part in a model and means nothing to us is refused, never dropped."""
    if not block.is_constructed():
        raise ModelError(f"the model {block.name} has not been constructed: call create_instance() first")
    contents, roots = Contents(block, [], [], [], [], [], []), [block]
    for root in roots:
        parts = [(root, root.collect_ctypes(descend_into=False))]
        if Block in parts[0][1] or not root.active:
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


class Finder:
    """Finds a block's contents again only if something has been added, removed or switched on or off."""

    last: Contents | None = None
    _seen: list[Any] | None = None

    def contents(self, block: Any) -> Contents:
        is_again = self.last is not None and self.last.block is block
        if not (self.last and is_again and self._seen and is_as_seen(self._seen)):
            self._seen, self.last = None, contents_of(block)
            if is_again and not (self.last.conditions or self.last.boxes):  # a single solve would not repay it
                with suppress(AttributeError):  # a private slot that this Pyomo names otherwise
                    self._seen = _switches(block)
        return self.last


def _switches(block: Any) -> list[Any] | None:
    """All that decides on the contents, as `is_as_seen` takes it. None if some component has ways of its own."""
    seen: list[Any] = [block, "_active", block._active]
    for part in block.block_data_objects(active=True):
        declared = part._decl_order
        seen += part, "_decl_order", declared, declared, len(declared), *declared
        for component in (entry[0] for entry in declared if isinstance(entry[0], ActiveComponent)):
            seen += component, "_active", component._active, component, "_ctype", component._ctype
            members = getattr(component, "_data", {})
            if type(members) is not dict or component.is_reference():
                return None
            kinds = {type(component), *map(type, members.values())}
            if any(getattr(kind, "active", None) not in _PLAINLY_ACTIVE for kind in kinds):
                return None
            if hasattr(component, "_data"):
                seen += component, "_data", members, members, len(members), *members.values()
            for member in members.values():
                seen += member, "_active", member._active
    return seen
