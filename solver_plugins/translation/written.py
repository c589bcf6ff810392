"""Reads a Pyomo model through Pyomo's `.nl` writer."""

from __future__ import annotations

import io
from collections.abc import Mapping
from threading import Lock
from typing import Any

from pyomo.common.errors import PyomoException
from pyomo.core import SOSConstraint
from pyomo.repn.plugins.nl_writer import NLWriter

from pyomo_ipmx.errors import OptionError
from pyomo_ipmx.nl.file import parse
from pyomo_ipmx.nl.reader import model_of

from .sets import special_sets
from .translated import Translation, UnreadableError, names_of

# The writer keeps state in its classes.
_WRITER_LOCK = Lock()
# Presolve would spoil the duals, and the solver handles scaling and constant rows itself.
_SETTINGS = {"linear_presolve": False, "scale_model": False, "skip_trivial_constraints": False}


def by_writer(block: Any, objno: int, writer_options: Mapping[str, Any], stub: str | None) -> Translation:
    if unknown := [name for name in writer_options if name not in NLWriter.CONFIG]:
        raise OptionError(f"solve() has no keyword {unknown[0]!r}, and neither has Pyomo's .nl writer")
    texts = {suffix: io.StringIO() for suffix in (".nl", ".row", ".col")}
    try:
        with _WRITER_LOCK:
            info = NLWriter().write(block, *texts.values(), **{**writer_options, **_SETTINGS})
    except (PyomoException, ValueError, TypeError, KeyError, AttributeError, RuntimeError) as error:
        raise UnreadableError(f"Pyomo's writer refuses the model: {error}") from None
    if None in info.external_function_libraries:
        raise UnreadableError("Pyomo's writer cannot write a Python function")
    if not info.variables:
        raise UnreadableError("Pyomo's writer cannot write a model without free variables")
    for suffix, text in texts.items() if stub else ():
        if text.tell():
            with open(f"{stub}{suffix}", "wb") as saved:
                saved.write(text.getvalue().encode())
    file = parse(texts[".nl"].getvalue().encode())
    objectives = info.objectives[objno - 1 : objno] if objno else []
    names = names_of(info.variables, info.constraints, objectives)
    model = model_of(file, objno, names, sorted(info.external_function_libraries))
    model.special_sets = (
        special_sets(block.component_data_objects(SOSConstraint, active=True), info.variables) or model.special_sets
    )
    return Translation(model, info.variables, info.constraints, objectives, file, info.variables)
