"""What the attempts of one solve share. The driver hands each part on to whatever needs it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from ..ipm.limits import Limits
from ..linalg.analysis import AnalysisCache
from ..linalg.solver import Workspace
from ..report.log import Log
from ..result import Attempt, Iteration
from ..status import Status
from ..timing import Timing

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..ipm.iterate import Move
    from ..options import Options
    from ..problem.model import Solution

Callback = Callable[[Iteration, "Vector"], object]
Observer = Callable[[Iteration, Callable[[], "Vector"], Callable[[], "Solution"]], None]  # the row's point on demand


class CallbackFailed(BaseException):
    """Carries the error of a user's callback past the handlers of a method's own errors."""


class Inspector:
    """A callback that can ask for the multipliers too, while it is being called."""

    solution: Callable[[], Solution] | None = None


def calling(callback: Callback, limits: Limits, n: int) -> Observer:
    """The user's `n` variables come first in the smooth model."""
    inspector = callback if isinstance(callback, Inspector) else Inspector()

    def observe(row: Iteration, x: Callable[[], Vector], solution: Callable[[], Solution]) -> None:
        inspector.solution = solution
        try:
            if callback(row, x()[:n].copy()):
                limits.stop()
        except Exception as error:
            raise CallbackFailed from error
        finally:
            inspector.solution = None

    return observe


class History:
    """The rows of the log and the attempts so far. Its observers see each new row."""

    def __init__(self, log: Log, sense: int = 1, *observers: Observer) -> None:
        self.rows: list[Iteration] = []
        self.attempts: list[Attempt] = []
        self._log, self._sense, self._observers = log, sense, observers
        self._current: int | None = None  # the attempt that was last heard of
        self._logged = 0  # the one that made the last row

    @property
    def iterations(self) -> int:
        """The start of a further attempt counts as one, so that the log has a row for each."""
        return max(len(self.rows) - 1, 0)

    def begin(self, label: str, reason: str) -> int:
        """The attempt's number. One that is paused and never goes on counts as stalled."""
        self.attempts.append(Attempt(label, reason, Status.STALLED, 0))
        return len(self.attempts) - 1

    def resume(self, attempt: int | None) -> None:
        self._current = attempt

    def conclude(self, status: Status) -> None:
        if self._current is not None:
            self.attempts[self._current] = self.attempts[self._current]._replace(status=status)

    def record(
        self,
        attempt: int | None,
        f: float,
        violation: float,
        dual_infeasibility: float,
        move: Move,
        restoring: bool,
        x: Callable[[], Vector],
        solution: Callable[[], Solution],
    ) -> None:
        row = Iteration(len(self.rows), self._sense * f, violation, dual_infeasibility, *move, restoring)
        self.rows.append(row)
        remark = ""
        if attempt is not None:
            label, reason, status, count = self.attempts[attempt]
            self.attempts[attempt] = Attempt(label, reason, status, count + (row.number > 0))
            remark, self._logged = f"  attempt {attempt + 1}" * (attempt != self._logged), attempt
        self._log.iteration(row, remark)
        for observe in self._observers:
            observe(row, x, solution)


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
