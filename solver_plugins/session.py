"""One solve of a Pyomo model, as both interfaces need it."""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Mapping, Sequence
from time import perf_counter
from typing import Any, NamedTuple, TextIO

from pyomo.common.collections import ComponentMap
from pyomo.common.errors import ApplicationError
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import Constraint

from pyomo_ipmx.errors import ModelError, OptionError
from pyomo_ipmx.ipm.monitor import Monitor
from pyomo_ipmx.nl.reader import read_model
from pyomo_ipmx.nl.solution import write_solution
from pyomo_ipmx.options.sources import gather_options
from pyomo_ipmx.report.log import Log
from pyomo_ipmx.report.timing import Timing
from pyomo_ipmx.result import Iteration, Result
from pyomo_ipmx.solver import solve_model

from .direct import active_components, directly, needs_direct_reading
from .memory import Memory
from .translation import Translation, through_nl

# Options of Pyomo's writer that do not change the answer.
_COSMETIC = {
    "symbolic_solver_labels",
    "file_determinism",
    "export_defined_variables",
    "skip_trivial_constraints",
    "linear_presolve",
    "scale_model",
}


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
    callback: Callable[[Iteration, Mapping[Any, float]], object] | None = None
    executor: Any = None


class Answer(NamedTuple):
    translation: Translation
    result: Result
    log: str


def solve_block(block: Any, request: Request, memories: list[Memory]) -> Answer:
    """`block` is a Pyomo model, or the name of an `.nl` file.

    A solve takes the solver's memory out of the list while it works, so threads never share one.
    """
    try:
        memory = memories.pop()
    except IndexError:
        memory = Memory()
    try:
        return _solve(block, request, memory)
    except OptionError as error:
        raise _RefusedOption(str(error)) from None
    except ModelError as error:
        raise _RefusedModel(str(error)) from None
    finally:
        memories[:] = [memory]


def _for_direct_reading(block: Any, request: Request) -> dict[Any, list[Any]] | None:
    """The model's components, unless it has to go through Pyomo's writer."""
    if not isinstance(block, BlockData):
        return None
    components = active_components(block)
    # The transformation mpec.nl leaves marks that only the writer reads.
    if hasattr(block, "_transformation_data") and any(
        hasattr(row, "_complementarity") for row in components[Constraint]
    ):
        return None
    wants_writer = request.stub or request.solution_file or request.writer_options.keys() - _COSMETIC
    return None if wants_writer and not needs_direct_reading(block, components) else components


def _solve(block: Any, request: Request, memory: Memory) -> Answer:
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
    elif (components := _for_direct_reading(block, request)) is not None:
        translation = directly(block, components, options.objno, memory.functions)
    else:
        translation = through_nl(block, request.writer_options, options.objno, request.stub)
    timing.add("reading and compiling", started)
    text = io.StringIO()
    with Log(options, text, *request.streams) as log:
        monitor = Monitor(options, log, timing, warnings, memory.analyses)
        if callback := request.callback:
            variables = translation.variables
            monitor.callback = lambda row, x: callback(
                row, ComponentMap(p for p in zip(variables, x.tolist(), strict=False) if p[0] is not None)
            )
        result = solve_model(
            memory.warm_started(translation) if options.warm_start_init_point else translation.model,
            monitor,
            request.executor,
        )
    memory.remember(translation, result)
    if translation.file and request.solution_file:
        write_solution(request.solution_file, translation.file, result)
    return Answer(translation, result, text.getvalue())
