"""Pyomo's own algorithms, with ipmx as their NLP solver."""

import os
import random

import many_solves
import numpy as np
import pyomo.environ as pyo
import pyomo_tools
import pytest
from helpers import model
from pyomo.contrib.sensitivity_toolbox import sens as toolbox
from pyomo.contrib.solver.common.factory import SolverFactory as NewSolverFactory
from pyomo.mpec import Complementarity, complements
from pytest import approx

import pyomo_ipmx


@pytest.fixture
def stand_in(monkeypatch):
    for factory, names in ((pyo.SolverFactory, ("ipopt", "ipopt_v2")), (NewSolverFactory, ("ipopt",))):
        for name in names:
            monkeypatch.setitem(factory._cls, name, factory._cls[name])
    pyomo_ipmx.stand_in_for_ipopt()


def test_gdpopt():
    pytest.importorskip("highspy")
    m = pyomo_tools.two_discs()
    pyo.SolverFactory("gdpopt.enumerate").solve(m, nlp_solver="ipmx", mip_solver="highs")
    assert (m.x.value, m.distance()) == approx((4, 1))


def test_multistart():
    random.seed(0)
    np.random.seed(0)
    m = many_solves.camel()
    pyo.SolverFactory("multistart").solve(m, solver="ipmx", iterations=30, strategy="rand")
    assert m.f() == approx(-1.0316285)


def test_mpec_nlp():
    m = model({"x": 0.5, "y": 0.1}, lambda m: (m.x - 2) ** 2 + (m.y - 1) ** 2)
    m.either = Complementarity(expr=complements(m.x >= 0, m.y >= 0))
    solver = pyo.SolverFactory("mpec_nlp")
    solver.options.solver = "ipmx"
    solver.solve(m)
    assert m.f() == approx(1, abs=1e-5)


def test_the_stand_in_answers_to_ipopts_name(stand_in):
    for factory in (pyo.SolverFactory, NewSolverFactory):
        m, solver = model({"x": 0}, lambda m: (m.x - 3) ** 2), factory("ipopt")
        solver.solve(m)
        assert m.x.value == approx(3) and solver.result.status == "optimal" and factory("ipmx").name == "ipmx"


def test_mindtpy(stand_in):
    pytest.importorskip("highspy")
    m = pyomo_tools.whole_number()
    pyo.SolverFactory("mindtpy").solve(m, nlp_solver="ipopt", mip_solver="appsi_highs")
    assert m.gain() == approx(4 + 6**0.5)


def test_parmest(stand_in):
    pytest.importorskip("pandas")
    from pyomo.contrib.parmest import parmest
    from pyomo.contrib.parmest.experiment import Experiment

    class Measurement(Experiment):
        def __init__(self, time, seen):
            self.time, self.seen = time, seen

        def get_labeled_model(self):
            m = model({"a": 0, "b": 0, "y": 0}, line=lambda m: m.y == m.a + m.b * self.time)
            m.a.fix()
            m.b.fix()
            for name, pairs in {
                "experiment_outputs": [(m.y, self.seen)],
                "unknown_parameters": [(v, pyo.ComponentUID(v)) for v in (m.a, m.b)],
                "measurement_error": [(m.y, None)],
            }.items():
                m.add_component(name, pyo.Suffix(direction=pyo.Suffix.LOCAL))
                m.component(name).update(pairs)
            return m

    seen = [0.9, 3.2, 4.8, 7.1, 9.0]
    _, theta = parmest.Estimator([Measurement(t, y) for t, y in enumerate(seen)], obj_function="SSE").theta_est()
    assert (theta["b"], theta["a"]) == approx(tuple(np.polyfit(range(5), seen, 1)))


def test_the_stand_in_leaves_ipmx_one_of_ipopts_class(stand_in):
    """PyROS asks that before it passes its time limit on."""
    kind = pyo.SolverFactory.get_class("ipopt")
    assert all(isinstance(pyo.SolverFactory(name), kind) for name in ("ipmx", "ipopt", "ipmx_minlp"))
    assert not isinstance(pyo.SolverFactory("glpk"), kind)


def on_a_circle():
    """The solution is (x, y) = r (3, 4) / 5, and s = a + x. Only s is linear, so the writer puts it last."""
    m = model({"x": 1, "y": 1, "s": 0})
    m.r, m.a = pyo.Param(initialize=2, mutable=True), pyo.Var(initialize=7, bounds=(7, 9))
    m.a.fix()
    m.circle, m.total = pyo.Constraint(expr=m.x**2 + m.y**2 == m.r**2), pyo.Constraint(expr=m.s == m.a + m.x)
    m.f = pyo.Objective(expr=-3 * m.x - 4 * m.y)
    return m


def test_k_aug_gives_the_slopes_under_the_right_names(stand_in):
    slopes, names = toolbox.get_dsdp(on_a_circle(), ["r", "a"], {})
    found = dict(zip(names, slopes.toarray().T.tolist(), strict=True))
    assert found == {"x": approx([0.6, 0]), "y": approx([0.8, 0]), "s": approx([0.6, 1]), "a": approx([0, 1])}


def test_k_aug_and_dot_sens_move_the_solution_and_leave_no_files(stand_in):
    m = on_a_circle()
    moved = toolbox.sensitivity_calculation("k_aug", m, [m.r, m.a], [3, 8])
    assert (moved.x(), moved.y(), moved.s()) == approx((1.8, 2.4, 9.8)) and not os.listdir()


def test_k_aug_gives_the_first_derivatives(stand_in):
    m = on_a_circle()
    m.a.unfix()
    m.a.setub(7)
    gradient, jacobian, columns, rows, _ = toolbox.get_dfds_dcds(m, ["a"])
    order = [columns.index(name) for name in "xysa"]
    assert gradient[order] == approx([-3, -4, 0, 0]) and rows[:2] == ["circle", "total"]
    assert jacobian.toarray()[:, order] == approx(np.array([[2.4, 3.2, 0, 0], [-1, 0, 1, -1]]))


@pytest.mark.parametrize(
    ("tool", "option", "words"),
    [("k_aug", "compute_inv", "has only"), ("k_aug", "dsdp_mode", "suffix dcdp"), ("dot_sens", "dsdp_mode", "dcdp")],
)
def test_k_aug_names_what_it_lacks(stand_in, tool, option, words):
    with pytest.raises(ValueError, match=words):
        pyo.SolverFactory(tool).solve(on_a_circle(), options={option: ""})
