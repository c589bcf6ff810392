"""Reduces the model, or proves without any iteration that it is infeasible."""

from __future__ import annotations

from collections.abc import Callable
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from ..ahead import begun
from ..attempts.threads import thread_count
from ..problem.compiled import CompiledFunctions
from ..problem.model import Solution
from ..result import Evidence
from ..status import Status
from ..transforms.presolve import contradiction_of, reduced, smallest
from ..transforms.screening import contradiction
from ..verdict import wording
from ..verdict.ending import Ending, ending_before_any_step
from ..verdict.farkas import proof_of_infeasibility
from ..verdict.intervals import Intervals
from ..verdict.terms import Terms

if TYPE_CHECKING:
    from ..attempts.session import Session
    from ..options import Options
    from ..problem.model import Model
    from ..transforms.pipeline import Pipeline
    from ..units.allowance import Allowance


_FIRST_PASSES, _LEAST_WORK = 1.0, 2e4  # of intervals, so that a feasible model hardly notices; in nodes
_WORTH_A_THREAD = 1e5  # nodes


def _is_wanted(options: Options) -> bool:
    """With no iteration allowed the start is wanted, and with a `mu_target` every inequality counts."""
    is_chosen = options.presolve and (options.method == "auto" or "presolve" in options.given)
    return is_chosen and options.max_iter > 0 and not options.mu_target


def screened(pipeline: Pipeline) -> Ending | None:
    """The ending of a model whose fate is plain from its data."""
    smooth, allowance = pipeline.smooth, pipeline.allowance
    x, constant = np.minimum(np.maximum(smooth.start.x, smooth.x_lower), smooth.x_upper), allowance.constant_rows
    if len(constant) and not np.isfinite(smooth.functions.values(x)[1][constant]).all():
        return ending_before_any_step(Status.EVALUATION_ERROR, x, smooth)
    if diagnosis := contradiction(smooth, x, allowance):
        evidence = Evidence("Confirmed from the model's data alone.", {}, diagnosis.findings)
        return ending_before_any_step(Status.INFEASIBLE, x, smooth)._replace(evidence=evidence, diagnosis=diagnosis)
    return None


def reduced_or_refuted(pipeline: Pipeline, session: Session) -> Pipeline | Ending:
    model, functions, options = pipeline.smooth, pipeline.smooth.functions, session.options
    if not (model.m and isinstance(functions, CompiledFunctions) and _is_wanted(options)) or (
        functions.last_solve.was_solved
        and functions.last_solve.was_irreducible  # then a re-solve will hardly repay the search
    ):
        return pipeline.whole()
    started, allowance = perf_counter(), pipeline.allowance
    by_intervals = _by_intervals(model, functions, allowance, options)
    kernel = reduced(model, functions, allowance)
    functions.last_solve.was_irreducible = not kernel.n_removed
    met = contradiction_of(model, kernel)
    ending = (met and _confirmed(met, Terms(model, allowance, met.x), options)) or by_intervals()
    if not ending:
        pipeline = pipeline.reduced(smallest(model, kernel, allowance.units.variables))
        if not pipeline.reduction.is_plain:
            session.log.note(f"Presolve leaves {pipeline.model.n} variables and {pipeline.model.m} rows.")
    session.timing.add("presolve", started)
    return ending or pipeline


def _confirmed(met: Solution, terms: Terms, options: Options) -> Ending | None:
    proof = proof_of_infeasibility(terms, met.y, options.hessian_approximation == "exact")
    if not proof.holds:
        return None
    return Ending(Status.INFEASIBLE, met, evidence=wording.of_infeasibility(terms, proof), is_certain=True)


def _by_intervals(
    model: Model, functions: CompiledFunctions, allowance: Allowance, options: Options
) -> Callable[[], Ending | None]:
    """They need nothing of presolve's, so a second thread runs them beside it."""
    if functions.last_solve.was_solved:
        return lambda: None  # a re-solve is seldom infeasible, and then gets its intervals after the first attempt
    # With linear rows, the first attempt soon finds a proof of its own.
    size, intervals = 1 + functions.graph.size, Intervals(model, functions, allowance)
    passes = max(_FIRST_PASSES * model.has_nonlinear_rows, _LEAST_WORK / size)

    def refuted() -> Ending | None:
        with np.errstate(all="ignore"):  # each thread has its own
            if not (chain := intervals.chain(passes)):
                return None
        ending = ending_before_any_step(Status.INFEASIBLE, model.start.x, model)
        return ending._replace(evidence=wording.of_chain(model, chain), chain=chain, is_certain=True)

    return begun(refuted) if passes * size > _WORTH_A_THREAD and thread_count(options.threads) > 1 else refuted
