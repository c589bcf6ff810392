"""Attempts that take turns, second opinions, and the augmented Lagrangian."""

import math
from types import SimpleNamespace

import hs71
import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import in_process, model
from pyomo_ipmx.solver_plugins.translation.reading import translate

from pyomo_ipmx.attempts.pace import TURN, Pace
from pyomo_ipmx.ipm.stabilizers import Drift, Give
from pyomo_ipmx.options import Options
from pyomo_ipmx.result import Iteration
from pyomo_ipmx.units.allowance import Allowance
from pyomo_ipmx.units.fit import units_of
from pyomo_ipmx.verdict.doubts import off_the_plateau
from pyomo_ipmx.verdict.terms import Terms


def pace_after(turns, violation=lambda k: 1.0, dual=lambda k: 1.0, mu=lambda k: 0.1, shift=0.0):
    pace = Pace()
    pace.restart(None)
    for k in range(turns * TURN + 1):
        pace.has_stalled(Iteration(k, 1.0, violation(k), dual(k), mu(k), 1, shift, 1, 1, "h", 1, False), 1.0, None)
        if k and k % TURN == 0:
            pace.end_turn()
    return pace


def test_a_steady_gain_is_never_idle():
    pace = pace_after(8, violation=lambda k: 0.9**k)
    assert not (pace.idle_turns or pace.is_lost or pace.is_exploding or pace.is_frozen)


def test_the_marks_of_a_bad_path():
    assert not pace_after(1).is_lost and pace_after(2).is_lost and pace_after(2).is_frozen
    leaping = pace_after(1, mu=lambda k: 1e3 if k % 2 else 0.1)
    assert leaping.is_lost and not leaping.is_late
    assert pace_after(1, dual=lambda k: 10.0**k).is_exploding
    assert pace_after(1, dual=lambda k: 1e4, shift=1e6).is_exploding and not pace_after(1, shift=1e6).is_exploding
    assert not pace_after(1, dual=lambda k: 1e4, mu=lambda k: 1e4, shift=1e6).is_exploding


def test_an_explosion_that_subsides_within_the_turn_is_none():
    assert not pace_after(1, dual=lambda k: 1e9 if 0 < k < 5 else 1.0).is_exploding


def iterate(violation, dual, f=1.0):
    point = SimpleNamespace(f=f, infeasibility=violation)
    return SimpleNamespace(point=point, dual_infeasibility=dual, average_complementarity=0.0, y=np.ones(1))


def test_rows_give_only_after_a_lasting_explosion_and_never_at_a_feasible_point():
    give = Give()
    assert not any(give.dual_shift(iterate(1, dual)) for dual in (1e9, 1e9, 1, 1e9, 1e9))
    assert give.dual_shift(iterate(1, 1e9)) > give.dual_shift(iterate(1e-3, 1)) > give.dual_shift(iterate(0, 1)) == 0


def test_steps_are_damped_only_when_the_violation_alone_is_left_and_does_not_fall():
    def dampings(violations, dual):
        drift = Drift()
        return [drift.damping(iterate(violation, dual)) for violation in violations]

    first, second, third = dampings([1e-4] * 3, 1e-10)
    assert first == 0 < second < third
    assert not any(dampings([1e-2, 1e-4, 1e-8], 1e-10) + dampings([1e-4] * 3, 1e-3))


def test_a_tail_that_is_discounted_to_nothing_does_not_hold_up_the_end():
    periods, beta = 200, 0.8
    m = pyo.ConcreteModel()
    m.k, m.c = (pyo.Var(range(periods + 1), bounds=(1e-3, None), initialize=start) for start in (1, 0.3))
    m.k[0].fix()
    m.grow = pyo.Constraint(range(periods), rule=lambda m, t: m.k[t + 1] == m.k[t] ** 0.3 + 0.9 * m.k[t] - m.c[t])
    m.f = pyo.Objective(expr=-sum(beta**t * pyo.log(m.c[t]) for t in range(periods)))
    assert in_process(m, max_iter=60).code == 0
    # At the steady state, the discounted return on capital is 1.
    assert m.k[30].value == pytest.approx(((1 / beta - 0.9) / 0.3) ** (-1 / 0.7), rel=1e-3)


def ces(shares, prices, rho, output):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(shares)), bounds=(0, None), initialize=1)
    m.make = pyo.Constraint(expr=sum(a * m.x[i] ** rho for i, a in enumerate(shares)) ** (1 / rho) >= output)
    m.cost = pyo.Objective(expr=sum(p * m.x[i] for i, p in enumerate(prices)))
    return m


@pytest.mark.parametrize(("rho", "output"), [(-20, 5e4), (-10, 1e3), (-30, 1e5), (-5, 1e6)])
def test_a_convex_cost_minimum_is_reached_without_wandering(rho, output):
    shares, prices, s = [0.1, 0.2, 0.3, 0.4], [3, 2.5, 1.5, 1], 1 / (1 - rho)
    run = in_process(ces(shares, prices, rho, output), max_iter=100)
    least = output * sum(a**s * p ** (1 - s) for a, p in zip(shares, prices, strict=True)) ** (1 / (1 - s))
    assert run.code == 0 and run.result.objective == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("rate", [0.001, 0.002, 0.004])
def test_a_fit_does_not_end_on_a_flat_curve(rate):
    data = {t: 20 + 70 * math.exp(-rate * t) for t in range(0, 1801, 120)}
    m = model(
        {"excess": (50, 0, None), "rate": (0.005, 0, None), "room": (5, 0, None)},
        lambda m: sum((m.room + m.excess * pyo.exp(-m.rate * t) - y) ** 2 for t, y in data.items()),
    )
    assert in_process(m).code == 0 and m.rate.value == pytest.approx(rate, rel=1e-4)


@pytest.mark.parametrize(("x", "is_flat"), [(75, True), (40 + math.log(2), False)])
def test_a_variable_in_an_exponent_reaches_a_plateau_without_doubling(x, is_flat):
    m = translate(model({"x": 40}, lambda m: (pyo.exp(40 - m.x) - 0.5) ** 2)).model
    with np.errstate(all="ignore"):
        terms = Terms(m, Allowance(m, units_of(m), Options()), np.array([float(x)]))
        assert (off_the_plateau(terms, np.zeros(0), True) is not None) == is_flat


def test_a_variable_that_matters_little_throughout_is_on_no_plateau():
    m = model({"y": 1, "x": 2}, lambda m: m.y**2, row=lambda m: m.y == 1 + 1e-6 * m.x**2)
    m = translate(m).model
    with np.errstate(all="ignore"):
        terms = Terms(m, Allowance(m, units_of(m), Options()), np.array([1, 0.5]))
        assert m.names.variable(1) == "x" and off_the_plateau(terms, np.zeros(1), True) is None


@pytest.mark.parametrize("size", [1e8, 1e10, 1e12])
def test_a_far_start_does_not_leave_the_barrier_in_the_answer(size):
    m = model(
        {"a": (0, 0, 3), "t": (0, 0, 30), "r": 0, "s": 0},
        lambda m: m.r**2 + m.s**2,
        steep=lambda m: m.r == size * pyo.exp(-m.t) - 1,
        mild=lambda m: m.s == m.a**2 - 0.25,
    )
    assert in_process(m).code <= 1
    assert (m.a.value, m.t.value) == pytest.approx((0.5, math.log(size)), rel=1e-3)


@pytest.mark.parametrize(
    "options", [{"warm_start_init_point": "no"}, {"mu_target": 0}, {"bound_push": 0.01}, {"mu_strategy": "adaptive"}]
)
def test_an_option_that_asks_for_what_happens_anyway_changes_no_iterate(options):
    def path(**options):
        return [row.objective for row in in_process(hs71.build(), **options).result.history]

    assert path(**options) == path()


@pytest.mark.parametrize("n", [50, 200])
def test_a_system_with_many_false_minima_of_the_violation_is_not_called_infeasible(n):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), initialize=1)  # and 0 is a solution
    m.c = pyo.Constraint(
        range(n),
        rule=lambda m, i: pyo.atan(pyo.sin((i + 1) % 100 * m.x[i])) == sum(m.x[j] for j in m.x if abs(i - j) < 2) / 20,
    )
    assert in_process(m).code == 0


def test_the_augmented_lagrangian_needs_no_multipliers_at_the_solution():
    # The only feasible point is 0, where the row has no slope.
    m = model({"x": 1, "y": 2}, lambda m: m.x + (m.y - 1) ** 2, row=lambda m: m.x**2 == 0)
    run = in_process(m, method="augmented-lagrangian")
    assert run.code <= 1 and (m.x.value, m.y.value) == pytest.approx((0, 1), abs=1e-3)


def test_the_augmented_lagrangian_solves_complementarity_written_as_products():
    m = pyo.ConcreteModel()
    m.x, m.y = (pyo.Var(range(6), bounds=(0, None), initialize=1) for _ in range(2))
    m.pair = pyo.Constraint(range(6), rule=lambda m, i: m.x[i] * m.y[i] == 0)
    m.f = pyo.Objective(expr=sum((m.x[i] - 2 - i) ** 2 + (m.y[i] - 1) ** 2 for i in range(6)))
    run = in_process(m, method="augmented-lagrangian")
    assert run.code == 0
    for i in range(6):  # each pair has two minima
        assert (m.x[i].value, m.y[i].value) in (pytest.approx((2 + i, 0), abs=1e-5), pytest.approx((0, 1), abs=1e-5))


def test_a_final_time_without_a_start_is_no_sign_of_infeasibility():
    """From T = 0 the violation is stationary, and only a line search from typical values gets away."""
    m, n = pyo.ConcreteModel(), 60
    m.T, m.u = pyo.Var(bounds=(0, None)), pyo.Var(range(n), bounds=(-3, 3))
    m.h, m.v, m.w = (pyo.Var(range(n + 1)) for _ in range(3))
    m.rise = pyo.Constraint(range(n), rule=lambda m, k: n * (m.h[k + 1] - m.h[k]) == (m.v[k] + m.v[k + 1]) / 2)
    m.up = pyo.Constraint(
        range(n), rule=lambda m, k: n * (m.v[k + 1] - m.v[k]) == m.T**2 * (20 * pyo.sin(m.u[k]) - 9.8)
    )
    m.along = pyo.Constraint(range(n), rule=lambda m, k: n * (m.w[k + 1] - m.w[k]) == m.T**2 * 20 * pyo.cos(m.u[k]))
    m.speed = pyo.Constraint(expr=m.w[n] == 7000 * m.T)
    for variable, value in ((m.h[0], 0), (m.v[0], 0), (m.w[0], 0), (m.h[n], 2e5), (m.v[n], 0)):
        variable.fix(value)
    m.time = pyo.Objective(expr=m.T)
    solver = pyo.SolverFactory("ipmx")
    solver.solve(m, load_solutions=False)
    assert solver.result.status != "infeasible"


def test_selling_nothing_is_no_optimum_of_logit_prices():
    """All items have the same margin, 4 (1 + W(sum of exp(0.1 cost - 1))), and the profit is 4000 W."""
    from scipy.special import lambertw

    m, cost = pyo.ConcreteModel(), [12 + 4 * j / 3 for j in range(12)]
    m.price, m.sold = pyo.Var(range(12), bounds=(0, None), initialize=0), pyo.Var(range(12), bounds=(0, None))
    appeal = [pyo.exp(5 * (1.4 * cost[j] - m.price[j]) / 20) for j in m.price]
    m.demand = pyo.Constraint(range(12), rule=lambda m, j: m.sold[j] == 1000 * appeal[j] / (1 + sum(appeal)))
    m.profit = pyo.Objective(expr=sum((m.price[j] - cost[j]) * m.sold[j] for j in m.price), sense=pyo.maximize)
    expected = 4000 * lambertw(sum(math.exp(0.1 * c - 1) for c in cost)).real
    assert in_process(m).result.objective == pytest.approx(expected)
