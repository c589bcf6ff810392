"""The nonlinear terms of a model. Each has a copy of its variables, so that each can be touched at a point of its own.

A term with a variable of its own needs far fewer tangents than a whole sum: Hijazi, Bonami and Ouorou, "An
outer-inner approximation for separable mixed-integer nonlinear programs".
"""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING

import numpy as np

from .._native import Graph
from ..problem.model import CONCAVE, CONVEX
from .convexity import Summand, scaled
from .forms import CONST, MUL, SUM, VAR
from .space import NONE, change_of
from .structure import Entries

if TYPE_CHECKING:
    from ..arrays import Mask, Vector
    from ..problem.compiled import CompiledFunctions
    from .forms import Trees
    from .space import Space
    from .structure import Structure

_PROBING = 3e7  # binaries times variables


def _nodes_of(trees: Trees, summands: list[Summand]) -> np.ndarray:
    """Of their sum, without the weight if there is only one."""
    dtype, body = trees.nodes.dtype, summands[0].body
    if len(summands) > 1:
        parts: list[bytes] = []
        for summand in summands:
            head, inner = np.zeros(2, dtype), _nodes_of(trees, [summand])
            head["op"], head["size"], head["value"][1] = (MUL, CONST), (2 + len(inner), 1), summand.weight
            parts += head.tobytes(), inner.tobytes()
        data, count = b"".join(parts), len(summands)
    elif isinstance(body, int):
        return trees.nodes[body : body + trees.sizes[body]]
    else:
        products = np.zeros((count := len(body), 5), dtype)
        products["op"], products["size"] = (MUL, CONST, MUL, VAR, VAR), (5, 1, 3, 1, 1)
        products["value"][:, 1], products["index"][:, 3:] = list(body.values()), list(body)
        data = products.tobytes()
    head = np.zeros(1, dtype)
    head["op"], head["size"], head["count"] = SUM, 1 + len(data) // dtype.itemsize, count
    return np.frombuffer(head.tobytes() + data, dtype)


class Pieces:
    """Each piece is a term times its scale, and convex if it `is_convex`. `uses` are its coefficients in the rows.

    Its copies of the variables are *locals*. They come piece after piece, and `columns` are the variables they copy.
    A piece `is_exact` if it is convex and no row gains from a higher value of it. Then its tangents say all about it.
    """

    def __init__(self, structure: Structure, objective_scale: float) -> None:
        numbers: dict[bytes, int] = {}
        scales, convex, ranges, uses = list[float](), [], [], dict[tuple[int, int], float]()
        last = len(structure.lower) - 1
        for i, summands in structure.summands.items():
            structure.trees.poll()
            wanted = CONVEX * (structure.upper[i] < inf) | CONCAVE * (structure.lower[i] > -inf)
            is_vouched_for = structure.is_convex and wanted & ~structure.shapes[i] and wanted != CONVEX | CONCAVE
            for group in [summands] if is_vouched_for else [[summand] for summand in summands if wanted]:
                weight, body, shape = group[0] if len(group) == 1 else (1.0, {}, 0)
                shape = scaled(wanted if is_vouched_for else shape, weight)
                weight *= objective_scale if i == last else 1.0
                if (p := numbers.setdefault(_nodes_of(structure.trees, group).tobytes(), len(numbers))) == len(scales):
                    scales.append(-abs(weight) if shape == CONCAVE else abs(weight))
                    convex.append(shape != 0)
                    ranges.append([ends[body] for ends in structure.ranges] if isinstance(body, int) else [-inf, inf])
                uses[i, p] = uses.get((i, p), 0.0) + weight / scales[p]
        self.count, self._scales, self.is_convex = len(scales), np.array(scales), np.array(convex, bool)
        self.lower, self.upper = np.sort(np.reshape(ranges, (-1, 2)) * self._scales[:, None]).T
        rows, pieces = np.array(list(uses), np.intc).reshape(-1, 2).T
        self.uses = Entries(rows, pieces, values := np.array(list(uses.values())))
        self.is_exact = self.is_convex.copy()
        self.is_exact[pieces[np.isfinite(np.where(values > 0, structure.lower[rows], structure.upper[rows]))]] = False
        self._compile(list(numbers), structure.trees, structure.functions)
        self.box = structure.box.lower[self.columns], structure.box.upper[self.columns]
        self.switches, self.off_values = np.full(self.count, -1), np.zeros(self.count)
        self.rest = np.clip(0.0, *self.box)

    def _compile(self, bodies: list[bytes], trees: Trees, functions: CompiledFunctions) -> None:
        nodes = np.frombuffer(bytearray(b"".join(bodies)), trees.nodes.dtype)
        sizes = np.array([len(body) // nodes.itemsize for body in bodies], int)
        is_variable, owners = nodes["op"] == VAR, np.repeat(np.arange(self.count), sizes)
        keys = owners[is_variable] * np.int64(trees.n_variables) + nodes["index"][is_variable]
        keys, nodes["index"][is_variable] = np.unique(keys, return_inverse=True)
        self.owners, self.columns = np.divmod(keys, trees.n_variables)
        rows = np.zeros((self.count, 3), np.intc)
        rows[:, 0] = np.cumsum(sizes) - sizes
        graph = Graph(len(keys), 0, nodes.tobytes(), rows.ravel(), NONE, NONE, NONE, np.zeros(0), trees.strings)
        self._functions = functions.rewritten(graph, -1, 1, np.zeros(0))

    def summed(self, of_locals: Vector | Mask) -> Vector:
        return np.bincount(self.owners, of_locals, self.count).astype(float, copy=False)

    def values(self, point: Vector) -> Vector:
        return self._scales * self._functions.values(point)[1]

    def slopes(self, point: Vector) -> Vector:
        return self._functions.jacobian_pattern.transposed_dot(self._functions.derivatives(point)[1], self._scales)

    def find_switches(self, space: Space) -> None:
        """A *switch* is a binary that, at its `off_value`, holds all of a convex piece's variables at `rest`."""
        root, whole = space.root, space.whole
        assert root
        binaries = whole[(root.lower[whole] == 0) & (root.upper[whole] == 1)][: int(_PROBING / len(root.lower))]
        for j in binaries.tolist() if self.count else ():
            for value in (0.0, 1.0):
                if box := space.narrowed(root, change_of(j, value, value), inf):
                    box = space.bounds_in(box)
                    is_loose = (box.lower < box.upper)[self.columns] | (self.columns == j)
                    if (is_found := (self.summed(is_loose) == 0) & (self.switches < 0) & self.is_convex).any():
                        self.switches[is_found], self.off_values[is_found] = j, value
                        self.rest = np.where(is_found[self.owners], box.lower[self.columns], self.rest)
        self.at_rest = self.values(self.rest)
        self.switches[~np.isfinite(self.at_rest)] = -1

    def shares_on(self, x: Vector) -> Vector:
        return np.where(self.switches < 0, 1.0, abs(x[self.switches] - self.off_values))

    def point_for(self, x: Vector) -> Vector:
        """Where a switch is partly on, x is a blend of the rest and of this point."""
        shares = np.maximum(self.shares_on(x), 1e-6)[self.owners]
        return np.clip(self.rest + (x[self.columns] - self.rest) / shares, *self.box)
