"""Reads a Pyomo model straight from its expressions."""

from __future__ import annotations

from collections.abc import Sequence
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core.base import maximize

from pyomo_ipmx.problem.compiled import CompiledFunctions, compiled_model
from pyomo_ipmx.problem.model import Factors, Solution, chosen_objective, cold_start, several_objectives

from . import external
from .components import variable_data
from .sets import special_sets
from .structure import Structure, Twins
from .suffixes import Exports
from .translated import Translation, UnreadableError, names_of
from .updates import ALL, Updates

if TYPE_CHECKING:
    from .contents import Contents
    from .outline import Read


def by_walker(
    contents: Contents,
    objno: int,
    earlier: Translation | None,
    promoted: Sequence[Any],
    twins: Twins = (),
    updates: Updates = ALL,
) -> Translation:
    """What still stands of an `earlier` translation is reused. See `Structure` for `promoted` and `twins`."""
    try:
        exports = Exports(contents.suffixes)
        if exports.has("sosno"):
            raise UnreadableError("the suffix sosno can only be read through Pyomo's writer")
        found = earlier and _read_again(earlier.structure, contents, updates)
        found = found or _read(Structure(contents, promoted, twins), updates)
        return _translation(contents, objno, earlier, promoted, updates, exports, *found)
    except AttributeError as error:  # a private slot that this Pyomo names otherwise
        raise UnreadableError(f"the model cannot be read directly: {error}") from error


def _read(structure: Structure, updates: Updates) -> tuple[Structure, Read, list[Any]]:
    """Also the component behind each row."""
    outline = structure.outline
    values, odd = outline.values()
    held = updates.leaf_values(outline.leaves, values)
    read, outside = outline.read(held, [k for k in odd if np.array_equal(held[k], values[k], equal_nan=True)])
    return structure, read, structure.owners + outside if outside else structure.owners


def _read_again(
    structure: Structure | None, contents: Contents, updates: Updates
) -> tuple[Structure, Read, list[Any]] | None:
    """Whatever is unusual about the new values is left to a new walk, which words the errors."""
    if not (structure and structure.stands_for(contents, updates)):
        return None
    try:
        found = _read(structure, updates)
    except ValueError:
        return None
    return found if structure.outline.is_lasting else None


def _translation(
    contents: Contents,
    objno: int,
    earlier: Translation | None,
    promoted: Sequence[Any],
    updates: Updates,
    exports: Exports,
    structure: Structure,
    read: Read,
    owners: list[Any],
) -> Translation:
    variables, constraints, pairs = read.variables, structure.constraints, structure.pairs
    # The writer puts the nonlinear objectives first.
    order = sorted(range(len(contents.objectives)), key=read.is_nonlinear.__getitem__, reverse=True)
    index = order[k] if (k := chosen_objective(objno, len(order))) >= 0 else -1
    objectives = [contents.objectives[index]] if index >= 0 else []
    sense = -1 if objectives and updates.sense(objectives[0]) == maximize else 1
    held = [*promoted, *filter(attrgetter("fixed"), structure.in_boxes)]
    x0, x_bounds, integers = variable_data(variables, set(map(id, held)))
    start = cold_start(x0, len(owners))
    if exports.has_any:
        start = Solution(
            x0,
            -sense * exports.values("dual", owners, 0.0, 0.0),
            sense * exports.values("ipopt_zL_in", variables, np.nan, 0.0),
            -sense * exports.values("ipopt_zU_in", variables, np.nan, 0.0),
        )
    imported = list(map(external.imported_function, read.functions))
    compiled = CompiledFunctions.reusing(
        earlier and earlier.model.functions, read.graph, index, sense, read.parameters, imported
    )
    (x_lower, x_upper), (c_lower, c_upper) = updates.bounds(variables, x_bounds), read.limits
    updates.note_reading()
    is_plain = not (exports.has_any or pairs or contents.boxes or contents.special_sets)
    if (
        is_plain
        and earlier
        and earlier.is_cold
        and earlier.columns is variables
        and earlier.model.functions is compiled
    ):
        ranges = {"x_lower": x_lower, "x_upper": x_upper, "c_lower": c_lower, "c_upper": c_upper}
        return Translation(earlier.model.replace(start=start, integers=integers, **ranges), *earlier[1:])
    model = compiled_model(compiled, start, (x_lower, x_upper), read.limits)
    model.names = names_of(variables, owners, objectives, read.expressions)
    model.integers, model.special_sets = integers, special_sets(contents.special_sets, variables)
    model.warnings += several_objectives(len(order), model.names) if objectives else ()
    if exports.has("scaling_factor"):
        by_objective, *rest = (
            exports.values("scaling_factor", part, 1.0, 1.0) for part in (objectives, variables, owners)
        )
        model.user_scaling = Factors.checked(by_objective.prod(), *rest)
    if exports.has("priority") or exports.has("direction"):
        model.priorities, model.directions = (
            exports.values(name, variables, 0.0, 0.0) for name in ("priority", "direction")
        )
    if pairs or contents.boxes:
        column = {id(variable): j for j, variable in enumerate(variables)}
        last_row = {id(owner): i for i, owner in enumerate(owners)}
        model.complementarity = [(last_row[id(owner)], column[id(partner)]) for owner, partner in pairs]
        if contents.boxes:
            model = external.add_grey_boxes(model, contents.boxes, column)
    hidden = set(map(id, held + structure.helpers))
    loaded = [None if id(variable) in hidden else variable for variable in variables] if hidden else variables
    rows = constraints + [None] * (model.m - len(constraints)) if model.m > len(constraints) else constraints
    return Translation(model, loaded, rows, objectives, None, variables, structure, is_plain)
