"""Proofs of infeasibility: a combination of the rows that is violated, and that no variable can mend."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._native import dot
from ..arrays import EPSILON
from ..ranks import anywhere, greatest, place_of_largest, summed
from .optimality import Error, relative_miss

if TYPE_CHECKING:
    from ..arrays import Vector
    from .terms import Terms

_CANCELLED = 1e-8  # a sum that is this small beside its terms counts as 0
_OPEN = 1e-3  # a linear column that cancels less than this is no inexact multiplier's doing, and needs a bound
_REACH = 1e6  # what is left of any other must gain nothing within this many of its variable's sizes
_CURVED_REACH = 1e2  # or this many if it stands in a nonlinear row, whose slope says nothing of further off
_TRIMS = 20
# An interior method leaves a little weight on every row. It is dropped below each of these shares in turn.
_NOISE_LEVELS = (1e-12, 1e-9, 1e-7, 1e-5, 1e-3)


class Proof(NamedTuple):
    """The rows' weights, and the share of their violation that the variables might still mend. It holds below 1/2."""

    y: Vector
    mendable: Error
    conflict: float = 0.0  # what is left of that violation when the variables have gone to their bounds
    violation: float = 0.0  # of the combination, relative to its terms
    is_global: bool = False  # or else it holds only near the point

    @property
    def holds(self) -> bool:
        return self.mendable.value < 0.5


def proof_of_infeasibility(terms: Terms, y: Vector, uses_hessian: bool, is_stationary: bool = True) -> Proof:
    """The best that these multipliers give. A sum of convex rows lies above its tangent, so it speaks for all x.

    Of other rows, the curvature counts too if the violation `is_stationary`.
    """
    best = Proof(y, Error("violation", np.inf, "row", relative_miss(terms).position))
    y = np.where(terms.slack(y) < np.inf, y, 0.0)
    shares, is_convex = abs(y) * terms.row_sizes, terms.model.convex_rows(y)
    largest = greatest(shares)
    for is_global in (True, False)[: 1 + anywhere(terms.model.row_degrees * y)]:
        used = np.where(is_convex | (not is_global), shares, 0.0)
        for level in _NOISE_LEVELS if largest < np.inf else ():
            weights = _without_loose_ends(terms, np.where(used > level * largest, y, 0.0))
            if (proof := _checked(terms, weights, uses_hessian, is_global or not is_stationary)).holds:
                return proof._replace(is_global=is_global)
            best = min(best, proof, key=lambda proof: proof.mendable.value)
    return best


def _columns(terms: Terms, y: Vector) -> tuple[Vector, Vector]:
    """The combination's slope in each variable, and the size of its terms."""
    return terms.pattern.transposed_dot(terms.jacobian, y), terms.pattern.transposed_dot(terms.magnitudes, abs(y))


def _without_loose_ends(terms: Terms, y: Vector) -> Vector:
    """Drops the slight linear rows that an unbounded variable could mend."""
    shares = abs(y) * terms.row_sizes
    is_slight = (shares < _NOISE_LEVELS[-1] * greatest(shares)) & (terms.model.row_degrees == 0)
    for _ in range(_TRIMS):
        force, size = _columns(terms, y)
        is_open = (abs(force) > _OPEN * size) & np.isinf(terms.room(force))
        is_loose = is_slight & (y != 0) & (terms.pattern.dot(terms.magnitudes, is_open.astype(float)) > 0)
        if not anywhere(is_loose):
            break
        y = np.where(is_loose, 0.0, y)
    return y


def _checked(terms: Terms, y: Vector, uses_hessian: bool, by_tangents: bool) -> Proof:
    if not (violation := -dot(abs(y), terms.slack(y))) > EPSILON * dot(abs(y), terms.own_row_sizes):
        return Proof(y, Error("violation", np.inf, "row", place_of_largest(abs(y))[1]))
    force, columns = _columns(terms, y)
    is_open, room = abs(force) > _OPEN * columns, terms.room(force)
    excess = np.maximum(abs(force) - _CANCELLED * columns * ~is_open, 0.0)
    is_curved = terms.pattern.transposed_dot(terms.magnitudes, abs(y) * (terms.model.row_degrees > 0)) > 0
    reach = np.where(is_open & ~is_curved, np.inf, _REACH * terms.sizes)
    if not by_tangents:  # curvature turns a slope round within this distance
        turn = excess * terms.sizes / terms.stiffness(y, 0.0, terms.sizes, uses_hessian)
        reach = np.fmin(np.where(is_curved, _CURVED_REACH * terms.sizes, reach), turn)
    gains = np.where(excess > 0, excess * np.minimum(room, reach), 0.0)
    # What counts as cancelled must still not be all of the conflict, as it is where the rows can only just hold.
    excused = dot(abs(force) - excess, np.minimum(room, terms.sizes))
    conflict = violation - summed(np.where(room <= reach, gains, 0.0)) - excused
    # A local proof needs a point where the violation is stationary. Any other needs only something left over.
    doubtful = summed(np.where(room <= reach, 0.0, gains)) / conflict if by_tangents and conflict > 0 else np.inf
    share = float(np.nan_to_num(min(doubtful, summed(gains) / violation), nan=np.inf))
    mendable = Error("cancellation", share, "variable", place_of_largest(gains)[1])
    return Proof(y, mendable, conflict, violation / dot(abs(y), terms.row_sizes))
