"""Pyomo's legacy `SolverResults`, filled only as far as it is read. Filling it takes as long as a small re-solve."""

from __future__ import annotations

from typing import Any

from pyomo.opt import SolverResults
from pyomo.opt.results.container import ListContainer

_EMPTY = SolverResults()
_CONTAINERS = [name for name, value in vars(_EMPTY).items() if type(value) in (list, dict)]
_SECTIONS = [(name, type(section), vars(section)) for name, section in dict.items(_EMPTY)]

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


def lazy_results(problem: Fields, solver: Fields, at_hand: Fields) -> SolverResults:
    """`at_hand` repeats those of the solver's fields that most programs read."""
    results, lazy = SolverResults.__new__(SolverResults), {"Problem": problem, "Solver": solver}
    state = vars(results)
    state.update(vars(_EMPTY), _smap=None, _smap_id=None)
    for name in _CONTAINERS:
        state[name] = state[name].copy()
    for name, kind, empty in _SECTIONS:
        section = object.__new__(_LazySection if name in lazy else kind)
        section.__dict__.update({"_lazy": (empty, lazy[name])} if name in lazy else {**empty, "_list": []})
        dict.__setitem__(results, name, section)
    vars(dict.__getitem__(results, "Solver")).update(at_hand)
    return results
