"""What a solver object keeps from one solve to the next."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pyomo_ipmx.linalg.analysis import AnalysisCache
from pyomo_ipmx.problem.compiled import CompiledFunctions
from pyomo_ipmx.problem.model import Model, Solution, solution_of

if TYPE_CHECKING:
    from pyomo_ipmx.arrays import Vector
    from pyomo_ipmx.result import Result

    from ..translation.translated import Translation


class Memory:
    """Each solve reads the whole model again. What is kept is used only where it is found to be identical."""

    def __init__(self) -> None:
        self.functions: CompiledFunctions | None = None
        self.analyses = AnalysisCache()
        self._last: tuple[Sequence[Any], Sequence[Any], Solution] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A copied or pickled solver starts afresh."""
        return Memory, ()

    def remember(self, translation: Translation, result: Result) -> None:
        if isinstance(functions := translation.model.functions, CompiledFunctions):
            self.functions = functions
        if result.status.solved:
            self._last = translation.variables, translation.constraints, solution_of(result, translation.model.sense)

    def warm_started(self, translation: Translation) -> Model:
        """The last solve's multipliers fill in for those that no suffix gives. The point is the model's own."""
        model = translation.model
        if self._last is None:
            return model
        variables, constraints, last = self._last
        x, y, z_lower, z_upper = model.start

        def carried(old: Sequence[Any], values: Vector, new: Sequence[Any], size: int, absent: float) -> Vector:
            known = dict(zip(map(id, old), values.tolist(), strict=False))
            found = [absent if component is None else known.get(id(component), absent) for component in new]
            return np.array(found + [absent] * (size - len(found)))

        y = y if y.any() else carried(constraints, last.y, translation.constraints, model.m, 0.0)
        z_lower, z_upper = (
            np.where(np.isnan(given), carried(variables, old, translation.variables, model.n, np.nan), given)
            for given, old in ((z_lower, last.z_lower), (z_upper, last.z_upper))
        )
        return model.replace(start=Solution(x, y, z_lower, z_upper))
