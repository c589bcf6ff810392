"""Explains an unsolved model in its own names."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..ipm.limits import Interrupted
from ..result import Diagnosis
from ..status import Status
from .conflict import explain_chain, explain_infeasible
from .numerics import explain_bad_scaling, explain_dependent_rows, explain_unbounded
from .operations import explain_kink, explain_undefined

if TYPE_CHECKING:
    from ..driver.session import Session
    from ..problem.model import Model
    from ..verdict.ending import Ending

_TELLING_ITERATIONS = 100  # a limit that comes sooner says nothing about the model
_NEAR_A_KINK = 1e-4


def diagnose(model: Model, ending: Ending, session: Session) -> Diagnosis | None:
    """The referee's objection, if there is one, and then the likeliest cause."""
    parts = [part for part in (ending.objection, _cause(model, ending, session)) if part]
    return Diagnosis(" ".join(p.text for p in parts), sum((p.findings for p in parts[::-1]), ())) if parts else None


def _cause(model: Model, ending: Ending, session: Session) -> Diagnosis | None:
    status, x = ending.status, ending.solution.x
    if ending.chain:
        return explain_chain(model, ending.chain, x, session)
    if status is Status.INFEASIBLE:
        return explain_infeasible(model, ending.solution, session)
    if status is Status.UNBOUNDED:
        return explain_unbounded(x, ending.evidence)
    if status is Status.EVALUATION_ERROR:
        return explain_undefined(model, x, session.options.halt_on_ampl_error)
    # A limit on time leaves none to look with.
    if status.is_limit and (status is not Status.ITERATION_LIMIT or session.history.iterations < _TELLING_ITERATIONS):
        return None
    try:
        return (
            explain_kink(model, x, _NEAR_A_KINK)
            or explain_dependent_rows(model, x, session.workspace)
            or explain_bad_scaling(model, x)
            or explain_kink(model, x, float("inf"))
        )
    except Interrupted:
        return None
