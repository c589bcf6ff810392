"""Chooses the elimination order of a pattern, once."""

from __future__ import annotations

from collections.abc import Callable
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from .._native import Adjacency, Analysis, EliminationTree, Sparsity
from .optional import has_feral

if TYPE_CHECKING:
    from ..arrays import Indices

# Flops per entry of the matrix above which a better order repays the time to look for it.
_TRY_CHEAP_ORDERS = 300
_TRY_MULTILEVEL = 10_000
# Entries from which a factorization is shared among threads, and the factor in flops that this may cost.
_WORTH_SHARING, _PRICE_OF_SHARING = 50_000, 1.25
_NONE = np.zeros(0, int)


def analyse(lower: Sparsity, n_primals: int, poll: Callable[[], None]) -> Analysis:
    graph = Adjacency(lower)
    return Analysis(lower, graph, best_tree(lower, graph, poll), n_primals, _NONE, _NONE)


def analyse_in_pairs(lower: Sparsity, n_primals: int, partner: Indices) -> Analysis:
    """Keeps each pair in one front. That makes more fill as a rule, but next to no pivot has to wait."""
    graph = Adjacency(lower)
    return Analysis(lower, graph, EliminationTree(graph, paired_order(graph, partner)), n_primals, partner, _NONE)


def best_tree(lower: Sparsity, graph: Adjacency, poll: Callable[[], None]) -> EliminationTree:
    """Tries ever costlier orders for as long as the factorization is costly enough to repay them."""
    size, is_dense = lower.nnz + lower.n_rows, 10 * lower.nnz > lower.n_rows**2
    tree = _cheap_tree(graph, inf if is_dense else size)
    poll()
    if tree.flops > _TRY_MULTILEVEL * size and not is_dense and has_feral():
        from .background import Background
        from .dissection import dissection_order

        tree = _better(graph, tree, Background(poll).run(lambda: dissection_order(lower)))
    return _better(graph, tree, graph.two_ended_order(tree), _PRICE_OF_SHARING) if size > _WORTH_SHARING else tree


def paired_order(graph: Adjacency, partner: Indices) -> Indices:
    """Duff and Pralet, "Strategies for scaling and pivoting for sparse symmetric indefinite problems"."""
    pairs, leaders = graph.merged(partner)
    leaders = leaders[_cheap_tree(pairs, pairs.size).order()]
    order = np.column_stack((leaders, partner[leaders])).ravel()
    return order[order >= 0]


def _cheap_tree(graph: Adjacency, size: float) -> EliminationTree:
    """Minimum fill suits most matrices. On a mesh dissection beats it, and elsewhere minimum degree may."""
    tree = EliminationTree(graph, graph.minimum_degree_order(True, 0.0))
    if tree.flops <= _TRY_CHEAP_ORDERS * size:
        return tree
    if (dissected := _better(graph, tree, graph.level_dissection_order(tree))) is not tree:
        return dissected
    return _better(graph, tree, graph.minimum_degree_order(False, tree.flops))


def _better(graph: Adjacency, tree: EliminationTree, order: Indices, price: float = 1.0) -> EliminationTree:
    """The tree of the order, if there is one and it takes less than `price` times the flops."""
    other = EliminationTree(graph, order) if len(order) else tree
    return other if other.flops < price * tree.flops else tree


class AnalysisCache:
    """Keeps the last few analyses, for a further attempt or a re-solve on the same pattern."""

    def __init__(self, make: Callable[[Sparsity, int, Callable[[], None]], Analysis] = analyse) -> None:
        self._make = make
        self._known: list[tuple[Sparsity, int, Analysis]] = []

    def get(self, lower: Sparsity, n_primals: int, poll: Callable[[], None]) -> Analysis:
        for known, primals, analysis in self._known:
            if primals == n_primals and known == lower:
                return analysis
        analysis = self._make(lower, n_primals, poll)
        self._known = [(lower, n_primals, analysis), *self._known[:1]]
        return analysis
