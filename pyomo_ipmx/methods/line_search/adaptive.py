"""Adaptive barrier parameters: [NWW09]. An oracle returns sigma, and mu is sigma times the mean product d z."""

from __future__ import annotations

from collections.abc import Callable
from math import exp, log
from typing import TYPE_CHECKING

from ..._native import blended_step, dot, sum_of_ratios
from ...ipm.barrier_rule import MonotoneRule
from ...ipm.iterate import Iterate, Step

if TYPE_CHECKING:
    from ...ipm.newton import Newton
    from ...options import Options

_AVERAGE_SIGMA = 0.2
_SIGMA_RANGE = 1e-6, 1e2
_OVERTIME_SIGMA, _GUARDED_SIGMA = 0.01, 0.1
_GOLDEN = 0.381966


def probing_sigma(it: Iterate, affine: Step) -> float:
    """Mehrotra's rule: the further the step for mu = 0 gets, the smaller mu may be."""
    alpha_pr, alpha_du = affine.longest(it, 1.0)
    reached = dot(it.point.d + alpha_pr * affine.dd, it.z + alpha_du * affine.dz)
    return min(reached / dot(it.point.d, it.z), 4.0) ** 3


def quality_function(it: Iterate, affine: Step, centring: Step, tau: float) -> Callable[[float], float]:
    """[NWW09] eq. (4.2): the linearised KKT error after the longest step along affine + sigma centring."""
    point, count = it.point, len(it.z)
    dual, primal = (dot(v, v) / max(len(v), 1) for v in (it.dual_residual, point.c))
    vectors = point.d, affine.dd, centring.dd, it.z, affine.dz, centring.dz

    def quality(sigma: float) -> float:
        alpha_pr, alpha_du, products = blended_step(*vectors, sigma, tau)
        return (1 - alpha_du) ** 2 * dual + (1 - alpha_pr) ** 2 * primal + products / count

    return quality


def best_sigma(quality: Callable[[float], float], low: float, high: float) -> float:
    """A few golden-section steps in log(sigma), on the side of 1 towards which the quality improves."""
    low, high = (max(low, 1.0), high) if quality(0.99) > quality(1.0) and high > 1 else (low, min(high, 0.99))
    if low >= high:
        return low
    a, b = log(low), log(high)
    u, v = a + _GOLDEN * (b - a), b - _GOLDEN * (b - a)
    at_u, at_v = quality(exp(u)), quality(exp(v))
    for _ in range(6):
        if at_u > at_v:
            a, u, at_u = u, v, at_v
            v = b - _GOLDEN * (b - a)
            at_v = quality(exp(v))
        else:
            b, v, at_v = v, u, at_u
            u = a + _GOLDEN * (b - a)
            at_u = quality(exp(u))
    return exp(u if at_u <= at_v else v)


class AdaptiveRule(MonotoneRule):
    """Chooses mu freely while the iterates make progress, and follows the static rule while they do not."""

    def __init__(self, mu: float, options: Options, objective_factor: float) -> None:
        super().__init__(mu, options, objective_factor)
        self._smallest = max(
            options.mu_min if "mu_min" in options.given else min(options.mu_min, 0.5 * self.floor), options.mu_target
        )
        self._largest = 0.0
        self._is_free = True
        self._error, self._last_convex_mean = 1.0, 0.0
        self._record: list[tuple[float, float]] = []

    @property
    def tau(self) -> float:
        return max(self._options.tau_min, 1 - max(self._error, 1e-10)) if self._is_free else super().tau

    def update(self, it: Iterate, is_stuck: bool) -> bool:
        self._error = it.error(0.0, self._options.s_max)
        if self._error <= self._options.tol and "mu_min" not in self._options.given:
            # The method has been kept going past its own tests, which may take a smaller mu.
            self._smallest = max(
                min(self._smallest, _OVERTIME_SIGMA * it.average_complementarity), self._options.mu_target
            )
        self._largest = self._largest or min(
            self._options.mu_max, 1e3 * max(it.average_complementarity, min(self._error, 1e-3))
        )
        if not is_stuck and self._is_progress(it):
            self._is_free = True
            return True
        return self.fall_back(it) or super().update(it, is_stuck)

    def _is_progress(self, it: Iterate) -> bool:
        """[NWW09] section 5.2: the point must improve the objective or the violation of every earlier one."""
        f, theta, margin = it.point.f, it.point.theta, 1e-5 * min(1.0, self._error)
        if any(f + margin > old_f and theta + margin > old_theta for old_f, old_theta in self._record):
            return False
        self._record = [(old_f, old_theta) for old_f, old_theta in self._record if old_f < f or old_theta < theta]
        self._record.append((f, theta))
        return True

    def fall_back(self, it: Iterate) -> bool:
        was_free, self._is_free = self._is_free, False
        if was_free:
            self.mu = self._clipped(0.8 * it.average_complementarity)
        return was_free

    def _clipped(self, mu: float) -> float:
        return max(min(mu, self._largest), self._smallest)

    def direction(self, it: Iterate, newton: Newton) -> Step | None:
        if not self._is_free:
            return super().direction(it, newton)
        if self._options.mu_oracle == "average":
            self.mu = self._clipped(_AVERAGE_SIGMA * it.average_complementarity)
            return newton.step(it, self.mu)
        least = max(self._least_sigma(it.average_complementarity, not newton.system.is_nonconvex), self._safe_sigma(it))
        before = newton.kkt.solver.factorizations
        step = self._chosen_step(it, newton, least)
        # If the factors proved too inaccurate, so were the probes.
        return self._chosen_step(it, newton, least) if step and newton.kkt.solver.factorizations > before else step

    def _chosen_step(self, it: Iterate, newton: Newton, least: float) -> Step | None:
        mean, is_probing = it.average_complementarity, self._options.mu_oracle == "probing"
        if (probes := newton.probes(it, None if is_probing else mean)) is None:
            return None
        affine, centring = probes[0], probes[-1]
        if is_probing:
            sigma = max(probing_sigma(it, affine), least)
        else:
            low, high = max(least, self._smallest / mean), min(_SIGMA_RANGE[1], self._largest / mean)
            sigma = best_sigma(quality_function(it, affine, centring, self.tau), low, high)
        self.mu = self._clipped(sigma * mean)
        sigma = self.mu / mean
        if self._options.corrector_type == "affine" and not newton.system.is_nonconvex:
            plain = (
                None
                if is_probing
                else blended_step(it.point.d, affine.dd, centring.dd, it.z, affine.dz, centring.dz, sigma, self.tau)[:2]
            )
            if corrected := self._corrected(it, affine, plain, newton):
                return corrected
        blend = None if is_probing else (affine.dw + sigma * centring.dw, affine.dy + sigma * centring.dy)
        return newton.step(it, self.mu, estimate=blend)

    def _safe_sigma(self, it: Iterate) -> float:
        """The oracles trust the linearised rows. A mu far below the errors that remain would commit the iterates to
        whichever bounds are near.
        """
        error = max(it.dual_infeasibility / it.error_scales(self._options.s_max)[0], it.point.infeasibility)
        return min(self._options.adaptive_mu_safeguard_factor * error / it.average_complementarity, _GUARDED_SIGMA)

    def _least_sigma(self, mean: float, is_convex: bool) -> float:
        """A mu that falls while the Hessian is indefinite pins the iterates to the bounds nearest a saddle,
        from where they crawl. So mu waits, and first goes most of the way back to where it was convex.
        """
        before, self._last_convex_mean = self._last_convex_mean, mean if is_convex else 0.0
        return _SIGMA_RANGE[0] if is_convex else min(max(0.95, 0.3 * before / mean), 10.0)

    def _corrected(self, it: Iterate, affine: Step, plain: tuple[float, float] | None, newton: Newton) -> Step | None:
        """Mehrotra's corrector allows for the product dd dz. It can mislead, so it must descend, and
        go about as far as the `plain` step lengths.
        """
        reach = min(affine.longest(it, 1.0))
        step = newton.step(it, self.mu, -reach * affine.dd * affine.dz)
        if step is None or min(step.longest(it, self.tau)) < 0.9 * (min(plain) if plain else reach):
            return None
        descends = it.point.theta > self._options.tol or dot(it.point.gradient, step.dw) < self.mu * sum_of_ratios(
            step.dd, it.point.d
        )
        return step if descends else None
