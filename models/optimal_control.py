"""A dynamic optimisation with pyomo.dae: min of the integral of x^2 + u^2 over [0, 1], with x' = u and x(0) = 1.

The Riccati equation gives the optimum, tanh(1).
"""

import math

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

OPTIMUM = math.tanh(1)


def build(elements: int = 20) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("optimal_control")
    m.t = ContinuousSet(bounds=(0, 1))
    m.x, m.u, m.spent = pyo.Var(m.t, initialize=1), pyo.Var(m.t, initialize=0), pyo.Var(m.t, initialize=0)
    m.x_rate, m.spent_rate = DerivativeVar(m.x), DerivativeVar(m.spent)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.x_rate[t] == m.u[t] if t > 0 else pyo.Constraint.Skip)
    m.spending = pyo.Constraint(
        m.t, rule=lambda m, t: m.spent_rate[t] == m.x[t] ** 2 + m.u[t] ** 2 if t > 0 else pyo.Constraint.Skip
    )
    m.x[0].fix(1)
    m.spent[0].fix(0)
    m.cost = pyo.Objective(expr=m.spent[1])
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=elements, ncp=3)
    return m


PROBLEMS = {"optimal_control": (build, OPTIMUM)}

if __name__ == "__main__":
    model = build()
    pyo.SolverFactory("ipmx").solve(model, tee=True)
    print(f"cost {model.cost():.8f} (known optimum {OPTIMUM:.8f})")
