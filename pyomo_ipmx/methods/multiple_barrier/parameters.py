"""The barrier parameters and the multiplier estimates of [UTL98].

The paper's rules are powers of the step's length, so they assume a model in which lengths near 1
are natural. They are followed for as long as they work. From the fourth badly shortened step, or the
first nonempty J, the rules are *guarded*: they measure by the gap, the fall in f that the untilted
step predicts for each inequality, which no scaling of x changes.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._native import dot
from ...ipm.iterate import Iterate, Step
from ...ipm.start import least_norm_multipliers
from .arc import length_of

if TYPE_CHECKING:
    from ...arrays import Vector
    from ...barrier.problem import Point
    from ...ipm.newton import Newton
    from ...options import Options

_SHORT_STEP = 0.1
_TILT = 0.5  # a guarded mu, as a share of the gap
_CENTRALITY = 0.01  # the least guarded product d z, likewise


class Parameters:
    def __init__(self, point: Point, newton: Newton, options: Options) -> None:
        self._newton, self._options = newton, options
        self.is_guarded = False
        self._gap, self._short_steps = 1.0, 0
        self._initialise(point)

    def _initialise(self, point: Point) -> None:
        """Section 4: z and mu from the least-squares multipliers."""
        unit = min(1.0, self._gap)
        z = least_norm_multipliers(point, self._newton.kkt)[1] if len(point.d) else point.d
        self.mu = np.clip(abs(point.d * z), unit, 100 * unit)
        self.z = self.mu / np.maximum(point.d, 1e-100)
        self._shares: Vector | None = None  # c_j

    def tilt(self, it: Iterate, untilted: Step) -> Step:
        """eq. (4.1), with the largest rho in (0, 1] that keeps enough descent. The step is affine in rho."""
        options, gradient = self._options, it.point.gradient
        slope_0, length = dot(gradient, untilted.dw), length_of(untilted.dw[: it.point.problem.n_x])
        if length == 0:  # f is stationary, and z goes to 0
            return untilted
        self._gap = max(-slope_0 / max(len(it.z), 1), 1e-100)
        size = max(min(0.01 * length, min(length, 1.0) ** options.tilt_power), 1e-100)
        if self._shares is None:
            self._shares = self.mu / (it.z * size)
        self.mu = np.full(len(it.z), _TILT * self._gap) if self.is_guarded else self._shares * it.z * size
        tilted = self._newton.step(it, 0.0, self.mu) or untilted
        slope_1 = dot(gradient, tilted.dw)
        if slope_1 <= max(options.tilt_descent * slope_0, slope_0):
            return tilted
        rho = max((options.tilt_descent - 1) * slope_0 / (slope_1 - slope_0), 0.0)
        self.mu *= rho
        return Step(*(a + rho * (b - a) for a, b in zip(untilted, tilted, strict=True)))

    def update(self, point: Point, step: Step, alpha: float, must_reinitialise: bool) -> None:
        self._short_steps += alpha < _SHORT_STEP
        self.is_guarded |= must_reinitialise or self._short_steps > 3 or alpha == 0
        if must_reinitialise:
            self._initialise(point)
            return
        # The paper prints this floor without its square.
        floor = (
            _CENTRALITY * self._gap / point.d
            if self.is_guarded
            else max(length_of(step.dw[: point.problem.n_x]), 1e-50) ** 2
        )
        self.z = np.minimum(np.maximum(self.z + step.dz, floor), self._options.z_max)
