"""The search arc of [UTL98]: x + alpha dx + alpha^2 correction."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._native import dot, norm_inf
from ...arrays import EPSILON, norm_2
from ...linalg.factorization import Inertia

if TYPE_CHECKING:
    from ...arrays import Mask, Vector
    from ...barrier.problem import Point
    from ...ipm.inertia import CorrectedSystem
    from ...ipm.iterate import Iterate, Step
    from ...options import Options
    from .penalty_form import PenaltyForm

# The correction's equations are imposed through this weight, so that it has the step's sparsity pattern.
_IMPOSED = 1e14


def length_of(dx: Vector) -> float:
    """The paper's 2-norm, capped so that its powers do not grow with the number of variables."""
    return min(norm_2(dx), 3 * norm_inf(dx))


def correction(problem: PenaltyForm, it: Iterate, step: Step, system: CorrectedSystem, options: Options) -> Vector:
    """eqs. (2.6) and (2.7): bends the step to end psi inside the constraints of the set I. Zero if that fails."""
    point, z, bounds, dx = it.point, it.z, problem.bounds, step.dw[: problem.n_x]
    new_z, length, none = z + step.dz, length_of(dx), np.zeros(problem.n_x)
    active = point.d <= new_z
    if (
        not 0 < active.sum() <= problem.n_x
        or not (ahead := problem.lifted(problem.form.tight_point(point.x + dx))).original.defined
    ):
        return none
    change = abs(step.dz[active] / new_z[active]).max()
    psi = np.maximum(
        max(min(length, 1e10) ** options.bend_power, change**options.bend_dual_power * length * length),
        _rounding(point),
    )
    weights = np.where(active, _IMPOSED, 0.0)
    if system.kkt.factor(bounds.gram_diagonal(weights) + system.delta_w, system.delta_c) is not Inertia.CORRECT:
        return none
    solution = system.kkt.solve(bounds.transposed_dot(weights * (psi - ahead.d)), np.zeros(problem.m))
    return (
        none if solution is None or not length_of(solution[0][: problem.n_x]) <= length else solution[0][: problem.n_x]
    )


def _rounding(point: Point) -> Vector:
    """The error with which each d is evaluated. An aim below it would have unit steps refused."""
    problem = point.problem
    rows = problem.jacobian_pattern.dot(abs(point.jacobian), abs(point.x))
    return 10 * EPSILON * (1 + np.append(abs(point.x), rows[problem.slack_rows])[problem.bounds.index])


def search(
    problem: PenaltyForm, point: Point, step: Step, bend: Vector, leaving: Mask, options: Options
) -> tuple[Point, float, int] | None:
    """eqs. (2.8) to (2.10). The constraints in `leaving`, the set J, must not come closer."""
    dx, slope = step.dw[: problem.n_x], dot(point.gradient, step.dw)
    alpha, trials, allowance = 1.0, 1, 10 * EPSILON * abs(point.f)
    while alpha > 1e-20:
        trial = problem.inside(point.x + alpha * dx + alpha**2 * bend)
        if (
            trial is not None
            and trial.f <= point.f + options.arc_armijo * alpha * slope + allowance
            and (trial.d >= point.d)[leaving].all()
            and trial.differentiable
        ):
            return trial, alpha, trials
        alpha, trials = alpha * options.arc_reduction, trials + 1
    return None
