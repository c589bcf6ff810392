"""The KKT system that every method solves."""

from __future__ import annotations

from collections.abc import Sequence
from math import isfinite
from typing import TYPE_CHECKING

import numpy as np

from .._native import Sparsity, condensed_diagonal, condensed_side, joined, norm_1, with_slacks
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
        self._hessian = hessian
        self._values = joined(hessian.values if hessian else np.zeros(self.solver.nnz - len(jacobian)), jacobian)

    def factor(self, primal_diagonal: Vector, dual_diagonal: Vector | float) -> Inertia:
        self._slack_inverse, diagonal = condensed_diagonal(
            self.problem.slacks, primal_diagonal, np.asarray(dual_diagonal).reshape(-1), _SMALLEST_SLACK_WEIGHT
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

    def solve(self, r_w: Vector, r_c: Vector, estimate: Pair | None = None) -> Pair | None:
        """(dw, dy), or None if the matrix is singular for practical purposes. An accurate `estimate` is returned."""
        rhs = self._reduced(r_w, r_c)
        if self._hessian and self._hessian.low_rank:
            solution, guess = self._solve_with_low_rank(rhs, *self._hessian.low_rank), None
        else:
            guess = joined(estimate[0][: self.problem.n_x], estimate[1]) if estimate else None
            solution = self.solver.solve(rhs, guess)
        return None if solution is None else estimate if solution is guess else self._expanded(solution, r_w)

    def estimates(self, first: Pair, second: Pair | None = None) -> Sequence[Pair] | None:
        """Like `solve` for one or two right-hand sides, but with no check of the accuracy."""
        if self._hessian and self._hessian.low_rank:
            solved = [pair for side in (first, second) if side and (pair := self.solve(*side))]
            return solved if len(solved) == 1 + bool(second) else None
        if second is None:
            x = self.solver.estimate(self._reduced(*first))
            return (self._expanded(x, first[0]),) if isfinite(norm_1(x)) else None
        x, y = self.solver.estimate_two(self._reduced(*first), self._reduced(*second))
        return (self._expanded(x, first[0]), self._expanded(y, second[0])) if isfinite(norm_1(x) + norm_1(y)) else None

    def _reduced(self, r_w: Vector, r_c: Vector) -> Vector:
        return condensed_side(self.problem.slacks, self._slack_inverse, r_w, r_c)

    def _expanded(self, solution: Vector, r_w: Vector) -> Pair:
        problem, n_x = self.problem, self.problem.n_x
        dw = with_slacks(problem.slacks, self._slack_inverse, r_w, solution) if problem.n_slacks else solution[:n_x]
        return dw, solution[n_x:]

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
