"""Multistart on the six-hump camel function, and a batch of power-flow scenarios, on local processes."""

import power_flow
import pyomo.environ as pyo

import pyomo_ipmx


def camel() -> pyo.ConcreteModel:
    """Six local minima; the two lowest are -1.0316285."""
    m = pyo.ConcreteModel("camel")
    m.x, m.y = pyo.Var(bounds=(-3, 3), initialize=1.7), pyo.Var(bounds=(-2, 2), initialize=0.6)
    m.f = pyo.Objective(expr=(4 - 2.1 * m.x**2 + m.x**4 / 3) * m.x**2 + m.x * m.y + 4 * (m.y**2 - 1) * m.y**2)
    return m


def scenario(least_voltage: float) -> pyo.ConcreteModel:
    m = power_flow.build()
    m.volts.setlb(least_voltage)
    for volts in m.volts.values():
        volts.value = 1.1
    return m


if __name__ == "__main__":
    solver = pyo.SolverFactory("ipmx")
    solver.solve(camel(), options={"multistart": 40})
    for optimum in solver.result.optima:
        print(f"{optimum.objective:10.6f} at {optimum.x.round(4)}, from {optimum.runs} starts")

    levels = [0.9, 1.05, 1.075, 1.1]
    for level, result in zip(levels, pyomo_ipmx.solve_batch(map(scenario, levels)), strict=True):
        print(f"voltages of at least {level}: {result}")
