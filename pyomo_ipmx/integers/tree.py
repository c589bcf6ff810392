"""Branch and bound, on any relaxation."""

from __future__ import annotations

from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .branching import Branch
from .space import NONE, Change

if TYPE_CHECKING:
    from ..arrays import Vector
    from .branching import Branching
    from .leaves import Leaves
    from .nonlinear import Relaxation, Relaxed
    from .record import Record
    from .space import Box, Space

_MEMORY = 1e8  # bytes for the open nodes. Beyond that the search goes depth first, which adds none
_NODE_BYTES = 1500  # besides its vectors
_PLUNGE = 0.5  # of the gap. A child within this of the best bound is taken next
_PROBES, _FREE_PROBES = 0.5, 200  # for each node, and besides


class Parts(NamedTuple):
    """What all searches of one model share."""

    space: Space
    leaves: Leaves
    record: Record
    branching: Branching


class Node(NamedTuple):
    """Its `box`, `start` and `before` are its parent's: the last is the bound that the relaxation gave there."""

    bound: float
    order: int
    box: Box
    branch: Branch
    start: Any
    before: float


class Tree:
    """It can be paused between any two nodes."""

    nodes = nodes_since_best = _probes = _solutions = 0

    def __init__(self, parts: Parts, relaxation: Relaxation, box: Box, start: Any, is_whole: bool = True) -> None:
        """If it `is_whole`, and no mere neighbourhood, its bound is the model's."""
        self._space, self._leaves, self._record, self._branching = parts
        self._relaxation, self._order = relaxation, count(0, -1)
        self._heap: list[Node] = []
        self._stack = [Node(-inf, 0, box, Branch(Change(NONE, 0.0, 0.0)), start, inf)]
        self._most_open = _MEMORY / (8 * relaxation.numbers + _NODE_BYTES)
        self._least_closed, self._is_whole, self.probes = inf, is_whole, is_whole

    @property
    def is_done(self) -> bool:
        return not (self._heap or self._stack)

    @property
    def bound(self) -> float:
        return min(self._least_closed, *(node.bound for node in (*self._heap[:1], *self._stack)), inf)

    def run(self, nodes: float, plunges: bool = True) -> None:
        """For so many more. Without plunges it always takes the lowest node, which lifts the bound soonest."""
        record, last, is_whole = self._record, self.nodes + nodes, self._is_whole
        while not (self.is_done or record.is_settled) and self.nodes < last:
            if not self._stack:
                self._stack.append(heappop(self._heap))
            children = self._children(self._stack[-1])  # which stays open meanwhile, in case of a limit
            self._stack.pop()
            self._add(children, plunges)
            if is_whole and (not self._stack or self.nodes % 16 == 1):
                record.raise_bound(self.bound)
        if is_whole:
            record.raise_bound(self.bound)

    def _add(self, children: list[Node], plunges: bool) -> None:
        if len(self._heap) >= self._most_open or self._stack:
            return self._stack.extend(reversed(children))
        for child in children[1:]:
            heappush(self._heap, child)
        if children:
            least, cutoff = self._heap[0].bound if self._heap else inf, self._record.cutoff
            is_promising = plunges and not children[0].bound - least > _PLUNGE * (cutoff - least)
            self._stack.append(children[0]) if is_promising else heappush(self._heap, children[0])

    def _closed(self, bound: float) -> list[Node]:
        self._least_closed = min(self._least_closed, bound)
        return []

    def _children(self, node: Node) -> list[Node]:
        space, record = self._space, self._record
        if node.bound >= record.cutoff:
            return self._closed(node.bound)
        record.count()
        self.nodes += 1
        self.nodes_since_best = 1 + self.nodes_since_best * (self._solutions == record.solutions)
        self._solutions = record.solutions
        if not (box := space.narrowed(node.box, node.branch.change, record.cutoff)):
            return self._closed(record.cutoff)
        if space.is_leaf(box):
            bound = self._relaxation.solve(box, None, record.cutoff).bound if self._relaxation.is_linear else -inf
            bound = bound if bound >= record.cutoff else self._leaves.solve(box, node.start).bound
            self._branching.learn(node.branch, min(bound, record.cutoff) - node.before)
            return self._closed(max(bound, node.bound))
        relaxed = self._relaxation.solve(box, node.start, record.cutoff)
        bound, x = max(relaxed.bound, node.bound) if record.has_bounds else relaxed.bound, relaxed.x
        if relaxed.has_failed:
            bound, x = node.bound, _between(box) if x is None else x
        else:
            self._branching.learn(node.branch, min(bound, record.cutoff) - node.before)
        if bound < record.cutoff and x is not None and self._branching.is_nearly_whole(x, box):
            self._leaves.near(x, box, relaxed.start)
        if bound >= record.cutoff or x is None:
            return self._closed(bound)
        return self._divided(box, x, bound, relaxed)

    def _divided(self, box: Box, x: Vector, bound: float, relaxed: Relaxed) -> list[Node]:
        space, record = self._space, self._record

        def probe(change: Change) -> float:
            record.count()
            self._probes += 1
            if not (inner := space.narrowed(box, change, record.cutoff)):
                return record.cutoff
            return self._relaxation.solve(inner, relaxed.start, record.cutoff, True).bound

        if relaxed.slopes is not None and (change := _too_dear(space, box, relaxed, record.cutoff)):
            self._closed(record.cutoff)
            if not (narrower := space.narrowed(box, change, record.cutoff)):
                return []
            values = x[space.choices]
            has_moved = (
                (values < narrower.lower[space.choices] - 1e-4) | (values > narrower.upper[space.choices] + 1e-4)
            ).any()
            if has_moved or space.is_leaf(box := narrower):
                return [Node(bound, next(self._order), narrower, Branch(Change(NONE, 0.0, 0.0)), relaxed.start, inf)]
        may_probe = self.probes and self._probes < _FREE_PROBES + _PROBES * self.nodes and not relaxed.has_failed
        branches = self._branching.branches(box, x, bound, record.cutoff, probe if may_probe else None)
        before = inf if relaxed.has_failed else relaxed.bound
        return [
            Node(max(bound, branch.bound), next(self._order), box, branch, relaxed.start, before) for branch in branches
        ]


def _between(box: Box) -> Vector:
    """A point to divide the box at, where its relaxation has given none."""
    lower, upper = box
    return np.where(np.isfinite(upper - lower), (lower + upper) / 2, np.clip(0.5, lower + 0.5, upper - 0.5))


def _too_dear(space: Space, box: Box, relaxed: Relaxed, cutoff: float) -> Change | None:
    """Keeps each integer so near to its bound that its slope cannot lift the relaxation above the cut-off."""
    assert relaxed.slopes is not None
    whole = space.whole
    slopes, lower, upper = relaxed.slopes[whole], box.lower[whole], box.upper[whole]
    steps = np.floor((cutoff - relaxed.bound) / abs(slopes) + 1e-6)
    if not len(k := ((steps < upper - lower) & np.isfinite(np.where(slopes > 0, lower, upper))).nonzero()[0]):
        return None
    is_rising = slopes[k] > 0
    return Change(
        whole[k], np.where(is_rising, -inf, upper[k] - steps[k]), np.where(is_rising, lower[k] + steps[k], inf)
    )
