"""Python callables, with the signatures of Pyomo's ExternalFunction."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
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
        self._ranges: dict[int, tuple[float, float]] = {}  # of each argument so far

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
        return [0.0 if fixed and fixed[i] else self._slope(given, i) for i in range(len(given))]

    def _slope(self, given: list[Any], i: int) -> float:
        """The bounds are not known here, but the argument's earlier values lie within them. So the steps stay among
        those if they can, and keep to one side if the other is undefined.
        """
        x, step = given[i], _STEP * max(1.0, abs(given[i]))
        low, high = self._ranges.get(i, (x, x))
        self._ranges[i] = low, high = min(low, x), max(high, x)

        def at(steps: int) -> float:
            assert self._function
            if isinstance(value := self._function(*given[:i], x + steps * step, *given[i + 1 :]), complex):
                raise ValueError
            return float(value)

        sides = [side for side, room in ((1, high - x), (-1, x - low)) if room >= 2 * step]
        if len(sides) != 1:
            with suppress(ArithmeticError, ValueError):
                return (at(1) - at(-1)) / (2 * step)
            sides = [1, -1]
        for side in sides:
            with suppress(ArithmeticError, ValueError):
                return side * (4 * at(side) - at(2 * side) - 3 * at(0)) / (2 * step)
        raise ValueError("it is undefined close by, so no difference can be taken")
