"""AC optimal power flow, in polar form, on the nine-bus network that MATPOWER distributes as `case9`.

See Zimmerman, Murillo-Sanchez and Thomas, "MATPOWER: Steady-State Operations, Planning, and Analysis
Tools for Power Systems Research and Education".
"""

from typing import Any

import pyomo.environ as pyo

OPTIMUM = 5296.686  # dollars an hour
BASE = 100.0  # MVA

LOADS = {5: (90, 30), 7: (100, 35), 9: (125, 50)}  # MW, MVAr
# bus: most MW, then the cost's quadratic, linear and constant coefficients
GENERATORS = {1: (250, 0.11, 5, 150), 2: (300, 0.085, 1.2, 600), 3: (270, 0.1225, 1, 335)}
# ends: resistance, reactance, charging, rating in MVA
LINES = {
    (1, 4): (0, 0.0576, 0, 250),
    (4, 5): (0.017, 0.092, 0.158, 250),
    (5, 6): (0.039, 0.17, 0.358, 150),
    (3, 6): (0, 0.0586, 0, 300),
    (6, 7): (0.0119, 0.1008, 0.209, 150),
    (7, 8): (0.0085, 0.072, 0.149, 250),
    (8, 2): (0, 0.0625, 0, 250),
    (8, 9): (0.032, 0.161, 0.306, 250),
    (9, 4): (0.01, 0.085, 0.176, 250),
}


def build() -> pyo.ConcreteModel:
    ends = LINES | {(j, i): line for (i, j), line in LINES.items()}
    buses = range(1, 10)
    m = pyo.ConcreteModel("power_flow")
    m.volts = pyo.Var(buses, bounds=(0.9, 1.1), initialize=1)
    m.angle = pyo.Var(buses, initialize=0)
    m.angle[1].fix(0)
    m.real = pyo.Var(list(GENERATORS), bounds=lambda _, i: (10 / BASE, GENERATORS[i][0] / BASE), initialize=1)
    m.reactive = pyo.Var(list(GENERATORS), bounds=(-3, 3), initialize=0)

    def flow(i: int, j: int) -> tuple[Any, Any]:
        r, x, charging, _ = ends[i, j]
        g, b = r / (r * r + x * x), -x / (r * r + x * x)
        own, mutual, delta = m.volts[i] ** 2, m.volts[i] * m.volts[j], m.angle[i] - m.angle[j]
        p = g * own - mutual * (g * pyo.cos(delta) + b * pyo.sin(delta))
        return p, -(b + charging / 2) * own - mutual * (g * pyo.sin(delta) - b * pyo.cos(delta))

    def balance(i: int, made: Any, part: int) -> Any:
        sent = sum(flow(near, far)[part] for near, far in ends if near == i)
        return (made[i] if i in GENERATORS else 0) - sent == LOADS.get(i, (0, 0))[part] / BASE

    m.real_balance = pyo.Constraint(buses, rule=lambda m, i: balance(i, m.real, 0))
    m.reactive_balance = pyo.Constraint(buses, rule=lambda m, i: balance(i, m.reactive, 1))
    m.rating = pyo.Constraint(
        list(ends), rule=lambda _, i, j: sum(part**2 for part in flow(i, j)) <= (ends[i, j][3] / BASE) ** 2
    )
    m.cost = pyo.Objective(
        expr=sum(a * (BASE * m.real[i]) ** 2 + b * BASE * m.real[i] + c for i, (_, a, b, c) in GENERATORS.items())
    )
    return m


PROBLEMS = {"power_flow": (build, OPTIMUM)}

if __name__ == "__main__":
    model = build()
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("ipmx").solve(model, tee=True)
    print(f"cost {model.cost():.3f} (known optimum {OPTIMUM})")
    for bus, row in model.real_balance.items():
        print(f"bus {bus}: {model.volts[bus].value:.3f} p.u., price {model.dual[row] / BASE:.2f} a MWh")
