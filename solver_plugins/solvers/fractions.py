"""Tells a user who may not know it that integers have been relaxed."""

from __future__ import annotations

import logging
import sys
from traceback import walk_stack
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

import numpy as np

from pyomo_ipmx.text import listing

if TYPE_CHECKING:
    from pyomo_ipmx.problem.model import Model
    from pyomo_ipmx.result import Result

_FRACTIONAL = 1e-5
_RELAXING_ON_PURPOSE = "pyomo.contrib.mindtpy", "pyomo.contrib.gdpopt"
_told: WeakValueDictionary[int, Any] = WeakValueDictionary()  # the models and solvers' memories, by id


def _what_is_broken(model: Model, result: Result) -> str:
    x, whole = result.x, model.integers
    if len(fractional := whole[abs(x[whole] - np.rint(x[whole])) > _FRACTIONAL]):
        return f"the answer is fractional in {listing(fractional.tolist(), model.names.variable)}"
    for width, columns, places, taken in model.special_sets:
        used = [*taken, *(place for j, place in zip(columns, places, strict=True) if abs(x[j]) > _FRACTIONAL)]
        if used and max(used) - min(used) >= width:
            return f"the answer breaks the special ordered set of {listing(list(columns), model.names.variable)}"
    return ""


def warn_of_fractions(model: Model, result: Result, *owners: Any) -> None:
    """Once for any of the `owners`."""
    if not result.status.solved or any(id(owner) in _told for owner in owners):
        return
    if not (broken := _what_is_broken(model, result)):
        return
    callers = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(sys._getframe()))
    if any(name.startswith(_RELAXING_ON_PURPOSE) for name in callers):
        return
    _told.update((id(owner), owner) for owner in owners if hasattr(owner, "__weakref__"))
    logging.getLogger("pyomo.solvers").warning(
        f"ipmx has solved the continuous relaxation, and {broken}. For whole values use SolverFactory('ipmx_minlp') "
        "or the option integers=solve. The option integers=relax keeps the relaxation, without this warning."
    )
