"""Mehrotra's predictor-corrector steps, with no line search. They are cheap, and promise nothing.

The caller judges each iterate, and turns to another method if they fail.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from .._native import added, bound_multipliers, multiplied
from ..ipm.iterate import Iterate
from .line_search.oracles import probing_sigma

if TYPE_CHECKING:
    from ..barrier.problem import Point
    from ..barrier.standard_form import StandardForm
    from ..ipm.newton import Newton

_TAU = 0.995
_MU = 1e-2
_LARGEST = 1e3  # of a start's scaled multipliers. A degenerate solution leaves far larger ones
_LEAST_SIGMA = 1e-3
_GUARD = 0.1  # of the rows' violation, that mu stays above, since their curvature may need room
_FLOOR = 0.3  # of the wanted gap. A smaller mu only makes the steps wander
_HALVINGS, _GROWTH = 6, 10.0  # of a step that leaves the domain, or multiplies the violation by more


def first_iterate(form: StandardForm, point: Point) -> Iterate:
    """With the start's multipliers, but no product d z below a first mu."""
    _, y, z_lower, z_upper = form.model.start
    z = bound_multipliers(form.bounds.matrix, form.slacks, z_lower, z_upper, y, 0.0)
    return Iterate(point, np.clip(y, -_LARGEST, _LARGEST), np.fmax(np.minimum(z, _LARGEST), _MU / point.d))


def iterates(it: Iterate, newton: Newton, gap: Callable[[Iterate], float]) -> Iterator[Iterate]:
    """Mehrotra, "On the implementation of a primal-dual interior point method". The caller needs only that `gap`."""
    is_linear = newton.problem.has_linear_rows
    while newton.factor(it, (mean := it.average_complementarity) or _MU):
        if (step := newton.estimate(it, 0.0)) is None:
            return
        if mean:
            sigma = min(max(probing_sigma(it, step, reach := step.longest(it, 1.0)), _LEAST_SIGMA), 1.0)
            if not is_linear:
                sigma = max(sigma, min(_GUARD * it.point.infeasibility / mean, 0.1))
            if (
                step := newton.step(
                    it,
                    max(sigma * mean, _FLOOR * gap(it) / len(it.z)),
                    multiplied(-min(1.0, 3 * min(reach)), step.dd, step.dz),
                )
            ) is None:
                return
        alpha_pr, alpha_du = step.longest(it, _TAU)
        for _ in range(_HALVINGS):
            point = it.point.moved(step.dw, alpha_pr)
            if point.defined and point.theta <= _GROWTH * max(it.point.theta, 1.0) and point.differentiable:
                break
            alpha_pr /= 2
        else:
            return
        yield (it := Iterate(point, added(it.y, alpha_du, step.dy), added(it.z, alpha_du, step.dz)))
