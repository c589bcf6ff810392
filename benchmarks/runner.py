"""Runs one AMPL solver on one file, and checks the answer that it claims."""

import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyomo_ipmx.arrays import Vector
from pyomo_ipmx.nl.reader import read_model

TOLERANCE = 1e-4


class Run(NamedTuple):
    model: str
    solver: str
    verdict: str
    objective: float
    iterations: int
    evaluations: int
    seconds: float
    megabytes: float


def read_sol(path: Path, m: int, n: int) -> tuple[int, Vector, Vector]:
    """The result code, the duals and the variables."""
    data = path.read_bytes()
    if data[4:10] != b"binary":
        before, _, after = data.rpartition(b"\nobjno")
        values = np.array(before.split()[-(m + n) :], float)
        return int(after.split()[1]), values[:m], values[m:]
    records = []
    while data:
        size = int(np.frombuffer(data[:4], np.intc)[0])
        records.append(data[4 : 4 + size])
        data = data[size + 8 :]
    y, x, status = records[next(i for i, record in enumerate(records) if record.startswith(b"Options")) + 1 :][:3]
    return int(np.frombuffer(status, np.intc)[1]), np.frombuffer(y), np.frombuffer(x)


def verdict_on(nl: Path) -> tuple[str, float]:
    """A claim of success counts if the point is feasible and a projected gradient step leaves it in place."""
    model = read_model(str(nl))[1]
    try:
        code, duals, x = read_sol(nl.with_suffix(".sol"), model.m, model.n)
        f, c = model.functions.values(x)
    except (OSError, ValueError, IndexError, StopIteration):
        return "no answer", np.nan
    if code >= 100:
        return {2: "infeasible", 3: "unbounded", 4: "limit"}.get(code // 100, "failed"), model.sense * f
    gradient, jacobian = model.functions.derivatives(x)
    pattern, y = model.functions.jacobian_pattern, model.sense * duals
    values, lower, upper = (
        np.append(x, c),
        np.append(model.x_lower, model.c_lower),
        np.append(model.x_upper, model.c_upper),
    )
    forces = np.append(gradient - pattern.transposed_dot(jacobian, y), y)
    size = max(1.0, abs(f), abs(gradient).max(), abs(y * pattern.row_maxima(jacobian)).max(initial=0.0))
    moved = abs(np.clip(values - forces / size, lower, upper) - values) / np.maximum(1.0, abs(values))
    return "solved" if moved.max() <= TOLERANCE else "unverified", model.sense * f


def run(problem: Path, label: str, command: list[str], limit: float) -> Run:
    """Times the whole process. Its peak memory is known where GNU time is installed."""
    with tempfile.TemporaryDirectory() as folder:
        nl, peak = Path(shutil.copy(problem, Path(folder, "model.nl"))), Path(folder, "peak")
        meter = (
            ["/usr/bin/time", "-f", "%M", "-o", str(peak), "timeout", "-s", "KILL", str(limit)]
            if _has_gnu_time()
            else []
        )
        started = time.perf_counter()
        try:
            arguments = [*meter, command[0], nl.name, "-AMPL", *command[1:]]
            log = subprocess.run(arguments, cwd=folder, capture_output=True, timeout=limit + 1).stdout.decode(
                errors="replace"
            )
        except subprocess.TimeoutExpired:
            log = ""
        seconds = time.perf_counter() - started
        verdict, objective = ("timeout", np.nan) if seconds >= limit else verdict_on(nl)
        megabytes = int(peak.read_text().split()[-1]) / 1024 if meter and peak.stat().st_size else np.nan

    def total(label: str) -> int:
        return sum(map(int, re.findall(label + r"[ .]*[:=] *(\d+)", log)))

    return Run(
        problem.stem,
        label,
        verdict,
        objective,
        total("Number of Iterations"),
        total("objective function evaluations"),
        seconds,
        megabytes,
    )


def _has_gnu_time() -> bool:
    return Path("/usr/bin/time").exists() and shutil.which("timeout") is not None and Path("/proc").is_dir()
