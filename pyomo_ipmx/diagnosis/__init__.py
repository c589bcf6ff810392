"""Explains an unsolved model in its own names."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..ipm.limits import Interrupted
from ..result import Diagnosis
from ..status import Status
from .conflict import explain_chain, explain_infeasible
from .numerics import explain_bad_scaling, explain_dependent_rows, explain_unbounded
from .operations import explain_kink, explain_undefined
from .structure import explain_structure

if TYPE_CHECKING:
    from ..attempts.session import Session
    from ..problem.model import Model
    from ..verdict.ending import Ending

_TELLING_ITERATIONS = 100  # a limit that comes sooner says nothing about the model
_NEAR_A_KINK = 1e-4


def diagnose(model: Model, ending: Ending, session: Session) -> Diagnosis | None:
    """The referee's objection, if there is one, then the likeliest cause, then a fault in the structure."""
    is_telling = ending.status not in (Status.UNBOUNDED, Status.EVALUATION_ERROR) and not _is_cut_short(ending, session)
    structure = explain_structure(model) if is_telling else None
    parts = [part for part in (ending.objection, _cause(model, ending, session), structure) if part]
    findings = sum((part.findings for part in sorted(parts, key=lambda part: part is ending.objection)), ())
    return Diagnosis(" ".join(part.text for part in parts), findings) if parts else None


def _is_cut_short(ending: Ending, session: Session) -> bool:
    """A limit on time leaves none to look with."""
    is_early = session.history.iterations < _TELLING_ITERATIONS
    return ending.status.is_limit and (ending.status is not Status.ITERATION_LIMIT or is_early)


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
    if _is_cut_short(ending, session):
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
