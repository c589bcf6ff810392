"""Functions that users supply: Python callables and compiled AMPL libraries."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np

if TYPE_CHECKING:
    from ..arrays import Vector

VALUE, GRADIENT, HESSIAN = 0, 1, 2
Arguments = list[float | bytes]
_VARYING = -1  # the tape marks a string by its number, and a real argument by this or, if it is constant, by -2


class Imported(Protocol):
    has_hessian: bool
    last_refusal: str  # the last call that was undefined, and why

    def evaluate(self, arguments: Arguments, stage: int, is_constant: Sequence[bool]) -> Sequence[float] | None:
        """The value, or the gradient or packed Hessian (entry i + j (j + 1) / 2) in the real arguments.

        None where the function is undefined. Derivatives in a constant argument or a string are not wanted.
        """


def written(name: str, arguments: Arguments) -> str:
    shown = (repr(a.decode(errors="replace")) if isinstance(a, bytes) else f"{a:.6g}" for a in arguments)
    return f"{name}({', '.join(shown)})"


class Calls:
    """What the tape calls for each group of calls to one function."""

    def __init__(self, functions: Sequence[Imported], strings: list[bytes]) -> None:
        self._functions, self._strings = functions, strings

    def __call__(self, index: int, string_at: list[int], stage: int, count: int, reals: Vector) -> Vector:
        is_constant = [at != _VARYING for at in string_at]
        varies = np.array([at == _VARYING for at in string_at if at < 0], bool)
        n = len(varies)
        is_wanted = (np.ones(1, bool), varies, np.outer(varies, varies)[np.tril_indices(n)])[stage]
        results = np.full((count, len(is_wanted)), np.nan)
        for k, row in enumerate(reals.reshape(count, n).tolist() if is_wanted.any() else ()):
            numbers, evaluate = iter(row), self._functions[index].evaluate
            arguments: Arguments = [next(numbers) if at < 0 else self._strings[at] for at in string_at]
            if np.isfinite(sum(row)) and (values := evaluate(arguments, stage, is_constant)) is not None:
                results[k] = values
        return np.where(is_wanted, results, 0.0).ravel()
