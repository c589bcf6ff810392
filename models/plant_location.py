"""Plant location with economies of scale: a plant's cost grows as its size to the power 0.7.

That is not convex, so the search returns its best point and no bound. `OPTIMUM` is SCIP's, which is global.
"""

import math
import random

import pyomo.environ as pyo

OPTIMUM = 1952.5381


def build(n_sites: int = 6, n_towns: int = 15) -> pyo.ConcreteModel:
    m, draw, sites, towns = pyo.ConcreteModel("plant location"), random.Random(1), range(n_sites), range(n_towns)
    site_at, town_at = ([(draw.random(), draw.random()) for _ in places] for places in (sites, towns))
    demand = [draw.randint(5, 30) for _ in towns]
    largest = 3 * sum(demand) / n_sites
    m.build = pyo.Var(sites, within=pyo.Binary)
    m.size = pyo.Var(sites, bounds=(0, largest))
    m.ship = pyo.Var(sites, towns, within=pyo.NonNegativeReals)
    m.served = pyo.Constraint(towns, rule=lambda m, j: sum(m.ship[:, j]) == demand[j])
    m.made = pyo.Constraint(sites, rule=lambda m, i: sum(m.ship[i, :]) <= m.size[i])
    m.built = pyo.Constraint(sites, rule=lambda m, i: m.size[i] <= largest * m.build[i])
    m.worthwhile = pyo.Constraint(sites, rule=lambda m, i: m.size[i] >= 20 * m.build[i])
    m.cost = pyo.Objective(
        expr=sum(60 * m.build[i] + 12 * (m.size[i] + 1) ** 0.7 for i in sites)
        + sum(10 * math.dist(site_at[i], town_at[j]) * m.ship[i, j] for i in sites for j in towns)
    )
    return m


if __name__ == "__main__":
    model, solver = build(), pyo.SolverFactory("ipmx_minlp")
    solver.solve(model, callback=lambda now, values: print(f"after {now.nodes} nodes: {now.objective:.1f}"))
    print(solver.result.message)
    print({site: round(size.value) for site, size in model.size.items() if model.build[site].value})
