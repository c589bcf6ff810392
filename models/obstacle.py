"""The obstacle problem of Bueler's POPDIP note: min of the integral of u'^2 / 2 - q u, with u >= 0 on [0, 1].

For q = 64 - 3072 (x - 1/2)^2 the solution is (1 - 16 (x - 1/2)^2)^2 on [1/4, 3/4] and 0 elsewhere, and
the minimum tends to -512/105 as the grid is refined.
"""

import pyomo.environ as pyo


def build(n: int = 127) -> pyo.ConcreteModel:
    m, h = pyo.ConcreteModel("obstacle"), 1 / (n + 1)
    m.u = pyo.Var(range(1, n + 1), bounds=(0, None), initialize=1)
    u = [0, *m.u.values(), 0]
    load = [64 - 3072 * ((i + 0.5) * h - 0.5) ** 2 for i in range(n + 1)]
    m.energy = pyo.Objective(
        expr=sum(0.5 / h * (u[i + 1] - u[i]) ** 2 - 0.5 * h * load[i] * (u[i] + u[i + 1]) for i in range(n + 1))
    )
    return m


PROBLEMS = {"obstacle": (build, -4.86786248)}

if __name__ == "__main__":
    model = build(1023)
    pyo.SolverFactory("ipmx").solve(model, options={"method": "popdip"}, tee=True)
    print(f"energy {model.energy():.6f} (limit {-512 / 105:.6f})")
