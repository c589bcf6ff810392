import logging
import os
import re
import struct
from pathlib import Path

import hs71
import pyomo.environ as pyo
import pytest
from helpers import IPMX, ROOT, binary_nl, hs71_file, ipmx, parsed_by_pyomo, write_nl

from pyomo_ipmx import __version__


def test_a_model_alone_ends_with_a_summary():
    done = ipmx(ROOT / "models" / "hs71")
    assert done.returncode == 0
    assert re.search(r"objective \(minimised\) +17\.014017", done.stdout)
    assert re.search(r"x\[2\] +4\.742999", done.stdout)
    assert not (ROOT / "models" / "hs71.sol").exists()


def test_version_help_and_keywords():
    assert ipmx("-v").stdout.startswith(f"ipmx {__version__}")
    assert "-AMPL" in ipmx("--help").stdout
    assert re.search(r"^max_iter .*\[3000\]$", ipmx("-=").stdout, re.M)
    assert (ipmx().returncode, ipmx("--fast", "model").returncode) == (1, 1)


def test_a_solve_imports_neither_pyomo_nor_scipy():
    imports = ipmx(hs71_file(), "-AMPL", env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert " numpy" in imports
    assert not re.search(r" (pyomo|scipy)(\.|$)", imports, re.M)


@pytest.mark.parametrize("request_", ["-AMPL", "-s", "wantsol=1"])
def test_the_text_sol_has_ipopts_layout(request_):
    ipmx(hs71_file(), request_)
    lines = Path("model.sol").read_text().split("\n")
    assert lines[:12] == [
        " ",
        f"ipmx {__version__}: Optimal Solution Found",
        "",
        "Options",
        *["3", "1", "1", "0", "2", "2", "4", "4"],
    ]
    assert [float(line) for line in lines[12:14]] == pytest.approx([0.55229366, -0.16146857])
    assert lines[18:21] == ["objno 0 0", "suffix 4 4 13 0 0", "ipopt_zU_out"]
    assert sorted(os.listdir()) == ["model.nl", "model.sol"]


def test_the_values_are_the_last_whole_lines_if_the_header_asks_for_no_status():
    # CasADi writes such a header, and reads the file so.
    path = Path(write_nl(2, "o0 o5 o1 v0 n3 n2 o5 o1 v1 n4 n2", rows=[("o0 o5 v0 n2 o5 v1 n2", "1 1")]))
    path.write_text(path.read_text().replace("\n 0 0 0 1\n", "\n 0 0 0 0\n"))
    assert ipmx("-oanswer.sol", path).returncode == 0
    *lines, rest = Path("answer.sol").read_text().split("\n")
    assert list(map(float, lines[-3:])) == pytest.approx([-4, 0.6, 0.8]) and rest == "objno 0 0"


def test_a_binary_model_gets_a_binary_sol():
    Path("model.nl").write_bytes(binary_nl("b", "=" if struct.pack("=h", 1) == b"\1\0" else ">"))
    ipmx("model", "-AMPL")
    data, records = Path("model.sol").read_bytes(), []
    while data:
        (size,) = struct.unpack_from("i", data)
        assert data[size + 4 : size + 8] == data[:4]
        records.append(data[4 : size + 4])
        data = data[size + 8 :]
    assert records[0] == b"binary" and records[2] == b""
    assert records[3] == b"Options" + struct.pack("8i", 3, 1, 1, 0, 1, 1, 1, 1)
    assert struct.unpack("2d", records[4] + records[5]) == pytest.approx((-2, 2))
    assert records[6] == struct.pack("2i", 0, 0)


def test_vbtol_is_echoed():
    path = hs71_file()
    path.write_text(path.read_text().replace("g3 1 1 0", "g3 1 3 0 1e-05"))
    ipmx(path, "-AMPL")
    assert Path("model.sol").read_text().split("\n")[4:13] == ["5", "1", "3", "0", "2", "2", "4", "4", "1e-05"]


def test_bad_input_exits_with_1_and_keeps_the_old_sol():
    path = hs71_file()
    Path("model.sol").write_text("earlier")
    for arguments, cause in [
        (["absent"], "cannot read absent.nl"),
        ([path, "max_itre=3"], "did you mean max_iter?"),
        ([path, "tol=-1"], "tol must be a number > 0"),
        ([path, "max_iter", "2"], "has no value"),
        ([path, "output_file=no/such/folder"], "cannot write"),
        ([path, "output_file=model.nl"], "the model itself"),
    ]:
        done = ipmx(*arguments, "-AMPL")
        assert done.returncode == 1 and cause in done.stderr
    path.write_text(path.read_text()[:700])
    done = ipmx(path, "-AMPL")
    assert done.returncode == 1 and re.search(r"model.nl: line \d+", done.stderr)
    assert Path("model.sol").read_text() == "earlier"


def test_an_unwritable_sol_exits_with_2():
    Path("model.sol").mkdir()
    assert ipmx(hs71_file(), "-AMPL").returncode == 2
    assert sorted(os.listdir()) == ["model.nl", "model.sol"]


def test_paths_may_hold_blanks_and_accents():
    Path("mes modèles").mkdir()
    ipmx(hs71_file("mes modèles/été 1.nl"), "-AMPL", "output_file=mes modèles/le journal.txt")
    assert "objno 0 0" in Path("mes modèles/été 1.sol").read_text()
    assert "EXIT: Optimal" in Path("mes modèles/le journal.txt").read_text()


def test_an_option_without_effect_is_noted_once():
    output = ipmx(
        hs71_file(),
        "-AMPL",
        "linear_solver=ma57",
        "ma57_pivtol=1e-6",
        env={**os.environ, "ipopt_options": "linear_solver=ma57"},
    ).stdout
    assert output.count("linear_solver=ma57") == 1 and "ma57_pivtol" in output and "EXIT: Optimal" in output


def test_names_stay_text():
    write_nl(1, "v0", bounds=["0 2 1"])
    Path("model.col").write_text("a\x1b[2Jb\n")
    assert r"a\x1b[2Jb" in ipmx("model").stdout


def test_pyomo_parses_the_log(caplog):
    with caplog.at_level(logging.WARNING):
        parsed = parsed_by_pyomo(ipmx(hs71_file(), "-AMPL", "print_timing_statistics=yes").stdout)
    assert not caplog.records
    assert len(parsed["iteration_log"]) == parsed["iters"] + 1
    assert parsed["incumbent_objective"] == pytest.approx(hs71.OPTIMUM)
    assert "NLP function evaluations" in parsed["cpu_seconds"]


def test_pyomos_ipopt_class_can_run_the_executable():
    m = hs71.build()
    results = pyo.SolverFactory("ipopt", executable=IPMX).solve(m, options={"OF_mu_init": 0.5, "tol": 1e-9})
    assert pyo.check_optimal_termination(results)
    assert m.cost() == pytest.approx(hs71.OPTIMUM)


def test_several_files_are_solved_in_turn_and_a_bad_one_stops_none():
    hs71_file("a.nl"), hs71_file("b.nl"), Path("bad.nl").write_text("junk\n")
    run = ipmx("a", "bad.nl", "b", "-AMPL", "tol=1e-9", "output_file=all.log")
    assert run.returncode == 1 and run.stderr.startswith("ipmx: bad.nl: line 1") and "Model 3 of 3: b" in run.stdout
    assert Path("a.sol").read_text() == Path("b.sol").read_text() and not Path("bad.sol").exists()
    assert Path("all.log").read_text().count("EXIT: Optimal") == 2


@pytest.mark.parametrize("extra", [["-o", "one.sol"], ["report=page.html"], ["output_file=b.nl"]])
def test_one_output_for_several_files_is_refused_before_any_solve(extra):
    hs71_file("a.nl"), hs71_file("b.nl")
    assert ipmx("a", "b", "-AMPL", *extra).returncode == 1
    assert not Path("a.sol").exists() and Path("b.nl").read_text() == Path("a.nl").read_text()
