"""How a solution moves, by one factorization of the KKT matrix at it: Fiacco, "Introduction to
Sensitivity and Stability Analysis in Nonlinear Programming".

Active rows become equations and active bounds fix their variables, so no barrier term blurs the answer.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..barrier.standard_form import StandardForm
from ..diagnosis.numerics import explain_dependent_rows
from ..errors import ModelError
from ..ipm.kkt import KktSystem, linear_solver_for
from ..linalg.factorization import Inertia
from ..problem.model import Solution
from ..text import listing
from ..transforms.reduction import Reduction
from ..transforms.scaling import scaled
from ..units.fit import fitted_units

if TYPE_CHECKING:
    from ..arrays import Mask, Vector
    from ..linalg.solver import Workspace
    from ..problem.model import Factors, Model

    Ranges = tuple[Vector, Vector, Vector, Vector]  # as a model's

_VANISHED = 1e-2  # Newton's step leaves less of a distance or a multiplier that only the barrier has kept from 0
_ZERO = 1e-7  # in the units found: ten times the usual `tol`
_MOST_GUESSES = 5  # of the active set. The first is nearly always right


class SensitivitySystem:
    """`doubts` lists the reasons why the solution may have no derivative."""

    def __init__(self, model: Model, solution: Solution, workspace: Workspace, factors: Factors | None = None) -> None:
        if not model.has_hessian or model.complementarity:
            raise ModelError("sensitivities need second derivatives, and a model without complementarity conditions")
        self.model, self.x, self._solution, self._workspace = model, solution.x, solution, workspace
        with np.errstate(all="ignore"):
            self.f, self.c = model.functions.values(self.x)
            self.gradient, self.jacobian = model.functions.derivatives(self.x)
            # A distance and a multiplier can be compared only in the units that the model's data suggest.
            factors = factors or fitted_units(model).factors
            assert factors  # fitted units always have them
            self.factors = factors
            self._find_active_set()

    def _find_active_set(self) -> None:
        """Without the barrier, what is active must keep a force, and all else some room. Rows follow the variables."""
        model, n = self.model, self.model.n
        lower, upper = np.append(model.x_lower, model.c_lower), np.append(model.x_upper, model.c_upper)
        is_low, is_range = 2 * np.append(self.x, self.c) <= lower + upper, lower < upper
        room, force = self._room_and_force(self._solution, is_low)
        is_active = (force > room) | ~is_range
        is_unique = self._factor(is_active, is_low)
        for guesses_left in reversed(range(_MOST_GUESSES)):
            new_room, new_force = self._room_and_force(self.step_to(model.ranges), is_low)
            margin = np.where(is_range, np.where(is_active, new_force, new_room), np.inf)
            least = np.maximum(_VANISHED * np.minimum(np.where(is_active, force, room), 1.0), _ZERO)
            if not (is_unique and guesses_left and (is_wrong := margin < -least).any()):
                break
            try:
                is_unique = self._factor(is_active ^ is_wrong, is_low)
            except ModelError:
                self._factor(is_active, is_low)
                break
            is_active = is_active ^ is_wrong
        if weak := np.flatnonzero(margin < least).tolist():
            names = listing(weak, lambda k: model.names.variable(k) if k < n else model.names.row(k - n))
            self.doubts.insert(0, f"These are at a limit with a zero multiplier: {names}.")

    def _room_and_force(self, solution: Solution, is_low: Mask) -> tuple[Vector, Vector]:
        """The distance from the nearer limit by the tangents, and the force against it, in the units found."""
        (x, y, z_lower, z_upper), (x_lower, x_upper, c_lower, c_upper) = solution, self.model.ranges
        values = np.append(x, self.c + self.model.functions.jacobian_pattern.dot(self.jacobian, x - self.x))
        room = np.where(is_low, values - np.append(x_lower, c_lower), np.append(x_upper, c_upper) - values)
        factors = np.append(self.factors.variables, self.factors.rows)
        force = np.append(z_lower - z_upper, -y) * np.where(is_low, 1, -1)
        return room * factors, force * self.factors.objective / factors

    def _factor(self, is_active: Mask, is_low: Mask) -> bool:
        """Whether the solution is unique on this active set."""
        n, workspace = self.model.n, self._workspace
        self.x_at_lower, self.c_at_lower = np.split(is_active & is_low, [n])
        self.x_at_upper, self.c_at_upper = np.split(is_active & ~is_low, [n])
        self.is_held, is_active = np.split(is_active, [n])
        self._y, self.doubts = self._solution.y * is_active, list[str]()
        self.hessian = self.model.functions.hessian(self.x, self._y, 1.0)
        model = scaled(self.model.replace(start=self._solution), self.factors)
        x, y, c, pattern = model.start.x, model.start.y, self.c * self.factors.rows, model.functions.jacobian_pattern
        active = model.replace(
            x_lower=np.where(self.is_held, x, -np.inf),
            x_upper=np.where(self.is_held, x, np.inf),
            c_lower=np.where(is_active, c, -np.inf),
            c_upper=np.where(is_active, c, np.inf),
        )
        is_movable = pattern.dot(np.ones(pattern.nnz), (model.x_lower < model.x_upper).astype(float)) > 0
        checked = active.replace(c_lower=np.where(is_movable, active.c_lower, -np.inf))
        if dependent := explain_dependent_rows(checked, x, workspace):
            names = listing(dependent.findings, lambda finding: finding.name)
            self.doubts.append(f"These active rows are linearly dependent: {names}.")
        self._reduction = reduction = Reduction(active)
        of_f, of_x, of_c = (
            self.factors.objective,
            self.factors.variables[reduction.variables],
            self.factors.rows[reduction.rows],
        )
        self._conversions = (of_f / of_x, of_c), (1 / of_x, of_c / of_f)  # of a right-hand side, and back
        form = StandardForm(
            reduction.model,
            workspace.options.replace(nlp_scaling_method="none", obj_scaling_factor=1.0, hessian_approximation="exact"),
            workspace.timing,
        )
        point = form.point_at(x[reduction.variables])
        self._kkt = KktSystem(form, linear_solver_for(form, workspace))
        self._kkt.load(form.hessian(point, y[reduction.rows]), point.jacobian)
        for shift in (0.0, 1e-10, 1e-8, 1e-4, 1.0):
            if self._kkt.factor(np.full(form.n, shift), 1e-10 if dependent else 0.0) is Inertia.CORRECT:
                break
        else:
            raise ModelError("the Hessian is indefinite at this point, so it has no sensitivities")
        if shift:
            self.doubts.append("The Hessian is singular along the constraints, so the solution is not unique.")
        return not shift

    @property
    def warning(self) -> str:
        return " ".join(["The solution is degenerate, and may not be differentiable.", *self.doubts])

    def response(self, held_change: Vector, limit_change: Vector, force: Vector) -> tuple[Vector, Vector]:
        """(dx, dy) when held variables move, active rows' limits move, and the objective gains -force'x."""
        functions, free, rows = self.model.functions, self._reduction.variables, self._reduction.rows
        dx, dy = held_change * self.is_held, np.zeros(self.model.m)
        r_x = force - functions.hessian_pattern.symmetric_dot(self.hessian, dx)
        r_c = limit_change - functions.jacobian_pattern.dot(self.jacobian, dx)
        (into_x, into_c), (from_x, from_y) = self._conversions
        if (solution := self._kkt.solve(r_x[free] * into_x, r_c[rows] * into_c)) is None:
            raise ModelError("the KKT matrix is singular at this point, so it has no sensitivities")
        dx[free], dy[rows] = solution[0] * from_x, solution[1] * from_y
        return dx, dy

    def step_to(self, ranges: Ranges) -> Solution:
        """Newton's, to where what is active has these bounds and limits."""
        x_lower, x_upper, c_lower, c_upper = ranges
        held = np.where(self.x_at_lower, x_lower, np.where(self.x_at_upper, x_upper, self.x))
        limits = np.where(self.c_at_lower, c_lower, np.where(self.c_at_upper, c_upper, self.c))
        force = self.gradient + self.model.functions.jacobian_pattern.transposed_dot(self.jacobian, self._y)
        dx, dy = self.response(held - self.x, limits - self.c, -force)
        force = force * self.is_held + self.change_of_bound_multipliers(dx, dy)
        return Solution(
            np.where(self.is_held, held, self.x + dx), self._y + dy, np.maximum(force, 0.0), np.maximum(-force, 0.0)
        )

    def change_of_bound_multipliers(self, dx: Vector, dy: Vector) -> Vector:
        """Of z_lower - z_upper, along a response."""
        functions = self.model.functions
        curved = functions.hessian_pattern.symmetric_dot(self.hessian, dx)
        return (curved + functions.jacobian_pattern.transposed_dot(self.jacobian, dy)) * self.is_held

    def inverse_reduced_hessian(self, columns: list[int]) -> Vector:
        """Of the minimised objective, in these variables."""
        n, m, rows = self.model.n, self.model.m, []
        for j in columns:
            force = np.zeros(n)
            force[j] = 1.0
            rows.append(self.response(np.zeros(n), np.zeros(m), force)[0][columns])
        return 0.5 * (np.array(rows) + np.array(rows).T)
