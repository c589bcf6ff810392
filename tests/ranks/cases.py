"""Models in blocks, with known optima. As a script, it solves one, or all and writes each rank's answers."""

import json
import os
import signal
import sys
import time
from itertools import pairwise

import pyomo.environ as pyo

import pyomo_ipmx


def block(objective=None, sense=pyo.minimize, x=(None, None), start=0.5, **rows):
    """With a shared x and a private y."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=x, initialize=start), pyo.Var(initialize=start)
    if objective:
        m.f = pyo.Objective(expr=objective(m), sense=sense)
    for name, rule in rows.items():
        m.add_component(name, pyo.Constraint(expr=rule(m)))
    m.shared = {"x": m.x}
    return m


def near(k, **keywords):
    """Over k = 0, 1, 2 the least sum is 2, at x = 1."""
    return block(lambda m: (m.x - k) ** 2 + (m.y - k) ** 2, **keywords)


def fixed(k, values):
    m = near(k)
    if k in values:
        m.x.fix(values[k])
    return m


def chain(k):
    """Springs of stiffness 1, 2, 4 between a wall and a point at 7 take up 4, 2 and 1, for an energy of 28."""
    m = pyo.ConcreteModel()
    m.end = pyo.Var(range(2))
    m.joint = pyo.Var(range(1 + 200 * k))  # so the blocks differ in size
    points = [m.end[0], *m.joint.values(), m.end[1]]
    m.f = pyo.Objective(expr=2**k * (len(points) - 1) * sum((b - a) ** 2 for a, b in pairwise(points)))
    if k != 1:
        m.held = pyo.Constraint(expr=m.end[k // 2] == 3.5 * k)
    m.shared = {k: m.end[0], k + 1: m.end[1]}
    return m


def repeated(k):
    """Every block says that a + b = 2 and a b >= 0.75, so that a, drawn to 3, stops at 1.5."""
    m = pyo.ConcreteModel()
    m.v = pyo.Var("ab", initialize=1)
    m.total, m.product = pyo.Constraint(expr=m.v["a"] + m.v["b"] == 2), pyo.Constraint(expr=m.v["a"] * m.v["b"] >= 0.75)
    m.f = pyo.Objective(expr=(m.v["a"] - 3) ** 2)
    m.shared = {"v": m.v}
    return m


def singular(k):
    """Block 1 has two equations for its one own variable, and block 2 has a curvature that is negative by itself."""
    if k == 1:
        return block(one=lambda m: m.y**3 == m.x + 6, two=lambda m: m.y == m.x, start=1.5)
    return block(lambda m: (3 - 2 * k) * m.x**2 + (m.y - m.x) ** 2)


def saddle(k):
    """The start is stationary. The minimum is -1, at x = 1 or -1."""
    return block(lambda m: (m.x**4, -2 * m.x**2, 0)[k] + m.y**2, start=0)


def jammed(k):
    """Wächter and Biegler's example of a line search that jams, one row to a block. The least x is 1."""
    m = block(lambda m: m.x / 3, start=-2)
    m.y.setlb(0), m.y.set_value(1)
    if k < 2:
        m.row = pyo.Constraint(expr=(m.x**2 - m.y == 1, m.x - m.y == 0.5)[k])
    return m


def raising(k):
    if k == 2:
        raise KeyError("no data")
    return near(k)


def slow(k, event=lambda: None):
    """Rosenbrock's valley, with a function of Python's in block 2."""

    def fgh(arguments, *_):
        event()
        return arguments[0] ** 2, [2 * arguments[0]], [2.0]

    m = block(start=-1.2)
    m.square = pyo.ExternalFunction(fgh=fgh)
    m.f = pyo.Objective(expr=100 * (m.y - m.x**2) ** 2 + (m.square(1 - m.x) if k == 2 else (1 - m.x) ** 2))
    return m


def after(calls, event):
    count = iter(range(10**9))
    return lambda: event() if next(count) == calls else None


def farmer(name):
    from mpisppy.tests.examples.farmer import scenario_creator

    return scenario_creator(name, num_scens=3)


def two_keys(k):
    """Block 0 makes the keys a and b one, and the others each know one of them."""
    m = near(k)
    m.shared = dict.fromkeys(("ab", "a", "b")[k], m.x)
    return m


def out_of_step(k):
    """A fault of the solver's own, on one rank."""
    from pyomo_ipmx.blocks import team
    from pyomo_ipmx.ipm.newton import Newton

    team._GRACE = 0.2
    if k == 2:
        Newton.factor = None
    return near(k)


OUTSIDE = block()
CASES = {
    "near": (near, {"print_level": 5}),
    "bounded": (lambda k: near(k, x=(None, 0.25) if k == 2 else (-k, None), low=lambda m: m.y >= 3), {}),
    "maximised": (lambda k: block(lambda m: -((m.x - k) ** 2), pyo.maximize), {}),
    "fixed once": (lambda k: fixed(k, {2: 3.0}), {}),
    "two keys": (two_keys, {}),
    "chain": (chain, {}),
    "repeated": (repeated, {}),
    "singular": (singular, {}),
    "saddle": (saddle, {}),
    "jammed": (jammed, {}),
    "augmented": (jammed, {"method": "augmented-lagrangian"}),
    "badly scaled": (lambda k: block(lambda m: 1e-9 * ((1e-6 * m.x - k) ** 2 + (1e4 * m.y - k) ** 2), start=0), {}),
    "undefined start": (lambda k: block(lambda m: m.x - (pyo.log(m.x - 5) if k == 2 else 0)), {}),
    "farmer": (farmer, {"names": ["scen0", "scen1", "scen2"], "shared": None}),
    "one block": (near, {"names": [4]}),
    "infeasible block": (lambda k: near(k, low=lambda m: m.y >= k, high=lambda m: m.y <= 1.5), {}),
    "infeasible together": (
        lambda k: near(k, row=lambda m: (m.x**2 + m.y**2 <= 1, m.y >= 0, m.x - m.y**2 >= 2)[k]),
        {},
    ),
    "crossed": (lambda k: near(k, x=(k, k + 1.5)), {}),
    "unbounded": (lambda k: block(lambda m: -m.x, row=lambda m: m.y >= m.x), {}),
    "undefined": (lambda k: near(k, row=lambda m: pyo.log((k != 1) - 0.5 - m.y**2) <= 0), {}),
    "time limit": (lambda k: slow(k, lambda: time.sleep(0.05)), {"max_wall_time": 0.3}),
    "raising": (raising, {}),
    "mixed senses": (lambda k: block(lambda m: m.x, (1, -1)[k == 2], (0, 1)), {}),
    "fixed twice": (lambda k: fixed(k, {0: 1.0, 2: 3.0}), {}),
    "stranger": (lambda k: near(k, row=lambda m: m.y >= (OUTSIDE.x if k == 2 else 0)), {}),
    "needs the whole": (near, {"method": "trust-region"}),
    "faulty function": (lambda k: slow(k, after(9, lambda: 1 / 0)), {}),
    "interrupted": (lambda k: slow(k, after(9, lambda: signal.raise_signal(signal.SIGINT))), {}),
}
FATAL = {
    "out of step": (out_of_step, {}),
    "killed": (lambda k: slow(k, after(9, lambda: os.kill(os.getpid(), signal.SIGKILL))), {}),
}


def solved(name):
    build, keywords = (CASES | FATAL)[name]
    return pyomo_ipmx.solve_blocks(
        build, **{"names": range(3), "shared": lambda m: m.shared, "print_level": 0} | keywords
    )


def answer(name):
    try:
        result = solved(name)
    except (Exception, KeyboardInterrupt) as error:
        return {"error": f"{type(error).__name__}: {error}"}
    return {
        **{field: getattr(result, field) for field in ("status", "objective", "iterations", "message")},
        "shared": {str(key): value for key, value in result.shared.items()},
        "blocks": {
            str(name): {v.name: v.value for v in m.component_data_objects(pyo.Var)}
            | {c.name: dual for c, dual in getattr(m, "dual", {}).items()}
            for name, m in result.models.items()
        },
    }


if __name__ == "__main__":
    if sys.argv[1:]:
        solved(sys.argv[1])
    else:
        answers = {name: answer(name) for name in CASES}
        with open(f"rank {os.environ.get('PMI_RANK', 0)}.json", "w") as file:
            json.dump(answers, file)
