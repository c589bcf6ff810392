"""What the Newton matrix says of a stationary point: how far the minimum is, or which way is down."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._native import dot, fraction_to_boundary, norm_inf
from ..arrays import EPSILON, scattered
from ..linalg.factorization import Inertia

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..barrier.standard_form import StandardForm
    from ..ipm.iterate import Iterate
    from ..ipm.kkt import KktSystem
    from ..problem.model import Solution

# Shifts are relative to each variable's own row of |H|, which equilibrates the matrix.
_ROUNDING = 1e-12  # a shift that only makes a singular matrix regular
_NOISE = 1e-6  # negative curvature below this is not trusted, since the multipliers are no more exact
_DEPENDENT_ROWS = 1e-10  # their regularization
_LARGEST_SHIFT_ROUNDS = 30
_INVERSE_ITERATIONS = 25
_NEAREST = 1e-14  # to a bound, for a method whose iterates may touch or cross it
_REALISED = 0.2  # the share of the predicted fall that a way down must achieve


class SecondOrder:
    """If `is_factored`, the system holds the method's last matrix, which had the inertia of a minimum."""

    def __init__(self, form: StandardForm, it: Iterate, kkt: KktSystem, is_factored: bool) -> None:
        self._form, self._it, self._kkt, self.is_factored = form, it, kkt, is_factored
        self._d = np.maximum(it.point.d, _NEAREST)
        self._is_indefinite = False

    def factor(self, sizes: Vector, variation: float) -> None:
        """The variables' sizes and the objective's variation are in the user's units."""
        form, point = self._form, self._it.point
        self._sizes = sizes = sizes * form.factors.variables
        self._sigma = form.bounds.gram_diagonal(self._it.z / self._d)
        if form.curvature is not None:
            self._sigma += form.curvature
        self._hessian = form.hessian(point, self._it.y)
        self._kkt.load(self._hessian, point.jacobian)
        curvature = form.hessian_pattern.symmetric_dot(abs(self._hessian.values), sizes) / sizes
        flat = _NOISE * variation * form.factors.objective / sizes**2
        self._metric = np.append(np.where(curvature > 0, curvature, flat), np.zeros(form.n_slacks))
        for shift in (_ROUNDING, *(_NOISE * 4.0 ** np.arange(_LARGEST_SHIFT_ROUNDS))):
            inertia = self._kkt.factor(self._sigma + shift * self._metric, 0.0)
            if inertia in (Inertia.SINGULAR, Inertia.TOO_FEW_NEGATIVE):
                inertia = self._kkt.factor(self._sigma + shift * self._metric, _DEPENDENT_ROWS)
            if inertia is Inertia.CORRECT or (inertia is not Inertia.TOO_MANY_NEGATIVE and shift > _ROUNDING):
                break
        self.is_factored = inertia is Inertia.CORRECT
        self._is_indefinite = self.is_factored and shift > _NOISE

    def newton_step(self) -> tuple[Vector, float] | None:
        """Towards mu = 0: dx, and the fall that it predicts, in the user's units."""
        form, it = self._form, self._it
        solution = self._kkt.solve(-it.free_gradient, np.zeros(form.m)) if self.is_factored else None
        if solution is None:
            return None
        dw = solution[0]
        # Beyond a bound there is nothing to gain.
        alpha = fraction_to_boundary(2 * self._d, form.bounds.dot(dw), 1.0)
        return alpha * dw[: form.n_x] / form.factors.variables, -alpha * dot(it.free_gradient, dw) / (
            2 * form.factors.objective
        )

    def way_down(self, limit: float) -> tuple[Solution, float] | None:
        """A nearby point with a lower Lagrangian, and by how much, in the user's units.

        The last barrier leaves the objective high by the sum of the products d z. A fall within that, and within the
        `limit`, is no sign of a saddle.
        """
        if not self._is_indefinite or (direction := self._least_curved()) is None:
            return None
        form, it, point, bounds = self._form, self._it, self._it.point, self._form.bounds
        dx = direction[: form.n_x]
        curvature = dot(dx, self._hessian.dot(form.hessian_pattern, dx)) + dot(direction, self._sigma * direction)
        before = point.f + dot(it.y, point.c)
        rounding = 100 * EPSILON * (abs(point.f) + dot(abs(it.y), abs(point.body)))
        least = max(rounding, min(dot(self._d, it.z), limit))
        for length in 4 * 0.25 ** np.arange(10) if curvature < 0 else ():
            for step in (length * direction, -length * direction):
                # An active bound is all but untouched by the direction, and must not block it.
                alpha = fraction_to_boundary(self._d + _NOISE * norm_inf(step), bounds.dot(step), 0.9)
                w = np.clip(point.w + alpha * step, bounds.lower, bounds.upper)
                w[: form.n_x] = form.model.inside(w[: form.n_x])
                trial = form.point_at(w)
                fall = before - trial.f - dot(it.y, trial.c)
                if (
                    trial.defined
                    and alpha * length > _NOISE**0.5
                    and fall > max(-_REALISED * curvature * (alpha * length) ** 2 / 2, least)
                ):
                    return form.solution(trial, it.y, it.z), fall / form.factors.objective
        return None

    def _least_curved(self) -> Vector | None:
        """Inverse iteration along the constraints. The largest relative move is 1."""
        form = self._form
        direction = scattered(form.n, -1, 1) * np.append(self._sizes, np.zeros(form.n_slacks))
        for _ in range(_INVERSE_ITERATIONS):
            solution = self._kkt.solve(self._metric * direction, np.zeros(form.m))
            if solution is None or not (length := norm_inf(solution[0][: form.n_x] / self._sizes)) > 0:
                return None
            direction = solution[0] / length
        return direction
