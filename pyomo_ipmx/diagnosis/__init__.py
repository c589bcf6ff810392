"""Explains an unsolved model in its own names."""

from __future__ import annotations

from time import perf_counter
from typing import TYPE_CHECKING

from ..ipm.limits import Interrupted
from ..result import Diagnosis
from ..status import Status
from .conflict import explain_infeasible
from .least_violation import telling_point
from .numerics import explain_bad_scaling, explain_dependent_rows, explain_unbounded
from .operations import explain_kink, explain_undefined
from .structure import explain_structure

if TYPE_CHECKING:
    from ..attempts.session import Session
    from ..problem.model import Solution
    from ..timing import Timing
    from ..transforms.pipeline import Pipeline
    from ..verdict.ending import Ending

_TELLING_ITERATIONS = 100  # a limit that comes sooner says nothing about the model
_NEAR_A_KINK = 1e-4
_PROVEN = "This is proven: the model has no feasible point."
_LOCAL = "This is local: no feasible point lies near, but one may lie far off."
_FROM_THIS_START = f"{_LOCAL} Other starts ended elsewhere, so the start values may be the cause."


def explained(pipeline: Pipeline, ending: Ending, session: Session) -> tuple[Solution, Diagnosis | None]:
    """The point to return for an ending that is no solution, and why it is none."""
    if not session.options.diagnosis:
        return ending.solution, with_its_scope(ending.diagnosis or ending.objection, ending)
    timing, solution = session.timing, ending.solution
    started, before = perf_counter(), _in_phases(timing)
    if ending.status is Status.INFEASIBLE and not pipeline.original.complementarity:
        solution, is_telling = telling_point(pipeline, ending, session)
        if is_telling:
            model = pipeline.smooth
            ending = ending._replace(
                solution=solution, violation=model.violation(model.functions.values(solution.x)[1])
            )
    diagnosis = ending.diagnosis or _diagnosis(pipeline, ending, session)
    timing.add("diagnosis", started + _in_phases(timing) - before)
    return solution, with_its_scope(diagnosis, ending)


def _in_phases(timing: Timing) -> float:
    return sum(seconds for seconds, _ in timing.spent().phases().values())


def with_its_scope(diagnosis: Diagnosis | None, ending: Ending) -> Diagnosis | None:
    """Says how sure an infeasibility is."""
    if ending.status is not Status.INFEASIBLE:
        return diagnosis
    scope = _PROVEN if ending.is_certain else _FROM_THIS_START if ending.is_start_to_blame else _LOCAL
    text, findings = diagnosis or ("", ())
    return Diagnosis(f"{text} {scope}".lstrip(), findings)


def _diagnosis(pipeline: Pipeline, ending: Ending, session: Session) -> Diagnosis | None:
    """The referee's objection, if there is one, then the likeliest cause, then a fault in the structure."""
    is_telling = ending.status not in (Status.UNBOUNDED, Status.EVALUATION_ERROR) and not _is_cut_short(ending, session)
    structure = explain_structure(pipeline.smooth) if is_telling else None
    parts = [part for part in (ending.objection, _cause(pipeline, ending, session), structure) if part]
    findings = sum((part.findings for part in sorted(parts, key=lambda part: part is ending.objection)), ())
    return Diagnosis(" ".join(part.text for part in parts), findings) if parts else None


def _is_cut_short(ending: Ending, session: Session) -> bool:
    """A limit on time leaves none to look with."""
    is_early = session.history.iterations < _TELLING_ITERATIONS
    return ending.status.is_limit and (ending.status is not Status.ITERATION_LIMIT or is_early)


def _cause(pipeline: Pipeline, ending: Ending, session: Session) -> Diagnosis | None:
    model, status, x = pipeline.smooth, ending.status, ending.solution.x
    if status is Status.INFEASIBLE:
        return explain_infeasible(model, pipeline.allowance, ending, session)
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
