"""The processes of one solve, and how they agree, on failures too."""

from __future__ import annotations

import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from time import perf_counter, sleep
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

import numpy as np
from mpi4py import MPI

from .._native import set_team
from ..errors import ModelError, OptionError
from ..ipm.limits import Interrupted, Limits
from ..ranks import is_spread
from ..status import Status

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..options import Options
    from ..timing import Timing

T = TypeVar("T")

_GRACE = 10.0  # seconds, for the other ranks to meet the same unforeseen error
_EAGER = 0.05  # seconds of waiting, after which a rank naps between its looks
_give_way = getattr(os, "sched_yield", lambda: None)


class Team:
    """A rank either works alone, where it may fail, or in step with the others, where all fail together.

    A failure of work done alone is kept until the next `agree`, which then raises it on every rank.
    """

    def __init__(self, comm: Any) -> None:
        self._comm, self._last_call = comm.Dup(), comm.Dup()
        self.rank, self.size = comm.Get_rank(), comm.Get_size()
        self.holding = ""  # says which blocks this rank has
        self.waited, self.calls, self.numbers = 0.0, 0, 0
        self._failure: BaseException | None = None
        self._agreed: BaseException | None = None

    def neighbours(self) -> int:
        """The number of ranks on this machine."""
        local = self._comm.Split_type(MPI.COMM_TYPE_SHARED)
        size = int(local.Get_size())
        local.Free()
        return size

    def reduce(self, values: Vector, n_sums: int) -> None:
        """In place: the first `n_sums` values become sums over the ranks, and the others maxima."""
        sums, maxima = values[:n_sums], values[n_sums:]
        if len(maxima):
            maxima[maxima != maxima] = np.inf  # the maximum of a NaN would depend on the order
        parts = (sums, MPI.SUM), (maxima, MPI.MAX)
        self._wait([self._comm.Iallreduce(MPI.IN_PLACE, part, op) for part, op in parts if len(part)])
        self.numbers += len(values)

    def sums(self, values: Any) -> Vector:
        self.reduce(found := np.array(values, float), len(values))
        return found

    def maxima(self, values: Any) -> Vector:
        self.reduce(found := np.array(values, float), 0)
        return found

    def is_first(self, condition: bool) -> bool:
        """Whether this is the lowest rank on which it holds."""
        return bool(self.maxima([-self.rank if condition else -np.inf])[0] == -self.rank)

    def first(self, item: T | None) -> T | None:
        """That of the lowest rank that has one."""
        root = -self.maxima([-np.inf if item is None else -self.rank])[0]
        return self._comm.bcast(item, int(root)) if root < np.inf else None

    def allgather(self, item: T) -> list[T]:
        self._wait([self._comm.Ibarrier()])
        return list(self._comm.allgather(item))

    def decided(self, item: Any, decide: Callable[[list[Any]], T]) -> T:
        """What rank 0 makes of all ranks' items."""
        self._wait([self._comm.Ibarrier()])
        items, decision = self._comm.gather(item), None
        with self.alone():
            decision = None if items is None else pickle.dumps(decide(items))
        self.agree()
        return pickle.loads(self._comm.bcast(decision))

    def _wait(self, requests: list[Any], patience: float = np.inf) -> bool:
        """A blocking call would spin, and starve the ranks that share this core."""
        started = perf_counter()
        while not (is_done := MPI.Request.Testall(requests)) and (waited := perf_counter() - started) < patience:
            _give_way() if waited < _EAGER else sleep(1e-3)
        self.waited, self.calls = self.waited + perf_counter() - started, self.calls + 1
        return bool(is_done)

    @contextmanager
    def alone(self) -> Iterator[None]:
        """Reductions are then of this rank's own vectors."""
        before = set_team(None)
        try:
            yield
        except (Exception, KeyboardInterrupt, SystemExit) as error:
            self._failure = self._failure or error
        finally:
            set_team(before)

    def agreed(self, work: Callable[[], T]) -> T:
        """The result of work done alone, unless any rank fails at it."""
        with self.alone():
            result = work()
        self.agree()
        return result

    def agree(self, vote: float = 0.0) -> float:
        """The largest vote. Raises the first rank's failure, if any has had one."""
        has_failed, vote = self.maxima([self._failure is not None, vote])
        if has_failed:
            self._fail_together()
        return float(vote)

    def _fail_together(self) -> NoReturn:
        own = self._failure
        is_mine, told = self.is_first(own is not None), self.first(own and self._told(own))
        assert told
        self._agreed = error = told[0](*told[1:])
        if not is_mine:
            _keep_quiet_about(error)
        raise error from ((own.__cause__ if type(own) is type(error) else own) if is_mine and own else None)

    def _told(self, error: BaseException) -> tuple[Any, ...]:
        """In a form that any rank can unpickle."""
        if isinstance(error, KeyboardInterrupt):
            return (KeyboardInterrupt,)
        if isinstance(error, (ModelError, OptionError)):
            return OptionError if isinstance(error, OptionError) else ModelError, str(error)
        return RuntimeError, f"rank {self.rank}, {self.holding}, raised {type(error).__name__}: {error}"

    @contextmanager
    def at_work(self) -> Iterator[None]:
        """Makes reductions those of the team. A rank that is thrown out of step ends the job, or it would hang."""

        def on_interrupt(*_: object) -> None:
            self._failure = self._failure or KeyboardInterrupt()

        is_ours = threading.current_thread() is threading.main_thread()
        is_ours = is_ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        before = set_team(self)
        try:
            if is_ours:
                signal.signal(signal.SIGINT, on_interrupt)
            yield
            self.agree()
        except BaseException as error:
            if error is not self._agreed and not self._wait([self._last_call.Ibarrier()], _GRACE):
                traceback.print_exc()
                print(
                    f"ipmx: rank {self.rank}, {self.holding}, has failed and ends the job", file=sys.stderr, flush=True
                )
                self._comm.Abort(1)
            raise
        finally:
            set_team(before)
            if is_ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
            self._comm.Free()
            self._last_call.Free()

    def check(self) -> None:
        """For long work done alone, which Ctrl-C should cut short."""
        if self._failure:
            raise self._failure


def _keep_quiet_about(error: BaseException) -> None:
    """If no program catches it, only the rank that it began on prints it."""
    before = sys.excepthook
    sys.excepthook = lambda kind, value, trace: None if value is error else before(kind, value, trace)


class TeamLimits(Limits):
    """Clocks differ, so a limit is met once any rank has met it. Work done alone cannot ask."""

    def __init__(self, options: Options, timing: Timing, team: Team) -> None:
        super().__init__(options, timing)
        self._team = team

    def heard_by_kernels(self) -> Any:
        return nullcontext()

    def poll(self) -> None:
        if not is_spread():
            return
        statuses, vote = list(Status), 0
        try:
            super().poll()
        except Interrupted as interruption:
            vote = statuses.index(interruption.status)
        if vote := int(self._team.agree(vote)):
            raise Interrupted(statuses[vote])
