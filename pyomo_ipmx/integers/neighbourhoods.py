"""Searches near the best point: most choices are kept, and a small tree makes the rest anew."""

from __future__ import annotations

from collections.abc import Callable
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from ..problem.model import cold_start
from .branching import FRACTIONAL
from .chance import Chance
from .space import Change
from .tree import Tree

if TYPE_CHECKING:
    from ..arrays import Mask, Vector
    from ..problem.model import Model, Solution
    from .nonlinear import Relaxation
    from .space import Box
    from .tree import Parts

_NODES, _PATIENCE = 60, 0.2  # for one neighbourhood, and the share of that which each failure adds
_FIRST_SHARE, _GROWTH = 0.3, 1.25  # of the choices that are set free
_SEEDS, _STEPS = 2, 3
_REACH, _BOUNDED_REACH = 10.0, 1e3  # of a variable's size, within which a random start lies


class Neighbourhoods:
    """Their size adapts until half of them are searched to the end: Hendel, "Adaptive large neighborhood search for
    mixed integer programming".
    """

    explore: Callable[[Box, Solution, float], float]  # is told how many nodes it may take, and tells how many it took
    spent = 0.0  # nodes in all
    _wasted, _failures, _solutions = 0.0, 0, 0

    def __init__(self, parts: Parts, model: Model, box: Box, relaxed_x: Vector | None) -> None:
        self._parts, self._box, self._relaxed_x, self._share = parts, box, relaxed_x, _FIRST_SHARE
        self._model, self._draw, self._pattern = model, Chance(), model.functions.jacobian_pattern
        self._open = parts.space.choices[(box.lower < box.upper)[parts.space.choices]]
        self._links = (box.lower < box.upper)[self._pattern.cols()].astype(float)
        self._row_sizes = np.maximum(self._pattern.dot(self._links, np.ones(model.n)), 1)
        self._column_sizes = np.maximum(self._pattern.transposed_dot(self._links, np.ones(model.m)), 1)

    def random_start(self) -> Solution:
        box, middle = self._box, np.clip(self._model.first_x, *self._box)
        reach = np.where(np.isinf(box.upper - box.lower), _REACH, _BOUNDED_REACH) * np.maximum(abs(middle), 1.0)
        lower, upper = np.maximum(box.lower, middle - reach), np.minimum(box.upper, middle + reach)
        return cold_start(lower + (upper - lower) * self._draw.shares(len(middle)), self._model.m)

    def _nearness(self) -> Vector:
        """Of each choice to a few random ones, by a walk through the rows."""
        weights = np.zeros(len(self._column_sizes))
        weights[self._open[self._draw.choices(range(len(self._open)), k=_SEEDS)]] = 1.0
        for _ in range(_STEPS):
            in_rows = self._pattern.dot(self._links, weights / self._column_sizes) / self._row_sizes
            weights += self._pattern.transposed_dot(self._links, in_rows)
        return (weights / self._column_sizes)[self._open] + 1e-12 * self._draw.shares(len(self._open))

    def _is_free(self, x: Vector) -> Mask:
        """First where the relaxation disagrees: Danna, Rothberg and Le Pape, "Exploring relaxation induced
        neighborhoods to improve MIP solutions".
        """
        count = int(np.ceil(self._share * len(self._open)))
        if not self._failures and self._relaxed_x is not None:
            distances = abs(x - self._relaxed_x)[self._open]
            if distances.max() > FRACTIONAL:
                return distances >= max(np.sort(distances)[-count], FRACTIONAL)
        nearness = self._nearness()
        return nearness >= np.sort(nearness)[-count]

    @property
    def wasted(self) -> float:
        """Nodes since the last better point, wherever that has come from. Without one there is nothing to search."""
        record = self._parts.record
        return self._wasted * (self._solutions == record.solutions) if record.best else inf

    @property
    def failures(self) -> float:
        """Neighbourhoods, likewise."""
        return self.wasted and self._failures if self._parts.record.best else inf

    def search(self) -> None:
        """One neighbourhood."""
        space, leaves, record, _ = self._parts
        assert leaves.best
        if self._solutions < record.solutions:
            self._solutions, self._wasted, self._failures = record.solutions, 0, 0
        if not record.has_bounds:  # the same choices may have a better minimum
            record.count()
            leaves.solve(leaves.best[0], self.random_start(), again=True)
        (leaf, start), allowed, nodes = leaves.best, _NODES * (1 + _PATIENCE * self._failures), 1.0
        if len(self._open):
            is_free = self._is_free(start.x)
            kept, free = self._open[~is_free & (leaf.lower == leaf.upper)[self._open]], self._open[is_free]
            record.count()
            if box := space.narrowed(self._box, Change(kept, leaf.lower[kept], leaf.upper[kept]), record.cutoff):
                if not record.has_bounds:  # from the best point itself, a local solve might stay there
                    start = start._replace(x=start.x.copy())
                    start.x[free] += 2 * self._draw.shares(len(free)) - 1
                nodes = self.explore(box, start, allowed)
        self._share = min(self._share * _GROWTH if nodes < allowed else self._share / _GROWTH, 1.0)
        self.spent += nodes
        self._wasted, self._failures = self._wasted + max(nodes, 1), self._failures + 1


def by_a_tree(parts: Parts, relaxation: Relaxation, box: Box, start: Solution, nodes: float) -> float:
    tree = Tree(parts, relaxation, box, start, is_whole=False)
    tree.run(nodes)
    return tree.nodes
