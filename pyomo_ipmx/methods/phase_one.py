"""Finds a start that satisfies the inequalities strictly, for the methods that need one."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..ipm.iterate import Iterate, Move, Outcome, Steps
from ..status import Status
from .line_search.restoration import seek_feasibility

if TYPE_CHECKING:
    from ..barrier.problem import Point
    from ..ipm.kkt import KktSystem
    from ..ipm.termination import Termination
    from ..options import Options


def interior_point(point: Point, kkt: KktSystem, termination: Termination, options: Options) -> Steps[Point | Outcome]:
    """Runs restoration until each row is inside its range, and not much nearer its end than its slack is."""
    form = termination.form

    def distances(trial: Point) -> Point:
        w = np.concatenate((trial.x, trial.body[form.slack_rows]))
        return form.point_with(w, form.bounds.distance(w), trial.f, trial.body)

    # A row that holds only by rounding error would pin the method to the boundary.
    tight = distances(point)
    if (tight.d > 1e-5 * point.d).all():
        return tight
    it = Iterate(point, np.zeros(form.m), np.ones(len(point.d)))
    termination.last = it
    termination.record_restoration(point, it.dual_infeasibility, Move(options.mu_init))
    outcome, _ = yield from seek_feasibility(
        it, options.mu_init, lambda p: bool((distances(p).d > 0.1 * p.d).all()), kkt, termination, options
    )
    return distances(outcome.iterate.point) if outcome.status is Status.OPTIMAL else outcome
