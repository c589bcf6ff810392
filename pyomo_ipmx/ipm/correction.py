"""The second-order correction of the methods whose slacks follow their rows."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._native import norm_inf

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..barrier.problem import Point
    from ..barrier.standard_form import StandardForm
    from .kkt import KktSystem


def second_order_correction(form: StandardForm, point: Point, dx: Vector, kkt: KktSystem) -> Vector:
    """What to add to dx so that the rows reach their linearised values, by the factors that gave dx.

    Zero if the rows are linear, or if the correction would be longer than the step.
    """
    if form.model.row_degrees.any():
        error = form.values(point.x + dx)[1] - point.body - form.jacobian_pattern.dot(point.jacobian, dx)
        solution = kkt.solve(np.zeros(kkt.problem.n), -error) if 0 < norm_inf(error) < np.inf else None
        if solution and norm_inf(solution[0][: form.n_x]) <= norm_inf(dx):
            return solution[0][: form.n_x]
    return np.zeros(form.n_x)
