"""The solution under other bounds and limits, by the quadratic program that agrees with the model at its solution.

See Kadam and Marquardt, "Sensitivity-based solution updates in closed-loop dynamic optimization".
"""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from .._native import dot, norm_inf
from ..errors import ModelError
from ..options import Options
from ..problem.model import AFFINE, QUADRATIC, Model, cold_start, solution_of
from ..report.log import Log
from ..solver import Solver
from ..solving import solve_model
from .system import SensitivitySystem

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..problem.model import Solution
    from .system import Ranges

_ROUNDING = 1e-10  # relative, in a step on a fixed active set


class _Tangent:
    """The rows' tangents, and the objective's with the Lagrangian's curvature."""

    def __init__(self, system: SensitivitySystem) -> None:
        self._system, functions = system, system.model.functions
        self.jacobian_pattern, self.hessian_pattern = functions.jacobian_pattern, functions.hessian_pattern

    def values(self, x: Vector) -> tuple[float, Vector]:
        at, step = self._system, x - self._system.x
        rise = dot(step, at.gradient + self.hessian_pattern.symmetric_dot(at.hessian, step) / 2)
        return at.f + rise, at.c + self.jacobian_pattern.dot(at.jacobian, step)

    def derivatives(self, x: Vector) -> tuple[Vector, Vector]:
        at = self._system
        return at.gradient + self.hessian_pattern.symmetric_dot(at.hessian, x - at.x), at.jacobian.copy()

    def hessian(self, x: Vector, y: Vector, objective_factor: float) -> Vector:
        return objective_factor * self._system.hessian


def estimate(system: SensitivitySystem, ranges: Ranges) -> tuple[Solution, float]:
    """With its objective. That takes one substitution if the active set stays, and else a solve."""
    model = Model(_Tangent(system), cold_start(system.x, system.model.m), ranges[:2], ranges[2:])
    model.row_degrees, model.objective_degree, model.names = np.full(model.m, AFFINE), QUADRATIC, system.model.names
    if not _solves(solution := system.step_to(ranges), model):
        with Log(options := Options({"print_level": 0})) as log:
            result = solve_model(solver := Solver(), model, session := solver.session(options, log))
        if not result.status.solved:
            raise ModelError(f"the new values are too far for an estimate. In the linearised model: {result.message}")
        solution = solution_of(result, 1)
        with suppress(ModelError):  # the barrier has left it a little inside
            exact = SensitivitySystem(model, solution, session.workspace, system.factors).step_to(ranges)
            solution = exact if _solves(exact, model) else solution
    x = np.clip(solution.x, model.x_lower, model.x_upper)
    return solution._replace(x=x), model.functions.values(x)[0]


def _solves(solution: Solution, model: Model) -> bool:
    """For a stationary point: whether all holds, and each multiplier has its sign."""
    x, y, z_lower, z_upper = solution
    functions, (x_lower, x_upper, c_lower, c_upper) = model.functions, model.ranges
    c, (gradient, jacobian) = functions.values(x)[1], functions.derivatives(x)
    sizes = abs(x) + abs(model.start.x)
    pulls = abs(y) * functions.jacobian_pattern.row_maxima(jacobian)
    least = _ROUNDING * max(norm_inf(gradient), norm_inf(pulls))
    for values, lower, upper, terms, forces in (
        (x, x_lower, x_upper, sizes, z_lower - z_upper),
        (c, c_lower, c_upper, abs(c) + functions.jacobian_pattern.dot(abs(jacobian), sizes), -np.sign(y) * pulls),
    ):
        below, above = values - lower, upper - values
        room = np.where(forces > least, below, np.where(forces < -least, above, 0.0))
        if not (np.maximum(room, -np.minimum(below, above)) <= _ROUNDING * terms).all():
            return False
    return True
