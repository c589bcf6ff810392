"""Reduces the model, or proves without any iteration that it is infeasible."""

from __future__ import annotations

from collections.abc import Callable
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from .._native import kinds_of_ranges
from ..ahead import begun
from ..attempts.threads import thread_count
from ..problem.compiled import CompiledFunctions
from ..result import Evidence
from ..status import Status
from ..transforms.pipeline import Pipeline
from ..transforms.presolve import TiesCache, contradiction_of, reduced, smallest
from ..transforms.screening import contradiction, doubts_at, without_slight_conflicts
from ..units.allowance import Allowance
from ..verdict import wording
from ..verdict.edge import Edge, warning_of_moves
from ..verdict.ending import Ending, ending_before_any_step
from ..verdict.farkas import proof_of_infeasibility
from ..verdict.intervals import Intervals, is_refuted_as_stated
from ..verdict.terms import Terms

if TYPE_CHECKING:
    from ..attempts.session import Session
    from ..options import Options
    from ..problem.model import Model

_FIRST_PASSES, _LEAST_WORK = 1.0, 2e4  # of intervals, so that a feasible model hardly notices; in nodes
_WORTH_A_THREAD = 1e5  # nodes
_MOST_ROUNDS = 10  # of presolve. The second has the data's doubts, and any further one those of another leftover


def _is_wanted(options: Options) -> bool:
    """With no iteration allowed the start is wanted, and with a `mu_target` every inequality counts."""
    is_chosen = options.presolve and (options.method == "auto" or "presolve" in options.given)
    return is_chosen and options.max_iter > 0 and not options.mu_target


def reduced_or_refuted(
    pipeline: Pipeline, session: Session, ties: TiesCache, may_be_refuted: Callable[[], bool] | None = None
) -> Pipeline | Ending:
    """First comes what is plain from the model's data. The last argument is from `first_intervals`."""
    stated, constant = pipeline.stated, pipeline.allowance.constant_rows
    x = stated.first_x
    if len(constant) and not np.isfinite(stated.functions.values(x)[1][constant]).all():
        return ending_before_any_step(Status.EVALUATION_ERROR, x, stated)
    if contradiction(stated, x):
        model = without_slight_conflicts(stated, x, allowance := pipeline.fitted_allowance())
        if diagnosis := contradiction(model, model.inside(x), allowance):
            evidence = Evidence("Proven by the model's data alone.", {}, diagnosis.findings)
            ending = ending_before_any_step(Status.INFEASIBLE, x, stated)
            return ending._replace(evidence=evidence, diagnosis=diagnosis, is_certain=True)
        pipeline = pipeline.replace(
            stated=model, smooth=model, allowance=Allowance(model, pipeline.units, session.options)
        )
    outcome = _presolved(pipeline, session, ties, may_be_refuted)
    if isinstance(outcome, Pipeline) and outcome.smooth is not stated:
        session.warnings.extend(warning_of_moves(stated, outcome.smooth, pipeline.units))
    return outcome


def _presolved(
    pipeline: Pipeline, session: Session, ties: TiesCache, may_be_refuted: Callable[[], bool] | None
) -> Pipeline | Ending:
    model, functions, options = pipeline.smooth, pipeline.smooth.functions, session.options
    if not (model.m and isinstance(functions, CompiledFunctions) and _is_wanted(options)):
        return pipeline.whole()
    started, sizes, ending = perf_counter(), pipeline.units.variables, None
    kernel, doubts = reduced(model, functions, sizes), np.zeros(model.m)
    for _ in range(_MOST_ROUNDS):
        if not (met := contradiction_of(model, kernel)):
            break
        terms, allowance = Terms(model, pipeline.allowance, met.x), pipeline.fitted_allowance()
        proof = proof_of_infeasibility(terms, met.y, options.hessian_approximation == "exact")
        if (edge := Edge(terms, proof, allowance, options)).refutes(edge.best_row()):
            ending = Ending(Status.INFEASIBLE, met, evidence=wording.of_proof(terms, proof), is_certain=True)
            break
        least = doubts_at(model, model.inside(np.zeros(model.n)), allowance)[0]
        if (doubts >= (wider := np.maximum(least, edge.rows * (proof.y != 0)))).all():
            break
        doubts = np.maximum(doubts, wider)
        kernel = reduced(
            model, functions, sizes, doubts, np.maximum(doubts, options.constr_viol_tol / model.judged_scales)
        )
    if not ending and (may_be_refuted is None or may_be_refuted()):
        ending = _by_intervals(model, functions, pipeline.allowance)
    if not ending:
        pipeline = pipeline.reduced(smallest(model, kernel, sizes, ties))
        if not pipeline.reduction.is_plain:
            session.log.note(f"Presolve leaves {pipeline.model.n} variables and {pipeline.model.m} rows.")
    session.timing.add("presolve", started)
    return ending or pipeline


def _passes(functions: CompiledFunctions, model: Model) -> float:
    """With linear rows, the first attempt soon finds a proof of its own."""
    passes = _LEAST_WORK / (1 + functions.graph.size)
    return max(passes, _FIRST_PASSES) if model.has_nonlinear_rows or passes >= _FIRST_PASSES else 0.0


def first_intervals(model: Model, options: Options) -> Callable[[], bool] | None:
    """Whether intervals may refute a large model. They need no units, so a second thread runs them beside those."""
    functions = model.functions
    if not (
        isinstance(functions, CompiledFunctions) and functions.graph.size > _WORTH_A_THREAD and _is_wanted(options)
    ):
        return None
    if thread_count(options.threads) == 1 or not model.has_nonlinear_rows:
        return None
    if kinds_of_ranges(model.x_lower, model.x_upper)[1] or kinds_of_ranges(model.c_lower, model.c_upper)[1]:
        return None
    return begun(lambda: is_refuted_as_stated(model, functions, _passes(functions, model)))


def _by_intervals(model: Model, functions: CompiledFunctions, allowance: Allowance) -> Ending | None:
    passes = _passes(functions, model)
    if not (chain := passes and Intervals(model, functions, allowance).refutation(passes)):
        return None
    ending = ending_before_any_step(Status.INFEASIBLE, model.idle_x, model)
    return ending._replace(evidence=wording.of_chain(model, chain), chain=chain, is_certain=True)
