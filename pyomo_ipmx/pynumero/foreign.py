"""Gives any PyNumero NLP the values-only calls on fixed patterns that the methods use."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._native import Sparsity
from ..problem.callbacks import FixedPattern, UndefinedError, domain_errors, flat, samples_near
from ..problem.model import Factors, Model, Names, cold_start

if TYPE_CHECKING:
    from pyomo.contrib.pynumero.interfaces.nlp import NLP

    from ..arrays import Vector


class ForeignFunctions:
    def __init__(self, nlp: NLP, x0: Vector, lower: Vector, upper: Vector) -> None:
        self._nlp = nlp
        self._n, self._m = nlp.n_primals(), nlp.n_constraints()
        self._x: Vector | None = None
        self._region = x0, lower, upper
        self._jacobian = FixedPattern("Jacobian", self._samples(nlp.evaluate_jacobian), (self._m, self._n), False)
        self.jacobian_pattern = self._jacobian.pattern

    def _samples(self, evaluate: Callable[[], Any]) -> list[Any]:
        def matrix_at(x: Vector) -> Any:
            self._move_to(x)
            return evaluate()

        return samples_near(*self._region, matrix_at)

    @cached_property
    def _hessian(self) -> FixedPattern:
        y = np.random.default_rng(0).uniform(1, 2, self._m)
        return FixedPattern("Hessian", self._samples(lambda: self._hessian_matrix(y, 1.0)), (self._n, self._n), True)

    def has_hessian(self) -> bool:
        try:
            return self.hessian_pattern is not None
        except NotImplementedError:
            return False

    @property
    def hessian_pattern(self) -> Sparsity:
        return self._hessian.pattern

    def _move_to(self, x: Vector) -> None:
        if self._x is None or not np.array_equal(x, self._x):
            self._x = None
            self._nlp.set_primals(x.copy())
            self._x = x.copy()

    def values(self, x: Vector) -> tuple[float, Vector]:
        try:
            with domain_errors():
                self._move_to(x)
                return float(self._nlp.evaluate_objective()), flat(self._nlp.evaluate_constraints())
        except UndefinedError:
            return np.nan, np.full(self._m, np.nan)

    def derivatives(self, x: Vector) -> tuple[Vector, Vector]:
        try:
            with domain_errors():
                self._move_to(x)
                return flat(self._nlp.evaluate_grad_objective()), self._jacobian.values(self._nlp.evaluate_jacobian())
        except UndefinedError:
            return np.full(self._n, np.nan), np.full(self.jacobian_pattern.nnz, np.nan)

    def _hessian_matrix(self, y: Vector, objective_factor: float) -> Any:
        self._nlp.set_duals(y.copy())
        self._nlp.set_obj_factor(objective_factor)
        return self._nlp.evaluate_hessian_lag()

    def hessian(self, x: Vector, y: Vector, objective_factor: float) -> Vector:
        pattern = self._hessian
        try:
            with domain_errors():
                self._move_to(x)
                return pattern.values(self._hessian_matrix(y, objective_factor))
        except UndefinedError:
            return np.full(pattern.pattern.nnz, np.nan)


def _lookup(all_names: Callable[[], list[str]]) -> Callable[[int], str]:
    names: list[str] = []

    def name(i: int) -> str:
        if not names:
            names.extend(all_names())
        return str(names[i])

    return name


def model_of_nlp(nlp: NLP, wants_hessian: bool) -> Model:
    if not hasattr(nlp, "evaluate_jacobian"):
        raise TypeError(
            f"solve() takes a PyNumero NLP, not a {type(nlp).__name__}; for a Pyomo model use SolverFactory('ipmx')"
        )
    x0, lower, upper = flat(nlp.init_primals()), flat(nlp.primals_lb()), flat(nlp.primals_ub())
    x0[np.isnan(x0)] = 0.0  # as a ProjectedNLP marks a variable that it has added
    start = cold_start(x0, nlp.n_constraints())._replace(y=flat(nlp.init_duals()))
    functions = ForeignFunctions(nlp, x0, lower, upper)
    model = Model(
        functions,
        start,
        (lower, upper),
        (flat(nlp.constraints_lb()), flat(nlp.constraints_ub())),
    )
    model.has_hessian = wants_hessian and functions.has_hessian()
    model.guarded = np.ones(model.n, bool)
    model.names = Names(_lookup(nlp.primals_names), _lookup(nlp.constraint_names))
    objective, variables, rows = nlp.get_obj_scaling(), None, nlp.get_constraints_scaling()
    with suppress(TypeError):  # which a ProjectedNLP raises if the NLP beneath it has no factors
        variables = nlp.get_primals_scaling()
    model.user_scaling = Factors.checked(
        objective or 1.0,
        np.ones(model.n) if variables is None else flat(variables),
        np.ones(model.m) if rows is None else flat(rows),
    )
    return model
