"""Whether a point is feasible and stationary, and whether anything is left to gain."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._native import column_forces, dot, largest_ratio, norm_1, norm_inf, row_forces
from ..arrays import EPSILON
from ..problem.compiled import CompiledFunctions
from ..problem.model import Solution
from ..problem.roughness import SURELY_NOISE
from ..ranks import anywhere, greatest, least, place_of_largest
from ..units.allowance import FLOOR, SURELY_HOLDS

if TYPE_CHECKING:
    from ..arrays import Mask, Vector
    from ..problem.roughness import Roughness
    from .terms import Terms

# A relative move of 1e-4, the root of the usual `tol`, is at the usual limit of 1e-6.
_MOVE_WEIGHT = 100.0
_PRICE_WEIGHT = 100.0  # likewise, so that the misses may not buy a tenth of what a user would see
NOTICEABLE = 1e-3  # a relative change in the third digit, which a user would see in the answer
PRICE = "price of the misses"
LARGE = 1e3  # multipliers beside the objective's own slopes, that cost half of the digits which are confirmed
_UNRESOLVED = 1e3 * EPSILON  # work this small beside the whole objective's is lost in the rounding of a line search
_MOST_WORK = 10.0  # of one column, beside the objective's whole variation
_CANCELLING = 1e-8  # with the usual limit, a hundred rounding errors
_UNBALANCED = 0.1  # the share of a column's terms from which a force is plainly not rounding
_HELD = 1e-4  # a hundred times the usual limit on a force that nothing bears
_WELL_SCALED = 100.0  # the largest slope that the methods leave unscaled
_PROBE = 1 / 32  # a relative step beyond the flat of a quartic minimum, and short of the next feature


class Error(NamedTuple):
    """A relative error, and the row or variable where it is largest."""

    test: str
    value: float
    kind: str
    position: int


def _largest(test: str, kind: str, errors: Vector, sizes: Vector) -> Error:
    value, position = largest_ratio(errors, sizes)
    return Error(test, value if value > 0 else 0.0, kind, position)


def relative_miss(terms: Terms) -> Error:
    return _largest("feasibility", "row", terms.misses, terms.row_sizes)


def feasibility(terms: Terms) -> Error:
    """It is at the allowance's limit where a row misses by all that it may."""
    error, limit = relative_miss(terms), terms.allowance.limit
    if error.value <= SURELY_HOLDS or (error.value <= limit and terms.largest_miss <= terms.allowance.surely_allowed):
        return error
    return _largest("feasibility", "row", limit * terms.misses, terms.allowed)


def is_feasible(terms: Terms) -> bool:
    return feasibility(terms).value <= terms.allowance.limit


class Balance:
    """The forces on each variable. Bound multipliers are not trusted: a bound excuses a force as far as it is near.

    A force times a variable's size is a change of the objective, here called work.
    """

    noise = 0.0  # the largest share of a variable's work that only the noise in differences excuses

    def __init__(self, terms: Terms, y: Vector, uses_hessian: bool, mu_target: float) -> None:
        self._terms, self._y, self._uses_hessian = terms, y, uses_hessian
        model, pull, magnitudes = terms.model, terms.pattern.transposed_dot, terms.magnitudes
        # A multiplier on a row that is not at its limit holds nothing, and is idle.
        moduli, self._idle, self._bought = row_forces(
            y, terms.c, model.c_lower, model.c_upper, terms.row_sizes, terms.misses, mu_target
        )
        self._floor = terms.allowance.least_work
        if model.has_costly_hessian or not (uses_hessian or isinstance(model.functions, CompiledFunctions)):
            # Of callbacks only the slopes at the start are known, which may have been far steeper than any near here.
            # And there is no exact Newton step to show what is left to gain.
            nearby = max(_WELL_SCALED, abs(terms.f), norm_inf(terms.objective_work))
            self._floor = np.minimum(self._floor, FLOOR * nearby)
        self.variation = variation(terms)
        point = terms.x, model.x_lower, model.x_upper, terms.sizes, terms.gradient, terms.objective_work
        pulls = pull(terms.jacobian, y), pull(magnitudes, moduli), pull(magnitudes, self._idle)
        # Huge multipliers that cancel one another would hide any force, so they excuse little more than their rounding.
        self._force, self.unbalanced, self._idle_work, self._own_work, self.work = column_forces(
            (*point, *pulls, self._floor), mu_target, _MOST_WORK * self.variation, _CANCELLING
        )
        # Of the objective's slopes, by the multipliers. They explode where the feasible set narrows or branches.
        self.magnification = norm_inf(self._own_work) / self.variation

    @property
    def is_held(self) -> Mask:
        """At a stationary point, the variables whose bounds bear a force that is no rounding error."""
        return abs(self._force) * self._terms.sizes > _HELD * self.work

    def completed(self, solution: Solution, limit: float) -> Solution:
        """With these multipliers. A bound's own is replaced by the force that it bears, if that differs."""
        terms = self._terms
        force = self._force if terms.fixed_gradient is None else self._force + terms.fixed_gradient
        misfits = (force - solution.z_lower + solution.z_upper) * terms.sizes
        if self._y is solution.y and largest_ratio(misfits, self.work)[0] <= limit:
            return solution
        is_off = (abs(misfits) > limit * self.work) | (self._y is not solution.y)
        borne = np.where(np.isfinite(force) & (terms.room(force) < np.inf), force, 0.0)
        z_lower, z_upper = np.maximum(borne, 0.0), np.maximum(-borne, 0.0)
        return Solution(
            solution.x,
            self._y,
            np.where(is_off, z_lower, solution.z_lower),
            np.where(is_off, z_upper, solution.z_upper),
        )

    def errors(self, limit: float, digits: float) -> list[Error]:
        """A force is excused as far as a relative change of `digits` in x explains it. That costs an evaluation, and
        is worked out only if it is needed.
        """
        if max((errors := self._errors())[0].value, errors[1].value) > limit:
            # By x itself, not by its size: near a pole at 0, any slope would be explained.
            terms, x = self._terms, abs(self._terms.x)
            force = digits * terms.stiffness(self._y, 1.0, x, self._uses_hessian)
            unresolved = _UNRESOLVED * terms.own_work
            reach = np.minimum(terms.room(self._force), terms.sizes)
            self.unbalanced = np.maximum(self.unbalanced - force * reach - unresolved, 0.0)
            self._idle_work = np.maximum(self._idle_work - force * terms.sizes - unresolved, 0.0)
            errors = self._errors()
        if roughness := self._terms.model.roughness:
            errors = self._allowing_for(roughness, limit)
        if (idle := errors[1]).value > limit:
            column = (np.arange(len(self.work)) == idle.position).astype(float)
            row = place_of_largest(self._terms.pattern.dot(self._terms.magnitudes, column) * self._idle)[1]
            errors[1] = idle._replace(kind="row", position=row)
        return errors

    def _allowing_for(self, roughness: Roughness, limit: float) -> list[Error]:
        """The noise in differences excuses a force, up to a point. Where huge multipliers magnify that of the
        rows, as of dependent ones, a balance would be mere luck.
        """
        terms, (blurs, errors) = self._terms, roughness.blurs(self._y)
        reach = np.minimum(terms.room(self._force), terms.sizes)
        work = np.maximum(np.minimum(self.work, _MOST_WORK * self.variation), abs(terms.f))
        excused = np.minimum(self.unbalanced, np.minimum(SURELY_NOISE * blurs * reach, _UNBALANCED * work))
        self.unbalanced, self.noise = self.unbalanced - excused, largest_ratio(excused, work)[0]
        inside = np.minimum(reach, terms.room(-self._force))
        return [*self._errors(), _largest("noise", "variable", limit * errors * inside, NOTICEABLE * work)]

    def _errors(self) -> list[Error]:
        return [
            _largest("stationarity", "variable", self.unbalanced, self.work),
            _largest("complementarity", "variable", self._idle_work, self.work),
        ]

    @property
    def worth(self) -> float:
        """Of the objective. An origin far from the variables makes its variation say too much."""
        return min(self.variation, abs(self._terms.f) + NOTICEABLE * self.variation)

    def price(self, limit: float) -> Error:
        """What the objective has bought with the rows' misses. It is at the `limit` in the fourth digit.

        Multipliers that have exploded overstate that. They still show whether the misses add up to more than the data
        of one row explain.
        """
        if not self._bought > limit * (unit := _PRICE_WEIGHT * self.worth):
            return Error(PRICE, self._bought / unit, "row", -1)
        terms, allowance, y = self._terms, self._terms.allowance, abs(self._y)
        doubts = allowance.of_data_at(terms.x, terms.c, terms.jacobian)
        bought = y * np.maximum(terms.misses - allowance.capped(0 * doubts, terms.own_row_sizes, terms.magnitudes), 0.0)
        if self.magnification > LARGE:
            unit = max(unit, greatest(y * allowance.capped(doubts, terms.own_row_sizes, terms.magnitudes)) / limit)
        return Error(PRICE, norm_1(bought) / unit, "row", place_of_largest(bought)[1])

    def hidden_slope(self, limit: float) -> float:
        """The work of the objective's slopes that only the data's size excuses, if they go on falling; else 0.

        Near a flat minimum such slopes soon turn round. Those of an objective that is tiny throughout do not.
        """
        terms, own = self._terms, self._own_work
        if not largest_ratio(self.unbalanced, own)[0] > _UNBALANCED:
            return 0.0
        is_hidden = (self.unbalanced > _UNBALANCED * own) & (abs(terms.gradient) * terms.sizes > _UNBALANCED * own)
        if not anywhere(is_hidden := is_hidden & (own < limit * self._floor / _UNBALANCED)):
            return 0.0
        step = -np.sign(self._force) * is_hidden * _PROBE * np.minimum(terms.sizes, terms.room(self._force))
        gradient, jacobian = terms.model.functions.derivatives(terms.x + step)
        force = np.where(is_hidden, gradient + terms.pattern.transposed_dot(jacobian, self._y), 0.0)
        return greatest(own[is_hidden]) if dot(force, step) < 0 else 0.0

    def hidden_residual(self, limit: float, fall: float) -> float:
        """The work of the residuals, if the objective is as tiny as that of a fit to precise data, is not about to
        vanish by Newton's `fall`, and has slopes that are not small beside that work. Else 0.
        """
        f, floor = abs(self._terms.f), norm_inf(self._floor)
        work = (f * floor) ** 0.5
        is_hidden = fall < _UNBALANCED * f < limit * floor and norm_inf(self._own_work) < floor * limit**0.25
        if not (is_hidden and norm_inf(self.unbalanced) > limit * work):
            return 0.0
        return work if self._uses_hessian or self._least_fall() < _UNBALANCED * f else 0.0

    def _least_fall(self) -> float:
        """In place of Newton's: what the best move of a single variable gains."""
        terms = self._terms
        bends = terms.stiffness(self._y, 1.0, terms.sizes, False) * terms.sizes
        return greatest(np.where(bends > 0, self.unbalanced**2 / (2 * bends), 0.0))

    def least_failing_work(self, limit: float) -> float:
        """The unit of the objective in which a method would notice every column that fails."""
        is_failing = np.maximum(self.unbalanced, self._idle_work) > limit * self.work
        return least(self.work[is_failing])


def variation(terms: Terms, is_moving: Mask | None = None) -> float:
    """By how much the objective changes over the variables' sizes. Multipliers, which may be huge, do not enter."""
    if is_moving is None:
        return terms.whole_work + FLOOR * terms.allowance.least_term
    return terms.whole_work + FLOOR * least(terms.units.objective_terms[is_moving], terms.units.objective)


def gain(terms: Terms, dx: Vector, fall: float, limit: float) -> tuple[Error, float]:
    """For Newton's step to mu = 0: the error, and the largest relative move.

    Near a minimum the objective is quadratic, so a move counts by its square. Along a flat valley a long move is
    harmless if it gains nothing.
    """
    move, position = largest_ratio(dx, terms.sizes)
    if (value := _MOVE_WEIGHT * (move := max(move, 0.0)) ** 2) > limit:
        value = min(value, abs(fall) / variation(terms, _MOVE_WEIGHT * (dx / terms.sizes) ** 2 > limit))
    return Error("remaining gain", value, "variable", position), move
