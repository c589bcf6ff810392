"""The limits on time, and a user's request to stop."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from .._native import set_listener
from ..status import Status

if TYPE_CHECKING:
    from ..options import Options
    from ..timing import Timing


class Interrupted(Exception):  # noqa: N818
    """Unwinds a method from wherever a limit was met, inside a factorization too."""

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.status = status


class Limits:
    def __init__(self, options: Options, timing: Timing) -> None:
        self._timing, self._wall, self._cpu = timing, options.max_wall_time, options.max_cpu_time
        self.is_stopped = False

    def stop(self) -> None:
        """A signal handler may call this."""
        self.is_stopped = True

    @contextmanager
    def heard_by_kernels(self) -> Iterator[None]:
        """Then any long loop of a kernel may raise `Interrupted`."""
        before = set_listener(poll := self.poll)
        try:
            yield
        finally:
            set_listener(before)
            del poll

    def poll(self) -> None:
        """Safe to call at any moment."""
        if self.is_stopped:
            raise Interrupted(Status.USER_STOP)
        if self._timing.wall > self._wall:
            raise Interrupted(Status.WALL_TIME_LIMIT)
        if self._cpu < 1e20 and self._timing.cpu > self._cpu:
            raise Interrupted(Status.CPU_TIME_LIMIT)
