"""By how much a row may miss and still hold, and by how much its data may be off."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import EPSILON
from ..options.general import Problem, Stopping
from ..problem.model import constant_rows
from ..ranks import place_of_largest

if TYPE_CHECKING:
    from ..arrays import Indices, Mask, Vector
    from ..options import Options
    from ..problem.model import Model
    from .fit import Units

# Where all terms vanish, as at a solution x = 0, this share of the size that the data give stands in for them. The
# data give a size only to about a factor of 10, so this errs on the strict side.
FLOOR = 0.1
# A slope near a pole does not hold over its variable's size, and gives itself away by being this many times steeper
# than the data suggest.
STEEPEST = 1e4
ROUNDING = 100 * EPSILON  # of a sum, beside its terms
# A method's own tests are absolute, and allow terms of up to 100 times the unit. So ours allow 100 times its tolerance.
_TERMS = 100.0
SURELY_HOLDS = 1e-12  # beside its terms, a row cannot be held to less, whatever the tolerances
_EIGHTH_DIGIT = 5e-8  # half a unit in it
_LEFTOVER = Stopping.acceptable_tol  # what a solve with absolute tolerances may leave in a variable, however small
_FOURTH_DIGIT = 2e-4  # of a row's terms, which count both of its sides. More would show in the third


def _is_fraction(values: Vector) -> Mask:
    return np.rint(values) != values


class Allowance:
    """Nothing here depends on how the model was handed over. `magnitudes` is always |J|."""

    def __init__(self, model: Model, units: Units, options: Options) -> None:
        self.units, self._model, self._options = units, model, options
        self.limit = _TERMS * max(options.tol, Stopping.tol)  # a tolerance that the user tightens is the method's
        self._most = options.constr_viol_tol / model.judged_scales
        self.surely_allowed = 0.0 if model.is_always_scaled else Stopping.constr_viol_tol  # if within the `limit`
        self.least_work = FLOOR * units.objective_terms  # of each variable
        self.least_term = min(units.objective, -place_of_largest(-units.objective_terms)[0])

    @cached_property
    def constant_rows(self) -> Indices:
        return constant_rows(self._model)

    def _typical(self, magnitudes: Vector) -> Vector:
        model, units = self._model, self.units
        reach = model.functions.jacobian_pattern.dot(magnitudes, units.variables)
        return FLOOR * (units.rows + np.where(model.row_degrees, np.fmin(reach, STEEPEST * units.rows), reach))

    def of_rows(self, terms: Vector, magnitudes: Vector) -> Vector:
        """What a method may leave: `limit` of the `terms`, but no more than Ipopt would unless that is rounding."""
        whole, usual = terms + self._typical(magnitudes), Stopping.constr_viol_tol / self._model.judged_scales
        allowed = np.maximum(np.minimum(self.limit * whole, usual), SURELY_HOLDS * whole)
        return np.maximum(allowed, self.waived(terms, magnitudes))

    def of_data(self, x: Vector, c: Vector, jacobian: Vector, hides: Mask, may_vanish: bool = False) -> Vector:
        """By how much each row's limits may be moved, since its numbers may come from an earlier solve.

        A fixed value may stand in a limit, in a coefficient or in a bound, so any fraction among them counts, and any
        that the row's body `hides`. Data that `may_vanish` are not held to their leading digits.
        """
        model, magnitudes, dot = self._model, abs(jacobian), self._model.functions.jacobian_pattern.dot
        has_fraction = _is_fraction(model.x_lower) | _is_fraction(model.x_upper)
        is_open = (has_fraction | (model.x_lower < model.x_upper)).astype(float)
        is_inexact = (
            _is_fraction(model.c_lower)
            | _is_fraction(model.c_upper)
            | hides
            | (dot(_is_fraction(magnitudes).astype(float), np.ones(model.n)) > 0)
            | (dot(magnitudes, has_fraction.astype(float)) > 0)
        )
        terms = abs(c - dot(jacobian, x * (1 - is_open))) + dot(magnitudes, abs(x) * is_open)
        typical = self._typical(magnitudes * is_open[model.functions.jacobian_pattern.cols()])
        left = _LEFTOVER * (slopes := dot(magnitudes, is_open))
        if not may_vanish:  # the units speak only for terms that may be leftovers themselves, on both sides
            left = np.fmin(left, _FOURTH_DIGIT * np.where(terms <= 2 * left, np.fmax(terms, typical), terms))
        # Where no variable is free, or a fixed 0 cancels those that are, nothing is left to measure the data by.
        is_constant = (slopes == 0) & (dot(np.ones(len(jacobian)), (1 - is_open) * (model.x_lower == 0)) > 0)
        is_constant[self.constant_rows] = True
        left = np.fmax(left, is_constant * _LEFTOVER / model.judged_scales)
        return np.nan_to_num(_EIGHTH_DIGIT * (terms + typical / FLOOR) + left) * is_inexact

    def capped(self, doubts: Vector, terms: Vector, magnitudes: Vector) -> Vector:
        """No limit moves by more than `constr_viol_tol`, unless that is rounding or the user's options allow it."""
        least = np.fmax(ROUNDING * self.sizes_at(terms), self.waived(terms, magnitudes))
        return np.fmax(np.minimum(doubts, self._most), least)

    def sizes_at(self, terms: Vector) -> Vector:
        return terms + FLOOR * self.units.rows

    def of_data_at(self, x: Vector, c: Vector, jacobian: Vector, may_vanish: bool = False) -> Vector:
        """For the rows' true values and slopes at x, which show a constant in a row's body."""
        dot = self._model.functions.jacobian_pattern.dot
        constant = c - dot(jacobian, x)
        hides = abs(constant - np.rint(constant)) > ROUNDING * dot(abs(jacobian), abs(x))
        return self.of_data(x, c, jacobian, hides, may_vanish)

    def of_bounds(self, bounds: Vector) -> Vector:
        """Likewise for one side's bounds. None passes a whole number."""
        doubts = np.minimum(_EIGHTH_DIGIT * np.maximum(abs(bounds), 1.0), 2 * _FOURTH_DIGIT * abs(bounds))
        return np.minimum(
            np.minimum(doubts, np.nan_to_num(abs(bounds - np.rint(bounds)))), self._options.constr_viol_tol
        )

    def of_crossing(self, lower: Vector, upper: Vector) -> Vector:
        """By how much a variable's bounds may cross. One of them may be a leftover 0."""
        leftover = np.minimum(_LEFTOVER, _FOURTH_DIGIT * self.units.variables)
        return np.maximum(self.of_bounds(lower) + self.of_bounds(upper), leftover)

    def waived(self, terms: Vector, magnitudes: Vector) -> Vector:
        """What the user's options and scaling say is nothing."""
        model, options, pattern = self._model, self._options, self._model.functions.jacobian_pattern
        waived, whole = np.zeros(model.m), terms + self._typical(magnitudes)
        if options.tol > Stopping.tol:
            waived += np.minimum(self.limit * whole, self._most)
        if options.constr_viol_tol > Stopping.constr_viol_tol:
            waived += self._most
        if options.bound_relax_factor > Problem.bound_relax_factor:  # once by this solve, and once by an earlier one
            waived += 2 * np.minimum(options.bound_relax_factor * (1 + whole), self._most)
        if options.nlp_scaling_method == "user-scaling" or model.is_always_scaled:
            # As of a trace species in a flowsheet. A row that is merely left tiny must still hold to half the digits.
            tol, (_, variables, rows) = self.limit / _TERMS, model.user_scaling or (1.0, np.ones(model.n), 1.0)
            waived = np.maximum(waived, np.fmin(tol / rows, tol**0.5 * pattern.dot(magnitudes, 1 / variables)))
        # In a row that reads a x = 0, a tiny a is no unit, but what is left where fixed values have cancelled.
        if len(rows := (np.diff(pattern.starts()) == 1).nonzero()[0]):
            is_shapeless = (model.row_degrees[rows] == 0) & (model.c_lower[rows] == 0) & (model.c_upper[rows] == 0)
            rows = rows[is_shapeless & (magnitudes[pattern.starts()[rows]] < Stopping.tol)]
            waived[rows] = np.maximum(waived[rows], Stopping.tol)
        return waived
