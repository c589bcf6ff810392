"""Verdicts from both sides: models with a known capacity, and models with a known optimum."""

import json
import math
import random
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from capacities import FAMILIES, SHORT, reservoir
from helpers import ROOT, by_executable, in_process, model
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo_ipmx.solver_plugins.translation.reading import translate
from pytest import approx
from test_blocks import MPIEXEC
from test_foreign_nlp import FromDense

from pyomo_ipmx import Status, read_nl, solve, solver
from pyomo_ipmx.verdict.ending import ending_before_any_step

SEEDS = st.integers(0, 10**9)
EVERY_FAMILY = pytest.mark.parametrize("family", FAMILIES)


def asked_for(family, seed, side, gaps=(-3, -0.5), steps=SHORT):
    draw = random.Random(seed)
    return family(draw, 1 + side * 10 ** draw.uniform(*gaps), steps)


@EVERY_FAMILY
@settings(max_examples=8)
@given(SEEDS)
def test_what_fits_is_solved_and_what_does_not_is_infeasible(family, seed):
    spare = in_process(asked_for(family, seed, -1)).result
    assert spare.status.solved and not spare.warnings
    assert in_process(asked_for(family, seed, 1)).code == 200


@EVERY_FAMILY
@settings(max_examples=4)
@given(SEEDS)
def test_a_conflict_on_the_edge_gets_a_verdict_soon(family, seed):
    run = in_process(asked_for(family, seed, 1, (-11, -8)))
    assert run.code in (0, 1, 200) and run.iterations < 1000


@pytest.mark.parametrize("seed", range(4))
def test_misses_do_not_add_up_along_a_horizon(seed):
    assert in_process(asked_for(reservoir, seed, 1, (-3, -3), [3000])).code == 200


def _by_callbacks(m):
    m.write("model.nl")
    return solve(FromDense(read_nl("model.nl")), print_level=0).status.code


ROUTES = (
    lambda m: in_process(m).code,
    lambda m: in_process(m, presolve="no").code,
    lambda m: pyo.SolverFactory("ipmx").solve(m, keepfiles=True, load_solutions=False).solver.id,
    lambda m: by_executable(m).code,
    _by_callbacks,
)


@EVERY_FAMILY
@settings(max_examples=2)
@given(SEEDS)
def test_every_route_gives_the_same_verdict(family, seed):
    for side, code in ((-1, 0), (1, 200)):
        assert [route(asked_for(family, seed, side)) // 100 * 100 for route in ROUTES] == [code] * len(ROUTES)


@pytest.mark.skipif(not MPIEXEC, reason="needs the extra mpi")
@pytest.mark.parametrize("ranks", [1, 2])
def test_so_does_any_number_of_ranks(ranks):
    command = [MPIEXEC, "-n", str(ranks), sys.executable, ROOT / "tests" / "ranks" / "margins.py"]
    spare, short = json.loads(subprocess.run(command, capture_output=True, check=True, timeout=300).stdout).values()
    assert set(spare.values()) <= {"optimal", "acceptable"}, spare
    assert set(short.values()) == {"infeasible"}, short


def with_known_optimum(seed):
    """A point and multipliers are drawn first. The objective's slope is what makes them meet the KKT conditions."""
    draw, m = np.random.default_rng(seed), pyo.ConcreteModel()
    n = int(draw.integers(2, 8))
    best, slope = draw.normal(size=n).round(int(draw.choice([0, 1, 15]))), np.zeros(n)
    m.x, m.rows = pyo.Var(range(n)), pyo.ConstraintList()

    def limits(value, is_convex=False):
        """And a multiplier that suits them. It may be 0 at an active limit."""
        weight = float(draw.choice([0, 0.3, 2]))
        cases = [(None, value, weight), (None, value + 1, 0), (value, None, -weight), (value, value, weight - 1)]
        return cases[draw.integers(2 if is_convex else 4)]

    for j in draw.permutation(n)[: draw.integers(n + 1)].tolist():
        *m.x[j].bounds, weight = limits(float(best[j]))
        slope[j] -= weight
    for _ in range(draw.integers(1, 2 * n)):
        a = draw.choice([-2, -1, 0.1, 1, 3], n) * (draw.permutation(n) < draw.integers(1, 4))
        bend, j = float(draw.choice([0, 0, 0, 0.5])), int(draw.integers(n))
        body = sum(v * m.x[k] for k, v in enumerate(a.tolist()) if v) + (bend and bend * pyo.exp(m.x[j]))
        lower, upper, weight = limits(float(a @ best) + bend * math.exp(best[j]), bend > 0)
        m.rows.add((lower, body, upper))
        slope -= weight * (a + bend * math.exp(best[j]) * (np.arange(n) == j))
    curved = draw.choice([0.0, 1.0], n).tolist()
    terms = zip(m.x.values(), slope.tolist(), curved, best.tolist(), strict=True)
    m.cost = pyo.Objective(expr=sum(g * x + h * (x - at) ** 2 for x, g, h, at in terms))
    return m, float(slope @ best)


@settings(max_examples=300)
@given(SEEDS)
def test_an_optimum_that_is_known_by_construction_is_found(seed):
    m, least = with_known_optimum(seed)
    result = in_process(m).result
    assert result.status.solved and result.objective == approx(least, abs=1e-4, rel=1e-5)


def random_expression(draw, m, depth):
    if not depth:
        return draw.choice([m.x, m.y, m.x - 2 * m.y + 1, 3 - m.y])
    a, b = (random_expression(draw, m, draw.randrange(depth)) for _ in range(2))
    power = draw.choice([2, 3, 4, 0.5, 1.5, -1, -2])
    choices = a + b, a - b, -2 * a, a * b, a / b, a**power, pyo.exp(a / 4), pyo.log(a), pyo.sqrt(a), pyo.sin(a), 2**a
    return draw.choice(choices)


def test_a_row_that_is_called_convex_lies_below_its_chords():
    draw, recognised = random.Random(1), 0
    for _ in range(600):
        box = [sorted(draw.choice([-3, -1, 0, 0.5, 1, 2, 4]) + 0.1 * k for k in range(2)) for _ in range(2)]
        m = model({"x": (None, *box[0]), "y": (None, *box[1])}, lambda m: m.x + m.y)
        m.row = pyo.Constraint(expr=random_expression(draw, m, 3) + m.x <= 1)
        compiled = translate(m).model
        for sign in (1.0, -1.0):
            if compiled.row_degrees.any() and compiled.convex_rows(np.array([sign])).all():
                recognised += 1
                for a, b in np.random.default_rng(0).uniform(compiled.x_lower, compiled.x_upper, (20, 2, 2)):
                    left, middle, right = (sign * compiled.functions.values(x)[1][0] for x in (a, (a + b) / 2, b))
                    assert not 2 * middle > left + right + 1e-9 * (abs(left) + abs(right)), m.row.expr
    assert recognised > 100


@pytest.mark.parametrize("stages", [4, 6, 9])
def test_a_small_limit_keeps_its_third_digit_beside_larger_units(stages):
    """Each stage can at most halve the trace, and a thousandth less than that is asked for."""
    m = pyo.ConcreteModel()
    m.c = pyo.Var(range(stages + 1), bounds=(0, None), initialize=0.01)
    m.wash = pyo.Var(range(stages), bounds=(0, None), initialize=1)
    m.c[0].bounds = 0.01, 0.01
    m.stage = pyo.Constraint(range(stages), rule=lambda m, k: m.c[k + 1] * (1 + m.wash[k]) == m.c[k])
    m.water = pyo.Constraint(expr=sum(m.wash.values()) <= stages)
    m.purity = pyo.Constraint(expr=m.c[stages] <= 0.01 / 2**stages / 1.001)
    m.cost = pyo.Objective(expr=sum((1 + k / 9) * m.wash[k] for k in m.wash))
    assert pyo.SolverFactory("ipmx").solve(m, load_solutions=False).solver.termination_condition == "infeasible"


@pytest.mark.parametrize(("mistakes", "status"), [(1, "optimal"), (2, "restoration_failed")])
def test_a_local_infeasibility_falls_if_its_diagnosis_finds_a_feasible_point(monkeypatch, mistakes, status):
    calls, attempted = [], solver.attempted

    def mistaken(pipeline, *rest):
        calls.append(1)
        wrong = ending_before_any_step(Status.INFEASIBLE, np.array([0.5, 0.1]), pipeline.smooth)
        return wrong if len(calls) <= mistakes else attempted(pipeline, *rest)

    monkeypatch.setattr(solver, "attempted", mistaken)
    m = model({"x": 0.5, "y": 0.1}, lambda m: m.x**2 + 2 * m.y**2, ring=lambda m: m.x**2 + m.y**2 >= 1)
    result = in_process(m).result
    assert result.status == status and result.constraint_violation < 1e-8
    assert mistakes > 1 or result.objective == approx(1)


@pytest.mark.parametrize("steps", [24, 100, 500])
@pytest.mark.parametrize(("short", "codes"), [(3e-5, (0, 1)), (5e-4, (200,)), (2e-3, (200,))])
def test_a_horizon_in_large_units_may_miss_by_what_one_row_may(steps, short, codes):
    m = pyo.ConcreteModel()
    m.level, m.flow = pyo.Var(range(steps + 1), bounds=(0, 1e6), initialize=5e5), pyo.Var(range(steps), bounds=(0, 5e5))
    m.level[0].fix(2e5)
    m.rule = pyo.Constraint(range(steps), rule=lambda m, k: m.level[k + 1] == m.level[k] + 0.9 * m.flow[k] / steps)
    m.goal = pyo.Constraint(expr=m.level[steps] >= 6.5e5 + short)
    m.cost = pyo.Objective(expr=sum((1 + k % 7) * flow for k, flow in m.flow.items()) / steps)
    assert in_process(m).code in codes
