"""Time limits, Ctrl-C and threads. Nothing here depends on how fast the machine is."""

import _thread
import os
import signal
import subprocess
import sys
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path

import cops
import pyomo.environ as pyo
import pytest
from helpers import IPMX, by_executable, in_process, ipmx, model
from pyomo.core.expr.numeric_expr import MaxExpression
from pyomo_ipmx.solver_plugins.translation.reading import translate

from pyomo_ipmx.attempts import memory
from pyomo_ipmx.attempts.threads import thread_count
from pyomo_ipmx.linalg.factorization import StaticLdl
from pyomo_ipmx.linalg.pivoting import PivotingLdl
from pyomo_ipmx.many import runs
from pyomo_ipmx.timing import Timing
from pyomo_ipmx.transforms.reformulation import Reformulation


def dense_model(n=900):
    """Its one factorization takes far longer than the interval at which limits are checked."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), initialize=1)
    m.f = pyo.Objective(expr=sum(m.x.values()) ** 4 + sum(x**2 for x in m.x.values()))
    return m


def when_factoring(monkeypatch, cls, action, name="factor"):
    """Runs `action` as a factorization begins, and returns the list of those that ran to their end."""
    finished, factor = [], getattr(cls, name)

    def spy(self, *matrix):
        action()
        finished.append(factor(self, *matrix))
        return finished[-1]

    monkeypatch.setattr(cls, name, spy)
    return finished


def test_a_time_limit_holds_inside_a_factorization(monkeypatch):
    finished = when_factoring(monkeypatch, StaticLdl, lambda: monkeypatch.setattr(Timing, "wall", 1e6))
    assert in_process(dense_model(), max_wall_time=1e5).code == 402
    assert not finished


def test_a_time_limit_does_not_wait_for_the_pivoting_library(monkeypatch):
    gate = _thread.allocate_lock()

    def block():
        monkeypatch.setattr(Timing, "wall", 1e6)
        with gate:
            pass

    finished = when_factoring(monkeypatch, PivotingLdl, block, "_factor")
    with gate:
        assert in_process(dense_model(300), max_wall_time=1e5, linear_solver="feral").code == 402
        assert not finished


def test_time_limits_through_the_executable():
    assert by_executable(dense_model(5), max_wall_time=1e-6).code == 402
    assert by_executable(dense_model(5), max_cpu_time=1e-6).code == 401


def test_ctrl_c_raises_in_python_and_leaves_the_model_alone(monkeypatch):
    import threading

    m = dense_model()
    when_factoring(monkeypatch, StaticLdl, lambda: threading.Timer(0, _thread.interrupt_main).start())
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
    try:
        with pytest.raises(KeyboardInterrupt):
            pyo.SolverFactory("ipmx").solve(m)
    finally:
        signal.signal(signal.SIGINT, before)
    assert m.x[0].value == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and pipes")
def test_ctrl_c_makes_the_executable_write_code_403():
    # The log is a pipe that nobody reads on, so the solve cannot get far before the signal comes.
    cops.rocket(50).write("model.nl")
    options = [
        "method=line-search",
        "tol=1e-300",
        "acceptable_iter=0",
        "mu_linear_decrease_factor=0.99",
        "mu_superlinear_decrease_power=1.001",
    ]
    with subprocess.Popen(
        [IPMX, "model.nl", "-AMPL", *options, "barrier_tol_factor=1e-99"], stdout=subprocess.PIPE
    ) as process:
        process.stdout.readline()
        os.kill(process.pid, signal.SIGINT)
        log = process.stdout.read()
    assert process.returncode == 0 and b"as requested by user" in log
    assert "objno 0 403" in Path("model.sol").read_text()


def test_parallel_threads_give_the_bits_of_serial_runs():
    def solve(k):
        m = cops.rocket(100 + k) if k % 2 else model({"x": 0}, lambda m: (m.x - k) ** 2)
        solver = pyo.SolverFactory("ipmx")
        solver.solve(m)
        return solver.result.x.tobytes()

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(solve, range(16))) == [solve(k) for k in range(16)]


@pytest.mark.parametrize("build", [lambda: cops.electrons(200), lambda: cops.rocket(4000), lambda: cops.bearing(130)])
def test_any_number_of_threads_gives_the_same_bits(build):
    one, two, five = (in_process(build(), threads=threads, max_iter=6).result for threads in (1, 2, 5))
    assert one.x.tobytes() == two.x.tobytes() == five.x.tobytes()
    assert one.history == two.history == five.history


@pytest.mark.parametrize(("variable", "cores", "expected"), [("", 4, 4), ("2", 4, 2), ("6,2", 4, 4), ("x", 64, 8)])
def test_the_default_threads_respect_the_environment(monkeypatch, variable, cores, expected):
    monkeypatch.setenv("OMP_NUM_THREADS", variable)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(cores), raising=False)
    assert (thread_count(0), thread_count(3)) == (expected, 3)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_solves_with_threads_of_its_own():
    cops.bearing(130).write("model.nl")
    script = """import os, pyomo_ipmx
solve = lambda: pyomo_ipmx.solve(pyomo_ipmx.read_nl("model.nl"), threads=2, print_level=0).x.tobytes()
first = solve()
if not os.fork():
    os._exit(0 if solve() == first else 1)
assert os.wait()[1] == 0 and solve() == first
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)


def test_a_file_that_is_read_ahead_reports_its_damage():
    cops.bearing(130).write("model.nl")
    Path("model.nl").write_bytes(Path("model.nl").read_bytes()[:500_000])
    one, two = (ipmx("model.nl", f"threads={threads}") for threads in (1, 2))
    assert one.returncode == two.returncode == 1
    assert one.stderr == two.stderr and "model.nl" in one.stderr


def log_sum_exp(n):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), bounds=(-1, 1))
    m.spread = pyo.Objective(expr=pyo.log(sum(map(pyo.exp, m.x.values()))) + sum(x**2 for x in m.x.values()))
    return m


def test_a_limit_is_heard_while_the_hessians_pattern_is_found_and_leaves_the_tape_usable(monkeypatch):
    m, solver = log_sum_exp(2500), pyo.SolverFactory("ipmx")
    with monkeypatch.context() as patch:
        patch.setattr(Timing, "cpu", 1e6)
        solver.solve(m, options={"max_cpu_time": 1}, load_solutions=False)
    assert solver.result.status.code == 401 and "hessian_pattern" not in vars(
        solver._memories[0].translation.model.functions
    )
    solver.solve(m, options={"max_iter": 4})
    assert m.x[0].value == pytest.approx(-1 / 5000, rel=1e-3)


def test_a_limit_is_heard_while_kinks_are_rewritten(monkeypatch):
    monkeypatch.setattr(Timing, "wall", 1e6)
    monkeypatch.setattr(Reformulation, "_build", None)
    assert in_process(model({"x": 1}, lambda m: abs(m.x)), max_wall_time=1).code == 402


def test_a_hessian_that_would_not_fit_is_named_and_never_built(monkeypatch):
    monkeypatch.setattr(memory, "usable_memory", lambda: 1e8)
    m, solver = log_sum_exp(2500), pyo.SolverFactory("ipmx")
    pyo.assert_optimal_termination(solver.solve(m))
    assert "Hessian of spread is too dense" in solver.result.message
    assert "hessian_pattern" not in vars(solver._memories[0].translation.model.functions)
    assert m.x[0].value == pytest.approx(-1 / 5000, rel=1e-3)


def test_a_long_max_becomes_one_variable_and_a_graph_of_like_size():
    m = model({"x": (1, -1, 1)}, lambda m: MaxExpression([(m.x + j / 500) ** 2 for j in range(501)]))
    original = translate(m).model
    smooth = Reformulation(original, original.functions, True, lambda: None).model
    assert (smooth.n, smooth.m) == (2, 501) and smooth.functions.graph.size < 2 * original.functions.graph.size
    assert in_process(m).result.objective == pytest.approx(0.25)


class InOrder(Executor):
    """How the time is shared out depends on which run ends first, and threads would leave that to chance."""

    def submit(self, work, *arguments, **keywords):
        future = Future()
        future.set_result(work(*arguments, **keywords))
        return future


def test_the_cpu_limit_covers_all_runs_of_a_multistart(monkeypatch):
    def slow_run(model, options, *rest, **more):
        result = solve_quietly(model, options, *rest, **more)
        result._cpu_seconds = min(options.max_cpu_time, 300.0)
        spent.append(result._cpu_seconds)
        return result

    spent, solve_quietly = [], runs.solve_quietly
    monkeypatch.setattr(runs, "solve_quietly", slow_run)
    m, solver = model({"x": (1, -2, 2)}, lambda m: (m.x**2 - 1) ** 2), pyo.SolverFactory("ipmx")
    solver.solve(m, options={"multistart": 20, "max_cpu_time": 1000, "workers": 2}, executor=InOrder())
    assert len(spent) == 4 and sum(spent) <= 1000 and "lost 16 of its 20 runs (cpu time limit)" in solver.result.message


def test_workers_import_nothing_from_the_current_folder(monkeypatch):
    Path("signal.py").write_text("open('ran', 'w').close()\n")
    monkeypatch.syspath_prepend(os.getcwd())
    monkeypatch.setenv("PYTHONPATH", os.curdir)
    assert in_process(model({"x": (1, -2, 2)}, lambda m: m.x**2), multistart=2, workers=1).code == 0
    assert not Path("ran").exists()
