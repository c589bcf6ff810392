"""Fits that are written with a variable for each residual."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..problem.model import AFFINE, QUADRATIC

if TYPE_CHECKING:
    from ..arrays import Indices, Mask, Vector
    from ..problem.model import Model


class Residuals(NamedTuple):
    """For each nonlinear row, a free variable that stands in no other row, linearly, and squared in the objective.

    While they follow their rows, the objective is the true sum of squares, and a line search cannot climb it unawares.
    """

    rows: Indices
    variables: Indices
    slopes: Vector
    targets: Vector

    def following(self, x: Vector, body: Vector) -> Vector:
        """x may have slacks after it."""
        x = x.copy()
        x[self.variables] -= (body[self.rows] - self.targets) / self.slopes
        return x

    def multipliers(self, y: Vector, gradient: Vector) -> Vector:
        """Those that give the sum's own Hessian. The last step's would give Gauss and Newton's bolder one."""
        y = y.copy()
        y[self.rows] = -gradient[self.variables] / self.slopes
        return y


def may_be_a_fit(model: Model) -> bool:
    """By the pattern alone."""
    return model.objective_degree == QUADRATIC and _entries(model, np.ones(model.n, bool)) is not None


def _entries(model: Model, is_allowed: Mask) -> Indices | None:
    """Of the Jacobian, one in each nonlinear row."""
    pattern, is_curved = model.functions.jacobian_pattern, model.row_degrees > AFFINE
    if not is_curved.any() or (model.c_lower != model.c_upper)[is_curved].any():
        return None
    rows, cols = pattern.rows(), pattern.cols()
    is_own = (
        is_allowed & (np.bincount(cols, minlength=model.n) == 1) & np.isinf(model.x_lower) & np.isinf(model.x_upper)
    )
    entries = np.flatnonzero(is_own[cols] & is_curved[rows])
    entries = entries[np.unique(rows[entries], return_index=True)[1]]
    return entries if len(entries) == np.count_nonzero(is_curved) else None


def residuals_of(model: Model, x: Vector) -> Residuals | None:
    functions, ones = model.functions, np.ones(model.n)
    in_rows, in_objective = (
        functions.hessian_pattern.symmetric_dot(abs(functions.hessian(x, np.full(model.m, 1.0 - factor), factor)), ones)
        for factor in (0.0, 1.0)
    )
    if (entries := _entries(model, (in_rows == 0) & (in_objective > 0))) is None:
        return None
    pattern, slopes = functions.jacobian_pattern, functions.derivatives(x)[1][entries]
    rows = pattern.rows()[entries]
    return Residuals(rows, pattern.cols()[entries], slopes, model.c_lower[rows]) if slopes.all() else None
