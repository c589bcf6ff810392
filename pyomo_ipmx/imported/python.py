"""Python callables, with the signatures of Pyomo's ExternalFunction."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from ..errors import ModelError
from . import GRADIENT, VALUE, Arguments, written

_STEP = 6e-6  # the cube root of the rounding unit, which suits a central difference


class PythonFunction:
    """Without a gradient it is differenced. An arithmetic error or a ValueError means that it is undefined there."""

    def __init__(self, name: str, *callables: Callable[..., Any] | None) -> None:
        self._name = name
        self._function, self._gradient, self._hessian, self._all = callables
        self.has_hessian = bool(self._all or (self._gradient and self._hessian))
        self.last_refusal = ""

    def evaluate(self, arguments: Arguments, stage: int, is_constant: Sequence[bool]) -> Sequence[float] | None:
        given: list[Any] = [a.decode() if isinstance(a, bytes) else a for a in arguments]
        reals = [i for i, a in enumerate(given) if not isinstance(a, str)]
        try:
            values = self._call(given, stage, list(is_constant) if any(is_constant) else None)
        except (ArithmeticError, ValueError) as error:
            self.last_refusal = f"{written(self._name, arguments)}: {error}"
            return None
        n = len(given)
        size = (1, n, n * (n + 1) // 2)[stage]
        if values is None or len(values) != size:
            raise ModelError(f"the function {self._name} must return {size} derivative(s) of order {stage}")
        if any(isinstance(value, complex) for value in values):
            self.last_refusal = f"{written(self._name, arguments)}: the result is complex"
            return None
        if stage == VALUE:
            return values
        return (
            [values[i] for i in reals]
            if stage == GRADIENT
            else [values[i + j * (j + 1) // 2] for j in reals for i in reals if i <= j]
        )

    def _call(self, given: list[Any], stage: int, fixed: list[bool] | None) -> Sequence[float] | None:
        if self._all:
            answer = self._all(given, stage, fixed)[stage]
            return [answer] if stage == VALUE else answer
        assert self._function
        if stage == VALUE:
            return [self._function(*given)]
        if derivative := self._gradient if stage == GRADIENT else self._hessian:
            return derivative(given, fixed)
        gradient = [0.0] * len(given)
        for i in (i for i in range(len(given)) if not (fixed and fixed[i])):
            step = _STEP * max(1.0, abs(given[i]))
            ahead, behind = (self._function(*given[:i], given[i] + h, *given[i + 1 :]) for h in (step, -step))
            gradient[i] = (ahead - behind) / (2 * step)
        return gradient
