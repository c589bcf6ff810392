"""Adaptive barrier parameters: [NWW09]."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..._native import Blend
from ...arrays import ZEROS
from ...ipm.barrier_rule import MonotoneRule
from ...ipm.stabilizers import Crawl
from .correctors import Candidate, Correctors
from .oracles import probing_sigma, quality_sigma

if TYPE_CHECKING:
    from ...ipm.iterate import Iterate, Move, Step
    from ...ipm.newton import Newton
    from ...options import Options

_AVERAGE_SIGMA = 0.2
_SIGMA_RANGE = 1e-6, 1e2
_OVERTIME_SIGMA, _GUARDED_SIGMA = 0.01, 0.1
_NEARLY_FULL = 0.97  # a step length. A steep fall of mu cuts even the right step a little short
_WAIT = 3  # iterations, in which the slope at a saddle would have grown


class AdaptiveRule(MonotoneRule):
    """Chooses mu freely while the iterates make progress, and follows the static rule while they do not."""

    _has_found_its_bounds = False

    def __init__(self, mu: float, options: Options, objective_factor: float) -> None:
        super().__init__(mu, options, objective_factor)
        self._smallest = max(
            options.mu_min if "mu_min" in options.given else min(options.mu_min, 0.5 * self.floor), options.mu_target
        )
        # A user's first mu is used for the first step, and never exceeded.
        self._largest = options.given.get("mu_init", 0.0)
        self._is_first_given = self._largest > 0
        self._is_free, self._crawl = True, Crawl()
        self._error, self._last_convex_mean = 1.0, 0.0
        self._waits: list[float] = []  # the last dual errors, at a solved barrier problem that is not convex
        self._record: list[tuple[float, float]] = []

    @property
    def tau(self) -> float:
        tau = 1 - (self.mu if not self._is_free else self._error if self._error > 1e-10 else 1e-10)
        return tau if tau > self._options.tau_min else self._options.tau_min

    def keep_above(self, least: float) -> None:
        super().keep_above(least)
        self._smallest = max(self._smallest, least)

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
            self._is_free, self._is_first_given = not self._is_first_given, False
            return True
        return self.fall_back(it) or super().update(it, is_stuck)

    def note(self, move: Move) -> None:
        """A warm start may well have the right active bounds, until a step is cut short."""
        if self._options.warm_start_init_point:
            self._has_found_its_bounds = not move.trials or min(move.alpha_pr, move.alpha_du) >= _NEARLY_FULL

    def _is_progress(self, it: Iterate) -> bool:
        """[NWW09] section 5.2: the point must improve the objective or the violation of every earlier one."""
        f, theta, margin = it.point.f, it.point.theta, 1e-5 * min(1.0, self._error)
        record = [(f, theta)]
        for old_f, old_theta in self._record:
            if f + margin >= old_f and theta + margin >= old_theta:
                return False
            if old_f < f or old_theta < theta:
                record.append((old_f, old_theta))
        self._record = record
        return True

    def fall_back(self, it: Iterate) -> bool:
        was_free, self._is_free = self._is_free, False
        if was_free:
            self.mu = self._clipped(0.8 * it.average_complementarity)
        return was_free

    def _clipped(self, mu: float) -> float:
        mu = self._largest if self._largest < mu else mu
        return self._smallest if self._smallest > mu else mu

    def direction(self, it: Iterate, newton: Newton) -> Step | None:
        if not self._is_free:
            return super().direction(it, newton)
        if self._has_found_its_bounds and (step := self._plain_step(it, newton)):
            return step
        if self._options.mu_oracle == "average":
            self.mu = self._clipped(_AVERAGE_SIGMA * it.average_complementarity)
            return newton.step(it, self.mu)
        least = max(self._least_sigma(it, not newton.system.is_nonconvex), self._safe_sigma(it))
        if freeing := self._crawl.freeing_mu(self._error):
            least = max(least, min(freeing / it.average_complementarity, _SIGMA_RANGE[1]))
        before = newton.kkt.solver.factorizations
        step = self._chosen_step(it, newton, least)
        # If the factors proved too inaccurate, so were the probes.
        return self._chosen_step(it, newton, least) if step and newton.kkt.solver.factorizations > before else step

    def _plain_step(self, it: Iterate, newton: Newton) -> Step | None:
        """Where no bound is in its way, the static rule's step is as good as an oracle's, for a third of the solves."""
        if newton.system.is_nonconvex:
            return None
        mu = self._clipped(self._reduced(it.average_complementarity))
        if (step := newton.step(it, mu)) is None or min(step.longest(it, 1.0)) < _NEARLY_FULL:
            return None
        self.mu = mu
        return step

    def _chosen_step(self, it: Iterate, newton: Newton, least: float) -> Step | None:
        options, mean, tau, system = self._options, it.average_complementarity, self.tau, newton.system
        centring = lengths = None
        if options.mu_oracle == "probing":
            while (affine := newton.estimate(it, 0.0)) is None:
                if not system.mend():
                    return None
            reach = affine.longest(it, 1.0)
            self.mu = self._clipped(max(probing_sigma(it, affine, reach), least) * mean)
        else:
            while (probes := newton.probes(it, mean)) is None:
                if not system.mend():
                    return None
            affine, centring = probes
            del probes
            low, high = max(least, self._smallest / mean), min(_SIGMA_RANGE[1], self._largest / mean)
            blend = Blend(it.point.d, affine.dd, centring.dd, it.z, affine.dz, centring.dz, max(low, high, 1.0))
            self.mu = self._clipped(quality_sigma(it, blend, tau, low, high) * mean)
            reach, lengths = affine.longest(it, 1.0), blend.at(self.mu / mean, tau)[:2]
        correctors, best = Correctors(it, newton, self.mu, tau, options.tol), None
        is_convex = not system.is_nonconvex
        if options.corrector_type == "affine" and is_convex:
            best = correctors.second_order(affine, min(reach), min(lengths) if lengths else None)
        if best is None and centring and lengths:
            best = Candidate(affine.plus(self.mu / mean, centring), ZEROS, *lengths)
        del affine, centring  # a large model's peak of memory is here
        if (best := best or correctors.candidate(ZEROS)) is None:
            return newton.step(it, self.mu)
        for _ in range(options.centrality_correctors if is_convex else 0):
            if (better := correctors.centred(best)) is None:
                break
            best = better
        step, extra, alpha_pr, alpha_du = best
        if options.stabilize_steps:
            self._crawl.note(alpha_pr, alpha_du)
        return newton.step(it, self.mu, extra, None, step)

    def _safe_sigma(self, it: Iterate) -> float:
        """The oracles trust the linearised rows. A mu far below the errors that remain would commit the iterates to
        whichever bounds are near.
        """
        factor, mean = self._options.adaptive_mu_safeguard_factor, it.average_complementarity
        error = max(it.dual_error(self._options.s_max), it.point.infeasibility)
        # The last barrier problem is as far as mu need go, until a step can make the rows hold.
        unmet = min(it.point.infeasibility**2, self.floor) if factor else 0.0
        return max(min(factor * error / mean, _GUARDED_SIGMA), unmet / mean)

    def _least_sigma(self, it: Iterate, is_convex: bool) -> float:
        """A mu that falls while the Hessian is indefinite pins the iterates to the bounds nearest a saddle,
        from where they crawl. So mu waits, and first goes most of the way back to where it was convex.
        It does not wait long at a solved barrier problem, where the static rule would not wait at all. And it
        does not wait while the barrier outweighs the objective, which would only lead away from the start.
        """
        mean = it.average_complementarity
        before, self._last_convex_mean = self._last_convex_mean, mean if is_convex else 0.0
        if is_convex:
            self._waits = []
            return _SIGMA_RANGE[0]
        is_solved = it.error(mean, self._options.s_max) <= self._options.barrier_tol_factor * mean
        self._waits = [*self._waits[-_WAIT:], it.dual_infeasibility] if is_solved else []
        if len(self._waits) > _WAIT and self._waits[-1] <= self._waits[0]:
            return _AVERAGE_SIGMA
        gap = mean * it.point.problem.bounds.whole_count
        if mean > type(self._options).mu_init and gap > abs(it.point.f):
            return _GUARDED_SIGMA
        return min(max(0.95, 0.3 * before / mean), 10.0)
