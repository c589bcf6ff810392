"""From a solver's ending to the result that the user gets."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._native import norm_inf
from ..attempts.session import calling
from ..ipm.iterate import Move
from ..problem.model import cold_start
from ..result import Diagnosis, Result
from ..status import Status
from ..verdict.ending import FEASIBLE_AFTER_ALL, ending_before_any_step

if TYPE_CHECKING:
    from ..attempts.session import Callback, Session
    from ..problem.model import Model, Solution
    from ..verdict.ending import Ending
    from . import Solver


def solve_once(solver: Solver, model: Model, session: Session, callback: Callback | None = None) -> Result:
    session.history.sense = model.sense
    if callback:
        session.history.observers = (calling(callback, session.limits, model.n),)
    solver.update(model, session.options)
    ending = solver.solve(session)
    solution, diagnosis = solver.diagnosis(ending)
    if solver.is_refuted(ending, solution):
        feasible = solver.answer(solution).x
        session.log.note("The search for the least violation has found a feasible point, from which the solve goes on.")
        if (ending := solver.solve(session, cold_start(feasible, model.m))).status is Status.INFEASIBLE:
            ending = ending_before_any_step(Status.RESTORATION_FAILED, feasible, model)
            return result_of(model, ending, ending.solution, Diagnosis(FEASIBLE_AFTER_ALL), session)
        solution, diagnosis = solver.diagnosis(ending)
    return result_of(model, ending, solver.answer(solution), diagnosis, session)


def result_of(
    model: Model, ending: Ending, solution: Solution, diagnosis: Diagnosis | None, session: Session
) -> Result:
    result, sense, history, options = Result(), model.sense, session.history, session.options
    f, c = model.functions.values(solution.x)
    result.status, result.x, result.objective, result.constraints = ending.status, solution.x, sense * f, c
    result.constraint_violation = model.violation(c)
    result._evidence, result.diagnosis, result.optima = ending.evidence, diagnosis, []
    _, y, z_lower, z_upper = solution  # beginning with 0.0 turns -0.0 into 0.0
    signed = (0.0 - y, 0.0 + z_lower, 0.0 - z_upper) if sense > 0 else (0.0 + y, 0.0 - z_lower, 0.0 + z_upper)
    result.duals, result.z_lower, result.z_upper = signed
    # Programs that read the log expect a row. And the start may have been moved onto the solution without a step,
    # while they take a count of 0 to mean that nothing changed.
    distance = 0.0
    if not history.iterations and result.status.solved and options.max_iter:
        distance = norm_inf(result.x - model.first_x)
    while len(history.rows) < 1 + (distance > 0) and result.status is not Status.EVALUATION_ERROR:
        move = Move(0.0, distance)
        row = history.record(None, f, result.constraint_violation, 0.0, move, False)
        for observe in history.observers:
            observe(row, lambda: result.x, lambda: solution)
    result.iterations, result.history, result.attempts = history.iterations, history.rows, history.attempts
    result._final_errors, result._unread = ending.errors, frozenset(options.unread)
    result._is_contradictory = ending.diagnosis is not None and not result.attempts
    result._has_halted = ending.status is Status.EVALUATION_ERROR and options.halt_on_ampl_error
    return result
