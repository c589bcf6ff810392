"""Solves KKT systems to a checked accuracy, with the fast factorization wherever it can be trusted."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from time import perf_counter
from typing import TYPE_CHECKING, Any, NamedTuple

from .factorization import Factorization, Inertia, StaticLdl

if TYPE_CHECKING:
    from .._native import Sparsity
    from ..arrays import Vector
    from ..options import Options
    from ..timing import Timing
    from .analysis import AnalysisCache

_SUBSTITUTION = "substitution and refinement"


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
        self._options, self._timing, self._poll = options, timing, poll
        self.workspace = Workspace(options, analyses, timing, poll)
        started = perf_counter()
        self._fast: Any = self._analysed(n_primals)
        timing.add("ordering and analysis", started)
        self._current: Factorization = self._fast
        self._is_factored = False

    def _analysed(self, n_primals: int) -> Any:
        analysis = self.workspace.analyses.get(self._lower, n_primals, self._poll)
        return StaticLdl(analysis, self._lower, self._n_duals, self._options, self._poll)

    def holds(self, values: Vector) -> bool:
        """Whether its factors are usable, and of a matrix with these very values."""
        return self._is_factored and self._matrix[0] is values

    @cached_property
    def _careful(self) -> Factorization:
        from .pivoting import PivotingLdl

        return PivotingLdl(self._lower, self._n_duals, self._poll)

    def factor(self, values: Vector, diagonal: Vector) -> Inertia:
        self._matrix = values, diagonal
        if self._options.linear_solver != "feral":
            return self._factor_with(self._fast)
        self._fast.kernel.equilibrate(values, diagonal)
        return self._factor_with(self._careful)

    def _factor_with(self, factorization: Factorization) -> Inertia:
        started = perf_counter()
        self._current = factorization
        self.factorizations += 1
        inertia = factorization.factor(*self._matrix)
        self._is_factored = inertia is Inertia.CORRECT
        self._timing.add("factorization" if factorization is self._fast else "pivoted factorization", started)
        return inertia

    def estimate(self, rhs: Vector) -> Vector:
        """An unchecked solution. The factors must be usable."""
        started = perf_counter()
        x = self._current.solve(rhs)
        self._timing.add(_SUBSTITUTION, started)
        return x

    def estimate_two(self, first: Vector, second: Vector) -> tuple[Vector, Vector]:
        """In one pass over the factors."""
        fast = self._fast
        if self._current is not fast:
            return self.estimate(first), self.estimate(second)
        started = perf_counter()
        solutions = self._fast.solve_two(first, second)
        self._timing.add(_SUBSTITUTION, started)
        return solutions

    def solve(self, rhs: Vector, estimate: Vector | None = None) -> Vector | None:
        """None if even careful pivoting leaves the matrix too close to singular."""
        while self._is_factored:
            (x, error), estimate = self._refined(rhs, estimate), None
            if error <= self._options.residual_ratio_singular:
                return x
            if self._current.tighten():
                self._factor_with(self._current)
            elif self._current is self._fast and self._has_careful:
                self._factor_with(self._careful)
            else:
                break
        return None

    def _refined(self, rhs: Vector, estimate: Vector | None) -> tuple[Vector, float]:
        started = perf_counter()
        solve, residual_of = self._current.solve, self._fast.residual
        x = solve(rhs) if estimate is None else estimate
        residual, error = residual_of(*self._matrix, rhs, x)
        for _ in range(self._options.max_refinement_steps):
            if error <= self._options.residual_ratio_max:
                break
            better = x + solve(residual)
            residual, new_error = residual_of(*self._matrix, rhs, better)
            if new_error < error:
                x = better
            error, stalled = min(error, new_error), not new_error < 0.5 * error
            if stalled:
                break
        self._timing.add(_SUBSTITUTION, started)
        return x, error
