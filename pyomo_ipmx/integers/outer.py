"""Duran and Grossmann, "An outer-approximation algorithm for a class of mixed-integer nonlinear programs"."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING

import numpy as np

from .master import LEAN, Master

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..attempts.session import Session
    from .linear import LinearRelaxation
    from .polyhedron import Polyhedron
    from .tree import Parts

_GRACE = 1e9
_TRACE = False


class OuterApproximation:
    is_stuck = False  # then further masters would only repeat the last
    masters = nodes = 0

    def __init__(self, parts: Parts, polyhedron: Polyhedron, linear: LinearRelaxation, session: Session) -> None:
        self._parts, self._polyhedron, self._linear, self._session = parts, polyhedron, linear, session
        self._seen: set[bytes] = set()
        self._excluded: dict[bytes, tuple[Vector, float]] = {}  # binaries that have come back, with their leaf's bound
        space = parts.space
        assert space.root
        self._root, lower, upper = space.root, space.root.lower[space.whole], space.root.upper[space.whole]
        self._binaries = space.whole[lower < upper] if (upper - lower <= 1).all() and not space.sets.all else None

    def run(self, most_nodes: float = inf) -> None:
        """One master."""
        (space, _, record, _), polyhedron, root = self._parts, self._polyhedron, self._root
        options = LEAN if polyhedron.pieces.count else {}
        gap = record.gap_below(0.0) * polyhedron.scale
        master = Master(polyhedron, space, mip_rel_gap=record.gap_below(1e9) / 2e9, mip_abs_gap=gap / 2, **options)
        for ones, _ in self._excluded.values():
            assert self._binaries is not None
            signs = np.where(ones > root.lower[self._binaries], -1.0, 1.0)
            master.highs.addRow(1 + signs @ ones, inf, len(signs), self._binaries, signs)
        least_excluded = min((bound for _, bound in self._excluded.values()), default=inf)
        known, lowest, here, doomed_at = (polyhedron.n_cuts, len(self._excluded)), inf, set[bytes](), inf

        def found(solution: Vector, objective: float) -> None:
            nonlocal lowest
            key = np.rint(solution[space.whole] + 0.25).tobytes()
            bound, lowest = self._linear.learn(solution, root), min(lowest, objective)
            if (key in self._seen or not polyhedron.pieces.count) and key not in here and self._binaries is not None:
                self._excluded[key] = np.rint(solution[self._binaries]), bound
            here.add(key)

        def is_enough(nodes: int, bound: float) -> bool:
            nonlocal doomed_at
            record.raise_bound(min(bound, least_excluded))
            if lowest < record.cutoff and doomed_at == inf:
                doomed_at = nodes
            return record.is_settled or nodes > min(most_nodes, 2 * doomed_at + _GRACE * 2**self.masters)

        outcome = master.run(record, self._session, record.cutoff, found, is_enough)
        record.raise_bound(min(outcome.bound, least_excluded))
        if _TRACE:
            print("master", outcome, lowest, record.objective, len(here), known, f"{self._session.timing.wall:.2f}")
        self._seen |= here
        self.masters, self.nodes = self.masters + 1, self.nodes + outcome.nodes
        has_learnt = (polyhedron.n_cuts, len(self._excluded)) != known
        self.is_stuck = outcome.has_failed or (outcome.is_finished and not has_learnt)
