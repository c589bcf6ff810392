"""Problem 71 of Hock and Schittkowski, "Test Examples for Nonlinear Programming Codes"."""

import pyomo.environ as pyo

OPTIMUM = 17.0140173


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("hs71")
    m.x = x = pyo.Var([1, 2, 3, 4], bounds=(1, 5), initialize={1: 1, 2: 5, 3: 5, 4: 1})
    m.cost = pyo.Objective(expr=x[1] * x[4] * (x[1] + x[2] + x[3]) + x[3])
    m.product = pyo.Constraint(expr=x[1] * x[2] * x[3] * x[4] >= 25)
    m.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == 40)
    return m


PROBLEMS = {"hs71": (build, OPTIMUM)}

if __name__ == "__main__":
    model = build()
    pyo.SolverFactory("ipmx").solve(model, tee=True)
    print(f"cost {model.cost():.7f} (known optimum {OPTIMUM}) at x =", [round(v.value, 6) for v in model.x.values()])
