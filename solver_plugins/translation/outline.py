"""What the walker has seen of a model, and the graph that this makes with the values that its leaves have now."""

from __future__ import annotations

from math import inf, nan
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import value

from pyomo_ipmx._native import are_same
from pyomo_ipmx.errors import ModelError
from pyomo_ipmx.imported import VALUE

from .components import plain_leaves
from .external import imported_function
from .translated import UnreadableError

if TYPE_CHECKING:
    from pyomo_ipmx import _native
    from pyomo_ipmx.arrays import Indices, Vector
    from pyomo_ipmx.imported import Arguments

_SLACK = 1e-8  # by which Pyomo's writer lets a fixed value pass its bounds
_LISTS = attrgetter("variables", "expressions", "functions")


class Read(NamedTuple):
    graph: _native.Graph
    variables: list[Any]
    parameters: Vector
    expressions: list[Any]  # the component behind each defined variable
    functions: list[Any]  # the ExternalFunction behind each that the graph calls
    is_nonlinear: list[bool]  # for each objective
    limits: tuple[Vector, Vector]  # of the rows


class Seen(NamedTuple):
    """The parts of the expressions that can be changed in place, in the form that `is_as_seen` takes."""

    rows: list[Any]
    named: list[Any]
    operands: list[Any]


class Outline:
    """`leaves` are its variables, Params and other constants. The `promoted` ones count as free, fixed or not."""

    def __init__(self, walker: _native.Walker, promoted: list[int], functions: list[Any], is_lasting: bool) -> None:
        self._kernel, self.leaves, self._named, *seen = walker.finish()
        self.seen, self._promoted, self._functions = Seen(*seen), promoted, functions
        self.is_lasting = is_lasting  # whether `seen` and the leaves are all that could make it wrong
        self._whole: tuple[Vector, Read] | None = None
        self._part: tuple[_native.Outline, Indices, Read] | None = None

    def values(self) -> tuple[Vector, list[int]]:
        """Of the leaves, with NaN for a free one; and which have no value, or one outside their bounds."""
        values, others = plain_leaves(self.leaves)
        promoted, odd = set(self._promoted), []
        if promoted:
            values[self._promoted] = nan
        for k in others:
            leaf = self.leaves[k]
            if k not in promoted and not (isinstance(leaf, VarData) and not leaf.fixed):
                values[k] = number = value_of(leaf)
                if number != number or (isinstance(leaf, VarData) and _is_outside(number, leaf)):
                    odd.append(k)
        return values, odd

    def read(self, values: Vector, odd: list[int]) -> tuple[Read, list[Any]]:
        """Also the variables that are fixed outside their bounds, each of which gets a further row."""
        outside = [k for k in odd if values[k] == values[k]]
        for k in outside:
            lower, upper = self.leaves[k].bounds
            self._kernel.add_leaf_row(k, -inf if lower is None else lower, inf if upper is None else upper)
        self.is_lasting &= not odd
        if not (read := self.is_lasting and self._patched(values)):
            read = self._folded(self._kernel, values)
            self._whole, self._part = (values, read), None
        # A leaf without a value has counted as a variable, since the model may not use it.
        used = set(map(id, read.variables)) if odd else ()
        if unset := [self.leaves[k] for k in odd if id(self.leaves[k]) in used]:
            raise ModelError(f"{getattr(unset[0], 'name', unset[0])} is fixed or a parameter, and has no value")
        return read, [self.leaves[k] for k in outside]

    def _folded(self, kernel: _native.Outline, values: Vector) -> Read:
        has_sound_limits, *parts = kernel.folded(values, self.leaves, self._named, self._functions, _call)
        self.is_lasting &= has_sound_limits
        return Read(*parts)

    def _patched(self, values: Vector) -> Read | None:
        """The last reading with new parameters and limits, if the items that depend on values keep their shape."""
        if not self._whole or np.isnan(values).tobytes() != np.isnan(self._whole[0]).tobytes():
            return None
        before, whole = self._whole
        if not self._part:
            kernel, rows = self._kernel.varying_part(before)
            self._part = kernel, rows, self._folded(kernel, before)
        kernel, rows, old = self._part
        new = self._folded(kernel, values)
        if new.graph != old.graph or not all(map(are_same, _LISTS(new), _LISTS(old))):
            return None
        lower, upper = whole.limits[0].copy(), whole.limits[1].copy()
        lower[rows], upper[rows] = new.limits
        return Read(*whole[:2], new.parameters, *whole[3:6], (lower, upper))


def value_of(leaf: Any) -> float:
    is_component = isinstance(leaf, VarData) or getattr(leaf, "is_parameter_type", bool)()
    if (number := leaf(exception=False) if is_component else value(leaf)) is None:
        return nan
    try:
        return float(number)
    except (TypeError, ValueError):
        raise UnreadableError(f"{getattr(leaf, 'name', type(leaf).__name__)} is {number!r}, no real number") from None


def _is_outside(number: float, variable: Any) -> bool:
    lower, upper = variable.bounds
    return bool((lower is not None and number < lower - _SLACK) or (upper is not None and number > upper + _SLACK))


def _call(function: Any, arguments: Arguments) -> float:
    values = imported_function(function).evaluate(arguments, VALUE, [True] * len(arguments))
    return nan if values is None else values[0]
