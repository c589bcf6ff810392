"""The two barriers of [GO], as functions of the inequalities' values d."""

from __future__ import annotations

from collections import deque
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ..._native import dot, norm_inf, sum_of_logs

if TYPE_CHECKING:
    from ...arrays import Mask, Vector
    from ...options import Options

_BOUNDARY = 0.995  # gamma


class Barrier(Protocol):
    mu: float

    def update(self, d: Vector, z: Vector, violation: float) -> bool:
        """Starts an outer iteration. True if the multiplier estimates were accepted."""

    def forces(self, d: Vector, z: Vector) -> tuple[Vector, Vector]:
        """(pi, Sigma): minus the barrier's slope, and the weights with which z + dz = pi - Sigma dd."""

    def residual(self, d: Vector, z: Vector) -> Vector: ...

    def value(self, d: Vector) -> float: ...

    def allows(self, d: Vector, d_trial: Vector) -> bool:
        """The fraction-to-the-boundary rule."""

    def in_log_region(self, d: Vector) -> Mask: ...

    def proximity(self, d: Vector, z: Vector, chosen: Mask) -> tuple[float, Vector, Vector]:
        """Psi, summed over the chosen inequalities and 0 at its minimum, with its slopes in d and in z."""

    def note_step(self, alpha: float) -> None:
        """Hears of an outer step's length."""


def _proximity(
    shifted: Vector, z: Vector, target: Vector | float, weight: float, chosen: Mask
) -> tuple[float, Vector, Vector]:
    """weight * sum(r - log r - 1) with r = shifted z / target."""
    ratio = np.where(chosen, shifted * z / target, 1.0)
    excess = weight * (ratio - 1)
    return (
        float(excess.sum()) - weight * sum_of_logs(ratio),
        np.where(chosen, excess / shifted, 0.0),
        np.where(chosen, excess / z, 0.0),
    )


class Classical:
    """-mu sum log d, with the merit function and the mu rule of [GO] section 4."""

    def __init__(self, options: Options, floor: float) -> None:
        self.mu, self._floor = options.mu_init, floor

    def update(self, d: Vector, z: Vector, violation: float) -> bool:
        self.mu = max(0.5 * self.mu, self._floor)
        return True

    def forces(self, d: Vector, z: Vector) -> tuple[Vector, Vector]:
        return self.mu / d, z / d

    def residual(self, d: Vector, z: Vector) -> Vector:
        return d * z - self.mu

    def value(self, d: Vector) -> float:
        return -self.mu * sum_of_logs(d)

    def allows(self, d: Vector, d_trial: Vector) -> bool:
        return bool((d_trial > (1 - _BOUNDARY) * d).all())

    def in_log_region(self, d: Vector) -> Mask:
        return d > 0

    def proximity(self, d: Vector, z: Vector, chosen: Mask) -> tuple[float, Vector, Vector]:
        return _proximity(d, z, self.mu, self.mu, chosen)

    def note_step(self, alpha: float) -> None:
        pass


class Modified:
    """-mu sum lambda log(d / mu + 1), continued by a quadratic below d = -beta mu: [GO] eqs. (3) and (19)."""

    def __init__(self, d: Vector, options: Options, floor: float) -> None:
        self.mu = options.given.get("mu_init", 0.1 - d.min(initial=0.0))  # eq. (20)
        self.estimates = np.ones(len(d))  # lambda
        self._floor, self._beta = floor, options.extrapolation_beta
        self._may_extrapolate = options.extrapolation != "off"
        self.extrapolates = options.extrapolation == "always"
        self._accepted: deque[float] = deque(maxlen=3)  # the gap at the last accepted update, by iteration

    def update(self, d: Vector, z: Vector, violation: float) -> bool:
        """Algorithm 1, steps 3 to 5."""
        gap, worst = max(norm_inf(d * z), violation), -d.min(initial=0.0)
        self._accepted.append(self._accepted[-1] if self._accepted else gap)
        is_progress = gap <= 0.9 * max(self._accepted) or self.mu <= self._floor  # eq. (7)
        if is_progress:
            self._accepted[-1], self.estimates = gap, np.maximum(z, 1e-50)
            # A step from the quadratic lands at d = -beta^2 mu. Halving mu would put it back there, again and again.
            mu = self.mu if self.extrapolates and worst > 0.5 * self._beta * self.mu else 0.5 * self.mu
        else:
            mu = 0.2 * self.mu
        mu = max(mu, self._floor)
        if worst >= mu:  # the logarithm would be undefined
            self.extrapolates = self._may_extrapolate
            mu = mu if self.extrapolates else max(0.5 * (worst + self.mu), 1.001 * worst)
        self.mu = mu
        return is_progress

    def note_step(self, alpha: float) -> None:
        self.extrapolates |= self._may_extrapolate and alpha < 0.01

    def in_log_region(self, d: Vector) -> Mask:
        return d >= (-self._beta * self.mu if self.extrapolates else -np.inf)

    def _beyond(self, d: Vector) -> Vector:
        """How far d lies past the start of the quadratic, in units of (1 - beta) mu; 0 in the logarithm's region."""
        return np.minimum(d / self.mu + self._beta, 0.0) / (1 - self._beta) if self.extrapolates else 0 * d

    def forces(self, d: Vector, z: Vector) -> tuple[Vector, Vector]:
        mu, edge, is_log = self.mu, 1 - self._beta, self.in_log_region(d)
        pi = self.estimates * np.where(is_log, mu / (d + mu), (1 - self._beyond(d)) / edge)
        return pi, np.where(is_log, z / (d + mu), self.estimates / (mu * edge**2))

    def residual(self, d: Vector, z: Vector) -> Vector:
        """eq. (5), and its continuation"""
        return np.where(self.in_log_region(d), d + self.mu, (1 - self._beta) * self.mu) * (z - self.forces(d, z)[0])

    def value(self, d: Vector) -> float:
        """The quadratic is the logarithm's Taylor polynomial at -beta mu. The paper's q^b is misprinted."""
        t = self._beyond(d)
        terms = np.log1p(np.where(self.in_log_region(d), d / self.mu, -self._beta)) + t - 0.5 * t * t
        return -self.mu * dot(self.estimates, terms)

    def allows(self, d: Vector, d_trial: Vector) -> bool:
        return self.extrapolates or bool((d_trial + self.mu > (1 - _BOUNDARY) * (d + self.mu)).all())

    def proximity(self, d: Vector, z: Vector, chosen: Mask) -> tuple[float, Vector, Vector]:
        return _proximity(d + self.mu, z, self.mu * self.estimates, self.mu, chosen)
