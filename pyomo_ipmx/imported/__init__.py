"""Functions that users supply: Python callables and compiled AMPL libraries."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np

if TYPE_CHECKING:
    from ..arrays import Vector

VALUE, GRADIENT, HESSIAN = 0, 1, 2
Arguments = list[float | bytes]


class Imported(Protocol):
    has_hessian: bool
    last_refusal: str  # the last call that was undefined, and why

    def evaluate(self, arguments: Arguments, stage: int) -> Sequence[float] | None:
        """The value, or the gradient or packed Hessian (entry i + j (j + 1) / 2) in the real arguments.

        None where the function is undefined.
        """


def written(name: str, arguments: Arguments) -> str:
    shown = (repr(a.decode(errors="replace")) if isinstance(a, bytes) else f"{a:.6g}" for a in arguments)
    return f"{name}({', '.join(shown)})"


class Calls:
    """What the tape calls for each group of calls to one function."""

    def __init__(self, functions: Sequence[Imported], strings: list[bytes]) -> None:
        self._functions, self._strings = functions, strings

    def __call__(self, index: int, string_at: list[int], stage: int, count: int, reals: Vector) -> Vector:
        n = string_at.count(-1)
        results = np.full((count, (1, n, n * (n + 1) // 2)[stage]), np.nan)
        for k, row in enumerate(reals.reshape(count, n).tolist() if results.size else ()):
            numbers = iter(row)
            arguments: Arguments = [next(numbers) if at < 0 else self._strings[at] for at in string_at]
            if np.isfinite(sum(row)) and (values := self._functions[index].evaluate(arguments, stage)) is not None:
                results[k] = values
        return results.ravel()
