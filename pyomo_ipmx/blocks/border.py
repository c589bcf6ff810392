"""The variables that several ranks use, and one rank's model as a part of the whole.

Each such variable has one owner. The others have a copy, which is only a place in their vectors: it has no bounds and
no slope, and no step moves it. So sums count the variable once. Before a copy is read it gets the owner's value, and
what a product adds to it is handed to the owner.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._native import Sparsity, largest, total
from .schur import Joints, SpreadSolver

if TYPE_CHECKING:
    from .._native import Selection
    from ..arrays import Indices, Mask, Vector
    from ..linalg.solver import Workspace
    from ..problem.model import Functions, Model
    from .team import Team


class Border:
    """`columns` are this rank's shared variables, and `places` their numbers among the `size` that all ranks share."""

    def __init__(self, team: Team, size: int, columns: Indices, places: Indices, is_own: Mask) -> None:
        order = np.argsort(columns)
        self.team, self.size = team, size
        self.columns, self.places, self.is_own = columns[order], places[order], is_own[order]
        self.copies = self.columns[~self.is_own]

    def narrowed(self, kept: Indices) -> Border:
        """In a model of only these columns, which ascend. A shared variable stays on every rank or on none."""
        stays = np.isin(self.columns, kept)
        columns = np.searchsorted(kept, self.columns[stays])
        return Border(self.team, self.size, columns, self.places[stays], self.is_own[stays])

    def sums(self, values: Vector) -> Vector:
        """Of each of this rank's shared variables, over the ranks."""
        whole = np.zeros(self.size)
        whole[self.places] = values
        return self.team.sums(whole)[self.places]

    def maxima(self, values: Vector) -> Vector:
        whole = np.full(self.size, -np.inf)
        whole[self.places] = values
        return self.team.maxima(whole)[self.places]

    def fetched(self, vector: Vector) -> Vector:
        filled = vector.copy()
        filled[self.columns] = self.sums(np.where(self.is_own, vector[self.columns], 0.0))
        return filled

    def folded(self, vector: Vector) -> Vector:
        """In place."""
        vector[self.columns] = np.where(self.is_own, self.sums(vector[self.columns]), 0.0)
        return vector

    def pattern(self, local: Sparsity) -> SpreadPattern:
        return SpreadPattern(local, self)

    @cached_property
    def _joints(self) -> Joints:
        return Joints(self)

    def linear_solver(self, lower: Sparsity, n_primals: int, workspace: Workspace) -> SpreadSolver:
        return SpreadSolver(self._joints, self, lower, n_primals, workspace)

    def spread(self, local: Model) -> Model:
        """`local` has the true bounds of all its variables."""
        lower, upper = local.x_lower.copy(), local.x_upper.copy()
        free = self.copies[lower[self.copies] < upper[self.copies]]
        lower[free], upper[free] = -np.inf, np.inf
        return local.replace(
            functions=SpreadFunctions(local, self),
            x_lower=lower,
            x_upper=upper,
            n_copies=len(self.copies),
            objective_degree=int(largest(local.objective_degree)),
        )


class SpreadPattern(Sparsity):
    """This rank's rows of a matrix, or its terms of a symmetric one."""

    def __init__(self, local: Sparsity, border: Border) -> None:
        super().__init__(local.starts(), local.cols(), local.n_cols)
        self.border = border

    def dot(self, values: Vector, x: Vector, /) -> Vector:
        return super().dot(values, self.border.fetched(x))

    def transposed_dot(self, values: Vector, y: Vector, /) -> Vector:
        return self.border.folded(super().transposed_dot(values, y))

    def symmetric_dot(self, values: Vector, x: Vector, /) -> Vector:
        return self.border.folded(super().symmetric_dot(values, self.border.fetched(x)))

    def pulled(self, slacks: Selection, values: Vector, y: Vector, gradient: Vector, /) -> Vector:
        return self.border.folded(super().pulled(slacks, values, y, gradient))


class SpreadFunctions:
    """An evaluation that raises gives NaN, and the team raises at its next agreement."""

    def __init__(self, local: Model, border: Border) -> None:
        self._functions: Functions = local.functions
        self._border, self._n, self._m = border, local.n, local.m
        self.jacobian_pattern = border.pattern(local.functions.jacobian_pattern)
        if curvatures := getattr(local.functions, "curvatures", None):
            self.curvatures = lambda *_: curvatures(local.x_lower, local.x_upper)  # the copies have no bounds

    @cached_property
    def hessian_pattern(self) -> Sparsity:
        return self._border.pattern(self._border.team.agreed(lambda: self._functions.hessian_pattern))

    def values(self, x: Vector) -> tuple[float, Vector]:
        x, found = self._border.fetched(x), None
        with self._border.team.alone():
            found = self._functions.values(x)
        f, c = found or (np.nan, np.full(self._m, np.nan))
        return total(f), c

    def derivatives(self, x: Vector) -> tuple[Vector, Vector]:
        x, found = self._border.fetched(x), None
        with self._border.team.alone():
            found = self._functions.derivatives(x)
        gradient, jacobian = found or (np.full(self._n, np.nan), np.full(self.jacobian_pattern.nnz, np.nan))
        return self._border.folded(gradient), jacobian

    def hessian(self, x: Vector, y: Vector, objective_factor: float) -> Vector:
        x, found = self._border.fetched(x), None
        with self._border.team.alone():
            found = self._functions.hessian(x, y, objective_factor)
        return np.zeros(self.hessian_pattern.nnz) if found is None else found
