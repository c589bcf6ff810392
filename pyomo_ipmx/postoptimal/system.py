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

if TYPE_CHECKING:
    from ..arrays import Mask, Vector
    from ..linalg.solver import Workspace
    from ..problem.model import Model

    Ranges = tuple[Vector, Vector, Vector, Vector]  # as a model's

# At the end of an interior path, a weakly active constraint and its multiplier are both near the root of mu.
_WEAK = 1e-3


def _sides(value: Vector, lower: Vector, upper: Vector, force: Vector) -> tuple[Mask, Mask, Mask]:
    """Held at the lower limit, held at the upper one, and held or nearly so with next to no force."""
    room = np.minimum(value - lower, upper - value)
    is_held, is_low = (abs(force) > room) | (lower == upper), value - lower <= upper - value
    is_weak = (
        (lower < upper)
        & (np.maximum(room, abs(force)) < _WEAK)
        & (np.minimum(room, abs(force)) > 1e-2 * np.maximum(room, abs(force)))
    )
    is_weak |= (lower < upper) & (np.maximum(room, abs(force)) < 1e-7)
    return is_held & is_low, is_held & ~is_low, is_weak


class SensitivitySystem:
    """`doubts` lists the reasons why the solution may have no derivative."""

    def __init__(self, model: Model, solution: Solution, workspace: Workspace) -> None:
        if not model.has_hessian or model.complementarity:
            raise ModelError("sensitivities need second derivatives, and a model without complementarity conditions")
        x, y, z_lower, z_upper = solution
        self.model, self.x, functions = model, x, model.functions
        self.f, self.c = _, c = functions.values(x)
        self.x_at_lower, self.x_at_upper, weak_x = _sides(x, model.x_lower, model.x_upper, z_lower - z_upper)
        self.c_at_lower, self.c_at_upper, weak_c = _sides(c, model.c_lower, model.c_upper, y)
        self.is_held = is_held = self.x_at_lower | self.x_at_upper
        is_active = self.c_at_lower | self.c_at_upper
        active = model.replace(
            x_lower=np.where(is_held, x, -np.inf),
            x_upper=np.where(is_held, x, np.inf),
            c_lower=np.where(is_active, c, -np.inf),
            c_upper=np.where(is_active, c, np.inf),
        )
        weak = [
            *map(model.names.row, weak_c.nonzero()[0].tolist()),
            *map(model.names.variable, weak_x.nonzero()[0].tolist()),
        ]
        self.doubts = [f"These are at a limit with a zero multiplier: {listing(weak, str)}."] if weak else []
        is_movable = (
            functions.jacobian_pattern.dot(
                np.ones(functions.jacobian_pattern.nnz), (model.x_lower < model.x_upper).astype(float)
            )
            > 0
        )
        checked = active.replace(c_lower=np.where(is_movable, active.c_lower, -np.inf))
        if dependent := explain_dependent_rows(checked, x, workspace):
            self.doubts.append(
                f"These active rows are linearly dependent: {listing(dependent.findings, lambda f: f.name)}."
            )

        self._reduction = reduction = Reduction(active)
        self._y = y * is_active
        self.gradient, self.jacobian = functions.derivatives(x)
        self.hessian = functions.hessian(x, self._y, 1.0)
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

    @property
    def warning(self) -> str:
        return " ".join(["The solution is degenerate, and may not be differentiable.", *self.doubts])

    def response(self, held_change: Vector, limit_change: Vector, force: Vector) -> tuple[Vector, Vector]:
        """(dx, dy) when held variables move, active rows' limits move, and the objective gains -force'x."""
        functions, free, rows = self.model.functions, self._reduction.variables, self._reduction.rows
        dx, dy = held_change * self.is_held, np.zeros(self.model.m)
        r_x = force - functions.hessian_pattern.symmetric_dot(self.hessian, dx)
        r_c = limit_change - functions.jacobian_pattern.dot(self.jacobian, dx)
        if (solution := self._kkt.solve(r_x[free], r_c[rows])) is None:
            raise ModelError("the KKT matrix is singular at this point, so it has no sensitivities")
        dx[free], dy[rows] = solution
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
