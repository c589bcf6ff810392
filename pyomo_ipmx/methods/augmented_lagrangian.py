"""`augmented-lagrangian`: algorithm NCL of [MJOS18], whose subproblems the line search solves."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._native import norm_inf
from ..barrier.augmented import AugmentedProblem
from ..ipm.iterate import Iterate, Move, Outcome, Steps
from ..ipm.kkt import KktSystem
from ..ipm.newton import Newton
from ..status import Status
from .line_search import barrier_rule, first_iterate
from .line_search.acceptance import Filter
from .line_search.loop import iterate
from .line_search.restoration import seek_feasibility
from .line_search.search import LineSearch

if TYPE_CHECKING:
    from ..barrier.problem import Point
    from ..ipm.termination import Termination
    from ..options import Options
    from .line_search.acceptance import Reference

DEFAULTS = {
    "mu_strategy": "adaptive",
    "corrector_type": "affine",
    "centrality_correctors": 2,
    "alpha_for_y": "min-dual-infeas",
    "adaptive_mu_safeguard_factor": 0.01,
}
_RHO, _GROWTH, _LARGEST_RHO = 100.0, 100.0, 1e14  # beyond that, 1 / rho is lost beside the Jacobian
_OMEGA, _ETA = 1e-2, 1e-3  # the first subproblem's tolerance, and the residual that it should leave
_PACE = 10.0  # by which these two shrink
_RUNAWAY = 1e3  # a subproblem whose residuals grow so many times is taken to be unbounded


def run(point: Point, kkt: KktSystem, termination: Termination, options: Options) -> Steps[Outcome]:
    """Linear rows get no residual. Their gradients do not change, so they cannot become dependent on the way."""
    problem = AugmentedProblem(termination.form, np.flatnonzero(termination.form.model.row_degrees))
    inner = _Inner(problem, kkt, termination, options)
    it, mu = first_iterate(problem.form, point, kkt, options)
    estimates, rho, omega, eta = 0 * it.y[problem.rows], _RHO, _OMEGA, _ETA
    if options.warm_start_init_point:
        estimates, omega = it.y[problem.rows], min(omega, _PACE * mu)
    r = 0 * estimates
    while rho <= _LARGEST_RHO:
        problem.set(estimates, rho)
        status, reached, mu = yield from inner.solve(Iterate(problem.lifted(it.point, r), it.y, it.z), mu, omega)
        if inner.final:
            return inner.final
        if status is Status.UNBOUNDED:
            rho *= _GROWTH
            continue
        it, r = inner.model_iterate(reached), problem.residuals(reached.point)
        if status is not Status.OPTIMAL and omega <= options.tol:
            return termination.give_up(it, status)
        if norm_inf(r) <= eta:
            estimates, eta, omega = estimates + rho * r, eta / _PACE, max(omega / _PACE, options.tol)
        else:
            rho, r = rho * _GROWTH, r / _GROWTH
    return termination.give_up(it, Status.INFEASIBLE if it.point.infeasibility > options.tol else Status.STALLED)


class _Inner:
    """Solves the subproblems. The model's own tests see every iterate, and `final` is their outcome."""

    def __init__(self, problem: AugmentedProblem, kkt: KktSystem, termination: Termination, options: Options) -> None:
        self._problem, self._kkt, self._termination, self._options = problem, kkt, termination, options
        self._newton = Newton(KktSystem(problem, kkt.solver), options)
        self._last_reset: Point | None = None
        self.final: Outcome | None = None

    def solve(self, first: Iterate, mu: float, omega: float) -> Steps[tuple[Status, Iterate, float]]:
        options, self._first, self._omega, self._is_new = self._options, first, omega, True
        rule = barrier_rule(self._problem.form, mu, options)
        if omega > options.tol:
            rule.keep_above(omega / (options.barrier_tol_factor + 1))
        self._search = LineSearch(self._newton, Filter(first.point.theta, options), options)
        status, last = yield from iterate(first, self._newton, rule, self._search, self, self._reset)
        return status, last, rule.mu

    def model_iterate(self, it: Iterate) -> Iterate:
        return Iterate(it.point.original, it.y, it.z, it.free_gradient[: self._problem.form.n])

    def check(self, it: Iterate, move: Move) -> Outcome | None:
        is_first, self._is_new = self._is_new, False
        if is_first and self._termination.last:  # it has been seen, as the last of the subproblem before
            return None
        self.final = self._termination.check(self.model_iterate(it), move)
        if norm_inf(self._problem.residuals(it.point)) > _RUNAWAY * max(1.0, self._first.point.original.infeasibility):
            return Outcome(Status.UNBOUNDED, it)
        is_solved = it is not self._first and it.error(0.0, self._options.s_max) <= self._omega
        return Outcome(Status.OPTIMAL, it) if self.final or is_solved else None

    def give_up(self, it: Iterate, status: Status) -> Outcome:
        return Outcome(status, it)

    def _reset(self, stuck: Iterate, _: Reference | None, mu: float) -> Steps[tuple[Iterate, Move] | Outcome]:
        """In place of restoration, r takes up its rows. Only the linear ones may need the phase itself."""
        problem, options, it = self._problem, self._options, self.model_iterate(stuck)
        if self._last_reset is it.point:
            return Outcome(Status.STALLED, stuck)
        self._last_reset = it.point

        def linear_violation(point: Point) -> float:
            return norm_inf(np.delete(point.c, problem.rows))

        if (before := linear_violation(it.point)) > max(stuck.point.infeasibility / _PACE, options.tol):
            outcome, _move = yield from seek_feasibility(
                it, mu, lambda point: linear_violation(point) <= before / 2, self._kkt, self._termination, options
            )
            if outcome.status is not Status.OPTIMAL:
                self.final = self._termination.give_up(outcome.iterate, outcome.status)
                return Outcome(Status.STALLED, stuck)
            it = Iterate(outcome.iterate.point, 0 * it.y, np.minimum(it.z, options.bound_mult_reset_threshold))
        self._search.reset()
        return Iterate(problem.lifted(it.point, it.point.c[problem.rows]), it.y, it.z), Move(mu, tag="R")
