"""The line search: backtracking, second-order corrections, the watchdog and the soft restoration step."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from ..._native import added, bounded_update, dot, fraction_to_boundary, norm_1, norm_inf
from ...ipm.iterate import Iterate, Step
from ...ipm.stabilizers import held_back
from ...ranks import count
from .acceptance import at_most

if TYPE_CHECKING:
    from ...arrays import Vector
    from ...barrier.problem import Point
    from ...ipm.newton import Newton
    from ...options import Options
    from .acceptance import Acceptance, Reference

# Without a floor, a search from a feasible point would halve its step a thousand times before failing.
_MOST_TRIALS = 60
_DEEPEST_CUT = 0.1
_SHORTEST_CORRECTION = 0.1  # beside the step's length: one that must be cut further is no small correction


class Trial(NamedTuple):
    """An accepted step, which need not have left from the iterate that the search began at."""

    iterate: Iterate
    step: Step
    alpha_pr: float
    alpha_du: float
    tag: str
    trials: int


class Failure(NamedTuple):
    """No step from `iterate` is acceptable."""

    iterate: Iterate
    reference: Reference


class _Checkpoint(NamedTuple):
    iterate: Iterate
    step: Step
    reference: Reference
    alpha: float


class LineSearch:
    _tiny_steps = _shortened_steps = _watched_steps = _soft_steps = 0
    _checkpoint: _Checkpoint | None = None
    _mu = _tau = 0.0

    def __init__(self, newton: Newton, acceptance: Acceptance, options: Options) -> None:
        self.acceptance, self._newton, self._options = acceptance, newton, options
        self._is_newton = options.hessian_approximation == "exact"
        self._has_linear_rows = newton.problem.has_linear_rows  # then y has no part in the Hessian, and may run ahead

    @property
    def is_stuck(self) -> bool:
        """[WB06] section 3.9: two steps in a row were too small to change the point."""
        return self._tiny_steps >= 2

    def reset(self) -> None:
        self.acceptance.reset()
        self._checkpoint = None
        self._tiny_steps = self._shortened_steps = self._soft_steps = 0

    def search(self, it: Iterate, step: Step, mu: float, tau: float) -> Trial | Failure:
        if mu != self._mu:
            self.reset()
        self._mu, self._tau = mu, tau
        options = self._options
        reference = self.acceptance.begin(it, step, mu)
        if noise := it.point.problem.noise:  # central differences still see slopes whose fall it hides
            reference = reference._replace(phi=reference.phi + noise)
        alpha = fraction_to_boundary(it.point.d, step.dd, tau)
        alpha = held_back(alpha) if options.stabilize_steps and alpha < 1 else alpha
        if self._checkpoint is None and (trial := self._tiny_step(it, step, alpha)):
            return trial
        if self._soft_steps:
            return self._soft_step(it, step, reference) or Failure(it, reference)
        if (
            self._checkpoint is None
            and self._may_climb(it)
            and 0 < options.watchdog_shortened_iter_trigger <= self._shortened_steps
        ):
            self._checkpoint, self._watched_steps = _Checkpoint(it, step, reference, alpha), 0
        is_retry = False
        if checkpoint := self._checkpoint:
            if trial := self._watched_step(it, step, alpha, checkpoint):
                return trial
            self._checkpoint, self._shortened_steps, is_retry = None, 0, True
            it, step, reference, alpha = checkpoint
        if trial := self._backtrack(it, step, reference, alpha, is_retry):
            self._shortened_steps = self._shortened_steps + 1 if trial.trials > 1 else 0
            return trial
        self._shortened_steps = 0
        self.acceptance.abandon(reference)
        return self._soft_step(it, step, reference) or Failure(it, reference)

    def _may_climb(self, it: Iterate) -> bool:
        """Only Newton's steps are worth taking on trust, from a point that needs nothing but descent."""
        return self._is_newton or it.point.infeasibility > self._options.tol

    def _backtrack(self, it: Iterate, step: Step, reference: Reference, alpha: float, skip_first: bool) -> Trial | None:
        """[WB06] section 2.5. A trial at which the model is undefined is cut back like any other."""
        for trials in range(1, _MOST_TRIALS):
            if trials > 1 or not skip_first:
                point = it.point.moved(step.dw, alpha)
                if self._accepts(reference, point, alpha):
                    return self._take(it, step, point, alpha, self.acceptance.commit(reference, point, alpha), trials)
                is_curved = trials == 1 and point.defined and point.theta >= it.point.theta and point.theta > 0
                if is_curved and (trial := self._correct(it, reference, point, alpha)):
                    return trial
                alpha *= self._cut(reference, point, alpha)
            else:
                alpha *= self._options.alpha_red_factor
            if alpha < self.acceptance.shortest_step(reference):
                break
        return None

    def _cut(self, reference: Reference, point: Point, alpha: float) -> float:
        """A secant step may be too long by any factor, which a parabola through the failed trial finds at once."""
        usual = self._options.alpha_red_factor
        if self._is_newton or not point.defined or reference.theta > self._options.tol or not reference.slope < 0:
            return usual
        fall = -alpha * reference.slope
        excess = point.barrier(reference.mu, self._options.kappa_d) - reference.phi + fall
        return min(max(fall / (2 * excess), _DEEPEST_CUT), usual) if excess > fall else usual

    def _accepts(self, reference: Reference, point: Point, alpha: float) -> bool:
        is_judged = not self._options.accept_every_trial_step
        if is_judged and not self._is_newton and not reference.theta and point.defined:
            phi = point.barrier(reference.mu, self._options.kappa_d)
            if not at_most(phi, reference.phi, reference.phi):  # the filter lets anything pass that keeps theta
                return False
        return (
            point.defined
            and (not is_judged or self.acceptance.accepts(reference, point, alpha))
            and point.differentiable
        )

    def _correct(self, it: Iterate, reference: Reference, point: Point, first_alpha: float) -> Trial | None:
        """[WB06] section 2.4: second-order corrections, for as long as they reduce theta."""
        c, alpha = it.point.c, first_alpha
        for _ in range(self._options.max_soc):
            c = alpha * c + point.c
            step = self._newton.step(it, self._mu, c=c)
            if step is None:
                break
            alpha = fraction_to_boundary(it.point.d, step.dd, self._tau)
            if alpha < _SHORTEST_CORRECTION * first_alpha:
                break
            theta_before, point = point.theta, it.point.moved(step.dw, alpha)
            if self._accepts(reference, point, first_alpha):
                tag = self.acceptance.commit(reference, point, first_alpha).upper()
                return self._take(it, step, point, alpha, tag, 1)
            if not point.theta <= self._options.kappa_soc * theta_before:
                break
        return None

    def _watched_step(self, it: Iterate, step: Step, alpha: float, checkpoint: _Checkpoint) -> Trial | None:
        """[WB06] section 3.2: a few full steps on trust, which must end better than the checkpoint."""
        point = it.point.moved(step.dw, alpha)
        if self._accepts(checkpoint.reference, point, checkpoint.alpha):
            self._checkpoint, self._shortened_steps = None, 0
            return self._take(
                it, step, point, alpha, self.acceptance.commit(checkpoint.reference, point, checkpoint.alpha), 1
            )
        self._watched_steps += 1
        if self._watched_steps <= self._options.watchdog_trial_iter_max and point.defined and point.differentiable:
            return self._take(it, step, point, alpha, "w", 1)
        return None

    def _tiny_step(self, it: Iterate, step: Step, alpha: float) -> Trial | None:
        """[WB06] section 3.9: a step below rounding error cannot be judged, and is taken."""
        tolerance, w = self._options.tiny_step_tol, it.point.w
        is_tiny = (
            norm_inf(step.dw) <= tolerance * (1 + norm_inf(w))
            and norm_inf(step.dw / (1 + abs(w))) <= tolerance
            and it.point.infeasibility <= 1e-4
        )
        if is_tiny and (point := it.point.moved(step.dw, alpha)).defined and point.differentiable:
            self._tiny_steps = self._tiny_steps + 1 if norm_inf(step.dy) < self._options.tiny_step_y_tol else 0
            return self._take(it, step, point, alpha, "T" if self.is_stuck else "t", 0)
        self._tiny_steps = 0
        return None

    def _soft_step(self, it: Iterate, step: Step, reference: Reference) -> Trial | None:
        """[WB06] section 3.3: before restoration, full steps are taken while they reduce the KKT error."""
        options = self._options
        self._soft_steps += 1
        alpha = min(step.longest(it, self._tau))
        point = it.point.moved(step.dw, alpha)
        if self._soft_steps <= options.max_soft_resto_iters and point.defined and point.differentiable:
            trial = Trial(Iterate(point, it.y + alpha * step.dy, it.z + alpha * step.dz), step, alpha, alpha, "s", 1)
            if self.acceptance.accepts(reference, point, 0.0):
                self._soft_steps = 0
                return trial._replace(tag="S")
            if self._may_climb(it) and self._kkt_error(
                trial.iterate
            ) <= options.soft_resto_pderror_reduction_factor * self._kkt_error(it):
                return trial
        self._soft_steps = 0
        return None

    def _kkt_error(self, it: Iterate) -> float:
        parts = it.dual_residual, it.point.c, it.products - self._mu
        return sum(norm_1(part) / max(count(part), 1) for part in parts)

    def _take(self, it: Iterate, step: Step, point: Point, alpha: float, tag: str, trials: int) -> Trial:
        """[WB06] section 2.2: the step, with the safeguard that keeps z near mu / d."""
        alpha_du = fraction_to_boundary(it.z, step.dz, self._tau)
        alpha_du = held_back(alpha_du) if alpha_du < 1 and self._options.stabilize_steps else alpha_du
        z = bounded_update(it.z, step.dz, alpha_du, point.d, self._mu, self._options.kappa_sigma)
        if self._options.alpha_for_y == "primal" or alpha == alpha_du or not point.problem.whole_m:
            return Trial(Iterate(point, added(it.y, alpha, step.dy), z), step, alpha, alpha_du, tag, trials)
        unmoved, pull = Iterate(point, it.y, z), point.jacobian_transposed_dot(step.dy)
        alpha_y = min(_best_length(unmoved, pull), max(alpha, alpha_du) if self._has_linear_rows else alpha)
        moved = Iterate(point, added(it.y, alpha_y, step.dy), z, added(unmoved.free_gradient, alpha_y, pull))
        return Trial(moved, step, alpha, alpha_du, tag, trials)


def _best_length(it: Iterate, pull: Vector) -> float:
    """Of a step in y that changes the dual residual by `pull`, for the least dual infeasibility."""
    length = -dot(pull, it.dual_residual) / (dot(pull, pull) or 1.0)
    return length if length > 0 else 0.0
