"""Lets limits and Ctrl-C hold during a library call that cannot be stopped."""

from __future__ import annotations

from collections.abc import Callable
from threading import Thread
from typing import TypeVar

T = TypeVar("T")


def run_while_polling(work: Callable[[], T], poll: Callable[[], None]) -> T:
    """If `poll` raises, the work is left to finish on its own, and its result is dropped."""
    results: list[T] = []
    errors: list[BaseException] = []

    def guarded() -> None:
        try:
            results.append(work())
        except BaseException as error:
            errors.append(error)

    thread = Thread(target=guarded, daemon=True)
    try:
        thread.start()
    except RuntimeError:  # no thread is to be had
        return work()
    while thread.is_alive():
        poll()
        thread.join(0.05)
    if errors:
        raise errors[0]
    return results[0]
