"""Reads export suffixes, by the rules of Pyomo's writer."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core.base import Suffix
from pyomo.core.base.suffix import SuffixFinder

from pyomo_ipmx.errors import ModelError
from pyomo_ipmx.problem.model import Factors

if TYPE_CHECKING:
    from pyomo_ipmx.arrays import Vector
    from pyomo_ipmx.problem.model import Model

    from .translated import Translation


def _is_exported(suffix: Any) -> bool:
    return bool(suffix.export_enabled() and len(suffix))


def _numbers(name: str, values: list[Any]) -> Vector:
    try:
        return np.array(list(map(float, values)), float)
    except (TypeError, ValueError) as error:
        raise ModelError(f"the suffix {name} holds something that is no number: {error}") from None


class Exports:
    """An outer block's value overrides an inner one's, and a member's that of its indexed component."""

    def __init__(self, suffixes: Sequence[Any]) -> None:
        self._entries: dict[str, dict[int, tuple[Any, Any]]] = {}
        for suffix in filter(_is_exported, reversed(suffixes)):
            self._entries.setdefault(suffix.local_name, {}).update((id(key), (key, v)) for key, v in suffix.items())
        self.has_any = bool(self._entries)

    def has(self, name: str) -> bool:
        return name in self._entries

    def values(self, name: str, components: Sequence[Any], absent: float, unlisted: float) -> Vector:
        """`absent` is the value of all if none has one, and `unlisted` that of each other if some have."""
        known, entries = {}, list(self._entries.get(name, {}).values())
        for key, value in entries:
            if isinstance(value, dict):
                entries += value.items()
            elif not getattr(key, "is_indexed", bool)():
                known[id(key)] = value
            else:
                known.update((id(member), value) for member in key.values() if id(member) not in self._entries[name])
        if not (known and any(id(component) in known for component in components)):
            return np.full(len(components), absent)
        return _numbers(name, [known.get(id(component), unlisted) for component in components])


def with_writer_scaling(block: Any, translation: Translation) -> Model:
    """The model under the writer's `scale_model`, which applies `scaling_factor` whatever the solver's options."""
    model = translation.model
    suffixes = block.component_objects(Suffix, active=True)
    if not any(suffix.local_name == "scaling_factor" and _is_exported(suffix) for suffix in suffixes):
        return model
    find = SuffixFinder("scaling_factor", 1, block).find
    given = model.user_scaling or Factors(1.0, np.ones(model.n), np.ones(model.m))

    def factors(components: Sequence[Any], others: Sequence[float] | Vector) -> Vector:
        pairs = zip(components, others, strict=False)
        return abs(_numbers("scaling_factor", [other if c is None else find(c) for c, other in pairs]))

    checked = Factors.checked(
        factors(translation.objectives, [1.0]).prod(),
        factors(translation.variables, given.variables),
        factors(translation.constraints, given.rows),
    )
    return model.replace(user_scaling=checked, is_always_scaled=True)
