"""Which method runs when. Only structure and counted work decide, never the clock, so every run is the same."""

from __future__ import annotations

from functools import partial
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from ..report.log import WARNINGS
from .heuristics import dive
from .leaves import Unbounded
from .neighbourhoods import Neighbourhoods, by_a_tree
from .nonlinear import Blind
from .space import Change
from .tree import Tree

if TYPE_CHECKING:
    from .nonlinear import Relaxation
    from .outer import OuterApproximation
    from .record import Record
    from .root import Root

_TURN = 100  # nodes
_LEAST_SHARE = 0.2  # of a tree's nodes since the last better point, that may go to neighbourhoods in vain
_CREDIT = 2 * _TURN  # counted with those nodes, so that each better point has its neighbourhood searched
_HEAD_START = 4 * _TURN  # of a tree with a bound. Neighbourhoods would only delay one that ends so soon
_FEW = 3  # fractions at the root, which a few nodes may settle before HiGHS is even loaded
_WIDE = 6  # variables in one term. It then takes too many tangents to follow it
_NEAR = 0.1  # a gap that a tree may soon close by itself
_LEAD = 0.1  # of a tree's gap, that the root of a master must close
_MASTERS = 3
_CROWDED = 3  # tangents for each row. With more, an LP costs as much as the NLP, whose bound is better
_FEWEST_RESTARTS, _MOST_RESTARTS, _FAILURES = 3, 20, 10  # in a row, without a better point
_BLIND, _BLIND_PURE = 3 * _TURN, 100 * _TURN  # nodes without a relaxation; far more if a leaf is a mere point
_REACHES = 1e2, 1e5, 1e8


def _linearised(root: Root) -> OuterApproximation | None:
    if not root.structure:
        return None
    try:
        from .outer import OuterApproximation
    except ImportError as error:
        root.session.warnings.append(text := f"HiGHS cannot be loaded, so only the NLP tree is used: {error}")
        root.session.log.write(WARNINGS, f"Warning: {text}")
        return None
    return OuterApproximation(root, root.structure)


def _gap(record: Record) -> float:
    """Relative, and taken as wide where it is not known."""
    gap = (record.objective - record.bound) / max(abs(record.objective), abs(record.bound), 1e-300)
    return gap if gap < inf else 0.25


class _Turns:
    """A tree takes turns with the best point's neighbourhoods. The wider the gap, the more these get."""

    def __init__(self, root: Root) -> None:
        self._root, self._record = root, root.parts.record
        self.around = Neighbourhoods(root.parts, root.nonlinear.model, root.box, root.relaxed.x)
        self.begin(root.nonlinear, root.relaxed.start)

    def begin(self, relaxation: Relaxation, start: object) -> None:
        self.tree = Tree(self._root.parts, relaxation, self._root.box, start)
        self.around.explore = partial(by_a_tree, self._root.parts, relaxation)

    @property
    def is_over(self) -> bool:
        return self.tree.is_done or self._record.is_settled

    def grow(self, nodes: float) -> None:
        """Until the tree has so many."""
        tree, around = self.tree, self.around
        while not self.is_over and tree.nodes < nodes:
            share = min(max(2 * _gap(self._record), _LEAST_SHARE), 1.0)
            is_due = around.spent < tree.nodes - _HEAD_START * self._record.has_bounds
            if is_due and around.wasted < share * (tree.nodes_since_best + _CREDIT):
                around.search()
            else:
                tree.run(min(_TURN, nodes - tree.nodes))


def search_convex(root: Root) -> None:
    """Whatever comes first, a tree has the last word."""
    method, turns = root.session.options.integer_method, _Turns(root)
    if method == "auto":
        _begin_by_structure(root, turns)
    elif outer := None if method == "nlp-tree" else _linearised(root):
        if method == "outer-approximation":
            outer.run(inf)
        if outer.is_exact:
            turns.begin(outer.linear, None)
    elif not root.parts.record.best:
        dive(root.parts, root.nonlinear, root.box, root.relaxed)
    turns.grow(inf)


def _begin_by_structure(root: Root, turns: _Turns) -> None:
    structure, x = root.structure, root.relaxed.x
    if is_wide := not (structure and structure.widest_term() < _WIDE):
        turns.grow(10 * _TURN)
    elif x is not None and len(root.parts.branching.fractional(x)) <= _FEW:
        turns.tree.probes = False
        turns.tree.run(2 ** (_FEW + 1))
    if turns.is_over or not (outer := _linearised(root)):
        return
    if structure and not structure.summands:
        outer.run(inf)
    if outer.is_exact and not is_wide:
        turns.begin(outer.linear, None)
        turns.grow(_TURN)
        if outer.has_master:
            turns.around.explore = outer.explore
        if not turns.is_over and outer.n_tangents > _CROWDED * root.nonlinear.model.m:
            turns.begin(root.nonlinear, root.relaxed.start)
    _race(outer, turns, root.parts.record)


def _race(outer: OuterApproximation, turns: _Turns, record: Record) -> None:
    """A node of HiGHS's costs several of ours. So masters pay only where its cuts beat our branching."""
    turns.grow(_TURN)
    while not turns.is_over and turns.tree.nodes < 6 * _TURN and _gap(record) < _NEAR:
        turns.grow(turns.tree.nodes + _TURN)
    turns.tree.run(_TURN / 2, plunges=False)
    _try_masters(outer, turns, record, 0)
    turns.grow(30 * _TURN)
    if _gap(record) > 2 * _NEAR:
        _try_masters(outer, turns, record, 10 * _TURN)


def _try_masters(outer: OuterApproximation, turns: _Turns, record: Record, patience: int) -> None:
    """They are judged once they have more nodes than that."""
    rival = record.bound

    def is_hopeless(nodes: int, bound: float) -> bool:
        if not record.best:
            return nodes > patience + 6 * _TURN
        return nodes > patience and bound - rival < _LEAD * (record.objective - rival)

    if not turns.is_over:
        outer.run(_MASTERS, is_hopeless)


def search_nonconvex(root: Root) -> bool:
    """Returns whether it is proven that nothing lies below the cut-off."""
    parts, nonlinear, turns = root.parts, root.nonlinear, _Turns(root)
    is_free, whole = root.box.lower < root.box.upper, parts.space.whole
    is_pure = np.count_nonzero(is_free) == np.count_nonzero(is_free[whole])
    nodes = _BLIND_PURE if is_pure else _BLIND
    depth = np.log2((root.box.upper - root.box.lower + 1)[whole]).sum() + len(parts.space.sets.columns)
    are_few = bool(depth + 1 <= np.log2(nodes))
    if is_pure and are_few:
        return _try_every_leaf(root, inf)
    dive(parts, nonlinear, root.box, root.relaxed)
    if outer := _linearised(root):
        outer.run(_MASTERS, lambda nodes, _: nodes > 2 * _TURN)
        if outer.bound >= parts.record.cutoff:
            return True
    turns.grow(inf)
    if turns.tree.bound >= parts.record.cutoff and not nonlinear.has_guessed:
        return True
    _restart(root, turns)
    return (are_few or not parts.record.best) and _try_every_leaf(root, nodes)


def _try_every_leaf(root: Root, nodes: float) -> bool:
    """This needs no local solve but the leaves' own. True if it proves that nothing lies below the cut-off."""
    root.parts.leaves.forget()
    root.nonlinear.has_guessed, tree = False, Tree(root.parts, Blind(len(root.box.lower)), root.box, None)
    tree.run(nodes)
    return tree.bound >= root.parts.record.cutoff and not root.nonlinear.has_guessed


def _restart(root: Root, turns: _Turns) -> None:
    """A local solve may have closed a box that holds a better point. From other starts it may not."""
    _, leaves, record, _ = root.parts
    most_nodes, idle, since = turns.tree.nodes + _TURN, 0, record.nodes
    while idle < _FEWEST_RESTARTS or (idle < _MOST_RESTARTS and record.nodes - since < _TURN):
        before = record.cutoff
        while turns.around.failures < _FAILURES:
            turns.around.search()
        leaves.forget()
        turns.begin(root.nonlinear, turns.around.random_start())
        turns.grow(most_nodes)
        idle, since = (0, record.nodes) if record.objective < before else (idle + 1, since)


def search_endless(root: Root) -> None:
    """The relaxation is unbounded, and so are some integers. Boxes that grow show whether the objective follows."""
    (space, _, record, _), objectives = root.parts, []
    whole = space.whole[np.isinf(root.box.upper - root.box.lower)[space.whole]]
    middle = np.clip(0.0, root.box.lower[whole], root.box.upper[whole])
    for reach in _REACHES:
        if box := space.narrowed(root.box, Change(whole, middle - reach, middle + reach), record.cutoff):
            Tree(root.parts, root.nonlinear, box, None, is_whole=False).run(_TURN)
        objectives.append(record.objective)
    if record.best and objectives[1] - objectives[2] > (objectives[0] - objectives[1]) / 2 > 0:
        raise Unbounded(record.best)
