"""Evidence of unboundedness: a feasible point, and a path from it along which the objective keeps falling."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._native import dot, norm_inf
from ..arrays import EPSILON
from ..ipm.kkt import projection_system
from ..ranks import anywhere, copies_in, everywhere, greatest, place_of_largest, with_copies
from ..transforms.reduction import submatrix
from .optimality import NOTICEABLE, relative_miss
from .terms import Terms

if TYPE_CHECKING:
    from ..arrays import Mask, Vector
    from ..linalg.solver import Workspace
    from ..problem.model import Model

_STRIDE, _PROBES = 100.0, 7  # the path is followed to 1e12 times as far as the method went
_RUNNING_SHARES = (1e-3, 1e-6, 1e-12)  # of the longest move, above which a variable is taken to be running away
_ON_PATH = 1e-11  # the relative violation allowed on the path, so that nearly parallel rows still meet
_SLOWING = 0.5  # each stride must gain this share of the one before, as even a logarithm does
_PROJECTIONS = 30
_MODERATE = 1e3  # far out, any row holds beside its terms. So at the path's foot they count up to this times the data


class Ray(NamedTuple):
    direction: Vector
    lowest: float  # the objective at the last probe


def is_foot(terms: Terms, limit: float) -> bool:
    return everywhere(terms.misses <= limit * np.minimum(terms.row_sizes, _MODERATE * terms.units.rows))


def ray_through(foot: Terms, far: Vector, stated: Model, workspace: Workspace) -> Ray | None:
    """The foot's model may have had data moved. Nothing may be gained from that."""
    model, travel = foot.model, far - foot.x
    moves = abs(travel) / foot.sizes * np.isinf(np.where(travel > 0, model.x_upper, model.x_lower))
    moves[copies_in(foot.pattern)] = 0.0
    tried: list[Mask] = []
    longest = greatest(moves, 0.0)
    for share in _RUNNING_SHARES if longest else ():
        is_running = moves > share * longest
        if any(everywhere(is_running == earlier) for earlier in tried):
            continue
        tried.append(is_running)
        direction = travel * is_running / min(longest, 1.0)  # a short way from a far foot must lead further still
        # A straight ray, from the foot or from the far point. Then a curve, on which each variable keeps its own
        # power of the leader's growth.
        paths = [(foot.x, np.ones(model.n)), (far - direction, np.ones(model.n))]
        if model.has_nonlinear_rows and longest > _STRIDE:
            paths.append((far - direction, np.log(np.maximum(moves, 1.0)) / np.log(longest)))
        for origin, powers in paths:
            points = [origin + direction * _STRIDE ** (k * powers) for k in range(_PROBES)]
            probes = (_projected(Terms(model, foot.allowance, x), foot.f, stated, workspace) for x in points)
            if (lowest := _fall_along(zip(points, probes, strict=True), foot, direction)) is not None:
                return Ray(direction, lowest)
    return None


def _fall_along(probes: Iterator[tuple[Vector, Terms | None]], foot: Terms, direction: Vector) -> float | None:
    values, leader = [foot.f], place_of_largest(abs(direction) / foot.sizes)[1]
    for x, probe in probes:
        if probe is None or not probe.f < values[-1]:
            return None
        if anywhere(leader >= 0 and abs(probe.x[leader]) < abs(x[leader]) / _STRIDE**0.5):
            return None
        if len(values) > 2 and values[-1] - probe.f < _SLOWING * (values[-2] - values[-1]):
            return None
        values.append(probe.f)
        if probe.f == -np.inf:
            break
    return values[-1]


def _projected(terms: Terms, f_foot: float, stated: Model, workspace: Workspace) -> Terms | None:
    """Gauss-Newton steps onto the rows, of least relative length, until the misses are small and buy nothing."""
    model, is_held = terms.model, stated.c_lower == stated.c_upper
    for _ in range(_PROJECTIONS):
        misses = np.fmax(stated.c_lower - terms.c, terms.c - stated.c_upper)
        error, is_held = relative_miss(terms).value, is_held | (misses > 0)
        if not error < np.inf or (error <= _ON_PATH and (terms.f == -np.inf or not anywhere(is_held))):
            return terms if error < np.inf else None
        is_movable = with_copies(terms.pattern, 1.0 * (model.x_lower < terms.x) * (terms.x < model.x_upper)) > 0
        pattern, entries = submatrix(terms.pattern, is_held, is_movable)
        sizes, row_sizes = with_copies(terms.pattern, terms.sizes)[is_movable], terms.row_sizes[is_held]
        kkt = projection_system(pattern, workspace)
        if not kkt.factor_projection(
            terms.jacobian[entries] * sizes[pattern.cols()] / row_sizes[pattern.rows()], np.ones(len(sizes))
        ):
            return None
        if error <= _ON_PATH and (prices := kkt.solve(-terms.gradient[is_movable] * sizes, 0 * row_sizes)):
            unknown = np.maximum(misses, EPSILON * terms.own_row_sizes)[is_held] / row_sizes
            if dot(abs(prices[1]), unknown) <= NOTICEABLE * (f_foot - terms.f):
                return terms
        wanted = (np.clip(terms.c, model.c_lower, model.c_upper) - terms.c)[is_held] / row_sizes
        if (step := kkt.solve(np.zeros(len(sizes)), wanted)) is None or not norm_inf(step[0]) > 0:
            return None
        x = terms.x.copy()
        x[is_movable] += sizes * step[0]
        terms = Terms(model, terms.allowance, model.inside(x))
    return None
