"""The seven problems on which Urban, Tits and Lawrence tested the multiple-barrier method.

They are from Hock and Schittkowski, "Test Examples for Nonlinear Programming Codes". As in that
experiment, problem 65 starts from 0, which is feasible.
"""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo


def _model(start: Sequence[float], bounds: Sequence[tuple[float | None, float | None]] = ()) -> tuple[Any, list[Any]]:
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(1, len(start) + 1), initialize=lambda _, i: start[i - 1])
    for variable, limits in zip(m.x.values(), bounds, strict=False):
        variable.bounds = limits
    return m, list(m.x.values())


def _finish(m: Any, objective: Any, *nonnegative: Any) -> pyo.ConcreteModel:
    m.f = pyo.Objective(expr=objective)
    m.c = pyo.Constraint(range(1, len(nonnegative) + 1), rule=lambda _, i: nonnegative[i - 1] >= 0)
    return m


def hs12() -> pyo.ConcreteModel:
    m, (a, b) = _model([0, 0])
    return _finish(m, 0.5 * a**2 + b**2 - a * b - 7 * a - 7 * b, 25 - 4 * a**2 - b**2)


def hs35() -> pyo.ConcreteModel:
    m, (a, b, c) = _model([0.5] * 3, [(0, None)] * 3)
    return _finish(m, 9 - 8 * a - 6 * b - 4 * c + 2 * a**2 + 2 * b**2 + c**2 + 2 * a * b + 2 * a * c, 3 - a - b - 2 * c)


def hs43() -> pyo.ConcreteModel:
    m, (a, b, c, d) = _model([0] * 4)
    return _finish(
        m,
        a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d,
        8 - a**2 - b**2 - c**2 - d**2 - a + b - c + d,
        10 - a**2 - 2 * b**2 - c**2 - 2 * d**2 + a + d,
        5 - 2 * a**2 - b**2 - c**2 - 2 * a + b + d,
    )


def hs65() -> pyo.ConcreteModel:
    m, (a, b, c) = _model([0] * 3, [(-4.5, 4.5), (-4.5, 4.5), (-5, 5)])
    return _finish(m, (a - b) ** 2 + (a + b - 10) ** 2 / 9 + (c - 5) ** 2, 48 - a**2 - b**2 - c**2)


def hs76() -> pyo.ConcreteModel:
    m, (a, b, c, d) = _model([0.5] * 4, [(0, None)] * 4)
    objective = a**2 + 0.5 * b**2 + c**2 + 0.5 * d**2 - a * c + c * d - a - 3 * b + c - d
    return _finish(m, objective, 5 - a - 2 * b - c - d, 4 - 3 * a - b - 2 * c + d, b + 4 * c - 1.5)


def hs100() -> pyo.ConcreteModel:
    m, (a, b, c, d, e, f, g) = _model([1, 2, 0, 4, 0, 1, 1])
    objective = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6 + 7 * f**2 + g**4
    return _finish(
        m,
        objective - 4 * f * g - 10 * f - 8 * g,
        127 - 2 * a**2 - 3 * b**4 - c - 4 * d**2 - 5 * e,
        282 - 7 * a - 3 * b - 10 * c**2 - d + e,
        196 - 23 * a - b**2 - 6 * f**2 + 8 * g,
        -4 * a**2 - b**2 + 3 * a * b - 2 * c**2 - 5 * f + 11 * g,
    )


def hs113() -> pyo.ConcreteModel:
    m, (a, b, c, d, e, f, g, h, i, j) = _model([2, 3, 5, 5, 1, 2, 7, 3, 6, 10])
    objective = a**2 + b**2 + a * b - 14 * a - 16 * b + (c - 10) ** 2 + 4 * (d - 5) ** 2 + (e - 3) ** 2
    return _finish(
        m,
        objective + 2 * (f - 1) ** 2 + 5 * g**2 + 7 * (h - 11) ** 2 + 2 * (i - 10) ** 2 + (j - 7) ** 2 + 45,
        105 - 4 * a - 5 * b + 3 * g - 9 * h,
        -10 * a + 8 * b + 17 * g - 2 * h,
        8 * a - 2 * b - 5 * i + 2 * j + 12,
        -3 * (a - 2) ** 2 - 4 * (b - 3) ** 2 - 2 * c**2 + 7 * d + 120,
        -5 * a**2 - 8 * b - (c - 6) ** 2 + 2 * d + 40,
        -0.5 * (a - 8) ** 2 - 2 * (b - 4) ** 2 - 3 * e**2 + f + 30,
        -(a**2) - 2 * (b - 2) ** 2 + 2 * a * b - 14 * e + 6 * f,
        3 * a - 6 * b - 12 * (i - 8) ** 2 + 7 * j,
    )


PROBLEMS = {
    "hs12": (hs12, -30),
    "hs35": (hs35, 1 / 9),
    "hs43": (hs43, -44),
    "hs65": (hs65, 0.95352886),
    "hs76": (hs76, -4.68181818),
    "hs100": (hs100, 680.6300574),
    "hs113": (hs113, 24.3062091),
}

if __name__ == "__main__":
    solver = pyo.SolverFactory("ipmx")
    for name, (build, optimum) in PROBLEMS.items():
        model = build()
        solver.solve(model, options={"method": "multiple-barrier"})
        print(f"{name:6} {model.f():14.7f} (known optimum {optimum:.7f}) in {solver.result.iterations} iterations")
