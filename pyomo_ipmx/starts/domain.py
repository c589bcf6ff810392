"""Moves a start at which the model is undefined into the domain of its functions."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from .._native import norm_1
from ..attempts.attempt import Plan, attempt
from ..ipm.iterate import finished
from ..problem.compiled import CompiledFunctions, compiled_model
from ..problem.expressions import Expressions, Op
from ..problem.inside import push_inside
from ..problem.model import Model, cold_start
from ..transforms.reduction import Reduction

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..attempts.session import Session
    from ..problem.model import Factors

_INF = float("inf")
# Where an operation's argument is safe, and where it is comfortable.
_DOMAINS = {
    **dict.fromkeys((Op.Log, Op.Log10, Op.Sqrt, Op.Pow), (0.0, 0.5, _INF, _INF)),
    **dict.fromkeys((Op.Asin, Op.Acos, Op.Atanh), (-1.0, -0.9, 0.9, 1.0)),
    Op.Acosh: (1.0, 1.5, _INF, _INF),
    Op.Exp: (-_INF, -_INF, 10.0, 700.0),
    **dict.fromkeys((Op.Sinh, Op.Cosh), (-700.0, -10.0, 10.0, 700.0)),
}
_ROUNDS = 4
_MOST_NODES = 10**7  # in all arguments together, which may be nested


def defined_start(reduction: Reduction, x0: Vector, units: Factors | None, session: Session) -> Vector | None:
    """An x of the reduced model, near x0 if it can be, at which all its functions and their derivatives are finite."""
    model, options = reduction.model, session.options
    unit = 1 / units.variables if units else 1.0

    def inside(x: Vector) -> Vector:
        bounds = model.x_lower / unit, model.x_upper / unit
        return unit * push_inside(x / unit, *bounds, options.bound_push, options.bound_frac)

    for x in map(inside, _candidates(reduction, inside(x0), unit, session)):
        session.limits.poll()
        f, c = model.functions.values(x)
        if np.isfinite(f + norm_1(c)) and np.isfinite(sum(map(norm_1, model.functions.derivatives(x)))):
            return x
    return None


def _candidates(reduction: Reduction, x0: Vector, unit: Vector | float, session: Session) -> Iterator[Vector]:
    draw = np.random.default_rng(0)
    size = np.maximum(unit, abs(x0))
    if isinstance(functions := reduction.original.functions, CompiledFunctions):
        x = x0
        for round_ in range(_ROUNDS):
            # A start of zeros is often a stationary point of the arguments, so later rounds shake it.
            shaken = x + 0.1 * size * draw.uniform(0.1, 1, len(x)) * (round_ > 0)
            if arguments := _argument_model(
                reduction.original, functions, reduction.full_x(shaken), session.limits.poll
            ):
                inner = Reduction(arguments)
                aside = session.aside(200)
                options = aside.options.replace(
                    method="line-search", tol=1e-4, warm_start_init_point=False, obj_scaling_factor=1.0
                )
                ending = finished(attempt(Plan(inner.model, options), aside))
                x = inner.restore(ending.solution).x[reduction.variables]
                yield x
    for radius in (0.01, 1.0, 10.0, 1000.0):
        yield from (x0 + sign * radius * size * draw.uniform(0.5, 1, len(x0)) for sign in (1, -1))
        yield from (x0 + radius * size * draw.uniform(-1, 1, len(x0)) for _ in range(5))


def _argument_model(model: Model, functions: CompiledFunctions, x: Vector, poll: Callable[[], None]) -> Model | None:
    """The nearest point to x at which each restricted argument that can be evaluated now is in its domain."""
    graph = Expressions(functions.graph)
    values = functions.graph.node_values(x, functions.parameters)
    rows, ranges, budget = [], [], _MOST_NODES
    for node in np.isin(graph.op, [*_DOMAINS, Op.Div]).nonzero()[0].tolist():
        poll()
        op, operands = graph.op_of(node), graph.operands(node)
        argument = operands[-1] if op == Op.Div else operands[0]
        value, exponent = values[argument], values[operands[-1]]
        is_polynomial = op == Op.Pow and exponent % 1 == 0 and exponent >= 0
        if is_polynomial or not np.isfinite(value) or (budget := budget - graph.size[argument]) < 0:
            continue
        if op == Op.Div or (op == Op.Pow and exponent % 1 == 0):
            safe_low, low, high, safe_high = (0.0, 0.5, _INF, _INF) if value >= 0 else (-_INF, -_INF, -0.5, 0.0)
        else:
            safe_low, low, high, safe_high = _DOMAINS[op]
        rows.append([argument, 0, 0])
        ranges.append((min(low, value), max(high, value)) if safe_low < value < safe_high else (low, high))
    if not rows:
        return None
    graph.rows = rows
    graph.objectives = [[graph.add_squared_distance(x), 0, 0]]
    lower, upper = np.array(ranges).T.copy()
    rewritten = functions.rewritten(graph.graph(), 0, 1, functions.parameters)
    return compiled_model(rewritten, cold_start(x, len(rows)), (model.x_lower, model.x_upper), (lower, upper))
