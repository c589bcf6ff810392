"""From a model to a result, for one start: the transforms, the attempts, the way back and the diagnosis."""

from __future__ import annotations

from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from .._native import norm_inf, range_violation
from ..attempts.memory import within_memory
from ..attempts.session import History, calling
from ..barrier.standard_form import Halted
from ..ipm.iterate import Move
from ..ipm.limits import Interrupted
from ..problem.compiled import CompiledFunctions
from ..problem.model import Solution
from ..result import Diagnosis, Evidence, Result
from ..status import Status
from ..text import listing
from ..transforms.pipeline import Pipeline
from ..transforms.presolve import Presolve
from ..transforms.reduction import Reduction
from ..transforms.screening import contradiction
from ..verdict.ending import Ending, ending_before_any_step
from .presolving import reduce_or_refute
from .smooth import solve_smooth

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..attempts.session import Callback, Session
    from ..problem.model import Model


def solve_once(model: Model, session: Session, callback: Callback | None = None) -> Result:
    pipeline: Pipeline | None = None
    observers = [calling(callback, session.limits, lambda x: pipeline.full_x(x) if pipeline else x)] if callback else []
    session = session._replace(history=History(session.log, model.sense, *observers))
    screened = diagnosis = None
    try:
        with session.limits.heard_by_kernels():
            started = perf_counter()
            pipeline = Pipeline(model, session.options, session.limits.poll)
            session.timing.add("finding the units", started)
            session = within_memory(pipeline.smooth, session)
            screened = _screened(pipeline)
            ending, diagnosis = screened or _attempted(pipeline, session)
    except Interrupted as interruption:
        pipeline, ending = None, ending_before_any_step(interruption.status, model.start.x, model)
    solution = ending.solution
    if pipeline:
        solution = ending.restored or pipeline.to_smooth(solution, 0.0 if ending.status is Status.INFEASIBLE else 1.0)
        _warn_of_crossed_bounds(pipeline.smooth, solution.x, session)
        explained = ending._replace(solution=solution)
        if ending.status is Status.INFEASIBLE and not model.complementarity:
            from ..diagnosis.least_violation import telling_point

            solution, is_proof = telling_point(pipeline, explained, session)
            explained = explained._replace(solution=solution) if is_proof else explained
        if diagnosis is None and not ending.status.solved:
            from ..diagnosis import diagnose

            timing = session.timing
            started, before = perf_counter(), sum(timing.seconds.values())
            diagnosis = diagnose(pipeline.smooth, explained, session)
            timing.add("diagnosis", started + sum(timing.seconds.values()) - before)
        solution = pipeline.to_original(solution)
    result = _result(model, ending, solution)
    if isinstance(model.functions, CompiledFunctions):
        model.functions.last_solve.was_solved = ending.status.solved
    _complete_history(result, model, ending, session)
    history, result.diagnosis = session.history, diagnosis
    result.iterations, result.history, result.attempts = history.iterations, history.rows, history.attempts
    result._is_contradictory = screened is not None and ending.status is Status.INFEASIBLE
    result._has_halted = ending.status is Status.EVALUATION_ERROR and session.options.halt_on_ampl_error
    result._unread = frozenset(session.options.unread)
    return result


def _screened(pipeline: Pipeline) -> tuple[Ending, Diagnosis | None] | None:
    """The ending of a model whose fate is plain before any iteration."""
    smooth, allowance = pipeline.smooth, pipeline.allowance
    x, constant = np.minimum(np.maximum(smooth.start.x, smooth.x_lower), smooth.x_upper), allowance.constant_rows
    if len(constant) and not np.isfinite(smooth.functions.values(x)[1][constant]).all():
        return ending_before_any_step(Status.EVALUATION_ERROR, x, smooth), None
    if diagnosis := contradiction(smooth, x, allowance):
        evidence = Evidence("Confirmed from the model's data alone.", {}, diagnosis.findings)
        return ending_before_any_step(Status.INFEASIBLE, x, smooth)._replace(evidence=evidence), diagnosis
    return None


def _attempted(pipeline: Pipeline, session: Session) -> tuple[Ending, Diagnosis | None]:
    if refuted := reduce_or_refute(pipeline, session):
        return refuted, None
    try:
        if isinstance(pipeline.reduction, Presolve):
            ending, diagnosis = _solved(pipeline, session, "", True)
            if ending.status.is_limit or (
                ending.evidence and (ending.is_certain or ending.status is not Status.INFEASIBLE)
            ):
                return ending, diagnosis
            pipeline.reduce(Reduction(pipeline.smooth))
            return _solved(pipeline, session, "on the whole model", False)
        return _solved(pipeline, session, "", False)
    except Halted as halt:
        return ending_before_any_step(Status.EVALUATION_ERROR, halt.x, pipeline.model), None


def _solved(pipeline: Pipeline, session: Session, reason: str, is_trial: bool) -> tuple[Ending, Diagnosis | None]:
    if pipeline.original.complementarity:
        from .complementarity import solve_with_penalties

        return solve_with_penalties(pipeline, session)
    return solve_smooth(pipeline, session, None, reason, is_trial), None


def _warn_of_crossed_bounds(model: Model, x: Vector, session: Session) -> None:
    if outside := np.flatnonzero(
        (model.x_lower < model.x_upper) & ((x < model.x_lower) | (x > model.x_upper))
    ).tolist():
        session.warnings.append(
            "The rows could not be met within the bounds, so these variables cross theirs, by no more than "
            f"bound_relax_factor allows: {listing(outside, model.names.variable)}. "
            "honor_original_bounds=yes forbids that."
        )


def _result(model: Model, ending: Ending, solution: Solution) -> Result:
    result, sense = Result(), model.sense
    f, c = model.functions.values(solution.x)
    result.status, result.x, result.objective, result.constraints = ending.status, solution.x, sense * f, c
    result.constraint_violation = range_violation(c, model.c_lower, model.c_upper, np.ones(model.m))[0]
    result.evidence, result.optima, result._final_errors = ending.evidence, [], ending.errors
    # Adding 0.0 turns -0.0 into 0.0.
    result.duals = -sense * solution.y + 0.0
    result.z_lower, result.z_upper = sense * solution.z_lower + 0.0, -sense * solution.z_upper + 0.0
    return result


def _complete_history(result: Result, model: Model, ending: Ending, session: Session) -> None:
    """Programs that read the log expect a row. And the start may have been moved onto the solution without a step,
    while they take a count of 0 to mean that nothing changed.
    """
    history, distance = session.history, 0.0
    if not history.iterations and result.status.solved and session.options.max_iter:
        distance = norm_inf(result.x - np.minimum(np.maximum(model.start.x, model.x_lower), model.x_upper))
    while len(history.rows) < 1 + (distance > 0) and result.status is not Status.EVALUATION_ERROR:
        f, move = model.sense * result.objective, Move(0.0, distance)
        history.record(f, result.constraint_violation, 0.0, move, False, lambda: ending.solution.x)
