"""What all attempts of one solve share: the count of iterations, the limits, the log and the history."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from ..linalg.analysis import AnalysisCache
from ..report.log import Log
from ..result import Attempt, Iteration
from ..status import Status

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..options import Options
    from ..report.timing import Timing
    from .iterate import Move


Callback = Callable[[Iteration, "Vector"], object]


class Interrupted(Exception):  # noqa: N818
    """Unwinds a method from wherever a limit was met, inside a factorization too."""

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.status = status


class CallbackFailed(BaseException):
    """Carries the error of a user's callback past the handlers of a method's own errors."""


class Event:
    """A flag that a signal handler may set."""

    is_set = False


class Monitor:
    def __init__(
        self, options: Options, log: Log, timing: Timing, warnings: list[str], analyses: AnalysisCache | None = None
    ) -> None:
        self.options, self.log, self.timing, self.warnings = options, log, timing, warnings
        self.analyses = analyses or AnalysisCache()
        self.history: list[Iteration] = []
        self.attempts: list[Attempt] = []
        self.first_objective_factor = 0.0
        self.sense = 1
        self.remark = ""  # for the next row of the log
        self.is_stalled: Callable[[Iteration], bool] | None = None  # sees every row of the present attempt
        self.stop_requested = Event()
        self.callback: Callback | None = None
        self.to_user: Callable[[Vector], Vector] = lambda x: x  # from the variables that the present attempt has

    @property
    def iterations(self) -> int:
        """The start of a further attempt counts as one, so that the log has a row for each."""
        return max(len(self.history) - 1, 0)

    def aside(self, most_iterations: int) -> Monitor:
        """For work on the side: silent, with its own count of iterations but the same clock."""
        options = self.options.replace(max_iter=most_iterations, output_file="", halt_on_ampl_error=False)
        monitor = Monitor(options, Log(options), self.timing, [])
        monitor.stop_requested = self.stop_requested
        return monitor

    def record(
        self,
        objective: float,
        violation: float,
        dual_infeasibility: float,
        move: Move,
        restoring: bool,
        x: Callable[[], Vector],
    ) -> None:
        row = Iteration(len(self.history), self.sense * objective, violation, dual_infeasibility, *move, restoring)
        self.history.append(row)
        self.log.iteration(row, self.remark)
        self.remark = ""
        try:
            if self.callback and self.callback(row, self.to_user(x())):
                self.stop_requested.is_set = True
        except Exception as error:
            raise CallbackFailed from error

    def check_limits(self) -> None:
        """Once for each row."""
        self.poll()
        if self.iterations >= self.options.max_iter:
            raise Interrupted(Status.ITERATION_LIMIT)
        if self.is_stalled and self.is_stalled(
            (row := self.history[-1])._replace(objective=self.sense * row.objective)
        ):
            raise Interrupted(Status.STALLED)

    def poll(self) -> None:
        """Safe to call at any moment."""
        options = self.options
        if self.stop_requested.is_set:
            raise Interrupted(Status.USER_STOP)
        if self.timing.wall > options.max_wall_time:
            raise Interrupted(Status.WALL_TIME_LIMIT)
        if options.max_cpu_time < 1e20 and self.timing.cpu > options.max_cpu_time:
            raise Interrupted(Status.CPU_TIME_LIMIT)
