"""Raises the penalty on complementarity until the conditions hold."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..result import Diagnosis, Evidence, Finding
from ..status import Status
from ..text import listing
from .scheduler import Scheduler

if TYPE_CHECKING:
    from ..attempts.session import Session
    from ..transforms.pipeline import Pipeline
    from ..verdict.ending import Ending
    from .settings import Settings

_PENALTIES = [10.0**k for k in range(10)]


def solve_with_penalties(pipeline: Pipeline, session: Session, settings: Settings) -> Ending:
    """A penalty problem can be unbounded for a small penalty, and then the next starts afresh."""
    model, options, reformulation, start = pipeline.smooth, session.options, pipeline.reformulation, None
    assert reformulation
    # Where both sides vanish, an interior method leaves each at the root of its last barrier parameter.
    tolerance = min(options.constr_viol_tol, options.tol**0.5)
    for rho in _PENALTIES:
        reformulation.set_penalty(rho)
        ending = Scheduler(pipeline, session, settings, start, f"with the complementarity penalty {rho:g}").run()
        gaps = [(i, gap) for i, gap in reformulation.gaps(ending.solution.x) if gap > tolerance]
        if ending.status.is_limit or ending.status in (Status.INFEASIBLE, Status.EVALUATION_ERROR) or not gaps:
            return ending
        if ending.status.solved:
            start = ending.solution
    if not ending.status.solved:
        return ending
    findings = tuple(Finding("row", model.names.row(i), i, float(gap)) for i, gap in gaps)
    rows = listing(findings, lambda finding: f"{finding.name} (both sides at least {finding.value:.3g})")
    # Each penalty problem's minimum was confirmed, and the last is in effect that of the products alone.
    evidence = Evidence("Confirmed: near this point, the sum of the products has a minimum above 0.", {}, findings)
    diagnosis = Diagnosis(f"No penalty makes these conditions complementary: {rows}.", findings)
    return ending._replace(status=Status.INFEASIBLE, evidence=evidence, diagnosis=diagnosis)
