"""A conflict that an earlier solve's errors explain is no verdict. The data are moved, and the solve goes on.

Each conflict may be put down to the data of one row. So nothing adds up along a horizon.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._native import dot
from ..arrays import scattered
from ..problem.model import Factors
from ..ranks import anywhere, gathered, greatest, place_of_largest
from ..text import grouped
from ..units.allowance import SURELY_HOLDS

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..options import Options
    from ..problem.model import Model
    from ..units.allowance import Allowance
    from ..units.fit import Units
    from .farkas import Proof
    from .terms import Terms

_NOISE = 1e-3  # beside the conflict, or beside a doubt
_FAINTEST = 1e-4  # beside the largest miss. A conflict that is left over would take the interior away
_ROOM = 0.05  # of a row's doubt. Without an interior, a method would hardly find the point
_SEEN = 1e-4  # a row's doubt in the units of the search, whose tolerance is a small share of that
_STEEPEST = 1e5  # a row's terms in those units, at most, or that tolerance would be lost in their rounding
_PREFERENCE = 1.25  # among rows that would do equally well, the search must choose one


class Edge:
    """What the data's doubts can explain at a point of the model as stated. The `proof` need not hold."""

    def __init__(self, terms: Terms, proof: Proof, allowance: Allowance, options: Options) -> None:
        model, y, self._terms, self._proof = terms.model, proof.y, terms, proof
        force = terms.pattern.transposed_dot(terms.jacobian, y)
        bounds = np.where(force > 0, model.x_lower, model.x_upper)
        # Tiny data that only zeros stand against have nothing to be a trace of.
        against = y * np.where(y > 0, model.c_upper, model.c_lower), -force * bounds
        is_alone = proof.holds and max(greatest(v[np.isfinite(v)]) for v in against) <= _NOISE * proof.conflict
        doubts = allowance.of_data_at(terms.x, terms.c, terms.jacobian, is_alone)
        self.rows = allowance.capped(doubts, terms.own_row_sizes, terms.magnitudes)
        self._resolved = np.maximum(self.rows, _SEEN / _STEEPEST * allowance.sizes_at(terms.own_row_sizes))
        self._by_rows, self._by_uncapped = abs(y) * self.rows, abs(y) * doubts
        may_move = not options.given.get("honor_original_bounds")
        self._bounds = allowance.of_bounds(model.x_lower) * may_move, allowance.of_bounds(model.x_upper) * may_move
        self._by_bounds = dot(abs(force), np.where(force > 0, *self._bounds))

    def refutes(self, rows: Vector | None = None) -> bool:
        """Whether the conflict is more than the data of these `rows`, or of the best one, explain. By default, all."""
        choices = (np.ones(len(self.rows)),) if rows is None else (rows, self.best_row())
        explained = (max(dot(self._by_rows, r), min(dot(self._by_uncapped, r), self._by_bounds)) for r in choices)
        return self._proof.holds and self._proof.conflict > max(explained)

    def best_row(self) -> Vector:
        """1 for the row whose data explain most."""
        return 1.0 * (np.arange(len(self.rows)) == place_of_largest(self._by_rows)[1])

    def units(self) -> Factors:
        """In which the least violation puts each conflict on the one row whose data explain it best."""
        return Factors(1.0, 1 / self._terms.sizes, _SEEN / self._resolved * scattered(len(self.rows), 1, _PREFERENCE))

    def missing(self) -> Vector:
        """1 for the rows that a point of that least violation has put a conflict on."""
        shares = self._terms.misses / self._resolved
        is_missing = shares > _FAINTEST * greatest(np.minimum(shares, 1.0), _ROOM)
        return (is_missing | (self._terms.misses > self._terms.allowed)).astype(float)

    def doubts_used(self) -> Vector:
        """As `missing`, but a trace counts only for what it is. The search leaves one on every row of a horizon."""
        shares = self._terms.misses / self.rows
        return np.where(shares > _ROOM, 1.0, shares)

    def _explains_misses(self) -> bool:
        return not anywhere(self._terms.misses * self.missing() > self.rows)

    def with_wider_bounds(self) -> Model | None:
        """Steep rows may have magnified an error beyond `constr_viol_tol`. Then only the bounds can take it up."""
        model, (lower, upper) = self._terms.model, self._bounds
        if self._explains_misses() or self.refutes(self.missing()) or not anywhere(lower + upper):
            return None
        return model.replace(x_lower=model.x_lower - lower, x_upper=model.x_upper + upper)

    def widened(self, moved: Model) -> Model | None:
        """With room around such a point. None if it needs none, or if the data do not explain its misses."""
        terms, stated, ranges = self._terms, self._terms.model, {}
        if not self._explains_misses():
            return None
        margins = np.minimum(2 * terms.misses + _ROOM * self.rows, self.rows) * self.missing()
        is_equation = stated.c_lower == stated.c_upper
        for name, side, margin in (
            ("c_lower", -1, margins * (is_equation | (terms.c < stated.c_lower))),
            ("c_upper", 1, margins * (is_equation | (terms.c > stated.c_upper))),
            ("x_lower", -1, self._bounds[0] * (stated.x_lower - terms.x > _NOISE * self._bounds[0])),
            ("x_upper", 1, self._bounds[1] * (terms.x - stated.x_upper > _NOISE * self._bounds[1])),
        ):
            wider, now = getattr(stated, name) + side * margin, getattr(moved, name)
            if anywhere(is_moved := side * (wider - now) > 0):
                ranges[name] = np.where(is_moved, wider, now)
        return moved.replace(**ranges) if ranges else None


def warning_of_moves(stated: Model, moved: Model, units: Units) -> list[str]:
    """One, or none if nothing has been moved by more than rounding."""
    names, parts = stated.names, []
    for what, name, sides, sizes in (
        ("the limits of", names.row, ("c_lower", "c_upper"), units.rows),
        ("the bounds of", names.variable, ("x_lower", "x_upper"), units.variables),
    ):
        shifts = np.fmax(*(abs(getattr(moved, side) - getattr(stated, side)) for side in sides))
        places = np.flatnonzero(shifts > SURELY_HOLDS * sizes).tolist()
        if found := gathered([name(k) for k in places]):
            parts.append(f"{what} {grouped(found)} by {greatest(shifts[places]):.1e} at most")
            if name is names.row and (fixed := gathered([text for text, _ in names.fixed_in(places)])):
                parts[-1] += f" (they hold the fixed {grouped(fixed)})"
    text = "The data conflict by no more than an earlier solve may have left in them, so these were moved: "
    return [f"{text}{', and '.join(parts)}."] if parts else []
