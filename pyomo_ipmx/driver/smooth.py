"""Solves a pipeline's last model: in its own units, from a start that can be evaluated, to a confirmed ending."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ..attempts.attempt import Plan
from ..attempts.feasibility import searched
from ..ipm.limits import Interrupted
from ..problem.model import cold_start
from ..report.scaling import scaling_note
from ..result import Diagnosis
from ..starts.guesses import shaken_start
from ..status import Status
from ..transforms.scaling import base_factors
from ..verdict.ending import Ending
from ..verdict.referee import Referee
from .auto import solve_automatically
from .follow_up import settled

if TYPE_CHECKING:
    from ..attempts.session import Session
    from ..problem.model import Solution
    from ..transforms.pipeline import Pipeline


def solve_smooth(
    pipeline: Pipeline, session: Session, start: Solution | None = None, reason: str = "", is_trial: bool = False
) -> Ending:
    options, model = session.options, pipeline.model
    if start:
        model = model.replace(start=start)
    factors = base_factors(pipeline.smooth, pipeline.units, options)
    if factors and factors is not pipeline.smooth.user_scaling and not session.history.rows:
        session.log.note(scaling_note(pipeline.smooth, factors))
    plan = Plan(model, options, factors and pipeline.factors(factors), options.method, reason, is_trial=is_trial)

    referee = Referee(pipeline, options, session.workspace, cache(lambda: searched(model, plan.units, session)))
    if model.n == 0:
        f = model.functions.values(model.start.x)[0]
        status = Status.OPTIMAL if np.isfinite(f) else Status.EVALUATION_ERROR
        ending = Ending(status, model.start._replace(y=np.zeros(model.m)), f, 0.0)
        # If the user has fixed every variable, the rows have been screened, and there is nothing else to confirm.
        return referee.rule(ending)[0] if (pipeline.smooth.x_lower < pipeline.smooth.x_upper).any() else ending
    ending = _solved(plan, session, referee)
    if ending.status is Status.EVALUATION_ERROR:
        from ..starts.domain import defined_start

        try:
            if (x := defined_start(pipeline.reduction, plan.units, session)) is not None:
                moved = model.replace(start=model.start._replace(x=x))
                ending = _solved(
                    plan._replace(model=moved, reason="from a start moved into the functions' domain"), session, referee
                )
        except Interrupted as interruption:
            ending = ending._replace(status=interruption.status)
    return ending


def _unless_refuted(ending: Ending, plan: Plan, session: Session, referee: Referee) -> Ending:
    """A named method runs alone, so its local infeasibility gets a second opinion on the side."""
    model = plan.model
    shaken = model.replace(start=cold_start(shaken_start(model, plan.units), model.m))
    for start, units in ((shaken, plan.units), (model, None if plan.units else referee.found_units())):
        if (found := searched(start, units, session)) and referee.is_feasible(found.x):
            text = "The method stopped where the violation is stationary, but a feasible point exists. Try method=auto."
            return ending._replace(status=Status.RESTORATION_FAILED, evidence=None, objection=Diagnosis(text))
    return ending


def _solved(plan: Plan, session: Session, referee: Referee) -> Ending:
    if plan.options.method == "auto":
        ending = solve_automatically(plan, session, referee)
    else:
        ending = settled(plan._replace(reason=plan.reason or "as chosen"), session, referee)
        if ending.status is Status.INFEASIBLE and not ending.is_certain:
            try:
                ending = _unless_refuted(ending, plan, session, referee)
            except Interrupted as interruption:
                ending = ending._replace(status=interruption.status, evidence=None)
    best = ending.best_feasible
    if best and ending.status.is_limit:
        return best._replace(status=ending.status, best_feasible=best, evidence=None, objection=ending.objection)
    if best and ending.status is Status.INFEASIBLE:  # it cannot be, with a feasible point in hand
        return best._replace(status=Status.RESTORATION_FAILED, best_feasible=best, evidence=None)
    return ending
