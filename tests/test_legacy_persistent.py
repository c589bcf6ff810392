"""The calls of Pyomo's legacy persistent solvers, the results that are filled late, and edits of a model's parts."""

import copy
import pickle

import hs71
import pyomo.environ as pyo
import pytest
from helpers import model
from pyomo.opt import SolverResults
from pyomo.opt.results.container import ListContainer
from pytest import approx


def instance():
    m, solver = model({"x": (0, 0, 9)}, lambda m: (m.x - 3) ** 2), pyo.SolverFactory("ipmx_persistent")
    assert not solver.has_instance()
    solver.set_instance(m)
    return m, solver


def solved(solver, m, **keywords):
    pyo.assert_optimal_termination(solver.solve(save_results=False, **keywords))
    return approx(m.x.value, abs=1e-6)


def test_a_row_stays_added_or_removed_whatever_the_model_says():
    m, solver = instance()
    m.cap = pyo.Constraint(expr=m.x <= 1)
    solver.add_constraint(m.cap)
    assert solved(solver, m) == 1
    solver.remove_constraint(m.cap)
    assert m.cap.active and solved(solver, m) == 3
    m.cap.deactivate()
    solver.add_constraint(m.cap)
    assert solved(solver, m, warmstart=True) == 1
    solver.remove_constraint(m.cap)
    m.x.setub(2)
    solver.update_var(m.x)
    assert solved(solver, m, warmstart=True) == 2


def test_blocks_objectives_and_columns():
    m, solver = instance()
    m.part = pyo.Block()
    m.part.cap = pyo.Constraint(expr=m.x <= 1)
    solver.add_block(m.part)
    m.y = pyo.Var(bounds=(0, None))
    solver.add_column(m, m.y, 1, [m.part.cap], [-1])  # more room at 1 a unit, so 2 (3 - x) = 1
    assert solved(solver, m) == 2.5
    solver.remove_block(m.part)
    m.other = pyo.Objective(expr=(m.x - 7) ** 2)
    solver.set_objective(m.other)
    assert solved(solver, m) == 7


def test_duals_costs_and_slacks_are_loaded_on_demand():
    m, solver = instance()
    m.cap, m.least = pyo.Constraint(expr=m.x <= 1), pyo.Constraint(expr=m.x >= 0.25)
    solver.solve(load_solutions=False, save_results=False)
    solver.load_vars(), solver.load_duals(), solver.load_rc(), solver.load_slacks()
    found = m.x.value, m.dual[m.cap], m.rc[m.x], m.slack[m.cap], m.slack[m.least]
    assert found == approx((1, -4, 0, 0, -0.75), abs=1e-6)


@pytest.mark.parametrize("name", ["ipmx", "ipmx_persistent"])
def test_benders_cuts_take_the_solvers_name(name):
    """x + (3 - x)^2 is least at 2.5."""
    pytest.importorskip("mpi4py")
    from pyomo.contrib.benders.benders_cuts import BendersCutGenerator

    def second_stage(root):
        s = model({"x": 0, "bought": (0, 0, None)}, lambda s: s.bought**2, enough=lambda s: s.x + s.bought >= 3)
        return s, pyo.ComponentMap([(root.x, s.x)])

    m = model({"x": (0, 0, 10), "eta": (0, 0, None)}, lambda m: m.x + m.eta)
    m.cuts = BendersCutGenerator()
    m.cuts.set_input(root_vars=[m.x], tol=1e-6)
    m.cuts.add_subproblem(second_stage, {"root": m}, m.eta, subproblem_solver=name)
    for _ in range(40):
        pyo.SolverFactory("ipmx").solve(m)
        if not m.cuts.generate_cut():
            break
    assert m.x.value == approx(2.5, abs=1e-2)


@pytest.mark.parametrize("read", [str, len, copy.deepcopy, pickle.dumps, lambda s: s[0], lambda s: s.message])
def test_results_are_pyomos_own_on_any_use(read):
    results = pyo.SolverFactory("ipmx").solve(hs71.build())
    assert type(results) is SolverResults and vars(results).keys() >= vars(SolverResults()).keys()
    read(results.solver)
    assert type(results.solver) is ListContainer and len(results.solver) == len(results.problem) == 1
    assert results["Solver"][0]["Termination condition"] == "optimal" and results.problem.number_of_variables == 4
    # Older Pyomo's own results print their unset fields once they have been pickled.
    lines, copied = (
        set(str(r).replace("- ", "  ").splitlines()) for r in (results, pickle.loads(pickle.dumps(results)))
    )
    assert lines <= copied and "Status: ok" in str(results)


def test_a_field_that_is_set_before_any_is_read_keeps_its_value():
    first, second = (pyo.SolverFactory("ipmx").solve(hs71.build()) for _ in range(2))
    first.solver.status = "warning"
    assert (first.solver.status, first.solver[0].status, second.solver.status) == ("warning", "warning", "ok")


def test_every_switch_of_a_part_is_seen_by_a_used_solver():
    m, solver = model({"x": (0, 0, 9)}, lambda m: (m.x - 8) ** 2), pyo.SolverFactory("ipmx")
    m.parts = pyo.Block(
        [0, 1], rule=lambda b, i: b.add_component("cap", pyo.Constraint([0], rule=lambda *_: m.x <= 2 + i))
    )
    m.cuts = pyo.ConstraintList()
    edits = [
        (m.parts[0].deactivate, 3),
        (m.parts[1].cap[0].deactivate, 8),
        (lambda: m.cuts.add(m.x <= 5), 5),
        (lambda: m.cuts.__delitem__(1), 8),
        (m.parts[0].activate, 2),
        (lambda: m.parts[0].del_component("cap"), 8),
        (m.parts[1].cap.activate, 3),
        (m.parts.deactivate, 8),
        (lambda: m.add_component("late", pyo.Constraint(expr=m.x <= 1)), 1),
    ]
    for change, expected in edits:
        solver.solve(m), solver.solve(m), change(), solver.solve(m)
        assert m.x.value == approx(expected, abs=1e-6)
