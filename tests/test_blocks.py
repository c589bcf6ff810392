"""`solve_blocks` on one, two and three ranks. One job of each size solves all the cases."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from importlib.util import find_spec
from types import SimpleNamespace

import pyomo.environ as pyo
import pytest
from helpers import ROOT
from pytest import approx
from ranks import cases

import pyomo_ipmx

MPIEXEC = shutil.which("mpiexec", path=sysconfig.get_path("scripts"))
pytestmark = pytest.mark.skipif(not (MPIEXEC and find_spec("mpisppy")), reason="needs the extras mpi and test")


def job(ranks, folder, *arguments):
    command = [MPIEXEC, "-n", str(ranks), sys.executable, ROOT / "tests" / "ranks" / "cases.py", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)


@pytest.fixture(scope="module", params=[1, 2, 3])
def run(request, tmp_path_factory):
    """Gives a case's answer, with every rank's blocks, once all ranks are seen to agree on it."""
    folder = tmp_path_factory.mktemp("ranks")
    done = job(request.param, folder)
    assert done.returncode == 0, done.stderr
    answers = [json.loads((folder / f"rank {rank}.json").read_text()) for rank in range(request.param)]

    def answer(name):
        first, *others = ({k: v for k, v in found[name].items() if k != "blocks"} for found in answers)
        assert all(json.dumps(other) == json.dumps(first) for other in others)
        return first | {"blocks": [m for found in answers for m in found[name].get("blocks", {}).values()]}

    answer.ranks, answer.log = request.param, done.stdout
    return answer


@pytest.mark.parametrize(
    ("name", "objective", "shared"),
    [
        ("near", 2, {"x": 1}),
        ("bounded", 0.25**2 + 0.75**2 + 1.75**2 + 9 + 4 + 1, {"x": 0.25}),
        ("maximised", -2, {"x": 1}),
        ("fixed once", 14, {"x": 3}),
        ("two keys", 2, {"a": 1, "b": 1}),
        ("chain", 28, {"0": 0, "1": 4, "2": 6, "3": 7}),
        ("repeated", 3 * 1.5**2, {"('v', 'a')": 1.5, "('v', 'b')": 0.5}),
        ("singular", 8, {"x": 2}),
        ("jammed", 1, {"x": 1}),
        ("augmented", 1, {"x": 1}),
        ("badly scaled", 2e-9, {"x": 1e6}),
        ("undefined start", 16 + 1.0986123, {"x": 16 / 3}),
        ("faulty function", 0, {"x": 1}),
        ("one block", 0, {"x": 4}),
        # Birge and Louveaux, "Introduction to stochastic programming", section 1.1.
        ("farmer", -108390, {"('ROOT', 0)": 80, "('ROOT', 1)": 250, "('ROOT', 2)": 170}),
    ],
)
def test_the_whole_models_optimum_is_found(run, name, objective, shared):
    found = run(name)
    assert found["status"] == "optimal" and found["objective"] == approx(objective, rel=1e-6, abs=1e-14)
    assert found["shared"] == approx(shared, rel=1e-5, abs=1e-6)


def test_a_saddle_is_left(run):
    assert run("saddle")["objective"] == approx(-1)


def test_each_block_gets_its_values_and_duals(run):
    blocks = run("bounded")["blocks"]
    assert blocks == [approx({"x": 0.25, "y": 3, "low": 2 * (3 - k)}, abs=1e-6) for k in range(3)]
    assert [m["x"] for m in run("fixed once")["blocks"]] == [3, 3, 3]
    assert sum(m["product"] for m in run("repeated")["blocks"]) == approx(9)


def test_there_is_one_log_of_the_whole_model(run):
    assert run.log.count("EXIT:") == 1 and "variables............................:        4" in run.log


@pytest.mark.parametrize(
    ("name", "status", "words"),
    [
        ("infeasible block", "infeasible", ["low in block 2", "high in block 2"]),
        ("infeasible together", "infeasible", ["row in block 0", "row in block 2"]),
        ("crossed", "infeasible", ["bounded below in block 2 and above in block 0"]),
        ("unbounded", "unbounded", ["shared['x']"]),
        ("undefined", "evaluation_error", ["row in block 1 is undefined"]),
        ("time limit", "wall_time_limit", []),
    ],
)
def test_an_ending_names_its_blocks(run, name, status, words):
    found = run(name)
    assert found["status"] == status and all(word in found["message"] for word in words), found["message"]


@pytest.mark.parametrize(
    ("name", "error"),
    [
        ("raising", "ModelError: block 2: build raised KeyError: 'no data'"),
        ("mixed senses", "minimises and block 2 maximises"),
        ("fixed twice", "ModelError: the shared variable 'x' is fixed at 1.0 in block 0 and at 3.0 in block 2"),
        ("stranger", "ModelError: the variable x belongs to no block"),
        ("interrupted", "KeyboardInterrupt"),
    ],
)
def test_an_error_is_raised_on_every_rank(run, name, error):
    assert error in run(name)["error"]


def test_a_method_that_needs_the_whole_model_is_refused_on_several_ranks(run):
    found = run("needs the whole")
    assert found["status"] == "optimal" if run.ranks == 1 else "needs the whole model" in found["error"]


def test_an_error_that_nobody_catches_is_printed_once(tmp_path):
    done = job(3, tmp_path, "raising")
    assert done.returncode and done.stderr.count("block 2: build raised") == 1


def test_a_killed_rank_ends_the_job(tmp_path):
    assert job(2, tmp_path, "killed").returncode


def test_a_rank_that_is_thrown_out_of_step_ends_the_job(tmp_path):
    done = job(2, tmp_path, "out of step")
    assert done.returncode and "with block 1 to block 2, has failed" in done.stderr


def test_without_mpi4py_each_process_solves_alone_and_says_so(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    assert cases.solved("chain").objective == approx(28)
    monkeypatch.setitem(os.environ, "PMI_SIZE", "4")
    assert "mpi4py is missing" in cases.solved("chain").message


@pytest.mark.parametrize(("name", "warns"), [("SLURM_STEP_NUM_TASKS", True), ("SLURM_NTASKS", False)])
def test_only_tasks_that_slurm_has_started_count(monkeypatch, name, warns):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    monkeypatch.setitem(os.environ, name, "64")
    assert ("Each of the 64 processes" in cases.solved("chain").message) == warns


@pytest.mark.parametrize("listing", ["nonant_vardata_list", "nonant_ef_suppl_vardata_list"])
def test_uneven_lists_at_a_node_are_refused(listing):
    def scenario(count):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(2))
        m.cost = pyo.Objective(expr=m.x[0] ** 2 + m.x[1] ** 2)
        lists = {"nonant_vardata_list": [], listing: list(m.x.values())[:count]}
        m._mpisppy_node_list = [SimpleNamespace(name="ROOT", **lists)]
        return m

    with pytest.raises(pyomo_ipmx.ModelError, match="at the node ROOT is 2 in block 2, but 1 in block 1"):
        pyomo_ipmx.solve_blocks(scenario, [2, 1], print_level=0)


@pytest.mark.parametrize(
    ("build", "names", "shared", "words"),
    [
        (cases.near, [], lambda m: m.shared, "no blocks"),
        (cases.near, [1, 1], lambda m: m.shared, "name of its own"),
        (cases.near, 3, lambda m: m.shared, "names must list"),
        (str, [1], lambda m: m.shared, "block 1: build must return"),
        (cases.near, [1], None, "block 1: it has no scenario nodes"),
        (cases.near, [1], lambda m: [m.x], "a mapping"),
        (cases.near, [1], lambda m: {"x": 2 * m.x}, "no variable"),
        (cases.near, [1], lambda m: {object(): m.x}, "the same in every process"),
        (cases.near, [1], lambda m: m.missing, "block 1: shared raised AttributeError"),
    ],
)
def test_bad_input_is_named(monkeypatch, build, names, shared, words):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    with pytest.raises(pyomo_ipmx.ModelError, match=words):
        pyomo_ipmx.solve_blocks(build, names, shared=shared)
