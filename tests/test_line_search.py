"""The safeguards of the line-search method, each on a model that needs it."""

import hs71
import pyomo.environ as pyo
from helpers import in_process, model
from pytest import approx


def solve(m, **options):
    return in_process(m, method="line-search", **options).result


def test_hs71_follows_ipopts_path():
    history = solve(hs71.build(), mu_strategy="monotone").history
    expected = [16.109693, 16.982239, 17.318411, 16.849424, 17.051199, 17.011979, 17.014271, 17.014021, 17.014017]
    assert [row.objective for row in history] == approx(expected, abs=1e-6)


def test_negative_curvature_is_shifted_away():
    m = model({"x": 0.1}, lambda m: m.x**4 / 4 - m.x**2 / 2)
    assert solve(m).history[1].hessian_shift > 0.97
    assert m.x.value == approx(1)


def test_a_second_order_correction_saves_the_full_step():
    # Maratos's example, from a feasible point near the solution (1, 0).
    m = model(
        {"x": 0.995, "y": 0.0998749}, lambda m: 2 * (m.x**2 + m.y**2 - 1) - m.x, circle=lambda m: m.x**2 + m.y**2 == 1
    )
    first = solve(m).history[1]
    assert (first.tag, first.primal_step_length) == ("F", 1)
    assert (m.x.value, m.y.value) == approx((1, 0), abs=1e-8)


def test_a_step_into_an_undefined_region_is_cut_back():
    m = model({"x": 10}, lambda m: m.x - pyo.log(m.x))
    assert solve(m).history[1].trials > 1
    assert m.x.value == approx(1)


def test_restoration_ends_at_the_least_violation():
    m = model({"x": 3, "y": 1}, lambda m: m.x, row=lambda m: m.x**2 + m.y**2 == -1)
    result = solve(m)
    assert result.status == "infeasible" and any(row.restoring for row in result.history)
    assert result.constraint_violation == approx(1, abs=1e-6)


def test_an_unreachable_tolerance_ends_at_the_acceptable_level():
    result = solve(hs71.build(), tol=1e-30)
    assert result.status == "acceptable" and result.objective == approx(hs71.OPTIMUM)
