"""How many threads a solve may use. Only long loops and large factorizations ever wake them."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager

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


@contextmanager
def using_threads(option: int) -> Iterator[None]:
    """For the kernels that the calling thread starts."""
    before = set_loop_threads(thread_count(option))
    try:
        yield
    finally:
        set_loop_threads(before)
