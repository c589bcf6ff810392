import os
import subprocess
import sys
from pathlib import Path

import hs71
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from helpers import add_suffixes, hs71_file, in_process, model
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common.factory import SolverFactory as NewSolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError


def python(program, **variables):
    done = subprocess.run(
        [sys.executable, "-I", "-c", program],
        env={**os.environ, "PATH": "", **variables},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_a_bare_import_registers_both_interfaces():
    program = """
import importlib.util, sys
print('numpy' in sys.modules, bool(importlib.util.find_spec('pyomo.environ')))
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
print('ipmx' in pyo.SolverFactory, 'ipmx' in SolverFactory)
import pyomo_ipmx.solver_plugins.register
print('ipmx' in pyo.SolverFactory)
"""
    assert python(program) == ["False", "True", "True", "True", "True"]
    assert python(program, IPMX_NO_HOOK="1") == ["False", "True", "False", "False", "True"]


def test_result_fields(capsys):
    m = hs71.build()
    with pyo.SolverFactory("ipmx", solver_io="nl", executable="ipopt") as solver:
        assert solver.available() and len(solver.version()) == 4 and solver.name == "ipmx"
        results = solver.solve(m)
    assert capsys.readouterr().out == ""
    assert m.cost() == pytest.approx(hs71.OPTIMUM) and not m.x[1].stale
    assert (results.solver.status, results.solver.termination_condition) == ("ok", "optimal")
    assert (results.solver.id, results.solver.error_rc, len(results.solution)) == (0, 0, 0)
    assert results.solver.message.endswith("\\x3a Optimal Solution Found") and results.solver.time > 0
    assert (results.problem.number_of_variables, results.problem.number_of_constraints) == (4, 2)
    m.solutions.store_to(results)
    assert results.solution(0).variable["x[2]"]["Value"] == m.x[2].value


def test_call_options_last_for_one_call():
    solver = pyo.SolverFactory("ipmx")
    solver.options["OF_max_iter"] = 2
    assert solver.solve(hs71.build()).solver.termination_condition == "maxIterations"
    assert solver.solve(hs71.build(), options_string="max_iter=50").solver.id == 0
    assert solver.solve(hs71.build(), options={"max_iter": 50}, timelimit=0).solver.id == 402
    assert dict(solver.options) == {"OF_max_iter": 2}


def test_load_solutions_false_leaves_the_model_alone():
    m = add_suffixes(hs71.build())
    results = pyo.SolverFactory("ipmx").solve(m, load_solutions=False)
    assert m.x[2].value == 5 and not m.dual
    m.solutions.load_from(results)
    assert (m.x[2].value, m.dual[m.product]) == pytest.approx((4.7429996, 0.55229366))


def test_tee_logfile_and_keepfiles(capsys):
    pyo.SolverFactory("ipmx").solve(
        hs71.build(), tee=True, logfile="run.log", keepfiles=True, symbolic_solver_labels=True
    )
    output = capsys.readouterr().out
    assert Path("run.log").read_text() in output and "EXIT: Optimal" in output
    sol = Path(output.split("Solver solution file: '")[1].split("'")[0])
    assert "objno 0 0" in sol.read_text() and "product" in sol.with_suffix(".row").read_text()
    assert sol.with_suffix(".nl").read_text().startswith("g3")


def test_bad_input_raises_and_leaves_the_model_alone():
    m, solver = hs71.build(), pyo.SolverFactory("ipmx")
    with pytest.raises(ApplicationError, match="did you mean tol"):
        solver.solve(m, options={"toll": 1})
    with pytest.raises(ValueError, match="warmstart"):
        solver.solve(m, warmstart=True)
    assert [v.value for v in m.x.values()] == [1, 5, 5, 1]
    assert solver.has_linear_solver("ma57") and not solver.has_linear_solver("abacus")


def test_a_failed_solve_is_not_loaded():
    m = model({"x": (1, 0, 2)}, lambda m: pyo.log(-1 - m.x))
    with pytest.raises(ValueError, match="bad status: error"):
        pyo.SolverFactory("ipmx").solve(m)
    assert m.x.value == 1


def test_export_suffixes_warm_start():
    m = hs71.build()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    assert in_process(m).iterations > 4
    for side in "LU":
        m.add_component(f"ipopt_z{side}_in", pyo.Suffix(direction=pyo.Suffix.EXPORT))
        m.component(f"ipopt_z{side}_in").update(m.component(f"ipopt_z{side}_out"))
    pushes = {f"warm_start_{name}": 1e-9 for name in ("bound_push", "slack_bound_push", "mult_bound_push")}
    assert in_process(m, warm_start_init_point="yes", mu_init=1e-9, **pushes).iterations <= 2


def test_user_scaling_changes_the_path_but_not_the_answer():
    m = hs71.build()
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor.update([(m.cost, 8), (m.product, 0.1), (m.x[1], 3), (m.x[2], 0.25)])
    run = in_process(m, nlp_scaling_method="user-scaling")
    scaled, unscaled = map(float, run.log.split("Objective...............:")[1].split()[:2])
    assert (scaled, unscaled) == pytest.approx((8 * hs71.OPTIMUM, hs71.OPTIMUM))
    assert (m.x[2].value, m.dual[m.product], m.ipopt_zL_out[m.x[1]]) == pytest.approx(
        (4.7429996, 0.55229366, 1.08787121)
    )


def test_kernel_models_and_nl_files():
    m = pmo.block()
    m.x = pmo.variable(lb=1)
    m.f = pmo.objective(m.x**2)
    solver = pyo.SolverFactory("ipmx")
    solver.solve(m)
    assert m.x.value == pytest.approx(1)
    assert len(solver.solve(str(hs71_file())).solution(0).variable) == 4


def test_the_new_interface():
    m = add_suffixes(hs71.build())
    results = NewSolverFactory("ipmx").solve(m, solver_options={"tol": 1e-9}, time_limit=60, working_dir="kept")
    assert results.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
    assert results.solution_status == SolutionStatus.optimal
    assert results.incumbent_objective == pytest.approx(hs71.OPTIMUM) == m.cost()
    assert results.solution_loader.get_duals([m.product]) == pytest.approx({m.product: 0.55229366})
    assert results.solution_loader.get_reduced_costs()[m.x[1]] == pytest.approx(1.08787121) == m.ipopt_zL_out[m.x[1]]
    assert f"Number of Iterations....: {results.extra_info.iteration_count}" in results.solver_log
    assert sorted(path.suffix for path in Path("kept").iterdir()) == [".nl", ".sol"]


def test_the_new_interface_raises_unless_told_not_to():
    solver, m = NewSolverFactory("ipmx"), hs71.build()
    with pytest.raises(NoOptimalSolutionError, match="Maximum Number of Iterations"):
        solver.solve(m, solver_options={"max_iter": 1})
    results = solver.solve(
        m, solver_options={"max_iter": 1}, raise_exception_on_nonoptimal_result=False, load_solutions=False
    )
    assert results.termination_condition == TerminationCondition.iterationLimit and m.x[2].value == 5
