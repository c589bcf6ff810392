"""`ipmx_persistent`, in both factories."""

import copy
import pickle
import random
import runpy
import unittest
from importlib.util import find_spec

import pyomo.environ as pyo
import pytest
from helpers import model
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.contrib.solver.common.base import PersistentSolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.util import NoDualsError
from pytest import approx

from pyomo_ipmx import ModelError


@pytest.fixture(params=[pyo.SolverFactory, SolverFactory], ids=["legacy", "modern"])
def solver(request):
    return request.param("ipmx_persistent")


def without_checks(solver):
    for flag in solver.config.auto_updates:
        solver.config.auto_updates[flag] = False
    return solver


def nearest():
    """x comes as near to p as its bounds and the row allow, and y to q."""
    m = model({"x": (0, -9, 9), "y": (0, -9, 9)})
    m.p, m.q, m.top = (pyo.Param(initialize=value, mutable=True) for value in (1.0, 2.0, 8.0))
    m.y.setub(m.top)
    m.gap = pyo.Expression(expr=m.y - m.q)
    m.row = pyo.Constraint(expr=m.x <= 5)
    m.f = pyo.Objective(expr=(m.x - m.p) ** 2 + m.gap**2)
    return m


def point(solver, m):
    solver.solve(m)
    return approx((m.x.value, m.y.value), abs=1e-6)


def test_it_is_a_persistent_solver(solver):
    assert solver.is_persistent() and isinstance(SolverFactory("ipmx_persistent"), PersistentSolverBase)
    with pytest.raises(RuntimeError, match="set_instance"):
        solver.update_parameters()


def test_unchecked_values_wait_for_their_explicit_update(solver):
    without_checks(solver).set_instance(m := nearest())
    m.p, m.top = 3, 1.5
    assert point(solver, m) == (1, 2)
    solver.update_parameters()
    m.p = 4
    assert point(solver, m) == (3, 1.5)
    m.x.setub(2)
    assert point(solver, m) == (3, 1.5)
    solver.update_variables([m.x])
    assert point(solver, m) == (2, 1.5)
    m.x.fix(-1)
    solver.update_variables([m.x])
    assert point(solver, m) == (-1, 1.5)
    m.x.unfix()
    solver.update_variables([m.x])
    assert point(solver, m) == (2, 1.5)


def test_unchecked_rows_and_objectives_wait_for_their_explicit_update(solver):
    without_checks(solver).set_instance(m := nearest())
    m.row.set_value(m.x <= 0.5)
    m.b = pyo.Block()
    m.b.cut = pyo.Constraint(expr=m.y <= 1)
    assert point(solver, m) == (1, 2)
    solver.remove_constraints([m.row])
    solver.add_constraints([m.row])
    assert point(solver, m) == (0.5, 2)
    solver.add_block(m.b)
    assert point(solver, m) == (0.5, 1)
    solver.remove_block(m.b)
    m.f.deactivate()
    m.g = pyo.Objective(expr=m.y - m.x**2, sense=pyo.maximize)
    assert point(solver, m) == (0.5, 2)
    solver.set_objective(m.g)
    m.p = 7
    assert point(solver, m) == (0, 8)


def test_a_wrong_explicit_update_changes_nothing(solver):
    without_checks(solver).set_instance(m := nearest())
    m.cut = pyo.Constraint(expr=m.y <= 1)
    with pytest.raises(ModelError, match="row is already in the solver"):
        solver.add_constraints([m.cut, m.row])
    with pytest.raises(ModelError, match="cut is not in the solver"):
        solver.remove_constraints([m.cut])
    assert point(solver, m) == (1, 2)


@settings(max_examples=15)
@given(st.integers(0, 10**9))
def test_told_of_every_edit_it_answers_as_a_fresh_solver_does(seed):
    draw, m = random.Random(seed), nearest()
    solver = without_checks(pyo.SolverFactory("ipmx_persistent"))
    m.cuts = pyo.ConstraintList()
    solver.set_instance(m)
    for _ in range(10):
        x, value = draw.choice([m.x, m.y]), draw.choice([0, 1, draw.uniform(-1, 1)])
        if (kind := draw.randrange(4)) == 0:
            draw.choice([m.p, m.q]).set_value(3 * value)
            solver.update_parameters()
        elif kind == 1:
            x.setlb(-2 - value)
            x.fix(-1) if draw.random() < 0.5 else x.unfix()
            solver.update_variables([x])
        elif kind == 2:
            solver.add_constraints([m.cuts.add(x + value * m.p / 4 <= 2)])
        elif m.cuts:
            solver.remove_constraints([m.cuts[k := draw.choice(list(m.cuts))]])
            del m.cuts[k]
        pyo.SolverFactory("ipmx").solve(fresh := m.clone())
        solver.solve()
        assert m.f() == approx(fresh.f(), abs=1e-6)


def test_getters(solver):
    m = nearest()
    m.p, m.q = 6, 9
    with pytest.raises(NoDualsError):
        solver.get_duals()
    solver.solve(m, load_solutions=False)
    assert (m.x.value, solver.get_primals([m.x])[m.x]) == approx((0, 5))
    assert (solver.get_duals()[m.row], solver.get_reduced_costs()[m.y]) == approx((-2, -2))
    solver.load_vars([m.y])
    assert (m.x.value, m.y.value) == approx((0, 8))


def test_another_model_or_a_copy_starts_afresh():
    solver = without_checks(pyo.SolverFactory("ipmx_persistent"))
    solver.solve(m := nearest())
    m.p = 2
    for other in copy.deepcopy(solver), pickle.loads(pickle.dumps(solver)):
        assert point(other, m) == (2, 2)
    solver.solve(m.clone())
    assert point(solver, m) == (2, 2)


def test_files_cannot_be_kept_of_a_model_that_the_solver_does_not_follow():
    with pytest.raises(ModelError, match="auto_updates"):
        without_checks(pyo.SolverFactory("ipmx_persistent")).solve(nearest(), solnfile="model.sol")


@pytest.mark.filterwarnings("ignore:Unknown pytest.mark")
def test_pyomos_own_tests_of_solvers(monkeypatch):
    """Those that it runs on Ipopt, whose class they take from their module's lists."""
    pytest.importorskip("parameterized")
    monkeypatch.setattr("pyomo.contrib.solver.solvers.ipopt.Ipopt", type(SolverFactory("ipmx_persistent")))
    path = find_spec("pyomo.contrib.solver.tests.solvers.test_solvers").origin
    module, outcome = runpy.run_path(path), unittest.TestResult()
    for case in module["TestDualSignConvention"], module["TestSolvers"]:
        for name in unittest.defaultTestLoader.getTestCaseNames(case):
            if "_ipopt" in name:
                case(name)(outcome)
    assert not outcome.errors + outcome.failures, "\n".join(text for _, text in outcome.errors + outcome.failures)
    assert outcome.testsRun - len(outcome.skipped) > 60
