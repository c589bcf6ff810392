"""What the attempts of one solve share. The driver hands each part on to whatever needs it."""

from __future__ import annotations

from collections.abc import Callable
from itertools import starmap
from typing import TYPE_CHECKING, Any, NamedTuple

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

    unlogged = 0  # iterations that have left no row

    def __init__(self, log: Log, sense: int = 1, *observers: Observer) -> None:
        self.rows: list[Iteration] = []
        self._attempts: list[list[Any]] = []  # the fields of each
        self._log, self.sense, self.observers = log, sense, observers
        self._current: int | None = None  # the attempt that was last heard of
        self._logged = 0  # the one that made the last row

    @property
    def iterations(self) -> int:
        """The start of a further attempt counts as one, so that the log has a row for each."""
        return max(len(self.rows) - 1, 0)

    @property
    def attempts(self) -> list[Attempt]:
        return list(starmap(Attempt, self._attempts))

    def begin(self, label: str, reason: str) -> int:
        """The attempt's number. One that is paused and never goes on counts as stalled."""
        self._attempts.append([label, reason, Status.STALLED, 0])
        return len(self._attempts) - 1

    def resume(self, attempt: int | None) -> None:
        self._current = attempt

    def conclude(self, status: Status) -> None:
        if self._current is not None:
            self._attempts[self._current][2] = status

    def record(
        self, attempt: int | None, f: float, violation: float, dual_infeasibility: float, move: Move, restoring: bool
    ) -> Iteration:
        """The caller shows the row to the observers."""
        number, remark = len(self.rows), ""
        self.rows.append(row := Iteration(number, self.sense * f, violation, dual_infeasibility, *move, restoring))
        if attempt is not None:
            self._attempts[attempt][3] += number > 0
            if attempt != self._logged:
                remark, self._logged = f"  attempt {attempt + 1}", attempt
        self._log.iteration(row, remark)
        return row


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
