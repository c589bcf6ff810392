"""Compiled libraries, Python functions, grey boxes, L-BFGS and the derivative test."""

import math
import os
import re
import shutil
import subprocess

import hock_schittkowski as hs
import hs71
import numpy as np
import own_functions
import pyomo.environ as pyo
import pytest
from helpers import ROOT, by_executable, in_process, ipmx, model, write_nl
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock, ExternalGreyBoxModel
from pytest import approx
from scipy.sparse import coo_matrix

from pyomo_ipmx import ModelError, read_nl


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    if built := os.environ.get("IPMX_TEST_LIBRARY"):  # by a cross-compiler
        return built
    if not shutil.which("cc") or os.name == "nt":
        pytest.skip("needs a C compiler named cc")
    path = str(tmp_path_factory.mktemp("library") / "functions.so")
    subprocess.run(["cc", "-shared", "-fPIC", ROOT / "tests" / "functions.c", "-o", path, "-lm"], check=True)
    return path


def calling(function, start=0.0, shape=lambda m: m.call(m.x)):
    m = model({"x": start})
    m.call = function
    m.f = pyo.Objective(expr=shape(m))
    return m


@pytest.mark.parametrize("solve", [in_process, by_executable])
def test_a_compiled_function(library, solve):
    m = calling(pyo.ExternalFunction(library=library, function="bowl"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AMPLFUNC", library if solve is by_executable else "")
        assert solve(m).code == 0 and m.x.value == approx(2)


def test_strings_repeated_arguments_and_second_derivatives(library, monkeypatch):
    monkeypatch.setenv("AMPLFUNC", library)
    path = write_nl(1, "o0 fX v0 h3:one v0 fX n5 h3:two o77 v0", x0=[2.0], extra="F0 1 -1 mixed", functions=1)
    with open(path, "r+") as file:
        text = file.read().replace("fX", "f0 3")
        file.seek(0)
        file.write(text)
    nlp = read_nl(path)  # x^3 + 10 x^4
    assert (nlp.evaluate_objective(), nlp.evaluate_grad_objective()[0], nlp.evaluate_hessian_lag().data[0]) == (
        168,
        332,
        492,
    )


def test_a_librarys_error_cuts_the_step_or_is_reported(library):
    def log():
        return pyo.ExternalFunction(library=library, function="checked_log")

    m = calling(log(), 10, lambda m: m.x - m.call(m.x))
    assert in_process(m).code == 0 and m.x.value == approx(1)
    run = in_process(calling(log(), 1, lambda m: m.call(-1 - m.x**2)))
    assert run.code == 550 and "checked_log(-2): -2 is not positive" in run.result.message


def test_a_missing_library_or_function_is_named(library):
    with pytest.raises(ModelError, match=re.escape(f"{os.path.basename(library)}: absent")):
        in_process(calling(pyo.ExternalFunction(library=library, function="absent")))
    with pytest.raises(ModelError, match=r"cannot load the function library nowhere\.so"):
        in_process(calling(pyo.ExternalFunction(library="nowhere.so", function="bowl")))
    with pytest.raises(ModelError, match="takes 1 argument"):
        in_process(calling(pyo.ExternalFunction(library=library, function="bowl"), shape=lambda m: m.call(m.x, m.x)))
    calling(pyo.ExternalFunction(library=library, function="bowl")).write("model.nl")
    done = ipmx("model")
    assert done.returncode == 1 and "AMPLFUNC: bowl" in done.stderr
    assert "EXIT: Optimal" in ipmx("-i", library, "model").stdout


@pytest.mark.parametrize(
    ("callables", "is_exact"),
    [
        ({"function": lambda x: (x - 2) ** 2}, False),
        ({"function": lambda x: (x - 2) ** 2, "gradient": lambda a, _: np.array([2 * (a[0] - 2)])}, False),
        (
            {
                "function": lambda x: (x - 2) ** 2,
                "gradient": lambda a, _: [2 * (a[0] - 2)],
                "hessian": lambda a, _: [2],
            },
            True,
        ),
        ({"fgh": lambda a, order, _: ((a[0] - 2) ** 2, [2 * (a[0] - 2)], [2])}, True),
    ],
)
def test_a_python_function(callables, is_exact):
    m = calling(pyo.ExternalFunction(**callables))
    run = in_process(m)
    assert run.code == 0 and m.x.value == approx(2) and ("L-BFGS" in run.log) != is_exact


def test_a_python_functions_errors():
    m = calling(pyo.ExternalFunction(lambda x: x - math.log(x)), 30)
    assert in_process(m).code == 0 and m.x.value == approx(1)
    with pytest.raises(KeyError):
        in_process(calling(pyo.ExternalFunction(lambda x: {}[x])))


class Hs71Box(ExternalGreyBoxModel):
    """The sphere as an equation and the product as an output."""

    def input_names(self):
        return list("abcd")

    def equality_constraint_names(self):
        return ["sphere"]

    def output_names(self):
        return ["product"]

    def set_input_values(self, values):
        self.x = values

    def evaluate_equality_constraints(self):
        return np.array([self.x @ self.x - 40])

    def evaluate_outputs(self):
        return np.array([self.x.prod()])

    def evaluate_jacobian_equality_constraints(self):
        return coo_matrix([2 * self.x])

    def evaluate_jacobian_outputs(self):
        return coo_matrix([self.x.prod() / self.x])


class Hs71BoxWithHessians(Hs71Box):
    def set_equality_constraint_multipliers(self, values):
        (self.on_sphere,) = values

    def set_output_constraint_multipliers(self, values):
        (self.on_product,) = values

    def evaluate_hessian_equality_constraints(self):
        return coo_matrix(2 * self.on_sphere * np.eye(4))

    def evaluate_hessian_outputs(self):
        return coo_matrix(self.on_product * np.tril(self.x.prod() / np.outer(self.x, self.x), -1))


@pytest.mark.parametrize("fixes_one", [False, True])
@pytest.mark.parametrize("box", [Hs71Box, Hs71BoxWithHessians])
def test_a_grey_box(box, fixes_one):
    m = hs71.build()
    m.product.deactivate()
    m.sphere.deactivate()
    m.box = ExternalGreyBoxBlock()
    m.box.set_external_model(box(), inputs=list(m.x.values()))
    m.box.outputs["product"].setlb(25)
    if fixes_one:
        m.x[1].fix(1)
    run = in_process(m, derivative_test="second-order")
    assert run.code == 0 and m.cost() == approx(hs71.OPTIMUM)
    assert "found no error" in run.log and ("L-BFGS" in run.log) == (box is Hs71Box)


@pytest.mark.parametrize("build", [own_functions.with_a_function, own_functions.with_a_grey_box])
def test_the_example(build):
    (x,) = (root.real for root in np.roots([2, 0, 1, -2]) if not root.imag)
    m = build()
    assert in_process(m).code == 0 and m.distance() == approx((x - 2) ** 2 + x**4) == own_functions.OPTIMUM


@pytest.mark.parametrize(
    "method", ["auto", "trust-region", "modified-barrier", "classical-barrier", "multiple-barrier"]
)
def test_limited_memory_needs_no_second_derivatives(method):
    for build, optimum in hs.PROBLEMS.values():
        m = build()
        run = in_process(m, method=method, hessian_approximation="limited-memory")
        assert (
            run.code < 100
            and m.f() == approx(optimum, rel=1e-5)
            and run.result.timing.get("second derivatives", 0) == 0
        )


def test_the_derivative_test_names_a_wrong_derivative():
    m = calling(pyo.ExternalFunction(lambda x: x**2, lambda a, _: [3 * a[0]]), 1.0)
    run = in_process(m, derivative_test="first-order", max_iter=0)
    assert "* The derivative of f in x is 3." in run.log and "found 1 error" in run.message


@pytest.mark.parametrize("listed", ["{}", "gone.so\n{}", "'{}'", '"gone.so" "{}"'])
def test_a_library_gets_all_that_ampl_offers_it(library, listed, monkeypatch):
    m = calling(pyo.ExternalFunction(library=library, function="ranked"), shape=lambda m: m.call(1, m.x))
    monkeypatch.setenv("AMPLFUNC", listed.format(library))
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    log = by_executable(m).log
    assert m.x.value == approx(5) and "the library was called" in log and log.endswith("the library was reset\n")


class Root(ExternalGreyBoxModel):
    def input_names(self):
        return ["u"]

    def output_names(self):
        return ["v"]

    def set_input_values(self, values):
        self.root = math.sqrt(values[0])

    def evaluate_outputs(self):
        return np.array([self.root])

    def evaluate_jacobian_outputs(self):
        return coo_matrix([[0.5 / self.root]])


@pytest.mark.parametrize(("cap", "expected"), [(1, 0.36), (0.3, 0.3)])
def test_a_grey_box_with_a_domain_and_a_row_of_its_own(cap, expected):
    m = pyo.ConcreteModel()
    m.box = ExternalGreyBoxBlock(external_model=Root())
    u, v = m.box.inputs["u"], m.box.outputs["v"]
    u.value, v.value = 0.01, 0.1
    m.box.cap = pyo.Constraint(expr=u <= cap)
    m.f = pyo.Objective(expr=(v - 0.6) ** 2)
    assert in_process(m).code == 0 and u.value == approx(expected, abs=1e-5)
