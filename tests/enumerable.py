"""Small random models with integers, whose optimum plain enumeration finds.

With the integers fixed, each flow has an interval and a convex cost of its own, and one row joins the flows. So the
optimum is the maximum of a dual function of one multiplier. Run this file with two seeds to try all between them.
"""

import itertools
import logging
import math
import random
import sys

import numpy as np
import pyomo.environ as pyo

METHODS = "auto", "nlp-tree", "outer-approximation", "lp-tree"


class Flow:
    """Its `limits` hold for each assignment, and so do the `slopes` that are added to its cost."""

    def __init__(self, draw, x, most, count, is_linear):
        self.x, self.kind = x, "linear" if is_linear else draw.choice(["square", "square", "exp", "log", "linear"])
        self.w, self.a, self.slopes = draw.uniform(0.2, 3), draw.uniform(0, 8), np.full(count, draw.uniform(0.05, 2))
        self.limits = [np.zeros(count), np.full(count, min(most, 1e9), float)]

    def curve(self, x, library):
        w, a = self.w, self.a
        return {
            "square": lambda: w * (x - a) ** 2,
            "exp": lambda: 9 * w * library.exp(-x / 3),
            "log": lambda: -5 * w * library.log(x + 1),
            "linear": lambda: 0 * x,
        }[self.kind]()

    def least(self, price):
        """Of its cost, less the price times the flow."""
        slope, w = self.slopes - price, self.w
        rising = np.maximum(slope, 1e-300)
        best = {
            "square": lambda: self.a - slope / (2 * w),
            "exp": lambda: 3 * np.log(3 * w / rising),
            "log": lambda: 5 * w / rising - 1,
            "linear": lambda: np.where(slope > 0, 0.0, np.inf),
        }[self.kind]()
        x = np.clip(best, *self.limits)
        return self.curve(x, np) + slope * x


def _switch(draw, m, flow, y, on, is_linear):
    """A row that holds only at one value of a binary. Off, it still limits the flow, if only far away."""
    big, x, (lower, upper) = 10 ** draw.choice([1.3, 2, 4, 6, 7, 8, 8]), flow.x, flow.limits
    if draw.random() < 0.3:
        y, on = 1 - y, 1 - on
    kind, a, r = (
        draw.choice(["gate", "gate", "least"] + ["disc"] * (not is_linear)),
        draw.uniform(1, 6),
        draw.uniform(1, 4),
    )
    if kind == "gate":
        m.rows.add(x <= big * y)
        flow.limits = [lower, np.minimum(upper, big * on)]
    elif kind == "least":
        m.rows.add(x >= a - big * (1 - y))
        flow.limits = [np.maximum(lower, a - big * (1 - on)), upper]
    else:
        m.rows.add((x - a) ** 2 <= r**2 + big * (1 - y))
        reach = np.sqrt(r**2 + big * (1 - on))
        flow.limits = [np.maximum(lower, a - reach), np.minimum(upper, a + reach)]


def _in_integers(draw, n, kind):
    """A function of them, for either library."""
    c, d = ([draw.randint(-4, 5) for _ in range(n)] for _ in range(2))
    shift, i, j = draw.uniform(-2, 4), draw.randrange(n), draw.randrange(n)

    def dot(weights, y):
        return sum(w * v for w, v in zip(weights, y, strict=True))

    return {
        "linear": lambda y, _: dot(c, y) + y[i] * 11,
        "square": lambda y, _: (dot(c, y) - shift) ** 2 / 3 + (dot(d, y) + 11 * y[i] - shift) ** 2 / 9,
        "exp": lambda y, library: library.exp((dot(c, y) + 11 * y[i]) / 12),
        "product": lambda y, _: (dot(c, y) + 11 * y[i] - shift) * (y[j] - 0.3),
        "wave": lambda y, library: 4 * library.sin(dot(c, y) + 11 * y[i] + shift),
    }[kind]


def _least_cost(flows, demand, is_equation):
    low, high = np.full((2, len(flows[0].slopes)), [[-1e4 * is_equation], [1e4]])

    def dual(price):
        return price * demand + sum(flow.least(price) for flow in flows)

    for _ in range(130):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        rises = dual(left) < dual(right)
        low, high = np.where(rises, left, low), np.where(rises, high, right)
    least, most = (sum(flow.limits[side] for flow in flows) for side in (0, 1))
    is_possible = np.all([flow.limits[0] <= flow.limits[1] for flow in flows], axis=0)
    is_possible &= (most >= demand) & ((least <= demand) | (not is_equation))
    return np.where(is_possible, np.maximum(dual(low), dual(high)), np.inf)


def random_model(seed):
    """The model, its optimum or else None, and whether it is convex."""
    draw, m = random.Random(seed), pyo.ConcreteModel()
    is_convex, n, n_flows = draw.random() < 0.6, draw.randint(1, 7), draw.randint(1, 4)
    is_linear = is_convex and draw.random() < 0.15
    ranges = [(0, 1) if k > 1 or draw.random() < 0.6 else (draw.randint(-3, 1), draw.randint(2, 4)) for k in range(n)]
    m.y = pyo.Var(
        range(n), within=pyo.Integers, initialize=lambda _, k: max(ranges[k][0], 0), bounds=lambda _, k: ranges[k]
    )
    mosts, unit = draw.choices([math.inf, math.inf, 7.5, 40], k=n_flows), draw.choice([1, 1, 1, 1e-6, 1e-3, 1e4, 1e8])
    m.x = pyo.Var(range(n_flows), bounds=lambda _, i: (0, mosts[i] * unit))
    xs = [x / unit for x in m.x.values()]
    m.rows, width = pyo.ConstraintList(), draw.choice([0, 0, 0, 1, 2]) if n_flows > 2 else 0
    windows = range(n_flows - width + 1 if width else 1)
    *values, window = np.array(list(itertools.product(*(range(a, b + 1) for a, b in ranges), windows)), float).T
    ys, flows = list(m.y.values()), [Flow(draw, *pair, len(window), is_linear) for pair in zip(xs, mosts, strict=True)]
    cost, binaries = 0, [k for k in range(n) if ranges[k] == (0, 1)]
    for i, flow in enumerate(flows):
        cost += flow.curve(flow.x, pyo) + flow.slopes[0].item() * flow.x
        for k in draw.sample(binaries, min(draw.randint(0, 2), len(binaries))):
            _switch(draw, m, flow, ys[k], values[k], is_linear)
            if not is_convex and draw.random() < 0.5:
                cost, flow.slopes = cost + 1.5 * ys[k] * flow.x, flow.slopes + 1.5 * values[k]
        if width:
            flow.limits[1] = np.where((window <= i) & (i < window + width), flow.limits[1], 0.0)
    if width:
        m.special = pyo.SOSConstraint(var=m.x, sos=width)
    demand, is_equation = draw.uniform(0.01, 12) * draw.choice([1, 1, 0.01]), draw.random() < 0.4
    m.rows.add(sum(xs) == demand if is_equation else sum(xs) >= demand)
    totals = _least_cost(flows, demand, is_equation)
    kinds = ["linear"] + ["square", "exp"] * (not is_linear) + ["product", "wave"] * (not is_convex)
    for kind in ("linear", draw.choice(kinds)):
        term = _in_integers(draw, n, kind)
        cost, totals = cost + term(ys, pyo), totals + term(values, np)
    for kind in draw.choices(kinds, k=draw.randint(0, 3)):
        term = _in_integers(draw, n, kind)
        levels = term(values, np)
        level = draw.choice(levels).item()
        if kind == "linear" and draw.random() < 0.4:
            m.rows.add(term(ys, pyo) == level)
            totals[levels != level] = np.inf
        elif abs(levels - (level := level + draw.uniform(-0.3, 1))).min() > 1e-3:
            m.rows.add(term(ys, pyo) <= level)
            totals[levels > level] = np.inf
    factor = draw.choice([1, -1]) * draw.choice([1, 1, 1, 1e-4, 1e5])
    m.cost = pyo.Objective(expr=factor * cost, sense=pyo.minimize if factor > 0 else pyo.maximize)
    m.size, m.row_unit = abs(factor), draw.choice([1, 1, 1, 1e-9, 1e-4, 1e5])
    if unit * demand < 1e-6:  # in a tiny row, that would count as an earlier solve's leftover
        m.row_unit = max(m.row_unit, 1)
    for row in m.rows.values() if m.row_unit != 1 else ():
        lower, body, upper = (None if part is None else m.row_unit * part for part in (row.lb, row.body, row.ub))
        row.set_value(body == upper if row.equality else (lower, body, upper))
    return m, factor * totals.min() if totals.min() < math.inf else None, is_convex


def outcome(seed):
    """What ipmx makes of a model: "right", "missed" or, for a false claim, what is false."""
    with np.errstate(all="ignore"):
        m, best, is_convex = random_model(seed)
    solver = pyo.SolverFactory("ipmx_minlp")
    results = solver.solve(m, options={"integer_method": METHODS[seed % 4], "threads": 1}, load_solutions=False)
    result = solver.result
    if not len(results.solution):
        if result.status not in ("infeasible", "no_integer_point") or (
            best is not None and result.status == "infeasible"
        ):
            return f"called {result.status}"
        return "right" if best is None and (result.status == "infeasible" or not is_convex) else "missed"
    m.solutions.load_from(results)
    if best is None or any(y.value % 1 for y in m.y.values()):
        return "no such point"
    if any(min(row.lslack(), row.uslack()) < -1e-6 * max(m.row_unit, abs(row())) for row in m.rows.values()):
        return "a row is violated"
    sense, slight = int(m.cost.sense), 1e-5 * (abs(best) + m.size)
    excess, gap = sense * (m.cost() - best), 1e-4 * abs(best) + slight
    if excess < -slight or (result.bound is not None and sense * (result.bound - best) > slight):
        return "beyond the optimum"
    if excess > gap:
        return "not optimal" if result.status == "optimal" else "missed"
    return "right" if result.status == "optimal" or not is_convex else "missed"


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    outcomes = {seed: outcome(seed) for seed in range(*map(int, sys.argv[1:]))}
    print({seed: text for seed, text in outcomes.items() if text != "right"}, "of", len(outcomes))
