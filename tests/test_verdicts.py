"""No verdict is false, in whatever units the model is written."""

import math
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import in_process, model
from pytest import approx

METHODS = [
    "auto",
    "line-search",
    "trust-region",
    "multiple-barrier",
    "modified-barrier",
    "classical-barrier",
    "augmented-lagrangian",
]
EVERY_METHOD = pytest.mark.parametrize("method", METHODS)


def conversions(steps, factor, most=None):
    m = pyo.ConcreteModel()
    m.energy = pyo.Var(range(steps + 1), bounds=(0, None))
    m.energy[0].setub(most)
    m.convert = pyo.Constraint(range(steps), rule=lambda m, k: m.energy[k + 1] == m.energy[k] / factor)
    m.demand = pyo.Constraint(expr=m.energy[steps] >= 2)
    m.cost = pyo.Objective(expr=m.energy[0])
    return m


@pytest.mark.parametrize(("steps", "factor"), [(1, 1e9), (3, 1e3), (5, 1e3), (12, 10), (3, 1e-3)])
def test_a_chain_of_conversions_is_feasible(steps, factor):
    assert in_process(m := conversions(steps, factor)).code == 0
    assert m.energy[0].value == approx(2 * factor**steps, rel=1e-6)


@EVERY_METHOD
def test_no_method_calls_that_chain_infeasible(method):
    assert in_process(conversions(3, 1e3), method=method).code != 200


def test_a_chain_that_is_capped_is_infeasible_and_all_of_it_is_named():
    result = in_process(conversions(3, 1e3, most=1e9)).result
    assert result.status == "infeasible" and "Without any one of them" in result.message
    assert {f.name for f in result.diagnosis.findings} == {"demand", "energy[0]", *(f"convert[{k}]" for k in range(3))}
    weights = {row.name: abs(row.value) for row in result.evidence.certificate}
    assert weights["convert[0]"] / weights["demand"] == approx(1e-6)


@EVERY_METHOD
@pytest.mark.parametrize("lowest", [1e-4, 1e-9])
def test_a_steep_start_excuses_nothing(method, lowest):
    m = model({"x": (None, lowest, None)}, lambda m: 100 / m.x + 0.001 * m.x)
    code = in_process(m, method=method).code
    assert (code >= 400 and method != "auto") or (code <= 1 and m.x.value == approx(1e5**0.5, rel=1e-4))


@pytest.mark.parametrize(("mean", "spread"), [(5e4, 1e3), (1e-6, 1e-8), (3e9, 1e7), (1e6, 1), (0, 1e5)])
def test_a_normal_likelihood_far_from_one(mean, spread):
    data = np.random.default_rng(0).normal(mean, spread, 30)
    m = model(
        {"mu": 0, "sigma": (1, 0, None)},
        lambda m: sum(pyo.log(m.sigma) + (v - m.mu) ** 2 / (2 * m.sigma**2) for v in data.tolist()),
    )
    assert in_process(m).code <= 1
    assert (m.mu.value - data.mean()) / spread == approx(0, abs=1e-3) and m.sigma.value == approx(data.std(), rel=1e-3)


@pytest.mark.parametrize("throws", [40, 120])
@pytest.mark.parametrize("start", [0.5, 0.9])
def test_a_tiny_likelihood_is_maximised(throws, start):
    m = model({"p": (start, 0, 1)}, lambda m: m.p ** (0.75 * throws) * (1 - m.p) ** (0.25 * throws), pyo.maximize)
    assert in_process(m).code <= 1 and m.p.value == approx(0.75, abs=1e-3)


def test_the_ph_of_sodium_acetate():
    m = model(
        {"h": (1e-7, 0, None), "oh": (1e-7, 0, None), "acid": (0, 0, None), "base": (0.1, 0, None)},
        mass=lambda m: m.acid + m.base == 0.1,
        charge=lambda m: m.h + 0.1 == m.oh + m.base,
        water=lambda m: m.h * m.oh == 1e-14,
        dissociation=lambda m: m.h * m.base == 1.8e-5 * m.acid,
    )
    outcome = in_process(m)
    assert outcome.code == 0 and -math.log10(m.h.value) == approx(8.872, abs=2e-3)
    assert "badly scaled" in outcome.log and "water by" in outcome.log


@pytest.mark.parametrize("stiffness", [1, 1e7, 1e14])
def test_a_stiff_term_hides_no_saddle(stiffness):
    m = model({"x": 0, "y": 0}, lambda m: stiffness * m.x**2 + (m.y**2 - 1) ** 2)
    assert in_process(m).code == 0 and abs(m.y.value) == approx(1)


def test_a_large_variable_is_no_ray():
    m = model({"n": (1e22, 0, None)}, lambda m: (m.n / 1e22 - 3) ** 2)
    assert in_process(m).code == 0 and m.n.value == approx(3e22)


@pytest.mark.parametrize("unit", [1, 1e-6, 1e6])
def test_a_ray_is_found_and_shown(unit):
    m = model(
        {"x": (0, 0, None), "y": (0, 0, None)},
        lambda m: unit * m.x - 0.5 * m.y,
        pyo.maximize,
        cap=lambda m: unit * m.x - m.y <= 10,
    )
    result = in_process(m, report="run.html").result
    ray = {variable.name: variable.value for variable in result.evidence.certificate}
    assert result.status == "unbounded" and 0.5 * ray["y"] < unit * ray["x"] <= ray["y"] * (1 + 1e-6)
    assert "Certificate" in Path("run.html").read_text(encoding="utf-8")


def test_a_ray_without_a_feasible_point_is_not_unbounded():
    m = model({"x": 0, "y": 0}, lambda m: -m.x, low=lambda m: m.x - m.y >= 1, high=lambda m: m.x - m.y <= 0)
    assert in_process(m).code == 200


@EVERY_METHOD
def test_a_stationary_violation_is_no_infeasibility(method):
    m = model({"x": 0, "y": 0}, lambda m: m.x**2 + m.y**2, row=lambda m: m.x * m.y == 1)
    assert in_process(m, method=method).code != 200


@pytest.mark.parametrize("method", ["auto", "line-search"])
def test_a_pole_is_no_optimum(method):
    m = model({"x": (1, 0, 2), "y": 1}, lambda m: (m.y - 1) ** 2 - 1 / m.x)
    assert in_process(m, method=method).code > 1


def test_found_units_leave_no_residual_that_the_models_own_would_not():
    m = model({"h": 2e4 * (1 + 2e-9)}, balance=lambda m: m.h == 2e4)
    outcome = in_process(m)
    assert "badly scaled" in outcome.log and outcome.code == 0 and m.h.value == approx(2e4, abs=1e-6)


def test_a_loose_tolerance_is_honoured():
    tight, loose = (in_process(model({"x": 5}, lambda m: (m.x - 1) ** 4), tol=tol) for tol in (1e-8, 1e-2))
    assert loose.code == 0 and loose.iterations < tight.iterations and len(loose.result.attempts) == 1


def test_a_well_scaled_model_is_solved_as_written_and_the_evidence_is_shown():
    outcome = in_process(model({"x": 1, "y": 2}, lambda m: m.x**2 + m.y**2, row=lambda m: m.x + m.y >= 1))
    errors = outcome.result.evidence.errors
    assert "badly scaled" not in outcome.log and outcome.result.evidence.text in outcome.log
    assert {"feasibility", "stationarity", "complementarity"} <= errors.keys() and max(errors.values()) <= 1e-6


def random_model(seed, kind, decades):
    """The model in units drawn from these decades, and its variables in the natural ones."""
    draw, n, m = np.random.default_rng(seed), 5, pyo.ConcreteModel()
    powers = 10.0 ** np.random.default_rng(seed + 1000).integers(-decades, decades + 1, 16)
    columns, row_units, objective_unit = powers[:n].tolist(), iter(powers[n:-1].tolist()), float(powers[-1])
    a, inside, ray = draw.uniform(-2, 2, (3, n)), draw.uniform(0.5, 2, n), draw.uniform(0.5, 2, n)
    cost = draw.uniform(0.5, 2, n)
    m.u = pyo.Var(range(n), bounds=(0, None), initialize=lambda _, j: 1 / columns[j] if seed % 2 else None)
    x = [columns[j] * m.u[j] for j in range(n)]
    m.rows = pyo.ConstraintList()

    def linear(weights):
        return sum(w * v for w, v in zip(weights.tolist(), x, strict=True))

    def at_most(body, limit):
        unit = next(row_units)
        m.rows.add(unit * body <= unit * float(limit))

    if kind == "unbounded":
        a -= np.outer(a @ ray, ray) / (ray @ ray)
    for row in a:
        at_most(linear(row), row @ inside + 0.3)
    if kind == "infeasible":
        at_most(-linear(a[0] + a[1]), -(a[0] + a[1]) @ inside - 1.0)
    objective = linear(-cost if kind == "unbounded" else cost)
    if kind == "linear":
        at_most(-linear(ray), -ray @ inside)
    if kind == "nonlinear":
        at_most(sum((v - c) ** 2 for v, c in zip(x, inside.tolist(), strict=True)), 0.2)
        objective += sum(pyo.exp(-v) - pyo.log(v) for v in x)
    m.f = pyo.Objective(expr=objective_unit * objective)
    return m, x


@pytest.mark.parametrize(("kind", "code"), [("linear", 0), ("nonlinear", 0), ("infeasible", 200), ("unbounded", 300)])
@pytest.mark.parametrize("seed", range(12))
def test_two_systems_of_units_give_the_same_answer(seed, kind, code):
    (natural, x), (other, same_x) = random_model(seed, kind, 0), random_model(seed, kind, 7)
    assert in_process(natural).code == in_process(other).code == code
    if code == 0:
        assert list(map(pyo.value, same_x)) == approx(list(map(pyo.value, x)), abs=1e-5)


@pytest.mark.parametrize("leftover", [3e-10, 1e-20])
def test_starts_left_near_zero_by_an_earlier_solve_are_not_taken_for_units(leftover):
    m = model(
        {"x": leftover, "y": leftover, **dict.fromkeys("pqr", (leftover, 0, None))},
        lambda m: m.p + m.q + m.r,
        demand=lambda m: m.x + m.p >= 0.5,
        most=lambda m: m.x - m.q <= 1,
        link=lambda m: m.y + 100 * m.x - m.r <= 0,
        sign=lambda m: m.y >= 0,
    )
    result = in_process(m).result
    assert len(result.attempts) == 1 and result.objective == approx(0.5)


def test_a_limit_that_is_only_a_rounding_error_makes_no_infeasibility():
    m = model(
        dict.fromkeys("xyz", (None, 0, None)),
        lambda m: (m.z - 1) ** 2,
        first=lambda m: m.x - 1.5 * m.y == 0.3 - 0.1 - 0.2,
        second=lambda m: m.y + 0.5 * m.x == 0.3 - 0.1 - 0.2,
    )
    assert in_process(m).code <= 1 and m.z.value == approx(1)


def test_the_objective_at_a_flat_minimum_has_its_digits():
    m = model({"x": 2, "y": 2}, lambda m: (m.x - 5e4) ** 4 + (m.y - 9e4) ** 4)
    assert in_process(m).result.objective < 1e-3


def test_starts_near_one_leave_only_a_huge_objective_to_be_scaled():
    m = model({"x": 1, "y": 2}, lambda m: 1e12 * (m.x - 3) ** 2 + 1e8 * (m.y - 1) ** 2)
    outcome = in_process(m)
    assert "multiplying the objective by" in outcome.log
    assert outcome.code == 0 and (m.x.value, m.y.value) == approx((3, 1))
