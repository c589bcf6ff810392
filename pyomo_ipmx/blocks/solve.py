"""The way from one rank's part of a model to the whole one's result. The attempts are those of any solve."""

from __future__ import annotations

from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from ..attempts.memory import within_memory
from ..attempts.session import History, Session
from ..attempts.threads import thread_count, using_threads
from ..diagnosis import explained, with_its_scope
from ..diagnosis.operations import explain_undefined
from ..driver.settings import Settings
from ..errors import ModelError, OptionError
from ..ipm.limits import Interrupted
from ..linalg.analysis import AnalysisCache
from ..linalg.solver import Workspace
from ..ranks import count, gathered
from ..report.log import Log
from ..result import Diagnosis
from ..solver import attempted
from ..solver.preparation import prepared
from ..solver.presolving import reduced_or_refuted
from ..solver.results import result_of
from ..status import Status
from ..text import grouped
from ..transforms.pipeline import Pipeline, has_kinks
from ..transforms.presolve import TiesCache
from ..verdict.ending import Ending, ending_before_any_step
from .pipeline import SpreadPipeline
from .team import TeamLimits

if TYPE_CHECKING:
    from ..options import Options
    from ..problem.model import Model
    from ..result import Result
    from ..timing import Timing
    from .border import Border

_ONE_PROCESS = "needs the whole model in one process"
_ALLOWED = {
    "method": ("auto", "line-search", "augmented-lagrangian"),
    **dict.fromkeys(("hessian_approximation", "derivative_test", "multistart", "report"), ()),
    "linear_solver": ("ldl",),
}


def refuse_what_needs_the_whole(options: Options) -> None:
    for name, allowed in _ALLOWED.items():
        if name in options.given and options.given[name] not in allowed:
            raise OptionError(f"{name}={options.given[name]} {_ONE_PROCESS}, so it cannot be used on several ranks")


def solve_spread(
    model: Model, border: Border, options: Options, log: Log, timing: Timing, warnings: list[str]
) -> Result:
    """`model` has the true bounds of all its variables."""
    team = border.team
    threads = options.threads or max(thread_count(0) // team.neighbours(), 1)
    with np.errstate(all="ignore"), using_threads(threads):
        quiet = Session.begin(options, Log(options.replace(output_file="")), timing)
        local, refuted, quiet = team.agreed(lambda: _set_up(model, border, quiet))
        options, limits = quiet.options, TeamLimits(quiet.options, timing, team)
        warnings = list(dict.fromkeys(warnings + gathered(quiet.warnings)))
        workspace = Workspace(options, AnalysisCache(), timing, limits.poll)
        session = Session(options, log, limits, workspace, warnings, History(log, local.original.sense))
        pipeline = SpreadPipeline(local, border, options)
        log.begin(pipeline.original, [f"The model is spread over {team.size} ranks."], warnings)
        if verdict := team.first(refuted and (refuted.status, refuted.evidence, refuted.diagnosis)):
            ending = ending_before_any_step(verdict[0], pipeline.smooth.start.x, pipeline.smooth)
            ending = ending._replace(evidence=verdict[1], diagnosis=verdict[2])
        else:
            ending = _attempted(pipeline, session)
        diagnosis = ending.diagnosis or with_its_scope(_diagnosis(local.smooth, border, ending, options), ending)
        result = result_of(pipeline.original, ending, pipeline.to_original(ending.solution), diagnosis, session)
    timing.notes.append(f"The ranks met {team.calls} times to join {team.numbers} numbers, in {team.waited:.3f} s.")
    result.warnings, result._spent = warnings, timing.spent()
    log.end(result, timing)
    return result


def _set_up(model: Model, border: Border, session: Session) -> tuple[Pipeline, Ending | None, Session]:
    """What is infeasible on one rank is so in the whole, and that rank can explain it alone."""
    if model.complementarity or not model.has_hessian:
        what = "A complementarity condition" if model.complementarity else "A function without second derivatives"
        raise ModelError(f"{what} {_ONE_PROCESS}, but rank {border.team.rank}, {border.team.holding}, has one")
    model, session = prepared(model, session)
    started = perf_counter()
    pipeline = Pipeline(model, session.options, border.team.check, has_kinks(model.functions))
    session.timing.add("finding the units", started)
    if within_memory(pipeline.smooth, session) is not session:
        raise ModelError(f"the Hessian is too dense for the memory of rank {border.team.rank}, {border.team.holding}")
    pipeline.smooth.shared = border.columns
    if isinstance(outcome := reduced_or_refuted(pipeline, session, TiesCache()), Pipeline):
        return outcome, None, session
    diagnosis = explained(pipeline, outcome, session)[1]
    return pipeline.whole(), outcome._replace(diagnosis=diagnosis), session


def _attempted(pipeline: Pipeline, session: Session) -> Ending:
    if not pipeline.reduction.is_plain:
        n, m = pipeline.model.whole_n, count(pipeline.model.c_lower)
        session.log.note(f"Presolve leaves {n:.0f} variables and {m:.0f} rows.")
    try:
        return attempted(pipeline, session, Settings(session.options))
    except Interrupted as interruption:
        return ending_before_any_step(interruption.status, pipeline.smooth.start.x, pipeline.smooth)


def _diagnosis(local: Model, border: Border, ending: Ending, options: Options) -> Diagnosis | None:
    team, status = border.team, ending.status
    if status.solved or status.is_limit or not options.diagnosis:
        return None if status.solved else ending.objection
    if status is Status.EVALUATION_ERROR:
        x = border.fetched(ending.solution.x)
        return team.first(team.agreed(lambda: explain_undefined(local, x, options.halt_on_ampl_error)))
    if ending.evidence:
        findings = ending.evidence.certificate
        what = "These rows cannot all hold" if status is Status.INFEASIBLE else "These variables grow without end"
        return Diagnosis(f"{what}: {grouped([finding.name for finding in findings])}.", findings)
    text, findings = ending.objection or ("", ())
    return Diagnosis(f"{text} A closer diagnosis {_ONE_PROCESS}.".lstrip(), findings)
