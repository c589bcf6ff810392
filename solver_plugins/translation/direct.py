"""Reads a Pyomo model straight from its expressions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core.base import maximize
from pyomo.core.base.constraint import ConstraintData

from pyomo_ipmx.problem.compiled import CompiledFunctions, compiled_model
from pyomo_ipmx.problem.model import Factors, Solution, chosen_objective, several_objectives

from . import external
from .complementarity import marked_partner, rows_of
from .components import row_of, variable_data
from .suffixes import Exports
from .translated import Translation, UnreadableError, names_of
from .walker import ExpressionReader

if TYPE_CHECKING:
    from .contents import Contents

Twins = Sequence[Sequence[Any]]


def by_walker(
    contents: Contents, objno: int, earlier: CompiledFunctions | None, promoted: Sequence[Any], twins: Twins = ()
) -> Translation:
    """Each group of `twins` is one variable, fixed or not, with the data of its first member."""
    try:
        return _translation(contents, objno, earlier, promoted, twins)
    except AttributeError as error:  # a private slot that this Pyomo names otherwise
        raise UnreadableError(f"the model cannot be read directly: {error}") from error


def _translation(
    contents: Contents, objno: int, earlier: CompiledFunctions | None, promoted: Sequence[Any], twins: Twins
) -> Translation:
    exports = Exports(contents.suffixes)
    if contents.special_sets or exports.has("sosno"):
        raise UnreadableError("special ordered sets can only be read through Pyomo's writer")
    reader, pairs, helpers = ExpressionReader(), [], []
    for leaf in promoted:
        reader.walker.promote(leaf, False)
    for first, *others in twins:
        reader.walker.promote(first, False)
        for other in others:
            reader.walker.alias(other, first)
    in_boxes = external.variables_of(contents.boxes)
    for leaf in in_boxes:
        reader.walker.promote(leaf, True)

    def add_pair(owner: Any, body: Any, partner: Any) -> None:
        pairs.append((owner, partner))
        reader.walker.promote(partner, True)
        reader.add_row(None, body, None, whole=True)

    def add_constraint(constraint: Any) -> bool:
        lower, body, upper = row_of(constraint)
        if hasattr(constraint, "_complementarity"):
            add_pair(constraint, body, marked_partner(constraint))
        elif lower is None and upper is None:
            return False
        else:
            reader.add_row(lower, body, upper)
        return True

    constraints = reader.walker.add_constraints(contents.constraints, ConstraintData, add_constraint)
    owners = constraints[:]
    for condition in contents.conditions:
        equation, body, partner = rows_of(condition)
        reader.add_row(*equation)
        owners.append(condition)
        if partner is not None:
            add_pair(condition, body, partner)
            owners.append(condition)
            helpers.append(partner)
    for objective in contents.objectives:
        reader.walker.add_objective(objective.expr)
    for variable in reader.out_of_bounds[:]:
        reader.add_row(variable.lb, variable, variable.ub)
        owners.append(variable)
    read = reader.finish()
    variables = read.variables

    # The writer puts the nonlinear objectives first.
    order = sorted(range(len(contents.objectives)), key=lambda k: not read.is_nonlinear[k])
    index = order[k] if (k := chosen_objective(objno, len(order))) >= 0 else -1
    objectives = [contents.objectives[index]] if index >= 0 else []
    sense = -1 if objectives and objectives[0].sense == maximize else 1
    held = [*promoted, *(variable for variable in in_boxes if variable.fixed)]
    x0, x_bounds, integers = variable_data(variables, set(map(id, held)))
    start = Solution(
        x0,
        -sense * exports.values("dual", owners, 0.0, 0.0),
        sense * exports.values("ipopt_zL_in", variables, np.nan, 0.0),
        -sense * exports.values("ipopt_zU_in", variables, np.nan, 0.0),
    )
    compiled = CompiledFunctions.reusing(earlier, read.graph, index, sense, read.parameters, read.functions)
    model = compiled_model(compiled, start, x_bounds, read.limits)
    model.names = names_of(variables, owners, objectives, read.expressions)
    model.integers, model.constant_sizes = integers, read.constant_sizes
    model.warnings += several_objectives(len(order), model.names) if objectives else ()
    if exports.has("scaling_factor"):
        by_objective, *rest = (
            exports.values("scaling_factor", part, 1.0, 1.0) for part in (objectives, variables, owners)
        )
        model.user_scaling = Factors.checked(by_objective.prod(), *rest)
    if pairs or contents.boxes:
        column = {id(variable): j for j, variable in enumerate(variables)}
        last_row = {id(owner): i for i, owner in enumerate(owners)}
        model.complementarity = [(last_row[id(owner)], column[id(partner)]) for owner, partner in pairs]
        if contents.boxes:
            model = external.add_grey_boxes(model, contents.boxes, column)
    hidden = set(map(id, held + helpers))
    loaded = [None if id(variable) in hidden else variable for variable in variables] if hidden else variables
    return Translation(model, loaded, constraints + [None] * (model.m - len(constraints)), objectives, None, variables)
