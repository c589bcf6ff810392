"""Lets limits and Ctrl-C hold during a library call that cannot be stopped."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

T = TypeVar("T")


class Background:
    """One thread, which ends when this object is dropped."""

    def __init__(self, poll: Callable[[], None]) -> None:
        self._thread, self._poll = ThreadPoolExecutor(1), poll

    def run(self, work: Callable[[], T]) -> T:
        """If `poll` raises, the work is left to finish on its own."""
        future = self._thread.submit(work)
        while wait([future], 0.05).not_done:
            self._poll()
        return future.result()
