"""One solve of a Pyomo model, as both interfaces need it."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from time import perf_counter
from typing import Any, NamedTuple, TextIO, TypeVar

from pyomo.common.collections import ComponentMap
from pyomo.common.errors import ApplicationError
from pyomo.core.base.block import BlockData

from pyomo_ipmx.arrays import Vector
from pyomo_ipmx.errors import ModelError, OptionError
from pyomo_ipmx.nl.sipopt import sensitivity_suffixes
from pyomo_ipmx.nl.solution import write_solution
from pyomo_ipmx.options.roles import ROLES
from pyomo_ipmx.report.bonmin import bonmins_code
from pyomo_ipmx.report.log import Log, Transcript
from pyomo_ipmx.result import Iteration
from pyomo_ipmx.solving import solve_model
from pyomo_ipmx.timing import Timing

from ..translation.loading import Answer, paired
from ..translation.reading import translate
from ..translation.suffixes import with_writer_scaling
from ..translation.updates import ALL, Updates
from .fractions import warn_of_fractions
from .memory import Memory

T = TypeVar("T")


class RefusedModelError(ModelError, ApplicationError):
    """Scripts written for Ipopt expect an ApplicationError when the solver refuses its input."""


class RefusedOptionError(OptionError, ApplicationError):
    pass


class Request(NamedTuple):
    settings: Mapping[str, Any]
    writer_options: Mapping[str, Any]
    streams: Sequence[TextIO] = ()
    stub: str | None = None  # keep the .nl and .sol files under this name
    solution_file: str | None = None
    callback: Callable[[Iteration, Mapping[Any, float]], object] | None = None
    executor: Any = None
    scales_model: bool = False  # as the writer's `scale_model`
    role: str = "ipmx"


def solve_with_memory(block: Any, request: Request, memories: list[Memory], updates: Updates = ALL) -> Answer:
    """`block` is a Pyomo model, or the name of an `.nl` file."""
    return _with_memory(memories, _solve, block, request, updates)


def read_into_memory(block: Any, updates: Updates, memories: list[Memory]) -> None:
    """Ahead of a solve."""
    _with_memory(memories, _read, block, updates)


def _read(memory: Memory, block: Any, updates: Updates) -> None:
    memory.translation = translate(block, earlier=memory.translation, updates=updates, finder=memory.finder)


def _with_memory(memories: list[Memory], work: Callable[..., T], *arguments: Any) -> T:
    """The solver's memory is out of its list meanwhile, so threads never share one."""
    try:
        memory = memories.pop()
    except IndexError:
        memory = Memory()
    try:
        return work(memory, *arguments)
    except OptionError as error:
        raise RefusedOptionError(str(error)) from None
    except ModelError as error:
        raise RefusedModelError(str(error)) from None
    except MemoryError as error:
        raise MemoryError(f"there is not enough memory for this model ({error})") from None
    finally:
        memories[:] = [memory]


def _without_prefix(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Pyomo puts the options named `OF_...` into an options file, which replaces any other file."""
    given, has_file = {}, False
    for key, value in settings.items():
        if key != "solver" and value is not None:
            given[key.removeprefix("OF_")], has_file = value, has_file or key.startswith("OF_")
    if not has_file:
        return given
    if "option_file_name" in given:
        raise OptionError("option_file_name cannot be used together with options that start with OF_")
    for path in filter(os.path.exists, map(os.path.abspath, ("ipopt.opt", "ipmx.opt"))):
        # Scripts and tests match the wording of Pyomo's own warning.
        logging.getLogger("pyomo.solvers").warning(
            f"A file named '{path}' exists in the current working directory, but Ipopt options file options (i.e., "
            f"options that start with 'OF_') were provided. The options file '{path}' will be ignored."
        )
    return {**given, "option_file_name": ""}


def _solve(memory: Memory, block: Any, request: Request, updates: Updates) -> Answer:
    timing = Timing()
    warnings: list[str] = []
    options = memory.options.gathered(_without_prefix(request.settings), warnings, ROLES[request.role])
    started = perf_counter()
    memory.translation = translation = translate(
        block,
        options.objno,
        earlier=memory.translation,
        updates=updates,
        wants_file=bool(request.solution_file or options.run_sens or options.compute_red_hessian),
        writer_options=request.writer_options,
        stub=request.stub,
        finder=memory.finder,
    )
    if request.scales_model and isinstance(block, BlockData):
        translation = translation._replace(model=with_writer_scaling(block, translation))
    timing.add("reading and compiling", started)
    text, model = Transcript(), translation.model
    with Log(options, *request.streams, transcript=text) as log:
        session, callback = memory.solver.session(options, log, timing, warnings), request.callback

        def watch(row: Iteration, x: Vector) -> object:
            return callback and callback(row, ComponentMap(paired(translation.variables, x)))

        start = memory.warm_started(translation) if options.warm_start_init_point else model
        result = solve_model(memory.solver, start, session, watch if callback else None, request.executor)
        further = sensitivity_suffixes(translation.file, model, result, session)
    memory.remember(translation, result)
    if request.role == "bonmin":
        result._told_code = bonmins_code(result)
    elif request.role == "ipmx" and (len(model.integers) or model.special_sets) and "integers" not in options.given:
        warn_of_fractions(model, result, block, memory)
    if translation.file and request.solution_file:
        write_solution(request.solution_file, translation.file, result, options.objno, further)
    return Answer(translation, result, text, further)
