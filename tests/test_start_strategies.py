"""First iterates against values from a dense prototype of the talk's formulas."""

import hock_schittkowski as hs
import pyomo.environ as pyo
import pytest
from helpers import in_process, model
from pytest import approx


def start(m, strategy):
    result = in_process(m, method="line-search", init_strategy=strategy, max_iter=0, bound_relax_factor=0).result
    return result.history[0].mu


def test_least_squares():
    m = hs.hs35()
    assert start(m, "least-squares") == approx(0.560714, abs=1e-6)
    assert [m.dual[m.c[1]], *(m.ipopt_zL_out[x] for x in m.x.values())] == approx([11 / 7, 0.1, 0.1, 8 / 7], abs=1e-6)
    assert [x.value for x in m.x.values()] == [0.5] * 3


@pytest.mark.parametrize(
    ("strategy", "z", "mu"),
    [
        ("affine-uniform", [12.851137, 8.075919, 13.811594], 58.233124),
        ("affine-componentwise", [3.300701, 8.075919, 2.340244], 31.769566),
    ],
)
def test_affine_step(strategy, z, mu):
    m = hs.hs43()
    assert start(m, strategy) == approx(mu)
    assert [m.dual[row] for row in m.c.values()] == approx(z)


def linear_program():
    return model(
        dict.fromkeys("abcd", (0, 0, None)),
        lambda m: -m.a - 2 * m.b,
        first=lambda m: m.a + m.b + m.c == 4,
        second=lambda m: m.a + 3 * m.b + m.d == 6,
    )


def test_mehrotra():
    m = linear_program()
    start(m, "mehrotra")
    assert [x.value for x in (m.a, m.b, m.c, m.d)] == approx([1.637255, 1.872549, 1.519608, 0.460784], abs=1e-6)
    assert [m.ipopt_zL_out[x] for x in (m.a, m.b, m.c, m.d)] == approx(
        [0.220588, 0.279412, 0.691176, 0.926471], abs=1e-6
    )
    assert (m.dual[m.first], m.dual[m.second]) == approx((-5 / 17, -9 / 17))


def test_andersen():
    m = linear_program()
    start(m, "andersen")
    assert [x.value for x in (m.a, m.b, m.c, m.d)] == approx([25 / 17, 28 / 17, 1, 1])


@pytest.mark.parametrize(
    ("strategy", "given", "pushed"), [("roomy", 1e-6, 0.01 * 100 / 400), ("roomy", 0, 0.01), ("default", 1e-6, 0.01)]
)
def test_step_length_of_a_long_chain_is_pushed_less(strategy, given, pushed):
    m = pyo.ConcreteModel()
    m.dt, m.x = pyo.Var(bounds=(0, None), initialize=given), pyo.Var(range(401), initialize=1)
    m.decay = pyo.Constraint(range(400), rule=lambda m, i: m.x[i + 1] == m.x[i] * (1 - m.dt))
    m.time = pyo.Objective(expr=m.dt)
    in_process(m, method="line-search", init_strategy=strategy, max_iter=0, nlp_scaling_method="none")
    assert m.dt.value == approx(pushed)
