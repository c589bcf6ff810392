"""`ipmx_persistent`: ipmx with the methods of Pyomo's `PersistentSolverBase`, for either factory."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

from pyomo.contrib.solver.common.base import PersistentSolverBase
from pyomo.contrib.solver.common.config import AutoUpdateConfig
from pyomo.contrib.solver.common.util import NoDualsError, NoReducedCostsError, NoSolutionError
from pyomo.core.base import Constraint, Objective

from .legacy import solving
from .modern import Ipmx, IpmxConfig

if TYPE_CHECKING:
    from ..translation.loading import Answer
    from ..translation.told import Told
    from .modern_results import Loader
    from .solving import Request


class _Instance:
    """The model that a solver is set to. A copied or pickled solver has none."""

    def __init__(self, model: Any) -> None:
        from ..translation.told import Told

        self.model, self.told = model, Told()
        self.answer: Answer | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()


class Persistent:
    config: Any
    _memories: list[Any]
    _instance: _Instance | None = None

    def is_persistent(self) -> bool:
        return True

    def _answer(self, model: Any, request: Request, config: Any = None) -> Answer:
        if not self._instance or self._instance.model is not model:
            self._instance = _Instance(model)
        instance = self._instance
        instance.answer = None
        instance.told.follow(self.config if config is None else config)
        instance.answer = answer = solving().solve_with_memory(model, request, self._memories, instance.told)
        return cast("Answer", answer)

    def _set(self) -> _Instance:
        if self._instance is None:
            raise RuntimeError("the solver has no model yet: call set_instance(model) or solve(model) first")
        return self._instance

    @property
    def _told(self) -> Told:
        return self._set().told

    def set_instance(self, model: Any, **_: Any) -> None:
        """Reads and compiles the model, and forgets any earlier one."""
        self._instance, self._memories[:] = _Instance(model), []
        self.update()

    def update(self, timer: Any = None) -> None:
        """Looks for edits now, as `solve` does."""
        from .solving import read_into_memory

        self._told.follow(self.config)
        read_into_memory(self._set().model, self._told, self._memories)

    def set_objective(self, obj: Any) -> None:
        self._told.set_objective(obj)

    def add_constraints(self, cons: Iterable[Any]) -> None:
        self._told.edit_rows(cons, are_added=True)

    def remove_constraints(self, cons: Iterable[Any]) -> None:
        self._told.edit_rows(cons, are_added=False)

    def add_block(self, block: Any) -> None:
        self.add_constraints(active_in(block, Constraint))
        for objective in active_in(block, Objective)[:1]:
            self.set_objective(objective)

    def remove_block(self, block: Any) -> None:
        self.remove_constraints(active_in(block, Constraint))

    def update_variables(self, variables: Iterable[Any]) -> None:
        self._told.update_variables(variables)

    def update_parameters(self) -> None:
        self._told.update_parameters()

    def add_variables(self, components: Iterable[Any]) -> None:
        """Nothing is needed: variables and Params come and go with the expressions that use them."""

    remove_variables = add_parameters = remove_parameters = add_variables

    def _loader(self, missing: type[Exception]) -> Loader:
        from .modern_results import Loader, has_solution

        if not (self._instance and (answer := self._instance.answer) and has_solution(answer)):
            raise missing
        return Loader(self._instance.model, answer, True)

    def get_primals(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        return self._loader(NoSolutionError).get_vars(vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        return self._loader(NoDualsError).get_duals(cons_to_load)

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        return self._loader(NoReducedCostsError).get_reduced_costs(vars_to_load)

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        self._loader(NoSolutionError).load_vars(vars_to_load)

    # The base class's names for them.
    _get_primals, _get_duals, _get_reduced_costs, _load_vars = get_primals, get_duals, get_reduced_costs, load_vars


def active_in(block: Any, ctype: type) -> list[Any]:
    parts = block.values() if block.is_indexed() else (block,)
    return [member for part in parts for member in part.component_data_objects(ctype, active=True)]


class PersistentConfig(IpmxConfig):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.auto_updates = self.declare("auto_updates", AutoUpdateConfig())


class IpmxPersistent(Persistent, Ipmx, PersistentSolverBase):
    """The ipmx interior-point solver, which keeps its model between solves."""

    CONFIG = PersistentConfig()
