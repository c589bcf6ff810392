"""An `.nl` file as a PyNumero NLP. The methods' meanings are documented in PyNumero."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.contrib.pynumero.exceptions import PyNumeroEvaluationError
from pyomo.contrib.pynumero.interfaces.nlp import ExtendedNLP

from ..nl.reader import read_model

if TYPE_CHECKING:
    from ..arrays import Indices, Mask, Vector
    from ..options import Options
    from ..problem.model import Model


def _defined(values: Vector, what: str, out: Vector | None = None) -> Vector:
    if not np.isfinite(values).all():
        raise PyNumeroEvaluationError(f"the {what} cannot be evaluated at this point")
    if out is None:
        return values
    np.copyto(out, values)
    return out


class _Layout:
    """Where the entries of a COO matrix lie among an array of values."""

    def __init__(self, shape: tuple[int, int], rows: Indices, cols: Indices, source: Indices) -> None:
        self.shape, self.rows, self.cols, self.source = shape, rows, cols, source

    def matrix(self, values: Vector, what: str, out: Any) -> Any:
        if out is not None:
            _defined(values[self.source], what, out.data)
            return out
        from scipy.sparse import coo_matrix

        return coo_matrix((_defined(values[self.source], what), (self.rows.copy(), self.cols.copy())), self.shape)


class ModelNLP(ExtendedNLP):
    def __init__(self, path: str, objno: int, model: Model) -> None:
        self._path, self._objno, self._model = path, objno, model
        self._functions = model.functions
        self._eq = model.c_lower == model.c_upper
        self._ineq = ~self._eq
        self._x, self._y, self._objective_factor = self.init_primals(), self.init_duals(), 1.0

    def model_for(self, options: Options) -> Model:
        is_other = options.passed.get("objno", self._objno) != self._objno
        return read_model(self._path, options.objno)[1] if is_other else self._model

    def _rows_of_jacobian(self, keep: Mask) -> _Layout:
        pattern = self._functions.jacobian_pattern
        rows = pattern.rows()
        source = keep[rows].nonzero()[0]
        return _Layout(
            (int(keep.sum()), self._model.n), (np.cumsum(keep) - 1)[rows[source]], pattern.cols()[source], source
        )

    @cached_property
    def _jacobian(self) -> _Layout:
        return self._rows_of_jacobian(self._eq | self._ineq)

    @cached_property
    def _jacobian_eq(self) -> _Layout:
        return self._rows_of_jacobian(self._eq)

    @cached_property
    def _jacobian_ineq(self) -> _Layout:
        return self._rows_of_jacobian(self._ineq)

    @cached_property
    def _hessian(self) -> _Layout:
        """Both triangles, as PyNumero has it."""
        pattern = self._functions.hessian_pattern
        rows, cols = pattern.rows(), pattern.cols()
        mirrored = (rows != cols).nonzero()[0]
        source = np.append(np.arange(pattern.nnz), mirrored)
        return _Layout(
            (self._model.n, self._model.n), np.append(rows, cols[mirrored]), np.append(cols, rows[mirrored]), source
        )

    def n_primals(self) -> int:
        return self._model.n

    def n_constraints(self) -> int:
        return self._model.m

    def n_eq_constraints(self) -> int:
        return int(self._eq.sum())

    def n_ineq_constraints(self) -> int:
        return int(self._ineq.sum())

    def nnz_jacobian(self) -> int:
        return self._functions.jacobian_pattern.nnz

    def nnz_jacobian_eq(self) -> int:
        return len(self._jacobian_eq.source)

    def nnz_jacobian_ineq(self) -> int:
        return len(self._jacobian_ineq.source)

    def nnz_hessian_lag(self) -> int:
        return len(self._hessian.source)

    def primals_names(self) -> list[str]:
        return list(map(self._model.names.variable, range(self._model.n)))

    def constraint_names(self) -> list[str]:
        return list(map(self._model.names.row, range(self._model.m)))

    def primals_lb(self) -> Vector:
        return self._model.x_lower.copy()

    def primals_ub(self) -> Vector:
        return self._model.x_upper.copy()

    def constraints_lb(self) -> Vector:
        return self._model.c_lower.copy()

    def constraints_ub(self) -> Vector:
        return self._model.c_upper.copy()

    def ineq_lb(self) -> Vector:
        return self._model.c_lower[self._ineq]

    def ineq_ub(self) -> Vector:
        return self._model.c_upper[self._ineq]

    def init_primals(self) -> Vector:
        return self._model.start.x.copy()

    def init_duals(self) -> Vector:
        """The file's own values, with AMPL's sign, as `AslNLP` gives them."""
        return -self._model.sense * self._model.start.y + 0.0

    def init_duals_eq(self) -> Vector:
        return self.init_duals()[self._eq]

    def init_duals_ineq(self) -> Vector:
        return self.init_duals()[self._ineq]

    def create_new_vector(self, vector_type: str) -> Vector:
        m, n_eq = self._model.m, self.n_eq_constraints()
        sizes = {"primals": self._model.n, "constraints": m, "duals": m, "eq_constraints": n_eq, "duals_eq": n_eq}
        sizes["ineq_constraints"] = sizes["duals_ineq"] = m - n_eq
        if vector_type not in sizes:
            raise RuntimeError(f"unknown vector_type {vector_type!r}")
        return np.zeros(sizes[vector_type])

    def set_primals(self, primals: Vector) -> None:
        np.copyto(self._x, primals)

    def get_primals(self) -> Vector:
        return self._x.copy()

    def set_duals(self, duals: Vector) -> None:
        np.copyto(self._y, duals)

    def get_duals(self) -> Vector:
        return self._y.copy()

    def set_duals_eq(self, duals_eq: Vector) -> None:
        self._y[self._eq] = duals_eq

    def get_duals_eq(self) -> Vector:
        return self._y[self._eq]

    def set_duals_ineq(self, duals_ineq: Vector) -> None:
        self._y[self._ineq] = duals_ineq

    def get_duals_ineq(self) -> Vector:
        return self._y[self._ineq]

    def set_obj_factor(self, obj_factor: float) -> None:
        self._objective_factor = obj_factor

    def get_obj_factor(self) -> float:
        return self._objective_factor

    def get_obj_scaling(self) -> float | None:
        factors = self._model.user_scaling
        return factors.objective if factors else None

    def get_primals_scaling(self) -> Vector | None:
        factors = self._model.user_scaling
        return factors.variables.copy() if factors else None

    def get_constraints_scaling(self) -> Vector | None:
        factors = self._model.user_scaling
        return factors.rows.copy() if factors else None

    def get_eq_constraints_scaling(self) -> Vector | None:
        factors = self._model.user_scaling
        return factors.rows[self._eq] if factors else None

    def get_ineq_constraints_scaling(self) -> Vector | None:
        factors = self._model.user_scaling
        return factors.rows[self._ineq] if factors else None

    def evaluate_objective(self) -> float:
        return float(_defined(np.array([self._functions.values(self._x)[0]]), "objective")[0])

    def evaluate_grad_objective(self, out: Vector | None = None) -> Vector:
        return _defined(self._functions.derivatives(self._x)[0], "objective's gradient", out)

    def evaluate_constraints(self, out: Vector | None = None) -> Vector:
        return _defined(self._functions.values(self._x)[1], "constraints", out)

    def evaluate_eq_constraints(self, out: Vector | None = None) -> Vector:
        return _defined((self._functions.values(self._x)[1] - self._model.c_lower)[self._eq], "constraints", out)

    def evaluate_ineq_constraints(self, out: Vector | None = None) -> Vector:
        return _defined(self._functions.values(self._x)[1][self._ineq], "constraints", out)

    def evaluate_jacobian(self, out: Any = None) -> Any:
        return self._jacobian.matrix(self._functions.derivatives(self._x)[1], "Jacobian", out)

    def evaluate_jacobian_eq(self, out: Any = None) -> Any:
        return self._jacobian_eq.matrix(self._functions.derivatives(self._x)[1], "Jacobian", out)

    def evaluate_jacobian_ineq(self, out: Any = None) -> Any:
        return self._jacobian_ineq.matrix(self._functions.derivatives(self._x)[1], "Jacobian", out)

    def evaluate_hessian_lag(self, out: Any = None) -> Any:
        return self._hessian.matrix(self._functions.hessian(self._x, self._y, self._objective_factor), "Hessian", out)

    def report_solver_status(self, status_code: int, status_message: str) -> None:
        """There is nobody to report to: `solve` returns the outcome."""
