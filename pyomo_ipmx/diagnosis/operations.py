"""Finds the operation at which a function is undefined, or has a kink."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..problem.compiled import CompiledFunctions
from ..problem.expressions import Expressions, Op
from ..result import Diagnosis, Finding
from ..text import listing, printable

if TYPE_CHECKING:
    from ..arrays import Indices, Vector
    from ..problem.model import Model

_INFIX = {Op.Add: "+", Op.Sub: "-", Op.Mul: "*", Op.Div: "/", Op.Pow: "^"}
_COMPARISONS = [Op.Lt, Op.Le, Op.Ge, Op.Gt]


class _Inspection:
    """Every node's value at a point. A function is a row's number, or -1 for the objective."""

    def __init__(self, functions: CompiledFunctions, x: Vector) -> None:
        self.graph, self._objective = Expressions(functions.graph), functions.objective
        self.values = functions.graph.node_values(x, functions.parameters)
        self._norms = functions.graph.norms(functions.parameters, False)

    def root(self, function: int) -> int:
        if function < 0:
            return int(self.graph.objectives[self._objective][0]) if self._objective >= 0 else -1
        return int(self.graph.rows[function][0])

    def nodes(self, function: int) -> Iterator[Indices]:
        return self.graph.reachable(self.root(function))

    def written(self, node: int) -> str:
        op, operands = self.graph.op_of(node), [f"{self.values[k]:.6g}" for k in self.graph.operands(node)]
        if op in _INFIX:
            return f" {_INFIX[op]} ".join(f"({text})" if text[0] == "-" else text for text in operands)
        return f"{Op(op).name.lower()}({', '.join(operands[:4])})" if operands else f"the constant {self.values[node]}"

    def defined_variable_of(self, node: int) -> int | None:
        size = self.graph.size
        return next(
            (k for k, (root, *_) in enumerate(self.graph.defined) if 0 <= root <= node < root + size[root]), None
        )

    def first_undefined(self, function: int) -> int | None:
        """Follows undefined operands down to an operation that has none."""
        graph, node = self.graph, self.root(function)
        if node < 0 or np.isfinite(self.values[node]):
            return None
        while True:
            operands = (
                [graph.defined[graph.index[node]][0]] if graph.op_of(node) == Op.Defined else graph.operands(node)
            )
            if graph.op_of(node) == Op.If:
                operands = [operands[1 if self.values[operands[0]] else 2]]
            if (culprit := next((k for k in operands if not np.isfinite(self.values[k])), None)) is None:
                return node
            node = culprit

    def infinitely_steep(self, function: int) -> int | None:
        for nodes in self.nodes(function):
            for node in nodes[np.isin(self.graph.op[nodes], [Op.Sqrt, Op.Pow, Op.Asin, Op.Acos, Op.Acosh])].tolist():
                op, (argument, *rest) = self.graph.op_of(node), self.values[self.graph.operands(node)]
                if (
                    (argument == 0 and all(power < 1 for power in rest))
                    if op in (Op.Sqrt, Op.Pow)
                    else abs(argument) == 1
                ):
                    return int(node)
        return None

    def kinks(self, within: float) -> set[int]:
        """Those at most this far away, relative to their arguments."""
        graph, near = self.graph, set()
        for node in (
            np.isin(graph.op, [Op.Abs, Op.Min, Op.Max, Op.Less, Op.Floor, Op.Ceil, *_COMPARISONS]).nonzero()[0].tolist()
        ):
            operands = graph.operands(node)
            if np.isin(graph.op[operands], [Op.Const, Op.Param]).all():
                continue
            a, *rest = self.values[operands]
            b = rest[0] if rest else 0.0 if graph.op_of(node) == Op.Abs else np.round(a)
            if abs(a - b) <= within * max(1.0, abs(a)):
                near.add(node)
        return near | set(self._norms[self.values[self._norms] <= within].tolist())


def _owner(model: Model, function: int, value: float) -> Finding:
    if function < 0:
        return Finding("objective", model.names.objective(), 0, value)
    return Finding("row", model.names.row(function), function, value)


def explain_undefined(model: Model, x: Vector, has_halted: bool) -> Diagnosis | None:
    (f, c), (gradient, jacobian) = model.functions.values(x), model.functions.derivatives(x)
    pattern, is_free = model.functions.jacobian_pattern, model.x_lower < model.x_upper
    undefined = [-1] * (not np.isfinite(f)) + (~np.isfinite(c)).nonzero()[0].tolist()
    steep = [-1] * (not np.isfinite(gradient[is_free]).all())
    steep += np.unique(pattern.rows()[~np.isfinite(jacobian) & is_free[pattern.cols()]]).tolist()
    if not (failing := undefined or steep):
        return None
    what, operation, argument = "" if undefined else "The derivative of ", "", np.nan
    if isinstance(model.functions, CompiledFunctions):
        inspection = _Inspection(model.functions, x)
        node = inspection.first_undefined(failing[0]) if undefined else inspection.infinitely_steep(failing[0])
        if node is not None:
            operands = inspection.graph.operands(node) or [node]
            argument = float(inspection.values[operands[-1] if inspection.graph.op_of(node) == Op.Div else operands[0]])
            operation = f", because of {inspection.written(node)}"
            if (k := inspection.defined_variable_of(node)) is not None and (name := model.names.expression(k)):
                operation += f" in the expression {printable(name)}"
        elif refusals := [function.last_refusal for function in model.functions.imported if function.last_refusal]:
            operation = f", because of {printable(refusals[0])}"
    findings = tuple(_owner(model, function, np.nan if k else argument) for k, function in enumerate(failing))
    others = f" The same goes for {listing(findings[1:], lambda finding: finding.name, 5)}." if findings[1:] else ""
    where = "at a point that the method tried" if has_halted else "at the start"
    ending = (
        "The option halt_on_ampl_error ends the solve there"
        if has_halted
        else "No start was found at which it is defined"
    )
    text = f"{what or 'The value of '}{printable(findings[0].name)} is undefined {where}{operation}.{others}"
    return Diagnosis(f"{text} {ending}.", findings)


def explain_kink(model: Model, x: Vector, within: float) -> Diagnosis | None:
    if not isinstance(model.functions, CompiledFunctions):
        return None
    inspection = _Inspection(model.functions, x)
    kinks, found = list(inspection.kinks(within)), []
    for function in range(-1, model.m) if kinks else ():
        node = next((int(k) for nodes in inspection.nodes(function) for k in nodes[np.isin(nodes, kinks)]), None)
        if node is not None:
            is_switch = inspection.graph.op_of(node) in _COMPARISONS
            found.append(
                (
                    "an if-then-else" if is_switch else inspection.written(node),
                    _owner(model, function, float(inspection.values[node + 1])),
                )
            )
        if len(found) == 5:
            break
    if not found:
        return None
    places = listing(found, lambda item: f"{item[0]} in {item[1].name}")
    opening = "The solver stopped at" if within < 1 else "The model has"
    advice = "Smooth it, or write the model so that it needs none."
    return Diagnosis(f"{opening} a kink, where derivatives jump: {places}. {advice}", tuple(item[1] for item in found))
