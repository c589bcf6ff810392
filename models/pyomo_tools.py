"""ipmx inside GDPopt, which takes its name, and inside MindtPy, which knows only Ipopt's. Needs highspy."""

import pyomo.environ as pyo
from pyomo.gdp import Disjunction

import pyomo_ipmx


def two_discs() -> pyo.ConcreteModel:
    """The nearest point to (3, 0) on either of two discs is (4, 0), at a squared distance of 1."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-10, 10), initialize=1), pyo.Var(bounds=(-10, 10), initialize=1)
    m.disc = Disjunction(expr=[[m.x**2 + m.y**2 <= 1], [(m.x - 5) ** 2 + m.y**2 <= 1]])
    m.distance = pyo.Objective(expr=(m.x - 3) ** 2 + m.y**2)
    return m


def whole_number() -> pyo.ConcreteModel:
    """The best is k = 2 and x = sqrt(6), with the value 2 * 2 + sqrt(6)."""
    m = pyo.ConcreteModel()
    m.k, m.x = pyo.Var(domain=pyo.Integers, bounds=(0, 2), initialize=0), pyo.Var(bounds=(0, 5), initialize=1)
    m.disc = pyo.Constraint(expr=m.k**2 + m.x**2 <= 10)
    m.gain = pyo.Objective(expr=2 * m.k + m.x, sense=pyo.maximize)
    return m


if __name__ == "__main__":
    model = two_discs()
    pyo.SolverFactory("gdpopt.enumerate").solve(model, nlp_solver="ipmx", mip_solver="highs")
    print(f"GDPopt: {model.distance():.6f}")

    pyomo_ipmx.stand_in_for_ipopt()
    model = whole_number()
    pyo.SolverFactory("mindtpy").solve(model, nlp_solver="ipopt", mip_solver="appsi_highs")
    print(f"MindtPy: {model.gain():.6f}")
