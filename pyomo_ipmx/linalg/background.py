"""Lets limits and Ctrl-C hold during a library call that cannot be stopped."""

from __future__ import annotations

import atexit
from collections.abc import Callable
from concurrent.futures import Future, wait
from queue import SimpleQueue
from threading import Thread
from typing import Any, TypeVar
from weakref import finalize

T = TypeVar("T")


def _serve(jobs: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]) -> None:
    while job := jobs.get():
        try:
            job[1].set_result(job[0]())
        except BaseException as error:
            job[1].set_exception(error)
        del job  # which would keep its owner alive


class Background:
    """One thread, which ends when this object is dropped. Unlike a pool's, it outlasts the main thread's script."""

    def __init__(self, poll: Callable[[], None]) -> None:
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        self._poll = poll
        Thread(target=_serve, args=(self._jobs,), daemon=True).start()
        finalize(self, self._jobs.put, None).atexit = False

    def run(self, work: Callable[[], T]) -> T:
        """If `poll` raises, the work is left to finish on its own, and only Python's exit waits for it."""
        future: Future[T] = Future()
        self._jobs.put((work, future))
        try:
            while wait([future], 0.05).not_done:
                self._poll()
        except BaseException:
            atexit.register(waiting := future.exception)
            future.add_done_callback(lambda _: atexit.unregister(waiting))
            raise
        return future.result()
