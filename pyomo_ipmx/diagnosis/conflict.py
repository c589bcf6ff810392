"""Finds a small set of rows and bounds that cannot hold together.

The multipliers at a point of least violation say which take part. Then the deletion filter of
Chinneck, "Feasibility and Infeasibility in Optimization", drops each in turn, for good if the rest
still conflict. For a nonconvex model all of this holds only near the point found.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..ipm.iterate import Iterate
from ..ipm.kkt import KktSystem, linear_solver_for
from ..ipm.monitor import Interrupted
from ..ipm.start import first_point
from ..ipm.termination import Termination
from ..methods.line_search.restoration import seek_feasibility
from ..options import Options
from ..problem.model import Model, Solution, cold_start
from ..problem.reduction import Reduction
from ..problem.standard_form import StandardForm
from ..report.text import listing
from ..result import Diagnosis, Finding
from ..status import Status

if TYPE_CHECKING:
    from .._native import Sparsity
    from ..arrays import Vector
    from ..ipm.monitor import Monitor

ROW, LOWER, UPPER = "row", "lower bound", "upper bound"
Member = tuple[str, int]

# The effort allowed: this many iterations on a tiny model, and about as many as the solve took on a large one.
_MOST_ITERATIONS, _MOST_WORK = 3000, 3e6
_MOST_MEMBERS = 60
_FEASIBLE = 1e-6


class _NoObjective:
    def __init__(self, model: Model) -> None:
        self._functions, self.jacobian_pattern = model.functions, model.functions.jacobian_pattern

    @property
    def hessian_pattern(self) -> Sparsity:
        return self._functions.hessian_pattern

    def values(self, x: Vector) -> tuple[float, Vector]:
        return 0.0, self._functions.values(x)[1]

    def derivatives(self, x: Vector) -> tuple[Vector, Vector]:
        return np.zeros(len(x)), self._functions.derivatives(x)[1]

    def hessian(self, x: Vector, y: Vector, objective_factor: float) -> Vector:
        return self._functions.hessian(x, y, 0.0)


class _Conflict(NamedTuple):
    members: list[Member]
    x: Vector


class _Search:
    def __init__(self, model: Model, monitor: Monitor) -> None:
        self._model = model.replace(functions=_NoObjective(model))
        size = model.n + model.functions.jacobian_pattern.nnz
        self._monitor = monitor.aside(int(min(_MOST_ITERATIONS, max(_MOST_WORK / size, monitor.iterations, 50))))
        self._options = Options(
            {"bound_push": 1e-4, "bound_frac": 1e-4, "hessian_approximation": monitor.options.hessian_approximation}
        )

    def conflict_among(self, rows: list[int], dropped: set[Member], x: Vector) -> _Conflict | None:
        """What conflicts among these rows and all bounds but the dropped ones; None if they can be met."""
        model, pattern = self._model, self._model.functions.jacobian_pattern
        is_kept = np.zeros(model.m, bool)
        is_kept[rows] = True
        is_used = pattern.transposed_dot(np.ones(pattern.nnz), is_kept.astype(float)) > 0
        x_lower, x_upper = np.where(is_used, model.x_lower, x), np.where(is_used, model.x_upper, x)
        for kind, j in dropped:
            if is_used[j]:
                (x_lower if kind == LOWER else x_upper)[j] = -np.inf if kind == LOWER else np.inf
        c_lower, c_upper = np.where(is_kept, model.c_lower, -np.inf), np.where(is_kept, model.c_upper, np.inf)
        reduction = Reduction(
            model.replace(
                start=cold_start(x, model.m), x_lower=x_lower, x_upper=x_upper, c_lower=c_lower, c_upper=c_upper
            )
        )
        solution = self._least_violation(reduction.model) if reduction.model.m else None
        if solution is None:
            return None
        solution = reduction.restore(solution)
        members = [member for member in participants(model, solution) if member not in dropped]
        return _Conflict(members, solution.x) if members else None

    def _least_violation(self, model: Model) -> Solution | None:
        options, monitor = self._options, self._monitor
        form = StandardForm(model, options, monitor.timing)
        point = first_point(form, options)
        if not (point.defined and point.differentiable):
            return None
        it = Iterate(point, np.zeros(form.m), np.ones(len(point.d)))
        kkt, termination = KktSystem(form, linear_solver_for(form, monitor)), Termination(form, options, monitor)
        (status, it), _ = seek_feasibility(
            it, 0.1, lambda p: form.violation(p)[0] <= _FEASIBLE, kkt, termination, options
        )
        return form.solution(it.point, it.y, it.z) if status is Status.INFEASIBLE else None


def participants(model: Model, solution: Solution) -> list[Member]:
    """The rows and bounds that carry force at a point of least violation, weakest first."""
    x, y, z_lower, z_upper = solution
    pattern, jacobian = model.functions.jacobian_pattern, model.functions.derivatives(x)[1]
    c = model.functions.values(x)[1]
    # An inactive multiplier is as small as its distance is large.
    room = np.minimum(c - model.c_lower, model.c_upper - c)
    forces = {
        ROW: abs(y) * np.maximum(1.0, pattern.row_maxima(jacobian)) * (abs(y) > room),
        LOWER: z_lower * (z_lower > x - model.x_lower),
        UPPER: z_upper * (z_upper > model.x_upper - x),
    }
    least = 1e-7 * np.nanmax(forces[ROW], initial=0.0)
    weighted = [(force[i], kind, i) for kind, force in forces.items() for i in (force > least).nonzero()[0].tolist()]
    return [(kind, i) for _, kind, i in sorted(weighted)]


def explain_infeasible(model: Model, solution: Solution, monitor: Monitor) -> Diagnosis:
    c = model.functions.values(solution.x)[1]
    miss = np.maximum(model.c_lower - c, c - model.c_upper)
    conflict = _Conflict([(ROW, i) for i in np.argsort(miss).tolist() if miss[i] > _FEASIBLE], solution.x)
    search, is_confirmed, is_irreducible = _Search(model, monitor), False, False
    try:
        if found := search.conflict_among(list(range(model.m)), set(), solution.x):
            conflict, is_confirmed = found, True
            needed: set[Member] = set()
            dropped: set[Member] = set()
            # Rows go first. While they do, every bound stays, so that none of their functions leaves its domain.
            while untested := sorted((m for m in conflict.members if m not in needed), key=lambda m: m[0] != ROW):
                if len(conflict.members) > _MOST_MEMBERS and needed:
                    break
                member = untested[0]
                rows = [i for kind, i in conflict.members if kind == ROW and (kind, i) != member]
                without = dropped if member[0] == ROW else dropped | {member}
                if smaller := search.conflict_among(rows, without, conflict.x):
                    conflict, dropped = smaller, without
                else:
                    needed.add(member)
            is_irreducible = not untested
    except Interrupted:
        pass
    return _described(model, conflict, is_confirmed, is_irreducible)


def _described(model: Model, conflict: _Conflict, is_confirmed: bool, is_irreducible: bool) -> Diagnosis:
    c = model.functions.values(conflict.x)[1]
    miss = np.maximum(np.maximum(model.c_lower - c, c - model.c_upper), 0.0)
    miss[miss <= _FEASIBLE] = 0.0
    rows = sorted((i for kind, i in conflict.members if kind == ROW), key=lambda i: (-miss[i], i))
    findings = [Finding(ROW, model.names.row(i), i, float(miss[i])) for i in rows]
    findings += [
        Finding(kind, model.names.variable(j), j, float((model.x_lower if kind == LOWER else model.x_upper)[j]))
        for kind, j in sorted(conflict.members)
        if kind != ROW
    ]

    def phrase(finding: Finding) -> str:
        if finding.kind == ROW:
            return f"{finding.name} ({f'violated by {finding.value:.3g}' if finding.value else 'tight'})"
        return f"{finding.name} {'>=' if finding.kind == LOWER else '<='} {finding.value:.10g}"

    if not is_confirmed:
        return Diagnosis(f"Rows that remain violated: {listing(findings, phrase)}.", tuple(findings))
    if len(findings) == 1:
        return Diagnosis(f"This cannot hold: {listing(findings, phrase)}.", tuple(findings))
    remark = " Without any one of them, the rest can." if is_irreducible else ""
    return Diagnosis(f"These cannot all hold: {listing(findings, phrase, 20)}.{remark}", tuple(findings))
