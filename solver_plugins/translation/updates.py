"""Which edits of a model a re-solve looks for."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pyomo_ipmx.arrays import Vector

    from .contents import Contents


class Updates:
    """All of them. The persistent solver's own answers with what it has last been told, where the user says so."""

    of_rows = of_named = of_objective = True  # whether their expressions are checked
    is_complete = True

    def contents(self, found: Contents) -> Contents:
        return found

    def leaf_values(self, leaves: list[Any], values: Vector) -> Vector:
        return values

    def bounds(self, variables: list[Any], bounds: tuple[Vector, Vector]) -> tuple[Vector, Vector]:
        return bounds

    def sense(self, objective: Any) -> Any:
        return objective.sense

    def note_reading(self) -> None:
        """Hears that the model has been read."""


ALL = Updates()
