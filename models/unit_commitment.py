"""Unit commitment: which generators run in each hour, and at what output. The fuel costs are quadratic.

The model is convex but for its binaries, so the search ends with a proof. `OPTIMUM` is SCIP's.
"""

import pyomo.environ as pyo

# Least and most output, MW; cost of an hour on, of a MWh, and of its square; cost of a start; least hours on.
UNITS = {
    "coal": (150, 450, 1000, 16.2, 0.0005, 4500, 6),
    "old coal": (120, 400, 970, 17.3, 0.0009, 4000, 6),
    "gas": (25, 160, 450, 19.7, 0.004, 900, 3),
    "old gas": (20, 130, 700, 16.6, 0.002, 550, 3),
    "oil": (20, 80, 370, 22.3, 0.007, 170, 2),
    "diesel": (10, 55, 660, 25.9, 0.004, 30, 1),
}
DEMAND: list[float] = [450, 480, 560, 700, 860, 990, 1080, 1130, 1010, 900, 960, 700]
RESERVE = 1.1
OPTIMUM = 208675.515


def build(demand: list[float] = DEMAND) -> pyo.ConcreteModel:
    m, hours = pyo.ConcreteModel("unit commitment"), range(len(demand))
    m.on = pyo.Var(UNITS, hours, within=pyo.Binary)
    m.start, m.output = (pyo.Var(UNITS, hours, within=pyo.NonNegativeReals) for _ in range(2))
    m.rules, cost = pyo.ConstraintList(), 0
    for u, (least, most, standing, linear, square, starting, hours_on) in UNITS.items():
        for t in hours:
            on, start, output = m.on[u, t], m.start[u, t], m.output[u, t]
            m.rules.add(output >= least * on)
            m.rules.add(output <= most * on)
            m.rules.add(start >= on - (m.on[u, t - 1] if t else 0))
            m.rules.add(sum(m.start[u, s] for s in hours[max(t - hours_on + 1, 0) : t + 1]) <= on)
            cost += standing * on + linear * output + square * output**2 + starting * start
    m.balance = pyo.Constraint(hours, rule=lambda m, t: sum(m.output[u, t] for u in UNITS) == demand[t])
    m.reserve = pyo.Constraint(
        hours, rule=lambda m, t: sum(UNITS[u][1] * m.on[u, t] for u in UNITS) >= RESERVE * demand[t]
    )
    m.cost = pyo.Objective(expr=cost)
    return m


if __name__ == "__main__":
    model = build()
    results = pyo.SolverFactory("ipmx_minlp").solve(model)
    print(f"cost {model.cost():.0f}; no plan costs less than {results.problem.lower_bound:.0f}")
    for unit in UNITS:
        print(f"{unit:9}", *(f"{output.value:4.0f}" for output in model.output[unit, :]))
