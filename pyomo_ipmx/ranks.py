"""What the solver needs to know of a model that is spread over several processes, its ranks.

Each rank then holds a part of every vector, and all run the same code. The kernels' norms, products and step lengths
are of the whole vectors, and so is everything here. No rank may skip such a call, so a branch around one must depend
on their results alone: use `anywhere(mask)`, not `mask.any()`, and `whole_m`, not `m`. A shared variable has one owner
and only inert copies elsewhere, so no sum needs weights. Work that may fail on one rank runs inside `Team.alone`. In an
ordinary solve there is no team, and these are plain reductions.
"""

from __future__ import annotations

from collections.abc import Sized
from math import inf
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ._native import current_team, largest, total
from ._native import place_of_largest as place_of_largest

if TYPE_CHECKING:
    from ._native import Sparsity
    from .arrays import Indices, Vector

T = TypeVar("T")


def is_spread() -> bool:
    return current_team() is not None


def anywhere(values: Any) -> bool:
    return largest(np.count_nonzero(values)) > 0


def everywhere(mask: Any) -> bool:
    return not anywhere(~mask)


def count(items: Sized) -> float:
    return total(len(items))


def greatest(values: Vector, initial: float = -inf) -> float:
    return largest(values.max(initial=initial))


def least(values: Vector, initial: float = inf) -> float:
    return -largest(-values.min(initial=initial))


def summed(values: Vector) -> float:
    return total(values.sum())


def gathered(items: list[T]) -> list[T]:
    """Every rank's, in the ranks' order."""
    return items if (team := current_team()) is None else [item for part in team.allgather(items) for item in part]


def border_of(pattern: Sparsity) -> Any:
    """The variables that a spread model's pattern shares with other ranks, or None."""
    return getattr(pattern, "border", None)


def copies_in(pattern: Sparsity) -> Indices:
    return border.copies if (border := border_of(pattern)) else np.zeros(0, int)


def with_copies(pattern: Sparsity, by_column: Vector) -> Vector:
    """With the owner's entry for each copy of another rank's variable, so that every column has its true value."""
    return border.fetched(by_column) if (border := border_of(pattern)) else by_column
