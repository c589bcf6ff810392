"""The list of transforms that lead from the user's model to the one that a method solves, and back."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .._native import OPS
from ..problem.compiled import CompiledFunctions
from ..units.allowance import Allowance
from ..units.fit import Units, remembered_units, units_of
from .reduction import Reduction
from .screening import uncrossed, with_widened_bounds

if TYPE_CHECKING:
    from ..options import Options
    from ..problem.model import Model, Solution
    from .reformulation import Reformulation

_KINKS = np.array([OPS.index(name) for name in ("Abs", "Min", "Max", "Less")])


class Pipeline:
    """`smooth` is the user's model with kinks and pairs rewritten, on which verdicts are checked.

    `model` is what the methods get. Each attempt then scales it, which is the last transform.
    """

    reduction: Reduction

    def __init__(self, original: Model, options: Options, poll: Callable[[], None], units: Units | None = None) -> None:
        self.original, self.reformulation = original, _reformulation(original, options, poll)
        smooth = self.reformulation.model if self.reformulation else original
        self.units = units or remembered_units(smooth)
        smooth = uncrossed(smooth, Allowance(smooth, self.units, options))
        if not options.honor_original_bounds and not original.complementarity:
            smooth = with_widened_bounds(smooth, self.units.variables, options)
        self.model = self.smooth = smooth
        self.allowance = Allowance(smooth, self.units, options)

    def reduced(self, reduction: Reduction) -> Pipeline:
        """A copy with this reduction of the smooth model, in place of any earlier one."""
        other = object.__new__(type(self))
        other.__dict__ = self.__dict__ | {"reduction": reduction, "model": reduction.model}
        return other

    def whole(self, wider: Model | None = None) -> Pipeline:
        """Without presolve: of the smooth model, or of that with `wider` ranges."""
        return self.reduced(Reduction(wider or self.smooth))

    def fitted_units(self) -> Units:
        """However well scaled the model looks."""
        return units_of(self.smooth, always=True)

    def to_original(self, of_smooth: Solution) -> Solution:
        return self.reformulation.restore(of_smooth) if self.reformulation else of_smooth


def _has_kinks(functions: CompiledFunctions) -> bool:
    graph, last, parameters = functions.graph, functions.last_solve, functions.parameters.tobytes()
    if last.smooth_parameters != parameters and (graph.has_any(_KINKS) or len(graph.norms(functions.parameters, True))):
        return True
    last.smooth_parameters = parameters
    return False


def _reformulation(model: Model, options: Options, poll: Callable[[], None]) -> Reformulation | None:
    functions = model.functions
    if not isinstance(functions, CompiledFunctions):
        return None
    # popdip takes no rows, so it is given none.
    removes_kinks = options.reformulate_kinks and options.method != "popdip"
    removes_kinks = removes_kinks and _has_kinks(functions)
    if not (removes_kinks or model.complementarity):
        return None
    from .reformulation import Reformulation

    return Reformulation(model, functions, removes_kinks, poll)
