"""Proofs of infeasibility: a combination of the rows that is violated, and that no variable can mend."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._native import dot
from ..ranks import anywhere, greatest, place_of_largest, summed
from .optimality import Error, feasibility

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
    """The rows' weights, and the share of their violation that the variables could still mend. It holds below 1/2."""

    y: Vector
    violation: float  # of the combination, relative to its terms
    mendable: Error

    @property
    def holds(self) -> bool:
        return self.mendable.value < 0.5


def proof_of_infeasibility(terms: Terms, y: Vector, uses_hessian: bool) -> Proof:
    """The best that these multipliers give. With nonlinear rows it holds only near the point."""
    worst = feasibility(terms)
    best = Proof(y, 0.0, Error("violation", np.inf, "row", worst.position))
    if not terms.allowance.limit < worst.value < np.inf:
        return best
    y = np.where(terms.slack(y) < np.inf, y, 0.0)
    shares = abs(y) * terms.row_sizes
    largest = greatest(shares)
    for level in _NOISE_LEVELS:
        proof = _checked(terms, _without_loose_ends(terms, np.where(shares > level * largest, y, 0.0)), uses_hessian)
        best = min(best, proof, key=lambda proof: proof.mendable.value)
        if best.holds:
            break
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


def _checked(terms: Terms, y: Vector, uses_hessian: bool) -> Proof:
    violation, size = -dot(abs(y), terms.slack(y)), dot(abs(y), terms.row_sizes)
    # The sum must still be violated when each of its own rows has been granted what it may miss by.
    granted = np.where(y != 0, terms.allowance.in_proofs(terms.own_row_sizes, terms.magnitudes), 0.0)
    if not (excess_violation := violation - dot(abs(y), granted)) > 0:
        return Proof(y, 0.0, Error("violation", np.inf, "row", place_of_largest(abs(y))[1]))
    force, columns = _columns(terms, y)
    excess = np.maximum(abs(force) - _CANCELLED * columns, 0.0)
    is_curved = terms.pattern.transposed_dot(terms.magnitudes, abs(y) * (terms.model.row_degrees > 0)) > 0
    is_open = (abs(force) > _OPEN * columns) & ~is_curved
    reach = np.minimum(
        terms.room(force), np.where(is_open, np.inf, np.where(is_curved, _CURVED_REACH, _REACH) * terms.sizes)
    )
    if anywhere(terms.model.row_degrees * y):
        # Curvature turns a slope round within this distance.
        reach = np.fmin(reach, excess * terms.sizes / terms.stiffness(y, 0.0, terms.sizes, uses_hessian))
    gains = np.where(excess > 0, excess * reach, 0.0)
    share = float(np.nan_to_num(summed(gains) / excess_violation, nan=np.inf))
    return Proof(y, violation / size, Error("cancellation", share, "variable", place_of_largest(gains)[1]))
