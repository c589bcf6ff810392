"""An objective and constraints in SciPy's terms, joined into the callbacks of one problem."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import OptionError
from ..problem.differences import Differences, Region
from .functions import vector_of
from .parts import Function, Part, bound, constraint_of

if TYPE_CHECKING:
    from ..arrays import Indices, Vector


def listed_constraints(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, Mapping) else [given]


def spread(given: Any, size: int, what: str) -> Vector:
    """One number stands for all."""
    return vector_of([given] * size if np.size(given) == 1 else given, size, what)


def region_of(x: Any) -> Region:
    """Where no bounds are known."""
    x = vector_of(x, np.size(x), "`x0`")
    return Region(x, np.full(len(x), -np.inf), np.full(len(x), np.inf))


def limits_of(rows: list[tuple[Part, Any, Any]]) -> tuple[Vector, Vector]:
    lower, upper = (
        np.concatenate([np.zeros(0), *(spread(row[side], row[0].size, f"a limit of {row[0].name}") for row in rows)])
        for side in (1, 2)
    )
    return lower, upper


def entries_of(parts: list[Part]) -> tuple[Indices, Indices]:
    """Of their Jacobians, one below the other."""
    pairs = zip((part.entries() for part in parts), _starts(parts), strict=False)
    return _stacked([(rows + start, cols) for (rows, cols), start in pairs])


def _starts(parts: list[Part]) -> Indices:
    return np.cumsum([0, *(part.size for part in parts)])


def _stacked(entries: list[tuple[Indices, ...]]) -> tuple[Indices, Indices]:
    rows, cols = (np.concatenate([np.zeros(0, int), *(pair[side] for pair in entries)]) for side in (0, 1))
    return rows, cols


def _array(matrix: Any) -> Any:
    return matrix if hasattr(matrix, "tocoo") else np.asarray(matrix)


class Joined:
    """Its parts are made once it is told the start and the bounds, or else at its first point."""

    _objective: Part | None = None

    def __init__(
        self, fun: Function, args: Any, kwargs: Any, jac: Any, hess: Any, hessp: Any, constraints: Any, eps: Any
    ) -> None:
        if not isinstance(kwargs or {}, Mapping):
            raise OptionError("`kwargs` must be a dictionary")
        if hessp is not None and hess is None:
            raise NotImplementedError("`hessp` cannot be used: give `hess`, or neither")
        self._given = tuple(bound(function, args, kwargs) for function in (fun, jac, hess))
        self._constraints, self._eps = listed_constraints(constraints), eps

    def _settled_in(self, region: Region) -> Part:
        """The objective."""
        if self._objective is None:
            fun, jac, hess = self._given
            if self._eps is not None:
                region = region._replace(steps=abs(spread(self._eps, len(region.x0), "`eps`")))
            weighted = (lambda x, v: v[0] * _array(hess(x))) if callable(hess) else None
            self._rows = [constraint_of(row, f"constraint {k}", region) for k, row in enumerate(self._constraints)]
            self._objective, self._parts = Part("the objective", fun, jac, weighted, region), [r[0] for r in self._rows]
            self._objective.size = 1
            self._all = self._objective, *self._parts
            self._has_hessian = all(part.hess or part.is_linear for part in self._all)
        return self._objective

    def _differences(self) -> list[Differences | tuple[int, int]]:
        """For `Roughness`. The objective is first."""
        of_rows = [
            part.differences if part.is_differenced else (part.size, len(part.entries()[0])) for part in self._parts
        ]
        return [self._all[0].differences if self._all[0].is_differenced else (1, 0), *of_rows]

    def _at(self, x: Any) -> tuple[Part, Vector]:
        return self._objective or self._settled_in(region_of(x)), np.asarray(x, float).reshape(-1)

    @property
    def nfev(self) -> int:
        return self._objective.calls if self._objective else 0

    @property
    def njev(self) -> int:
        return self._objective.jacobians if self._objective else 0

    def objective(self, x: Vector) -> float:
        part, x = self._at(x)
        return float(part.values(x)[0])

    def gradient(self, x: Vector) -> Vector:
        part, x = self._at(x)
        return vector_of(part.derivatives(x), len(x), "the gradient of the objective")

    def constraints(self, x: Vector) -> Vector:
        x = self._at(x)[1]
        return np.concatenate([np.zeros(0), *(part.values(x) for part in self._parts)])

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        return entries_of(self._parts)

    def jacobian(self, x: Vector) -> Vector:
        x = self._at(x)[1]
        return np.concatenate([np.zeros(0), *(part.slopes(x) for part in self._parts)])

    def hessianstructure(self) -> tuple[Indices, Indices]:
        """Each part lists its own entries, and those that repeat add up."""
        return _stacked([part.hessian.entries for part in self._all if part.hess])

    def hessian(self, x: Vector, lagrange: Vector, obj_factor: float) -> Vector:
        x = self._at(x)[1]
        pairs = zip(self._all, np.split(np.append(obj_factor, lagrange), _starts(self._parts)[:-1] + 1), strict=True)
        return np.concatenate([part.hessian.values(part.hess(x.copy(), v)) for part, v in pairs if part.hess])
