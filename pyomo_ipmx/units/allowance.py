"""By how much a row may miss its limits and still hold, for screening, presolve, the proofs and the referee alike."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..options.general import Problem, Stopping
from ..problem.model import constant_rows

if TYPE_CHECKING:
    from ..arrays import Indices, Vector
    from ..options import Options
    from ..problem.model import Model
    from .fit import Units

# Where all terms vanish, as at a solution x = 0, this share of the size that the data give stands in for them. The
# data give a size only to about a factor of 10, so this errs on the strict side.
FLOOR = 0.1
# A slope near a pole does not hold over its variable's size, and gives itself away by being this many times steeper
# than the data suggest.
STEEPEST = 1e4
# A method's own tests are absolute, and allow terms of up to 100 times the unit. So ours allow 100 times its tolerance.
_TERMS = 100.0
LEFTOVER = Stopping.tol + Problem.bound_relax_factor  # what a solve with absolute tolerances may leave of a 0
_PLAIN = 1e-3  # a miss in the first three digits of a row's terms is never put down to an earlier solve


class Allowance:
    """A row may miss by `limit` of its terms. For a large row that is cut to `constr_viol_tol`, but not to less than
    `leftover` of its terms: a solve leaves that much in its answer, which may since have become data.

    Data reach a row through its coefficients, so the terms include each variable at its typical size, and the constants
    that were moved into the limits. A tolerance that the user tightens is the method's business.
    """

    def __init__(self, model: Model, units: Units, options: Options) -> None:
        self.units, self._model, self._options = units, model, options
        tol = max(options.tol, Stopping.tol)
        self.limit, self.leftover = _TERMS * tol, tol + Problem.bound_relax_factor

    @cached_property
    def constant_rows(self) -> Indices:
        return constant_rows(self._model)

    @cached_property
    def _shapeless_rows(self) -> Indices:
        """Those that read a x = 0. A tiny a is no unit there, but what is left where fixed values have cancelled."""
        model = self._model
        starts = model.functions.jacobian_pattern.starts()
        rows = (starts[1:] - starts[:-1] == 1).nonzero()[0]
        if not len(rows):
            return rows
        return rows[(model.row_degrees[rows] == 0) & (model.c_lower[rows] == 0) & (model.c_upper[rows] == 0)]

    def _whole(self, terms: Vector | float, magnitudes: Vector) -> Vector:
        model, units = self._model, self.units
        reach = model.functions.jacobian_pattern.dot(magnitudes, units.variables)
        reach = np.where(model.row_degrees, np.fmin(reach, STEEPEST * units.rows), reach)
        return terms + model.constant_sizes + FLOOR * (units.rows + reach)

    def of_rows(self, terms: Vector | float, magnitudes: Vector) -> Vector:
        """`terms` is what is known of |c| + |J| |x|, and `magnitudes` is |J|."""
        return self._allowed(terms, self._whole(terms, magnitudes), magnitudes)

    def _allowed(self, terms: Vector | float, whole: Vector, magnitudes: Vector) -> Vector:
        model, options = self._model, self._options
        absolute = options.constr_viol_tol / model.judged_scales
        usual = Stopping.constr_viol_tol / model.judged_scales
        allowed = np.maximum(np.minimum(self.limit * whole, usual), self.leftover * whole)
        if options.constr_viol_tol > Stopping.constr_viol_tol:
            allowed += absolute
        if options.bound_relax_factor > Problem.bound_relax_factor:  # once by this solve, and once by an earlier one
            allowed += 2 * np.minimum(options.bound_relax_factor * (1 + whole), absolute)
        if options.nlp_scaling_method == "user-scaling" or model.is_always_scaled:
            allowed = np.maximum(allowed, self._in_users_scaling(magnitudes))
        if len(rows := self._shapeless_rows):
            allowed[rows] = np.maximum(allowed[rows], Stopping.tol)
        if len(rows := self.constant_rows):  # their data may all have cancelled, and left nothing to be measured by
            sizes = np.maximum(terms + model.constant_sizes, 1 / model.judged_scales)
            blind = np.minimum(options.acceptable_tol * sizes, absolute)
            allowed[rows] = np.fmax(allowed, blind)[rows]
        return allowed

    def in_proofs(self, terms: Vector, magnitudes: Vector) -> Vector:
        """Ipopt's tolerances are absolute, so its answer may be off by so much in a row or a variable, however small
        that is. A conflict that this explains is no verdict, though a point with such a miss is no optimum either.
        """
        slopes = self._model.functions.jacobian_pattern.dot(magnitudes, np.ones(self._model.n))
        whole = self._whole(terms, magnitudes)
        left = np.fmin(LEFTOVER * np.maximum(slopes, 1.0), _PLAIN * whole)
        return np.maximum(self._allowed(terms, whole, magnitudes), left)

    def _in_users_scaling(self, magnitudes: Vector) -> Vector:
        """Who scales a model has said that less than `tol` is nothing, as of a trace species in a flowsheet. A row that
        is merely left tiny must still hold to half the digits in its variables.
        """
        model, tol = self._model, self.limit / _TERMS
        _, variables, rows = model.user_scaling or (1.0, np.ones(model.n), 1.0)
        return np.fmin(tol / rows, tol**0.5 * model.functions.jacobian_pattern.dot(magnitudes, 1 / variables))

    def of_bounds(self, lower: Vector, upper: Vector) -> Vector:
        """By how much a variable's bounds may cross."""
        return self.limit * (np.minimum(abs(lower), abs(upper)) + FLOOR * self.units.variables)
