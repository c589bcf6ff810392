"""What is said about a model that has no solution."""

from pathlib import Path

import pyomo.environ as pyo
import pytest
from helpers import in_process, model
from pytest import approx

from pyomo_ipmx import ModelError
from pyomo_ipmx.problem import compiled
from pyomo_ipmx.text import grouped


def tank(steps=20):
    """Each step adds at most 1, so the level ends 2 short."""
    m = pyo.ConcreteModel()
    m.level, m.feed = pyo.Var(range(steps + 1)), pyo.Var(pyo.RangeSet(steps), bounds=(0, 1))
    m.level[0].fix(3)
    m.balance = pyo.Constraint(pyo.RangeSet(steps), rule=lambda m, k: m.level[k] == m.level[k - 1] + m.feed[k])
    m.target = pyo.Constraint(expr=m.level[steps] >= steps + 5)
    m.cost = pyo.Objective(expr=sum(m.feed.values()))
    return m


@pytest.mark.parametrize("steps", [20, 2000])
def test_limits_bounds_and_fixed_values_come_before_the_equations(steps):
    result = in_process(m := tank(steps)).result
    parts = "target", f"feed[1..{steps}] <= 1", "level[0] fixed at 3", f"balance[1..{steps}]", "This is proven"
    places = [result.diagnosis.text.index(part) for part in parts]
    assert places == sorted(places)
    assert sum(max(-row.slack(), 0) for row in m.component_data_objects(pyo.Constraint)) == approx(2, abs=1e-3)


def test_indices_are_grouped_into_runs():
    assert grouped(["a[1]", "a[3]", "a[2]", "a[7]", "b", "u[1].c[x]", "u[1].c[y]"]) == "a[1..3; 7], b, u[1].c[x; y]"


@pytest.mark.parametrize("n", [2, 3, 5, 8, 13, 21, 40])
def test_of_many_linear_conflicts_one_is_named(n):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(range(n)), pyo.Var(range(n))
    m.least = pyo.Constraint(range(n), rule=lambda m, k: m.x[k] + m.y[k] >= 2)
    m.most = pyo.Constraint(range(n), rule=lambda m, k: m.x[k] + m.y[k] <= 1)
    diagnosis = in_process(m).result.diagnosis
    k = diagnosis.findings[0].name.partition("[")[2]
    assert {f.name for f in diagnosis.findings} == {f"least[{k}", f"most[{k}"} and "Without any one" in diagnosis.text


def test_convex_rows_give_a_proof_and_others_a_local_verdict():
    rows = {"disc": lambda m: (m.x - m.y) ** 2 + (m.x + m.y) ** 2 <= 2, "line": lambda m: m.x + 2 * m.y >= 2.3}
    result = in_process(model({"x": 0, "y": 0}, lambda m: m.x, **rows)).result
    assert result.message.endswith("the model has no feasible point.")
    # The sum is at most the root of 2, which intervals cannot see.
    result = in_process(model({"x": 1}, wave=lambda m: pyo.sin(m.x) + pyo.cos(m.x) >= 1.5)).result
    assert result.status == "infeasible" and "This is local" in result.message


def test_a_named_method_stops_at_a_proof_too():
    run = in_process(tank(), method="augmented-lagrangian")
    assert run.code == 200 and run.iterations < 50


def test_the_explanation_can_be_turned_off():
    result = in_process(tank(), diagnosis="no").result
    assert result.status == "infeasible" and not result.diagnosis.findings and "diagnosis" not in result.timing


def test_the_page_begins_with_the_conflict():
    in_process(tank(), report="page.html")
    page = Path("page.html").read_text(encoding="utf-8")
    places = [page.index(part) for part in ("<h2>Conflict", "<td>target<", "<td>balance[1]<", "<h2>Summary")]
    assert places == sorted(places)


def test_a_jacobian_that_would_not_fit_is_refused_in_words(monkeypatch):
    monkeypatch.setattr(compiled, "usable_memory", lambda: 1e8)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4000))
    m.mean = pyo.Expression(expr=sum(m.x.values()) / 4000)
    m.fair = pyo.Constraint(range(4000), rule=lambda m, i: m.x[i] <= 1.2 * m.mean)
    with pytest.raises(ModelError, match=r"memory.*shared expression"):
        in_process(m)


@pytest.mark.parametrize("n", [2, 6, 200])
@pytest.mark.parametrize("start", [1.0, 1e3])
def test_rows_that_hold_only_on_the_bounds_are_not_refuted_from_afar(n, start):
    """With the weight 1 on the row, the violation is exactly what the variables can give up."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), bounds=(0, 3 * start), initialize=start)
    m.total, m.gain = pyo.Constraint(expr=sum(m.x.values()) <= 0), pyo.Objective(expr=-sum(m.x.values()))
    m.dual = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.dual[m.total] = -1e8
    solver = pyo.SolverFactory("ipmx")
    solver.solve(m, options={"presolve": "no", "warm_start_init_point": "yes"}, load_solutions=False)
    assert solver.result.status.solved and solver.result.objective == pytest.approx(0, abs=1e-6)
