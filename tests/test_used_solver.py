"""A used solver against a new one, and what a warm re-solve keeps."""

import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest
import resolves
from helpers import model
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo_ipmx.solver_plugins.translation.reading import translate
from pytest import approx
from test_resolves import WARM, edit, editable

from pyomo_ipmx.options import Options
from pyomo_ipmx.report.log import Log
from pyomo_ipmx.solver import Effort, Solver

KEPT = "as the last solve was set up"


def outcome(solver):
    result = solver.result
    return result.status, result.history, result.attempts, result.message, result.x.tolist(), result.duals.tolist()


@settings(max_examples=40)
@given(st.integers(0, 10**9), st.sampled_from(["ipmx", "ipmx_persistent"]))
def test_without_a_warm_start_a_used_solver_gives_the_bits_of_a_new_one(seed, name):
    draw, m, used = random.Random(seed), editable(), pyo.SolverFactory(name)
    for _ in range(10):
        edit(m, draw)
        if draw.random() < 0.3:
            draw.choice(list(m.x.values())).bounds = draw.choice([(0, 0), (1, 1), (-4, None), (0, 1e-6)])
        if draw.random() < 0.3:
            m.p[1] = draw.choice([1e-7, 1e5])
        if draw.random() < 0.4:
            used.solve(m, options=WARM, load_solutions=False)
        options, new = draw.choice([{}, {}, {"tol": 1e-6}, {"method": "line-search"}]), pyo.SolverFactory("ipmx")
        results = [solver.solve(m, options=options, load_solutions=False) for solver in (new, used)]
        assert repr(outcome(used)) == repr(outcome(new))
        if used.result.status.solved:
            m.solutions.load_from(results[1])


def allocation(power, n=6):
    """Shares of a budget, nearest to their targets. With `power` 1 it is a linear program."""
    m = pyo.ConcreteModel()
    m.target, m.budget = pyo.Param(range(n), initialize=1.0, mutable=True), pyo.Param(initialize=4.0, mutable=True)
    m.x = pyo.Var(range(n), bounds=(0, 3), initialize=1)
    m.total = pyo.Constraint(expr=sum(m.x.values()) <= m.budget)
    m.pairs = pyo.Constraint(range(n - 1), rule=lambda m, i: m.x[i] + (1 + i / 7) * m.x[i + 1] <= m.budget)
    terms = (-m.target[i] * m.x[i] + min(power - 1, 1) * (m.x[i] + m.x[(i + 1) % n] / 2) ** power for i in m.x)
    m.cost = pyo.Objective(expr=sum(terms))
    m.dual, m.ipopt_zL_out, m.ipopt_zU_out = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(3))
    return m


@settings(max_examples=30)
@given(st.integers(0, 10**9), st.sampled_from([1, 2, 4]))
def test_a_warm_solve_of_a_convex_model_ends_where_a_new_solver_does(seed, power):
    draw, m, used = random.Random(seed), allocation(power), pyo.SolverFactory("ipmx")
    for _ in range(12):
        size = draw.choice([1, 1, 1, 1, 1e-6, 1e4])
        m.target.store_values({i: size * draw.uniform(0.5, 4) for i in m.x})
        m.budget = draw.choice([4, 4, 2.5, 1e-5, 0, -1])
        value = draw.choice([0, 0.3])
        m.x[draw.randrange(6)].bounds = draw.choice([(0, 3), (0, 3), (value, value)])
        new = pyo.SolverFactory("ipmx")
        new.solve(m, load_solutions=False)
        results = used.solve(m, options=WARM, load_solutions=False)
        assert used.result.status.code // 100 == new.result.status.code // 100
        if new.result.status.solved:
            assert used.result.objective == approx(new.result.objective, rel=1e-3, abs=1e-7 * max(size, 1))
            m.solutions.load_from(results)


@pytest.mark.parametrize("power", [1, 2, 4])
def test_fixing_by_bounds_keeps_the_order_and_gives_the_fixed_variables_multipliers(power):
    m, solver = allocation(power), pyo.SolverFactory("ipmx")
    m.target.store_values({i: 1 + i / 3 for i in m.x})
    solver.solve(m), solver.solve(m, options=WARM)
    warm = solver._memories[0].solver._warm
    factorization = warm._parts.solver
    for fixed in ({0: 0.5}, {0: 0.5, 1: 0.25}, {5: 0.0}, {}):
        for i in m.x:
            m.x[i].bounds = (fixed[i],) * 2 if i in fixed else (0, 3)
        (new := pyo.SolverFactory("ipmx")).solve(m, load_solutions=False)
        solver.solve(m, options=WARM)
        assert [attempt.reason for attempt in solver.result.attempts] == [KEPT]
        assert all(m.x[i].value == value for i, value in fixed.items())
        for name in ("x", "duals", "z_lower", "z_upper"):
            assert getattr(solver.result, name) == approx(getattr(new.result, name), abs=1e-5)
    assert solver._memories[0].solver._warm is warm and warm._parts.solver is factorization


def test_a_warm_attempt_that_fails_is_followed_by_a_whole_solve():
    """With channel 0 shut, the other two share the budget, and the slope at 0 is infinite."""
    m = pyo.ConcreteModel()
    m.open, m.spend = pyo.Var(range(3), bounds=(0, 1)), pyo.Var(range(3), bounds=(0, None), initialize=1)
    m.switch = pyo.Constraint(range(3), rule=lambda m, i: m.spend[i] <= 20 * m.open[i])
    m.budget = pyo.Constraint(expr=sum(m.spend.values()) == 10)
    m.sales = pyo.Objective(expr=sum(x**0.2 for x in m.spend.values()), sense=pyo.maximize)
    solver = pyo.SolverFactory("ipmx")
    for most, best in ((1, 3 * (10 / 3) ** 0.2), (0, 2 * 5**0.2), (1, 3 * (10 / 3) ** 0.2), (0, 2 * 5**0.2)):
        m.open[0].setub(most)
        pyo.assert_optimal_termination(solver.solve(m, options=WARM))
        assert m.sales() == approx(best, abs=1e-3)  # a rounding error to the power 0.2


@pytest.mark.parametrize("factor", [0.5, 1e-3])
def test_data_that_shrink_step_by_step_keep_their_digits(factor):
    m = model({"x": (1, 0, None), "y": (1, 0, None)})
    m.p = pyo.Param(initialize=1e3, mutable=True)
    m.row, m.f = pyo.Constraint(expr=m.x * m.y >= m.p**2), pyo.Objective(expr=m.x + 4 * m.y)
    solver = pyo.SolverFactory("ipmx")
    while m.p.value > 1e-7:
        pyo.assert_optimal_termination(solver.solve(m, options=WARM))
        assert (m.x.value, m.y.value) == approx((2 * m.p.value, m.p.value / 2), rel=1e-3, abs=0)
        m.p = factor * m.p.value


def test_a_limit_in_a_warm_solve_is_reported():
    m, solver = resolves.build(20), pyo.SolverFactory("ipmx")
    options = WARM | {"max_iter": 1}
    solver.solve(m)
    m.first_angle = -2
    assert solver.solve(m, options=options).solver.id == 400 and solver.result.iterations == 1


@pytest.mark.parametrize(("cutoff", "status"), [(0.5, "infeasible"), (1.001, "optimal"), (math.inf, "optimal")])
def test_a_bound_is_true_and_is_sought_only_up_to_the_cutoff(cutoff, status):
    """The least x + 2 y with x + y >= 1 is 1."""
    m = model({"x": (3, 0, 9), "y": (3, 0, 9)}, lambda m: m.x + 2 * m.y, row=lambda m: m.x + m.y >= 1)
    solver, options = Solver(), Options()
    solver.update(translate(m).model.replace(is_convex=True), options)
    with np.errstate(all="ignore"):
        ending = solver.solve(solver.session(options, Log(options)), None, Effort.BOUND, cutoff)
    assert ending.status == status and min(cutoff, 1 - 1e-4) < ending.bound <= 1 + 1e-12
