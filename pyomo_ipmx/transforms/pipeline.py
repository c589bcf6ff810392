"""The list of transforms that lead from the user's model to the one that a method solves, and back."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._native import OPS
from ..problem.compiled import CompiledFunctions
from ..units.allowance import Allowance
from ..units.fit import Units, fitted_units, units_of
from .reduction import Reduction
from .screening import with_widened_bounds

if TYPE_CHECKING:
    from ..options import Options
    from ..problem.model import Functions, Model, Solution
    from .reformulation import Reformulation

_KINKS = np.array([OPS.index(name) for name in ("Abs", "Min", "Max", "Less")])


class Pipeline:
    """`stated` is the user's model with kinks and pairs rewritten, and `smooth` is that with any data moved.

    `model` is what the methods get. Each attempt then scales it, which is the last transform.
    """

    reduction: Reduction

    def __init__(
        self, original: Model, options: Options, poll: Callable[[], None], is_kinked: bool, units: Units | None = None
    ) -> None:
        self.original, self.reformulation = original, _reformulation(original, options, poll, is_kinked)
        smooth = self.reformulation.model if self.reformulation else original
        self.units, self._options = units or units_of(smooth), options
        if not options.honor_original_bounds and not original.complementarity:
            smooth = with_widened_bounds(smooth, self.units.variables, options)
        self.model = self.stated = self.smooth = smooth
        self.allowance = Allowance(smooth, self.units, options)
        self.fitted_units: Callable[..., Units] = partial(_fitted_once, smooth, {})

    def replace(self, **changes: Any) -> Pipeline:
        other = object.__new__(type(self))
        other.__dict__ = self.__dict__ | changes
        return other

    def reduced(self, reduction: Reduction) -> Pipeline:
        """A copy with this reduction, in place of any earlier one."""
        return self.replace(reduction=reduction, model=reduction.model, smooth=reduction.original)

    def whole(self, model: Model | None = None) -> Pipeline:
        """Without presolve: of the smooth model, or of that with other ranges."""
        return self.reduced(Reduction(model or self.smooth))

    def fitted_allowance(self) -> Allowance:
        return Allowance(self.stated, self.units if self.units.is_fitted else self.fitted_units(), self._options)

    def to_original(self, of_smooth: Solution) -> Solution:
        return self.reformulation.restore(of_smooth) if self.reformulation else of_smooth


def _fitted_once(model: Model, known: dict[bool, Units], is_blind: bool = False) -> Units:
    if is_blind not in known:
        known[is_blind] = fitted_units(model, is_blind)
    return known[is_blind]


def has_kinks(functions: Functions) -> bool:
    return isinstance(functions, CompiledFunctions) and bool(
        functions.graph.has_any(_KINKS) or len(functions.graph.norms(functions.parameters, True))
    )


def _reformulation(model: Model, options: Options, poll: Callable[[], None], is_kinked: bool) -> Reformulation | None:
    functions = model.functions
    if not isinstance(functions, CompiledFunctions):
        return None
    # popdip takes no rows, so it is given none.
    removes_kinks = options.reformulate_kinks and options.method != "popdip"
    removes_kinks = removes_kinks and is_kinked
    if not (removes_kinks or model.complementarity):
        return None
    from .reformulation import Reformulation

    return Reformulation(model, functions, removes_kinks, poll)
