"""Every example runs, and reaches the optimum that it states."""

import importlib
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from helpers import ROOT, in_process

MODULES = sorted(path.stem for path in (ROOT / "models").glob("*.py"))
PROBLEMS = {
    name: problem
    for module in MODULES
    for name, problem in getattr(importlib.import_module(module), "PROBLEMS", {}).items()
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_known_optimum(name):
    build, optimum = PROBLEMS[name]
    m = build()
    assert in_process(m).code == 0
    assert next(m.component_data_objects(pyo.Objective))() == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("module", MODULES)
def test_the_script_runs(module):
    done = subprocess.run([sys.executable, ROOT / "models" / f"{module}.py"], capture_output=True, text=True)
    assert done.returncode == 0 and done.stdout, done.stderr
