"""Gives turns to the attempts, and begins further ones as their paths and endings call for."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..attempts.feasibility import SEARCH_ITERATIONS
from ..attempts.pace import TURN, Pace
from ..ipm.limits import Interrupted
from ..result import Diagnosis
from ..status import Status
from ..verdict.doubts import Shape, shape_of_conflict
from ..verdict.edge import warning_of_moves
from ..verdict.ending import FEASIBLE_AFTER_ALL, Doubt, Ending, ending_before_any_step, is_lower
from ..verdict.terms import Terms
from .follow_up import settled
from .planning import Planner, Stage
from .table import Cue, Row, Start, Units
from .witnesses import ENOUGH, NEARER, Witnesses

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..attempts.attempt import Plan
    from ..attempts.session import Session
    from ..ipm.iterate import Steps
    from ..problem.model import Solution
    from ..transforms.pipeline import Pipeline
    from .settings import Settings

_MOST_RUNNERS = 3  # side by side. Each costs as much as the one that wins, unless it is seen to be idle
_IDLE_COST, _MOST_COST = 4, 16  # in turns: each idle turn in a row costs so many times the last
_HEAD_START = 4  # the attempt at the best point gets so many turns for the price of one
_RELIEF = "augmented-lagrangian"
_TRIAL_TURNS = 5
_OPINION = 100  # iterations for a second opinion
_OPINIONS = {Doubt.PLATEAU: Cue.PLATEAU, Doubt.PINCH: Cue.DOUBT, Doubt.MISFIT: Cue.MISFIT}
_AFTER_NEWS = Cue.LOWER_POINT, *_OPINIONS.values()
_NEARLY_FEASIBLE = 1e-6
_RIVAL = 100.0  # an ending with this many times less violation casts doubt on a local infeasibility


class _Runner:
    """An attempt with its follow-ups, paused between its turns."""

    def __init__(self, row: Row, stage: Stage, plan: Plan, planner: Planner, session: Session, turns: float) -> None:
        self.row, self.stage, self.turns, self.pace = row, stage, turns, Pace()
        self.pace.restart(None)
        self.method, self.is_far = plan.options.method, row.start is Start.TYPICAL
        self.is_on_trial = row.is_urgent and (self.is_far or self.method != _RELIEF)  # it must get nearer soon
        aside = session.aside(SEARCH_ITERATIONS) if row.is_aside else session
        self._steps = self._run(plan._replace(pace=self.pace), planner, aside)

    def _run(self, plan: Plan, planner: Planner, session: Session) -> Steps[Ending]:
        plan = planner.started(self.row.start, self.stage, plan)
        ending = yield from settled(plan, session, self.stage.referee)
        is_undefined = ending.status is Status.EVALUATION_ERROR and plan.model.whole_n
        if is_undefined and (moved := planner.repaired(self.stage, plan)):
            ending = yield from settled(moved, session, self.stage.referee)
        return ending

    def distance(self) -> float:
        return self.stage.distance(self.pace.x()) if self.pace.x else np.inf

    def turn(self, stop: Status | None = None) -> Ending | None:
        """Its ending, if it gets there, in the smooth model."""
        try:
            for _ in range(TURN):
                self._steps.throw(Interrupted(stop)) if stop else next(self._steps)
        except Interrupted as interruption:  # while its start was being found
            smooth = self.stage.pipeline.smooth
            return ending_before_any_step(interruption.status, smooth.idle_x, smooth)
        except StopIteration as end:
            ending = end.value.lifted(self.stage.pipeline)
            if not ending.status.solved and ending.violation < np.inf:  # to compare it with those in other units
                ending = ending._replace(violation=self.stage.distance(ending.solution.x))
            if self.row.is_aside and ending.status is Status.ITERATION_LIMIT:
                ending = ending._replace(status=Status.STALLED)
            return ending
        self.pace.end_turn()
        return None


class Scheduler:
    def __init__(
        self, pipeline: Pipeline, session: Session, settings: Settings, start: Solution | None = None, reason: str = ""
    ) -> None:
        self._pipeline, self._session = pipeline, session
        self._planner = Planner(pipeline, session, settings, start, reason)
        self._runners: list[_Runner] = []
        self._paces: list[Pace] = []  # of all attempts
        self._gone_on = 0  # from the best points of so many
        self._endings: list[Ending] = []
        self._witnesses = Witnesses()
        self._doubted: Ending | None = None
        self._last_iteration = np.inf

    def run(self) -> Ending:
        """The ending is in the smooth model."""
        ending, pipeline = self._unless_bettered(self._ending()), self._pipeline
        if moved := self._planner.moved:
            self._session.warnings.extend(warning_of_moves(pipeline.smooth, moved.pipeline.smooth, pipeline.units))
        return ending._replace(is_start_to_blame=self._witnesses.blame_the_start)

    def _ending(self) -> Ending:
        self._begin(Cue.BEGIN, 0)
        while self._runners and (self._session.history.iterations < self._last_iteration or self._is_refuted()):
            runner = min(self._runners, key=lambda runner: runner.turns)
            turns, ending = runner.turns, runner.turn(Status.STALLED if self._is_futile(runner) else None)
            if ending is None:
                is_free = runner.is_on_trial or (runner.row.is_urgent and not runner.pace.is_lost)
                runner.turns += 0 if is_free else self._cost(runner.pace)
                if not runner.row.is_urgent:
                    self._on_pace(runner, turns)
            else:
                self._runners.remove(runner)
                if final := self._on_ending(ending, runner, turns):
                    return final
            if self._witnesses.are_agreed:
                self._runners = [other for other in self._runners if self._may_refute_them(other)]
        return self._doubted or conclusion(self._endings)

    def _unless_bettered(self, ending: Ending) -> Ending:
        """Without rows or second derivatives, a flat valley can pass for a minimum. So a lower point counts for more,
        even if the solve has got no further from there.
        """
        model = self._pipeline.smooth
        if ending.status.solved and not (model.has_hessian or model.m):
            f, x = min(
                (pace.best for pace in self._paces if pace.best), key=lambda best: best[0], default=(np.inf, None)
            )
            if x and is_lower(f, ending, ending.noticeable):
                worse = model.sense * ending.objective
                text = f"This point fails the tests of an optimum, but is better than one at {worse:.8g} that passes."
                return ending_before_any_step(Status.STALLED, x(), model)._replace(objection=Diagnosis(text))
        return ending

    def _is_refuted(self) -> bool:
        """The doubted optimum, by a second opinion that has passed a lower point. That then takes the time it needs."""
        return any(
            self._refutes(runner.pace.best, self._doubted, runner.stage) is not None
            for runner in self._runners
            if self._doubted and runner.pace.best
        )

    @staticmethod
    def _refutes(passed: tuple[float, Callable[[], Vector]], optimum: Ending, stage: Stage) -> Vector | None:
        """The point that has been passed, if it is feasible and clearly lower."""
        f, x = passed
        return best if is_lower(f, optimum, optimum.noticeable) and stage.referee.holds_at(best := x()) else None

    def _begin(self, cue: Cue, turns: float) -> bool:
        if answer := (cue in _AFTER_NEWS or not self._witnesses.are_agreed) and self._planner.answer(cue):
            self._runners.insert(0, _Runner(*answer, self._planner, self._session, turns))
            self._paces.append(self._runners[0].pace)
        return bool(answer)

    def _is_futile(self, runner: _Runner) -> bool:
        return runner.is_on_trial and runner.pace.turns >= _TRIAL_TURNS and not self._may_refute_them(runner)

    def _may_refute_them(self, runner: _Runner) -> bool:
        pace = runner.pace
        # Where the start decides, the classical method from the user's own is heard out: models are tuned for it.
        is_classical = runner.row.units is Units.OWN and not runner.is_on_trial
        if pace.is_confirmed or self._doubted or pace.best or (is_classical and self._witnesses.blame_the_start):
            return True
        return self._witnesses.is_nearer(runner.distance(), _RIVAL if pace.is_lost else NEARER)

    def _cost(self, pace: Pace) -> float:
        """Of the turn that it has just had. Whoever has paid least gets the next."""
        if pace.is_confirmed:
            return 0
        # The augmented Lagrangian stays infeasible by design, and would always seem behind the attempt it relieves.
        is_relieved = any(runner.method == _RELIEF for runner in self._runners)
        sound = [
            runner.pace
            for runner in self._runners
            if not (runner.pace.has_exploded if is_relieved and runner.method != _RELIEF else runner.pace.is_exploding)
        ]
        is_ahead = pace in sound and all(pace.standing <= other.standing for other in sound)
        return min(_IDLE_COST ** min(pace.idle_turns, 9), _MOST_COST) / (_HEAD_START if is_ahead else 1)

    def _on_pace(self, runner: _Runner, turns: float) -> None:
        pace = runner.pace
        if self._doubted or pace.is_confirmed or self._session.history.iterations < self._runners[0].row.alone:
            return
        paces = [runner.pace for runner in self._runners]
        has_room = len(paces) < _MOST_RUNNERS
        are_lost = has_room and all(other.is_lost for other in paces)
        self._planner.latest = lambda: (
            pace.x and pace.x()
        )  # pace.x itself would keep this iterate alive for a whole turn
        cues = {
            Cue.CONFLICT: runner.stage.referee.conflicts.is_suspected and pace.idle_turns + pace.has_exploded > 0,
            Cue.FROZEN: all(other.is_frozen for other in paces),
            Cue.EXPLOSION: has_room and pace.is_exploding,
            Cue.RESTORATION: has_room and pace.is_restoring,
            Cue.STRAIN: are_lost and (pace.is_late or len(paces) > 1) and any(other.is_strained for other in paces),
            Cue.SLOW_END: are_lost and pace.is_late,
            Cue.BAD_PATH: are_lost,
        }
        any(self._begin(cue, turns) for cue, is_given in cues.items() if is_given)

    def _on_ending(self, ending: Ending, runner: _Runner, turns: float) -> Ending | None:
        """The solve's ending, if this one settles it."""
        status, doubted = ending.status, self._doubted
        if status.solved and runner.row.is_aside:
            ending = ending._replace(status=Status.STALLED, evidence=None)
        elif (
            doubted
            and status.is_limit
            and (best := ending.best_feasible)
            and is_lower(best.objective, doubted, doubted.noticeable)
        ):
            return conclusion([ending])
        elif status is Status.UNBOUNDED or (doubted and status.is_limit):
            return ending if status is Status.UNBOUNDED else doubted
        elif status.solved and (not doubted or is_lower(ending.objective, doubted)):
            return self._unless_doubted(ending, runner.stage)
        elif doubted:
            return self._unless_doubted(
                doubted if doubted.doubt is Doubt.PLATEAU else doubted._replace(doubt=None), runner.stage
            )
        if ending.is_certain and not ending.best_feasible:
            return ending
        self._endings.append(ending)
        if status.is_limit:
            self._endings[:0] = [stopped for other in self._runners if (stopped := other.turn(status))]
            return conclusion(self._endings)
        self._planner.best = min(self._endings, key=_merit).solution.x
        if ending.widened:
            self._planner.widen(ending.widened)
            self._runners, self._witnesses = [], Witnesses()
            if self._begin(Cue.CONTRADICTION, turns):
                return None
        is_infeasible = _verdict(self._endings).status is Status.INFEASIBLE
        # At this rate, the iterations would run out before there are enough witnesses.
        is_late = is_infeasible and self._session.history.iterations * ENOUGH > self._session.options.max_iter
        stuck = [(other.method, other.distance()) for other in self._runners if is_late and other.pace.is_lost]
        self._witnesses.hear(ending, runner.method, runner.is_far, is_infeasible, stuck)
        shape = self._shape_of_first(ending) if is_infeasible else Shape.OTHER
        if shape is Shape.STRAIGHT and not any(other.pace.best for other in self._runners):
            return ending
        if shape is Shape.CONVEX and self._begin(Cue.CONVEX_CONFLICT, turns):
            return None
        if is_infeasible or all(other.pace.is_lost for other in self._runners):
            self._begin(Cue.INFEASIBILITY if is_infeasible else Cue.FAILURE, turns)
        return None

    def _shape_of_first(self, ending: Ending) -> Shape:
        """Of a conflict among a user's own functions, which show nothing of their form."""
        if not (ending.evidence and len(self._endings) == 1 and self._planner.has_row_for(Cue.CONVEX_CONFLICT)):
            return Shape.OTHER
        x, y, *_ = ending.solution
        return shape_of_conflict(Terms(self._pipeline.smooth, self._pipeline.allowance, x), y)

    def _unless_doubted(self, optimum: Ending, stage: Stage) -> Ending | None:
        """The solve goes on from a lower point that any attempt has passed, or else asks for a second opinion."""
        self._doubted, self._runners, self._last_iteration = optimum, [], np.inf
        passed = sorted((pace.best for pace in self._paces[self._gone_on :] if pace.best), key=lambda best: best[0])
        self._gone_on = len(self._paces)
        for point in passed:
            if (best := self._refutes(point, optimum, stage)) is not None:
                self._planner.best = best
                if self._begin(Cue.LOWER_POINT, 0):
                    return None
        iterations, self._planner.best = self._session.history.iterations, optimum.elsewhere
        self._last_iteration = iterations + (
            min(_OPINION, 2 * iterations) if optimum.doubt is Doubt.PINCH else _OPINION
        )
        return None if optimum.doubt and self._begin(_OPINIONS[optimum.doubt], 0) else optimum


def _merit(ending: Ending) -> tuple[float, float]:
    """Nearly feasible endings compare by their objectives, and come before all others."""
    violation, objective = np.nan_to_num((ending.violation, ending.objective), nan=np.inf)
    return max(violation, _NEARLY_FEASIBLE), objective


def _verdict(endings: list[Ending]) -> Ending:
    """The ending that says most about the model."""
    least = min(endings, key=_merit).violation
    infeasible = [e for e in endings if e.status is Status.INFEASIBLE and e.violation <= _RIVAL * least]
    others = [e for e in endings if e.status is not Status.INFEASIBLE]
    has_feasible = any(ending.best_feasible for ending in endings)
    return min((not has_feasible and infeasible) or others or endings, key=_merit)


def conclusion(endings: list[Ending]) -> Ending:
    verdict, last = _verdict(endings), endings[-1].status
    best = min((e.best_feasible for e in endings if e.best_feasible), key=lambda e: e.objective, default=None)
    # A verdict outranks the iteration limit that the search for a second opinion ran into.
    if last.is_limit and not (last is Status.ITERATION_LIMIT and verdict.status is Status.INFEASIBLE):
        return (best or verdict)._replace(status=last, evidence=None, objection=verdict.objection)
    if best and any(ending.status is Status.INFEASIBLE for ending in endings) and not verdict.objection:
        return best._replace(status=Status.RESTORATION_FAILED, evidence=None, objection=Diagnosis(FEASIBLE_AFTER_ALL))
    return verdict
