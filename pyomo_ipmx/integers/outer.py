"""Duran and Grossmann, "An outer-approximation algorithm for a class of mixed-integer nonlinear programs"."""

from __future__ import annotations

from collections.abc import Callable
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from .linear import LinearRelaxation
from .master import LEAN, Master, Outcome
from .polyhedron import Polyhedron

if TYPE_CHECKING:
    from ..arrays import Vector
    from .root import Root
    from .space import Box
    from .structure import Structure

_SPREAD, _MASTERS_SPREAD = 4, 7  # first tangents to each piece. A master cannot add any as it goes
_IN_A_TROUGH = 1000  # nodes
_SET_UP, _STEPS = 30, 20  # nodes of ours that a master costs to set up, and its simplex steps that cost as much as one


class OuterApproximation:
    """Its `bound` is a true one for any model, since only convex pieces get tangents."""

    bound = -inf

    def __init__(self, root: Root, structure: Structure) -> None:
        self._parts, self._session, self._box = parts, session, box = root.parts, root.session, root.box
        space, leaves, record, _ = parts
        x, bound, terms = root.relaxed.x, abs(root.relaxed.bound), root.units.objective
        self._x = x = root.nonlinear.model.first_x if x is None else x
        size = max(bound if bound < inf else terms, min(1e-3 * terms, abs(record.objective)), record.gap_below(0.0))
        self._polyhedron = polyhedron = Polyhedron(structure, space, size, root.units.variables, x)
        self.linear = LinearRelaxation(parts, polyhedron, session, root.nonlinear)
        self.is_exact = polyhedron.pieces.is_exact.all()
        if polyhedron.pieces.count:
            for point in (x, leaves.best[1].x) if leaves.best else (x,):
                polyhedron.touch(point[polyhedron.pieces.columns])
            polyhedron.spread(x, _SPREAD)
            self.linear.tighten(box)
        self._seen: set[bytes] = set()
        self._excluded: dict[bytes, tuple[Vector, float]] = {}  # binaries that have come back, with their leaf's bound
        lower, upper = box.lower[space.whole], box.upper[space.whole]
        self._binaries = space.whole[lower < upper] if (upper - lower <= 1).all() and not space.sets.all else None
        self.has_master = polyhedron.suits_a_master(space)
        self._is_stuck = not self.has_master
        # Tangents leave a trough, which a master may follow for ever.
        self._most_nodes = _IN_A_TROUGH if polyhedron.pieces.count and np.isinf(upper - lower).any() else inf

    @property
    def n_tangents(self) -> int:
        return self._polyhedron.n_cuts

    def run(self, masters: float, is_hopeless: Callable[[int, float], bool] = lambda *_: False) -> None:
        """Until further masters would only repeat the last. `is_hopeless` hears each one's nodes and bound."""
        record = self._parts.record
        if self._polyhedron.pieces.count and not self._is_stuck:
            self._polyhedron.spread(self._x, _MASTERS_SPREAD)
        while masters > 0 and not (self._is_stuck or record.is_settled or self.bound >= record.cutoff):
            known, masters = (self._polyhedron.n_cuts, len(self._excluded)), masters - 1
            least_excluded = min((bound for _, bound in self._excluded.values()), default=inf)

            def is_enough(nodes: int, bound: float, most: float = least_excluded) -> bool:
                if not self.linear.is_sharp:
                    return True
                record.raise_bound(min(bound, most))
                return record.is_settled or is_hopeless(nodes, bound) or nodes > self._most_nodes

            outcome = self._solve_master(self._box, is_enough)
            if not self.linear.is_sharp:
                return
            self.bound = max(self.bound, min(outcome.bound, least_excluded))
            record.raise_bound(self.bound)
            if not outcome.is_finished:
                return
            self._is_stuck = (self._polyhedron.n_cuts, len(self._excluded)) == known

    def explore(self, box: Box, _: object, nodes: float) -> float:
        """A neighbourhood. Returns about as many nodes of ours as that has cost."""
        outcome = self._solve_master(box, lambda so_far, _: so_far > nodes)
        return _SET_UP + outcome.steps / _STEPS + outcome.nodes / 2

    def _solve_master(self, box: Box, is_enough: Callable[[int, float], bool]) -> Outcome:
        (space, _, record, _), polyhedron = self._parts, self._polyhedron
        options = LEAN if polyhedron.pieces.count else {}
        gap = record.gap_below(0.0) * polyhedron.scale
        master = Master(polyhedron, space, box, mip_rel_gap=record.relative_gap / 2, mip_abs_gap=gap / 2, **options)
        for ones, _ in self._excluded.values():
            assert self._binaries is not None
            signs = np.where(ones > self._box.lower[self._binaries], -1.0, 1.0)
            master.highs.addRow(1 + signs @ ones, inf, len(signs), self._binaries, signs)
        here = set[bytes]()

        def found(solution: Vector, objective: float) -> None:
            if objective >= record.cutoff:
                return
            key, bound = np.rint(solution[space.whole] + 0.25).tobytes(), self.linear.learn(solution, self._box)
            is_back = key in self._seen or not (self.is_exact and polyhedron.pieces.count)
            if is_back and key not in here and self._binaries is not None:
                self._excluded[key] = np.rint(solution[self._binaries]), bound if record.has_bounds else -inf
            here.add(key)

        outcome = master.run(record, self._session, record.cutoff, found, is_enough)
        self._seen |= here
        return outcome
