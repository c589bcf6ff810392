"""The static rule for the barrier parameter."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..options import Options
    from .iterate import Iterate, Move, Step
    from .newton import Newton


class MonotoneRule:
    """[WB06] section 2.1: mu falls once its barrier problem is solved well enough."""

    def __init__(self, mu: float, options: Options, objective_factor: float = 1.0) -> None:
        self.mu, self._options = mu, options
        needed = min(options.tol, options.compl_inf_tol * abs(objective_factor))
        self.floor = max(options.mu_target, needed / (options.barrier_tol_factor + 1))
        if "mu_min" in options.given:
            self.floor = max(self.floor, options.mu_min)
            self.mu = max(mu, options.mu_min)

    @property
    def tau(self) -> float:
        """[WB06] section 2.1"""
        return max(self._options.tau_min, 1 - self.mu)

    def keep_above(self, least: float) -> None:
        self.floor = max(self.floor, least)

    def update(self, it: Iterate, is_stuck: bool) -> bool:
        """Lowers mu if it is time to, or if steps have become too small. False if those remain so."""
        before = self.mu
        while self.mu > self.floor and (is_stuck or self._is_solved(it)):
            self.mu = max(self.floor, self._reduced(self.mu))
            is_stuck = False
        return not is_stuck or self.mu < before

    def _reduced(self, mu: float) -> float:
        options = self._options
        return mu * float(min(options.mu_linear_decrease_factor, mu ** (options.mu_superlinear_decrease_power - 1)))

    def note(self, move: Move) -> None:
        """Hears how the iterate was reached."""

    def _is_solved(self, it: Iterate) -> bool:
        return it.error(self.mu, self._options.s_max) <= self._options.barrier_tol_factor * self.mu

    def direction(self, it: Iterate, newton: Newton) -> Step | None:
        return newton.step(it, self.mu)

    def fall_back(self, it: Iterate) -> bool:
        """After a failed line search: True if there is a more careful mode to try first."""
        return False
