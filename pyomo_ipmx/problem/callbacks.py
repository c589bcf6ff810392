"""What it takes to trust matrices and vectors that users' callbacks return."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from .._native import Sparsity
from ..errors import ModelError
from .inside import off_the_bounds

if TYPE_CHECKING:
    from ..arrays import Indices, Vector

_DOMAIN_ERROR = re.compile("math domain error|expected a (positive|nonnegative|finite|number)")
_SAMPLES = 3


class UndefinedError(Exception):
    """The user's function has no value at this point."""


@contextmanager
def domain_errors() -> Iterator[None]:
    """`math.sqrt` and its kin raise a plain ValueError, which must be told from others, such as a wrong shape."""
    try:
        yield
    except ArithmeticError as error:  # PyNumero's and cyipopt's evaluation errors too
        raise UndefinedError from error
    except ValueError as error:
        if not _DOMAIN_ERROR.match(str(error)):
            raise
        raise UndefinedError from error


def flat(vector: Any) -> Vector:
    """A copy, of a BlockVector too."""
    return np.array(np.asarray(vector.flatten()) if hasattr(vector, "flatten") else vector, dtype=float)


class FixedPattern:
    """The union of some matrices' patterns. Later ones may reorder, repeat or omit its entries."""

    def __init__(self, what: str, samples: list[Any], shape: tuple[int, int], lower_only: bool) -> None:
        self._what, self._lower_only = what, lower_only
        entries = [self._entries(sample.tocoo()) for sample in samples]
        rows, cols = np.concatenate([e[0] for e in entries]), np.concatenate([e[1] for e in entries])
        self.pattern = Sparsity.from_entries(*shape, rows, cols)[0]
        self._keys = self._key(self.pattern.rows(), self.pattern.cols())
        self._last_keys: Indices = np.zeros(0, int)
        self._last_position: Indices = np.zeros(0, int)

    def _entries(self, matrix: Any) -> tuple[Indices, Indices, Vector]:
        keep = matrix.row >= matrix.col if self._lower_only else slice(None)
        return matrix.row[keep], matrix.col[keep], matrix.data[keep]

    def _key(self, rows: Indices, cols: Indices) -> Indices:
        return rows.astype(np.int64) * self.pattern.n_cols + cols

    def values(self, matrix: Any) -> Vector:
        rows, cols, values = self._entries(matrix.tocoo())
        keys, nnz = self._key(rows, cols), self.pattern.nnz
        if not np.array_equal(keys, self._last_keys):
            position = np.searchsorted(self._keys, keys)
            position[np.append(self._keys, -1)[position] != keys] = nnz
            self._last_keys, self._last_position = keys, position
        if values[self._last_position == nnz].any():
            raise ModelError(f"the {self._what} gained a nonzero: its sparsity pattern must not depend on the point")
        return np.bincount(self._last_position, values, nnz + 1)[:nnz].astype(float, copy=False)


def samples_near(x0: Vector, lower: Vector, upper: Vector, matrix_at: Callable[[Vector], Any]) -> list[Any]:
    """A matrix built from dense values drops its zeros, so patterns are also taken at generic points.

    The user never asked for those, so whatever goes wrong there only draws the next one nearer to the start.
    """
    start, draw, samples = off_the_bounds(x0, lower, upper), np.random.default_rng(0), []
    with np.errstate(all="ignore"):
        with suppress(UndefinedError), domain_errors():
            samples.append(matrix_at(start).tocoo(copy=True))
        for radius in (1.0, 1.0, 0.1, 0.1, 1e-2, 1e-3, 1e-4, 1e-6):
            low, high = np.fmax(lower, start - radius), np.fmin(upper, start + radius)
            with suppress(Exception):
                samples.append(matrix_at(low + (high - low) * draw.uniform(0.05, 0.95, len(x0))).tocoo(copy=True))
            if len(samples) == _SAMPLES:
                break
    if not samples:
        raise ModelError("the derivatives are undefined at and around the start, so their sparsity is unknown")
    return samples
