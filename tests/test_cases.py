"""Kinds of trouble that users of NLP solvers report. The expected values are worked out by hand."""

import pyomo.environ as pyo
import pytest
from helpers import by_executable, in_process, ipmx, model, write_nl
from pytest import approx


@pytest.fixture(params=[in_process, by_executable])
def solve(request):
    return request.param


@pytest.mark.parametrize("sign", [1, -1])
def test_multipliers_are_rates_of_change_of_the_optimum(solve, sign):
    m = model(
        {"x": (0, 1, None), "y": (0, None, 1), "t": (0, 3, 3), "u": 0, "v": 0, "w": 0},
        lambda m: sign * (m.x**2 + (m.y - 6) ** 2 + m.u**2 + m.v**2 + m.w**2 + 2 * m.t**2),
        sign,
        on_u=lambda m: m.u >= 2,
        on_v=lambda m: m.v <= -3,
        on_w=lambda m: m.w == 4,
    )
    assert solve(m).code == 0 and m.f() == approx(sign * 73)
    multipliers = [
        m.dual[m.on_u],
        m.dual[m.on_v],
        m.dual[m.on_w],
        m.ipopt_zL_out[m.x],
        m.ipopt_zU_out[m.y],
        m.ipopt_zL_out[m.t],
    ]
    assert multipliers == approx([sign * value for value in (4, -6, 8, 2, -10, 12)])


def test_a_dual_changes_sign_with_the_sense(solve):
    for sign in (1, -1):
        m = model({"x": 0}, lambda m: sign * m.x**2, sign, row=lambda m: m.x >= 1)  # noqa: B023
        solve(m)
        assert m.dual[m.row] == approx(2 * sign)


def test_a_variable_between_equal_bounds_has_a_multiplier(solve):
    m = model({"x": (0, 1, 1)}, lambda m: (m.x - 3) ** 2)
    assert solve(m).code == 0
    assert (m.x.value, m.ipopt_zU_out[m.x]) == (1, -4)


def test_an_unbounded_objective(solve):
    assert solve(model({"x": (0, 0, None)}, lambda m: -pyo.exp(m.x))).code == 300


def test_a_linear_ray(solve):
    assert (
        solve(model({"x": (0, 0, None), "y": (0, 0, None)}, lambda m: -m.x - m.y, row=lambda m: m.x - m.y == 1)).code
        == 300
    )


def test_an_integer_is_relaxed_with_a_warning_that_names_it(solve):
    m = model({"b": 0}, lambda m: (m.b - 0.4) ** 2)
    m.b.domain = pyo.Binary
    run = solve(m)
    assert run.code == 0 and m.b.value == approx(0.4)
    assert "continuous: b." in run.log and run.message.endswith(" b.")


def test_crossed_bounds_are_named_before_iterating(solve):
    run = solve(model({"x": (2, 2, 1.9)}, lambda m: m.x**2))
    assert (run.code, run.iterations) == (200, 0) and "x (2 > 1.9)" in run.message


def test_depth_needs_no_recursion():
    # The nested sine rises with x, so the minimum is at the lower bound.
    done = ipmx(write_nl(1, "o41 " * 50_000 + "v0", x0=[0.5], bounds=["0 0.001 1"]))
    assert "EXIT: Optimal" in done.stdout
    assert float(done.stdout.split()[-1]) == approx(0.001, abs=1e-7)


def test_depth_needs_no_recursion_in_pyomo():
    m = model({"x": (0.5, 0.001, 1)})
    nested = m.x
    for _ in range(50_000):
        nested = pyo.sin(nested)
    m.f = pyo.Objective(expr=nested)
    assert in_process(m).code == 0 and m.x.value == approx(0.001, abs=1e-7)
