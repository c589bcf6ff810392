"""The restoration phase on its own. It is no method for a user to name, since it ignores the objective."""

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

DEFAULTS = {"bound_push": 1e-4, "bound_frac": 1e-4}  # which keep the search near its start
_FEASIBLE = 1e-9  # scaled, and well within what the referee allows


def run(point: Point, kkt: KktSystem, termination: Termination, options: Options) -> Steps[Outcome]:
    form = termination.form
    termination.last = it = Iterate(point, np.zeros(form.m), np.ones(len(point.d)))
    if form.violation(point)[0] > _FEASIBLE:
        termination.record_restoration(point, it.dual_infeasibility, Move(options.mu_init))
        outcome, _ = yield from seek_feasibility(
            it, options.mu_init, lambda p: form.violation(p)[0] <= _FEASIBLE, kkt, termination, options
        )
        if outcome.status is not Status.OPTIMAL:
            return outcome
        it = outcome.iterate
    return termination.check(it, Move(options.mu_init)) or Outcome(Status.STALLED, it)
