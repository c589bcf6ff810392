"""Numerical causes of failure: variables that run away, dependent rows and bad scaling."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._native import norm_inf
from ..ipm.kkt import projection_system
from ..result import Confirmation, Diagnosis, Evidence, Finding
from ..text import listing
from ..transforms.reduction import submatrix

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..linalg.solver import Workspace
    from ..problem.model import Model

_EXTREME = 1e8


def _largest_first(sizes: Vector, least: float) -> list[int]:
    chosen = (sizes >= least).nonzero()[0]
    return [int(i) for i in chosen[np.argsort(-sizes[chosen], kind="stable")]]


def explain_unbounded(x: Vector, evidence: Evidence | Confirmation | None) -> Diagnosis | None:
    if evidence is None:
        return None
    findings = tuple(member._replace(value=float(x[member.position])) for member in evidence.certificate)
    names = listing(findings, lambda finding: f"{finding.name} ({finding.value:.3g})")
    return Diagnosis(f"These variables run away: {names}. A bound or a row on them may be missing.", findings)


def explain_dependent_rows(model: Model, x: Vector, workspace: Workspace) -> Diagnosis | None:
    """Inverse iteration finds a combination of the equations' gradients that vanishes."""
    is_equation, is_free = model.c_lower == model.c_upper, model.x_lower < model.x_upper
    pattern, entries = submatrix(model.functions.jacobian_pattern, is_equation, is_free)
    jacobian = model.functions.derivatives(x)[1][entries]
    m, n = pattern.n_rows, pattern.n_cols
    if m == 0 or not np.isfinite(jacobian).all():
        return None
    jacobian /= np.maximum(pattern.row_maxima(jacobian), 1e-10)[pattern.rows()]
    kkt = projection_system(pattern, workspace)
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
