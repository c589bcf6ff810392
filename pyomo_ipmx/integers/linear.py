"""Bounds a box by the polyhedron, which learns from each leaf that it proposes: Quesada and Grossmann, "An LP/NLP based
branch and bound algorithm for convex MINLP optimization problems".
"""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np
from highspy._core import HighsModelStatus as Ended

from .nonlinear import Relaxation, Relaxed

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..attempts.session import Session
    from .polyhedron import Polyhedron
    from .space import Box
    from .tree import Parts

_ROOT_ROUNDS, _LEAF_ROUNDS = 10, 6
_TAILING = 1e-3  # a round at the root that gains less of all the gain so far is the last
_CLEANING = 200  # solves between two times that idle tangents are dropped
_SEPARATE = 0.02  # of the gap, by which a fractional point must miss a tangent


class LinearRelaxation:
    solves, is_linear = 0, True

    def __init__(self, parts: Parts, polyhedron: Polyhedron, session: Session, fallback: Relaxation) -> None:
        self._parts, self._polyhedron, self._highs, self._limits = parts, polyhedron, polyhedron.highs, session.limits
        self._fallback = fallback
        self._columns = columns = parts.space.choices
        self._lower = self._upper = np.full(len(columns), np.nan)
        self._uses, self.numbers = np.zeros(0), 2 * polyhedron.n

    @property
    def is_sharp(self) -> bool:
        """Only then do HiGHS's bounds count. The best point may have turned out far smaller than was foreseen."""
        record = self._parts.record
        return self._polyhedron.resolves(record.gap_below(record.cutoff))

    def learn(self, solution: Vector, box: Box) -> float:
        """From a solution whose choices are made. Returns the bound of its leaf."""
        leaves, polyhedron = self._parts.leaves, self._polyhedron
        x, pieces = solution[: polyhedron.n], polyhedron.pieces
        relaxed = leaves.near(x, box, leaves.start_at(x))
        if relaxed.x is not None and pieces.count:
            polyhedron.touch(pieces.point_for(relaxed.x))
        polyhedron.separate(solution, 1e-6)
        return relaxed.bound

    def tighten(self, box: Box) -> None:
        """Kelley's cutting planes, while they pay."""
        first = last = -inf
        self._confine(box)
        for _ in range(_ROOT_ROUNDS if self._polyhedron.pieces.count else 0):
            bound, solution = self._solved(self._parts.record.cutoff)
            first = bound if first == -inf else first
            if solution is None or bound - last < _TAILING * (bound - first) + self._parts.record.gap_below(bound):
                break
            last = bound
            if not self._polyhedron.separate(self._polyhedron.read(solution.col_value), 1e-5):
                break

    def _confine(self, box: Box) -> None:
        lower, upper = box.lower[self._columns], box.upper[self._columns]
        if len(k := ((lower != self._lower) | (upper != self._upper)).nonzero()[0]):
            self._polyhedron.confine(self._highs, self._columns[k], box)
            self._lower, self._upper = lower, upper

    def _solved(self, cutoff: float) -> tuple[float, Any]:
        highs, scale = self._highs, self._polyhedron.scale
        highs.setOptionValue("objective_bound", cutoff * scale)
        highs.setOptionValue("time_limit", highs.getRunTime() + self._limits.seconds_left())
        highs.run()
        self.solves += 1
        status = highs.getModelStatus()
        if status == Ended.kOptimal:
            return highs.getObjectiveValue() / scale, highs.getSolution()
        self._limits.poll()
        return inf if status == Ended.kInfeasible else cutoff if status == Ended.kObjectiveBound else -inf, None

    def solve(self, box: Box, start: object, cutoff: float, is_probe: bool = False) -> Relaxed:
        (_, _, record, branching), polyhedron = self._parts, self._polyhedron
        self._confine(box)
        for rounds in range(_LEAF_ROUNDS):
            bound, solution = self._solved(cutoff := min(cutoff, record.cutoff))
            if bound == -inf or not self.is_sharp:
                return self._fallback.solve(box, None, cutoff, is_probe)
            if solution is None or bound >= cutoff:
                return Relaxed(bound)
            values = polyhedron.read(solution.col_value)
            x, cuts = values[: polyhedron.n], polyhedron.n_cuts
            if is_probe:
                break
            if branching.is_nearly_whole(x, box):
                self.learn(values, box)
            elif not rounds:
                room = cutoff - bound if cutoff < inf else abs(bound)
                polyhedron.separate(values, _SEPARATE * room * polyhedron.scale)
            if polyhedron.n_cuts == cuts:
                self._note_uses(solution)
                break
        return Relaxed(bound, x, None, np.array(solution.col_dual[: polyhedron.n]) / polyhedron.scale)

    def _note_uses(self, solution: object) -> None:
        """Tangents that have long been idle only slow the simplex method."""
        polyhedron = self._polyhedron
        if self.solves % 4:
            return
        uses = np.full(polyhedron.n_cuts, self.solves)
        uses[: len(self._uses)] = self._uses
        uses[polyhedron.cut_multipliers(solution) != 0] = self.solves
        is_idle = uses < self.solves - _CLEANING
        if 3 * np.count_nonzero(is_idle) > len(uses):
            polyhedron.drop(is_idle)
            uses = uses[~is_idle]
        self._uses = uses
