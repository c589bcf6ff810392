"""Solves one model that is given as blocks, on one process or on the ranks of an MPI job."""

from __future__ import annotations

import gc
import io
import os
import sys
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from time import perf_counter
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from pyomo_ipmx.errors import ModelError, OptionError
from pyomo_ipmx.options.sources import gather_options
from pyomo_ipmx.report.log import Log
from pyomo_ipmx.solver import Solver
from pyomo_ipmx.solving import solve_model
from pyomo_ipmx.timing import Timing

from ..translation.blocks import JoinedBlocks
from ..translation.sharing import Block, Summary, built, joined, label_of, summary_of, weights_of

if TYPE_CHECKING:
    from pyomo_ipmx.arrays import Vector
    from pyomo_ipmx.options import Options
    from pyomo_ipmx.result import Attempt, Diagnosis, Evidence, Iteration, Result
    from pyomo_ipmx.status import Status

T = TypeVar("T")

_LAUNCHERS = "PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"  # where the usual ones put the number of ranks
_WITH_A_POINT = 0, 2, 4  # hundreds of the status's code, for which Pyomo loads one too


class BlocksResult(NamedTuple):
    """Of the whole model, and the same on every rank; but `models` has only this rank's blocks, by name."""

    status: Status
    objective: float
    iterations: int
    message: str
    shared: dict[Hashable, float]
    models: dict[Any, Any]
    constraint_violation: float
    history: list[Iteration]
    attempts: list[Attempt]
    evidence: Evidence | None
    diagnosis: Diagnosis | None

    def __repr__(self) -> str:
        return f"BlocksResult(status='{self.status}', objective={self.objective!r}, iterations={self.iterations})"


class _OneProcess:
    """As a team of one would do."""

    rank, size, holding = 0, 1, ""

    def agreed(self, work: Callable[[], T]) -> T:
        return work()

    def decided(self, item: Any, decide: Callable[[list[Any]], T]) -> T:
        return decide([item])

    def check(self) -> None:
        pass

    sums = maxima = staticmethod(np.array)


def solve_blocks(
    build: Callable[[Any], Any],
    names: Iterable[Any],
    *,
    shared: Callable[[Any], Mapping[Any, Any]] | None = None,
    comm: Any = None,
    **options: Any,
) -> BlocksResult:
    """Minimises, or maximises, the sum of the objectives of the Pyomo models `build(name)`.

    `shared(model)` maps keys to a model's variables, and variables with the same key are equal across the blocks.
    Without it, the models must be scenarios of mpi-sppy. Every rank of `comm`, by default of the whole job, must make
    this call. Each builds a run of neighbouring names. The names and the options that count are those of rank 0.
    """
    warnings: list[str] = []
    comm = _world(warnings) if comm is None else comm
    if comm is None or comm.Get_size() == 1:
        return _solved(build, names, shared, options, warnings, _OneProcess())
    from pyomo_ipmx.blocks.team import Team

    _keep_lines_whole()
    with (team := Team(comm)).at_work():
        return _solved(build, names, shared, options, warnings, team)


def _keep_lines_whole() -> None:
    """Ranks return at the same moment. Unbuffered, what they print next would be mixed word by word."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.write_through:
        sys.stdout.reconfigure(line_buffering=True, write_through=False)


def _world(warnings: list[str]) -> Any:
    world, cause = None, "mpi4py is missing"
    with suppress(ImportError, RuntimeError):  # the second if mpi4py finds no MPI library
        from mpi4py import MPI

        world, cause = MPI.COMM_WORLD, "mpi4py uses another MPI than the launcher"
        cause += ", or srun needs its option --mpi" * ("SLURM_STEP_NUM_TASKS" in os.environ)
    launched = max(int(size) if (size := os.environ.get(name, "")).isdecimal() else 1 for name in _LAUNCHERS)
    if launched > 1 and (world is None or world.Get_size() == 1):
        warnings.append(f"Each of the {launched} processes solves the whole model, since {cause}.")
    return world


def _solved(
    build: Any, given_names: Iterable[Any], shared: Any, settings: dict[str, Any], warnings: list[str], team: Any
) -> BlocksResult:
    names, settings = team.decided(None, lambda _: (_checked(given_names), settings))
    options = team.agreed(lambda: _options(settings, warnings, team.size))
    own = names[len(names) * team.rank // team.size : len(names) * (team.rank + 1) // team.size]
    team.holding = f"with {label_of(own[0])}" + f" to {label_of(own[-1])}" * (len(own) > 1) if own else "with no block"
    blocks, summary = team.agreed(lambda: _built(build, own, shared, team.check))
    whole: Summary = team.decided(summary, joined)
    timing, started = Timing(), perf_counter()
    local = team.agreed(
        lambda: JoinedBlocks(blocks, [1.0] * len(own) if shared else weights_of(blocks, whole, len(names)), whole)
    )
    timing.add("reading and compiling", started)
    uses = np.bincount(local.numbers, minlength=len(whole.claims)) > 0
    users, owners = team.sums(uses), -team.maxima(np.where(uses, -team.rank, -np.inf))
    if crossed := [c for c, used in zip(whole.claims, users, strict=True) if not used and c.lower[0] > c.upper[0]]:
        team.agreed(lambda: _refuse(f"no value is left for {crossed[0].name}"))
    is_own = owners[local.numbers] == team.rank
    with team.agreed(lambda: Log(options.replace(output_file="")) if team.rank else Log(options, sys.stdout)) as log:
        if team.size == 1:
            solver = Solver()
            result = solve_model(solver, local.model, solver.session(options, log, timing, warnings))
        else:
            result = _on_ranks(local, users, is_own, team, options, log, timing, warnings)
    values = team.sums(np.bincount(local.numbers, np.where(is_own, result.x[local.columns], 0.0), len(whole.claims)))
    values = np.where(users, values, [claim.value for claim in whole.claims])
    if result.status.code // 100 in _WITH_A_POINT:
        team.agreed(lambda: local.load(result, values))
    facts = {name: getattr(result, name) for name in BlocksResult._fields if name not in ("shared", "models")}
    return BlocksResult(
        shared={key: float(values[number]) for key, number in whole.numbers.items()},
        models={block.name: block.contents.block for block in blocks},
        **facts,
    )


def _on_ranks(local: JoinedBlocks, users: Vector, is_own: Any, team: Any, *rest: Any) -> Result:
    """Only the variables that several ranks use form the border."""
    from pyomo_ipmx.blocks.border import Border
    from pyomo_ipmx.blocks.solve import solve_spread

    is_shared = users > 1
    here, places = is_shared[local.numbers], np.cumsum(is_shared)[local.numbers] - 1
    border = Border(team, int(is_shared.sum()), local.columns[here], places[here], is_own[here])
    return solve_spread(local.model, border, *rest)


def _refuse(reason: str) -> None:
    raise ModelError(reason)


def _checked(given: Iterable[Any]) -> list[Any]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise ModelError(f"names must list the blocks, and not be {given!r}")
    names, seen = list(given), set()
    for name in names:
        if not isinstance(name, Hashable) or name in seen:
            raise ModelError(f"each block needs a name of its own that can be a key, unlike {label_of(name)}")
        seen.add(name)
    if not names:
        raise ModelError("there are no blocks")
    return names


def _options(settings: dict[str, Any], warnings: list[str], n_ranks: int) -> Options:
    options = gather_options(settings, warnings, ambient=False)
    if options.given.get("integers") == "solve":
        raise OptionError("integers=solve needs the whole model: build it as one, and solve that with ipmx_minlp")
    if n_ranks > 1:
        from pyomo_ipmx.blocks.solve import refuse_what_needs_the_whole

        refuse_what_needs_the_whole(options)
    return options


def _built(build: Any, names: Sequence[Any], shared: Any, check: Callable[[], None]) -> tuple[list[Block], Summary]:
    blocks = []
    for name in names:
        check()
        with _young_garbage_only():
            blocks.append(built(build, name, shared))
    return blocks, joined(map(summary_of, blocks))


@contextmanager
def _young_garbage_only() -> Iterator[None]:
    """Python's collector would otherwise go through all earlier blocks again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.collect(0)
            gc.enable()
