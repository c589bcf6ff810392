"""The polyhedron with its integers, as one problem for HiGHS."""

from __future__ import annotations

from collections.abc import Callable
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from highspy._core import HighsModelStatus as Ended
from highspy._core import HighsVarType, cb

from .polyhedron import add_rows, new_highs
from .structure import Entries

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..attempts.session import Session
    from .polyhedron import Polyhedron
    from .record import Record
    from .space import Box, Space

_BETTER, _POLL = cb.HighsCallbackType.kCallbackMipImprovingSolution, cb.HighsCallbackType.kCallbackMipInterrupt
# A master is soon replaced, and small beside what HiGHS's defaults are meant for.
LEAN = {
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}


class Outcome(NamedTuple):
    bound: float
    nodes: int
    steps: int  # of the simplex method
    is_finished: bool


class Master:
    def __init__(self, polyhedron: Polyhedron, space: Space, box: Box, **options: object) -> None:
        self._polyhedron, self.highs = polyhedron, (highs := new_highs(**options))
        highs.passModel(polyhedron.highs.getLp())
        polyhedron.confine(highs, space.choices, box)
        whole = np.append(space.whole, self._binaries_of_sets(space))
        highs.changeColsIntegrality(len(whole), whole, np.full(len(whole), int(HighsVarType.kInteger), np.uint8))

    def _binaries_of_sets(self, space: Space) -> list[int]:
        """One for each window, of which one is open."""
        highs, lower, upper = self.highs, self._polyhedron.lower, self._polyhedron.upper
        entries: list[tuple[int, int, float]] = []
        sides: list[tuple[float, float]] = []
        first = last = highs.getNumCol()
        for width, columns, places, _ in space.sets.all:
            is_last_covered = width == 2 and places[-2:] == (places[-1] - 1, places[-1])
            windows = {place: last + k for k, place in enumerate(places[: len(places) - is_last_covered])}
            last += len(windows)
            entries += [(len(sides), window, 1.0) for window in windows.values()]
            sides.append((1.0, 1.0))
            for j, place in zip(columns, places, strict=True):
                covering = [windows[start] for start in range(place - width + 1, place + 1) if start in windows]
                for end, side in ((max(upper[j], 0), (-inf, 0.0)), (min(lower[j], 0), (0.0, inf))):
                    if end:
                        entries += [(len(sides), j, 1.0), *((len(sides), window, -end) for window in covering)]
                        sides.append(side)
        if sides:
            highs.addVars(last - first, np.zeros(last - first), np.ones(last - first))
            row_lower, row_upper = np.array(sides).T.copy()
            add_rows(highs, row_lower, row_upper, Entries.of(entries))
        return list(range(first, last))

    def run(
        self,
        record: Record,
        session: Session,
        cutoff: float,
        found: Callable[[Vector, float], None],
        is_enough: Callable[[int, float], bool],
    ) -> Outcome:
        """`found` gets each better solution with its objective, and `is_enough` the nodes so far and the bound."""
        highs, scale, read = self.highs, self._polyhedron.scale, self._polyhedron.read
        errors: list[BaseException] = []
        counted = 0

        def hear(kind: int, _: str, state: Any, answer: Any, __: object) -> None:
            nonlocal counted
            try:
                if not errors and kind == _BETTER:
                    found(read(state.mip_solution), state.objective_function_value / scale)
                elif not errors:
                    more, counted = max(state.mip_node_count - counted, 0), max(state.mip_node_count, counted)
                    record.count(more)
                    answer.user_interrupt = is_enough(counted, min(state.mip_dual_bound / scale, cutoff))
            except BaseException as error:  # which must not pass through HiGHS
                errors.append(error)
            if errors and kind == _POLL:
                answer.user_interrupt = True

        highs.setOptionValue("objective_bound", cutoff * scale)
        highs.setOptionValue("time_limit", session.limits.seconds_left())
        highs.setCallback(hear, None)
        highs.startCallback(_BETTER)
        highs.startCallback(_POLL)
        highs.run()
        if errors:
            raise errors.pop()
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == Ended.kOptimal:  # presolve may have found it, without a word
            found(read(highs.getSolution().col_value), info.objective_function_value / scale)
        record.count(max(info.mip_node_count - counted, 0))
        work = max(counted, info.mip_node_count, 0), max(info.simplex_iteration_count, 0)
        if status in (Ended.kInfeasible, Ended.kObjectiveBound):
            return Outcome(cutoff, *work, True)
        if status in (Ended.kOptimal, Ended.kInterrupt, Ended.kTimeLimit):
            return Outcome(min(info.mip_dual_bound / scale, cutoff), *work, status == Ended.kOptimal)
        return Outcome(-inf, *work, False)
