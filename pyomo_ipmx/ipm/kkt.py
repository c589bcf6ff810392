"""The KKT system that every method solves."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._native import Sparsity, condensed_diagonal, condensed_side, joined, with_slacks
from ..barrier.bounds import Bounds
from ..barrier.problem import BarrierProblem, empty_pattern
from ..linalg.factorization import Inertia
from ..linalg.solver import LinearSolver
from ..ranks import border_of

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..barrier.hessian import Hessian
    from ..linalg.solver import Workspace

Pair = tuple["Vector", "Vector"]  # a primal part and a dual one

# A slack far from its bounds has next to no weight, and the weight is inverted.
_SMALLEST_SLACK_WEIGHT = 1e-40


def linear_solver_for(problem: BarrierProblem, workspace: Workspace, with_hessian: bool = True) -> LinearSolver:
    """A solver for matrices whose lower triangle holds the Hessian's rows, then the Jacobian's."""
    hessian, jacobian = problem.hessian_pattern, problem.jacobian_pattern
    if not with_hessian:
        hessian = empty_pattern(problem.n_x)
    starts = np.concatenate((hessian.starts(), hessian.nnz + jacobian.starts()[1:]))
    lower = Sparsity(starts, np.concatenate((hessian.cols(), jacobian.cols())), problem.n_x + problem.m)
    if border := border_of(jacobian):
        return border.linear_solver(lower, problem.n_x, workspace)
    return LinearSolver(lower, problem.n_x, *workspace)


class KktSystem:
    """Solves, for a positive diagonal D = (D_x, D_s) and a diagonal E >= 0,

        [ H + D_x   0     J' ] [dx]   [r_x]
        [ 0         D_s   S' ] [ds] = [r_s]
        [ J         S    -E  ] [dy]   [r_c]

    The slacks are eliminated first, so problems that differ only in their slacks share one `solver`.
    """

    def __init__(self, problem: BarrierProblem, solver: LinearSolver) -> None:
        self.problem, self.solver = problem, solver
        self._hessian: Hessian | None = None

    @property
    def holds_newton_factors(self) -> bool:
        return self._hessian is not None and self.solver.holds(self._values)

    def load(self, hessian: Hessian | None, jacobian: Vector) -> None:
        """Sets H (None for zero) and J."""
        self._hessian, self._low_rank = hessian, hessian.low_rank if hessian else None
        self._values = joined(hessian.values if hessian else np.zeros(self.solver.nnz - len(jacobian)), jacobian)

    def factor(self, primal_diagonal: Vector, dual_diagonal: Vector | float) -> Inertia:
        self.slack_inverse, diagonal = condensed_diagonal(
            self.problem.slacks, primal_diagonal, dual_diagonal, _SMALLEST_SLACK_WEIGHT
        )
        if self._hessian and self._hessian.diagonal is not None:
            diagonal[: self.problem.n_x] += self._hessian.diagonal
        self._woodbury: tuple[Vector, Vector] | None = None
        return self.solver.factor(self._values, diagonal)

    def _solve_with_low_rank(self, rhs: Vector, signs: Vector, vectors: Vector) -> Vector | None:
        """The Sherman-Morrison-Woodbury formula. A BFGS matrix is positive definite, so the inertia is unchanged."""
        n_x = self.problem.n_x
        if self._woodbury is None:
            solved: Vector = np.zeros((len(signs), len(rhs)))
            solved[:, :n_x] = vectors
            for pair in solved.reshape(-1, 2, len(rhs)):
                estimates = self.solver.estimate_two(*pair) if self.solver.holds(self._values) else (None, None)
                for side, estimate in zip(pair, estimates, strict=True):
                    if (image := self.solver.solve(side, estimate)) is None:
                        return None
                    side[:] = image
            self._woodbury = solved, np.diag(signs) + vectors @ solved[:, :n_x].T
        solved, capacitance = self._woodbury
        if (solution := self.solver.solve(rhs)) is None:
            return None
        try:
            solution = solution - np.linalg.solve(capacitance, vectors @ solution[:n_x]) @ solved
        except np.linalg.LinAlgError:
            return None
        return solution if np.isfinite(solution).all() else None

    def solve(self, r_w: Vector, r_c: Vector) -> Pair | None:
        """(dw, dy), or None if the matrix is singular for practical purposes."""
        slacks, n_x = self.problem.slacks, self.problem.n_x
        if (solution := self.solve_condensed(condensed_side(slacks, self.slack_inverse, r_w, r_c))) is None:
            return None
        dw = with_slacks(slacks, self.slack_inverse, r_w, solution) if self.problem.n_slacks else solution[:n_x]
        return dw, solution[n_x:]

    def solve_condensed(self, side: Vector, guess: Vector | None = None) -> Vector | None:
        """(dx, dy), once the slacks have been eliminated. An accurate `guess` is returned itself."""
        return self._solve_with_low_rank(side, *self._low_rank) if self._low_rank else self.solver.solve(side, guess)

    def estimate(self, side: Vector) -> Vector:
        """Likewise, with no check of the accuracy. A failure is not finite."""
        if not self._low_rank:
            return self.solver.estimate(side)
        return np.nan * side if (solution := self.solve_condensed(side)) is None else solution

    def estimate_two(self, first: Vector, second: Vector) -> Pair:
        return (
            (self.estimate(first), self.estimate(second)) if self._low_rank else self.solver.estimate_two(first, second)
        )

    def factor_projection(self, jacobian: Vector, weights: Vector, dual_diagonal: Vector | float = 0.0) -> bool:
        """Factors the system for H = 0 and D = `weights`. Dependent rows get multipliers of nearly least norm."""
        self.load(None, jacobian)
        return any(self.factor(weights, dual_diagonal + delta_c) is Inertia.CORRECT for delta_c in (0.0, 1e-8, 1e-4))


def projection_system(jacobian: Sparsity, workspace: Workspace) -> KktSystem:
    """For least-squares problems in a matrix alone, by `factor_projection`."""
    infinite = np.full(jacobian.n_cols, np.inf)
    problem = BarrierProblem(
        jacobian, empty_pattern(jacobian.n_cols), np.zeros(0, int), np.zeros(0), Bounds(-infinite, infinite)
    )
    return KktSystem(problem, linear_solver_for(problem, workspace))
