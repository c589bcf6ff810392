"""Rough solves of one model under ever other bounds, as the nodes of a tree need them.

There is no presolve, no referee and no log. The units, the scaling and the factorization's order are kept throughout.
"""

from __future__ import annotations

from itertools import islice
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from .._native import dot
from ..attempts.attempt import Parts, Plan, attempt
from ..attempts.pace import Pace, Patience
from ..barrier.standard_form import StandardForm, relaxed
from ..driver.table import AUTO, GENERAL, Cue
from ..ipm.iterate import finished
from ..ipm.kkt import KktSystem, linear_solver_for
from ..ipm.newton import Newton
from ..ipm.start import first_point
from ..methods.predictor_corrector import first_iterate, iterates
from ..problem.model import cold_start, constant_rows
from ..status import Status
from ..transforms.masking import MaskedFunctions, Masking
from ..transforms.scaling import base_factors
from ..units.fit import units_of
from ..verdict.duality import dual_bound
from ..verdict.ending import Ending

if TYPE_CHECKING:
    from ..attempts.session import Session
    from ..driver.settings import Settings
    from ..problem.model import Model, Solution

_MOST_STEPS = 30
_PUSH = 1e-2  # off the bounds. A parent's solution lies on them
_FEASIBLE = 1e-5  # scaled. The point only guides the branching
_STATIONARY = 1e-4  # for an estimate of the minimum to count
_WORTH_A_BOUND = 1e-2  # a dual error. Of a convex model the bound is true at any
_BEYOND = 1e9  # times the objective's size. A bound above that leaves no point that anyone could mean
_PATIENCE = Patience(15, 2, 150)


class Bounding:
    def __init__(self, model: Model, settings: Settings) -> None:
        row = next(row for row in AUTO if Cue.BEGIN in row.cues and GENERAL in row.classes)
        self._careful = options = settings.of(row).replace(warm_start_init_point=False)
        pushes = dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), _PUSH)
        self._quick = options.replace(init_strategy="default", stabilize_steps=False, **pushes)
        self._units = units_of(model)
        self._factors, self._parts = base_factors(model, self._units, options), Parts()
        self._masked = MaskedFunctions(model.functions)
        widening = options.replace(bound_relax_factor=type(options).bound_relax_factor)
        self._limits = relaxed(model.c_lower, model.c_upper, self._factors and self._factors.rows, widening)
        self._share = 0.1 * max(options.relative_gap, 1e-6)
        self._least = 0.1 * options.absolute_gap * min(1.0, self._units.objective)

    def ending(self, model: Model, session: Session, cutoff: float) -> Ending:
        """It is OPTIMAL at a minimum, INFEASIBLE if nothing lies below the `cutoff`, and else a failure.

        Only of a convex model is that certain, and the bound a true one.
        """
        masking = Masking(
            model.replace(c_lower=self._limits[0], c_upper=self._limits[1]), constant_rows(model), self._masked
        )
        return self._by_quick_steps(model, masking, session, cutoff) or self._by_line_search(model, masking, session)

    def _by_quick_steps(self, model: Model, masking: Masking, session: Session, cutoff: float) -> Ending | None:
        parts, options = self._parts, self._quick
        form = StandardForm(masking.model, options, session.timing, self._factors, parts.scaling)
        parts.scaling, scale = form.scaling, form.factors.objective
        parts.solver = parts.solver or linear_solver_for(form, session.workspace)
        point = first_point(form, options)
        if not (point.defined and point.differentiable):
            return None
        newton = Newton(KktSystem(form, parts.solver), options)
        cutoff = min(cutoff, beyond := _BEYOND * (abs(point.f) / scale + self._units.objective))
        try:
            for it in islice(
                iterates(
                    first_iterate(form, point), newton, lambda it: self._share * abs(it.point.f) + scale * self._least
                ),
                _MOST_STEPS,
            ):
                session.limits.poll()
                session.history.unlogged += 1
                point, error = it.point, it.dual_error(1.0)
                f = point.f / scale
                estimate = (point.f + dot(it.y, point.c) - dot(it.z, point.d)) / scale
                tolerance = self._share * abs(f) + self._least
                is_minimum = point.infeasibility <= _FEASIBLE and abs(f - estimate) <= tolerance
                if not (is_minimum or estimate > cutoff) or error > (
                    _WORTH_A_BOUND if model.is_convex else _STATIONARY
                ):
                    continue
                solution, bound = _in_full(masking, form.solution(point, it.y, it.z)), estimate
                if model.is_convex:
                    bound, solution = dual_bound(model, solution, self._units)
                if bound > cutoff:
                    bound = inf if bound > beyond else bound
                    return Ending(Status.INFEASIBLE, solution, f, bound=bound, is_certain=model.is_convex)
                if is_minimum and f - bound <= 2 * tolerance:
                    return Ending(Status.OPTIMAL, solution, f, bound=bound)
        except (OverflowError, ZeroDivisionError):
            pass
        return None

    def _by_line_search(self, model: Model, masking: Masking, session: Session) -> Ending:
        cold = masking.model.replace(start=cold_start(masking.model.start.x, model.m))
        plan = Plan(cold, self._careful, self._factors, patience=_PATIENCE, pace=Pace(), parts=self._parts)
        ending = finished(attempt(plan, session))._replace(second_order=None, best_feasible=None)
        solution, is_solved = _in_full(masking, ending.solution), ending.status.solved
        bound = ending.objective if is_solved else inf if ending.status is Status.INFEASIBLE else -inf
        if model.is_convex:
            scaled = solution._replace(y=solution.y * _BEYOND**2) if bound == inf else solution
            bound, sloped = dual_bound(model, scaled, self._units)
            if is_solved:
                solution = sloped
            elif bound > _BEYOND * (abs(ending.objective) + self._units.objective):
                return Ending(Status.INFEASIBLE, solution, bound=inf, is_certain=True)
            if not (is_solved and ending.objective - bound <= 2 * (self._share * abs(bound) + self._least) < np.inf):
                return ending._replace(status=ending.status if ending.status.is_limit else Status.STALLED)
        return ending._replace(status=Status.OPTIMAL if is_solved else ending.status, solution=solution, bound=bound)


def _in_full(masking: Masking, solution: Solution) -> Solution:
    return solution._replace(x=masking.full_x(solution.x))
