"""The kernels of a barrier step against plain NumPy, and what the correctors and starts do for a solve."""

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import in_process, model
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from pyomo_ipmx import _native
from pyomo_ipmx.attempts.threads import using_threads
from pyomo_ipmx.barrier.bounds import Bounds


def longest(v, dv, tau):
    return min(1.0, (-tau * v[dv < 0] / dv[dv < 0]).min(initial=1.0))


@settings(max_examples=60)
@given(st.integers(0, 10**9), st.sampled_from([1, 7, 300, 20_000]))
def test_a_blend_gives_the_lengths_and_products_of_any_sigma(seed, n):
    rng = np.random.default_rng(seed)
    d, z = 10.0 ** rng.uniform(-6, 2, (2, n))
    d_a, d_b, z_a, z_b = rng.normal(size=(4, n)) * np.array([d, d, z, z]) * 10.0 ** rng.integers(-2, 2, (4, 1))
    blend = _native.Blend(d, d_a, d_b, z, z_a, z_b, 100.0)
    for sigma in (0.0, 100.0, *10.0 ** rng.uniform(-6, 2, 5)):
        dd, dz = d_a + sigma * d_b, z_a + sigma * z_b
        primal, dual = longest(d, dd, 0.99), longest(z, dz, 0.99)
        expected = primal, dual, np.mean(((d + primal * dd) * (z + dual * dz)) ** 2)
        assert blend.at(sigma, 0.99) == approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("threads", [1, 3])
def test_long_loops_over_the_bounds_agree_with_numpy(threads):
    rng, n = np.random.default_rng(0), 30_001
    bounds = Bounds(np.where(rng.random(n) < 0.6, -1.0, -np.inf), np.where(rng.random(n) < 0.6, 1.0, np.inf))
    gradient, (d, z) = rng.normal(size=n), rng.uniform(0.1, 2, (2, bounds.count))
    residual = gradient - np.bincount(bounds.index, np.where(np.arange(len(z)) < bounds.n_lower, z, -z), n)
    with using_threads(threads):
        curvature = _native.barrier_curvature(bounds.matrix, d, z)
        found, *sizes = _native.optimality(bounds.matrix, gradient, d, z, np.array([-3.0]))
    assert curvature == approx(np.bincount(bounds.index, z / d, n))
    assert found == approx(residual)
    assert sizes == approx([abs(residual).max(), (d * z).mean(), (d * z).max(), z.mean(), z.max(), np.mean([3, *z])])


def test_centred_targets_aim_only_outliers_back():
    d, z, still = np.array([1.0, 1.0, 1.0, 1.0]), np.array([0.02, 1.0, 15.0, 1000.0]), np.zeros(4)
    targets = _native.centred_targets(d, still, z, still, 0.5, 0.25, 1.0, 10.0, np.zeros(0))
    assert targets == approx(np.array([0.08, 0, -5, -10]) / 0.5)


def test_centrality_correctors_save_iterations_on_linear_programs():
    from scipy.optimize import linprog

    counts = {0: 0, 2: 0}
    for seed in range(4):
        rng = np.random.default_rng(seed)
        a = rng.random((40, 120)) * (rng.random((40, 120)) < 0.2) * 10 ** rng.uniform(-1, 1, 120)
        b, cost = a @ rng.random(120), rng.random(120)
        for most in counts:
            m = pyo.ConcreteModel()
            m.x = pyo.Var(range(120), bounds=(0, None))
            m.c = pyo.Constraint(range(40), rule=lambda m, i, a=a, b=b: sum(a[i, j] * m.x[j] for j in m.x) == b[i])
            m.f = pyo.Objective(expr=sum(cost[j] * m.x[j] for j in m.x))
            result = in_process(m, centrality_correctors=most).result
            assert result.objective == approx(linprog(cost, A_eq=a, b_eq=b).fun, rel=1e-6)
            counts[most] += result.iterations
    assert counts[2] < counts[0]


@pytest.mark.parametrize(("start", "end"), [(-0.5, -1), (0.5, 2)])
def test_a_slightly_concave_quadratic_program_keeps_the_users_start(start, end):
    m = model(
        {"x": (start, -1, 2), "y": (1, 0, 5)}, lambda m: (m.y - 1) ** 2 - 0.3 * m.x**2, c=lambda m: m.x + m.y <= 9
    )
    assert in_process(m, mu_max=1e-2).result.status.solved
    assert m.x.value == approx(end, abs=1e-6)


def test_a_convex_quadratic_program_starts_where_its_springs_balance():
    """From x = y = 2, three springs add 3 (t - 2)^2 to the objective 3 t^2 along x = y = t."""
    m = model({"x": (2, 0, None), "y": (2, 0, None)}, lambda m: m.x**2 + m.x * m.y + m.y**2, c=lambda m: m.x + m.y >= 1)
    result = in_process(m).result
    assert (result.history[0].objective, result.objective) == approx((3, 0.75))


def test_the_step_to_the_boundary_is_found_wherever_its_entry_lies():
    for blocking in (0, 31, 32, 9000, 20_000):
        v, dv = np.ones(20_001), np.full(20_001, -2.0)
        dv[blocking] = -4.0
        assert _native.fraction_to_boundary(v, dv, 0.5) == 0.125


def test_a_point_is_pushed_off_its_finite_bounds_only():
    x, lower, upper = np.array([[0, 0, 1], [7, -np.inf, np.inf], [0, 200, np.inf], [9, -np.inf, 0], [1, 0, 0.1]]).T
    assert _native.pushed_inside(x, lower, upper, 0.01, 0.01, np.zeros(0)) == approx([0.01, 7, 202, -0.01, 0.099])
