import curve_fit
import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import add_suffixes, model
from pyomo.common.collections import ComponentMap
from pyomo.contrib.sensitivity_toolbox.sens import SensitivityInterface
from pytest import approx

from pyomo_ipmx import ModelError, sensitivity
from pyomo_ipmx.postoptimal.system import SensitivitySystem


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


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("of_x", [1e-9, 1e-5, 1.0, 1e7])
@pytest.mark.parametrize("of_rows", [1e-8, 1e8])
@pytest.mark.parametrize("of_f", [1e-7, 1e7])
def test_the_units_do_not_decide_what_is_active(of_x, of_rows, of_f):
    # The point nearest to (p, 2, -1) with a + b <= 2 and c >= 0 is (p / 2, 2 - p / 2, 0).
    m = model(dict.fromkeys("abc", (of_x, 0, None)))
    m.p, (a, b, c) = pyo.Param(initialize=1.0, mutable=True), (v / of_x for v in (m.a, m.b, m.c))
    m.f = pyo.Objective(expr=of_f * ((a - m.p) ** 2 + (b - 2) ** 2 + (c + 1) ** 2))
    m.tight, m.idle = (
        pyo.Constraint(expr=of_rows * (a + b) <= 2 * of_rows),
        pyo.Constraint(expr=of_rows * a * b <= of_rows),
    )
    answer = sensitivity(m, [m.p])
    assert np.asarray(answer.derivative([a, b, c], m.p)).ravel() == approx([0.5, -0.5, 0], abs=1e-6)
    estimate = answer.estimate([(m.p, -3)])
    assert [estimate[v] / of_x for v in (m.a, m.b, m.c)] == approx([0, 2, 0], abs=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("p", [1e-3, 1e-4, 1e-5, -1e-5, -1e-4, -1e-3])
def test_a_bound_that_is_only_just_active_or_idle_is_told_apart(p):
    m = model({"x": (1, 0, None), "y": 1})
    m.p = pyo.Param(initialize=p, mutable=True)
    m.f = pyo.Objective(expr=(m.x - m.p) ** 2 + (m.y - m.x - 1) ** 2)
    assert sensitivity(m, [m.p]).derivative(m.y, m.p) == approx(float(p > 0))


def test_bad_requests_are_named():
    m = curve_fit.build()
    with pytest.raises(ModelError, match="rate is neither"):
        sensitivity(m, [m.rate])
    with pytest.raises(ModelError, match="no solution to differentiate"):
        sensitivity(m, [m.seen], max_iter=1)
    assert m.rate.value == 1


def shares(sense=pyo.minimize):
    """x is the nearest point to `want` with x >= 0 and sum(x) <= stock."""
    m = pyo.ConcreteModel()
    m.want = pyo.Param(list("abc"), initialize={"a": 3, "b": 2, "c": -1}, mutable=True)
    m.stock, m.cap = pyo.Param(initialize=4, mutable=True), pyo.Param(initialize=10, mutable=True)
    m.x = pyo.Var(list("abc"), bounds=(0, m.cap))
    m.total = pyo.Constraint(expr=sum(m.x.values()) <= m.stock)
    m.f = pyo.Objective(expr=sense * sum((m.x[k] - m.want[k]) ** 2 for k in m.x), sense=sense)
    m.left = pyo.Expression(list("abc"), rule=lambda m, k: m.want[k] - m.x[k] * m.stock)
    return m


def test_a_jacobian_has_labels():
    m = shares()
    found = sensitivity(m, [m.want, m.stock]).derivative(m.x)
    assert np.asarray(found) == approx(np.array([[0.5, -0.5, 0, 0.5], [-0.5, 0.5, 0, 0.5], [0, 0, 0, 0]]))
    assert (found.rows, found.columns) == (["x[a]", "x[b]", "x[c]"], ["want[a]", "want[b]", "want[c]", "stock"])
    assert found[m.x["b"], m.stock] == found["x[b]", "stock"] == found[1, 3] == approx(0.5)
    assert found[m.x, m.want].shape == (3, 3) and type(found @ found.T) is np.ndarray
    with pytest.raises(KeyError, match="cap"):
        found[m.x["a"], m.cap]


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_few_outputs_take_one_substitution_each_and_give_the_same(sense, monkeypatch):
    m, calls, respond = shares(sense), [], SensitivitySystem.response
    monkeypatch.setattr(SensitivitySystem, "response", lambda *given: calls.append(1) or respond(*given))
    answer, outputs = sensitivity(m, [m.want, m.stock, m.cap]), [m.f, m.total, m.left["a"], m.x["a"] * m.x["b"]]
    m.x["a"].value, m.stock.value = 100, 100
    calls.clear()
    by_outputs = answer.derivative(outputs)
    assert len(calls) == 4
    by_parameters = answer.derivative([outputs, m.x[:], m.left])
    assert len(calls) == 4 + 5 and by_parameters[:4] == approx(np.asarray(by_outputs))
    expected = [
        [sense, sense, -2 * sense, -sense, 0],
        [-sense, -sense, 0, sense, 0],
        [-1, 2, 0, -4.5, 0],
        [-0.5, 0.5, 0, 2, 0],
    ]
    assert np.asarray(by_outputs) == approx(np.array(expected), abs=1e-7)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize(
    ("change", "x", "dual"),
    [
        (lambda m: [(m.stock, 4.5)], [2.75, 1.75, 0], -0.5),
        (lambda m: [(m.stock, 9)], [3, 2, 0], 0),
        (lambda m: [(m.stock, 0.5)], [0.5, 0, 0], -5),
        (lambda m: [(m.want, {"c": 5})], [1, 0, 3], -4),
        (lambda m: ComponentMap([(m.cap, 1), (m.want["c"], 0.5)]), [1, 1, 0.5], 0),
    ],
)
def test_an_estimate_follows_the_active_set_and_is_exact_on_a_qp(sense, change, x, dual):
    m = shares(sense)
    found = sensitivity(m, [m.want, m.stock, m.cap]).estimate(change(m))
    assert [found[v] for v in m.x.values()] == approx(x, abs=1e-4 if dual == -4 else 1e-12)
    assert found[m.total] == approx(sense * dual, abs=1e-4) and m.x["a"].value == approx(2.5) and m.stock.value == 4


@pytest.mark.parametrize("seed", range(20))
def test_an_estimate_of_a_random_qp_is_its_solution(seed):
    draw, m = np.random.default_rng(seed), pyo.ConcreteModel()
    root, rows = draw.normal(size=(8, 8)), draw.normal(size=(5, 8))
    m.x, m.p = pyo.Var(range(8), bounds=(-1, 1)), pyo.Param(range(13), initialize=0.5, mutable=True)
    x = list(m.x.values())
    m.f = pyo.Objective(expr=sum((row @ x) ** 2 for row in root) + sum(v**2 + 5 * m.p[j] * v for j, v in m.x.items()))
    m.c = pyo.Constraint(range(5), rule=lambda m, i: rows[i] @ x <= m.p[8 + i] if i else rows[0] @ x == m.p[8] / 5)
    new = dict(enumerate([*draw.normal(size=8) * 2, *draw.uniform(0.2, 1, 5)]))
    found = sensitivity(m, m.p).estimate([(m.p, new)])
    m.p.store_values(new)
    pyo.SolverFactory("ipmx").solve(m, options={"tol": 1e-12})
    assert [found[v] for v in (*x, m.f)] == approx([v() for v in (*x, m.f)], abs=1e-8)


def test_an_estimate_without_a_feasible_point_says_why():
    m = shares()
    with pytest.raises(ModelError, match=r"(?s)too far.*total"):
        sensitivity(m, m.stock).estimate([(m.stock, -1)])


@pytest.mark.parametrize(("check", "expected"), [("no", [0.75, -0.25]), ("yes", [0.5, 0])])
def test_sens_boundcheck(check, expected):
    m = shares()
    toolbox = SensitivityInterface(m, clone_model=False)
    toolbox.setup_sensitivity([m.stock])
    toolbox.perturb_parameters([0.5])
    pyo.SolverFactory("ipmx").solve(m, options={"run_sens": "yes", "sens_boundcheck": check})
    assert [m.sens_sol_state_1[m.x[k]] for k in "ab"] == approx(expected, abs=1e-7)
