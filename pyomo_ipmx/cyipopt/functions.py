"""A user's callbacks as a model's functions. They are the costly part of a solve, so their answers are remembered."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from math import isfinite
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._native import Sparsity, norm_1
from ..arrays import ZEROS
from ..attempts.session import CallbackFailed
from ..errors import ModelError
from ..problem.differences import Differences, Region
from ..problem.roughness import Roughness
from .exceptions import CyIpoptEvaluationError

if TYPE_CHECKING:
    from ..arrays import Indices, Vector

_REMEMBERED = 3  # points: an iterate, a trial or a probe beside it, and the start that a further attempt goes back to

# Hessians in a row. Where some entries are infinite at single points, as of abs(x)**1.5 at 0, the solve can go on.
_MOST_UNDEFINED, _MOST_PARTLY_UNDEFINED = 3, 100
INVALID_NUMBER, _FAILED_STEP = -13, -3
_BAD_STRUCTURE = {"jacobianstructure": -100, "hessianstructure": -12}

_REAL = np.dtype(float)
_ANSWERS = {name: f"what {name}() returns" for name in ("objective", "gradient", "constraints", "jacobian", "hessian")}


class BadProblemError(ModelError):
    """One for which cyipopt returns a status, the `code`, at the point `x` or else at the start."""

    def __init__(self, message: str, code: int = INVALID_NUMBER, x: Vector | None = None) -> None:
        super().__init__(message)
        self.code, self.x = code, x


def vector_of(given: Any, size: int, what: str, code: int = 0) -> Vector:
    """A flat copy. With a `code`, a wrong size is a bad problem."""
    try:
        if (vector := np.array(given, ndmin=1, order="C")).dtype is _REAL and vector.shape == (size,):
            return vector
        if given is None or vector.dtype.kind in "cSU":
            raise TypeError
        vector = vector.astype(float, copy=False).reshape(-1)
    except (TypeError, ValueError):
        raise ModelError(f"{what} must be {size} real number(s), not {given!r:.80}") from None
    if len(vector) != size:
        message = f"{what} must be {size} real number(s), not an array of shape {np.shape(given)}"
        raise BadProblemError(message, code) if code else ModelError(message)
    return vector


class _Structure(NamedTuple):
    """A pattern, and the place in it of each of the user's `size` entries; None if they are in its own order."""

    pattern: Sparsity
    size: int
    places: Indices | None = None

    @staticmethod
    def of(rows: Indices, cols: Indices, shape: tuple[int, int]) -> _Structure:
        pattern, places = Sparsity.from_entries(*shape, rows, cols)
        is_in_order = (places[1:] > places[:-1]).all()
        return _Structure(pattern, len(places), None if is_in_order else places.astype(np.intp))

    @staticmethod
    def dense(lengths: Indices, n: int) -> _Structure:
        """Each row is full up to its length."""
        starts = np.concatenate(([0], lengths.cumsum()))
        pattern = Sparsity(starts, np.arange(starts[-1]) - starts[:-1].repeat(lengths), n)
        return _Structure(pattern, pattern.nnz)

    def summed(self, values: Vector) -> Vector:
        """Repeated entries add up."""
        if self.places is None:
            return values
        return np.bincount(self.places, values, self.pattern.nnz).astype(float, copy=False)


def _entries(name: str, given: Any, shape: tuple[int, int]) -> tuple[Indices, Indices]:
    try:
        rows, cols = (np.asarray(part, float).reshape(-1) for part in given)
    except (TypeError, ValueError):
        raise ModelError(f"{name}() must return two arrays: the entries' rows and their columns") from None
    if len(rows) != len(cols):
        raise BadProblemError(f"{name}() returns {len(rows)} rows, but {len(cols)} columns", _BAD_STRUCTURE[name])
    is_inside = (rows >= 0) & (rows < shape[0]) & (cols >= 0) & (cols < shape[1]) & (rows % 1 + cols % 1 == 0)
    if not is_inside.all():
        k = is_inside.argmin()
        message = f"{name}() has the entry ({rows[k]:g}, {cols[k]:g}), which a matrix of shape {shape} has not"
        raise BadProblemError(message, _BAD_STRUCTURE[name])
    return rows.astype(np.intc), cols.astype(np.intc)


class Callbacks:
    """The methods of `source`, and the structures that it gives. They last from one solve to the next."""

    def __init__(self, source: Any, n: int, m: int) -> None:
        self.source, self.n, self.m, self.refusals = source, n, m, 0
        for name in ("objective", "gradient", "constraints", "jacobian")[: 4 if m else 2]:
            if not self.has(name):
                raise ModelError(f"the problem needs a callback named {name}")

    def has(self, name: str) -> bool:
        return callable(getattr(self.source, name, None))

    def call(self, name: str, size: int, *arguments: Any) -> Vector:
        """NaN where the function is undefined."""
        try:
            answer = getattr(self.source, name)(*arguments)
        except CyIpoptEvaluationError:
            self.refusals += 1
            return np.full(size, np.nan)
        except BadProblemError:
            raise
        except Exception as error:
            raise CallbackFailed from error
        return vector_of(answer, size, _ANSWERS[name], INVALID_NUMBER * (name in ("jacobian", "hessian")))

    @cached_property
    def jacobian(self) -> _Structure:
        shape = self.m, self.n
        if self.m and self.has("jacobianstructure"):
            return _Structure.of(*_entries("jacobianstructure", self.source.jacobianstructure(), shape), shape)
        return _Structure.dense(np.full(self.m, self.n), self.n)

    @cached_property
    def hessian(self) -> _Structure:
        shape = self.n, self.n
        if not self.has("hessianstructure"):
            return _Structure.dense(np.arange(1, self.n + 1), self.n)
        rows, cols = _entries("hessianstructure", self.source.hessianstructure(), shape)
        if (is_above := rows < cols).any():
            k = is_above.argmax()
            message = f"hessianstructure() has the entry ({rows[k]}, {cols[k]}), above the diagonal"
            raise BadProblemError(message, _BAD_STRUCTURE["hessianstructure"])
        return _Structure.of(rows, cols, shape)


class _Point:
    def __init__(self, key: bytes) -> None:
        self.x, self.key = np.frombuffer(key), key
        self.values: tuple[float, Vector] | None = None
        self.derivatives: tuple[Vector, Vector] | None = None


class CallbackFunctions:
    """For one solve. Some callbacks ignore their x, and rely on the calls before: so those for the values are always
    the last before the first derivatives, and both before the Hessian's.
    """

    _of_objective: Differences | None = None
    _of_rows: Differences | None = None
    hessians_fault: BadProblemError | None = None  # of the last one
    _undefined = 0  # Hessians in a row

    def __init__(
        self, callbacks: Callbacks, region: Region, has_constant_jacobian: bool, has_constant_hessian: bool
    ) -> None:
        self._callbacks, self._region, self.jacobian_pattern = callbacks, region, callbacks.jacobian.pattern
        self._has_constant_jacobian, self._has_constant_hessian = has_constant_jacobian, has_constant_hessian
        self._points: list[_Point] = []
        self._evaluated: _Point | None = None  # where the callbacks last were
        self._differentiated: _Point | None = None
        self._jacobian: Vector | None = None  # if it is constant
        self._hessian: tuple[object, Vector] = None, ZEROS  # the last, with its arguments

    def use_differences(self, steps: Vector, for_gradient: bool, for_jacobian: bool) -> None:
        region = self._region._replace(steps=steps)
        call, n, m = self._callbacks.call, self._callbacks.n, self._callbacks.m
        if for_gradient:
            self._of_objective = Differences(
                partial(call, "objective", 1), _Structure.dense(np.array([n]), n).pattern, region
            )
        if for_jacobian and m:
            self._of_rows = Differences(partial(call, "constraints", m), self.jacobian_pattern, region)

    def roughness(self, parts: list[Differences | tuple[int, int]]) -> Roughness | None:
        """The source may itself take differences, of the objective and of parts of the rows."""
        own, *of_rows = parts or [(1, 0), (self._callbacks.m, self._callbacks.jacobian.size)]
        of_objective = self._of_objective or (None if isinstance(own, tuple) else own)
        if self._of_rows:
            return Roughness(of_objective, [self._of_rows], self.jacobian_pattern, np.asarray)
        roughness = Roughness(of_objective, of_rows, self.jacobian_pattern, self._callbacks.jacobian.summed)
        return roughness if of_objective or roughness.has_rows else None

    @property
    def hessian_pattern(self) -> Sparsity:
        return self._callbacks.hessian.pattern

    def _point(self, x: Vector) -> _Point:
        key, points = x.tobytes(), self._points
        for k, point in enumerate(points):
            if point.key == key:
                del points[k]
                break
        else:
            point = _Point(key)
            del points[_REMEMBERED - 1 :]
        points.insert(0, point)
        return point

    def _evaluate(self, point: _Point) -> tuple[float, Vector]:
        call, m = self._callbacks.call, self._callbacks.m
        self._evaluated, self._differentiated = point, None
        point.values = (
            float(call("objective", 1, point.x.copy())[0]),
            call("constraints", m, point.x.copy()) if m else ZEROS,
        )
        return point.values

    def _differentiate(self, point: _Point) -> tuple[Vector, Vector]:
        if self._evaluated is not point:
            self._evaluate(point)
        call, structure, jacobian = self._callbacks.call, self._callbacks.jacobian, self._jacobian
        assert point.values
        (f, c), x = point.values, point.x
        gradient = ZEROS if self._of_objective else call("gradient", self._callbacks.n, x.copy())
        if jacobian is None and self._of_rows:
            jacobian = self._of_rows.at(x, c)
        elif jacobian is None:
            jacobian = structure.summed(call("jacobian", structure.size, x.copy())) if structure.size else ZEROS
            self._jacobian = jacobian if self._has_constant_jacobian and np.isfinite(jacobian).all() else None
        if self._of_objective:
            gradient = self._of_objective.at(x, np.array([f]))
        if self._of_objective or self._of_rows:  # they have left the callbacks elsewhere
            self._evaluate(point)
        self._differentiated, point.derivatives = point, (gradient, jacobian)
        return gradient, jacobian

    def values(self, x: Vector) -> tuple[float, Vector]:
        point = self._point(x)
        f, c = point.values or self._evaluate(point)
        return f, c.copy()

    def derivatives(self, x: Vector) -> tuple[Vector, Vector]:
        point = self._point(x)
        gradient, jacobian = point.derivatives or self._differentiate(point)
        return gradient.copy(), jacobian.copy()

    def hessian(self, x: Vector, y: Vector, objective_factor: float) -> Vector:
        if self._has_constant_hessian:
            return objective_factor * self._hessian_for("constant", lambda: self._point(x), 0 * y, 1.0)
        point = self._point(x)
        return self._hessian_for((point, y.tobytes(), objective_factor), lambda: point, y, objective_factor).copy()

    def _hessian_for(self, key: object, point_of: Callable[[], _Point], y: Vector, objective_factor: float) -> Vector:
        structure = self._callbacks.hessian
        if structure.size and key != self._hessian[0]:
            if self._differentiated is not (point := point_of()):
                self._differentiate(point)
            refusals = self._callbacks.refusals
            values = self._callbacks.call("hessian", structure.size, point.x.copy(), y.copy(), objective_factor)
            self._hessian = key, structure.summed(values)
            self._watch(self._hessian[1], point.x, self._callbacks.refusals > refusals)
        return self._hessian[1]

    def _watch(self, hessian: Vector, x: Vector, is_refused: bool) -> None:
        """Ends the solve if the Hessian stays undefined."""
        if not isfinite(norm_1(hessian)):
            rows, cols = self.hessian_pattern.rows(), self.hessian_pattern.cols()
            is_free = self._region.lower < self._region.upper
            if (bad := np.flatnonzero(~np.isfinite(hessian) & is_free[rows] & is_free[cols])).size:
                k = bad[0]
                what = (
                    "raises CyIpoptEvaluationError" if is_refused else f"gives {hessian[k]} at ({rows[k]}, {cols[k]})"
                )
                message = f"hessian() {what}. The option hessian_approximation=limited-memory does without it"
                self.hessians_fault = BadProblemError(message, INVALID_NUMBER if is_refused else _FAILED_STEP, x.copy())
                self._undefined += 1
                is_in_part = np.nan_to_num(hessian, posinf=0.0, neginf=0.0).any()
                if self._undefined >= (_MOST_PARTLY_UNDEFINED if is_in_part else _MOST_UNDEFINED):
                    raise self.hessians_fault
                return
        self.hessians_fault, self._undefined = None, 0
