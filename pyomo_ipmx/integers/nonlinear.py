"""Bounds a box by the continuous model."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from ..attempts.session import History, Session
from ..ipm.limits import Interrupted
from ..problem.model import cold_start
from ..report.log import Log
from ..solver import Effort, Solver
from ..status import Status

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..problem.model import Model, Solution
    from ..verdict.ending import Ending
    from .space import Box, Space

_ITERATIONS, _BESIDE_ROOT = 200, 3
_MOST_FAILURES = 9
_PLAIN_MISS = 1e-3


class Relaxed(NamedTuple):
    """Nothing in the box lies below `bound`: for sure if the model is convex, and else as far as a local solve tells.

    `slopes` tell how that rises with each variable, and `start` serves the boxes within this one.
    """

    bound: float
    x: Vector | None = None
    start: Any = None
    slopes: Vector | None = None
    has_failed: bool = False


class Relaxation(Protocol):
    numbers: int  # that an open node holds
    is_linear: bool  # then even a leaf is worth its bound, before the solve of its own

    def solve(self, box: Box, start: Any, cutoff: float, is_probe: bool = False) -> Relaxed:
        """It may stop at any bound above the `cutoff`. A probe is not worth a second try."""


class QuietSolver:
    """Solves a model within other bounds, on the search's clock."""

    iterations = 0

    def __init__(self, model: Model, session: Session, solver: Solver, **settings: object) -> None:
        self.model, self.solver, self._session = model, solver, session
        self.options = session.options.replace(output_file="", halt_on_ampl_error=False, **settings)
        self._log = Log(self.options)

    def solve(
        self, bounds: Box, start: Solution, effort: Effort, cutoff: float = inf, enclosure: Box | None = None
    ) -> Ending:
        _, _, limits, workspace, *_ = self._session
        self.last = session = Session(self.options, self._log, limits, workspace, [], History(self._log))
        self.solver.update(
            self.model.replace(x_lower=bounds.lower, x_upper=bounds.upper, start=start, enclosure=enclosure),
            self.options,
        )
        ending = self.solver.solve(session, None, effort, cutoff)
        self.iterations += session.history.iterations + session.history.unlogged
        if ending.status.is_limit and ending.status is not Status.ITERATION_LIMIT:
            raise Interrupted(ending.status)
        return ending


class NonlinearRelaxation:
    is_linear = False
    has_guessed = False  # that a box holds nothing below the cut-off
    is_unbounded = False  # in the last box
    _failures = _rest = 0

    def __init__(self, model: Model, space: Space, session: Session) -> None:
        self.model, self._space, self.numbers = model, space, 5 * model.n + model.m
        is_quick = session.options.hessian_approximation == "exact" and session.options.method == "auto"
        self._efforts = (Effort.BOUND, Effort.WHOLE) if is_quick else (Effort.WHOLE,)
        self.quiet = QuietSolver(model, session, Solver(), warm_start_init_point=False)

    def ration(self, root: Relaxed) -> None:
        """A box that is much harder than the root is better divided than solved."""
        most = _ITERATIONS + (0 if root.has_failed else _BESIDE_ROOT * self.quiet.iterations)
        self.quiet.options = self.quiet.options.replace(max_iter=min(self.quiet.options.max_iter, most))

    def solve(self, box: Box, start: Solution | None, cutoff: float, is_probe: bool = False) -> Relaxed:
        """The more failures there have been in a row, the more boxes are divided unseen."""
        start = start or self.model.start
        if self._rest and not self._space.is_leaf(box):
            self._rest -= 1
            return Relaxed(-inf, None, start, has_failed=True)
        relaxed = self._solved(box, start, cutoff, is_probe)
        self.has_guessed |= not self.model.is_convex and cutoff <= relaxed.bound < inf
        if not is_probe:
            self._failures = min(self._failures + 1, _MOST_FAILURES) if relaxed.has_failed else 0
            self._rest = 2**self._failures // 4
        return relaxed

    def _solved(self, box: Box, start: Solution, cutoff: float, is_probe: bool) -> Relaxed:
        model, bounds = self.model, self._space.bounds_in(box)
        if not (bounds.lower < bounds.upper).any():  # a slight miss is left to the solve of the leaf
            f, c = model.functions.values(x := bounds.lower)
            is_near = np.maximum(model.c_lower - c, c - model.c_upper) <= _PLAIN_MISS * (1 + abs(c))
            if np.isfinite(f + c.sum()) or len(self._space.whole) == model.n:
                return Relaxed(f if abs(f) < inf and is_near.all() else inf, x, cold_start(x, model.m))
        for effort in self._efforts[: 1 if is_probe else None]:
            bounds = bounds if effort is Effort.BOUND else self._space.wide_bounds_in(box)
            ending = self.quiet.solve(bounds, start, effort, cutoff, box)
            solution = ending.solution if effort is Effort.BOUND else self.quiet.solver.answer(ending.solution)
            self.is_unbounded = ending.status is Status.UNBOUNDED and effort is Effort.WHOLE
            if ending.status is Status.INFEASIBLE:
                self.has_guessed |= not (ending.is_certain or model.is_convex)
                return Relaxed(ending.bound if effort is Effort.BOUND else inf, solution.x, solution)
            if ending.status.solved and effort is Effort.BOUND:
                slopes = solution.z_lower - solution.z_upper if model.is_convex else None
                return Relaxed(ending.bound, solution.x, solution, slopes)
            if ending.status.solved:
                return Relaxed(ending.objective, solution.x, solution)
        return Relaxed(-inf, solution.x if self.is_unbounded else None, start, has_failed=True)


class Blind:
    """Knows nothing of any box, so that a tree tries every leaf that intervals leave."""

    is_linear = False

    def __init__(self, n: int) -> None:
        self.numbers = 2 * n

    def solve(self, box: Box, start: Any, cutoff: float, is_probe: bool = False) -> Relaxed:
        return Relaxed(-inf, has_failed=True)
