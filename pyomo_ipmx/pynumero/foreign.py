"""Gives any PyNumero NLP the values-only calls on fixed patterns that the methods use."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.contrib.pynumero.exceptions import PyNumeroEvaluationError

from .._native import Sparsity
from ..errors import ModelError
from ..problem.model import Factors, Model, Names, cold_start

if TYPE_CHECKING:
    from pyomo.contrib.pynumero.interfaces.nlp import NLP

    from ..arrays import Indices, Vector

# How NLPs say that a function is undefined at a point.
_UNDEFINED = (PyNumeroEvaluationError, ArithmeticError)


def _flat(vector: Any) -> Vector:
    """A copy, of a BlockVector too."""
    return np.array(np.asarray(vector.flatten()) if hasattr(vector, "flatten") else vector, dtype=float)


class _FixedPattern:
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
            raise ModelError(
                f"the NLP's {self._what} gained a nonzero: its sparsity pattern must not depend on the point"
            )
        return np.bincount(self._last_position, values, nnz + 1)[:nnz].astype(float, copy=False)


class ForeignFunctions:
    def __init__(self, nlp: NLP, x0: Vector, lower: Vector, upper: Vector) -> None:
        self._nlp = nlp
        self._n, self._m = nlp.n_primals(), nlp.n_constraints()
        self._x: Vector | None = None
        # A matrix built from dense values drops its zeros, so patterns are taken at generic points too.
        low, high = np.fmax(lower, np.fmin(x0, upper) - 1), np.fmin(upper, np.fmax(x0, lower) + 1)
        self._random = np.random.default_rng(0)
        self._probes = [
            np.clip(x0, lower, upper),
            *(low + (high - low) * self._random.uniform(0.05, 0.95, self._n) for _ in range(2)),
        ]
        self._jacobian = _FixedPattern("Jacobian", self._samples(nlp.evaluate_jacobian), (self._m, self._n), False)
        self.jacobian_pattern = self._jacobian.pattern

    def _samples(self, evaluate: Callable[[], Any]) -> list[Any]:
        samples = []
        for x in self._probes:
            try:
                self._move_to(x)
                with np.errstate(all="ignore"):
                    samples.append(evaluate().tocoo(copy=True))
            except _UNDEFINED:
                continue
        if not samples:
            raise ModelError("the NLP's derivatives are undefined at and around its start")
        return samples

    @cached_property
    def _hessian(self) -> _FixedPattern:
        y = self._random.uniform(1, 2, self._m)
        return _FixedPattern("Hessian", self._samples(lambda: self._hessian_matrix(y, 1.0)), (self._n, self._n), True)

    @property
    def hessian_pattern(self) -> Sparsity:
        return self._hessian.pattern

    def _move_to(self, x: Vector) -> None:
        if self._x is None or not np.array_equal(x, self._x):
            self._x = x.copy()
            self._nlp.set_primals(x.copy())

    def values(self, x: Vector) -> tuple[float, Vector]:
        try:
            self._move_to(x)
            return float(self._nlp.evaluate_objective()), _flat(self._nlp.evaluate_constraints())
        except _UNDEFINED:
            return np.nan, np.full(self._m, np.nan)

    def derivatives(self, x: Vector) -> tuple[Vector, Vector]:
        try:
            self._move_to(x)
            return _flat(self._nlp.evaluate_grad_objective()), self._jacobian.values(self._nlp.evaluate_jacobian())
        except _UNDEFINED:
            return np.full(self._n, np.nan), np.full(self.jacobian_pattern.nnz, np.nan)

    def _hessian_matrix(self, y: Vector, objective_factor: float) -> Any:
        self._nlp.set_duals(y.copy())
        self._nlp.set_obj_factor(objective_factor)
        return self._nlp.evaluate_hessian_lag()

    def hessian(self, x: Vector, y: Vector, objective_factor: float) -> Vector:
        pattern = self._hessian
        try:
            self._move_to(x)
            return pattern.values(self._hessian_matrix(y, objective_factor))
        except _UNDEFINED:
            return np.full(pattern.pattern.nnz, np.nan)


def _lookup(all_names: Callable[[], list[str]]) -> Callable[[int], str]:
    names: list[str] = []

    def name(i: int) -> str:
        if not names:
            names.extend(all_names())
        return str(names[i])

    return name


def model_of_nlp(nlp: NLP) -> Model:
    if not hasattr(nlp, "evaluate_jacobian"):
        raise TypeError(
            f"solve() takes a PyNumero NLP, not a {type(nlp).__name__}; for a Pyomo model use SolverFactory('ipmx')"
        )
    x0, lower, upper = _flat(nlp.init_primals()), _flat(nlp.primals_lb()), _flat(nlp.primals_ub())
    start = cold_start(x0, nlp.n_constraints())._replace(y=_flat(nlp.init_duals()))
    model = Model(
        ForeignFunctions(nlp, x0, lower, upper),
        start,
        (lower, upper),
        (_flat(nlp.constraints_lb()), _flat(nlp.constraints_ub())),
    )
    model.names = Names(_lookup(nlp.primals_names), _lookup(nlp.constraint_names))
    objective, variables, rows = nlp.get_obj_scaling(), nlp.get_primals_scaling(), nlp.get_constraints_scaling()
    model.user_scaling = Factors.checked(
        objective or 1.0,
        np.ones(model.n) if variables is None else _flat(variables),
        np.ones(model.m) if rows is None else _flat(rows),
    )
    return model
