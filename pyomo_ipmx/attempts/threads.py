"""How many threads a solve may use. Only long loops and large factorizations ever wake them."""

from __future__ import annotations

import os

from .._native import set_loop_threads

_MOST_USEFUL = 8  # the elimination tree is cut into about so many shares


def available_cores() -> int:
    """Those that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count(option: int) -> int:
    if option:
        return option
    allowed = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return min(available_cores(), _MOST_USEFUL, (allowed.isdecimal() and int(allowed)) or _MOST_USEFUL)


class using_threads:  # noqa: N801
    """For the kernels that the calling thread starts."""

    def __init__(self, option: int) -> None:
        self._count = thread_count(option)

    def __enter__(self) -> None:
        self._before = set_loop_threads(self._count)

    def __exit__(self, *_: object) -> None:
        set_loop_threads(self._before)
