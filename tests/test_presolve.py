"""Presolve changes the way to an answer, never the answer."""

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import add_suffixes, in_process, model
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx


def reducible(seed):
    """A convex model with a known feasible point, full of rows that presolve can remove."""
    draw = np.random.default_rng(seed)
    n = int(draw.integers(2, 9))
    point = draw.integers(-3, 4, n).astype(float)
    m = pyo.ConcreteModel()
    m.x, m.named, m.rows = pyo.Var(range(n)), pyo.VarList(), pyo.ConstraintList()
    for j in range(n):
        m.x[j].bounds = point[j] - draw.choice([0, 1, 4]), point[j] + draw.choice([0, 2, 4, 5])

    def linear(count):
        chosen, factors = draw.permutation(n)[:count].tolist(), draw.choice([-3, -1, -0.1, 0.7, 1, 2], count)[:n]
        return sum(a * m.x[j] for a, j in zip(factors.tolist(), chosen, strict=True)), float(factors @ point[chosen])

    def add(body, value):
        below, above = [(0, 0), (0, None), (None, 0), (1, 0.5), (None, 1), (100, None)][draw.integers(6)]
        m.rows.add((None if below is None else value - below, body, None if above is None else value + above))

    def named(body):
        variable = m.named.add()
        m.rows.add(2 * variable == 2 * body if draw.random() < 0.7 else variable >= body)
        return variable

    for _ in range(draw.integers(1, 8)):
        body, value = linear(int(draw.choice([1, 2, 2, 3, 4])))
        add(body, value)
        if draw.random() < 0.3:
            ratio = float(draw.choice([-2, 0.3, 1]))
            add(ratio * body + 1, ratio * value + 1)
    if draw.random() < 0.5:
        body, value = linear(2)
        m.rows.add(body**2 + m.x[0] <= value**2 + point[0] + 1)
    if draw.random() < 0.3:
        named(pyo.exp(m.x[0]) + m.x[1])
    curved = draw.permutation(n)[: draw.integers(0, n + 1)].tolist()
    cost = linear(n)[0] + sum((m.x[j] - m.x[curved[0]] / 3 - draw.normal()) ** 2 for j in curved)
    for _ in range(draw.integers(3)):
        cost = named(cost) + linear(1)[0]
    sense = int(draw.choice([1, -1]))
    m.cost = pyo.Objective(expr=sense * cost, sense=sense)
    return m


def kkt_error(m):
    """By Pyomo's own derivatives, from what was loaded."""
    from pyomo.core.expr.calculus.derivatives import differentiate

    variables, sense, worst = [*m.x.values(), *m.named.values()], int(m.cost.sense), 0.0
    residual = np.array(differentiate(m.cost.expr, wrt_list=variables), float)
    for row in m.rows.values():
        dual = m.dual.get(row, 0.0)
        residual -= dual * np.array(differentiate(row.body, wrt_list=variables), float)
        room = row.lslack() if sense * dual > 0 else row.uslack()
        worst = max(worst, -row.slack(), abs(dual) * min(room, 1.0))
    for j, v in enumerate(variables):
        lower, upper = m.ipopt_zL_out.get(v, 0.0), m.ipopt_zU_out.get(v, 0.0)
        assert sense * lower >= 0 >= sense * upper
        if v.lb is not None:
            assert v.lb <= v.value <= v.ub
            worst = max(worst, abs(lower) * (v.value - v.lb), abs(upper) * (v.ub - v.value))
        worst = max(worst, abs(residual[j] - lower - upper) / (1 + 1e-6 * abs(lower + upper)))
    return worst


@settings(max_examples=250)
@given(st.integers(0, 10**9))
def test_postsolve_gives_a_kkt_point_with_the_unpresolved_optimum(seed):
    plain = in_process(reducible(seed), presolve="no").result
    result = in_process(m := reducible(seed)).result
    assert result.status.solved and result.evidence
    assert result.objective == approx(plain.objective, abs=1e-4, rel=1e-5)
    assert kkt_error(m) < 1e-5


@settings(max_examples=100)
@given(st.integers(0, 10**9))
def test_a_cut_below_the_optimum_is_infeasible_and_one_above_is_not(seed):
    for cut, is_feasible in ((0.1, True), (-0.1, False)):
        best = in_process(m := reducible(seed)).result.objective
        m.cut = pyo.Constraint(expr=m.cost.sense * (m.cost.expr - best) <= cut)
        status = in_process(m).result.status
        assert status.solved if is_feasible else status == "infeasible"


def test_an_answer_that_postsolve_rounds_away_is_not_returned():
    # Nothing holds x[0], so it drifts off. The second row then gives x[7], and the first x[2], a size of 1e26.
    m, free = pyo.ConcreteModel(), (None, None)
    bounds = (None, 2), (0.5, 2), free, (-3, 3), (-1.5, -0.5), (-0.5, 1.5), (-5, -2), free
    m.x = x = pyo.Var(range(8), bounds=lambda m, j: bounds[j])
    m.first = pyo.Constraint(expr=(-1, 2 * x[2] - x[7] - x[0], 1))
    m.second = pyo.Constraint(expr=-(pyo.exp(0.3 * x[3] - 0.2 * x[0]) + 2 * x[0] - 2 * x[7]) >= -2 - np.exp(-0.2))
    m.third = pyo.Constraint(expr=(-3, -x[1] - 1, -1))
    linear = 2 * x[2] - x[7] - x[0] - x[4] + 0.5 * x[5] - x[6]
    m.cost = pyo.Objective(expr=pyo.sqrt(1 + x[3] ** 2) + (x[1] + 1) ** 2 - 4 * x[1] + linear)
    assert in_process(m).code <= 1 and pyo.value(m.cost) == approx(1 + 0 - 1 + 0.5 - 0.25 + 2, abs=1e-5)


def test_each_multiplier_goes_to_the_tightest_of_merged_bounds():
    m = model(
        {"x": (None, 0, 10), "y": (None, 1, None)},
        lambda m: m.x**2,
        tie=lambda m: m.y == 2 * m.x - 5,
        loose=lambda m: 4 * m.x >= 8,
    )
    assert "Presolve leaves 1 variables and 0 rows" in in_process(m).log
    # y >= 1 holds x at 3, where the slope is 6.
    assert (m.x.value, m.ipopt_zL_out[m.y], m.dual[m.loose], abs(m.dual[m.tie])) == approx((3, 3, 0, 3), abs=1e-6)


def test_a_long_chain_of_copies_leaves_nothing():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(20001))
    m.step = pyo.Constraint(range(20000), rule=lambda m, k: m.x[k + 1] == m.x[k] + 1)
    m.square = pyo.Var(bounds=(0, None))
    m.last = pyo.Constraint(expr=m.square == m.x[20000] ** 2)
    m.first = pyo.Constraint(expr=m.x[0] == 0)
    m.cost = pyo.Objective(expr=m.square)
    solved = in_process(m)
    assert "leaves 0 variables" in solved.log and solved.result.evidence and solved.iterations == 1
    assert (m.square.value, m.dual[m.first]) == approx((4e8, 4e4))


def test_a_re_solve_reduces_by_its_new_data():
    m = add_suffixes(model({"x": (None, 0, None), "y": (None, 0, None)}, lambda m: (m.x - 3) ** 2 + (m.y - 1) ** 2))
    m.most, m.a = pyo.Param(mutable=True, initialize=0), pyo.Param(mutable=True, initialize=1)
    m.total = pyo.Constraint(expr=m.x + m.a * m.y <= m.most)
    solver = pyo.SolverFactory("ipmx")
    for most, a, answer in [(0, 1, (0, 0)), (3, 1, (2.5, 0.5)), (2, 0, (2, 1)), (0, 1, (0, 0)), (9, 1, (3, 1))]:
        m.most, m.a = most, a
        solver.solve(m, options={"warm_start_init_point": "yes"})
        assert (m.x.value, m.y.value) == approx(answer, abs=1e-6)


def test_a_callback_sees_the_variables_that_were_removed():
    m = model(
        {"x": 3, "t": 0, "copy": 0}, lambda m: m.t, define=lambda m: m.t == m.x**4, same=lambda m: m.copy == 2 * m.x
    )
    seen = []
    pyo.SolverFactory("ipmx").solve(m, callback=lambda row, x: seen.append((row.objective, x[m.x], x[m.t], x[m.copy])))
    assert len(seen) > 3 and all((f, t, copy) == approx((x**4, x**4, 2 * x)) for f, x, t, copy in seen)


def test_a_removed_row_keeps_the_iterates_in_its_domain():
    m = model({"x": 3, "shown": 0}, lambda m: pyo.sqrt(1 + (m.x - 1) ** 2), show=lambda m: m.shown == pyo.log(m.x))
    assert in_process(m).code == 0 and (m.x.value, m.shown.value) == approx((1, 0), abs=1e-6)


def test_intervals_refute_a_nonconvex_model_at_once_and_name_the_chain():
    m = model(
        {"x": (1, -2, 2), "y": 1, "z": 1, "idle": (1, 0, 5)},
        lambda m: m.idle,
        unrelated=lambda m: m.idle * m.z <= 1e6,
        second=lambda m: m.z == pyo.exp(m.y) * pyo.sin(m.x),
        first=lambda m: m.y + m.x**2 <= 1,
        third=lambda m: m.z**3 >= 30,
    )
    result = in_process(m).result
    assert (result.status, result.iterations) == ("infeasible", 0) and "interval" in result.evidence.text
    assert len(result.history) == 1  # programs that read the log expect a row
    assert {finding.name for finding in result.diagnosis.findings} == {"first", "second", "third"}


OPERATIONS = [
    lambda a, b: a * b,
    lambda a, b: a / b,
    lambda a, b: a - b,
    lambda a, b: a + b + 1,
    lambda a, b: a**b,
    lambda a, b: pyo.Expr_if(a <= b, a, pyo.log(a - b)),
    *(lambda a, b, p=p: a**p for p in (-2, -1, -0.5, 0.5, 1.5, 2, 3)),
    *(lambda a, b, f=f: f(a) for f in (abs, pyo.exp, pyo.log, pyo.log10, pyo.sqrt, pyo.sin, pyo.atan, pyo.cosh)),
]


@settings(max_examples=300)
@given(st.integers(0, 10**9))
def test_intervals_never_refute_rows_that_a_point_satisfies(seed):
    draw = np.random.default_rng(seed)
    m = pyo.ConcreteModel()
    m.x, m.rows, m.shared = pyo.Var(range(3)), pyo.ConstraintList(), pyo.Expression(range(12))
    for v in m.x.values():
        v.value = float(draw.choice([0, 1, -1, draw.normal(), draw.normal() * 5]))
        v.bounds = [
            None if (room := draw.choice([0, 0.1, 3, np.inf])) == np.inf else v.value + s * room for s in (-1, 1)
        ]
    parts = list(m.x.values())
    for k in range(12):
        try:
            body = OPERATIONS[draw.integers(len(OPERATIONS))](*(parts[i] for i in draw.integers(len(parts), size=2)))
            value = pyo.value(body, exception=False)
        except (ValueError, ArithmeticError, TypeError):
            continue
        if isinstance(value, float) and abs(value) < 1e6:
            m.shared[k] = body
            parts.append(m.shared[k])
            if draw.random() < 0.6:
                m.rows.add(m.shared[k] == value)
    m.cost = pyo.Objective(expr=sum(m.x.values()))
    solver = pyo.SolverFactory("ipmx")
    solver.solve(m, options={"max_iter": 1}, load_solutions=False)
    assert solver.result.status != "infeasible"


@pytest.mark.parametrize(
    ("options", "reduces"),
    [
        ({"presolve": "no"}, False),
        ({"method": "trust-region"}, False),
        ({"method": "trust-region", "presolve": "yes"}, True),
    ],
)
def test_when_presolve_runs(options, reduces):
    solved = in_process(
        m := model({"x": 0, "y": 0}, lambda m: m.x**2 + m.y**2, tie=lambda m: m.x == 2 * m.y, least=lambda m: m.y >= 1),
        **options,
    )
    assert ("Presolve leaves" in solved.log) == reduces and m.x.value == approx(2)
