"""The list of transforms that lead from the user's model to the one that a method solves, and back."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np

from .._native import OPS
from ..problem.compiled import CompiledFunctions
from ..units.allowance import Allowance
from ..units.fit import remembered_units
from .screening import uncrossed, with_widened_bounds

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..options import Options
    from ..problem.model import Factors, Model, Solution
    from ..units.fit import Units
    from .reduction import Reduction
    from .reformulation import Reformulation

_KINKS = np.array([OPS.index(name) for name in ("Abs", "Min", "Max", "Less")])


class Transform(Protocol):
    model: Model

    def full_x(self, x: Vector, /) -> Vector:
        """A point of `model` as one of the model before."""

    def restore(self, solution: Solution, objective_factor: float, /) -> Solution:
        """Likewise with multipliers. Those of a proof of infeasibility belong to an objective factor of 0."""

    def factors(self, factors: Factors, /) -> Factors:
        """Scaling factors of the model before, for `model`."""


class Pipeline:
    """`smooth` is the user's model with kinks and pairs rewritten, on which verdicts are checked.

    `model` is what the methods get. Each attempt then scales it, which is the last transform.
    """

    def __init__(self, original: Model, options: Options, poll: Callable[[], None]) -> None:
        self.original, self.reformulation = original, _reformulation(original, options, poll)
        self._options = options
        self._transforms: list[Transform] = [self.reformulation] if self.reformulation else []
        self._first_reducing = len(self._transforms)
        self.model = self.smooth = self._transforms[-1].model if self._transforms else original
        self.model = self.smooth = uncrossed(self.smooth, self.allowance)
        if not options.honor_original_bounds and not original.complementarity:
            self.model = self.smooth = with_widened_bounds(self.smooth, self.units.variables, options)

    @cached_property
    def units(self) -> Units:
        return remembered_units(self.smooth)

    @property
    def allowance(self) -> Allowance:
        return Allowance(self.smooth, self.units, self._options)

    def reduce(self, reduction: Reduction) -> None:
        """Of the smooth model, in place of any earlier one."""
        self.reduction, self.model = reduction, reduction.model
        self._transforms[self._first_reducing :] = [reduction]

    def _back_to(self, is_smooth: bool) -> list[Transform]:
        return self._transforms[self._first_reducing if is_smooth else 0 :][::-1]

    def full_x(self, x: Vector, *, to_smooth: bool = False) -> Vector:
        for transform in self._back_to(to_smooth):
            x = transform.full_x(x)
        return x

    def to_smooth(self, solution: Solution, objective_factor: float = 1.0) -> Solution:
        for transform in self._back_to(True):
            solution = transform.restore(solution, objective_factor)
        return solution

    def to_original(self, of_smooth: Solution) -> Solution:
        return self.reformulation.restore(of_smooth) if self.reformulation else of_smooth

    def factors(self, of_smooth: Factors) -> Factors:
        for transform in self._transforms[self._first_reducing :]:
            of_smooth = transform.factors(of_smooth)
        return of_smooth


def _reformulation(model: Model, options: Options, poll: Callable[[], None]) -> Reformulation | None:
    functions = model.functions
    if not isinstance(functions, CompiledFunctions):
        return None
    # popdip takes no rows, so it is given none.
    removes_kinks = options.reformulate_kinks and options.method != "popdip"
    removes_kinks = removes_kinks and bool(
        functions.graph.has_any(_KINKS) or len(functions.graph.norms(functions.parameters, True))
    )
    if not (removes_kinks or model.complementarity):
        return None
    from .reformulation import Reformulation

    return Reformulation(model, functions, removes_kinks, poll)
