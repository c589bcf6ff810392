"""A scaled model with a slack for each inequality."""

from __future__ import annotations

from math import isfinite
from typing import TYPE_CHECKING

import numpy as np

from .._native import joined, norm_1, range_violation, row_values, unscaled_solution, with_slack_ranges
from ..arrays import ZEROS
from ..problem.inside import Rim
from ..problem.model import Factors, Model, Solution
from ..problem.roughness import SURELY_NOISE
from ..ranks import place_of_largest
from ..timing import DERIVATIVES, HESSIANS, VALUES
from ..transforms.scaling import Scaling, choose_factors
from ..units.allowance import SURELY_HOLDS
from .bounds import Bounds
from .hessian import Hessian
from .limited_memory import LimitedMemory
from .problem import BarrierProblem, Point, empty_pattern
from .quadratic import cheapest_functions

if TYPE_CHECKING:
    from ..arrays import Mask, Vector
    from ..options import Options
    from ..timing import Timing
    from .residuals import Residuals

# A function that is scaled by less than this cannot be held to the usual absolute tolerances: they are its twelfth
# digit.
_LEAST_RESOLVED = 1e-8
# Found units make a row's terms about 1, and what is left of them at a solution may be far smaller.
_FINER = 1e-3
_SMALL_LIMIT = 10.0


def relaxed(lower: Vector, upper: Vector, factors: Vector | None, options: Options) -> tuple[Vector, Vector]:
    """[WB06] section 3.5: slightly wider ranges give an interior to a feasible set that has none.

    Only rows are widened. A function may be undefined beyond a variable's bound, and moving the
    answer back inside can spoil its feasibility.
    """
    if not np.count_nonzero(is_range := (lower < upper).astype(float)):
        return lower, upper

    def margin(bound: Vector) -> Vector:
        share = 1.0 if "bound_relax_factor" in options.given else _FINER
        if factors is None:
            # Beside a small limit, the usual margin would itself count as a violation.
            smallest = np.where(bound == 0, 1.0, np.minimum(np.maximum(_SMALL_LIMIT * abs(bound), share), 1.0))
            return is_range * np.fmin(
                options.bound_relax_factor * np.maximum(smallest, abs(bound)), options.constr_viol_tol
            )
        wanted = options.bound_relax_factor * np.maximum(1 / factors, abs(bound))
        return is_range * share * np.fmin(wanted, options.constr_viol_tol / np.maximum(share * factors, 1.0))

    return lower - margin(lower), upper + margin(upper)


class Halted(Exception):  # noqa: N818
    """The option `halt_on_ampl_error` has met a point at which the model is undefined."""

    def __init__(self, x: Vector) -> None:
        super().__init__()
        self.x = x


class StandardForm(BarrierProblem):
    """c(w) is body - right-hand side for an equality, and body - s for an inequality.

    `units` are factors that make the model's sizes about 1; None if they are so already. They are "the form's
    units". Steep functions are scaled down further, and `factors` holds both together.
    """

    residuals: Residuals | None = None

    def __init__(
        self,
        model: Model,
        options: Options,
        timing: Timing,
        units: Factors | None = None,
        scaling: Scaling | None = None,
    ) -> None:
        """A `scaling` is an earlier form's, of the same functions and units."""
        self.unscaled, self.has_units = model, units is not None
        self.scaling = scaling = scaling or Scaling(model, choose_factors(model, units, options))
        self.factors = factors = scaling.factors
        self.objective_scale = factors.objective
        self._row_scales = self._users_scales = factors.rows
        if model.is_always_scaled:
            self._users_scales = factors.rows / model.judged_scales
        if units:  # the user's unit of the objective still counts where it is the finer one, as far as it can
            self.objective_scale = min(factors.objective / units.objective, max(factors.objective, _LEAST_RESOLVED))
            self._row_scales = factors.rows / units.rows
        if options.bound_relax_factor:
            c_lower, c_upper = relaxed(model.c_lower, model.c_upper, units.rows if units else None, options)
            model = model.replace(c_lower=c_lower, c_upper=c_upper)
        self.model = model = scaling.applied_to(model)
        is_exact, self.has_linear_rows = options.hessian_approximation == "exact", not model.has_nonlinear_rows
        self._functions = functions = (
            cheapest_functions(model) if is_exact and self.has_linear_rows else model.functions
        )
        self._rim = None if model.guarded is None else Rim(model.guarded, model.x_lower, model.x_upper)
        self._run, self._halts = timing.run, options.halt_on_ampl_error
        rows, self._right_hand_side, lower, upper = with_slack_ranges(*model.ranges)
        self._slack_zeros = np.zeros(len(rows)) if len(rows) else ZEROS
        self._history = None if is_exact else options.limited_memory_max_history
        self._memories: dict[float, LimitedMemory] = {}  # restoration's Lagrangian has a memory of its own
        hessian_pattern = functions.hessian_pattern if is_exact else empty_pattern(model.n)
        signs = self._slack_zeros - 1 if len(rows) else ZEROS
        super().__init__(functions.jacobian_pattern, hessian_pattern, rows, signs, Bounds(lower, upper))
        if model.held is not None:  # nothing else would keep the matrix regular
            self.curvature = joined(model.held, self._slack_zeros)

    @property
    def is_equality(self) -> Mask:
        return self.model.c_lower == self.model.c_upper

    @property
    def noise(self) -> float:
        return (
            SURELY_NOISE * self.factors.objective * rough.objectives_noise if (rough := self.model.roughness) else 0.0
        )

    def off_the_rim(self, x: Vector) -> Vector:
        return self._rim.avoided(x) if self._rim else x

    def values(self, x: Vector) -> tuple[float, Vector]:
        values = self._run(VALUES, self._functions.values, self._rim.avoided(x) if self._rim else x)
        if self._halts:
            self._halt_unless_finite(x, *values)
        return values

    def _halt_unless_finite(self, x: Vector, f: float, *vectors: Vector) -> None:
        if not isfinite(f + sum(map(norm_1, vectors))):
            raise Halted(x / self.factors.variables)

    def evaluate(self, w: Vector, d: Vector) -> Point:
        f, body = self.values(w[: self.n_x] if self.n_slacks else w)
        if self.residuals and isfinite(norm_1(body)):
            w = self.residuals.following(w, body)
            f, body = self.values(w[: self.n_x])
        return Point(self, w, d, f, row_values(self.slacks, body, self._right_hand_side, w), body)

    def point_with(self, w: Vector, d: Vector, f: float, body: Vector) -> Point:
        return Point(self, w, d, f, row_values(self.slacks, body, self._right_hand_side, w), body)

    def tight_point(self, x: Vector) -> Point:
        """The point whose slacks equal their rows, so that d holds the inequalities' values, of either sign."""
        f, body = self.values(x)
        w = np.concatenate((x, body[self.slack_rows]))
        return self.point_with(w, self.bounds.distance(w), f, body)

    def differentiate(self, point: Point) -> tuple[Vector, Vector]:
        x = point.x if self.n_slacks else point.w
        gradient, jacobian = self._run(
            DERIVATIVES, self._functions.derivatives, self._rim.avoided(x) if self._rim else x
        )
        if self._halts:
            self._halt_unless_finite(x, 0.0, gradient, jacobian)
        return joined(gradient, self._slack_zeros) if self.n_slacks else gradient, jacobian

    def hessian(self, point: Point, y: Vector, objective_factor: float = 1.0) -> Hessian:
        if self._history is not None:
            if objective_factor not in self._memories:
                self._memories[objective_factor] = LimitedMemory(self.n_x, self._history, objective_factor)
            return self._memories[objective_factor].at(point, y)
        if self.residuals and objective_factor:
            y = self.residuals.multipliers(y, objective_factor * point.gradient)
        x = point.x if self.n_slacks else point.w
        values = self._run(
            HESSIANS, self._functions.hessian, self._rim.avoided(x) if self._rim else x, y, objective_factor
        )
        # Infinite curvature, as of abs(x)**1.5 at 0, is no reason to stop: any symmetric matrix gives a usable step.
        if not norm_1(values) < np.inf:
            values[~np.isfinite(values)] = 0.0
        return Hessian(values)

    def violation(self, point: Point) -> tuple[float, float]:
        """By how much the rows miss their ranges, whatever the slacks: scaled, and in the form's units."""
        return range_violation(point.body, self.model.c_lower, self.model.c_upper, self._row_scales)

    def users_violation(self, point: Point, tolerance: float = np.inf) -> float:
        """In the user's units, but for rows so large that they cannot be held to the `tolerance`."""
        factors = self._users_scales
        if tolerance < np.inf and min(-place_of_largest(-factors)[0], 1.0) * tolerance < SURELY_HOLDS:
            terms = abs(point.body) + self.jacobian_pattern.dot(abs(point.jacobian), abs(point.x))
            factors = np.maximum(factors, SURELY_HOLDS / tolerance * np.clip(terms, _FINER, 1.0))
        return range_violation(point.body, self.model.c_lower, self.model.c_upper, factors)[1]

    def solution(self, point: Point, y: Vector, z: Vector) -> Solution:
        """The unscaled solution, inside the stated bounds. Rounding may have left an idle row's multiplier on the side
        of a limit that the row does not have, and that becomes 0.
        """
        w = joined(self._rim.avoided(point.x), point.w[self.n_x :]) if self._rim else point.w
        return Solution(*unscaled_solution(self.bounds.matrix, w, y, z, self.factors, self.unscaled.ranges))
