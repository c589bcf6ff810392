"""The one owner of a compiled model, and of all that a solve keeps for the next."""

from __future__ import annotations

from enum import Enum, auto
from functools import partial
from math import inf
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from ..attempts.memory import within_memory
from ..attempts.session import Session
from ..attempts.threads import thread_count
from ..barrier.standard_form import Halted
from ..driver.scheduler import Scheduler
from ..driver.settings import Settings, settings_for
from ..ipm.limits import Interrupted
from ..linalg.analysis import AnalysisCache
from ..problem.compiled import CompiledFunctions
from ..report.log import DETAILS
from ..report.scaling import scaling_note, user_scaling_table
from ..status import Status
from ..transforms.pipeline import Pipeline, has_kinks
from ..transforms.presolve import TiesCache
from ..transforms.scaling import base_factors
from ..units.allowance import SURELY_HOLDS
from ..verdict.ending import Ending, ending_before_any_step
from ..verdict.terms import Terms
from .presolving import first_intervals, reduced_or_refuted

if TYPE_CHECKING:
    from ..options import Options
    from ..problem.model import Model, Solution
    from ..report.log import Log
    from ..result import Diagnosis
    from ..timing import Timing
    from .bounding import Bounding
    from .warm import WarmSetUp


class Effort(Enum):
    WHOLE = auto()
    BOUND = auto()  # only a rough minimum and a bound on it, with no verdict


class Solver:
    """`update` gives it a model, or an edited one, and is the only place that drops anything.

    Unless a warm start is asked for, it keeps only what a new solver would work out again to the last bit. So a used
    solver then gives the same answer as a new one. For warm starts it also keeps the linear solver, the units and the
    scaling, until the functions, the options or the user's scaling change.
    """

    model: Model
    _settings: Settings
    _threads = 1
    _warm: WarmSetUp | None = None
    _bounding: Bounding | None = None

    def __init__(self) -> None:
        self._analyses = AnalysisCache()  # each is looked up by its pattern, so none can go stale
        self._functions: object = None
        self._options: Options | None = None
        self._pipeline: Pipeline | None = None

    def __reduce__(self) -> tuple[type[Solver], tuple[()]]:
        """A copy starts afresh."""
        return Solver, ()

    def session(
        self, options: Options, log: Log, timing: Timing | None = None, warnings: list[str] | None = None
    ) -> Session:
        return Session.begin(options, log, timing, warnings, self._analyses)

    def threads(self, options: Options) -> int:
        """Asking the system takes a noticeable share of a small re-solve, so new options alone make it ask again."""
        if options is not self._options:
            self._threads = thread_count(options.threads)
        return self._threads

    def update(self, model: Model, options: Options) -> None:
        functions = model.functions
        if options is not self._options:
            self._options, self._settings, self._warm, self._bounding = options, settings_for(options), None, None
        if functions is not self._functions:
            self._functions, self._ties, self._parameters, self._warm = functions, TiesCache(), b"?", None
            self._was_worth_keeping = False
        parameters = functions.parameters.tobytes() if isinstance(functions, CompiledFunctions) else b""
        if parameters != self._parameters:
            self._parameters, self._has_kinks, self._bounding = parameters, has_kinks(functions), None
        if self._warm and (self._has_kinks or not _is_scaled_alike(model, self.model)):
            self._warm = None
        if self._warm:
            self._warm.update(model)
        self.model, self._pipeline = model, None

    def solve(
        self, session: Session, start: Solution | None = None, effort: Effort = Effort.WHOLE, cutoff: float = inf
    ) -> Ending:
        """The ending is in the smooth model, and `answer` leads back from there. The search for a bound ends once that
        is above the `cutoff`.
        """
        self._session, self.model = session, self.model.replace(start=start) if start else self.model
        try:
            if effort is Effort.BOUND:
                return self._bounding_set_up().ending(self.model, session, cutoff)
            with session.limits.heard_by_kernels():
                return self._warm_ending(session) or self._whole_ending(session)
        except Interrupted as interruption:
            self._pipeline = None
            return ending_before_any_step(interruption.status, self.model.idle_x, self.model)

    def _bounding_set_up(self) -> Bounding:
        if not self._bounding:
            from .bounding import Bounding

            self._bounding = Bounding(self.model, self._settings)
        return self._bounding

    def _warm_ending(self, session: Session) -> Ending | None:
        options = session.options
        if not (options.warm_start_init_point and self._was_worth_keeping) or self._has_kinks:
            return None
        if not self._warm:
            if options.method != "auto" or options.halt_on_ampl_error or options.hessian_approximation != "exact":
                return None
            from .warm import WarmSetUp

            self._warm = WarmSetUp(self.model, self._settings)
        found = self._warm.solve(self.model, session)
        self._pipeline, ending = found or (None, None)
        return ending

    def _whole_ending(self, session: Session) -> Ending:
        started = perf_counter()
        is_smooth = not (self._has_kinks or self.model.complementarity)
        may_be_refuted = first_intervals(self.model, session.options) if is_smooth else None
        self._pipeline = pipeline = Pipeline(self.model, session.options, session.limits.poll, self._has_kinks)
        session.timing.add("finding the units", started)
        self._session = session = within_memory(pipeline.smooth, session)
        is_as_asked = session.options is self._options
        reduced = reduced_or_refuted(pipeline, session, self._ties, may_be_refuted)
        ending = attempted(reduced, session, self._settings if is_as_asked else Settings(session.options))
        if isinstance(reduced, Pipeline) and isinstance(self._functions, CompiledFunctions):
            is_plain = is_as_asked and not reduced.reformulation and reduced.smooth is pipeline.smooth
            self._was_worth_keeping = is_plain and not _is_mostly_presolved(reduced)
        return ending

    def answer(self, solution: Solution) -> Solution:
        """In the user's model."""
        return self._pipeline.to_original(solution) if self._pipeline else solution

    def diagnosis(self, ending: Ending) -> tuple[Solution, Diagnosis | None]:
        """Of the last solve's ending: the point that shows best why it is no solution, and the reason in words."""
        if ending.status.solved or not self._pipeline:
            return ending.solution, None
        from ..diagnosis import explained

        return explained(self._pipeline, ending, self._session)

    def is_refuted(self, ending: Ending, explanation: Solution) -> bool:
        """A local infeasibility, by the point of its diagnosis. Within the tolerances, it may be a slight conflict."""
        pipeline = self._pipeline
        if (
            ending.status is not Status.INFEASIBLE
            or ending.is_certain
            or explanation is ending.solution
            or not pipeline
        ):
            return False
        return Terms(pipeline.smooth, pipeline.allowance, explanation.x).own_relative_miss <= SURELY_HOLDS


def _is_scaled_alike(model: Model, other: Model) -> bool:
    if not (model.user_scaling and other.user_scaling):
        return model.user_scaling is other.user_scaling
    is_same = all(np.all(a == b) for a, b in zip(model.user_scaling, other.user_scaling, strict=True))
    return is_same and model.is_always_scaled == other.is_always_scaled


def _is_mostly_presolved(pipeline: Pipeline) -> bool:
    """Then presolve saves a re-solve more than it costs."""
    return not pipeline.reduction.is_plain and 2 * pipeline.model.m < pipeline.smooth.m


def attempted(pipeline: Pipeline | Ending, session: Session, settings: Settings) -> Ending:
    if isinstance(pipeline, Ending):
        return pipeline
    smooth = pipeline.smooth
    if (factors := base_factors(smooth, pipeline.units, session.options)) and factors is smooth.user_scaling:
        session.log.write(DETAILS, partial(user_scaling_table, smooth, factors))
    elif factors and not (smooth.is_classical and session.options.method == "auto"):  # which begins in its own units
        session.log.note(scaling_note(smooth, factors))
    try:
        if pipeline.original.complementarity:
            from ..driver.complementarity import solve_with_penalties

            return solve_with_penalties(pipeline, session, settings)
        return Scheduler(pipeline, session, settings).run()
    except Halted as halt:
        return ending_before_any_step(Status.EVALUATION_ERROR, halt.x, smooth)
