"""Numerical causes of failure: variables that run away, dependent rows and bad scaling."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._native import norm_inf
from ..ipm.kkt import KktSystem, linear_solver_for
from ..problem.barrier_problem import BarrierProblem, empty_pattern
from ..problem.bounds import Bounds
from ..problem.reduction import submatrix
from ..report.text import listing
from ..result import Diagnosis, Finding

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..ipm.monitor import Monitor
    from ..problem.model import Model

_EXTREME = 1e8


def _largest_first(sizes: Vector, least: float) -> list[int]:
    chosen = (sizes >= least).nonzero()[0]
    return [int(i) for i in chosen[np.argsort(-sizes[chosen], kind="stable")]]


def explain_unbounded(model: Model, x: Vector) -> Diagnosis | None:
    travel = x - model.start.x
    travel = abs(travel) * np.isinf(np.where(travel > 0, model.x_upper, model.x_lower))
    if not travel.any():
        return None
    # The root takes in a variable that follows another's square, and leaves out those of ordinary size.
    findings = tuple(
        Finding("variable", model.names.variable(j), j, float(x[j]))
        for j in _largest_first(travel, min(travel.max(), travel.max() ** 0.45))
    )
    names = listing(findings, lambda finding: f"{finding.name} ({finding.value:.3g})")
    return Diagnosis(f"These variables run away: {names}. A bound or a row on them may be missing.", findings)


def explain_dependent_rows(model: Model, x: Vector, monitor: Monitor) -> Diagnosis | None:
    """Inverse iteration finds a combination of the equations' gradients that vanishes."""
    is_equation, is_free = model.c_lower == model.c_upper, model.x_lower < model.x_upper
    pattern, entries = submatrix(model.functions.jacobian_pattern, is_equation, is_free)
    jacobian = model.functions.derivatives(x)[1][entries]
    m, n = pattern.n_rows, pattern.n_cols
    if m == 0 or not np.isfinite(jacobian).all():
        return None
    jacobian /= np.maximum(pattern.row_maxima(jacobian), 1e-10)[pattern.rows()]
    nothing, infinite = np.zeros(0), np.full(n, np.inf)
    problem = BarrierProblem(pattern, empty_pattern(n), np.zeros(0, int), nothing, Bounds(-infinite, infinite))
    kkt = KktSystem(problem, linear_solver_for(problem, monitor))
    if not kkt.factor_projection(jacobian, np.ones(n), 1e-13):
        return None
    y = np.random.default_rng(0).normal(size=m)
    for _ in range(4):
        if (solution := kkt.solve(np.zeros(n), y)) is None:
            return None
        y = solution[1] / norm_inf(solution[1])
    if not norm_inf(pattern.transposed_dot(jacobian, y)) <= 1e-8:
        return None
    rows = is_equation.nonzero()[0]
    findings = tuple(
        Finding("row", model.names.row(int(rows[k])), int(rows[k]), float(y[k])) for k in _largest_first(abs(y), 1e-4)
    )
    names = listing(findings, lambda finding: finding.name)
    return Diagnosis(
        f"The gradients of these equations are linearly dependent here: {names}. One may be redundant.", findings
    )


def explain_bad_scaling(model: Model, x: Vector) -> Diagnosis | None:
    gradient, jacobian = model.functions.derivatives(x)
    sizes = model.functions.jacobian_pattern.row_maxima(jacobian)
    oddness = np.where(sizes > 0, np.maximum(sizes, 1 / sizes), 0.0)
    findings = [Finding("row", model.names.row(i), i, float(sizes[i])) for i in _largest_first(oddness, _EXTREME)]
    if norm_inf(gradient) >= _EXTREME:
        findings.append(Finding("objective", model.names.objective(), 0, norm_inf(gradient)))
    findings += [Finding("variable", model.names.variable(j), j, float(x[j])) for j in _largest_first(abs(x), _EXTREME)]
    if not findings:
        return None
    items = listing(
        findings, lambda f: f"{f.name} ({'value' if f.kind == 'variable' else 'largest derivative'} {f.value:.1e})"
    )
    return Diagnosis(
        f"The model is badly scaled here: {items}. Units that bring these nearer to 1 may help.", tuple(findings)
    )
