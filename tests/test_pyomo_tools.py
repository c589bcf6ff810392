"""Pyomo's own algorithms, with ipmx as their NLP solver."""

import random

import many_solves
import numpy as np
import pyomo.environ as pyo
import pyomo_tools
import pytest
from helpers import model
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
