"""Curve fits with a variable for each residual. The least squares are SciPy's, from the true parameters."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.optimize import least_squares

DOSE, TRUTH = np.linspace(0, 5000, 40), np.array([2, 800, 1e-4])


def binding(p, dose):
    return p[0] * dose / (p[1] + dose) + p[2] * dose


def fitted(start, bound):
    m = pyo.ConcreteModel()
    m.p, m.miss = pyo.Var(range(3), initialize=dict(enumerate(start))), pyo.Var(range(len(DOSE)), initialize=0)
    m.fit = pyo.Constraint(range(len(DOSE)), rule=lambda m, k: m.miss[k] == binding(m.p, DOSE[k]) - bound[k])
    m.squares = pyo.Objective(expr=sum(miss**2 for miss in m.miss.values()))
    solver = pyo.SolverFactory("ipmx")
    pyo.assert_optimal_termination(solver.solve(m))
    return solver.result


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(("factors", "is_doubted"), [((1.1, 0.9, 1.1), False), ((1 / 3, 3, 1 / 3), True)])
def test_only_a_fit_that_misses_the_data_gets_a_second_opinion(seed, factors, is_doubted):
    bound = binding(TRUTH, DOSE) + 1e-3 * np.random.default_rng(seed).standard_normal(len(DOSE))
    least = 2 * least_squares(lambda p: binding(p * TRUTH, DOSE) - bound, np.ones(3), xtol=1e-14).cost
    result = fitted(TRUTH * factors, bound)
    assert result.objective == approx(least, rel=1e-4)
    assert any("sum of squares" in attempt.label for attempt in result.attempts) == is_doubted
