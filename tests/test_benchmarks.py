import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import profiles
import pytest
import unit_commitment
from helpers import IPMX, ROOT, hs71_file, ipmx
from problems import pyomo_model
from runner import Run, verdict_on


def test_the_command_writes_a_table_and_a_picture():
    command = [sys.executable, ROOT / "benchmarks" / "compare.py", ROOT / "models" / "hock_schittkowski.py", "--twins"]
    done = subprocess.run(
        [*command, "--methods", "modified-barrier", "--peer", f"'{IPMX}' max_iter=1", "--jobs", "2"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and "[14/14]" in done.stderr, done.stderr
    rows = list(csv.DictReader(Path("benchmark-results/results.csv").read_text().splitlines()))
    assert [row["verdict"] for row in rows] == ["solved", "limit"] * 7
    assert "| modified-barrier | 7 | 0 |" in done.stdout
    assert Path("benchmark-results/profiles.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.skipif(sys.platform == "win32", reason="the probe runs a script")
def test_two_builds_are_compared_phase_by_phase():
    command = [sys.executable, ROOT / "benchmarks" / "builds.py", sys.executable, sys.executable, hs71_file()]
    done = subprocess.run([*command, "--rounds", "1"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    rows = {line[:32].strip(): line[32:].split() for line in done.stdout.split("\n\n")[0].splitlines()[2:]}
    whole = float(rows.pop("whole process")[0])
    assert "factorization" in rows and sum(float(row[0]) for row in rows.values()) == pytest.approx(whole, abs=0.01)


def test_a_false_claim_is_not_counted():
    ipmx(hs71_file(), "-AMPL", "max_iter=3")
    Path("model.sol").write_text(Path("model.sol").read_text().replace("objno 0 400", "objno 0 0"))
    assert verdict_on(Path("model.nl"))[0] == "unverified"


def test_a_file_becomes_the_same_model():
    m = pyomo_model(hs71_file().read_bytes())
    assert (m.f(), m.rows[1].body(), m.rows[1].lb, m.rows[2].equality) == (16, 25, 25, True)


def test_profile_ratios_and_names_as_text():
    runs = [Run("<b>|", "p", "solved", 0, 1, 1, 1, 1), Run("<b>|", "q", "solved", 0, 5, 1, 1, 1)]
    runs += [Run("z", "p", "failed", 0, 1, 1, 1, 1), Run("z", "q", "solved", 0, 9, 1, 1, 1)]
    ratios = profiles.ratios_to_best(runs, "iterations")
    assert (ratios["p"].tolist(), ratios["q"].tolist()) == ([1, np.inf], [3, 1])
    assert "<b>" not in profiles.details(runs)


def test_the_integer_benchmark_tells_a_relaxed_answer_from_a_whole_one():
    unit_commitment.build().write("model.nl")
    command = [sys.executable, ROOT / "benchmarks" / "with_integers.py", "model.nl", "--peer", "ipmx", "--limit", "60"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert "| ipmx | 1 | 1 | 1 |" in done.stdout and "| ipmx | 0 | 0 | 0 |" in done.stdout, done.stderr
