"""The point and the multipliers that are returned for an infeasible model."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from ..attempts.feasibility import ANYWHERE, least_violation
from ..ipm.limits import Interrupted
from ..problem.model import Solution, cold_start
from ..transforms.reduction import Reduction
from ..transforms.scaling import base_factors
from ..verdict.farkas import proof_of_infeasibility
from ..verdict.terms import Terms

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..attempts.session import Session
    from ..transforms.pipeline import Pipeline
    from ..verdict.ending import Ending

_LEAST_ITERATIONS = 100  # for the search, which otherwise gets as many as the solve took


def telling_point(pipeline: Pipeline, ending: Ending, session: Session) -> tuple[Solution, bool]:
    """One of least violation, whose multipliers name the conflict; and whether the conflict shows there.

    The ending is in the smooth model. A quick proof has no such point, and a reduced model has one of other rows.
    """
    model, options, solution = pipeline.smooth, session.options, ending.solution
    if (model.x_lower > model.x_upper).any() or (model.c_lower > model.c_upper).any():
        return solution, False
    is_found = False
    # Calls are dear, and without presolve a method has ended at such a point already.
    if (whole := Reduction(model)).model.m and not (model.is_classical and session.history.attempts):
        start = cold_start((solution if session.history.attempts else model.start).x[whole.variables], whole.model.m)
        units = base_factors(model, pipeline.units, options)
        with suppress(Interrupted), session.limits.heard_by_kernels():
            aside = session.aside(max(session.history.iterations, _LEAST_ITERATIONS))
            factors, settings = units and whole.factors(units), ANYWHERE if ending.is_certain else {}
            if found := least_violation(whole.model.replace(start=start), factors, aside, **settings):
                solution, is_found = whole.restore(found, 0.0), True
    terms = Terms(model, pipeline.allowance, solution.x)
    proof = proof_of_infeasibility(terms, solution.y, options.hessian_approximation == "exact")
    is_violated = terms.misses > terms.allowed
    y = proof.y if proof.holds else solution.y * is_violated.any()
    # No variable can move a constant row, so the search has given it no weight.
    weight = options.resto_penalty_parameter * np.where(terms.c > model.c_upper, 1.0, -1.0)
    return _on_bounds(terms, np.where(is_violated & (y == 0), weight, y)), proof.holds or (
        is_found and bool(ending.chain)
    )


def _on_bounds(terms: Terms, y: Vector) -> Solution:
    """A variable that the conflict presses against a bound is put on it, for the tools that list such variables."""
    model, force = terms.model, np.nan_to_num(terms.pattern.transposed_dot(terms.jacobian, y), posinf=0.0, neginf=0.0)
    limit = terms.allowance.limit
    is_pressed = abs(force) > limit * terms.pattern.transposed_dot(terms.magnitudes, abs(y))
    force *= is_pressed & (terms.room(force) <= limit * terms.sizes)
    x = model.inside(np.where(force > 0, model.x_lower, np.where(force < 0, model.x_upper, terms.x)))
    f, c = model.functions.values(x)
    is_harmless = np.isfinite(f + c.sum()) and (abs(c - terms.c) <= terms.allowed).all()
    return Solution(x if is_harmless else terms.x, y, np.maximum(force, 0.0), np.maximum(-force, 0.0))
