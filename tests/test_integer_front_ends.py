"""How a search for integers is asked for, and how its results come back."""

import logging
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pyomo.environ as pyo
import pytest
from helpers import by_executable, ipmx, model
from pyomo.common import Executable
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError
from pyomo.opt import ReaderFactory
from pyomo_ipmx.solver_plugins.solvers.stand_in import IPOPT
from pytest import approx
from test_integers import halves, plants, whole

import pyomo_ipmx

AS_BONMIN = shutil.which("ipmx-as-bonmin", path=sysconfig.get_path("scripts"))


def wavy():
    return whole(model({"x": (0, 0, 3)}, lambda m: -pyo.sin(m.x)), "x")


def hopeless():
    return whole(model({"x": (0, 0, 3), "y": (1, -9, 9)}, row=lambda m: pyo.sin(m.y) + pyo.cos(m.y) >= 1.5 + m.x), "x")


@pytest.mark.parametrize("sense", [1, -1])
def test_the_legacy_results_hold_both_bounds(sense):
    results = pyo.SolverFactory("ipmx_minlp").solve(m := plants(sense=sense))
    pyo.assert_optimal_termination(results)
    lower, upper = results.problem.lower_bound, results.problem.upper_bound
    assert lower <= upper and (lower, upper) == approx((165 * sense,) * 2, rel=1.1e-4) and m.build[1].value == 1


@pytest.mark.parametrize(
    ("build", "options", "legacy", "modern", "has_point"),
    [
        (wavy, {}, "locallyOptimal", "convergenceCriteriaSatisfied", True),
        (hopeless, {}, "noSolution", "locallyInfeasible", False),
        (lambda: plants(10), {}, "infeasible", "provenInfeasible", False),
        (lambda: halves(30), {"max_nodes": 2}, "maxIterations", "iterationLimit", True),
        (plants, {"max_nodes": 0}, "maxIterations", "iterationLimit", False),
        (plants, {"max_wall_time": 1e-9}, "maxTimeLimit", "maxTimeLimit", False),
    ],
)
def test_each_ending_in_both_interfaces_and_in_a_sol_file(build, options, legacy, modern, has_point):
    def values(m):
        return [v.value for v in m.component_data_objects(pyo.Var)]

    results = pyo.SolverFactory("ipmx_minlp").solve(m := build(), options=options)
    assert results.solver.termination_condition == legacy and (has_point or values(m) == values(build()))
    keywords = {"raise_exception_on_nonoptimal_result": False, "load_solutions": False}
    results = SolverFactory("ipmx_minlp").solve(build(), solver_options=options, **keywords)
    assert results.termination_condition == TerminationCondition[modern]
    assert results.solution_status == (SolutionStatus.feasible if has_point else SolutionStatus.noSolution)
    assert (results.incumbent_objective is not None) == has_point
    by_executable(other := build(), integers="solve", **options)
    assert values(other) == values(m)


def test_the_new_interface_gives_the_bound_and_raises_only_for_an_unfinished_search():
    results = SolverFactory("ipmx_minlp").solve(plants())
    assert (results.incumbent_objective, results.objective_bound) == approx((165, 165), rel=1.1e-4)
    assert SolverFactory("ipmx_minlp").solve(m := wavy()).objective_bound is None and m.x.value == 2
    with pytest.raises(NoOptimalSolutionError):
        SolverFactory("ipmx_minlp").solve(halves(30), solver_options={"max_nodes": 2})


def test_a_used_solver_follows_edits():
    m, solver = plants(), pyo.SolverFactory("ipmx_persistent", options={"integers": "solve"})
    solver.solve(m)
    m.build[1].fix(0)
    solver.update_var(m.build[1])
    solver.solve(m)
    assert m.cost() == approx(205)


def test_a_batch_a_kernel_model_and_blocks():
    import pyomo.kernel as pmo

    models = [plants(), plants(30)]
    pyomo_ipmx.solve_batch(models, integers="solve")
    assert [m.cost() for m in models] == approx([165, 182.5])
    b = pmo.block()
    b.x = pmo.variable_list(pmo.variable(lb=0, ub=4) for _ in range(3))
    b.f, b.one = pmo.objective(sum((x - k - 1) ** 2 for k, x in enumerate(b.x))), pmo.sos1(b.x)
    pmo.SolverFactory("ipmx_minlp").solve(b)
    assert b.f() == approx(5)
    with pytest.raises(pyomo_ipmx.OptionError, match="needs the whole model"):
        pyomo_ipmx.solve_blocks(lambda _: plants(), [1, 2], shared=lambda m: {}, integers="solve")


@pytest.mark.filterwarnings("ignore:The solution is degenerate")
def test_sensitivities_hold_the_integers_as_they_are():
    """With one plant, the cost is 40 + 0.05 d^2."""
    m = plants()
    m.d = pyo.Param(initialize=50, mutable=True)
    m.demand.set_value(sum(m.make.values()) >= m.d)
    found = pyomo_ipmx.sensitivity(m, [m.d], integers="solve")
    assert [found.derivative(of, m.d) for of in (m.cost, m.make[1], m.build[1])] == approx([5, 1, 0], abs=1e-6)


def test_an_nlp_keeps_its_point_if_there_is_no_integer_one():
    plants(10).write("model.nl")
    nlp = pyomo_ipmx.read_nl("model.nl")
    assert pyomo_ipmx.solve(nlp, integers="solve", print_level=0).status == "infeasible" and not nlp.get_primals().any()


def test_a_fractional_answer_brings_one_warning(caplog):
    def warnings_of(solver, m, **options):
        caplog.clear()
        with caplog.at_level(logging.WARNING):
            solver.solve(m, options=options)
        return [record.message for record in caplog.records]

    m, solver = plants(), pyo.SolverFactory("ipmx")
    (warning,) = warnings_of(solver, m)
    assert "build[1]" in warning and "ipmx_minlp" in warning and m.cost() < 160
    assert not warnings_of(solver, plants()) and not warnings_of(pyo.SolverFactory("ipmx"), m)
    assert not warnings_of(pyo.SolverFactory("ipmx"), plants(), integers="relax")
    assert not warnings_of(pyo.SolverFactory("ipmx_minlp"), plants(), integers="relax")
    assert not warnings_of(IPOPT(), plants())
    assert not warnings_of(pyo.SolverFactory("ipmx"), whole(model({"x": (0, 0, 3)}, lambda m: -m.x), "x"))


def test_the_log_the_summary_and_the_page():
    plants().write("model.nl")
    said = ipmx("model.nl", "integers=solve", "report=page.html").stdout
    assert "proven convex" in said and "nodes       best point            bound       gap" in said
    assert any(line.startswith("*") and " 165 " in line for line in said.splitlines()) and "\n  bound  " in said
    assert "<td>Bound</td>" in (page := Path("page.html").read_text(encoding="utf-8"))
    assert "best point" in page or "need matplotlib" in page
    plants(10).write("model.nl")
    said = ipmx("model.nl", "integers=solve", "report=page.html", "wantsol=6").stdout
    assert "nan" not in said and "<td>nan" not in Path("page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("build", "settings", "code", "has_point"),
    [
        (plants, ["bonmin.algorithm=B-OA", "bonmin.integer_tolerance=1e-7", "max_iter=500"], 3, True),
        (wavy, [], 3, True),
        (plants, ["bonmin.cutoff=100"], 220, False),
        (lambda: whole(model({"x": 0, "y": (0, 0, 1)}, lambda m: m.x + m.y), "y"), [], 300, True),
        (lambda: halves(30), ["bonmin.node_limit=5"], 421, True),
        (lambda: halves(30), ["solution_limit=1"], 421, True),
        (plants, ["bonmin.time_limit=0"], 410, False),
        (hopeless, [], 410, False),
    ],
)
def test_bonmins_codes(build, settings, code, has_point):
    build().write("model.nl")
    subprocess.run([AS_BONMIN, "model.nl", "-AMPL", *settings], check=True, capture_output=True)
    results = ReaderFactory("sol")("model.sol")
    assert results.solver.id == code and (code == 300 or bool(results.solution(0).variable) == has_point)


def test_bonmins_options_file_and_variable(monkeypatch):
    def said():
        done = subprocess.run([AS_BONMIN, "model.nl"], capture_output=True, text=True)
        return done.stdout + done.stderr

    halves(30).write("model.nl")
    monkeypatch.setenv("bonmin_options", "bonmin.node_limit 7 bonmin.num_resolve_at_root 2")
    assert "nodes                  7" in said() and "no effect here: bonmin.num_resolve_at_root=2" in said()
    Path("bonmin.opt").write_bytes(b"# limits\r\n\r\nNode_Limit 4\r\nbonmin.bb_log_level 0\r\n")
    assert "nodes                  4" in said() and "best point   " not in said()
    Path("bonmin.opt").write_text("bonmin.node_limt 4")
    assert "bonmin.opt, line 1: unknown option 'bonmin.node_limt': did you mean bonmin.node_limit?" in said()
    Path("bonmin.opt").write_text("bonmin.node_limit many")
    assert "option bonmin.node_limit must be an integer" in said()


@pytest.mark.parametrize("name", ["bonmin", "asl:bonmin"])
def test_standing_in_for_bonmin(name):
    before = Executable("bonmin").path()
    try:
        pyomo_ipmx.stand_in_for_bonmin()
        solver = pyo.SolverFactory(name)
        solver.options["bonmin.allowable_fraction_gap"] = 1e-3
        results = solver.solve(m := plants())
    finally:
        pyo.SolverFactory.unregister("bonmin")
        Executable("bonmin").set_path(before)
    assert (results.solver.id, results.solver.termination_condition, m.cost()) == (3, "optimal", approx(165))


@pytest.mark.skipif(sys.platform == "win32", reason="a process cannot be sent a Ctrl-C there")
def test_ctrl_c_makes_the_executable_write_its_best_point():
    halves(60).write("model.nl")
    command = [AS_BONMIN, "model.nl", "-AMPL", "bonmin.algorithm=B-BB"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as running:
        next(line for line in running.stdout if line.startswith("*"))
        running.send_signal(2)
        running.communicate(timeout=60)
    results = ReaderFactory("sol")("model.sol")
    assert results.solver.id == 422 and len(results.solution(0).variable) == 60
