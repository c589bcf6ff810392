"""One contract for all methods, then each paper's own figures."""

from itertools import pairwise

import cops
import hock_schittkowski as hs
import hs71
import numpy as np
import obstacle
import pyomo.environ as pyo
import pytest
from helpers import in_process, model
from problems import add_degenerate_row
from pytest import approx

from pyomo_ipmx import ModelError
from pyomo_ipmx.methods.outer_inner.barriers import Modified
from pyomo_ipmx.options import Options

VARIANTS = [
    {"method": method}
    for method in ("line-search", "trust-region", "multiple-barrier", "modified-barrier", "classical-barrier")
] + [
    {"method": "augmented-lagrangian"},
    {"method": "modified-barrier", "extrapolation": "off"},
    {"method": "modified-barrier", "extrapolation": "always"},
    {"method": "line-search", "line_search_method": "penalty"},
    *(
        {"method": "line-search", "mu_strategy": "adaptive", "mu_oracle": oracle}
        for oracle in ("average", "probing", "quality-function")
    ),
    *(
        {"method": "line-search", "init_strategy": s}
        for s in ("least-squares", "affine-uniform", "affine-componentwise", "mehrotra", "andersen")
    ),
]
each_variant = pytest.mark.parametrize("options", VARIANTS, ids=lambda options: "-".join(options.values()))


@each_variant
def test_the_seven_optima(options):
    for build, optimum in hs.PROBLEMS.values():
        m = build()
        assert in_process(m, **options).code == 0
        assert m.f() == approx(optimum, rel=2e-7, abs=2e-7)


@each_variant
def test_equalities_and_multipliers(options):
    m = hs71.build()
    assert in_process(m, **options).code == 0
    found = m.cost(), m.dual[m.product], m.dual[m.sphere], m.ipopt_zL_out[m.x[1]]
    assert found == approx((hs71.OPTIMUM, 0.55229366, -0.16146857, 1.08787121), abs=1e-6)


@each_variant
def test_an_infeasible_start_under_a_maximised_objective(options):
    m = model({"x": 3, "y": -4}, lambda m: m.x + m.y, pyo.maximize, disc=lambda m: (0.5, m.x**2 + m.y**2, 2))
    assert in_process(m, **options).code == 0
    assert (m.x.value, m.y.value, m.dual[m.disc]) == approx((1, 1, 0.5), abs=1e-6)


@pytest.mark.parametrize("method", [options["method"] for options in VARIANTS[:5]] + ["popdip"])
def test_ten_thousand_variables(method):
    m = obstacle.build(10_239)
    assert in_process(m, method=method, tol=1e-10).code < 100
    assert m.energy() == approx(-512 / 105, abs=1e-4)


@pytest.mark.parametrize("method", [options["method"] for options in VARIANTS[:5]])
def test_ten_thousand_variables_and_rows(method):
    # Each point of a circle is drawn towards (3, 4), from which it stays 4 away.
    m, points = pyo.ConcreteModel(), range(5000)
    m.x, m.y = pyo.Var(points, initialize=lambda _, i: 0.1 + i / 10_000), pyo.Var(points, initialize=0.2)
    m.circle = pyo.Constraint(points, rule=lambda m, i: (1 if i % 2 else None, m.x[i] ** 2 + m.y[i] ** 2, 1))
    m.f = pyo.Objective(expr=sum((m.x[i] - 3) ** 2 + (m.y[i] - 4) ** 2 for i in points))
    assert in_process(m, method=method).code == 0
    assert m.f() == approx(16 * 5000)


TABLE_2 = {"hs12": 6, "hs35": 7, "hs43": 9, "hs76": 9, "hs100": 11, "hs113": 17}


@pytest.mark.parametrize("name", TABLE_2)
def test_multiple_barrier_matches_table_2(name):
    assert abs(in_process(hs.PROBLEMS[name][0](), method="multiple-barrier").iterations - TABLE_2[name]) <= 3


@pytest.mark.parametrize("name", hs.PROBLEMS)
def test_multiple_barrier_stays_feasible_and_descends(name):
    history = in_process(hs.PROBLEMS[name][0](), method="multiple-barrier").result.history
    assert all(row.constraint_violation == 0 for row in history)
    assert all(b.objective <= a.objective + 3e-15 * abs(a.objective) for a, b in pairwise(history))
    m = hs.PROBLEMS[name][0]()
    assert in_process(m, method="multiple-barrier", max_iter=3).code == 400
    assert m.f() == approx(history[3].objective) and all(row.body() > row.lb for row in m.c.values())


def test_multiple_barrier_reinitialises_to_leave_a_constraint_with_a_negative_multiplier(monkeypatch):
    from pyomo_ipmx.methods.multiple_barrier.parameters import Parameters

    calls, initialise = [], Parameters._initialise
    monkeypatch.setattr(Parameters, "_initialise", lambda self, point: (calls.append(1), initialise(self, point)))
    m = model({"x": 1e-3}, lambda m: (m.x - 5) ** 2, row=lambda m: m.x >= 0)
    assert in_process(m, method="multiple-barrier").code == 0
    assert len(calls) > 1 and m.x.value == approx(5)


@pytest.mark.parametrize("degenerate", [False, True])
@pytest.mark.parametrize("name", hs.PROBLEMS)
def test_modified_barrier_beats_classical(name, degenerate):
    build, optimum = hs.PROBLEMS[name]
    runs = []
    for method in ("modified-barrier", "classical-barrier"):
        m = build()
        assert not degenerate or add_degenerate_row(m)
        runs.append(in_process(m, method=method))
        assert runs[-1].code < 100 and m.f() == approx(optimum, abs=1e-5)
    assert runs[0].iterations < runs[1].iterations


def test_the_extrapolation_joins_the_logarithm_smoothly():
    barrier = Modified(np.ones(1), Options({"extrapolation": "always", "mu_init": 0.5}), 0.0)
    # At d = -0.45: -0.5 log(0.1), with slope -10 and curvature 200.
    for d in np.array([[-0.45 + 1e-9], [-0.45 - 1e-9]]):
        pi, sigma = barrier.forces(d, np.array([10.0]))
        assert (barrier.value(d), pi[0], sigma[0]) == approx((0.5 * np.log(10), 10, 200))
    assert barrier.value(np.array([-1.45])) == approx(0.5 * np.log(10) + 10 + 100)


def example_1(x, y):
    return model({"x": (x, 0, None), "y": (y, 0, None)}, lambda m: 0.5 * (m.x - 1) ** 2 + 0.5 * (m.y + 1) ** 2)


@pytest.mark.parametrize("backtracking", ["yes", "no"])
def test_popdip_reproduces_the_printed_iterates(backtracking):
    printed = [
        0.641421356237310,
        0.245446520462486,
        0.069404818969903,
        0.013447008853577,
        0.000537794151783,
        8.67357066e-7,
        2.257e-12,
        0,
    ]
    for k, expected in enumerate([(2, 2)] + [(1 + y, y) for y in printed]):
        run = in_process(example_1(2, 2), method="popdip", tol=1e-14, max_iter=k, popdip_backtracking=backtracking)
        assert run.result.x == approx(expected, abs=1e-12)
    assert (run.code, run.iterations) == (0, 8)


def test_popdip_takes_one_step_length_for_x_and_lambda():
    result = in_process(example_1(5, 0.1), method="popdip", max_iter=1).result
    assert result.history[1].primal_step_length == approx(0.91085, abs=1e-5)
    assert result.x == approx((3.69394036, 0.18902156))


@pytest.mark.parametrize(
    ("n", "minimum"), [(15, -4.36450195), (31, -4.74422073), (63, -4.84294254), (127, -4.86786248), (1023, -4.87606027)]
)
def test_popdip_obstacle_minima(n, minimum):
    m = obstacle.build(n)
    assert in_process(m, method="popdip", tol=1e-10).iterations <= 25
    assert m.energy() == approx(minimum, abs=1e-8)


def test_popdip_avoids_a_maximum_and_takes_any_bounds():
    m = model(
        {"x": (0.9, 0, None), "y": (0, -1, 1), "z": 5}, lambda m: (m.x - 1) ** 4 / 4 - (m.x - 1) ** 2 / 8 - m.y + m.z**2
    )
    assert in_process(m, method="popdip").code == 0
    assert (abs(m.x.value - 1), m.y.value, m.z.value, m.ipopt_zU_out[m.y]) == approx((0.5, 1, 0, -1), abs=1e-7)


def test_popdip_refuses_a_constraint():
    with pytest.raises(ModelError, match=r"is a constraint: use method=line-search"):
        in_process(cops.chain(4), method="popdip")
