import curve_fit
import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import add_suffixes, model
from pytest import approx

from pyomo_ipmx import ModelError, sensitivity


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_derivatives_match_differences_of_re_solves(sense):
    # Parameters in the objective, in a row, in a row's limit and in a bound, and a fixed variable.
    m = add_suffixes(model({"a": (1, 1, 5), "b": (5, 1, 5), "c": (5, 1, 5), "d": (1, 1, 5), "held": 0.1}))
    m.held.fix()
    m.p = pyo.Param(range(4), initialize=dict(enumerate([1.0, 5.0, 1.0, 1.0])), mutable=True)
    m.a.setlb(m.p[3] ** 2)
    m.f = pyo.Objective(expr=sense * (m.p[0] * m.a * m.d * (m.a + m.b + m.c) + m.c + m.held * m.b), sense=sense)
    m.product = pyo.Constraint(expr=m.a * m.b * m.c * m.d >= m.p[1] ** 2)
    m.sphere = pyo.Constraint(expr=m.a**2 + m.p[2] * m.b**2 + m.c**2 + m.d**2 == 40)
    m.slack = pyo.Constraint(expr=m.b + m.c <= 20 * m.p[0])
    answer = sensitivity(m, [m.p, m.held])

    def outputs_at(parameter, value):
        parameter.set_value(value)
        pyo.SolverFactory("ipmx").solve(m, options={"tol": 1e-11})
        return np.array([m.a(), m.b(), m.c(), m.d(), m.f(), m.dual[m.product], m.dual[m.sphere], m.dual[m.slack]])

    for parameter in (*m.p.values(), m.held):
        value = parameter.value
        difference = (outputs_at(parameter, value + 1e-4) - outputs_at(parameter, value - 1e-4)) / 2e-4
        parameter.set_value(value)
        found = [answer.derivative(of, parameter) for of in (m.a, m.b, m.c, m.d, m.f, m.product, m.sphere, m.slack)]
        assert found == approx(difference, abs=1e-5)


def test_the_reduced_hessian_of_a_linear_fit():
    times, seen = np.arange(5.0), [0.9, 3.2, 4.8, 7.1, 9.0]
    m = model({"a": 0, "b": 0})
    m.error = pyo.Var(range(5))
    m.fit = pyo.Constraint(range(5), rule=lambda m, i: m.error[i] == m.a + m.b * times[i] - seen[i])
    m.f = pyo.Objective(expr=sum(e**2 for e in m.error.values()))
    answer, design = sensitivity(m), np.c_[np.ones(5), times]
    assert answer.reduced_hessian([m.a, m.b]) == approx(2 * design.T @ design)
    assert 2 * answer.inverse_reduced_hessian([m.a, m.b]) == approx(np.linalg.inv(design.T @ design))
    with pytest.raises(ModelError, match="cannot move independently"):
        answer.reduced_hessian([m.a, m.error[0]])


def with_parameter(objective, **rows):
    m = model({"x": 1, "y": 1})
    m.p = pyo.Param(initialize=0.0, mutable=True)
    m.f = pyo.Objective(expr=objective(m))
    for name, rule in rows.items():
        m.add_component(name, pyo.Constraint(expr=rule(m)))
    return m


@pytest.mark.parametrize(
    ("m", "cause"),
    [
        (with_parameter(lambda m: (m.x - m.p) ** 2 + m.y**2, edge=lambda m: m.x >= 0), "zero multiplier: edge"),
        (
            with_parameter(lambda m: m.x + m.y**2, one=lambda m: m.x >= m.p, two=lambda m: 2 * m.x + m.x**3 >= 0),
            "linearly dependent",
        ),
        (with_parameter(lambda m: (m.x + m.y - m.p) ** 2), "not unique"),
    ],
)
def test_degeneracy_is_warned_of(m, cause):
    with pytest.warns(RuntimeWarning, match=cause):
        sensitivity(m, [m.p])


def test_bad_requests_are_named():
    m = curve_fit.build()
    with pytest.raises(ModelError, match="rate is neither"):
        sensitivity(m, [m.rate])
    with pytest.raises(ModelError, match="no solution to differentiate"):
        sensitivity(m, [m.seen], max_iter=1)
    assert m.rate.value == 1
