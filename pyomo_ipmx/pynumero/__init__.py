"""The Python interface, in terms of PyNumero's NLP classes."""

from __future__ import annotations

import os
import sys
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from ..nl.file import nl_path
from ..nl.reader import read_model
from ..options.sources import gather_options
from ..problem.model import solution_of
from ..report.log import Log
from ..solver import Solver
from ..solving import solve_model
from ..timing import Timing
from .foreign import model_of_nlp
from .nlp import ModelNLP

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from pyomo.contrib.pynumero.interfaces.nlp import NLP

    from ..attempts.session import Callback
    from ..options import Options
    from ..problem.model import Model, Solution
    from ..result import Result

_LAST_SOLUTIONS: WeakKeyDictionary[Any, Solution] = WeakKeyDictionary()


def read_nl(path: str | os.PathLike[str], *, objno: int = 1) -> ModelNLP:
    """Reads a text or binary `.nl` file as a PyNumero `ExtendedNLP`, in the file's order.

    A maximised objective is negated, and rows keep the file's bodies and bounds. `objno` picks one
    of several objectives, counted from 1. A damaged or unsupported file raises `ModelError`.
    """
    return ModelNLP(nl_path(path), objno, read_model(nl_path(path), objno)[1])


def model_for(nlp: NLP, options: Options) -> Model:
    return (
        nlp.model_for(options)
        if isinstance(nlp, ModelNLP)
        else model_of_nlp(nlp, options.hessian_approximation == "exact")
    )


def solve(nlp: NLP, *, callback: Callback | None = None, executor: Executor | None = None, **options: Any) -> Result:
    """Solves any PyNumero NLP from its `init_primals`, and leaves it at the point returned.

    `callback(iteration, x)` sees every iterate, and stops the solve by returning a true value.
    `executor` is where the runs of `multistart` go.
    An unknown option or a bad value raises `OptionError`. Every other outcome is the result's `status`.
    """
    timing = Timing()
    warnings: list[str] = []
    checked = gather_options(options, warnings, ambient=False)
    model = model_for(nlp, checked)
    if checked.warm_start_init_point and nlp in _LAST_SOLUTIONS:
        model = model.replace(start=_LAST_SOLUTIONS[nlp])
    objective_factor = nlp.get_obj_factor()
    try:
        with Log(checked, sys.stdout) as log:
            solver = Solver()
            result = solve_model(solver, model, solver.session(checked, log, timing, warnings), callback, executor)
    finally:
        nlp.set_obj_factor(objective_factor)
    if result._has_point:
        nlp.set_primals(result.x)
        nlp.set_duals(-model.sense * result.duals)
    if result.status.solved:
        _LAST_SOLUTIONS[nlp] = solution_of(result, model.sense)
    return result
