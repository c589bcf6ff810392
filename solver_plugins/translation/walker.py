"""Tells the kernel's walker how to read each type of Pyomo expression."""

from __future__ import annotations

from math import inf, nan
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

from pyomo.core.base.external import PythonCallbackFunction
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational
from pyomo.core.expr.numvalue import NonNumericValue, value

from pyomo_ipmx._native import OPS, Walker
from pyomo_ipmx.errors import ModelError
from pyomo_ipmx.imported import VALUE

from .components import PLAIN_VARIABLES
from .external import imported_function
from .translated import UnreadableError

if TYPE_CHECKING:
    from pyomo_ipmx._native import Graph
    from pyomo_ipmx.arrays import Vector
    from pyomo_ipmx.imported import Arguments, Imported

_SLACK = 1e-8  # by which Pyomo's writer lets a fixed value pass its bounds

_NUMBER, _VARIABLE, _PARAMETER, _NAMED, _FUNCTION, _INEQUALITY, _REWRITTEN, _FIRST_OP = range(8)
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
    VarData: _VARIABLE,
}
_KINDS: dict[type, int] = {bool: _NUMBER}
_SLOTS: dict[type, tuple[str, ...]] = {}  # those that were seen to hold a type's operands, or whether it is fixed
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
    if type(node) in PLAIN_VARIABLES and getattr(node, "_fixed", None) is node.fixed:
        _SLOTS[type(node)] = ("_fixed",)
    if known := [kind for cls, kind in _BY_CLASS.items() if isinstance(node, cls)]:
        return known[0]
    if getattr(node, "is_named_expression_type", bool)():
        return _NAMED
    return _PARAMETER if getattr(node, "is_parameter_type", bool)() else _REWRITTEN


class _Operation(tuple[int, int, tuple[Any, ...]]):
    """A node of our own making, in the form that the walker takes from `rewrite`."""


def _operation(name: str, *operands: Any) -> _Operation:
    return _Operation((_OP[name], 0, operands))


class Read(NamedTuple):
    graph: Graph
    variables: list[Any]
    parameters: Vector
    expressions: list[Any]  # the component behind each defined variable
    functions: list[Imported]
    is_nonlinear: list[bool]  # for each objective
    limits: tuple[Vector, Vector]  # of the rows
    constant_sizes: Vector


class ExpressionReader:
    """The kernel's `walker`, and what Python keeps track of while it walks."""

    def __init__(self) -> None:
        self.out_of_bounds: list[Any] = []  # variables that are fixed outside their bounds
        self._unset: list[Any] = []
        self._functions: list[Any] = []
        self.walker = Walker(_KINDS, _SLOTS, _VARYING, _classify, _FUNCTIONS, self._rewrite, self._call)

    def add_row(self, lower: float | None, body: Any, upper: float | None, whole: bool = False) -> None:
        self.walker.add_row(body, -inf if lower is None else lower, inf if upper is None else upper, whole)

    def finish(self) -> Read:
        graph, variables, parameters, expressions, functions, is_nonlinear = self.walker.finish()
        limits, constant_sizes = self.walker.limits(), self.walker.constant_sizes()
        del self.walker  # it refers back to this object, unseen by the garbage collector
        used = set(map(id, variables)) if self._unset else ()
        if unset := [leaf for leaf in self._unset if id(leaf) in used]:
            raise ModelError(f"{unset[0].name} is fixed or a parameter, and has no value")
        imported = [imported_function(self._functions[k]) for k in functions]
        return Read(graph, variables, parameters, expressions, imported, is_nonlinear, limits, constant_sizes)

    def _call(self, index: int, arguments: Arguments) -> float:
        values = imported_function(self._functions[index]).evaluate(arguments, VALUE, [True] * len(arguments))
        return nan if values is None else values[0]

    def _leaf(self, leaf: Any) -> float | None:
        """One without a value counts as a variable until it is known whether the model uses it."""
        number = leaf(exception=False)
        if number is None or number != number:
            self._unset.append(leaf)
            return None
        if isinstance(leaf, VarData):
            lower, upper = leaf.bounds
            if (lower is not None and number < lower - _SLACK) or (upper is not None and number > upper + _SLACK):
                self.out_of_bounds.append(leaf)
        return _real(number, leaf)

    def _rewrite(self, node: Any) -> Any:
        if _KINDS.get(type(node)) in (_VARIABLE, _PARAMETER):
            return self._leaf(node)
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
            return _OP["Call"], index, tuple(map(_as_argument, arguments))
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
        return _real(value(node), node)


def _as_argument(node: Any) -> Any:
    """A Param may hold a string for an imported function."""
    is_text = getattr(node, "is_parameter_type", bool)() and isinstance(node(exception=False), str)
    return node() if is_text else node


def _real(number: Any, owner: Any) -> float:
    try:
        return float(number)
    except (TypeError, ValueError):
        raise UnreadableError(f"{getattr(owner, 'name', type(owner).__name__)} is {number!r}, no real number") from None
