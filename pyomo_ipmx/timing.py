"""Where a solve's time goes."""

from __future__ import annotations

from collections import defaultdict
from time import perf_counter, process_time

EVALUATIONS = ("function values", "first derivatives", "second derivatives")


class Timing:
    """Wall seconds and calls by phase, since the solve began."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self.calls: dict[str, int] = defaultdict(int)
        self.notes: list[str] = []  # for the foot of the table
        self._wall, self._cpu = perf_counter(), process_time()

    def add(self, phase: str, started: float) -> None:
        self.seconds[phase] += perf_counter() - started
        self.calls[phase] += 1

    @property
    def wall(self) -> float:
        return perf_counter() - self._wall

    @property
    def cpu(self) -> float:
        return process_time() - self._cpu

    def by_phase(self) -> dict[str, float]:
        """All phases, and what is left of the wall time as the method's own."""
        return {**self.seconds, "method and vector arithmetic": max(0.0, self.wall - sum(self.seconds.values()))}
