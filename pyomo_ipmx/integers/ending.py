"""Says what a search has shown, and no more."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING

import numpy as np

from ..result import Diagnosis, Result
from ..status import Status

if TYPE_CHECKING:
    from ..attempts.session import Session
    from ..problem.model import Model
    from .search import Search


def _without_a_point(model: Model) -> Result:
    result = Result()
    result.x, result.z_lower, result.z_upper = np.full((3, model.n), np.nan)
    result.constraints, result.duals = np.full((2, model.m), np.nan)
    result.objective = result.constraint_violation = np.nan
    result.warnings, result.optima, result._evidence, result._has_point = [], [], None, False
    return result


def _verdict(search: Search, model: Model, stop: Status | None) -> tuple[Status, str]:
    record = search.record
    if record.best and record.is_settled:
        return Status.OPTIMAL, ""
    if stop:
        return stop, "The best point so far is returned." if record.best else "No integer point has been found."
    if record.best and record.has_bounds:
        return Status.BEST_FOUND, "The gap stays open, since some of the continuous solves have failed."
    if record.best:
        return Status.BEST_FOUND, f"{search.doubt} So there is no bound."
    wanted = "" if record.asked == inf else f" with an objective better than the cutoff {model.sense * record.asked:g}"
    if search.is_refuted:
        return Status.INFEASIBLE, f"It is proven that no choice of the integers gives a feasible point{wanted}."
    cause = search.doubt or "Some of the continuous solves have failed."
    return Status.NO_INTEGER_POINT, f"{cause} So this is no proof that there is none{wanted}."


def ended(
    search: Search, model: Model, session: Session, stop: Status | None, unbounded: Result | None = None
) -> Result:
    record = search.record
    if unbounded:
        result, text = unbounded, "There are integer points, and their objective improves without end."
        result.status = Status.UNBOUNDED
    else:
        result = record.best or _without_a_point(model)
        result.status, text = _verdict(search, model, stop)
    last = record.note(" ")
    cause = search.cause or Diagnosis("")
    result.diagnosis = cause._replace(text=f"{text} {cause.text}".strip()) if text else None
    result.nodes, result.progress = record.nodes, record.progress
    result.bound = None if unbounded or result.status is Status.INFEASIBLE else last.bound
    result.iterations, result.history, result.attempts, result._final_errors = search.iterations, [], [], None
    session.warnings.extend(result.warnings)
    return result
