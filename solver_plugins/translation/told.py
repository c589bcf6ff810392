"""What a persistent solver has been told of its model, for the parts that it is not to check for edits."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from math import inf, nan
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core.base.var import VarData

from pyomo_ipmx._native import are_same
from pyomo_ipmx.errors import ModelError

from .components import carried, with_computed_data
from .outline import value_of
from .updates import Updates

if TYPE_CHECKING:
    from pyomo_ipmx.arrays import Mask, Vector

    from .contents import Contents


_FLAGS = (
    "check_for_new_or_removed_constraints",
    "check_for_new_objective",
    "update_vars",
    "update_parameters",
    "update_constraints",
    "update_named_expressions",
    "update_objective",
)


class _Held:
    """A number for each of some components."""

    def __init__(self, components: Sequence[Any] = (), values: Vector | None = None) -> None:
        self.components, self.values = components, np.zeros(0) if values is None else values.copy()

    @cached_property
    def _places(self) -> dict[int, int]:
        return {id(component): k for k, component in enumerate(self.components)}

    @cached_property
    def is_variable(self) -> Mask:
        return np.array([isinstance(component, VarData) for component in self.components], bool)

    def set(self, component: Any, value: float) -> None:
        if (k := self._places.get(id(component))) is not None:
            self.values[k] = value

    def taking(self, components: Sequence[Any], values: Vector) -> _Held:
        """Holds these from now on. What is known of the same list is kept."""
        if components is not self.components:
            return _Held(components, values)
        self.values = values.copy()
        return self

    def among(self, components: Sequence[Any], others: Vector) -> Vector:
        return carried(self.components, self.values, components, others).copy()


class Told(Updates):
    """`follow` takes Pyomo's configuration before each reading. What has never been read is read in any case."""

    def __init__(self) -> None:
        self._rows: list[Any] | dict[int, Any] | None = None  # by their ids, while they are being edited
        self._objectives: list[Any] | None = None
        self._leaves, self._bounds = _Held(), (_Held(), _Held())
        self._sense: tuple[Any, Any] = None, None  # with its objective
        self._is_edited = self._has_new_parameters = False
        self._config: Any = None
        self.preferred_objective: Any = None  # among several that are active
        self._wanted: dict[int, Any] = {}  # rows that count, or do not, whatever the model says
        self._unwanted: dict[int, Any] = {}

    def follow(self, config: Any) -> None:
        if config is not self._config:  # reading them through Pyomo's names takes as long as an iteration
            self._config, self._flags = config, [config.auto_updates.get(name).value for name in _FLAGS]
        flags = [flag() for flag in self._flags]
        self._finds_rows, self._finds_objective, self._of_variables, self._of_parameters, *checked = flags
        self.of_rows, self.of_named, self.of_objective = (True, True, True) if self._is_edited else checked
        self.is_complete = all(flags)

    def note_reading(self) -> None:
        self._is_edited = self._has_new_parameters = False

    def contents(self, found: Contents) -> Contents:
        if self._finds_rows or self._rows is None:
            self._rows = found.constraints
            if self._unwanted or self._wanted:
                self._unwanted = {key: row for key, row in self._unwanted.items() if row.parent_block() is not None}
                rows = {id(row): row for row in found.constraints if id(row) not in self._unwanted} | self._wanted
                self._rows = list(rows.values())
                self.is_complete &= are_same(self._rows, found.constraints)
        elif isinstance(self._rows, dict):
            self._rows = list(self._rows.values())
        if self._finds_objective or self._objectives is None:
            self._objectives, preferred = found.objectives, self.preferred_objective
            if preferred is not None and len(found.objectives) > 1 and any(o is preferred for o in found.objectives):
                self._objectives, self.is_complete = [preferred], False
        if self._rows is found.constraints and self._objectives is found.objectives:
            return found
        return found._replace(constraints=self._rows, objectives=self._objectives)

    def leaf_values(self, leaves: list[Any], values: Vector) -> Vector:
        if self._of_variables and self._of_parameters:
            self._leaves = self._leaves.taking(leaves, values)
            return values
        held, self._leaves = self._leaves.among(leaves, values), self._leaves.taking(leaves, values)
        is_followed = np.where(self._leaves.is_variable, self._of_variables, self._of_parameters)
        self._leaves.values = np.where(is_followed, values, held)
        return self._leaves.values.copy()

    def bounds(self, variables: list[Any], bounds: tuple[Vector, Vector]) -> tuple[Vector, Vector]:
        lower, upper = bounds
        if not self._of_variables:
            lower, upper = self._bounds[0].among(variables, lower), self._bounds[1].among(variables, upper)
            if self._of_parameters or self._has_new_parameters:
                computed = with_computed_data(variables)
                lower[computed], upper[computed] = bounds[0][computed], bounds[1][computed]
        self._bounds = self._bounds[0].taking(variables, lower), self._bounds[1].taking(variables, upper)
        return lower, upper

    def sense(self, objective: Any) -> Any:
        if self.of_objective or self._sense[0] is not objective:
            self._sense = objective, objective.sense
        return self._sense[1]

    def edit_rows(self, constraints: Iterable[Any], are_added: bool) -> None:
        """All of them, or none."""
        if not isinstance(self._rows, dict):
            self._rows = {id(row): row for row in self._rows or ()}
        given = {id(row): row for component in constraints for row in _members(component)}
        for key, row in given.items():
            if (key in self._rows) == are_added:
                raise ModelError(f"the constraint {row.name} {'is already' if are_added else 'is not'} in the solver")
        for key, row in given.items():
            self._rows.setdefault(key, row) if are_added else self._rows.pop(key)
        self._is_edited = True

    def insist_on_rows(self, constraints: Iterable[Any], model: Any, are_wanted: bool) -> None:
        if not isinstance(self._rows, dict):
            self._rows = {id(row): row for row in self._rows or ()}
        for row in (member for component in constraints for member in _members(component)):
            for rows in (self._rows, self._wanted, self._unwanted):
                rows.pop(id(row), None)
            if are_wanted:
                self._rows[id(row)] = row
            if are_wanted != _is_active_in(row, model):
                (self._wanted if are_wanted else self._unwanted)[id(row)] = row
        self._is_edited = True

    def set_objective(self, objective: Any) -> None:
        self._objectives, self._is_edited = [] if objective is None else [objective], True

    def update_variables(self, variables: Iterable[Any]) -> None:
        for variable in (member for component in variables for member in _members(component)):
            if variable.fixed and variable.value is None:
                raise ModelError(f"{variable.name} is fixed, and has no value")
            lower, upper = variable.bounds
            self._leaves.set(variable, variable.value if variable.fixed else nan)
            self._bounds[0].set(variable, -inf if lower is None else lower)
            self._bounds[1].set(variable, inf if upper is None else upper)

    def update_parameters(self) -> None:
        leaves, self._has_new_parameters = self._leaves, True
        for k in np.flatnonzero(~leaves.is_variable).tolist():
            leaves.values[k] = value_of(leaves.components[k])


def _is_active_in(component: Any, model: Any) -> bool:
    while component is not None and component is not model and component.active:
        component = component.parent_block()
    return component is model


def _members(component: Any) -> Iterable[Any]:
    return component.values() if component.is_indexed() else (component,)
