"""What a solver object keeps from one solve to the next."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pyomo_ipmx.options.sources import RepeatedOptions
from pyomo_ipmx.problem.model import Model, Solution, solution_of
from pyomo_ipmx.solver import Solver

from ..translation.components import carried
from ..translation.contents import Finder

if TYPE_CHECKING:
    from pyomo_ipmx.result import Result

    from ..translation.translated import Translation


class Memory:
    """What is kept is used only where the model is found to be the same."""

    def __init__(self) -> None:
        self.translation: Translation | None = None
        self.solver, self.options, self.finder = Solver(), RepeatedOptions(), Finder()
        self._last: tuple[Sequence[Any], Sequence[Any], Solution] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A copied or pickled solver starts afresh."""
        return Memory, ()

    def has_read(self, block: Any) -> bool:
        return self.finder.last is not None and self.finder.last.block is block

    def remember(self, translation: Translation, result: Result) -> None:
        if result.status.solved:
            self._last = translation.variables, translation.constraints, solution_of(result, translation.model.sense)

    def warm_started(self, translation: Translation) -> Model:
        """The last solve's multipliers fill in for those that no suffix gives. The point is the model's own."""
        model = translation.model
        if self._last is None:
            return model
        variables, constraints, last = self._last
        x, y, z_lower, z_upper = model.start
        if variables is translation.variables and constraints is translation.constraints and translation.is_cold:
            return model.replace(start=Solution(x, *last[1:]))
        y = y if y.any() else carried(constraints, last.y, translation.constraints, np.zeros(model.m))
        z_lower, z_upper = (
            np.where(np.isnan(given), carried(variables, old, translation.variables, given), given)
            for given, old in ((z_lower, last.z_lower), (z_upper, last.z_upper))
        )
        return model.replace(start=Solution(x, y, z_lower, z_upper))
