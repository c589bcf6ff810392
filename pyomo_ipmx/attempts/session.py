"""What the attempts of one solve share. The driver hands each part on to whatever needs it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from ..ipm.limits import Limits
from ..linalg.analysis import AnalysisCache
from ..linalg.solver import Workspace
from ..report.log import Log
from ..result import Attempt, Iteration
from ..timing import Timing

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..ipm.iterate import Move
    from ..options import Options

Callback = Callable[[Iteration, "Vector"], object]
Observer = Callable[[Iteration, Callable[[], "Vector"]], None]  # gets a row, and a function that gives its point


class CallbackFailed(BaseException):
    """Carries the error of a user's callback past the handlers of a method's own errors."""


def calling(callback: Callback, limits: Limits, to_user: Callable[[Vector], Vector]) -> Observer:
    def observe(row: Iteration, x: Callable[[], Vector]) -> None:
        try:
            if callback(row, to_user(x()).copy()):
                limits.stop()
        except Exception as error:
            raise CallbackFailed from error

    return observe


class History:
    """The rows of the log and the attempts so far. Its observers see each new row."""

    def __init__(self, log: Log, sense: int = 1, *observers: Observer) -> None:
        self.rows: list[Iteration] = []
        self.attempts: list[Attempt] = []
        self._log, self._sense, self._observers = log, sense, observers
        self._marked_attempts = 0

    @property
    def iterations(self) -> int:
        """The start of a further attempt counts as one, so that the log has a row for each."""
        return max(len(self.rows) - 1, 0)

    def record(
        self,
        f: float,
        violation: float,
        dual_infeasibility: float,
        move: Move,
        restoring: bool,
        x: Callable[[], Vector],
    ) -> None:
        row = Iteration(len(self.rows), self._sense * f, violation, dual_infeasibility, *move, restoring)
        self.rows.append(row)
        is_new, self._marked_attempts = len(self.attempts) > self._marked_attempts, len(self.attempts)
        self._log.iteration(row, f"  attempt {len(self.attempts) + 1}" if is_new else "")
        for observe in self._observers:
            observe(row, x)


class Session(NamedTuple):
    options: Options
    log: Log
    limits: Limits
    workspace: Workspace
    warnings: list[str]
    history: History

    @staticmethod
    def begin(
        options: Options,
        log: Log,
        timing: Timing | None = None,
        warnings: list[str] | None = None,
        analyses: AnalysisCache | None = None,
    ) -> Session:
        timing = timing or Timing()
        limits = Limits(options, timing)
        workspace = Workspace(options, analyses or AnalysisCache(), timing, limits.poll)
        return Session(options, log, limits, workspace, warnings or [], History(log))

    @property
    def timing(self) -> Timing:
        return self.workspace.timing

    def aside(self, most_iterations: int) -> Session:
        """For work on the side: silent, with its own count of iterations but the same clock."""
        options = self.options.replace(max_iter=most_iterations, output_file="", halt_on_ampl_error=False)
        log = Log(options)
        workspace = self.workspace._replace(analyses=AnalysisCache())
        return Session(options, log, self.limits, workspace, [], History(log))
