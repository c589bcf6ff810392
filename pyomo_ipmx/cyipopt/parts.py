"""The objective and the constraints of `minimize_ipopt`, each as a function with its derivatives."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._native import Sparsity
from ..errors import ModelError
from ..problem.callbacks import FixedPattern, samples_near
from ..problem.differences import Differences, Region
from .exceptions import CyIpoptEvaluationError
from .functions import INVALID_NUMBER, BadProblemError, vector_of

if TYPE_CHECKING:
    from ..arrays import Indices, Vector

Function = Callable[..., Any]


def bound(function: Any, args: Any, kwargs: Mapping[str, Any] | None) -> Any:
    """With its further arguments. What is not a function stays as it is."""
    args = args if isinstance(args, tuple) else (args,)
    if not callable(function) or not (args or kwargs):
        return function
    return lambda *first: function(*first, *args, **kwargs or {})


class Matrix:
    """Takes the values out of matrices like `first`. A sparse one's pattern is also sampled near the start, since
    one that was made from a dense matrix has lost its zeros.
    """

    def __init__(
        self, what: str, at: Function, first: Any, shape: tuple[int, int], region: Region, lower_only: bool = False
    ) -> None:
        self._what, self._shape, self._sparse = what, shape, None
        if hasattr(first, "tocoo"):
            samples = [self._checked(first), *map(self._checked, samples_near(*region[:3], at))]
            self._sparse = FixedPattern(what, samples, shape, lower_only)
            self.entries: tuple[Indices, ...] = self._sparse.pattern.rows(), self._sparse.pattern.cols()
        else:
            self.entries = np.tril_indices(shape[0]) if lower_only else tuple(np.indices(shape).reshape(2, -1))

    def _misshapen(self, shape: tuple[int, ...]) -> BadProblemError:
        return BadProblemError(f"the {self._what} must have the shape {self._shape}, not {shape}")

    def _checked(self, matrix: Any) -> Any:
        from scipy.sparse import coo_array

        matrix = matrix if hasattr(matrix, "tocoo") else coo_array(np.atleast_2d(matrix))
        matrix = matrix.reshape(1, -1) if len(matrix.shape) == 1 else matrix
        if matrix.shape != self._shape:
            raise self._misshapen(matrix.shape)
        return matrix

    def values(self, matrix: Any) -> Vector:
        if self._sparse:
            return self._sparse.values(self._checked(matrix))
        dense = matrix.toarray() if hasattr(matrix, "toarray") else matrix
        if np.ndim(dense) == 2 and 1 not in self._shape and np.shape(dense) != self._shape:
            raise self._misshapen(np.shape(dense))
        return vector_of(dense, self._shape[0] * self._shape[1], f"the {self._what}", INVALID_NUMBER).reshape(
            self._shape
        )[self.entries]


class Part:
    """`jac` is a function; or True, if `fun` returns its Jacobian too; or else asks for difference quotients.

    `hess(x, v)` is the Hessian of v'fun(x), if it is known.
    """

    is_linear = False
    nonzeros: Any = None  # of its Jacobian, for the differences

    def __init__(self, name: str, fun: Function, jac: Any, hess: Function | None, region: Region) -> None:
        if not callable(fun):
            raise ModelError(f"{name} needs a callable `fun`, not {fun!r}")
        self.name, self._fun, self._jac, self.hess, self._region = name, fun, jac, hess, region
        self._last: tuple[bytes, Any, Any] = b"", None, None
        self.calls = self.jacobians = 0
        self.is_differenced = not (callable(jac) or jac is True)

    def _called(self, x: Vector) -> tuple[Any, Any]:
        self.calls += 1
        self.jacobians += self._jac is True
        answer = self._fun(x.copy())
        if self._jac is True and not (isinstance(answer, (tuple, list)) and len(answer) == 2):
            raise ModelError(f"with jac=True, {self.name} must return its value and its derivatives")
        return answer if self._jac is True else (answer, None)

    def _at(self, x: Vector, wants_jacobian: bool = False) -> Any:
        if (key := x.tobytes()) != self._last[0]:
            value, jacobian = self._called(x)
            self._last = key, np.array(value), jacobian
        if wants_jacobian and self._last[2] is None:
            self.jacobians += 1
            self._last = (
                *self._last[:2],
                self._jac(x.copy()) if callable(self._jac) else self.differences.at(x, self.values(x)),
            )
        return self._last[1 + wants_jacobian]

    def _beside(self, x: Vector) -> Vector:
        try:
            return vector_of(self._called(x)[0], self.size, self.name)
        except CyIpoptEvaluationError:
            return np.full(self.size, np.nan)

    @cached_property
    def _sparsity(self) -> Sparsity:
        from scipy.sparse import coo_array

        shape = self.size, len(self._region.x0)
        given = coo_array(
            np.ones(shape)
            if self.nonzeros is None
            else self.nonzeros
            if hasattr(self.nonzeros, "tocoo")
            else np.atleast_2d(self.nonzeros)
        )
        if given.shape != shape:
            raise ModelError(f"the sparsity of {self.name} must have the shape {shape}, not {given.shape}")
        return Sparsity.from_entries(*shape, given.row, given.col)[0]

    @cached_property
    def differences(self) -> Differences:
        return Differences(self._beside, self._sparsity, self._region)

    @cached_property
    def size(self) -> int:
        return int(np.size(self._at(self._region.x0)))

    def values(self, x: Vector) -> Vector:
        return vector_of(self._at(x), self.size, f"the value of {self.name}")

    def derivatives(self, x: Vector) -> Any:
        return self._at(x, True)

    @property
    def is_sparse(self) -> bool:
        return not self.is_differenced and hasattr(self.derivatives(self._region.x0), "tocoo")

    def entries(self) -> tuple[Indices, ...]:
        return (self._sparsity.rows(), self._sparsity.cols()) if self.is_differenced else self._jacobian.entries

    def slopes(self, x: Vector) -> Vector:
        """The values of those entries."""
        return self.derivatives(x) if self.is_differenced else self._jacobian.values(self.derivatives(x))

    @cached_property
    def _jacobian(self) -> Matrix:
        x0 = self._region.x0
        shape, first = (self.size, len(x0)), self.derivatives(x0)
        return Matrix(f"Jacobian of {self.name}", self.derivatives, first, shape, self._region)

    @cached_property
    def hessian(self) -> Matrix:
        x0, weights = self._region.x0, np.linspace(1.1, 1.9, self.size)

        def at(x: Vector) -> Any:
            return self.hess and self.hess(x.copy(), weights)

        return Matrix(f"Hessian of {self.name}", at, at(x0), (len(x0), len(x0)), self._region, lower_only=True)


def constraint_of(given: Any, name: str, region: Region) -> tuple[Part, Any, Any]:
    """From one of SciPy's three forms. With its limits."""
    if isinstance(given, Mapping):
        if (kind := str(given.get("type")).lower()) not in ("eq", "ineq"):
            raise ModelError(f"the type of {name} must be 'eq' or 'ineq', not {given.get('type')!r}")
        args, kwargs = tuple(given.get("args", ())), given.get("kwargs")
        fun, jac, hess = (bound(given.get(key), args, kwargs) for key in ("fun", "jac", "hess"))
        return Part(name, fun, jac, hess if callable(hess) else None, region), 0.0, 0.0 if kind == "eq" else np.inf
    if hasattr(given, "A"):
        from scipy.sparse import csr_array

        matrix = csr_array(given.A if hasattr(given.A, "tocoo") else np.atleast_2d(given.A))
        if matrix.shape[1] != len(region.x0):
            raise ModelError(f"the matrix of {name} has {matrix.shape[1]} columns, for {len(region.x0)} variables")
        entries = matrix.tocoo()
        part = Part(name, matrix.dot, lambda _: entries, None, region)
        part.is_linear = True
        return part, given.lb, given.ub
    if not hasattr(given, "fun"):
        raise ModelError(f"{name} must be a dict, a LinearConstraint or a NonlinearConstraint, not {given!r:.80}")
    part = Part(name, given.fun, given.jac, given.hess if callable(given.hess) else None, region)
    part.nonzeros = getattr(given, "finite_diff_jac_sparsity", None)
    return part, given.lb, given.ub
