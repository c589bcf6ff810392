"""Stands in for PyNumero's compiled bridge to the AMPL Solver Library, which Pyomo's wheel does not hold.

WaterTAP's solver and IDAES's scaling and diagnostics read their Jacobians through it. The methods are those that
PyNumero's `AslNLP` calls.
"""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import numpy as np
from pyomo.contrib.pynumero import asl
from pyomo.contrib.pynumero.exceptions import PyNumeroEvaluationError

if TYPE_CHECKING:
    from pyomo_ipmx.arrays import Indices, Vector


def _defined(values: Vector) -> Vector:
    if not np.isfinite(values).all():
        raise PyNumeroEvaluationError("Error in AMPL evaluation")  # programs compare this text
    return values


class Bridge:
    """A maximised objective is negated, indices count from 1, and the Hessian is its upper triangle by columns."""

    def __init__(self, filename: str | os.PathLike[str]) -> None:
        from pyomo_ipmx.nl.file import nl_path
        from pyomo_ipmx.nl.reader import read_model

        self._model = read_model(nl_path(filename))[1]
        self._functions = self._model.functions

    @staticmethod
    def available() -> bool:
        return True

    def get_n_vars(self) -> int:
        return self._model.n

    def get_n_constraints(self) -> int:
        return self._model.m

    def get_nnz_jac_g(self) -> int:
        return self._functions.jacobian_pattern.nnz

    def get_nnz_hessian_lag(self) -> int:
        return self._functions.hessian_pattern.nnz

    def get_x_lower_bounds(self, out: Vector) -> None:
        out[:] = self._model.x_lower

    def get_x_upper_bounds(self, out: Vector) -> None:
        out[:] = self._model.x_upper

    def get_g_lower_bounds(self, out: Vector) -> None:
        out[:] = self._model.c_lower

    def get_g_upper_bounds(self, out: Vector) -> None:
        out[:] = self._model.c_upper

    def get_init_x(self, out: Vector) -> None:
        out[:] = self._model.start.x

    def get_init_multipliers(self, out: Vector) -> None:
        out[:] = -self._model.sense * self._model.start.y + 0.0

    def struct_jac_g(self, rows: Indices, cols: Indices) -> None:
        pattern = self._functions.jacobian_pattern
        rows[:], cols[:] = pattern.rows() + 1, pattern.cols() + 1

    def struct_hes_lag(self, rows: Indices, cols: Indices) -> None:
        pattern = self._functions.hessian_pattern
        rows[:], cols[:] = pattern.cols() + 1, pattern.rows() + 1

    def eval_f(self, x: Vector) -> float:
        return float(_defined(np.array([self._functions.values(x)[0]]))[0])

    def eval_deriv_f(self, x: Vector, out: Vector) -> None:
        out[:] = _defined(self._functions.derivatives(x)[0])

    def eval_g(self, x: Vector, out: Vector) -> None:
        out[:] = _defined(self._functions.values(x)[1])

    def eval_jac_g(self, x: Vector, out: Vector) -> None:
        out[:] = _defined(self._functions.derivatives(x)[1])

    def eval_hes_lag(self, x: Vector, y: Vector, out: Vector, obj_factor: float = 1.0) -> None:
        out[:] = _defined(self._functions.hessian(x, y, obj_factor))


def supply_if_missing() -> None:
    if not asl.AmplInterface.available():
        # Modules that are already imported have kept the old class, and ask only it whether there is a bridge.
        asl.AmplInterface.available, asl.AmplInterface = Bridge.available, Bridge
