"""Names and lists in messages."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

T = TypeVar("T")


def printable(text: str) -> str:
    """Control characters are escaped, so that a name can neither start a new line nor steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def listing(items: Sequence[T], describe: Callable[[T], str], most: int = 10) -> str:
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(printable(describe(item)) for item in items[:most]) + rest
