"""What an earlier solve leaves in the data is no conflict. A true conflict comes back with a point that shows it."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import by_executable, in_process, model
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from test_presolve import kkt_error, reducible

PRESOLVE = pytest.mark.parametrize("presolve", ["yes", "no"])


def fixed(m, **values):
    for name, value in values.items():
        m.component(name).fix(value)
    return m


def shares(total):
    return model(
        {"a": 0, "b": (None, 0, None), "u": None, "v": None},
        lambda m: m.u**2 + m.v**2 + m.b,
        shares=lambda m: m.a + m.b <= total,
        demand=lambda m: m.u + m.v >= 4,
    )


@PRESOLVE
@pytest.mark.parametrize(("total", "excess"), [(1, 5e-9), (1, 8e-8), (1e3, 5e-7), (1e6, 5e-7)])
def test_a_value_fixed_just_beyond_a_limit_is_feasible(total, excess, presolve):
    result = in_process(fixed(shares(total), a=total + excess), presolve=presolve).result
    assert result.status.solved and result.objective == approx(8, abs=1e-4)


@PRESOLVE
@pytest.mark.parametrize(("total", "excess"), [(1, 1e-5), (1e3, 1e-2), (1e6, 1)])
def test_a_value_fixed_plainly_beyond_it_is_not(total, excess, presolve):
    assert in_process(fixed(shares(total), a=total + excess), presolve=presolve).code == 200


@PRESOLVE
@pytest.mark.parametrize("loosened", [{"tol": 1e-4}, {"constr_viol_tol": 1e-2}, {"bound_relax_factor": 1e-4}])
def test_what_the_user_loosens_counts_everywhere(loosened, presolve):
    assert in_process(fixed(shares(1), a=1 + 5e-5), presolve=presolve, **loosened).code <= 1


@PRESOLVE
@pytest.mark.parametrize("options", [{}, {"nlp_scaling_method": "user-scaling"}, {"constr_viol_tol": 1e-8}])
def test_tiny_rows_that_truly_conflict_are_caught(options, presolve):
    m = model(
        {"x": 0, "y": 0},
        lambda m: m.x**2 + m.y**2,
        least=lambda m: 1e-12 * (m.x + m.y) >= 3e-12,
        most=lambda m: 1e-12 * (m.x + m.y) <= 1e-12,
    )
    assert in_process(m, presolve=presolve, **options).code == 200


def test_a_row_without_a_free_variable_may_miss_by_a_leftover():
    m = model({"stock": 0, "x": 0}, lambda m: (m.x - 1) ** 2, sign=lambda m: m.stock >= 0)
    assert in_process(fixed(m, stock=-1e-7)).code == 0 and m.x.value == approx(1)
    assert in_process(fixed(m, stock=-1e-5)).code == 200


@PRESOLVE
def test_so_may_one_whose_variables_a_fixed_zero_cancels(presolve):
    def code(stock):
        variables = {"stock": 0, "on": (0, 0, 0), "x": (3, 0, None)}
        m = model(variables, lambda m: (m.x - 1) ** 2, use=lambda m: m.on * m.x <= m.stock)
        return in_process(fixed(m, stock=stock), presolve=presolve).code

    assert (code(-5e-11), code(-1e-5)) == (0, 200)


def test_bounds_that_cross_by_a_leftover_fix_their_variable():
    m = model({"x": (1, 0, -1e-9), "y": (0, 1 + 5e-9, 1)}, lambda m: m.x + m.y)
    assert in_process(m).code == 0 and (m.x.value, m.y.value) == (0, 1)


def test_a_steep_row_that_only_its_bounds_keep_from_holding_is_met_with_a_warning():
    def build():
        return model({"t": (295, 293.15, 297), "q": (0, 0, 1)}, lambda m: m.q, heat=lambda m: 5e3 * m.t + m.q == limit)

    limit = 5e3 * (293.15 - 1e-6)
    result = in_process(m := build()).result
    assert result.status.solved and result.constraint_violation < 1e-4 and "the bounds of t" in result.message
    assert m.t.value == approx(293.15, abs=3e-6)
    assert in_process(build(), honor_original_bounds="yes", max_iter=200).code >= 200


def test_a_controller_rides_on_its_limit():
    m = pyo.ConcreteModel()
    m.now = pyo.Param([0, 1], initialize={0: 1.0, 1: 0.0}, mutable=True)
    m.x, m.feed = pyo.Var([0, 1], range(7), initialize=0.5), pyo.Var(range(6), bounds=(0, 1))
    m.rows = pyo.ConstraintList()
    for t in range(7):
        m.rows.add(m.x[0, t] >= m.x[1, t])
        m.rows.add(
            m.x[0, t] == (m.x[0, t - 1] + (m.feed[t - 1] - 0.6 - m.x[0, t - 1] ** 2 / 10) / 2 if t else m.now[0])
        )
        m.rows.add(m.x[1, t] == (m.x[1, t - 1] / 2 + m.feed[t - 1] / 10 if t else m.now[1]))
    m.cost = pyo.Objective(expr=sum(m.feed[t] ** 2 + m.x[0, t + 1] for t in range(6)))
    solver = pyo.SolverFactory("ipmx")
    for _ in range(12):
        pyo.assert_optimal_termination(solver.solve(m))
        m.now[0], m.now[1] = m.x[0, 1].value, m.x[1, 1].value
    assert m.x[0, 1].value == approx(m.x[1, 1].value, abs=1e-6)


@settings(max_examples=150)
@given(st.integers(0, 10**9))
def test_fixing_any_part_of_an_answer_keeps_the_optimum(seed):
    best, draw = in_process(m := reducible(seed)).result.objective, np.random.default_rng(seed)
    by_bounds, keeps_start = draw.random(2) < 0.5
    for x in m.x.values():
        if x.value is not None and draw.random() < 0.5:
            x.bounds, x.fixed = ((x.value, x.value), False) if by_bounds else (x.bounds, True)
        elif not keeps_start:
            x.value = None
    result = in_process(m, presolve=bool(draw.random() < 0.7)).result
    assert result.status.solved and result.objective == approx(best, abs=1e-4, rel=1e-5)


@settings(max_examples=150)
@given(st.integers(0, 10**9), st.booleans())
def test_bounds_and_fixed_values_as_rows_change_no_verdict(seed, is_cut):
    def build():
        m = reducible(seed)
        m.x[0].fix(m.x[0].lb)
        if is_cut:
            m.rows.add(sum(m.x.values()) <= sum(x.lb for x in m.x.values()) + 1)
        return m

    plain, m = in_process(build()).result, build()
    m.x[0].unfix()
    m.rows.add(m.x[0] == m.x[0].lb)
    for x in m.x.values():
        m.rows.add((x.lb, x, x.ub))
        x.bounds = None, None
    result = in_process(m).result
    assert result.status.code // 100 == plain.status.code // 100 in (0, 2)
    if plain.status.solved:
        assert result.objective == approx(plain.objective, abs=1e-4, rel=1e-5) and kkt_error(m) < 1e-4


def cooling(steps, rate):
    m = pyo.ConcreteModel()
    m.T = pyo.Var(range(steps + 1), initialize=300)
    m.cool = pyo.Constraint(range(steps), rule=lambda m, k: m.T[k + 1] == m.T[k] + rate * (293.15 - m.T[k]))
    m.miss = pyo.Objective(expr=(m.T[steps] - 290) ** 2)
    return m


@pytest.mark.parametrize(("steps", "rate"), [(100, 0.2), (500, 0.1), (60, 0.5)])
@pytest.mark.parametrize("is_pinned", [False, True])
def test_a_decaying_recurrence_is_not_solved_backwards(steps, rate, is_pinned):
    m, exact = cooling(steps, rate), [293.15 + 56.85 * (1 - rate) ** k for k in range(steps + 1)]
    if is_pinned:
        m.last = pyo.Constraint(expr=m.T[steps] == exact[-1] + 1e-9)
    m.first = pyo.Constraint(expr=m.T[0] == 350)
    assert in_process(m).code == 0 and [t.value for t in m.T.values()] == approx(exact, abs=1e-5)
    assert max(map(abs, m.dual.values())) < 10


@pytest.mark.parametrize("solve", [in_process, by_executable])
@pytest.mark.parametrize(
    ("gain", "second"),
    [(lambda i, x: (i + 1) * pyo.sqrt(x), 40 / 13), (lambda i, x: i * x - x * pyo.log(x), 10 / (1 + math.e))],
)
def test_a_row_may_hold_a_variable_at_a_singularity(solve, gain, second):
    m = pyo.ConcreteModel()
    m.spend = pyo.Var(range(3), bounds=(0, None), initialize=1)
    m.shut, m.budget = pyo.Constraint(expr=m.spend[0] <= 0), pyo.Constraint(expr=sum(m.spend.values()) == 10)
    m.sales = pyo.Objective(expr=sum(gain(i, m.spend[i]) for i in range(3)), sense=pyo.maximize)
    assert solve(m).code == 0 and m.spend[0].value == approx(0, abs=1e-14) and m.spend[1].value == approx(second)


def test_small_multipliers_are_returned_where_they_exist():
    m = model({"x": (None, 0, 1), "p": (-2, -2, -2)}, lambda m: m.x + m.p, row=lambda m: m.p * m.x + m.x == 0)
    assert in_process(m).code <= 1 and abs(m.dual[m.row]) < 2
    assert m.ipopt_zL_out.get(m.x, 0) - m.dual[m.row] == approx(1, abs=1e-6)


@pytest.mark.parametrize("seed", [126, 854, 2365, 9844])
def test_a_row_that_is_close_but_not_met_does_not_keep_the_multipliers_large(seed):
    assert in_process(m := reducible(seed)).code == 0
    assert kkt_error(m) < 1e-5 and max(map(abs, m.dual.values())) < 1e3


@pytest.mark.parametrize("solve", [in_process, by_executable])
@pytest.mark.parametrize("conflict", [lambda m: m.w + m.h == 9, lambda m: m.w * m.h == 10])
def test_after_a_quick_proof_only_the_conflict_is_violated_and_has_multipliers(solve, conflict):
    m = model(
        {"w": (1, 0, 2), "h": (1, 0, 3), "flow": 1, "head": 1},
        conflict=conflict,
        pump=lambda m: m.head == 50 - m.flow**2,
        pipe=lambda m: m.head == m.flow**2,
    )
    assert solve(m).code == 200 and (m.w.value, m.h.value) == (2, 3) and m.flow.value == approx(5)
    assert min(m.dual[m.conflict], -m.ipopt_zU_out[m.w], -m.ipopt_zU_out[m.h]) > 1
    assert abs(m.dual[m.pump]) + abs(m.dual[m.pipe]) < 1e-3


def test_a_violated_row_without_a_free_variable_has_a_multiplier_and_the_others_hold():
    m = fixed(model({"a": 0, "x": 1}, broken=lambda m: m.a >= 1, cube=lambda m: m.x**3 == 8), a=0)
    assert in_process(m).code == 200 and m.x.value == approx(2) and m.dual[m.broken] > 1


def test_under_scale_model_tolerances_judge_the_scaled_rows():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(20), bounds=(0, None), initialize=1)
    m.row = pyo.Constraint(range(20), rule=lambda m, k: 1e10 * m.x[k] ** 3 + 1e10 * m.x[k] == 1e10 * (1 + k / 7))
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.row] = 1e-10
    pyo.assert_optimal_termination(pyo.SolverFactory("ipmx_v2").solve(m, options={"constr_viol_tol": 1e-8}))
    assert m.x[7].value == approx(1)


def test_a_trace_species_that_is_off_by_less_than_the_users_tolerance_is_no_conflict():
    m = model(
        {"flow": 1, "bulk": 1, "trace": (1e-6, 0, None), "out": (1e-6, 0, None)},
        feed=lambda m: m.flow**2 == 0.04,
        bulk_balance=lambda m: m.flow * m.bulk == 0.1,
        split=lambda m: m.flow * m.trace == m.flow * m.out + 1e-9,
        used_up=lambda m: m.flow * m.trace + m.flow * m.out == 0,
    )
    assert in_process(m, nlp_scaling_method="user-scaling", constr_viol_tol=1e-8, bound_relax_factor=0).code <= 1
    assert m.bulk.value == approx(0.5)


def test_presolve_is_back_on_after_a_solve_without_it():
    m, solver = model({"x": 1, "y": 0}, lambda m: (m.x - 2) ** 2, same=lambda m: m.y == m.x), pyo.SolverFactory("ipmx")
    solver.solve(m, options={"presolve": "no"})
    solver.solve(m)
    assert "Presolve leaves" in solver._log


def test_a_small_variable_that_is_off_by_an_absolute_tolerance_is_no_verdict():
    def status(error):
        m = model({"v": (1e-4, 0, None), "w": (1e-4, 1e-4 + error, 1e-4 + error)}, lambda m: m.v)
        m.tie = pyo.Constraint(expr=m.v == m.w)
        m.cap = pyo.Constraint(expr=m.v * (1 + m.v) <= 1e-4 * (1 + 1e-4))
        return in_process(m).result.status

    assert status(5e-9) != "infeasible" and status(1e-6) == "infeasible"


def test_rows_are_not_widened_around_a_point_that_has_run_away():
    # The slope along the binding row is 0.93 far out, so Newton's first steps overshoot by many decades.
    m = model(
        {"x": 1.1, "y": 0.9, "t": -2.8, "z": -2.9},
        lambda m: 1.35 * pyo.sqrt(1 + m.x**2) + 2.67 * m.t + 0.2 * m.x + 5.53 * m.y,
        idle=lambda m: (m.z + 2.69) ** 2 - 1.8 * m.z <= 12.5,
        cost=lambda m: 9.27 + 2.36 * m.x <= 2.67 * m.t,
        band=lambda m: (2.2, 0.864 * m.x + 2.92 * m.y, 2.95),
    )
    slope = 2.56 - 5.53 * 0.864 / 2.92
    assert in_process(m).code == 0
    assert m.f() == pytest.approx(9.27 + 5.53 * 2.2 / 2.92 + (1.35**2 - slope**2) ** 0.5, rel=1e-7)


def test_a_small_row_with_a_limit_of_zero_may_be_off_by_an_absolute_tolerance_too():
    def status(error):
        m = model(
            {"speed": (3e6, 1, None), "friction": (3e-3, 0, None)},
            lambda m: m.friction,
            law=lambda m: 0.074 / m.speed**0.2 - m.friction <= 0,
            fast=lambda m: m.speed <= 3.2e6,
            drag=lambda m: 1e3 * m.friction <= 1e3 * (0.074 / 20 - error),
        )
        return in_process(m).result.status

    assert status(1e-8) != "infeasible" and status(1e-5) == "infeasible"


@PRESOLVE
@pytest.mark.parametrize("leftover", [-9.9e-9, -1e-10])
@pytest.mark.parametrize("row", [lambda m: m.a + m.b == m.size, lambda m: m.a * (1 + m.b) == 0.8 * m.size])
def test_a_unit_that_an_earlier_solve_has_switched_off_stays_off(row, leftover, presolve):
    m = model({"size": None, "a": (None, 0, None), "b": (None, 0, None)}, lambda m: m.b**2 + m.a, split=row)
    result = in_process(fixed(m, size=leftover), presolve=presolve).result
    assert result.status == "optimal" and result.objective == approx(0, abs=1e-7)
    assert result.warnings[-1].endswith("(they hold the fixed size).")


def water(start, **rows):
    variables = {"product": None, "h": (start, 0, None), "oh": (start, 0, None)}
    return fixed(model(variables, lambda m: 0, balance=lambda m: m.h * m.oh == m.product, **rows), product=1e-14)


def test_a_tiny_fixed_value_is_a_constant_while_that_gives_an_answer():
    m = water(1, neutral=lambda m: m.h == m.oh)
    result = in_process(m).result
    assert result.status == "optimal" and not result.warnings and m.h.value == approx(1e-7, rel=1e-6)


@pytest.mark.parametrize("limits", [(0, 1e-9), (1e-6, 1e-5), (1e-5, 1)])
def test_a_tiny_fixed_value_still_conflicts_with_other_data_of_its_size(limits):
    m = water(None)
    m.h.bounds = m.oh.bounds = limits
    assert in_process(m).result.status == "infeasible"
