"""Inertia correction: [WB06] section 3.1."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from ..linalg.factorization import CORRECT, Inertia

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..options import Options
    from .kkt import KktSystem, Pair

# After this many singular matrices in a row the rows count as dependent, and delta_c stays on.
_DEPENDENT_AFTER = 3
_NONCONVEX_AFTER = 5
_NO_SHIFT = 1e-9


class CorrectedSystem:
    """A KKT system with delta_w added to D and delta_c to E, until its steps descend."""

    delta_w = delta_c = _last_delta_w = _least_delta_w = 0.0
    is_nonconvex = False  # whether the last shift was against negative curvature, not just a singular matrix
    _singular_streak = _shifted_streak = 0
    _had_to_grow = _saw_negative = False

    def __init__(self, kkt: KktSystem, options: Options) -> None:
        self.kkt, self._options = kkt, options

    def factor(
        self,
        primal_diagonal: Vector,
        dual_diagonal: Vector | float,
        mu: float,
        metric: Callable[[], Vector] | None = None,
    ) -> bool:
        """Factors the loaded system. False if no correction helps. delta_w is multiplied by the `metric`."""
        options, self._metric = self._options, metric
        self._diagonals = primal_diagonal, dual_diagonal
        self._dual_shift = options.jacobian_regularization_value * mu**options.jacobian_regularization_exponent
        if was_shifted := self.delta_w > 0:
            self._last_delta_w = self.delta_w
        self._singular_streak = self._singular_streak + 1 if self.delta_c else 0
        is_dependent = options.perturb_always_cd or self._singular_streak >= _DEPENDENT_AFTER
        self.delta_w, self.delta_c = self._least_delta_w, self._dual_shift if is_dependent else 0.0
        self._shifted_streak = self._shifted_streak + 1 if was_shifted else 0
        # If even a third of the last shift has just proved too little, no shift at all is not worth a trial.
        if self._shifted_streak >= _NONCONVEX_AFTER and self._had_to_grow:
            self.delta_w = max(self.delta_w, options.perturb_dec_fact * self._last_delta_w)
        self._had_to_grow, self._saw_negative = False, self.delta_w > 0
        self.is_nonconvex = self.delta_w > _NO_SHIFT
        return (inertia := self._try()) is CORRECT or self._correct(inertia)

    def damp(self, alpha: float) -> None:
        """Hears of a step length. A nearly singular Hessian has the right inertia, yet its steps are
        far too long: after one that was cut to almost nothing, the next is shifted as Levenberg would.
        """
        if alpha < 1e-3:
            self._least_delta_w = min(max(10 * self.delta_w, self._options.first_hessian_perturbation), 1e6)
        elif alpha > 0.1:
            self._least_delta_w = self._least_delta_w / 10 if self._least_delta_w > 1e-7 else 0.0

    def mend(self) -> bool:
        """Corrects further, since a solve has shown the matrix to be singular."""
        return self._correct(Inertia.SINGULAR)

    def solve(self, r_w: Vector, r_c: Vector) -> Pair | None:
        while (solution := self.kkt.solve(r_w, r_c)) is None and self.mend():
            pass
        return solution

    def _try(self) -> Inertia:
        primal, dual = self._diagonals
        if self.delta_w:
            primal = primal + (self.delta_w * self._metric() if self._metric else self.delta_w)
        return self.kkt.factor(primal, dual + self.delta_c)

    def _correct(self, inertia: Inertia) -> bool:
        while inertia is not Inertia.CORRECT:
            self._saw_negative |= inertia is Inertia.TOO_MANY_NEGATIVE
            if (
                inertia is not Inertia.TOO_MANY_NEGATIVE
                and not self.delta_c
                and self.kkt.problem.whole_m
                and self._dual_shift
            ):
                self.delta_c = self._dual_shift
            else:
                self.delta_w = self._larger_delta_w()
                if self.delta_w > self._options.max_hessian_perturbation:
                    self.delta_w = self._last_delta_w = 0.0
                    self.is_nonconvex = False
                    return False
            inertia = self._try()
        self.is_nonconvex = self._saw_negative and self.delta_w > _NO_SHIFT
        return True

    def _larger_delta_w(self) -> float:
        options, last = self._options, self._last_delta_w
        if not self.delta_w:
            return (
                max(options.min_hessian_perturbation, options.perturb_dec_fact * last)
                if last
                else options.first_hessian_perturbation
            )
        self._had_to_grow = True
        is_unguided = self.delta_w > 1e5 * last
        return self.delta_w * (options.perturb_inc_fact_first if is_unguided else options.perturb_inc_fact)
