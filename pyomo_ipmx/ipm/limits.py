"""The limits on time, and a user's request to stop."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from .._native import set_listener
from ..status import Status

if TYPE_CHECKING:
    from ..options import Options
    from ..timing import Timing

_NEVER = 1e20  # seconds


class Interrupted(Exception):  # noqa: N818
    """Unwinds a method from wherever a limit was met, inside a factorization too."""

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.status = status


class _Listening:
    def __init__(self, poll: Callable[[], None]) -> None:
        self._poll = poll  # which the kernels do not keep alive

    def __enter__(self) -> None:
        self._before = set_listener(self._poll)

    def __exit__(self, *_: object) -> None:
        set_listener(self._before)


class Limits:
    def __init__(self, options: Options, timing: Timing) -> None:
        self._timing, self._wall, self._cpu = timing, options.max_wall_time, options.max_cpu_time
        self.is_stopped = False

    def stop(self) -> None:
        """A signal handler may call this."""
        self.is_stopped = True

    def heard_by_kernels(self) -> AbstractContextManager[None]:
        """Then any long loop of a kernel may raise `Interrupted`."""
        return _Listening(self.poll)

    def seconds_left(self) -> float:
        return max(min(self._wall - self._timing.wall, self._cpu - self._timing.cpu), 0.0)

    def poll(self) -> None:
        """Safe to call at any moment."""
        if self.is_stopped:
            raise Interrupted(Status.USER_STOP)
        if self._wall < _NEVER and self._timing.wall > self._wall:
            raise Interrupted(Status.WALL_TIME_LIMIT)
        if self._cpu < _NEVER and self._timing.cpu > self._cpu:
            raise Interrupted(Status.CPU_TIME_LIMIT)
