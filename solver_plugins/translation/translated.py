"""A Pyomo model as a model of ours, with the way back to its components."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from pyomo.core.expr.visitor import identify_variables

from pyomo_ipmx.errors import ModelError
from pyomo_ipmx.problem.model import Model, Names

if TYPE_CHECKING:
    from pyomo_ipmx._native import NlFile


class UnreadableError(ModelError):
    """One of the two readers cannot take this model. The other may."""


class Translation(NamedTuple):
    """The model, and the Pyomo component behind each of its variables, rows and objectives; None for a helper."""

    model: Model
    variables: Sequence[Any]
    constraints: Sequence[Any]
    objectives: Sequence[Any]
    file: NlFile | None = None
    columns: Sequence[Any] = ()  # as `variables`, with the helpers and promoted Params that must not be loaded
    structure: Any = None  # the `Structure`, if the walker has read it
    is_cold: bool = False  # then the model is known to give no multipliers to start from


def names_of(
    variables: Sequence[Any], constraints: Sequence[Any], objectives: Sequence[Any], expressions: Sequence[Any] = ()
) -> Names:
    return Names(
        lambda j: str(variables[j].name),
        lambda i: str(constraints[i].name),
        lambda: str(objectives[0].name) if objectives else "the objective",
        lambda k: str(expressions[k].name) if k < len(expressions) else "",
        lambda rows: _fixed_in([constraints[i] for i in rows]),
    )


def _fixed_in(owners: list[Any]) -> list[tuple[str, float]]:
    """A row's owner is a constraint as a rule, but may have no expression."""
    fixed = {id(x): x for owner in owners for x in identify_variables(getattr(owner, "expr", None)) if x.fixed}
    return [(str(x.name), float(x.value)) for x in fixed.values() if x.value is not None]
