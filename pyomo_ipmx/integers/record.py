"""What the search knows so far: the best point, the bound, and the work done."""

from __future__ import annotations

from collections.abc import Callable
from math import inf
from typing import TYPE_CHECKING

from ..attempts.session import CallbackFailed
from ..ipm.limits import Interrupted
from ..report.log import ITERATIONS
from ..result import Progress
from ..status import Status

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..attempts.session import Session
    from ..problem.model import Model
    from ..result import Result

LEAST_GAP = 1e-6  # relative. A continuous optimum is confirmed to no more
_HEADER = "     nodes       best point            bound       gap  seconds"
_QUIET_SHARE = 0.1  # of the time so far, between two lines of the log; and at least a second
_MOST_ROWS = 2000


class Record:
    """Objectives and bounds are of the minimised objective."""

    best: Result | None = None
    objective, bound = inf, -inf
    nodes = solutions = 0

    def __init__(
        self, model: Model, session: Session, size: float, callback: Callable[[Progress, Vector], object] | None
    ) -> None:
        """`size` is that of the objective's terms."""
        self._sense, self._session, self._callback, options = model.sense, session, callback, session.options
        self.relative_gap = max(options.relative_gap, LEAST_GAP)
        least = LEAST_GAP * min(size, 1.0)
        self._absolute = max(options.absolute_gap, least / 10) if "absolute_gap" in options.given else least
        sense = 1 if options.is_cutoff_minimised else model.sense
        self.cutoff = self.asked = sense * options.cutoff if "cutoff" in options.given else inf
        self._most_nodes, self._most_solutions = options.max_nodes, options.max_solutions
        self.has_bounds, self.progress = model.is_convex, list[Progress]()
        self._next_line = self._next_row = 0.0
        self._lines = 0

    @property
    def is_settled(self) -> bool:
        return self.has_bounds and self.bound >= self.cutoff

    def gap_below(self, objective: float) -> float:
        """The relative gap holds beside the bound too."""
        return max(self.relative_gap / (1 + self.relative_gap) * abs(objective), self._absolute)

    def count(self, nodes: int = 1) -> None:
        """Before they are solved."""
        self._session.limits.poll()
        if self.nodes + nodes > self._most_nodes:
            raise Interrupted(Status.NODE_LIMIT)
        self.nodes += nodes
        if self._session.timing.wall > self._next_line:
            self.note(" ")

    def raise_bound(self, bound: float) -> None:
        if self.has_bounds and bound > self.bound:
            self.bound = bound
            if (seconds := self._session.timing.wall) > self._next_row:
                self.progress.append(self.now())
                self._next_row = seconds * (1 + 1 / 50)

    def improve(self, result: Result) -> None:
        self.best, self.objective = result, self._sense * result.objective
        self.cutoff = min(self.objective - self.gap_below(self.objective), self.asked)
        self.solutions += 1
        row = self.note("*")
        try:
            is_enough = self._callback and self._callback(row, result.x.copy())
        except Exception as error:
            raise CallbackFailed from error
        if is_enough:
            raise Interrupted(Status.USER_STOP)
        if self.solutions >= self._most_solutions and not self.is_settled:
            raise Interrupted(Status.SOLUTION_LIMIT)

    def now(self) -> Progress:
        bound = self._sense * min(self.bound, self.objective) if self.bound > -inf else None
        objective = self.best.objective if self.best else None
        return Progress(self.nodes, self._session.timing.wall, objective, bound)

    def note(self, mark: str) -> Progress:
        """Adds a line to the log."""
        row, log = self.now(), self._session.log
        if len(self.progress) >= _MOST_ROWS:
            del self.progress[1::2]
        self.progress.append(row)
        values = "".join(f"{'-' if value is None else f'{value:.9g}':>17}" for value in (row.objective, row.bound))
        gap = "-" if row.gap is None else f"{row.gap:.2%}" if row.gap < 10 else "large"
        header = f"{_HEADER}\n" * (self._lines % 20 == 0)
        log.write(ITERATIONS, f"{header}{mark}{row.nodes:9}{values}{gap:>10}{row.seconds:9.2f}")
        log.flush()
        self._lines, self._next_line = self._lines + 1, row.seconds + max(1.0, _QUIET_SHARE * row.seconds)
        return row
