"""A Pyomo model as a model of ours, through Pyomo's `.nl` writer."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from threading import Lock
from typing import TYPE_CHECKING, Any, NamedTuple

from pyomo.repn.plugins.nl_writer import NLWriter

from pyomo_ipmx.nl.reader import model_of, parse
from pyomo_ipmx.problem.model import Model, Names

if TYPE_CHECKING:
    from pyomo_ipmx._native import NlFile

# The writer keeps state in its classes.
_WRITER_LOCK = Lock()


class Translation(NamedTuple):
    """The model, and the Pyomo component behind each of its variables, rows and objectives; None for a helper."""

    model: Model
    variables: Sequence[Any]
    constraints: Sequence[Any]
    objectives: Sequence[Any]
    file: NlFile | None = None
    columns: Sequence[Any] = ()  # as `variables`, with the helpers and promoted Params that must not be loaded


def names_of(variables: Sequence[Any], constraints: Sequence[Any], objective: Any) -> Names:
    return Names(
        lambda j: str(variables[j].name),
        lambda i: str(constraints[i].name),
        lambda: getattr(objective, "name", "the objective"),
    )


def through_nl(block: Any, writer_options: Mapping[str, Any], objno: int, stub: str | None) -> Translation:
    """With a `stub`, the files are also saved under that name."""
    texts = {suffix: io.StringIO() for suffix in (".nl", ".row", ".col")}
    # Presolve would spoil the duals, and the solver handles scaling and constant rows itself.
    settings = {**writer_options, "linear_presolve": False, "scale_model": False, "skip_trivial_constraints": False}
    with _WRITER_LOCK:
        info = NLWriter().write(block, *texts.values(), **settings)
    for suffix, text in texts.items() if stub else ():
        if text.tell():
            with open(f"{stub}{suffix}", "wb") as saved:
                saved.write(text.getvalue().encode())
    file = parse(texts[".nl"].getvalue().encode())
    model = model_of(file, objno, libraries=info.external_function_libraries)
    objectives = info.objectives[objno - 1 : objno] if objno else []
    model.names = names_of(info.variables, info.constraints, next(iter(objectives), None))
    return Translation(model, info.variables, info.constraints, objectives, file)
