"""Solves a spread KKT system exactly, by a Schur complement.

Each rank eliminates what only it has. What is left, on the shared variables and on any column that found no pivot,
adds up to the joined matrix, which every rank factors. By Haynsworth's formula the inertias add up too, so no block
need be regular by itself.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

import numpy as np

from .._native import Adjacency, Analysis, EliminationTree, Factorization, Sparsity, norm_inf
from ..linalg.analysis import AnalysisCache, best_tree, paired_order
from ..linalg.factorization import SAFE_THRESHOLD, Inertia, StaticLdl
from ..linalg.solver import LinearSolver
from ..transforms.reduction import submatrix

if TYPE_CHECKING:
    from ..arrays import Indices, Vector
    from ..linalg.solver import Workspace
    from ..options import Options
    from .team import Team

_NONE = np.zeros(0, int)


class Shares(Protocol):
    """What the solver needs of a border."""

    team: Team
    columns: Indices
    places: Indices
    copies: Indices

    def fetched(self, vector: Vector) -> Vector: ...

    def folded(self, vector: Vector) -> Vector: ...

    def maxima(self, values: Vector) -> Vector: ...


def _no_poll() -> None:
    """A kernel runs alone, and must not stop alone."""


class Joints:
    """What all factorizations on one border share. The joined matrix has a dense block for each rank's variables."""

    def __init__(self, border: Shares) -> None:
        blocks = {tuple(places): None for places in border.team.allgather(border.places.tolist())}
        used = np.unique(np.concatenate([np.array(places, int) for places in blocks]))
        self.size, self.at = len(used), np.searchsorted(used, border.places)
        self.triangle = np.tril_indices(len(self.at))
        rows, cols = [], []
        for places in {tuple(border.places.tolist()): None} | blocks:  # this rank's entries come first
            at = np.searchsorted(used, places)
            i, j = (at[k] for k in np.tril_indices(len(at)))
            rows.append(np.maximum(i, j))
            cols.append(np.minimum(i, j))
        self.pattern, entries = Sparsity.from_entries(self.size, self.size, np.concatenate(rows), np.concatenate(cols))
        self.entries = entries[: len(rows[0])]
        self.joined_analyses = AnalysisCache()
        self.own_analyses = AnalysisCache(lambda lower, n, _: _bordered(lower, n, border.columns, _NONE))


def _bordered(lower: Sparsity, n_primals: int, border: Indices, partner: Indices) -> Analysis:
    """Orders the matrix without its border, which comes last."""
    is_inner = np.ones(lower.n_rows, bool)
    is_inner[border] = False
    kept, inner = np.flatnonzero(is_inner), submatrix(lower, is_inner, is_inner)[0]
    if len(partner):
        partner = np.where(is_inner & is_inner[partner], partner, -1)
        order = paired_order(Adjacency(inner), np.where(partner < 0, -1, np.cumsum(is_inner)[partner] - 1)[kept])
    else:
        order = best_tree(inner, Adjacency(inner), _no_poll).order()
    graph = Adjacency(lower)
    return Analysis(lower, graph, EliminationTree(graph, np.append(kept[order], border)), n_primals, partner, border)


class _OwnLdl(StaticLdl):
    """Of one rank's matrix, up to its border."""

    def __init__(self, joints: Joints, border: Indices, lower: Sparsity, n_primals: int, options: Options) -> None:
        self._border = border
        analysis = joints.own_analyses.get(lower, n_primals, _no_poll)
        super().__init__(analysis, lower, lower.n_rows - n_primals, options, _no_poll)

    def _in_pairs(self, n_primals: int, partner: Indices) -> Analysis:
        return _bordered(self._lower, n_primals, self._border, partner)


class JoinedLdl:
    def __init__(self, joints: Joints, border: Shares, lower: Sparsity, n_primals: int, options: Options) -> None:
        self._joints, self._border, self._team, self._n_duals = joints, border, border.team, lower.n_rows - n_primals
        self._own = self._team.agreed(lambda: _OwnLdl(joints, border.columns, lower, n_primals, options))
        self._analysis: Analysis | None = None

    def factor(self, values: Vector, diagonal: Vector) -> Inertia:
        diagonal[self._border.copies], outcome = 0.0, 0
        with self._team.alone():
            outcome = self._own.outcome(values, diagonal)
        if outcome := int(self._team.agree(outcome)):
            return Inertia(outcome)
        kernel, n_border = self._own.kernel, len(self._border.columns)
        rows, root = kernel.root()
        n_waiting = len(rows) - n_border
        negative, n_duals, all_waiting = self._team.sums([kernel.negative, self._n_duals, n_waiting])
        # The root's rows are put in the order of the border, and then of the waiting columns.
        self._order = np.append(n_waiting + np.argsort(rows[n_waiting:]), np.arange(n_waiting))
        pattern, entries = self._joined(
            root.reshape(len(rows), len(rows))[np.ix_(self._order, self._order)], all_waiting
        )
        if (analysis := self._joints.joined_analyses.get(pattern, pattern.n_rows, _no_poll)) is not self._analysis:
            self._analysis, self._kernel, self._size = analysis, Factorization(analysis), pattern.n_rows
            self._kernel.threshold = SAFE_THRESHOLD
        outcome = self._kernel.factor(entries, np.zeros(pattern.n_rows), False, _no_poll)
        # Ranks on different processors might round differently.
        outcome, joined_negative = self._team.maxima([outcome, self._kernel.negative])
        self._scale = kernel.scale()
        self._scale[self._border.columns] = 1 / self._border.maxima(1 / self._scale[self._border.columns])
        return Inertia.SINGULAR if outcome else Inertia.of(int(negative + joined_negative), int(n_duals))

    def _joined(self, root: Vector, all_waiting: float) -> tuple[Sparsity, Vector]:
        joints, n_border = self._joints, len(self._border.columns)
        shared: Vector = np.zeros(joints.pattern.nnz)
        shared[joints.entries] = root[joints.triangle]
        shared, self._at = self._team.sums(shared), joints.at
        if not all_waiting:
            return joints.pattern, shared
        counts = self._team.allgather(len(root) - n_border)
        first, size = joints.size + sum(counts[: self._team.rank]), joints.size + sum(counts)
        self._at = np.append(joints.at, first + np.arange(len(root) - n_border))
        i, j = np.tril(root[n_border:], n_border).nonzero()
        parts = self._team.allgather((self._at[n_border + i], self._at[j], root[n_border + i, j]))
        rows, cols, values = map(
            np.concatenate, zip((joints.pattern.rows(), joints.pattern.cols(), shared), *parts, strict=True)
        )
        pattern, entries = Sparsity.from_entries(size, size, rows, cols)
        return pattern, np.bincount(entries, values, pattern.nnz).astype(float)

    def _solved(self, *sides: Vector) -> tuple[Vector, ...]:
        def at_root(reduced: Vector) -> None:
            """The sides are interleaved."""
            table, joined = reduced.reshape(-1, len(sides)), np.zeros((len(sides), self._size))
            joined[:, self._at] = table[self._order].T
            joined = self._team.sums(joined.ravel()).reshape(len(sides), -1)
            table[self._order] = np.array([self._kernel.solve(side)[self._at] for side in joined]).T

        for side in sides:
            side[self._border.copies] = 0.0
        solutions = self._own.kernel.solve_around(sides, at_root)
        for x in solutions:
            x[self._border.copies] = 0.0
        return tuple(solutions)

    @property
    def solve(self) -> Callable[[Vector], Vector]:
        return lambda rhs: self._solved(rhs)[0]

    def solve_two(self, first: Vector, second: Vector) -> tuple[Vector, Vector]:
        x, y = self._solved(first, second)
        return x, y

    def residual(self, values: Vector, diagonal: Vector, rhs: Vector, x: Vector) -> tuple[Vector, float]:
        """And its size, as the kernel measures that of a whole matrix."""
        rhs[self._border.copies], scale = 0.0, self._scale
        residual = self._border.folded(self._own.residual(values, diagonal, rhs, self._border.fetched(x))[0])
        error, of_x, of_rhs = norm_inf(residual * scale), norm_inf(x / scale), norm_inf(rhs * scale)
        return residual, error and (error / (min(of_x, 1e6 * of_rhs) + of_rhs) if error < np.inf and of_rhs else np.inf)

    def tighten(self) -> bool:
        return self._own.tighten()


class SpreadSolver(LinearSolver):
    _has_careful = False  # full pivoting needs the whole matrix

    def __init__(self, joints: Joints, border: Shares, lower: Sparsity, n_primals: int, workspace: Workspace) -> None:
        self._joints, self._border = joints, border
        super().__init__(lower, n_primals, *workspace)

    def _analysed(self, n_primals: int) -> JoinedLdl:
        return JoinedLdl(self._joints, self._border, self._lower, n_primals, self._options)
