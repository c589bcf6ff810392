"""Reads plain expression trees as sums of weighted terms."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

from ..arrays import EPSILON
from ..problem.expressions import Expressions, Op

if TYPE_CHECKING:
    from .._native import Graph
    from ..arrays import Vector
    from ..problem.compiled import CompiledFunctions

CONST, VAR, NEG, ADD, SUB, MUL, DIV, SUM = map(int, (Op.Const, Op.Var, Op.Neg, Op.Add, Op.Sub, Op.Mul, Op.Div, Op.Sum))
_COPIES, _FREE_NODES = 20, 1e6  # by which shared expressions may swell the model


def plain_graph(functions: CompiledFunctions, fixed: Vector) -> Graph | None:
    """Inlined, with the objective as its last row. `fixed` is NaN for a variable that stays. None if too large."""
    most = _COPIES * functions.graph.size + _FREE_NODES
    return functions.graph.inlined(functions.objective, functions.parameters, fixed, most)


class Form(NamedTuple):
    """constant + the sum of coefficient * variable + the sum of weight * node"""

    constant: float
    linear: dict[int, float]
    terms: list[tuple[float, int]]

    def multiple_of(self, other: Form, with_constant: bool = True) -> float | None:
        """The factor from one affine form to the other, if there is one."""
        if self.terms or other.terms or not self.linear or self.linear.keys() != other.linear.keys():
            return None
        pairs = [(a, other.linear[j]) for j, a in self.linear.items()]
        factor = pairs[0][0] / pairs[0][1]
        pairs += [(self.constant, other.constant)] * with_constant
        return factor if all(abs(a - factor * b) <= 4 * EPSILON * abs(a) for a, b in pairs) else None


class Trees(Expressions):
    """Of an inlined graph."""

    def __init__(self, graph: Graph, poll: Callable[[], None] = lambda: None) -> None:
        super().__init__(graph)
        self.source, self.poll = graph, poll
        self.ops, self.sizes, self.values, self.indices = (
            self.nodes[field].tolist() for field in ("op", "size", "value", "index")
        )

    def pair(self, node: int) -> tuple[int, int]:
        return node + 1, node + 1 + self.sizes[node + 1]

    def key(self, node: int) -> bytes:
        """The same for two trees that are alike."""
        width = self.nodes.itemsize
        return bytes(self._bytes[node * width : (node + self.sizes[node]) * width])

    def form(self, root: int, as_variables: Mapping[int, int]) -> Form:
        """Some nodes may count `as_variables`, with these numbers."""
        self.poll()
        ops, values, constant, terms = self.ops, self.values, 0.0, []
        linear: dict[int, float] = {}
        pending = [(1.0, root)] * (root >= 0)
        while pending:
            weight, node = pending.pop()
            op = ops[node]
            if op == CONST:
                constant += weight * values[node]
            elif op == VAR or node in as_variables:
                j = self.indices[node] if op == VAR else as_variables[node]
                linear[j] = linear.get(j, 0.0) + weight
            elif op in (ADD, SUM):
                pending += [(weight, child) for child in reversed(self.operands(node))]
            elif op == NEG:
                pending.append((-weight, node + 1))
            elif op == SUB:
                pending += (-weight, self.pair(node)[1]), (weight, node + 1)
            elif op == MUL and ops[node + 1] == CONST:
                pending.append((weight * values[node + 1], node + 2))
            elif op in (MUL, DIV) and ops[last := self.pair(node)[1]] == CONST and values[last]:
                pending.append((weight * values[last] if op == MUL else weight / values[last], node + 1))
            elif weight:
                terms.append((weight, node))
        return Form(constant, {j: a for j, a in linear.items() if a}, terms)
