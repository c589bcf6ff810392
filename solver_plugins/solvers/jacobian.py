"""A matrix of derivatives that knows its rows and columns."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np


class Jacobian(np.ndarray):
    """An array that components and their names can index too. Whatever is computed from it has no labels."""

    _labels: tuple[Sequence[Any], Sequence[Any]] = (), ()

    def __new__(cls, matrix: Any, outputs: Sequence[Any], parameters: Sequence[Any]) -> Jacobian:
        labelled = np.asarray(matrix).view(cls)
        labelled._labels = outputs, parameters
        return labelled

    @cached_property
    def rows(self) -> list[str]:
        """The outputs' names."""
        return list(map(_name, self._labels[0]))

    @cached_property
    def columns(self) -> list[str]:
        """The parameters' names."""
        return list(map(_name, self._labels[1]))

    def to_pandas(self) -> Any:
        from pandas import DataFrame

        return DataFrame(np.asarray(self), self.rows, self.columns)

    @cached_property
    def _places(self) -> list[dict[int, int]]:
        return [{id(component): k for k, component in enumerate(labels)} for labels in self._labels]

    def _position(self, key: Any, axis: int) -> Any:
        if isinstance(key, str):
            if key not in (names := self.columns if axis else self.rows):
                raise KeyError(key)
            return names.index(key)
        if not hasattr(key, "is_indexed"):
            return key
        if key.is_indexed():
            return [self._position(member, axis) for member in key.values()]
        if id(key) not in self._places[axis]:
            raise KeyError(_name(key))
        return self._places[axis][id(key)]

    def __getitem__(self, key: Any) -> Any:
        keys, plain = key if isinstance(key, tuple) else (key,), np.asarray(self)
        if not any(isinstance(part, str) or hasattr(part, "is_indexed") for part in keys):
            return plain[key]
        first, *rest = (self._position(part, axis) for axis, part in enumerate(keys))
        return plain[first][..., rest[0]][()] if rest else plain[first]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def _name(component: Any) -> str:
    return str(component.name if hasattr(component, "ctype") else component)
