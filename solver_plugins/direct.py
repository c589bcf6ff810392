"""Reads a Pyomo model straight from its expressions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core.base import maximize

from pyomo_ipmx.problem.compiled import CompiledFunctions, compiled_model
from pyomo_ipmx.problem.model import Factors, Solution, chosen_objective, several_objectives

from . import external
from .components import Row, limits, row_of, variable_data
from .suffixes import Exports
from .translation import Translation, UnreadableError, names_of
from .walker import ExpressionReader

if TYPE_CHECKING:
    from .contents import Contents


def by_walker(
    contents: Contents, objno: int, earlier: CompiledFunctions | None, promoted: Sequence[Any]
) -> Translation:
    try:
        return _translation(contents, objno, earlier, promoted)
    except AttributeError as error:  # a private slot that this Pyomo names otherwise
        raise UnreadableError(f"the model cannot be read directly: {error}") from error


def _translation(
    contents: Contents, objno: int, earlier: CompiledFunctions | None, promoted: Sequence[Any]
) -> Translation:
    exports = Exports(contents.suffixes)
    if contents.special_sets or exports.has("sosno"):
        raise UnreadableError("special ordered sets can only be read through Pyomo's writer")
    rows: list[Row] = []
    owners, pairs, helpers = [], [], []
    for constraint in contents.constraints:
        row = row_of(constraint)
        if hasattr(constraint, "_complementarity"):
            from .complementarity import marked_partner

            pairs.append((len(rows), marked_partner(constraint)))
            row = None, row[1], None
        elif row[0] is None and row[2] is None:
            continue
        rows.append(row)
        owners.append(constraint)
    constraints = owners[:]
    for condition in contents.conditions:
        from .complementarity import rows_of

        added = rows_of(condition)
        rows += added.rows
        owners += [condition] * len(added.rows)
        if added.partner is not None:
            pairs.append((len(rows) - 1, added.partner))
            helpers.append(added.partner)

    reader = ExpressionReader()
    kept = [*external.variables_of(contents.boxes), *(partner for _, partner in pairs)]
    held = [*promoted, *(variable for variable in kept if variable.fixed)]
    for leaf in promoted:
        reader.walker.promote(leaf, False)
    for leaf in kept:
        reader.walker.promote(leaf, True)
    # A condition's row has no limits that could take its constant.
    constants = reader.walker.add_rows([row[1] for row in rows], [i for i, _ in pairs])
    for objective in contents.objectives:
        reader.walker.add_objective(objective.expr)
    if misplaced := reader.out_of_bounds[:]:
        constants = np.append(constants, reader.walker.add_rows(misplaced, []))
        rows += [(variable.lb, variable, variable.ub) for variable in misplaced]
        owners += misplaced
    read = reader.finish()
    variables = read.variables

    # The writer puts the nonlinear objectives first.
    order = sorted(range(len(contents.objectives)), key=lambda k: not read.is_nonlinear[k])
    index = order[k] if (k := chosen_objective(objno, len(order))) >= 0 else -1
    objectives = [contents.objectives[index]] if index >= 0 else []
    sense = -1 if objectives and objectives[0].sense == maximize else 1
    x0, x_bounds, integers = variable_data(variables, set(map(id, held)))
    start = Solution(
        x0,
        -sense * exports.values("dual", owners, 0.0, 0.0),
        sense * exports.values("ipopt_zL_in", variables, np.nan, 0.0),
        -sense * exports.values("ipopt_zU_in", variables, np.nan, 0.0),
    )
    compiled = CompiledFunctions.reusing(earlier, read.graph, index, sense, read.parameters, read.functions)
    c_bounds = limits([row[0] for row in rows], [row[2] for row in rows], constants)
    model = compiled_model(compiled, start, x_bounds, c_bounds)
    model.names = names_of(variables, owners, objectives, read.expressions)
    model.integers = integers
    model.warnings += several_objectives(len(order), model.names) if objectives else ()
    if exports.has("scaling_factor"):
        by_objective, *rest = (
            exports.values("scaling_factor", part, 1.0, 1.0) for part in (objectives, variables, owners)
        )
        model.user_scaling = Factors.checked(by_objective.prod(), *rest)
    if kept:
        column = {id(variable): j for j, variable in enumerate(variables)}
        model.complementarity = [(i, column[id(partner)]) for i, partner in pairs]
        if contents.boxes:
            model = external.add_grey_boxes(model, contents.boxes, column)
    hidden = set(map(id, held + helpers))
    loaded = [None if id(variable) in hidden else variable for variable in variables] if hidden else variables
    return Translation(model, loaded, constraints + [None] * (model.m - len(constraints)), objectives, None, variables)
