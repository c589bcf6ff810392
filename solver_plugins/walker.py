"""Tells the kernel's walker how to read each type of Pyomo expression."""

from __future__ import annotations

from numbers import Real
from typing import Any

from pyomo.core.base.external import PythonCallbackFunction
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational
from pyomo.core.expr.numvalue import NonNumericValue, value

from pyomo_ipmx._native import OPS, Walker
from pyomo_ipmx.errors import ModelError

_NUMBER, _VARIABLE, _PARAMETER, _NAMED, _FUNCTION, _INEQUALITY, _REWRITTEN, _FIRST_OP = range(8)
_OP = {name: code for code, name in enumerate(OPS)}
_FUNCTIONS = {name.lower(): code for name, code in _OP.items()}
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


def _classify(node: Any) -> int:
    if isinstance(node, Real):
        return _NUMBER
    if known := [kind for cls, kind in _BY_CLASS.items() if isinstance(node, cls)]:
        return known[0]
    if getattr(node, "is_named_expression_type", bool)():
        return _NAMED
    return _PARAMETER if getattr(node, "is_parameter_type", bool)() else _REWRITTEN


class _Operation(tuple[int, int, tuple[Any, ...]]):
    """A node of our own making, in the form that the walker takes from `rewrite`."""


def _operation(name: str, *operands: Any) -> _Operation:
    return _Operation((_OP[name], 0, operands))


def new_walker(functions: list[Any], out_of_bounds: list[Any]) -> Walker:
    """It adds to the lists the ExternalFunctions that it meets, and the variables fixed outside their bounds."""

    def rewrite(node: Any) -> Any:
        if isinstance(node, VarData) or _KINDS.get(type(node)) == _PARAMETER:
            if (number := node(exception=False)) is None:
                raise ModelError(f"{node.name} is fixed or a parameter, and has no value")
            if isinstance(node, VarData):
                lower, upper = node.bounds
                if (lower is not None and number < lower - 1e-8) or (upper is not None and number > upper + 1e-8):
                    out_of_bounds.append(node)
            return number
        if isinstance(node, _Operation):
            return node
        if isinstance(node, (str, NonNumericValue)):
            return str(value(node)).encode()
        if isinstance(node, numeric.ExternalFunctionExpression):
            if not any(node._fcn is known for known in functions):
                functions.append(node._fcn)
            index = next(k for k, known in enumerate(functions) if known is node._fcn)
            # Pyomo appends a Python function's own number to its arguments.
            return (
                _OP["Call"],
                index,
                tuple(node.args[:-1] if isinstance(node._fcn, PythonCallbackFunction) else node.args),
            )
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
            raise ModelError(f"expressions of type {type(node).__name__} are not supported")
        return value(node)

    return Walker(_KINDS, _classify, _FUNCTIONS, rewrite)
