"""One solve of a Pyomo model, as both interfaces need it."""

from __future__ import annotations

import io
import os
from collections.abc import Mapping, Sequence
from time import perf_counter
from typing import Any, NamedTuple, TextIO

from pyomo.common.errors import ApplicationError

from pyomo_ipmx.errors import ModelError, OptionError
from pyomo_ipmx.nl.reader import read_model
from pyomo_ipmx.nl.solution import write_solution
from pyomo_ipmx.options.sources import gather_options
from pyomo_ipmx.report.log import Log
from pyomo_ipmx.report.timing import Timing
from pyomo_ipmx.result import Result
from pyomo_ipmx.solver import solve_model

from .translation import Translation, through_nl


class _RefusedModel(ModelError, ApplicationError):  # noqa: N818
    """Scripts written for Ipopt expect an ApplicationError when the solver refuses its input."""


class _RefusedOption(OptionError, ApplicationError):  # noqa: N818
    pass


class Request(NamedTuple):
    settings: Mapping[str, Any]
    writer_options: Mapping[str, Any]
    streams: Sequence[TextIO] = ()
    stub: str | None = None  # keep the .nl and .sol files under this name
    solution_file: str | None = None


class Answer(NamedTuple):
    translation: Translation
    result: Result
    log: str


def solve_block(block: Any, request: Request) -> Answer:
    """`block` is a Pyomo model, or the name of an `.nl` file."""
    try:
        return _solve(block, request)
    except OptionError as error:
        raise _RefusedOption(str(error)) from None
    except ModelError as error:
        raise _RefusedModel(str(error)) from None


def _solve(block: Any, request: Request) -> Answer:
    timing = Timing()
    warnings: list[str] = []
    # Pyomo's own prefix for options that Ipopt takes only from a file.
    settings = {
        key.removeprefix("OF_"): value
        for key, value in request.settings.items()
        if key != "solver" and value is not None
    }
    options = gather_options(settings, warnings, ambient=True)
    started = perf_counter()
    if isinstance(block, (str, os.PathLike)):
        file, model = read_model(os.fspath(block), options.objno)
        translation = Translation(model, (), (), (), file)
    else:
        translation = through_nl(block, request.writer_options, options.objno, request.stub)
    timing.add("reading and compiling", started)
    text = io.StringIO()
    with Log(options, text, *request.streams) as log:
        result = solve_model(translation.model, options, log, timing, warnings)
    if translation.file and request.solution_file:
        write_solution(request.solution_file, translation.file, result)
    return Answer(translation, result, text.getvalue())
