"""An expression graph that Python can read and rewrite. Only unusual models and failures come here."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .._native import OPS, Graph

if TYPE_CHECKING:
    from ..arrays import Indices, Mask, Vector

Op: Any = cast(Any, IntEnum)("Op", OPS, start=0)

# The kernel's Node: a constant's value shares its bytes with the other nodes' index and operand count.
_NODE = np.dtype(
    {
        "names": ["op", "size", "value", "index", "count"],
        "formats": ["i4", "i4", "f8", "i4", "i4"],
        "offsets": [0, 4, 8, 8, 12],
    }
)

# An operation and its operands, or a leaf and its value or index; or the number of an existing node.
Tree = tuple[Any, ...] | int


class Expressions:
    """Nodes in prefix order. A function is [root or -1, start of its linear part, length of it]."""

    def __init__(self, graph: Graph) -> None:
        self.n_variables, self.n_parameters, self.strings = graph.n_variables, graph.n_parameters, graph.strings
        self._bytes = bytearray(graph.nodes())
        self._added = bytearray()
        self.nodes = np.frombuffer(self._bytes, _NODE)
        self.op, self.size, self.index = self.nodes["op"], self.nodes["size"], self.nodes["index"]
        self.rows, self.objectives, self.defined = (table.reshape(-1, 3).tolist() for table in graph.functions())
        self.linear_index, self.linear_coefficient = (array.tolist() for array in graph.linear())

    def op_of(self, node: int) -> int:
        """As a plain number: one of NumPy's takes a hundred times as long to compare with an `Op`."""
        return self.op.item(node)

    def operands(self, node: int) -> list[int]:
        if self.op_of(node) < Op.Neg:
            return []
        operands, child, end = [], node + 1, node + self.size.item(node)
        while child < end:
            operands.append(child)
            child += self.size.item(child)
        return operands

    def linear_terms(self, function: Sequence[int]) -> list[tuple[int, float]]:
        part = slice(function[1], function[1] + function[2])
        return list(zip(self.linear_index[part], self.linear_coefficient[part], strict=True))

    def reachable(self, root: int) -> Iterator[Indices]:
        """The nodes of an expression, then those of each defined variable that it needs."""
        pending = [root] * (root >= 0)
        seen: set[int] = set()
        while pending:
            root = pending.pop()
            nodes = np.arange(root, root + self.size[root])
            yield nodes
            for k in set(self.index[nodes][self.op[nodes] == Op.Defined].tolist()) - seen:
                seen.add(k)
                pending.append(self.defined[k][0])

    def variables_under(self, op: int) -> Mask:
        """Those that the operands of any such node depend on."""
        is_found, is_seen = np.zeros(self.n_variables, bool), np.zeros(len(self.defined), bool)
        roots = np.flatnonzero(self.op == op)
        while len(roots):
            depth = np.bincount(roots, minlength=len(self.op) + 1)
            depth -= np.bincount(roots + self.size[roots], minlength=len(depth))
            is_under = depth.cumsum()[:-1] > 0
            is_found[self.index[is_under & (self.op == Op.Var)]] = True
            new = [k for k in np.unique(self.index[is_under & (self.op == Op.Defined)]).tolist() if not is_seen[k]]
            is_seen[new] = True
            is_found[[j for k in new for j, _ in self.linear_terms(self.defined[k])]] = True
            roots = np.array([root for k in new if (root := self.defined[k][0]) >= 0], int)
        return is_found

    def add_variable(self) -> int:
        self.n_variables += 1
        return self.n_variables - 1

    def replace_by_variable(self, node: int, variable: int) -> None:
        """The node's operands stay where they are, and may serve as roots."""
        self.op[node], self.index[node], self.nodes["count"][node] = Op.Var, variable, 0

    def add(self, tree: Tree) -> int:
        """Returns the root. An existing node in the tree is referred to, as a defined variable."""
        return self._append(self._encoded(tree))

    def add_squared_distance(self, x: Vector) -> int:
        """From x. As a tree, a long one would take seconds to encode."""
        terms = np.zeros((len(x), 4), _NODE)
        terms["op"], terms["size"] = (Op.Square, Op.Sub, Op.Var, Op.Const), (4, 3, 1, 1)
        terms["index"][:, 2], terms["value"][:, 3] = np.arange(len(x)), x
        head = np.zeros(1, _NODE)
        head["op"], head["size"], head["count"] = Op.Sum, 1 + terms.size, len(x)
        return self._append(head.tobytes() + terms.tobytes())

    def _append(self, nodes: bytes) -> int:
        root = (len(self._bytes) + len(self._added)) // _NODE.itemsize
        self._added += nodes
        return root

    def _encoded(self, tree: Tree) -> bytes:
        if isinstance(tree, int):
            if tree < 0:
                return self._encoded((Op.Const, 0.0))
            self.defined.append([tree, 0, 0])
            return self._encoded((Op.Defined, len(self.defined) - 1))
        op, *rest = tree
        operands = b"".join(map(self._encoded, rest)) if op >= Op.Neg else b""
        node = np.zeros(1, _NODE)
        node["op"], node["size"] = op, 1 + len(operands) // _NODE.itemsize
        if op < Op.Neg:
            node["value" if op == Op.Const else "index"] = rest[0]
        elif op == Op.Sum:
            node["count"] = len(rest)
        return node.tobytes() + operands

    def function(self, root: int, terms: Iterable[tuple[int, float]] = ()) -> list[int]:
        start = len(self.linear_index)
        for variable, coefficient in terms:
            self.linear_index.append(variable)
            self.linear_coefficient.append(coefficient)
        return [root, start, len(self.linear_index) - start]

    def graph(self) -> Graph:
        rows, objectives, defined = (
            np.array(table, np.intc).ravel() for table in (self.rows, self.objectives, self.defined)
        )
        linear = np.array(self.linear_index, np.intc), np.array(self.linear_coefficient, float)
        return Graph(
            self.n_variables,
            self.n_parameters,
            bytes(self._bytes + self._added),
            rows,
            objectives,
            defined,
            *linear,
            self.strings,
        )
