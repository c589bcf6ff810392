"""Takes from a proof by intervals the rows and bounds that it does not need."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .members import LOWER, ROW, UPPER

if TYPE_CHECKING:
    from ..problem.model import Model
    from ..verdict.intervals import Intervals
    from .members import Member

_MOST_WORK = 2e5  # nodes and entries: a few milliseconds


def members_of_chain(model: Model, intervals: Intervals, rows: list[int]) -> list[Member]:
    """Each is left out in turn while the work allows. Then the bounds that are left go by halves."""
    trials = int(_MOST_WORK / intervals.size)
    for row in rows[: trials * (len(rows) <= trials)]:
        if row in rows:
            rows = intervals.refutation_among([i for i in rows if i != row], intervals.bounds) or rows
    pattern, bounds = model.functions.jacobian_pattern, np.array(intervals.bounds)
    variables = np.unique(pattern.cols()[np.isin(pattern.rows(), rows)])
    groups = [(side, variables[np.isfinite(bounds[side, variables])]) for side in (0, 1)]
    for trial, (side, group) in enumerate(groups):
        if trial >= max(trials, 2):
            break
        held, bounds[side, group] = bounds[side, group], (-np.inf, np.inf)[side]
        if not intervals.refutation_among(rows, (bounds[0], bounds[1])):
            bounds[side, group] = held
            groups += [(side, half) for half in np.array_split(group, 2) if len(group) > 1]
    sides = zip((LOWER, UPPER), np.isfinite(bounds[:, variables]), strict=True)
    return [(ROW, i) for i in rows] + [(kind, j) for kind, is_needed in sides for j in variables[is_needed].tolist()]
