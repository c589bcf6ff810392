"""The one way from a result back into a Pyomo model."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import compress, repeat
from operator import is_not
from typing import TYPE_CHECKING, Any, NamedTuple

from pyomo.core.base import Suffix, TraversalStrategy
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData
from pyomo.core.kernel.suffix import import_suffix_generator
from pyomo.core.staleflag import StaleFlagManager

from pyomo_ipmx._native import write_values
from pyomo_ipmx.nl.solution import ROW, VARIABLE, OutputSuffix, bound_multipliers

if TYPE_CHECKING:
    from pyomo_ipmx.arrays import Vector
    from pyomo_ipmx.report.log import Transcript
    from pyomo_ipmx.result import Result

    from .translated import Translation

Pairs = list[tuple[Any, float]]


def pairs_of(components: Sequence[Any], values: Vector) -> Iterator[tuple[Any, float]]:
    """One by one: a long list of tuples would set off the garbage collector, on the whole model."""
    return compress(zip(components, values.tolist(), strict=False), map(is_not, components, repeat(None)))


def paired(components: Sequence[Any], values: Vector) -> Pairs:
    return list(pairs_of(components, values))


class Answer(NamedTuple):
    translation: Translation
    result: Result
    log: Transcript | str = ""
    further_suffixes: Sequence[OutputSuffix] = ()

    def values(self) -> Iterator[tuple[Any, float]]:
        return pairs_of(self.translation.variables, self.result.x)

    def duals(self) -> Pairs:
        return paired(self.translation.constraints, self.result.duals)

    def reduced_costs(self) -> Pairs:
        return paired(self.translation.variables, self.result.z_lower + self.result.z_upper)

    def suffixes(self) -> list[OutputSuffix]:
        """Those of a `.sol` file."""
        return [*bound_multipliers(self.result), *self.further_suffixes]

    def suffix(self, name: str) -> Pairs:
        if name == "dual":
            return self.duals()
        components = {VARIABLE: self.translation.variables, ROW: self.translation.constraints}
        return [
            pair
            for suffix in self.suffixes()
            if suffix.name == name
            for pair in paired([components[suffix.kind][k] for k in suffix.positions.tolist()], suffix.values)
        ]


def import_suffixes(block: Any, descend: bool) -> list[Any]:
    """Outer blocks first. The legacy interface sees only the block's own, and the new one descends."""
    if not isinstance(block, BlockData):
        return list(import_suffix_generator(block, active=True, descend_into=descend))
    if not descend and Suffix not in getattr(block, "_ctypes", (Suffix,)):
        return []
    if not descend:
        return [suffix for suffix in block.component_map(Suffix, active=True).values() if suffix.import_enabled()]
    order = TraversalStrategy.BreadthFirstSearch
    found = block.component_objects(Suffix, active=True, descent_order=order)
    return [suffix for suffix in found if suffix.import_enabled()]


def load_values(variables: Sequence[Any], x: Vector) -> None:
    """Every other variable is left as it is, and becomes stale."""
    StaleFlagManager.mark_all_as_stale()
    rest: Iterable[int] = ()
    # Pyomo's own way is slow, so it is taken only until it has shown which slots it fills.
    for j, variable in enumerate(variables):
        if variable is not None:
            variable.set_value(value := x.item(j), True)
            if type(variable) is VarData and getattr(variable, "_value", None) is value and hasattr(variable, "_stale"):
                rest = write_values(list(variables), x, j + 1, VarData, variable._stale)
                break
    for j in rest:
        variables[j].set_value(x.item(j), True)
    StaleFlagManager.mark_all_as_stale(delayed=True)


def load_suffixes(block: Any, answer: Answer, is_legacy: bool = False) -> Mapping[str, Pairs]:
    """Empties every import suffix, and fills the outermost of each name. Returns what went into them."""
    loaded: dict[str, Pairs] = {}
    for suffix in import_suffixes(block, not is_legacy):
        suffix.clear()
        if (name := suffix.local_name) not in loaded:
            loaded[name] = answer.reduced_costs() if name == "rc" and not is_legacy else answer.suffix(name)
            suffix.update(loaded[name])
    return loaded


def load(block: Any, answer: Answer) -> None:
    load_values(answer.translation.variables, answer.result.x)
    load_suffixes(block, answer)
