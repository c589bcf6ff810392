"""Rewrites kinks and complementarity conditions as smooth rows. New variables and rows come last."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..problem.compiled import CompiledFunctions, compiled_model
from ..problem.expressions import Expressions, Op, Tree
from ..problem.model import Factors, Model, Names, Solution
from .presolve import reduced

if TYPE_CHECKING:
    from ..arrays import Vector

_INF = float("inf")
_ROOM = 0.1  # by which a new variable starts clear of its kink


class Reformulation:
    """`model` is smooth wherever that can be had exactly, and holds complementarity as a penalty.

    A kink is rewritten where a smaller value of it is always better: abs(a) becomes t with
    -t <= a <= t, and max(a, b) becomes t with a, b <= t; likewise min where larger is better.
    A Euclidean norm sqrt(s) becomes t > 0 with s / t <= t. Unlike s <= t^2, that is convex, and keeps a slope at 0.
    The penalty is that of Leyffer, Lopez-Calva and Nocedal, "Interior methods for mathematical
    programs with complementarity constraints": rho times the sum of the products.
    """

    def __init__(
        self, original: Model, functions: CompiledFunctions, removes_kinks: bool, poll: Callable[[], None]
    ) -> None:
        self.original = self.model = original
        self._poll = poll
        self._functions, self._graph = functions, Expressions(functions.graph)
        self._x0 = np.clip(original.start.x, original.x_lower, original.x_upper)
        self._values = functions.graph.node_values(self._x0, functions.parameters)
        self._variables: list[tuple[float, float, str]] = []  # start, lower bound, name
        self._rows: list[tuple[float, float, str]] = []  # lower bound, upper bound, name
        self._c_lower, self._c_upper = original.c_lower.copy(), original.c_upper.copy()
        self._pairs: list[tuple[int, int, float, int]] = []  # slack, variable, its bound, row
        if removes_kinks:
            self._remove_kinks()
        objective, sense = self._penalise_products()
        if self._variables or original.complementarity:
            self.model = self._build(objective, sense)

    def _add_variable(self, start: float, lower: float, name: str) -> int:
        self._variables.append((start if np.isfinite(start) else 0.0, lower, name))
        return self._graph.add_variable()

    def _remove_kinks(self) -> None:
        graph, model = self._graph, self.original
        # (node, direction, owner): direction is 1 where smaller is better, and -1 where larger is.
        directions = np.isfinite(model.c_upper).astype(int) - np.isfinite(model.c_lower)
        if (model.c_lower == model.c_upper).any():  # an equation that defines the objective is part of it
            directions = np.where(
                directions, directions, np.sign(reduced(model, self._functions, np.ones(model.n)).weights()).astype(int)
            )
        pending = [(graph.rows[i][0], int(directions[i]), i) for i in directions.nonzero()[0].tolist()]
        norms = set(self._functions.graph.norms(self._functions.parameters, True).tolist())
        if self._functions.objective >= 0:
            pending.append((graph.objectives[self._functions.objective][0], model.sense, -1))
        uses = Counter(graph.index[graph.op == Op.Defined].tolist())
        agreeing: Counter[tuple[int, int]] = Counter()
        while pending:
            self._poll()
            node, direction, owner = pending.pop()
            if node < 0:
                continue
            op, operands = graph.op_of(node), graph.operands(node)
            if op == Op.Defined:
                k = int(graph.index[node])
                agreeing[k, direction] += 1
                if agreeing[k, direction] == uses[k]:
                    pending.append((graph.defined[k][0], direction, owner))
                continue
            if node in norms and direction > 0:
                self._bound_norm(node, operands[0], owner)
                continue
            if op in (Op.Abs, Op.Max, Op.Less) if direction > 0 else op == Op.Min:
                operands = operands if op in (Op.Abs, Op.Less) else self._contenders(node)
                self._bound_by_variable(node, operands, direction, owner)
            signs = self._monotone_in(op, operands, direction)
            pending += [
                (operand, direction * sign, owner) for operand, sign in zip(operands, signs, strict=False) if sign
            ]

    def _contenders(self, node: int) -> list[int]:
        """Of a max or a min, which is stored as a chain of pairs. One variable can stand for it all."""
        graph, pending, found = self._graph, [node], []
        while pending:
            self._poll()
            if graph.op_of(operand := pending.pop()) == graph.op_of(node):
                pending += graph.operands(operand)[::-1]
            else:
                found.append(operand)
        return found

    def _monotone_in(self, op: int, operands: list[int], direction: int) -> list[int]:
        """For each operand: 1 if the operation rises with it, -1 if it falls, 0 if that is not known."""

        def sign_of(node: int) -> int:
            value = self._values.item(node) if self._graph.op_of(node) in (Op.Const, Op.Param) else 0.0
            return (value > 0) - (value < 0)

        if op in (Op.Sum, Op.Add, Op.Exp) or op == (Op.Max if direction > 0 else Op.Min):
            return [1] * len(operands)
        if op in (Op.Mul, Op.Div):
            return [sign_of(operands[1]), sign_of(operands[0]) if op == Op.Mul else 0]
        return [-1] if op == Op.Neg else [1, -1] if op == Op.Sub or (op == Op.Less and direction > 0) else []

    def _name(self, what: str, owner: int) -> str:
        names = self.original.names
        return f"{what}() in {names.objective() if owner < 0 else names.row(owner)}"

    def _bound_norm(self, node: int, squares: int, owner: int) -> None:
        graph, name = self._graph, self._name("sqrt", owner)
        t = self._add_variable(self._values[node] + max(self._values[node], 1.0) * _ROOM, 0.0, name)
        graph.rows.append(graph.function(graph.add((Op.Div, squares, (Op.Var, t))), [(t, -1.0)]))
        self._rows.append((-_INF, 0.0, name))
        graph.replace_by_variable(node, t)

    def _bound_by_variable(self, node: int, operands: list[int], direction: int, owner: int) -> None:
        graph, op = self._graph, Op(self._graph.op_of(node))
        name = self._name(op.name.lower(), owner)
        t = self._add_variable(self._values[node] + _ROOM * direction, 0.0 if op == Op.Less else -_INF, name)
        pieces = [(operand, direction, -1.0) for operand in operands]  # root, side, coefficient of t
        if op == Op.Abs:
            pieces.append((operands[0], -1, 1.0))
        elif op == Op.Less:
            pieces = [(graph.add((Op.Sub, *operands)), 1, -1.0)]
        for root, side, coefficient in pieces:
            graph.rows.append(graph.function(root, [(t, coefficient)]))
            self._rows.append((-_INF, 0.0, name) if side > 0 else (0.0, _INF, name))
        graph.replace_by_variable(node, t)

    def _penalise_products(self) -> tuple[int, int]:
        """F(x) complements l <= x <= u: F = p - q with p, q >= 0, and p (x - l) = q (u - x) = 0."""
        graph, model, functions = self._graph, self.original, self._functions
        if not model.complementarity:
            return functions.objective, model.sense
        bodies = functions.values(self._x0)[1]
        products: list[Tree] = []
        for i, j in model.complementarity:
            self._poll()
            terms = graph.linear_terms(graph.rows[i])
            for sign, bound in ((1, float(model.x_lower[j])), (-1, float(model.x_upper[j]))):
                if np.isfinite(bound):
                    slack = self._add_variable(max(sign * bodies[i], 0.0), 0.0, f"the value of {model.names.row(i)}")
                    terms.append((slack, -sign))
                    sides = (Op.Var, j), (Op.Const, bound)
                    products.append((Op.Mul, (Op.Var, slack), (Op.Sub, *sides[::sign])))
                    self._pairs.append((slack, j, bound, i))
            graph.rows[i] = graph.function(graph.rows[i][0], terms)
            self._c_lower[i] = self._c_upper[i] = 0.0
        root, *linear = graph.objectives[functions.objective] if functions.objective >= 0 else (-1, 0, 0)
        penalty = (Op.Mul, (Op.Param, graph.n_parameters), (Op.Sum, (Op.Const, 0.0), *products))
        graph.n_parameters += 1
        graph.objectives = [[graph.add((Op.Add if model.sense > 0 else Op.Sub, root, penalty)), *linear]]
        return 0, model.sense

    def _build(self, objective: int, sense: int) -> Model:
        model, variables, rows = self.original, self._variables, self._rows
        parameters = np.append(self._functions.parameters, [1.0] * bool(model.complementarity))
        self._smooth = self._functions.rewritten(self._graph.graph().compacted(), objective, sense, parameters)

        def extended(old: Vector, new: list[float] | float, count: int = len(variables)) -> Vector:
            return np.append(old, np.broadcast_to(new, count))

        x, y, z_lower, z_upper = model.start
        smooth = compiled_model(
            self._smooth,
            Solution(
                extended(x, [v[0] for v in variables]),
                extended(y, 0.0, len(rows)),
                extended(z_lower, np.nan),
                extended(z_upper, np.nan),
            ),
            (extended(model.x_lower, [v[1] for v in variables]), extended(model.x_upper, _INF)),
            (
                extended(self._c_lower, [row[0] for row in rows], len(rows)),
                extended(self._c_upper, [row[1] for row in rows], len(rows)),
            ),
        )
        smooth.names = Names(
            lambda j: model.names.variable(j) if j < model.n else variables[j - model.n][2],
            lambda i: model.names.row(i) if i < model.m else rows[i - model.m][2],
            model.names.objective,
            model.names.expression,
            lambda places: model.names.fixed_in([i for i in places if i < model.m]),
        )
        smooth.is_always_scaled = model.is_always_scaled
        smooth.user_scaling = model.user_scaling and self.factors(model.user_scaling)
        return smooth

    def factors(self, factors: Factors) -> Factors:
        variables, rows = np.ones(len(self._variables)), np.ones(len(self._rows))
        return Factors(factors.objective, np.append(factors.variables, variables), np.append(factors.rows, rows))

    def set_penalty(self, rho: float) -> None:
        self._smooth.set_inputs(np.append(self._smooth.parameters[:-1], rho), self._smooth.imported)

    def gaps(self, x: Vector) -> list[tuple[int, float]]:
        """For each complementarity row, how far the nearer of its two sides is from zero."""
        return [(i, min(x[slack], abs(x[j] - bound))) for slack, j, bound, i in self._pairs]

    def restore(self, solution: Solution) -> Solution:
        n, m = self.original.n, self.original.m
        return Solution(solution.x[:n], solution.y[:m], solution.z_lower[:n], solution.z_upper[:n])
