"""`ipmx_persistent` in the legacy factory. It also takes the calls of Pyomo's legacy `PersistentSolver`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import inf
from typing import TYPE_CHECKING, Any

from pyomo.common.config import ConfigDict
from pyomo.contrib.solver.common.config import AutoUpdateConfig
from pyomo.contrib.solver.common.util import NoSolutionError
from pyomo.core.base import Constraint, Objective, Suffix

from .legacy import LegacyIpmx
from .persistent import Persistent, active_in

if TYPE_CHECKING:
    from pyomo.opt import SolverResults


class LegacyIpmxPersistent(Persistent, LegacyIpmx):
    """A row that one of these calls has added or removed stays so, whatever the model says of it."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{"name": "ipmx_persistent", **keywords})
        self.config = ConfigDict()
        self.config.declare("auto_updates", AutoUpdateConfig())

    def solve(
        self, model: Any = None, *, warmstart: bool = False, save_results: bool = True, **keywords: Any
    ) -> SolverResults:
        """The results are filled only as far as they are read, so `save_results` has nothing to save."""
        if warmstart:
            keywords["options"] = {"warm_start_init_point": "yes", **(keywords.get("options") or {})}
        return super().solve(self._set().model if model is None else model, **keywords)

    def warm_start_capable(self) -> bool:
        return True

    def has_instance(self) -> bool:
        return self._instance is not None

    def add_constraint(self, con: Any) -> None:
        self._told.insist_on_rows([con], self._set().model, are_wanted=True)

    def remove_constraint(self, con: Any) -> None:
        self._told.insist_on_rows([con], self._set().model, are_wanted=False)

    def add_block(self, block: Any) -> None:
        self._told.insist_on_rows(active_in(block, Constraint), self._set().model, are_wanted=True)
        for objective in active_in(block, Objective)[:1]:
            self.set_objective(objective)

    def remove_block(self, block: Any) -> None:
        self._told.insist_on_rows(active_in(block, Constraint), self._set().model, are_wanted=False)

    def set_objective(self, obj: Any) -> None:
        super().set_objective(obj)
        self._told.preferred_objective = obj

    def update_var(self, var: Any) -> None:
        self.update_variables([var])

    def add_var(self, var: Any) -> None:
        """Nothing is needed: a variable comes and goes with the expressions that use it."""

    remove_var = add_var

    def add_column(
        self, model: Any, var: Any, obj_coef: Any, constraints: Sequence[Any], coefficients: Sequence[Any]
    ) -> None:
        """Adds the variable's terms to the model's objective and rows."""
        if model is not self._set().model:
            raise RuntimeError("add_column needs the model that set_instance was given")
        if len(constraints) != len(coefficients):
            raise RuntimeError("add_column needs one coefficient for each constraint")
        objective = self._told.preferred_objective
        for chosen in [objective] if objective is not None and objective.active else active_in(model, Objective)[:1]:
            chosen.expr += obj_coef * var
        for row, coefficient in zip(constraints, coefficients, strict=True):
            lower, body, upper = row.to_bounded_expression()
            row.set_value(
                body + coefficient * var == upper if row.equality else (lower, body + coefficient * var, upper)
            )
        self._told.insist_on_rows([], model, are_wanted=True)

    def load_duals(self, cons_to_load: Sequence[Any] | None = None) -> None:
        self._load_suffix("dual", self.get_duals(cons_to_load).items())

    def load_rc(self, vars_to_load: Sequence[Any] | None = None) -> None:
        self._load_suffix("rc", self.get_reduced_costs(vars_to_load).items())

    def load_slacks(self, cons_to_load: Sequence[Any] | None = None) -> None:
        """A row's upper limit less its value; or its lower one, if it has no upper."""
        self._loader(NoSolutionError)
        answer, wanted = self._set().answer, None if cons_to_load is None else set(map(id, cons_to_load))
        assert answer
        model = answer.translation.model
        rows = zip(
            answer.translation.constraints, answer.result.constraints, model.c_lower, model.c_upper, strict=False
        )
        slacks = [
            (row, float((upper if upper < inf else lower) - c)) for row, c, lower, upper in rows if row is not None
        ]
        self._load_suffix("slack", (pair for pair in slacks if wanted is None or id(pair[0]) in wanted))

    def _load_suffix(self, name: str, pairs: Iterable[tuple[Any, float]]) -> None:
        model = self._set().model
        if not hasattr(model, name):
            model.add_component(name, Suffix(direction=Suffix.IMPORT))
        getattr(model, name).update(pairs)
