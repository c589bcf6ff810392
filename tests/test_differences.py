"""Callbacks without a Hessian or without a gradient."""

from zlib import crc32

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import NonlinearConstraint, least_squares

from pyomo_ipmx import cyipopt
from pyomo_ipmx._native import Sparsity
from pyomo_ipmx.problem.differences import Differences, Region

ONE = Sparsity.from_entries(1, 1, np.zeros(1, int), np.zeros(1, int))[0]


@pytest.mark.parametrize(("origin", "width"), [(0, 1), (0, 1e-7), (0, 1e9), (5e6, 30), (1.7e9, 100)])
def test_the_step_suits_a_variables_scale_wherever_its_origin_lies(origin, width):
    def bump(x):
        return np.exp(-(((x - origin) / width) ** 2))

    x = np.array([origin + 0.5 * width])
    with np.errstate(all="ignore"):
        slope = Differences(bump, ONE, Region(x, -np.inf * x, np.inf * x)).at(x, bump(x))
    assert slope * width == approx(-np.exp(-0.25), rel=1e-7)


def test_a_given_eps_is_the_absolute_step():
    seen = []
    cyipopt.minimize_ipopt(lambda x: seen.append(x) or x @ x, [1e3, 5], options={"eps": [1e-3, 1e-5], "maxiter": 0})
    assert np.max(abs(np.array(seen[:5]) - [1e3, 5]), axis=0) == approx([1e-3, 1e-5])


def test_a_given_sparsity_saves_calls():
    def calls(sparsity):
        seen = []
        rows = NonlinearConstraint(lambda x: seen.append(1) or x**2, -np.inf, 1, finite_diff_jac_sparsity=sparsity)
        result = cyipopt.minimize_ipopt(np.sum, np.zeros(40), jac=np.ones_like, constraints=rows)
        assert result.x == approx(-np.ones(40))
        return len(seen)

    assert 8 * calls(np.eye(40)) < calls(None)


@pytest.mark.parametrize("option", ["gradient_approximation", "jacobian_approximation"])
def test_a_placeholder_derivative_is_not_used(option):
    class Nearest:
        def objective(self, x):
            return (x[0] - 3) ** 2 + (x[1] - 4) ** 2

        def gradient(self, x):
            return 2 * (x - [3, 4]) * (option != "gradient_approximation")

        def constraints(self, x):
            return [x @ x]

        def jacobian(self, x):
            return 2 * x * (option != "jacobian_approximation")

    problem = cyipopt.Problem(2, 1, Nearest(), cu=[1])
    problem.add_option(option, "finite-difference-values")
    x, info = problem.solve([0.1, 0.1])
    assert info["status"] == 0 and x == approx([0.6, 0.8])


@pytest.mark.parametrize("has_gradient", [True, False])
@pytest.mark.parametrize("options", [{}, {"hessian_approximation": "limited-memory"}])
def test_a_fit_in_mixed_units_reaches_its_least_squares_without_climbing(has_gradient, options):
    dose, start, passed = np.linspace(0, 5000, 41), np.array([1.5, 600, 2e-4]), []

    def misses(p):
        return p[0] * dose / (p[1] + dose) + p[2] * dose - 2 * dose / (800 + dose) - 1e-4 * dose + np.sin(dose) / 30

    def squares(p):
        return np.sum(misses(p) ** 2)

    def gradient(p):
        return 2 * np.array([dose / (p[1] + dose), -p[0] * dose / (p[1] + dose) ** 2, dose]) @ misses(p)

    least = 2 * least_squares(misses, start, x_scale=start, xtol=1e-14, ftol=1e-14).cost
    result = cyipopt.minimize_ipopt(
        squares, start, jac=gradient if has_gradient else None, callback=lambda p: passed.append(squares(p)), **options
    )
    assert result.success and result.fun == approx(least) and max(passed) <= squares(start)


def test_a_start_on_a_bound_is_moved_inside_before_the_first_call():
    def entropy(x):
        assert 0 < x[0] < 1
        return x[0] * np.log(x[0])

    assert cyipopt.minimize_ipopt(entropy, [0.0], bounds=[(0, 1)]).x == approx([1 / np.e])


def test_constraints_may_be_any_iterable():
    rows = ({"type": "ineq", "fun": lambda x, i=i: 0.5 - x[i]} for i in range(2))
    assert cyipopt.minimize_ipopt(lambda x: ((x - 2) ** 2).sum(), [0, 0], constraints=rows).x == approx([0.5, 0.5])


def bowl(x):
    return ((x - 1) ** 2 * np.arange(1, len(x) + 1)).sum()


def jitter(x):
    return np.random.default_rng(crc32(x.tobytes())).uniform(-1, 1)


@pytest.mark.parametrize("n", [2, 8, 40])
@pytest.mark.parametrize(
    ("function", "noise"),
    [
        (lambda x: bowl(x) + 1e-9 * jitter(x), 1e-9),
        (lambda x: bowl(x) + 1e-5 * jitter(x), 1e-5),
        (lambda x: float(np.float32(5 + bowl(x))), 5e-7),
        (lambda x: float(bowl(x.astype(np.float32))), 1e-7),
        (lambda x: round(bowl(x), 4), 1e-4),
        (lambda x: 1e9 + bowl(x), 1e-7),
    ],
    ids=["slight", "strong", "single values", "single arguments", "rounded", "large constant"],
)
def test_a_noisy_solve_ends_at_its_noise_and_no_sooner(n, function, noise):
    found = cyipopt.minimize_ipopt(function, np.full(n, 0.3))
    assert found.status in (0, 1) and found.nit < 100 and bowl(found.x) < 10 * n * noise


@pytest.mark.parametrize("eps", [0, 1e-3])
def test_an_eps_that_is_0_or_long_still_gives_the_minimum(eps):
    assert cyipopt.minimize_ipopt(bowl, [0.0, 0.0], options={"eps": eps}).x == approx([1, 1], abs=1e-6)


@pytest.mark.parametrize("shift", [0, 1e-9, 1e-3, 0.1])
def test_errors_in_dependent_rows_do_not_pass_for_a_balance(shift):
    """HS55. Its six equations leave a line, whose ends are the only minima."""
    matrix = np.array(
        [[1, 2, 0, 0, 5, 0], [1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1], *np.hstack([np.eye(3), np.eye(3)])], float
    )
    found = cyipopt.minimize_ipopt(
        lambda x: x[0] + 2 * x[1] + 4 * x[4] + np.exp(x[0] * x[3]),
        np.array([1, 2, 0, 0, 0, 2]) + shift,
        bounds=[(0, 1), (0, None), (0, None)] * 2,
        constraints={"type": "eq", "fun": lambda x: matrix @ x - [6, 3, 2, 1, 2, 2]},
    )
    assert found.success and found.fun in (approx(19 / 3), approx(20 / 3))


def test_a_sum_of_moduli_is_not_called_unbounded():
    found = cyipopt.minimize_ipopt(lambda x: abs(x - 1).sum() + 3 * abs(x[0] - x[1]), [0, 0.2, 0.5], maxiter=600)
    assert found.status != 4 and found.x == approx([1, 1, 1])


def test_a_rate_that_has_run_onto_a_plateau_is_brought_back():
    """NIST's BoxBOD, from its far start."""
    days, demand = np.array([1, 2, 3, 5, 7, 10]), np.array([109, 149, 149, 191, 213, 224])
    found = cyipopt.minimize_ipopt(lambda p: np.sum((p[0] * (1 - np.exp(-p[1] * days)) - demand) ** 2), [1.0, 1.0])
    assert found.success and found.fun == approx(1168.0088766)
