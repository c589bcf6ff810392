"""Solves a list of models on an executor."""

from __future__ import annotations

import sys
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import ExitStack
from functools import partial
from pickle import PicklingError
from typing import TYPE_CHECKING, Any

import numpy as np

from ..attempts.threads import available_cores, using_threads
from ..dispatch import solve_as_asked
from ..imported.python import PythonFunction
from ..ipm.limits import Interrupted
from ..problem.compiled import CompiledFunctions
from ..problem.model import Names
from ..report.log import Log
from ..solver import Solver
from ..solver.preparation import prepared
from ..status import Status
from .processes import LocalProcesses

if TYPE_CHECKING:
    from ..attempts.session import Callback
    from ..options import Options
    from ..problem.model import Model
    from ..result import Result


_UNSENDABLE = (PicklingError, AttributeError, TypeError)  # what pickle raises for a function it cannot send


def _unnamed(_: int) -> str:
    return ""


def _none_fixed(_: list[int]) -> list[tuple[str, float]]:
    return []


def portable(model: Model) -> Model:
    """Names are looked up now, since their sources cannot travel."""
    names = model.names
    variables, rows = list(map(names.variable, range(model.n))), list(map(names.row, range(model.m)))
    return model.replace(
        names=Names(variables.__getitem__, rows.__getitem__, partial(str, names.objective()), _unnamed, _none_fixed)
    )


def solve_quietly(
    model: Model, options: Options, deadline: float, own_tape: bool = False, callback: Callback | None = None
) -> Result:
    """`deadline` is a time of day, which other processes share."""
    options = options.replace(
        output_file="", report="", max_wall_time=min(options.max_wall_time, deadline - time.time())
    )
    if own_tape and isinstance(functions := model.functions, CompiledFunctions):
        # An executor may run models in threads, and a tape serves one at a time.
        model = model.replace(
            functions=functions.rewritten(functions.graph, functions.objective, functions.sense, functions.parameters)
        )
    # The runs themselves keep the cores busy.
    with np.errstate(all="ignore"), using_threads(options.threads or 1):
        solver = Solver()
        model, session = prepared(model, solver.session(options, Log(options)))
        result = solve_as_asked(solver, model, session, callback)
    result.warnings, result._spent = session.warnings, session.timing.spent()
    result._cpu_seconds = session.timing.cpu
    return result


def _calls_python(model: Model) -> bool:
    functions = model.functions
    return not isinstance(functions, CompiledFunctions) or any(
        isinstance(f, PythonFunction) for f in functions.imported
    )


def _must_stay(model: Model, has_executor: bool) -> bool:
    """Python callbacks live in this process. Only the user's own executor may know how to send functions."""
    return _calls_python(model) and not (has_executor and isinstance(model.functions, CompiledFunctions))


class _Progress:
    def __init__(self, total: int, options: Options) -> None:
        self._total, self._is_shown = total, options.print_level > 0 and sys.stderr is not None and sys.stderr.isatty()

    def show(self, done: int) -> None:
        if self._is_shown:
            bar = ("#" * (30 * done // self._total)).ljust(30, ".")
            print(f"\ripmx [{bar}] {done}/{self._total}", end="\n" * (done == self._total), file=sys.stderr, flush=True)


class _CpuShares:
    """Divides a limit on all runs' processor time among those under way. What one leaves goes to the next."""

    def __init__(self, seconds: float | None, workers: int) -> None:
        self._left, self._workers = seconds, workers
        self._shares: dict[int, float] = {}

    @property
    def has_room(self) -> bool:
        return self._left is None or not self._shares or (len(self._shares) < self._workers and self._left > 0)

    def options_of(self, k: int, options: Options, waiting: int) -> Options:
        """For a run that begins, as one of so many."""
        if self._left is None:
            return options
        if self._left <= 0:
            raise Interrupted(Status.CPU_TIME_LIMIT)
        self._shares[k] = self._left / min(self._workers - len(self._shares), waiting)
        self._left -= self._shares[k]
        return options.replace(max_cpu_time=self._shares[k])

    def settle(self, k: int, answer: object) -> None:
        if self._left is not None:
            self._left += self._shares.pop(k) - getattr(answer, "_cpu_seconds", 0.0)


def solve_all(
    models: Sequence[Model],
    options: Options,
    executor: Any,
    deadline: float,
    poll: Callable[[], None],
    callback: Callback | None = None,
    cpu_seconds: float | None = None,
) -> list[Result | BaseException]:
    """A run that fails gives its exception. If `poll` interrupts, the unfinished runs give that.

    With a `callback`, the runs are made here, one after another, so that it sees them as they happen.
    `cpu_seconds` limits all runs together.
    """
    answers: dict[int, Result | BaseException] = {}
    progress = _Progress(len(models), options)
    workers = min(options.workers or available_cores(), len(models))
    shares = _CpuShares(cpu_seconds, workers)
    pending: dict[Future[Result], int] = {}
    with ExitStack() as stack:
        stack.callback(lambda: [future.cancel() for future in pending])
        given = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor  # a Dask client
        local = stack.enter_context(LocalProcesses(workers))  # which starts none until it is used
        staying, leaving = deque[int](), deque[tuple[int, Any]]()
        for k, model in enumerate(models):
            staying.append(k) if callback or _must_stay(model, given is not None) else leaving.append((k, given))

        def submit(k: int, to: Any) -> None:
            limited = shares.options_of(k, options, 1 + len(leaving))
            try:
                pending[(to or local).submit(solve_quietly, models[k], limited, deadline, to is not None)] = k
            except BrokenExecutor:
                pending[local.submit(solve_quietly, models[k], limited, deadline)] = k

        def run_here(k: int) -> None:
            limited = shares.options_of(k, options, 1)
            try:
                answers[k] = solve_quietly(models[k], limited, deadline, callback=callback)
            except Exception as error:
                answers[k] = error
            shares.settle(k, answers[k])

        def collect() -> None:
            for future in wait(pending, 0.1, FIRST_COMPLETED).done:
                k, failure = pending.pop(future), CancelledError() if future.cancelled() else future.exception()
                shares.settle(k, failure or future.result())
                if isinstance(failure, _UNSENDABLE) and _calls_python(models[k]):
                    staying.append(k)
                elif isinstance(failure, BrokenExecutor):
                    leaving.append((k, None))  # one death broke the user's whole pool, and ours finds out whose it was
                else:
                    answers[k] = failure or future.result()

        try:
            while leaving or staying or pending:
                progress.show(len(answers))
                poll()
                if leaving and shares.has_room:
                    submit(*leaving.popleft())
                elif staying and shares.has_room:
                    run_here(staying.popleft())
                else:
                    collect()
        except Interrupted as interruption:
            return [answers.get(k, interruption) for k in range(len(models))]
        finally:
            progress.show(len(models))
    return [answers[k] for k in range(len(models))]
