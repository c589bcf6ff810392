"""Where a solve's time goes."""

from __future__ import annotations

from time import perf_counter, process_time
from typing import NamedTuple

from ._native import Clock

# The phases that come in every iteration. `Timing.run` takes their numbers.
VALUES, DERIVATIVES, HESSIANS, FACTORIZATION, SUBSTITUTION, PIVOTING = range(6)
EVALUATIONS = "function values", "first derivatives", "second derivatives"
FREQUENT = *EVALUATIONS, "factorization", "substitution and refinement", "pivoted factorization"


class Spent(NamedTuple):
    """A solve's wall time, and the seconds and calls of its phases."""

    wall: float
    others: dict[str, tuple[float, int]]
    frequent: list[tuple[float, int]]

    def phases(self) -> dict[str, tuple[float, int]]:
        """Those that have run."""
        return self.others | {name: both for name, both in zip(FREQUENT, self.frequent, strict=True) if both[1]}

    def seconds(self) -> dict[str, float]:
        """With what is left of the wall time as the method's own."""
        seconds = {name: both[0] for name, both in self.phases().items()}
        return seconds | {"method and vector arithmetic": max(0.0, self.wall - sum(seconds.values()))}


class Timing:
    """Wall seconds and calls by phase, since the solve began."""

    def __init__(self) -> None:
        self._others: dict[str, tuple[float, int]] = {}
        self._clock = Clock()
        self.run = self._clock.run  # a phase, a function and its arguments
        self.notes: list[str] = []  # for the foot of the table
        self._wall, self._cpu = perf_counter(), process_time()

    def add(self, phase: str, started: float) -> None:
        seconds, calls = self._others.get(phase, (0.0, 0))
        self._others[phase] = seconds + perf_counter() - started, calls + 1

    @property
    def wall(self) -> float:
        return perf_counter() - self._wall

    @property
    def cpu(self) -> float:
        return process_time() - self._cpu

    def spent(self) -> Spent:
        return Spent(perf_counter() - self._wall, self._others.copy(), self._clock.readings())
