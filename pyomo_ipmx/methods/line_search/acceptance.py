"""Decides whether a trial point is progress."""

from __future__ import annotations

from math import inf, log10
from typing import TYPE_CHECKING, NamedTuple, Protocol

from ..._native import barrier_slope
from ...arrays import EPSILON

if TYPE_CHECKING:
    from ...barrier.problem import Point
    from ...ipm.iterate import Iterate, Step
    from ...options import Options


class Reference(NamedTuple):
    """The point that trials are measured against, and the slope of phi along the step from it."""

    mu: float
    theta: float
    phi: float
    slope: float
    penalised: float = 0.0  # the norm of c in the penalty function


def reference_at(it: Iterate, step: Step, mu: float, damping: float) -> Reference:
    point = it.point
    slope = barrier_slope(point.gradient, point.problem.bounds.one_sided, point.d, step.dw, step.dd, mu, damping)
    return Reference(mu, point.theta, point.barrier(mu, damping), slope)


def at_most(a: float, b: float, size: float) -> bool:
    """a <= b, but for the rounding error of quantities as large as `size`."""
    return a - b <= 10 * EPSILON * abs(size)


class Acceptance(Protocol):
    def begin(self, it: Iterate, step: Step, mu: float) -> Reference:
        """Prepares for a search along `step`."""

    def shortest_step(self, reference: Reference) -> float: ...

    def accepts(self, reference: Reference, trial: Point, alpha: float) -> bool: ...

    def commit(self, reference: Reference, trial: Point, alpha: float) -> str:
        """Notes that the trial was taken, and returns its tag for the log."""

    def abandon(self, reference: Reference) -> None:
        """Notes that the reference point is left by restoration."""

    def accepts_restored(self, reference: Reference, trial: Point) -> bool: ...

    def reset(self) -> None:
        """Forgets what was learnt under another barrier parameter."""


class Filter:
    """[WB06] section 2.3: a trial must improve theta or phi, on the current point and on the filter's."""

    def __init__(self, theta_0: float, options: Options) -> None:
        self._options = options
        self._theta_max = options.theta_max_fact * max(1.0, theta_0)
        self._theta_min = options.theta_min_fact * max(1.0, theta_0)
        self._entries: list[tuple[float, float]] = []
        self._last_refusal_was_by_entry = False
        self._blocked_iterations = self._resets = 0

    def begin(self, it: Iterate, step: Step, mu: float) -> Reference:
        self._last_refusal_was_by_entry = False
        return reference_at(it, step, mu, self._options.kappa_d)

    def reset(self) -> None:
        self._entries.clear()

    def shortest_step(self, reference: Reference) -> float:
        """Below this step length, restoration takes over."""
        o, theta, descent = self._options, reference.theta, -reference.slope
        alpha = o.gamma_theta
        if descent > 0:
            alpha = min(alpha, o.gamma_phi * theta / descent)
            if theta <= self._theta_min:
                alpha = min(alpha, self._switching_step(reference))
        return o.alpha_min_frac * alpha

    def _switching_step(self, reference: Reference) -> float:
        """The switching condition: a longer step promises enough descent to be judged by phi alone."""
        o, theta, slope = self._options, reference.theta, reference.slope
        if slope >= 0 or not theta:
            return inf if slope >= 0 else 0.0
        # In logarithms, since the user's powers may be large.
        exponent = o.s_theta * log10(theta if theta > 1e-300 else 1e-300) - o.s_phi * log10(-slope)
        return o.delta * 10 ** (300.0 if exponent > 300 else exponent)

    def _armijo(self, reference: Reference, phi: float, alpha: float) -> bool:
        """Armijo's condition."""
        return at_most(phi - reference.phi, self._options.eta_phi * alpha * reference.slope, reference.phi)

    def _improves(self, reference: Reference, theta: float, phi: float) -> bool:
        """Sufficient progress in theta or in phi."""
        o = self._options
        return at_most(theta, (1 - o.gamma_theta) * reference.theta, reference.theta) or at_most(
            phi - reference.phi, -o.gamma_phi * reference.theta, reference.phi
        )

    def _explodes(self, reference: Reference, phi: float) -> bool:
        return log10(phi - reference.phi) > self._options.obj_max_inc + log10(max(10.0, abs(reference.phi)))

    def _is_blocked(self, theta: float, phi: float) -> bool:
        return any(theta > entry_theta and phi > entry_phi for entry_theta, entry_phi in self._entries)

    def accepts(self, reference: Reference, trial: Point, alpha: float) -> bool:
        theta, phi = trial.theta, trial.barrier(reference.mu, self._options.kappa_d)
        if theta > self._theta_max:
            return False
        if reference.theta <= self._theta_min and alpha > self._switching_step(reference):
            is_progress = self._armijo(reference, phi, alpha)
        else:
            is_progress = self._improves(reference, theta, phi) and not (
                phi > reference.phi and self._explodes(reference, phi)
            )
        if is_progress and not (self._entries and self._is_blocked(theta, phi)):
            return True
        self._last_refusal_was_by_entry = is_progress
        return False

    def commit(self, reference: Reference, trial: Point, alpha: float) -> str:
        options = self._options
        # Section 3.2: old entries that keep refusing good steps are dropped, a few times at most.
        self._blocked_iterations = self._blocked_iterations + 1 if self._last_refusal_was_by_entry else 0
        if self._blocked_iterations >= options.filter_reset_trigger and self._resets < options.max_filter_resets:
            self._blocked_iterations = 0
            self._resets += 1
            self.reset()
        is_descent = reference.slope < 0 and alpha > self._switching_step(reference)
        if is_descent and self._armijo(reference, trial.barrier(reference.mu, options.kappa_d), alpha):
            return "f"
        self.abandon(reference)
        return "h"

    def abandon(self, reference: Reference) -> None:
        """Bars the points that are no better than this one."""
        theta = (1 - self._options.gamma_theta) * reference.theta
        phi = reference.phi - self._options.gamma_phi * reference.theta
        if self._entries:
            self._entries = [entry for entry in self._entries if entry[0] < theta or entry[1] < phi]
        self._entries.append((theta, phi))

    def accepts_restored(self, reference: Reference, trial: Point) -> bool:
        phi = trial.barrier(reference.mu, self._options.kappa_d)
        return self._improves(reference, trial.theta, phi) and not self._is_blocked(trial.theta, phi)
