"""Solves the model with every choice made. No point reaches the user by any other way."""

from __future__ import annotations

from collections import OrderedDict
from math import inf
from typing import TYPE_CHECKING

from ..problem.model import Solution, cold_start
from ..solver import Effort, Solver
from ..solver.results import result_of
from ..status import Status
from ..transforms.masking import MaskedFunctions, Masking
from .leaks import breaks_a_row, has_a_leak, with_constant_integers
from .nonlinear import QuietSolver, Relaxed
from .record import LEAST_GAP
from .space import NONE, Box

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..attempts.session import Session
    from ..problem.model import Model
    from ..result import Result
    from ..verdict.ending import Ending
    from .nonlinear import NonlinearRelaxation
    from .record import Record
    from .space import Space

_REMEMBERED = 20_000


class Unbounded(Exception):  # noqa: N818
    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


class Leaves:
    is_exact = False  # whether the user's model is convex just as it stands

    def __init__(
        self,
        model: Model,
        solver: Solver,
        session: Session,
        space: Space,
        relaxation: NonlinearRelaxation,
        record: Record,
    ) -> None:
        """The `model` is the user's. The others are of its smooth form, whose first variables and rows are the same."""
        self._model, self._space, self._relaxation, self._record = model, space, relaxation, record
        self._warm = QuietSolver(model, session, solver, warm_start_init_point=True)
        self._cold = QuietSolver(model, session, solver, warm_start_init_point=False)
        self._session = session
        self._bounds: OrderedDict[int, float] = OrderedDict()
        self.best: tuple[Box, Solution] | None = None

    @property
    def iterations(self) -> int:
        return sum(quiet.iterations for quiet in (self._warm, self._cold, self._relaxation.quiet))

    def forget(self) -> None:
        """Other starts may lead to other minima."""
        self._bounds.clear()

    def start_at(self, x: Vector) -> Solution:
        return self.best[1]._replace(x=x) if self.best else cold_start(x, self._relaxation.model.m)

    def near(self, x: Vector, box: Box, start: Solution | None) -> Relaxed:
        """The leaf within the box that is nearest to x."""
        leaf = self._space.narrowed(box, self._space.choices_at(x, box), self._record.cutoff)
        return self.solve(leaf, start) if leaf else Relaxed(self._record.cutoff)

    def solve(self, leaf: Box, start: Solution | None, again: bool = False) -> Relaxed:
        """A leaf that has been solved before gives only its bound, unless it is to be solved `again`."""
        key, record = hash(self._space.key(leaf)), self._record
        if key in self._bounds and not again:
            return Relaxed(self._bounds[key])
        relaxed = self._relaxation.solve(leaf, start, record.cutoff)
        if relaxed.bound < record.cutoff:
            relaxed = relaxed._replace(bound=self.confirmed_bound(leaf, relaxed))
        self._bounds[key] = relaxed.bound
        if len(self._bounds) > _REMEMBERED:
            self._bounds.popitem(last=False)
        return relaxed

    def confirmed_bound(self, leaf: Box, relaxed: Relaxed) -> float:
        """By an ordinary solve of the user's own model. A better point is recorded."""
        model, record = self._model, self._record
        x, y, z_lower, z_upper = relaxed.start
        start = Solution(x[: model.n], y[: model.m], z_lower[: model.n], z_upper[: model.n])
        bounds = Box(*(ends[: model.n] for ends in self._space.as_stated(leaf)))
        ending, solution, quiet = self._solved(bounds, start, relaxed)
        # Where the relaxation has dropped a limit, a local verdict on the user's model says nothing about the bound.
        is_final = self.is_exact or not record.has_bounds
        if ending.status is Status.INFEASIBLE:
            self._relaxation.has_guessed |= not ending.is_certain
            return inf if ending.is_certain or is_final else relaxed.bound
        if not (ending.status.solved or ending.status is Status.UNBOUNDED):
            return relaxed.bound
        if ending.status.solved and breaks_a_row(model, quiet.model, solution.x, self._space.units):
            return relaxed.bound
        result = result_of(model, ending, solution, None, quiet.last)
        result.warnings, result._fixed, objective = quiet.last.warnings, bounds, model.sense * result.objective
        if ending.status is Status.UNBOUNDED:
            raise Unbounded(result)
        self._relaxation.has_guessed = True
        if objective < min(record.objective, record.asked):
            self.best = leaf, relaxed.start
            record.improve(result)
        return objective if is_final or objective - relaxed.bound <= LEAST_GAP * abs(objective) else relaxed.bound

    def _solved(self, bounds: Box, start: Solution, relaxed: Relaxed) -> tuple[Ending, Solution, QuietSolver]:
        """The tolerances count the integers' terms. Where that may show, it is solved again without those terms."""
        quiet, record = self._cold if relaxed.has_failed else self._warm, self._record
        model, ending = self._model, quiet.solve(bounds, start, Effort.WHOLE)
        solution = quiet.solver.answer(ending.solution)
        is_solved = ending.status.solved
        is_loose = not is_solved or ending.objective - relaxed.bound > record.gap_below(ending.objective)
        is_leaky = is_solved and has_a_leak(model, solution.x, self._space.units, self._session.options.tol)
        if not (is_leaky or (is_loose and record.has_bounds and not ending.is_certain)):
            return ending, solution, quiet
        plain = QuietSolver(with_constant_integers(model, bounds.lower), self._session, Solver())
        ending, fixed = (
            plain.solve(bounds, solution if is_solved else start, Effort.WHOLE),
            model.replace(x_lower=bounds[0], x_upper=bounds[1]),
        )
        # That gives the integers their multipliers again.
        masking = Masking(fixed, NONE, MaskedFunctions(model.functions))
        return ending, masking.restore(plain.solver.answer(ending.solution)), plain
