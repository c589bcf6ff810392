"""A user's own functions are called only strictly inside the bounds, and seldom, by every route."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock, ExternalGreyBoxModel
from pytest import approx
from scipy.sparse import coo_matrix

from pyomo_ipmx import cyipopt

LOWER, UPPER = 0.0, 3.0


def entropy(x):
    assert LOWER < x < UPPER
    return x * math.log(x)


def slope(x):
    assert LOWER < x < UPPER
    return math.log(x) + 1


class Box(ExternalGreyBoxModel):
    def input_names(self):
        return ["x"]

    def output_names(self):
        return ["s"]

    def set_input_values(self, values):
        self.x = values[0]

    def evaluate_outputs(self):
        return np.array([entropy(self.x)])

    def evaluate_jacobian_outputs(self):
        return coo_matrix(([slope(self.x)], ([0], [0])))


def by_pyomo(route, start, least, options):
    """min x log x, which must be at least `least`."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(LOWER, UPPER))
    m.x.set_value(start, skip_validation=True)
    if route == "grey box":
        m.box = ExternalGreyBoxBlock()
        m.box.set_external_model(Box(), inputs=[m.x])
        value = m.box.outputs["s"]
    else:
        derivatives = (lambda x, _: [slope(*x)], lambda x, _: [1 / x[0]])[: ROUTES.index(route)]
        m.f, m.same = pyo.ExternalFunction(entropy, *derivatives), pyo.Expression(expr=1.0 * m.x)
        value = m.f(m.same)
    m.enough, m.cost = pyo.Constraint(expr=value >= least), pyo.Objective(expr=value)
    solver = pyo.SolverFactory("ipmx")
    solver.solve(m, load_solutions=False, options=options)
    return solver.result


def by_callbacks(route, start, least, options):
    jac = (lambda x: [slope(*x)]) if route == "callbacks" else None
    row = {"type": "ineq", "fun": lambda x: entropy(*x) - least, "jac": jac}
    found = cyipopt.minimize_ipopt(
        lambda x: entropy(*x), [start], jac=jac, bounds=[(LOWER, UPPER)], constraints=row, options=options
    )
    return found.info["result"]


ROUTES = "values", "gradient", "Hessian", "grey box", "callbacks", "differences"


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("start", [-1.0, 0.0, 3.0])
@pytest.mark.parametrize(
    ("least", "options", "status"),
    [
        (-1, {}, "optimal"),
        (5, {}, "infeasible"),  # 3 log 3 is 3.3
        (5, {"hessian_approximation": "limited-memory"}, "infeasible"),
        (-1, {"max_wall_time": 1e-9}, "wall_time_limit"),
        (-1, {"multistart": 3, "derivative_test": "first-order"}, "optimal"),
    ],
)
def test_no_call_is_on_or_beyond_a_bound(route, start, least, options, status):
    result = (by_callbacks if route in ROUTES[-2:] else by_pyomo)(route, start, least, options)
    assert result.status == status
    assert status != "optimal" or result.objective == approx(-1 / math.e)


def test_presolve_does_not_pin_an_argument_to_its_bound():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(LOWER, UPPER), initialize=1), pyo.Var(bounds=(0, 1))
    m.f = pyo.ExternalFunction(lambda x: x * entropy(x), lambda x, _: [entropy(*x) + x[0] * slope(*x)])
    m.none, m.cost = pyo.Constraint(expr=m.x + m.y <= 0), pyo.Objective(expr=m.f(m.x) + m.y)
    pyo.assert_optimal_termination(pyo.SolverFactory("ipmx").solve(m))
    assert m.x.value == approx(0, abs=1e-6)


def test_a_conflict_of_linear_callbacks_needs_one_attempt():
    mean = np.linspace(0.02, 0.12, 8)
    rows = [
        {"type": "eq", "fun": lambda w: w.sum() - 1, "jac": np.ones_like},
        {"type": "ineq", "fun": lambda w: mean @ w - 0.15, "jac": lambda w: mean},
    ]
    found = cyipopt.minimize_ipopt(
        lambda w: w @ w, np.full(8, 1 / 8), jac=lambda w: 2 * w, bounds=[(0, 1)] * 8, constraints=rows
    )
    assert found.status == 2 and len(found.info["result"].attempts) == 1 and found.nfev < 3 * found.nit + 20


def test_a_conflict_of_convex_callbacks_needs_two():
    rows = [
        {"type": "ineq", "fun": lambda x, c=c: 1 - (x - c) @ (x - c), "jac": lambda x, c=c: 2 * (c - x)} for c in (0, 3)
    ]
    found = cyipopt.minimize_ipopt(np.sum, [0.5, 0.0], jac=np.ones_like, constraints=rows)
    assert found.status == 2 and len(found.info["result"].attempts) == 2


@pytest.mark.parametrize("width", [0.5, 1.0, 2.0])
def test_a_second_well_is_not_taken_for_a_convex_conflict(width):
    """The row holds only in the well at the right. The start lies in the one at the left."""

    def height(x):
        return ((x / width) ** 2 - 1) ** 2 - 0.3 * x / width

    row = {"type": "ineq", "fun": lambda x: -height(x)}
    found = cyipopt.minimize_ipopt(lambda x: x @ x, [-width], bounds=[(-1.5 * width, 2 * width)], constraints=row)
    assert found.success and height(found.x) == approx(0, abs=1e-6)
