import shutil
import struct
import subprocess
import sysconfig
from pathlib import Path
from types import SimpleNamespace

import pyomo.environ as pyo
import pyomo.version
import pytest
from pyomo.contrib.solver.solvers.ipopt import Ipopt
from pyomo.opt import ReaderFactory

ROOT = Path(__file__).parents[1]
IPMX = shutil.which("ipmx", path=sysconfig.get_path("scripts"))


def ipmx(*arguments, **keywords):
    done = subprocess.run([IPMX, *map(str, arguments)], capture_output=True, encoding="utf-8", timeout=120, **keywords)
    assert "Traceback" not in done.stderr
    return done


def parsed_by_pyomo(log):
    if pyomo.version.version_info < (6, 10):
        pytest.skip("this Pyomo does not read the iterations")
    return Ipopt()._parse_ipopt_output(log)


def hs71_file(name="model.nl"):
    return Path(shutil.copy(ROOT / "models" / "hs71.nl", name))


def add_suffixes(m):
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out"):
        if not hasattr(m, name):
            m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return m


def in_process(m, **options):
    """Solves with SolverFactory('ipmx'), and loads the point if there is one."""
    solver = pyo.SolverFactory("ipmx")
    results = solver.solve(add_suffixes(m), options=options, load_solutions=False)
    return _loaded(m, results, solver._log, solver.result)


def by_executable(m, **options):
    """The same through files, which Pyomo writes and reads."""
    _, symbols = add_suffixes(m).write("model.nl", io_options={"symbolic_solver_labels": True})
    done = ipmx("model.nl", "-AMPL", *(f"{key}={value}" for key, value in options.items()))
    assert done.returncode == 0, done.stderr
    results = ReaderFactory("sol")("model.sol", suffixes=[".*"])
    results._smap = m.solutions.symbol_map[symbols]
    return _loaded(m, results, done.stdout, None)


def _loaded(m, results, log, result):
    if len(results.solution):
        m.solutions.load_from(results)
    iterations = int(log.partition("Number of Iterations....:")[2].split()[0])
    return SimpleNamespace(
        code=results.solver.id, message=results.solver.message, log=log, iterations=iterations, result=result
    )


def model(variables, objective=None, sense=pyo.minimize, **rows):
    """`variables` maps a name to its start or to (start, lower, upper); the rest are functions of the model."""
    m = pyo.ConcreteModel()
    for name, spec in variables.items():
        start, *bounds = spec if isinstance(spec, tuple) else (spec, None, None)
        m.add_component(name, pyo.Var(initialize=start, bounds=tuple(bounds)))
    if objective:
        m.f = pyo.Objective(expr=objective(m), sense=sense)
    for name, rule in rows.items():
        m.add_component(name, pyo.Constraint(expr=rule(m)))
    return m


def nl_text(n, objective, *, rows=(), defined=(), x0=(), bounds=None, extra="", sense=0, functions=0):
    """An .nl file from expressions whose tokens are separated by blanks. `rows` holds (expression, range)."""
    header = [
        "g3 1 1 0",
        f" {n} {len(rows)} 1 0 0",
        f" {len(rows)} 1",
        " 0 0",
        f" {n} {n} {n}",
        f" 0 {functions} 0 1",
        " 0 0 0 0 0",
        " 0 0",
        " 0 0",
        f" {len(defined)} 0 0 0 0",
    ]
    body = extra.splitlines()
    for i, expression in enumerate(defined):
        body += [f"V{n + i} 0 0", *expression.split()]
    for i, (expression, _) in enumerate(rows):
        body += [f"C{i}", *expression.split()]
    body += [f"O0 {sense}", *objective.split(), f"x{len(x0)}", *(f"{j} {value!r}" for j, value in enumerate(x0))]
    body += ["r", *(limits for _, limits in rows), "b", *(bounds or ["3"] * n)]
    return "\n".join(header + body) + "\n"


def write_nl(*arguments, **keywords):
    Path("model.nl").write_text(nl_text(*arguments, **keywords))
    return "model.nl"


def binary_nl(letter="b", order="<"):
    """min (x - 3)^2 subject to x <= 2 as a row."""
    integer = order + ("q" if letter == "h" else "i")
    opcode = order + ("i" if letter == "b" else "h")
    header = f"{letter}3 1 1 0\n 1 1 1 0 0\n 0 1\n 0 0\n 0 1 0\n 0 0 {1 + (order == '>')} 1\n"
    header += " 0 0 0 0 0\n 1 1\n 0 0\n 0 0 0 0 0\n"
    i, real = (lambda v: struct.pack(integer, v)), (lambda v: struct.pack(order + "d", v))
    square = b"o" + struct.pack(opcode, 5) + b"o" + struct.pack(opcode, 0) + b"v" + i(0)
    square += b"s" + struct.pack(order + "h", -3) + b"l" + struct.pack(order + "i", 2)
    body = b"C" + i(0) + b"n" + real(0) + b"O" + i(0) + i(0) + square + b"r1" + real(2) + b"b3k" + i(0)
    return header.encode() + body + b"J" + i(0) + i(1) + i(0) + real(1) + b"G" + i(0) + i(1) + i(0) + real(0)
