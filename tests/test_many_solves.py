import io
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import many_solves
import pyomo.environ as pyo
import pytest
from helpers import by_executable, in_process, model
from pytest import approx

from pyomo_ipmx import ModelError, Result, solve_batch
from pyomo_ipmx.many.processes import LocalProcesses, WorkerLostError

CAMEL_MINIMA = [-1.0316285] * 2 + [-0.2154638] * 2 + [2.1042503] * 2


def camel_optima(**keywords):
    m, solver = many_solves.camel(), pyo.SolverFactory("ipmx")
    solver.solve(m, options={"multistart": 60, "multistart_seed": 3, "workers": 2}, **keywords)
    assert m.f() == approx(CAMEL_MINIMA[0])
    return solver.result.optima


def test_multistart_lists_the_distinct_optima_and_repeats_on_any_executor():
    optima = camel_optima()
    assert [optimum.objective for optimum in optima] == approx(CAMEL_MINIMA[: len(optima)])
    assert len(optima) >= 4 and sum(optimum.runs for optimum in optima) == 60
    with ThreadPoolExecutor(3) as threads:
        assert [(o.x.tolist(), o.runs) for o in camel_optima(executor=threads)] == [
            (o.x.tolist(), o.runs) for o in optima
        ]


def test_multistart_through_the_executable():
    m = many_solves.camel()
    assert in_process(m).code == 0 and m.f() > -1
    run = by_executable(m, multistart=20)
    assert m.f() == approx(CAMEL_MINIMA[0]) and "Optimum 1 of" in run.log


def test_multistart_with_a_python_function():
    m = model({"x": (1, -3, 3)})
    m.call = pyo.ExternalFunction(lambda x: (x * x - 1) ** 2 + 0.3 * x)
    m.f = pyo.Objective(expr=m.call(m.x))
    assert in_process(m, multistart=8).code == 0 and m.x.value < -1


def scenarios(targets):
    return [
        model({"x": (0, -5, 5)}, lambda m, k=k: (m.x - k) ** 2, cap=lambda m, k=k: m.x**2 <= k + 1) for k in targets
    ]


def test_a_batch_loads_each_solution_and_keeps_failures_apart():
    models = scenarios([1, -2, 3, 0])
    models[3].x.fix(None)
    first, infeasible, third, broken = solve_batch(models, workers=2)
    assert (models[0].x.value, first.objective, models[2].x.value, third.status) == (
        approx(1),
        approx(0, abs=1e-7),
        approx(2),
        "optimal",
    )
    assert infeasible.status == "infeasible" and "cap" in infeasible.message and models[1].x.value == 0
    assert isinstance(broken, ModelError)


def test_a_dead_local_worker_costs_only_its_own_call():
    with LocalProcesses(2) as pool:
        futures = [pool.submit(os._exit, 9) if k == 1 else pool.submit(pow, k, 2) for k in range(6)]
        assert isinstance(futures.pop(1).exception(), WorkerLostError)
        assert [future.result() for future in futures] == [0, 4, 9, 16, 25]


def test_a_death_in_the_users_pool_costs_only_its_own_run():
    models = scenarios([1, 1, 3])
    models[1].call = pyo.ExternalFunction(die)
    models[1].fatal = pyo.Constraint(expr=models[1].call(models[1].x) <= 1)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        answers = solve_batch(models, executor=pool)
    assert [type(answer) for answer in answers] == [Result, WorkerLostError, Result]
    assert models[2].x.value == approx(2)


def die(x):
    os._exit(9)


def test_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, distributed.Client(cluster) as client:
        assert len(camel_optima(executor=client)) >= 4
        assert [result.x[0] for result in solve_batch(scenarios([1, 3]), executor=client.get_executor())] == approx(
            [1, 2]
        )


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_progress_bar_shows_only_on_a_terminal(monkeypatch, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    with ThreadPoolExecutor(1) as thread:
        solve_batch(scenarios([1, 3]), executor=thread)
    assert screen.getvalue().endswith("#] 2/2\n") if is_terminal else screen.getvalue() == ""
