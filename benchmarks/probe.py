"""Runs the executable of this interpreter's ipmx, and writes what each phase cost. `builds.py` calls it.

python probe.py RECORD seconds|marks ARGUMENT...

With `marks`, the solver's clock counts its own readings, and each reading calls getppid. Callgrind is told to write its
counts there, so the intervals in the record say which counts belong to which phase.
"""

import itertools
import json
import os
import sys
import time
from importlib import import_module
from typing import Any, NoReturn

record, clock, sys.argv[1:] = sys.argv[1], sys.argv[2], sys.argv[3:]
readings = itertools.count(1)
intervals: list[tuple[str, float, float]] = []


def mark() -> float:
    os.getppid()
    return float(next(readings))


def add(_: object, phase: str, started: float) -> None:
    intervals.append((phase, started, time.perf_counter()))


class Clock:
    """In place of the kernels' own, in builds that have one."""

    def run(self, phase: int, function: Any, *arguments: Any) -> Any:
        started = time.perf_counter()
        result = function(*arguments)
        add(self, timing.FREQUENT[phase], started)
        return result

    def readings(self) -> list[tuple[float, int]]:
        return [(0.0, 0)] * len(timing.FREQUENT)


def leave(status: int, exit: Any = os._exit) -> NoReturn:
    with open(record, "w") as file:
        json.dump(intervals, file)
    exit(status)
    raise AssertionError


if __name__ == "__main__":
    if clock == "marks":
        time.perf_counter = mark
    import pyomo_ipmx

    # Builds differ in where they keep the clock.
    package = os.path.dirname(pyomo_ipmx.__file__)
    home = next(folder for folder, _, names in os.walk(package) if "timing.py" in names)
    timing: Any = import_module(f"pyomo_ipmx{home.removeprefix(package).replace(os.sep, '.')}.timing")
    timing.Timing.add, timing.Clock = add, Clock
    os._exit = leave
    with open(os.path.join(os.path.dirname(sys.executable), "ipmx")) as script:
        exec(script.read())
