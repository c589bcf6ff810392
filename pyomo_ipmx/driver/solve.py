"""The way from a model to a result, for one start: the transforms, the attempts, the way back and the diagnosis."""

from __future__ import annotations

from functools import partial
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from .._native import norm_inf
from ..attempts.memory import within_memory
from ..attempts.session import History, calling
from ..barrier.standard_form import Halted
from ..ipm.iterate import Move
from ..ipm.limits import Interrupted
from ..problem.compiled import CompiledFunctions
from ..report.log import DETAILS
from ..report.scaling import scaling_note, user_scaling_table
from ..result import Result
from ..status import Status
from ..transforms.pipeline import Pipeline
from ..transforms.scaling import base_factors
from ..verdict.ending import Ending, ending_before_any_step
from .presolving import reduced_or_refuted
from .scheduler import Scheduler

if TYPE_CHECKING:
    from ..attempts.session import Callback, Session
    from ..problem.model import Model, Solution
    from ..result import Diagnosis


def solve_once(model: Model, session: Session, callback: Callback | None = None) -> Result:
    observers = [calling(callback, session.limits, model.n)] if callback else []
    session, diagnosis = session._replace(history=History(session.log, model.sense, *observers)), None
    try:
        with session.limits.heard_by_kernels():
            started = perf_counter()
            pipeline = Pipeline(model, session.options, session.limits.poll)  # rewrites kinks, and finds the units
            session.timing.add("finding the units", started)
            session = within_memory(pipeline.smooth, session)
            ending = attempted(reduced_or_refuted(pipeline, session), session)
    except Interrupted as interruption:
        ending = ending_before_any_step(interruption.status, model.start.x, model)
        solution = ending.solution
    else:
        solution = ending.solution
        if not ending.status.solved:
            from ..diagnosis import explained

            solution, diagnosis = explained(pipeline, ending, session)
        solution = pipeline.to_original(solution)
    if isinstance(model.functions, CompiledFunctions):
        model.functions.last_solve.was_solved = ending.status.solved
    return result_of(model, ending, solution, diagnosis, session)


def attempted(pipeline: Pipeline | Ending, session: Session) -> Ending:
    if isinstance(pipeline, Ending):
        return pipeline
    smooth = pipeline.smooth
    if (factors := base_factors(smooth, pipeline.units, session.options)) and factors is smooth.user_scaling:
        session.log.write(DETAILS, partial(user_scaling_table, smooth, factors))
    elif factors and not (smooth.is_classical and session.options.method == "auto"):  # which begins in its own units
        session.log.note(scaling_note(smooth, factors))
    try:
        if pipeline.original.complementarity:
            from .complementarity import solve_with_penalties

            return solve_with_penalties(pipeline, session)
        return Scheduler(pipeline, session).run()
    except Halted as halt:
        return ending_before_any_step(Status.EVALUATION_ERROR, halt.x, smooth)


def result_of(
    model: Model, ending: Ending, solution: Solution, diagnosis: Diagnosis | None, session: Session
) -> Result:
    result, sense, history, options = Result(), model.sense, session.history, session.options
    f, c = model.functions.values(solution.x)
    result.status, result.x, result.objective, result.constraints = ending.status, solution.x, sense * f, c
    result.constraint_violation = model.violation(c)
    result.evidence, result.diagnosis, result.optima = ending.evidence, diagnosis, []
    # Adding 0.0 turns -0.0 into 0.0.
    result.duals = -sense * solution.y + 0.0
    result.z_lower, result.z_upper = sense * solution.z_lower + 0.0, -sense * solution.z_upper + 0.0
    # Programs that read the log expect a row. And the start may have been moved onto the solution without a step,
    # while they take a count of 0 to mean that nothing changed.
    distance = 0.0
    if not history.iterations and result.status.solved and options.max_iter:
        distance = norm_inf(result.x - np.minimum(np.maximum(model.start.x, model.x_lower), model.x_upper))
    while len(history.rows) < 1 + (distance > 0) and result.status is not Status.EVALUATION_ERROR:
        move = Move(0.0, distance)
        history.record(None, f, result.constraint_violation, 0.0, move, False, lambda: result.x, lambda: solution)
    result.iterations, result.history, result.attempts = history.iterations, history.rows, history.attempts
    result._final_errors, result._unread = ending.errors, frozenset(options.unread)
    result._is_contradictory = ending.diagnosis is not None and not history.attempts
    result._has_halted = ending.status is Status.EVALUATION_ERROR and options.halt_on_ampl_error
    return result
