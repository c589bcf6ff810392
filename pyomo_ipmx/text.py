"""Names and lists in messages."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import TypeVar

T = TypeVar("T")
_INDEXED = re.compile(r"(.+)\[([^][]*)\]([^][]*)", re.DOTALL)  # by its last index
_MOST_INDICES = 4  # or runs of them, that are spelt out


def printable(text: str) -> str:
    """Control characters are escaped, so that a name can neither start a new line nor steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def listing(items: Sequence[T], describe: Callable[[T], str], most: int = 10) -> str:
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(printable(describe(item)) for item in items[:most]) + rest


def families(names: Sequence[str]) -> dict[str, list[int]]:
    """Names that differ only in their last index become one, as `balance[1..20]`. With their places among `names`."""
    members: dict[tuple[str, str | None], list[tuple[str, int]]] = {}
    for k, name in enumerate(names):
        stem, index, tail = match.groups() if (match := _INDEXED.fullmatch(name)) else (name, "", None)
        members.setdefault((stem, tail), []).append((index, k))
    return {
        stem if tail is None else f"{stem}[{_runs([index for index, _ in family])}]{tail}": [k for _, k in family]
        for (stem, tail), family in members.items()
    }


def _runs(indices: list[str]) -> str:
    runs = indices = list(dict.fromkeys(indices))
    if all(re.fullmatch("0|-?[1-9][0-9]{0,17}", index) for index in indices):
        numbers = set(map(int, indices))
        firsts, lasts = (sorted(k for k in numbers if k + step not in numbers) for step in (-1, 1))
        runs = [f"{first}..{last}" if last > first else str(first) for first, last in zip(firsts, lasts, strict=True)]
    if len(runs) > _MOST_INDICES:
        return f"{runs[0]}; {runs[1]}; ...; {runs[-1]} ({len(indices)} in all)"
    return "; ".join(runs)


def grouped(names: Sequence[str], most: int = 10) -> str:
    return listing(list(families(names)), str, most)
