"""Pyomo's legacy `SolverResults`, filled only as far as it is read. Filling it takes as long as a small re-solve."""

from __future__ import annotations

from typing import Any

from pyomo.opt import SolverResults
from pyomo.opt.results.container import ListContainer

_EMPTY = SolverResults()
_STATE = {**vars(_EMPTY), "_smap": None, "_smap_id": None}
_CONTAINERS = [name for name, value in _STATE.items() if type(value) in (list, dict)]
_PROBLEM, _SOLVER, _SOLUTION = (vars(_EMPTY[name]) for name in ("Problem", "Solver", "Solution"))

Fields = dict[str, Any]


class _LazySection(ListContainer):
    """Its status is at hand. On any other use it gets its one entry, and becomes Pyomo's own class."""

    def _filled(self) -> Any:
        state, fields = self.__dict__["_lazy"]
        self.__dict__.clear()
        self.__dict__.update(state, _list=[])
        object.__setattr__(self, "__class__", ListContainer)
        entry = self.add()
        for name, value in fields.items():
            setattr(entry, name, value)
        return self

    def __getattr__(self, name: str) -> Any:
        return getattr(self._filled(), name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._filled(), name, value)

    def __len__(self) -> int:
        return len(self._filled())

    def __eq__(self, other: Any) -> bool:
        return bool(self._filled() == other)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self._filled().__reduce_ex__(protocol)

    __hash__ = None  # type: ignore[assignment]


_KINDS: tuple[Any, ...] = _LazySection, _LazySection, type(_EMPTY.solution)


def lazy_results(problem: Fields, solver: Fields, at_hand: Fields) -> SolverResults:
    """`at_hand` repeats those of the solver's fields that most programs read."""
    results = SolverResults.__new__(SolverResults)
    sections: list[Any] = list(map(object.__new__, _KINDS))
    state = results.__dict__
    state.update(_STATE)
    for name in _CONTAINERS:
        state[name] = state[name].copy()
    sections[0].__dict__.update(_lazy=(_PROBLEM, problem))
    sections[1].__dict__.update(at_hand, _lazy=(_SOLVER, solver))
    sections[2].__dict__.update(_SOLUTION, _list=[])
    dict.update(results, Problem=sections[0], Solver=sections[1], Solution=sections[2])
    return results
