"""Solves KKT systems to a checked accuracy, with the fast factorization wherever it can be trusted."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from time import perf_counter
from typing import TYPE_CHECKING, Any, NamedTuple

from ..timing import FACTORIZATION, PIVOTING, SUBSTITUTION
from .factorization import CORRECT, Factorization, Inertia, StaticLdl
from .optional import has_feral

if TYPE_CHECKING:
    from .._native import Sparsity
    from ..arrays import Vector
    from ..options import Options
    from ..timing import Timing
    from .analysis import AnalysisCache


class Workspace(NamedTuple):
    """What it takes to make a linear solver. `poll` may interrupt a factorization."""

    options: Options
    analyses: AnalysisCache
    timing: Timing
    poll: Callable[[], None]


class LinearSolver:
    """The matrix is `values` on the lower triangle plus a diagonal. Its rows from `n_primals` on are duals."""

    _has_careful = True

    def __init__(
        self,
        lower: Sparsity,
        n_primals: int,
        options: Options,
        analyses: AnalysisCache,
        timing: Timing,
        poll: Callable[[], None],
    ) -> None:
        self._lower, self._n_duals = lower, lower.n_rows - n_primals
        self.nnz, self.factorizations = lower.nnz, 0
        self._options, self._run, self._poll = options, timing.run, poll
        self.workspace = Workspace(options, analyses, timing, poll)
        started = perf_counter()
        self._fast: Any = self._analysed(n_primals)
        timing.add("ordering and analysis", started)
        self._current: Factorization = self._fast
        self._is_factored = False

    def _analysed(self, n_primals: int) -> Any:
        analysis = self.workspace.analyses.get(self._lower, n_primals, self._poll)
        return StaticLdl(analysis, self._lower, self._n_duals, self._options, self._poll)

    def reused(self, workspace: Workspace) -> LinearSolver:
        """For another solve with the same options. It keeps its buffers, and what it has learnt about pivots."""
        self.workspace, self._run, self._poll = workspace, workspace.timing.run, workspace.poll
        self._fast.poll, self._is_factored = workspace.poll, False
        vars(self).pop("_careful", None)
        return self

    def holds(self, values: Vector) -> bool:
        """Whether its factors are usable, and of a matrix with these very values."""
        return self._is_factored and self._matrix[0] is values

    @cached_property
    def _careful(self) -> Factorization:
        from .pivoting import PivotingLdl

        return PivotingLdl(self._lower, self._n_duals, self._poll)

    def factor(self, values: Vector, diagonal: Vector) -> Inertia:
        self._matrix = values, diagonal
        if self._options.linear_solver != "feral" or not has_feral():
            return self._factor_with(self._fast)
        self._fast.kernel.equilibrate(values, diagonal)
        return self._factor_with(self._careful)

    def _factor_with(self, factorization: Factorization) -> Inertia:
        self._current = factorization
        self.factorizations += 1
        phase = FACTORIZATION if factorization is self._fast else PIVOTING
        inertia = self._run(phase, factorization.factor, *self._matrix)
        self._is_factored = inertia is CORRECT
        return inertia

    def estimate(self, rhs: Vector) -> Vector:
        """An unchecked solution. The factors must be usable."""
        return self._run(SUBSTITUTION, self._current.solve, rhs)

    def estimate_two(self, first: Vector, second: Vector) -> tuple[Vector, Vector]:
        """In one pass over the factors."""
        fast = self._fast
        if self._current is not fast:
            return self.estimate(first), self.estimate(second)
        return self._run(SUBSTITUTION, self._fast.solve_two, first, second)

    def solve(self, rhs: Vector, estimate: Vector | None = None) -> Vector | None:
        """None if even careful pivoting leaves the matrix too close to singular."""
        while self._is_factored:
            (x, error), estimate = self._run(SUBSTITUTION, self._refined, rhs, estimate), None
            if error <= self._options.residual_ratio_singular:
                return x
            if self._current.tighten():
                self._factor_with(self._current)
            elif self._current is self._fast and self._has_careful and has_feral():
                self._factor_with(self._careful)
            else:
                break
        return None

    def _refined(self, rhs: Vector, estimate: Vector | None) -> tuple[Vector, float]:
        solve, residual_of, (values, diagonal) = self._current.solve, self._fast.residual, self._matrix
        x = solve(rhs) if estimate is None else estimate
        residual, error = residual_of(values, diagonal, rhs, x)
        steps, options = 0, self._options
        while not error <= options.residual_ratio_max and (steps := steps + 1) <= options.max_refinement_steps:
            better = x + solve(residual)
            residual, new_error = residual_of(values, diagonal, rhs, better)
            if new_error < error:
                x = better
            error, stalled = min(error, new_error), not new_error < 0.5 * error
            if stalled:
                break
        return x, error
