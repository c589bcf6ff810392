"""The Python interface, in terms of PyNumero's NLP classes."""

from __future__ import annotations

import os
import sys
from typing import TYPE_CHECKING, Any

from ..ipm.monitor import Monitor
from ..nl.reader import nl_path, read_model
from ..options.sources import gather_options
from ..report.log import Log
from ..report.timing import Timing
from ..solver import solve_model
from .foreign import model_of_nlp
from .nlp import ModelNLP

if TYPE_CHECKING:
    from pyomo.contrib.pynumero.interfaces.nlp import NLP

    from ..result import Result


def read_nl(path: str | os.PathLike[str], *, objno: int = 1) -> ModelNLP:
    """Reads a text or binary `.nl` file as a PyNumero `ExtendedNLP`, in the file's order.

    A maximised objective is negated, and rows keep the file's bodies and bounds. `objno` picks one
    of several objectives, counted from 1. A damaged or unsupported file raises `ModelError`.
    """
    return ModelNLP(nl_path(path), objno, read_model(nl_path(path), objno)[1])


def solve(nlp: NLP, **options: Any) -> Result:
    """Solves any PyNumero NLP from its `init_primals`, and leaves it at the point returned.

    An unknown option or a bad value raises `OptionError`. Every other outcome is the result's `status`.
    """
    timing = Timing()
    warnings: list[str] = []
    checked = gather_options(options, warnings, ambient=False)
    model = nlp.model_for(checked) if isinstance(nlp, ModelNLP) else model_of_nlp(nlp)
    objective_factor = nlp.get_obj_factor()
    try:
        with Log(checked, sys.stdout) as log:
            result = solve_model(model, Monitor(checked, log, timing, warnings))
    finally:
        nlp.set_obj_factor(objective_factor)
    nlp.set_primals(result.x)
    nlp.set_duals(-model.sense * result.duals)
    return result
