"""Quick ways from a relaxed point to a leaf."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING

import numpy as np

from .branching import FRACTIONAL
from .nonlinear import Relaxed
from .space import Change, change_of

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..options import Options
    from ..problem.model import Model
    from .nonlinear import Relaxation
    from .space import Box
    from .tree import Parts

_DIVE_SOLVES = 25  # for all its fractions. With more than that, several are rounded at once
_UPWARDS = 0.2  # since a switch that is on seldom makes a model infeasible
_ROUNDING_WORK = 1e7  # variables times steps. Beyond it, several integers are rounded in a step


def _rounded(parts: Parts, box: Box, x: Vector, columns: list[int]) -> Box | None:
    """One after another, each to the nearest whole number that intervals allow."""
    for j in columns:
        lower, upper, value = box.lower.item(j), box.upper.item(j), x.item(j)
        if lower == upper:
            continue
        near = min(max(round(value + _UPWARDS), lower), upper)
        other = near + 1 if (near < value and near < upper) or near == lower else near - 1
        for whole in (near, other):
            if narrower := parts.space.narrowed(box, change_of(j, whole, whole), parts.record.cutoff):
                break
        else:
            return None
        box = narrower
    return box


def try_the_start(parts: Parts, box: Box, model: Model, options: Options) -> None:
    """If its choices are made. And if it is feasible, the search ends no worse."""
    space, leaves, record, branching = parts
    x = model.first_x
    if not (branching.is_nearly_whole(x, box) and (leaf := space.narrowed(box, space.choices_at(x, box), inf))):
        return
    f, c = model.functions.values(x)
    if model.violation(c) <= options.constr_viol_tol and f < record.cutoff:
        leaves.confirmed_bound(leaf, Relaxed(-inf, x, model.start, has_failed=True))
    else:
        leaves.solve(leaf, model.start)


def round_off(parts: Parts, box: Box, relaxed: Relaxed) -> None:
    """The integers that are nearest to their next higher value go first, since they are the decisions taken."""
    assert relaxed.x is not None
    x, whole = relaxed.x, parts.space.whole
    order = whole[np.argsort((FRACTIONAL - x[whole]) % 1 + (x[whole] < box.lower[whole] + FRACTIONAL), kind="stable")]
    for columns in np.array_split(order, max(min(len(order), int(_ROUNDING_WORK / len(x))), 1)):
        values = np.clip(np.rint(x[columns] + _UPWARDS), box.lower[columns], box.upper[columns])
        narrower = (
            parts.space.narrowed(box, Change(columns, values, values), parts.record.cutoff)
            if len(columns) > 1
            else None
        )
        if not (narrower := narrower or _rounded(parts, box, x, columns.tolist())):
            return
        box = narrower
    parts.leaves.near(x, box, relaxed.start)


def dive(parts: Parts, relaxation: Relaxation, box: Box, relaxed: Relaxed) -> None:
    """Rounds a few integers up or down, solves again, and so on. A step that fails is taken the other way once."""
    space, _, record, branching = parts
    for solves_left in range(_DIVE_SOLVES, 0, -1):
        if (x := relaxed.x) is None or relaxed.has_failed or relaxed.bound >= record.cutoff:
            return
        columns = space.whole[branching.fractional(x)]
        if not len(columns):
            break
        columns = columns[np.argsort(-(x[columns] % 1), kind="stable")][: 1 + len(columns) // (2 * solves_left)]
        j, above = int(columns[0]), float(np.ceil(x[columns[0]]))
        for change in (
            Change(columns, np.ceil(x[columns]), inf),
            change_of(j, above, inf),
            change_of(j, -inf, above - 1),
        )[len(columns) == 1 :]:
            if narrower := space.narrowed(box, change, record.cutoff):
                record.count()
                trial = relaxation.solve(narrower, relaxed.start, record.cutoff, True)
                if trial.bound < record.cutoff and not trial.has_failed:
                    break
        else:
            return
        box, relaxed = narrower, trial
    round_off(parts, box, relaxed)
