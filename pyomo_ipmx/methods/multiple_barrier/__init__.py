"""`multiple-barrier`: the feasible method of [UTL98], with one barrier parameter for each inequality."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._native import norm_inf
from ...ipm.correction import second_order_correction
from ...ipm.iterate import Iterate, Move, Outcome, Steps
from ...ipm.kkt import KktSystem
from ...ipm.newton import Newton
from ...status import Status
from ..phase_one import interior_point
from . import arc
from .parameters import Parameters
from .penalty_form import PenaltyForm, off_the_equalities

if TYPE_CHECKING:
    from ...barrier.problem import Point
    from ...ipm.termination import Termination
    from ...options import Options

# Feasible means feasible for the rows as stated.
DEFAULTS = {"bound_relax_factor": 0.0, "kappa_d": 0.0}
_LARGEST_PENALTY = 1e12


def run(point: Point, kkt: KktSystem, termination: Termination, options: Options) -> Steps[Outcome]:
    start = yield from interior_point(point, kkt, termination, options)
    if isinstance(start, Outcome):
        return start
    start = off_the_equalities(termination.form, start)
    problem = PenaltyForm(termination.form, start)
    newton = Newton(KktSystem(problem, kkt.solver), options)
    point = problem.lifted(start)
    parameters = Parameters(point, newton, options)
    move = Move(norm_inf(parameters.mu))
    while (outcome := termination.check(reported := problem.model_iterate(point, parameters.z), move)) is None:
        yield
        it = Iterate(point, reported.y, parameters.z)
        untilted = newton.step(it, 0.0) if newton.factor(it, 1.0) else None  # eq. (2.4) with mu = 0
        if untilted is None:
            return termination.give_up(reported, Status.STEP_FAILED)
        step = parameters.tilt(it, untilted)
        leaving = it.z + step.dz <= -point.d  # the set J
        if parameters.is_guarded:
            bend = second_order_correction(problem.form, point, step.dw[: problem.n_x], newton.kkt)
        else:
            bend = np.zeros(problem.n_x) if leaving.any() else arc.correction(problem, it, step, newton.system, options)
        accepted = arc.search(problem, point, step, bend, leaving & (not parameters.is_guarded), options)
        if accepted is None and (parameters.is_guarded or not len(it.z)):
            return termination.give_up(reported, Status.STALLED)
        point, alpha, trials = accepted or (point, 0.0, 0)
        move = Move(
            norm_inf(parameters.mu),
            norm_inf(step.dw),
            newton.system.delta_w,
            1.0,
            alpha,
            "F" if bend.any() else "f",
            trials,
        )
        newton.system.damp(alpha)
        parameters.update(point, step, alpha, bool(leaving.any()))
        if problem.needs_more_penalty(it, untilted):
            if problem.rho > _LARGEST_PENALTY:
                return termination.give_up(reported, Status.STALLED)
            parameters.z += problem.rho * problem.is_penalised  # which leaves the model's own multipliers as they are
            problem.rho *= 2
            point = problem.lifted(point.original)
    return outcome
