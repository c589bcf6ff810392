"""What programs that were written for Ipopt rely on."""

import contextlib
import io
import logging
import math
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import hs71
import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from helpers import IPMX, add_suffixes, by_executable, hs71_file, in_process, ipmx, model
from pyomo.common.errors import ApplicationError
from pyomo.contrib.pynumero.interfaces.nlp_projections import ProjectedNLP
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import UnaryFunctionExpression
from pyomo.mpec import Complementarity, complements
from pyomo_ipmx.solver_plugins.translation import components

import pyomo_ipmx
from pyomo_ipmx import ModelError


def solve(m, **keywords):
    solver = pyo.SolverFactory("ipmx")
    pyo.assert_optimal_termination(solver.solve(m, **keywords))
    return solver


def in_a_batch(m):
    with ThreadPoolExecutor(1) as thread:
        (answer,) = pyomo_ipmx.solve_batch([m], executor=thread)
    if isinstance(answer, Exception):
        raise answer


EVERY_ENTRY = pytest.mark.parametrize(
    "entry",
    [solve, lambda m: NewFactory("ipmx").solve(m), in_a_batch, pyomo_ipmx.sensitivity],
    ids=["legacy", "new", "batch", "sensitivity"],
)


@EVERY_ENTRY
def test_a_block_is_solved_on_its_own_and_a_reference_is_no_second_row(entry):
    m = model({"x": 1, "y": 1, "other": 7}, elsewhere=lambda m: m.other == 1)
    m.unit = add_suffixes(pyo.Block(concrete=True))
    m.unit.need = pyo.Constraint(expr=m.x + m.y >= 4)
    m.unit.alias = pyo.Reference(m.unit.need)
    m.unit.cost = pyo.Objective(expr=m.x**2 + m.y**2)
    entry(m.unit)
    assert (m.x.value, m.unit.dual[m.unit.need], m.other.value) == pytest.approx((2, 4, 7), abs=1e-6)


@EVERY_ENTRY
def test_an_abstract_model_is_refused(entry):
    with pytest.raises((ModelError, RuntimeError), match="constructed"):
        entry(pyo.AbstractModel())


def test_a_kernel_model_is_solved_in_a_batch():
    k = pmo.block()
    k.x, k.dual = pmo.variable(value=0), pmo.suffix(direction=pmo.suffix.IMPORT)
    k.cost, k.cap = pmo.objective((k.x - 3) ** 2), pmo.constraint(k.x <= 1)
    in_a_batch(k)
    assert (k.x.value, k.dual[k.cap]) == pytest.approx((1, -4), abs=1e-6)


def test_an_unbounded_kernel_model_says_that_nothing_was_loaded(caplog):
    k = pmo.block()
    k.x = pmo.variable(value=0)
    k.cost = pmo.objective(k.x)
    pyo.SolverFactory("ipmx").solve(k)
    assert "No solution is available" in caplog.text and k.x.value == 0


def transformed_mpec(on_part):
    m = model({"x": 1, "y": 0}, lambda m: (m.x - 2) ** 2 + (m.y - 1) ** 2)
    m.part = pyo.Block()
    m.part.either = Complementarity(expr=complements(m.x >= 0, m.y >= 0))
    pyo.TransformationFactory("mpec.nl").apply_to(m.part if on_part else m)
    return m


@pytest.mark.parametrize("on_part", [False, True])
def test_conditions_that_mpec_nl_has_marked_are_enforced_or_refused(on_part):
    for entry in (solve, in_a_batch):
        entry(m := transformed_mpec(on_part))
        assert (m.x.value, m.y.value) == pytest.approx((2, 0), abs=1e-4)
    with pytest.raises(ModelError, match="complementarity"):
        pyomo_ipmx.sensitivity(transformed_mpec(on_part))


def test_a_renamed_slot_sends_the_model_through_the_writer(monkeypatch):
    monkeypatch.setattr(components, "read_variables", lambda *_: VarData._slot_that_is_gone)
    solve(m := model({"x": 1}, lambda m: (m.x - 3) ** 2))
    assert m.x.value == pytest.approx(3)


def test_what_neither_reader_knows_is_refused_by_name():
    m = model({"x": 1}, lambda m: UnaryFunctionExpression((m.x,), "erf", math.erf))
    with pytest.raises(ModelError, match="erf is not supported"):
        solve(m)
    assert m.x.value == 1


def test_a_share_fixed_at_zero_drops_out_of_an_entropy():
    m = model({"a": (0.3, 0, 1), "b": (0.3, 0, 1), "c": (0, 0, 1)}, total=lambda m: m.a + m.b + m.c == 1)
    m.entropy = pyo.Objective(expr=sum(p * pyo.log(p) for p in (m.a, m.b, m.c)))
    m.c.fix()
    solve(m)
    assert m.a.value == pytest.approx(0.5)


def test_a_division_by_zero_is_no_infinite_limit():
    m = model({"x": 0, "y": 0, "held": 0}, lambda m: m.x**2 + m.y**2, cap=lambda m: m.x <= m.y + 1 / m.held)
    m.held.fix()
    outcome = in_process(m)
    assert outcome.code == 550 and "cap is undefined at the start, because of 1 / 0" in outcome.result.message


def test_an_evaluation_error_names_the_expression():
    m = model({"x": (-1, -2, -0.5)})
    m.activity = pyo.Expression(expr=1 + pyo.log(m.x))
    m.row = pyo.Constraint(expr=m.activity**2 == 1)
    assert "log(-1) in the expression activity" in in_process(m).result.message


def test_a_function_of_params_alone_is_called_with_their_values_only():
    m = model({"x": 1})
    m.year = pyo.Param(initialize=2020, mutable=True)
    m.demand = pyo.ExternalFunction(lambda year: {2020: 3.0, 2021: 4.0}[year])
    m.miss = pyo.ExternalFunction(lambda year, x: (x - {2020: 3.0, 2021: 4.0}[year]) ** 2)
    m.f = pyo.Objective(expr=(m.x - m.demand(m.year)) ** 2 + m.miss(m.year, m.x))
    solver = solve(m)
    m.year = 2021
    solver.solve(m)
    assert m.x.value == pytest.approx(4)


@pytest.mark.parametrize("route", [in_process, by_executable])
def test_special_ordered_sets_are_relaxed_with_a_warning(route):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(0, 5))
    m.cost = pyo.Objective(expr=(m.x[1] - 1) ** 2 + (m.x[2] - 2) ** 2)
    m.one = pyo.SOSConstraint(var=m.x, sos=1)
    outcome = route(m)
    assert "Special ordered sets are ignored" in outcome.message and "x[1], x[2]" in outcome.log
    assert (m.x[1].value, m.x[2].value) == pytest.approx((1, 2), abs=1e-6)


def test_a_solve_that_moves_the_point_counts_an_iteration():
    outcome = in_process(model({"y": 1}, row=lambda m: m.y == 100))
    assert outcome.iterations == 1 and len(outcome.result.history) == 2


def test_the_history_has_the_models_own_objective():
    outcome = in_process(model({"x": 0}, lambda m: 5 - (m.x - 1) ** 2, pyo.maximize))
    assert [row.objective for row in outcome.result.history] == pytest.approx([4, 5])
    assert "   1 -5.0000000e+00" in outcome.log


def test_the_error_after_a_failed_solve_holds_the_diagnosis():
    m = model({"x": (-1, -2, -0.5)}, lambda m: pyo.log(m.x))
    with pytest.raises(ValueError, match=r"(?s)Cannot load a SolverResults object with bad status: error.*log\(-1"):
        pyo.SolverFactory("ipmx").solve(m)
    with pytest.raises(NoOptimalSolutionError, match=r"log\(-1"):
        NewFactory("ipmx").solve(m)


def test_options_with_of_replace_an_options_file(caplog):
    Path("ipopt.opt").write_text("max_iter 1\n")
    with caplog.at_level(logging.WARNING):
        solve(hs71.build(), options={"OF_max_iter": 100})
    assert "ipopt.opt' will be ignored" in caplog.text
    with pytest.raises(ValueError, match="option_file_name"):
        solve(hs71.build(), options={"OF_max_iter": 100, "option_file_name": "ipopt.opt"})


def test_a_name_that_the_console_lacks_is_escaped():
    m = pyo.ConcreteModel()
    m.add_component("\N{GREEK SMALL LETTER THETA}", x := pyo.Var(within=pyo.Binary))
    m.cost = pyo.Objective(expr=(x - 2) ** 2)
    with contextlib.redirect_stdout(console := io.TextIOWrapper(io.BytesIO(), encoding="cp1252")):
        solve(m, tee=True)
    assert b"\\u03b8" in console.buffer.getvalue()


@pytest.mark.parametrize("options", [{}, {"multistart": 2}])
@pytest.mark.parametrize("error", [ZeroDivisionError, OverflowError, KeyError])
def test_an_error_in_a_callback_reaches_the_user(error, options):
    def callback(row, values):
        if row.number == 2:
            raise error

    with pytest.raises(error):
        solve(model({"x": 1}, lambda m: (m.x - 3) ** 4), callback=callback, options=options)


def test_multistart_shows_every_run_and_keeps_a_function_that_cannot_travel():
    m = model({"x": (1, -3, 3)})
    m.wells = pyo.ExternalFunction(lambda x: (x * x - 1) ** 2 + 0.3 * x)
    m.f = pyo.Objective(expr=m.wells(m.x))
    seen = []
    solve(m, options={"multistart": 3}, callback=lambda row, values: seen.append(row.number))
    assert seen.count(0) == 3
    with ProcessPoolExecutor(1) as pool:
        assert not solve(m, options={"multistart": 3}, executor=pool).result.warnings


@pytest.mark.parametrize("method", ["gradient-based", "user-scaling", "none"])
def test_the_new_interface_scales_by_suffixes_on_any_block(method):
    m = pyo.ConcreteModel()
    m.water = b = pyo.Block()
    b.h = pyo.Var(initialize=1e-5, bounds=(0, None))
    b.product = pyo.Constraint(expr=b.h**2 == 1e-14)
    b.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    b.scaling_factor.update([(b.h, 1e7), (None, 1e14)])
    NewFactory("ipmx").solve(m, solver_options={"nlp_scaling_method": method})
    assert b.h.value == pytest.approx(1e-7, rel=1e-6)


def test_the_new_loader_follows_pyomos_contract():
    m = model({"x": 1, "y": 1}, lambda m: (m.x - 3) ** 2 + m.y, on=lambda m: m.x <= 1, off=lambda m: m.x <= 5)
    m.y.fix()
    m.off.deactivate()
    m.part = pyo.Block()
    m.part.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.part.dual[m.off] = 99
    results = NewFactory("ipmx").solve(m)
    assert dict(m.part.dual.items()) == results.solution_loader.get_duals([m.on, m.off]) == {m.on: pytest.approx(-4)}
    assert len(results.solution_loader.get_reduced_costs([m.x, m.y])) == 1
    log = results.extra_info.iteration_log
    assert len(log) == results.extra_info.iteration_count + 1 and log[-1]["objective"] == pytest.approx(5)


def test_the_new_interface_tells_an_empty_model_from_a_contradictory_one():
    solver, lenient = NewFactory("ipmx"), {"raise_exception_on_nonoptimal_result": False}
    assert solver.solve(pyo.ConcreteModel(), load_solutions=False, **lenient).termination_condition.name == "emptyModel"
    m = model({"x": -1}, floor=lambda m: m.x >= 0)
    m.x.fix()
    with pytest.raises(NoSolutionError, match="floor"):
        solver.solve(m, **lenient)
    m.x.fix(1)
    assert solver.solve(m, working_dir="kept").solution_status.name == "optimal"


def test_halt_on_ampl_error_stops_at_the_first_undefined_trial():
    m = model({"x": 10}, lambda m: m.x - pyo.log(m.x))  # Newton's step leads to -80
    with pytest.raises(ApplicationError, match=r"log\(-80\)"):
        solve(m, options={"halt_on_ampl_error": "yes"})
    assert m.x.value == 10
    m.write("model.nl")
    done = ipmx("model.nl", "halt_on_ampl_error=yes")
    assert done.returncode == 1 and "log(-80)" in done.stderr


def test_a_projected_nlp_is_solved():
    model({"x": 0, "y": 5}, lambda m: (m.x - m.y) ** 2).write("model.nl", io_options={"symbolic_solver_labels": True})
    assert pyomo_ipmx.solve(ProjectedNLP(pyomo_ipmx.read_nl("model.nl"), ["x"])).x == pytest.approx([5])


@pytest.mark.parametrize("ending", ["\n", "\r", "\r\n"])
def test_name_files_may_have_any_line_ending(ending):
    hs71_file()
    Path("model.col").write_bytes(ending.join("abcd").encode())
    assert pyomo_ipmx.read_nl("model.nl").primals_names() == list("abcd")


@pytest.mark.parametrize("flags", [["-AMPLln"], ["-AMPLls"], ["-o", "model.sol"], ["-omodel.sol"]])
def test_the_sol_file_names_the_objective_however_it_is_asked_for(flags):
    m = model({"x": 1}, lambda m: (m.x - 1) ** 2)
    m.second = pyo.Objective(expr=(m.x - 2) ** 2)
    m.write("model.nl")
    assert ipmx("model", *flags, "objno=2").returncode == 0
    assert "\nobjno 1 0\n" in Path("model.sol").read_text()


def test_sipopts_reduced_hessian_is_printed():
    """Along x + y + z = 0 the Hessian of the squares is [[4, 2], [2, 4]], whose inverse is [[2, -1], [-1, 2]] / 6."""
    m = model({"x": 1, "y": 0, "z": 0}, lambda m: m.x**2 + m.y**2 + m.z**2, row=lambda m: m.x + m.y + m.z == 0)
    m.red_hessian = pyo.Suffix(direction=pyo.Suffix.EXPORT, datatype=pyo.Suffix.INT)
    m.red_hessian.update([(m.y, 1), (m.z, 2)])
    lines = by_executable(m, compute_red_hessian="yes").log.splitlines()
    entries = [float(line.partition("=")[2]) for line in lines if line.startswith("RedHessian unscaled[")]
    assert entries == pytest.approx(np.array([2, -1, 2]) / 6)


STANDING_IN = """
import pyomo.environ as pyo, pyomo_ipmx, pytest
from pyomo.contrib.sensitivity_toolbox.examples.parameter import create_model
from pyomo.contrib.sensitivity_toolbox.sens import sensitivity_calculation
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.solvers.ipopt import Ipopt

pyomo_ipmx.stand_in_for_ipopt()
names = "ipopt", "ipopt_v2", "asl:ipopt", "ipopt_sens", "cyipopt"
for solver in (*map(pyo.SolverFactory, names), SolverFactory("ipopt"), Ipopt()):
    assert solver.available() and solver.version()[:2] == (3, 14)
    solver.solve(m := create_model())
    assert m.x1.value == pytest.approx(0.5, abs=1e-6)

# The example in the documentation of Pyomo's sensitivity toolbox, in this process and through the executable.
for solver in ("ipopt_sens", "asl"):
    made = pyo.SolverFactory(solver, options={"solver": "ipopt"})
    pyo.SolverFactory.register("ipopt_sens")(lambda **_: made)
    m = create_model()
    m = sensitivity_calculation("sipopt", m, [m.eta1, m.eta2], [4.0, 1.0])
    assert [m.sens_sol_state_1[x] for x in (m.x1, m.x2, m.x3)] == pytest.approx([1 / 3, 2 / 3, 0], abs=1e-6)
    assert m.sens_sol_state_1_z_L[m.x3] == pytest.approx(22 / 9, abs=1e-6)
"""


def test_the_stand_in_answers_to_every_name():
    done = subprocess.run([sys.executable, "-c", STANDING_IN], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr


WITHOUT_PYNUMEROS_LIBRARY = """
import pyomo.environ as pyo, pyomo_ipmx, pytest
from pyomo.contrib.pynumero.asl import AmplInterface
from pyomo.contrib.pynumero.interfaces.pyomo_nlp import PyomoNLP

AmplInterface.libname = None
pyomo_ipmx.stand_in_for_ipopt()
assert AmplInterface.available()
m = pyo.ConcreteModel()
m.x, m.y = pyo.Var(initialize=2, bounds=(1, 9)), pyo.Var(initialize=3)
m.row, m.gain = pyo.Constraint(expr=m.x * m.y == 5), pyo.Objective(expr=pyo.log(m.x) + m.y, sense=pyo.maximize)
nlp = PyomoNLP(m)
nlp.set_duals([7.0])
assert nlp.evaluate_constraints().tolist() == [1] and nlp.evaluate_grad_objective().tolist() == [-0.5, -1]
assert nlp.evaluate_jacobian().toarray().tolist() == [[3, 2]] and nlp.primals_lb()[0] == 1
assert nlp.evaluate_hessian_lag().toarray().tolist() == [[0.25, 7], [7, 0]]
nlp.set_primals([-1.0, 0.0])
with pytest.raises(ArithmeticError, match="^Error in AMPL evaluation$"):
    nlp.evaluate_objective()
"""


def test_the_stand_in_supplies_pynumeros_bridge():
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_PYNUMEROS_LIBRARY], capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege")
def test_a_link_named_ipopt_says_what_it_is():
    Path("ipopt").symlink_to(IPMX)
    said = subprocess.run(["./ipopt", "--version"], capture_output=True, text=True, timeout=60).stdout
    assert said.startswith("Ipopt 3.14.") and f"ipmx {pyomo_ipmx.__version__}" in said
