"""Scalable problems after Dolan, Moré and Munson, "Benchmarking Optimization Software with COPS 3.0".

`python cops.py rocket 12800` solves one at a size of your choice. The optima below, at the default
sizes, are Ipopt's.
"""

import math
import random
import sys

import pyomo.environ as pyo


def rocket(steps: int = 400) -> pyo.ConcreteModel:
    """Goddard's rocket: the greatest height, by the trapezoidal rule."""
    m, times = pyo.ConcreteModel("rocket"), range(steps + 1)
    m.dt = pyo.Var(bounds=(0, None), initialize=1 / steps)
    m.h = pyo.Var(times, bounds=(1, None), initialize=1)
    m.v = pyo.Var(times, bounds=(0, None), initialize=lambda _, i: i / steps * (1 - i / steps))
    m.mass = pyo.Var(times, bounds=(0.6, 1), initialize=lambda _, i: 1 - 0.4 * i / steps)
    m.thrust = pyo.Var(times, bounds=(0, 3.5), initialize=1.75)
    m.push = pyo.Expression(
        times,
        rule=lambda m, i: (
            (m.thrust[i] - 310 * m.v[i] ** 2 * pyo.exp(-500 * (m.h[i] - 1))) / m.mass[i] - 1 / m.h[i] ** 2
        ),
    )
    m.climb = pyo.Constraint(times[1:], rule=lambda m, i: m.h[i] == m.h[i - 1] + 0.5 * m.dt * (m.v[i] + m.v[i - 1]))
    m.speed = pyo.Constraint(
        times[1:], rule=lambda m, i: m.v[i] == m.v[i - 1] + 0.5 * m.dt * (m.push[i] + m.push[i - 1])
    )
    m.burn = pyo.Constraint(
        times[1:], rule=lambda m, i: m.mass[i] == m.mass[i - 1] - m.dt * (m.thrust[i] + m.thrust[i - 1])
    )
    for variable, value in ((m.h[0], 1), (m.v[0], 0), (m.mass[0], 1), (m.mass[steps], 0.6)):
        variable.fix(value)
    m.height = pyo.Objective(expr=m.h[steps], sense=pyo.maximize)
    return m


def bearing(n: int = 25) -> pyo.ConcreteModel:
    """The pressure in a journal bearing: an obstacle problem on an n by n grid, with bounds only."""
    m, grid, hx, hy = pyo.ConcreteModel("bearing"), range(n + 2), 2 * math.pi / (n + 1), 20 / (n + 1)
    w = [(1 + 0.1 * math.cos(i * hx)) ** 3 for i in grid]
    m.v = pyo.Var(grid[1:-1], grid[1:-1], bounds=(0, None), initialize=lambda _, i, j: max(math.sin(i * hx), 0))
    v = [[m.v[i, j] if 0 < i <= n and 0 < j <= n else 0 for j in grid] for i in grid]
    m.energy = pyo.Objective(
        expr=sum(
            0.25 * hy / hx * (w[i] + w[i + 1]) * (v[i + 1][j] - v[i][j]) ** 2
            + 0.5 * hx / hy * w[i] * (v[i][j + 1] - v[i][j]) ** 2
            - 0.1 * hx * hy * math.sin(i * hx) * v[i][j]
            for i in grid[:-1]
            for j in grid[:-1]
        )
    )
    return m


def chain(steps: int = 100) -> pyo.ConcreteModel:
    """A hanging chain of length 4, between the heights 1 and 3."""
    m, points, h = pyo.ConcreteModel("chain"), range(steps + 1), 1 / steps
    m.height = pyo.Var(points, initialize=lambda _, i: 1 + 8 * i * h * (i * h / 2 - 0.25))
    m.slope = pyo.Var(points, initialize=lambda _, i: 8 * (i * h - 0.25))
    m.height[0].fix(1)
    m.height[steps].fix(3)
    arc = [h * (0.5 if i in (0, steps) else 1) * pyo.sqrt(1 + m.slope[i] ** 2) for i in points]
    m.rise = pyo.Constraint(
        points[1:], rule=lambda m, i: m.height[i] == m.height[i - 1] + 0.5 * h * (m.slope[i] + m.slope[i - 1])
    )
    m.length = pyo.Constraint(expr=sum(arc) == 4)
    m.energy = pyo.Objective(expr=sum(m.height[i] * arc[i] for i in points))
    return m


def electrons(count: int = 12) -> pyo.ConcreteModel:
    """Charges on a sphere: a dense Hessian. Twelve form an icosahedron."""
    m, draw = pyo.ConcreteModel("electrons"), random.Random(1)
    m.x = pyo.Var(range(count), range(3))
    for i in range(count):
        point = [draw.gauss(0, 1) for _ in range(3)]
        for k in range(3):
            m.x[i, k].value = point[k] / math.hypot(*point)
    m.sphere = pyo.Constraint(range(count), rule=lambda m, i: sum(m.x[i, k] ** 2 for k in range(3)) == 1)
    m.potential = pyo.Objective(
        expr=sum(
            1 / pyo.sqrt(sum((m.x[i, k] - m.x[j, k]) ** 2 for k in range(3))) for i in range(count) for j in range(i)
        )
    )
    return m


PROBLEMS = {
    "rocket": (rocket, 1.012835),
    "bearing": (bearing, -0.180184),
    "chain": (chain, 5.069785),
    "electrons": (electrons, 49.16525),
}

if __name__ == "__main__":
    name, *size = sys.argv[1:] or ["rocket"]
    pyo.SolverFactory("ipmx").solve(PROBLEMS[name][0](*map(int, size)), tee=True)
