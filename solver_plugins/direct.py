"""A Pyomo model as a model of ours, straight from its expressions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core.base import Block, Constraint, ExternalFunction, Objective, Suffix, maximize
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.external import PythonCallbackFunction
from pyomo.mpec import Complementarity
from pyomo.network import Port

from pyomo_ipmx.errors import ModelError
from pyomo_ipmx.problem.compiled import CompiledFunctions, compiled_model
from pyomo_ipmx.problem.model import Factors, Solution
from pyomo_ipmx.report.text import listing

from . import external
from .components import limits, row_of, variable_data
from .translation import Translation, names_of
from .walker import new_walker

if TYPE_CHECKING:
    from pyomo_ipmx.arrays import Vector

_UNDERSTOOD = {Block, Constraint, Objective, Suffix, Complementarity}


def active_components(block: Any) -> dict[Any, list[Any]]:
    """By type. What takes part in a model and means nothing to us is refused, never dropped."""
    found: dict[Any, list[Any]] = defaultdict(list)
    for part in block.block_data_objects(active=True):
        for component in part.component_objects(active=True, descend_into=False):
            if isinstance(component, ActiveComponent) and component.ctype is not Port:
                found[component.ctype].append(component)
    for ctype, components in found.items():
        if ctype not in _UNDERSTOOD and not _is_grey_box(ctype) and (members := _members(components)):
            names = listing(members, lambda member: member.name)
            raise ModelError(f"components of type {ctype.__name__} are not supported; transform or deactivate {names}")
    return found


def _is_grey_box(ctype: type) -> bool:
    """By name, since importing the class would import SciPy."""
    return ctype.__name__ == "ExternalGreyBoxBlock"


def needs_direct_reading(block: Any, components: dict[Any, list[Any]]) -> bool:
    """Whether the model holds anything that Pyomo's writer cannot write."""
    has_callbacks = any(isinstance(f, PythonCallbackFunction) for f in block.component_objects(ExternalFunction))
    return bool(components[Complementarity]) or has_callbacks or any(map(_is_grey_box, components))


def _members(components: list[Any]) -> list[Any]:
    return [member for component in components for member in component.values() if member.active]


class _Exports:
    """The values of export suffixes. An outer block's override an inner one's, and a member's its component's."""

    def __init__(self, suffixes: list[Any]) -> None:
        self._suffixes = [suffix for suffix in reversed(suffixes) if suffix.export_enabled() and len(suffix)]

    def has(self, name: str) -> bool:
        return any(suffix.local_name == name for suffix in self._suffixes)

    def values(self, name: str, components: Sequence[Any], absent: float, unlisted: float) -> Vector:
        if not self.has(name):
            return np.full(len(components), absent)
        known = {
            id(key): value for suffix in self._suffixes if suffix.local_name == name for key, value in suffix.items()
        }
        return np.array([known.get(id(c), known.get(id(c.parent_component()), unlisted)) for c in components], float)


def directly(
    block: Any,
    components: dict[Any, list[Any]],
    objno: int,
    earlier: CompiledFunctions | None,
    promoted: Sequence[Any] = (),
) -> Translation:
    """`earlier` is reused if the model's graph is still the same. `promoted` Params become fixed variables."""
    constraints, all_objectives = _members(components[Constraint]), _members(components[Objective])
    rows = list(map(row_of, constraints))
    owners, partners = list(constraints), {}
    for condition in _members(components[Complementarity]):
        from .complementarity import rows_of

        added = rows_of(condition)
        rows += added.rows
        owners += [condition] * len(added.rows)
        if added.partner is not None:
            partners[id(added.partner)] = len(rows) - 1, added.partner
    if objno > max(len(all_objectives), 1):
        raise ModelError(f"objno is {objno}, but the model has {len(all_objectives)} objective(s)")
    objectives = all_objectives[objno - 1 : objno] if objno else []

    if boxes := _members([c for ctype, found in components.items() if _is_grey_box(ctype) for c in found]):
        # Rows without limits bring the boxes' variables into the graph, and are then dropped.
        mentioned = external.variables_of(boxes)
        promoted = list({id(leaf): leaf for leaf in (*promoted, *(v for v in mentioned if v.fixed))}.values())
        rows += [(None, variable, None) for variable in mentioned]
        owners += mentioned

    functions: list[Any] = []
    out_of_bounds: list[Any] = []
    walker = new_walker(functions, out_of_bounds)
    for leaf in promoted:
        walker.promote(leaf)
    walker.add_rows([row[1] for row in rows])
    for objective in objectives:
        walker.add_objective(objective.expr)
    walker.add_rows(out_of_bounds[:])
    rows += [(variable.lb, variable, variable.ub) for variable in out_of_bounds]
    owners += out_of_bounds
    graph, variables, parameters = walker.finish()

    sense = -1 if objectives and objectives[0].sense == maximize else 1
    fixed = {id(leaf) for leaf in promoted}
    x0, x_bounds, integers = variable_data(variables, fixed)
    exports = _Exports(components[Suffix])
    start = Solution(
        x0,
        -sense * exports.values("dual", owners, 0.0, 0.0),
        sense * exports.values("ipopt_zL_in", variables, np.nan, 0.0),
        -sense * exports.values("ipopt_zU_in", variables, np.nan, 0.0),
    )
    compiled = CompiledFunctions.reusing(
        earlier, graph, len(objectives) - 1, sense, parameters, [external.imported_function(f) for f in functions]
    )
    model = compiled_model(compiled, start, x_bounds, limits([row[0] for row in rows], [row[2] for row in rows]))
    model.names = names_of(variables, owners, next(iter(objectives), None))
    model.integers = integers
    model.complementarity = [
        (partners[id(v)][0], j) for j, v in enumerate(variables if partners else ()) if id(v) in partners
    ]
    if exports.has("scaling_factor"):
        by_objective, *rest = (
            exports.values("scaling_factor", part, 1.0, 1.0) for part in (objectives, variables, owners)
        )
        model.user_scaling = Factors.checked(by_objective.prod(), *rest)
    if len(all_objectives) > 1 and objno:
        model.warnings += (
            f"The model has {len(all_objectives)} objectives. {objectives[0].name} is used; "
            "the option objno picks another.",
        )
    if boxes:
        model = external.add_grey_boxes(model, boxes, variables)
    loaded = [None if id(v) in partners or id(v) in fixed else v for v in variables] if partners or fixed else variables
    return Translation(model, loaded, constraints + [None] * (model.m - len(constraints)), objectives, None, variables)
