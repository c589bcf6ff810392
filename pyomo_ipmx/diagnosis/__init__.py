"""Explains an unsolved model in its own names."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..ipm.monitor import Interrupted
from ..status import Status
from .conflict import explain_infeasible
from .numerics import explain_bad_scaling, explain_dependent_rows, explain_unbounded
from .operations import explain_kink, explain_undefined

if TYPE_CHECKING:
    from ..driver.attempt import Ending
    from ..ipm.monitor import Monitor
    from ..problem.model import Model
    from ..result import Diagnosis


def diagnose(model: Model, ending: Ending, monitor: Monitor) -> Diagnosis | None:
    status, x = ending.status, ending.solution.x
    if status is Status.INFEASIBLE:
        return explain_infeasible(model, ending.solution, monitor)
    if status is Status.UNBOUNDED:
        return explain_unbounded(model, x)
    if status is Status.EVALUATION_ERROR:
        return explain_undefined(model, x, monitor.options.halt_on_ampl_error)
    # A limit that came early says nothing about the model, and one on time leaves none to look with.
    if status.is_limit and (status is not Status.ITERATION_LIMIT or monitor.iterations < 100):
        return None
    try:
        return (
            explain_kink(model, x, 1e-4)
            or explain_dependent_rows(model, x, monitor)
            or explain_bad_scaling(model, x)
            or explain_kink(model, x, float("inf"))
        )
    except Interrupted:
        return None
