"""Tells the kernel's walker how to read each type of Pyomo expression."""

from __future__ import annotations

from math import inf
from numbers import Real
from typing import Any

from numpy import ndarray
from pyomo.core.base.external import PythonCallbackFunction
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational
from pyomo.core.expr.numvalue import NonNumericValue, value

from pyomo_ipmx._native import OPS, Walker
from pyomo_ipmx.errors import ModelError

from .outline import Outline
from .translated import UnreadableError

_NUMBER, _LEAF, _NAMED, _FUNCTION, _INEQUALITY, _REWRITTEN, _FIRST_OP = range(7)
_OP = {name: code for code, name in enumerate(OPS)}
_BY_CLASS = {
    numeric.SumExpression: _FIRST_OP + _OP["Sum"],
    numeric.UnaryFunctionExpression: _FUNCTION,
    numeric.ProductExpression: _FIRST_OP + _OP["Mul"],
    numeric.DivisionExpression: _FIRST_OP + _OP["Div"],
    numeric.PowExpression: _FIRST_OP + _OP["Pow"],
    numeric.NegationExpression: _FIRST_OP + _OP["Neg"],
    numeric.Expr_ifExpression: _FIRST_OP + _OP["If"],
    relational.EqualityExpression: _FIRST_OP + _OP["Eq"],
    relational.InequalityExpression: _INEQUALITY,
    VarData: _LEAF,
}
_KINDS: dict[type, int] = {bool: _NUMBER}
_SLOTS: dict[type, tuple[str, ...]] = {}  # those that were seen to hold a type's operands
_PLAIN_SUMS = {numeric.SumExpression, numeric.LinearExpression}
_VARYING: set[type] = set()


class _UnaryFunctions(dict[str, int]):
    def __missing__(self, name: str) -> int:
        raise UnreadableError(f"the function {name} is not supported")


_FUNCTIONS = _UnaryFunctions({name.lower(): _OP[name] for name in OPS[_OP["Abs"] : _OP["Add"]]})


def _classify(node: Any) -> int:
    if isinstance(node, Real):
        return _NUMBER
    if getattr(node, "is_potentially_variable", bool)():
        _VARYING.add(type(node))
    for slots in (("_l_arg", "_r_arg"), ("_arg",)):
        held = [id(getattr(node, slot, slot)) for slot in slots]
        if hasattr(node, slots[0]) and held == list(map(id, node.args)):
            _SLOTS[type(node)] = slots
    shared, count = getattr(node, "_args", None), getattr(node, "_nargs", None)
    if type(node) in _PLAIN_SUMS and type(shared) is list and count == len(node.args):
        _SLOTS[type(node)] = "_args", "_nargs", ""
    if known := [kind for cls, kind in _BY_CLASS.items() if isinstance(node, cls)]:
        return known[0]
    if getattr(node, "is_named_expression_type", bool)():
        return _NAMED
    return _LEAF if getattr(node, "is_parameter_type", bool)() else _REWRITTEN


class _Operation(tuple[int, int, tuple[Any, ...]]):
    """A node of our own making, in the form that the walker takes from `rewrite`."""


def _operation(name: str, *operands: Any) -> _Operation:
    return _Operation((_OP[name], 0, operands))


class ExpressionReader:
    """The kernel's `walker`, and what Python keeps track of while it walks."""

    def __init__(self) -> None:
        self.is_lasting = True  # whether the walker notes all that could change its outline
        self._promoted: list[int] = []
        self._functions: list[Any] = []
        self.walker = Walker(_KINDS, _SLOTS, _VARYING, _classify, _FUNCTIONS, self._rewrite)

    def promote(self, leaf: Any, is_kept: bool = False) -> None:
        """Makes a leaf count as a free variable; if `is_kept`, even where nothing uses it."""
        self.is_lasting = False
        self._promoted.append(self.walker.number_of(leaf))
        if is_kept:
            self.walker.keep(leaf)

    def add_row(
        self,
        lower: float | None,
        body: Any,
        upper: float | None,
        sources: tuple[Any, ...] = (None, None),
        is_whole: bool = False,
    ) -> None:
        """`sources` are the expressions of the limits that are no plain numbers."""
        if any(getattr(source, "is_potentially_variable", bool)() or isinstance(source, ndarray) for source in sources):
            self.is_lasting, sources = False, (None, None)
        self.walker.add_row(body, -inf if lower is None else lower, inf if upper is None else upper, is_whole, sources)

    def finish(self) -> Outline:
        outline = Outline(self.walker, self._promoted, self._functions, self.is_lasting)
        del self.walker  # it refers back to this object, unseen by the garbage collector
        return outline

    def _rewrite(self, node: Any) -> Any:
        if isinstance(node, _Operation):
            return node
        if isinstance(node, (str, NonNumericValue)):
            return str(value(node)).encode()
        if isinstance(node, numeric.ExternalFunctionExpression):
            if not any(node._fcn is known for known in self._functions):
                self._functions.append(node._fcn)
            index = next(k for k, known in enumerate(self._functions) if known is node._fcn)
            # Pyomo appends a Python function's own number to its arguments.
            arguments = node.args[:-1] if isinstance(node._fcn, PythonCallbackFunction) else node.args
            return _OP["Call"], index, tuple(map(self._as_argument, arguments))
        if isinstance(node, (numeric.MaxExpression, numeric.MinExpression)):
            chain, name = _operation("Sum", node.args[0]), "Max" if isinstance(node, numeric.MaxExpression) else "Min"
            for operand in node.args[1:]:
                chain = _operation(name, chain, operand)
            return chain
        if isinstance(node, relational.RangedExpression):
            tests = ["Lt" if strict else "Le" for strict in node.strict]
            return _operation("And", _operation(tests[0], *node.args[:2]), _operation(tests[1], *node.args[1:]))
        if node is None:
            raise ModelError("an Expression that the model uses has not been given a value")
        if getattr(node, "is_potentially_variable", bool)():
            raise UnreadableError(f"expressions of type {type(node).__name__} are not supported")
        return None

    def _as_argument(self, node: Any) -> Any:
        """A Param may hold a string for an imported function."""
        if getattr(node, "is_parameter_type", bool)() and isinstance(node(exception=False), str):
            self.is_lasting = False
            return node()
        return node
