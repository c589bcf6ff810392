"""What all attempts of one solve share: the count of iterations, the limits, the log and the history."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..linalg.analysis import AnalysisCache
from ..result import Iteration
from ..status import Status

if TYPE_CHECKING:
    from ..options import Options
    from ..report.log import Log
    from ..report.timing import Timing
    from .iterate import Move


class Interrupted(Exception):  # noqa: N818
    """Unwinds a method from wherever a limit was met, inside a factorization too."""

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.status = status


class Monitor:
    def __init__(self, options: Options, log: Log, timing: Timing, analyses: AnalysisCache | None = None) -> None:
        self.options, self.log, self.timing = options, log, timing
        self.analyses = analyses or AnalysisCache()
        self.history: list[Iteration] = []

    @property
    def iterations(self) -> int:
        return max(len(self.history) - 1, 0)

    def record(
        self, objective: float, violation: float, dual_infeasibility: float, move: Move, restoring: bool
    ) -> None:
        row = Iteration(len(self.history), objective, violation, dual_infeasibility, *move, restoring)
        self.history.append(row)
        self.log.iteration(row)

    def check_limits(self) -> None:
        if self.iterations >= self.options.max_iter:
            raise Interrupted(Status.ITERATION_LIMIT)
        self.poll()

    def poll(self) -> None:
        """Safe to call at any moment."""
        options = self.options
        if self.timing.wall > options.max_wall_time:
            raise Interrupted(Status.WALL_TIME_LIMIT)
        if options.max_cpu_time < 1e20 and self.timing.cpu > options.max_cpu_time:
            raise Interrupted(Status.CPU_TIME_LIMIT)
