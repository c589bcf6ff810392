"""Finds a small set of rows and bounds that cannot hold together.

The multipliers at a point of least violation say which take part. Then the deletion filter of
Chinneck, "Feasibility and Infeasibility in Optimization", drops each in turn, for good if the rest
still conflict. For a nonconvex model all of this holds only near the point found.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..attempts.feasibility import least_violation
from ..ipm.limits import Interrupted
from ..problem.compiled import CompiledFunctions
from ..problem.model import Factors, Model, Solution, cold_start
from ..result import Diagnosis, Finding
from ..text import listing
from ..transforms.presolve import reduced, smallest
from ..transforms.reduction import Reduction
from ..units.allowance import Allowance
from ..units.fit import units_of
from ..verdict.farkas import proof_of_infeasibility
from ..verdict.optimality import is_feasible
from ..verdict.terms import Terms

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..attempts.session import Session
    from ..verdict.intervals import Chain

ROW, LOWER, UPPER = "row", "lower bound", "upper bound"
Member = tuple[str, int]

# The effort allowed: this many iterations on a tiny model, and about as many as the solve took on a large one.
_MOST_ITERATIONS, _MOST_WORK = 3000, 3e6
_MOST_MEMBERS = 60
_LEAST_ITERATIONS = 50
_RESTARTS = 3  # of a search whose end proves nothing
_CARRIES = 1e-6  # a bound takes part if it holds this share of the forces in its column


class _Conflict(NamedTuple):
    members: list[Member]  # weakest first
    terms: Terms


class _UndecidedError(Exception):
    """Neither a feasible point nor a proof was found."""


class _Search:
    def __init__(self, model: Model, session: Session) -> None:
        self._model, self.allowance = model, Allowance(model, units_of(model), session.options)
        size = model.n + model.functions.jacobian_pattern.nnz
        allowed = max(_MOST_WORK / size, session.history.iterations, _LEAST_ITERATIONS)
        self._session = session.aside(int(min(_MOST_ITERATIONS, allowed)))

    def proven(self, model: Model, solution: Solution) -> _Conflict | None:
        terms = Terms(model, self.allowance, solution.x)
        proof = proof_of_infeasibility(terms, solution.y, self._session.options.hessian_approximation == "exact")
        return _Conflict(_participants(terms, proof.y), terms) if proof.holds else None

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
        part = model.with_rows(is_kept).replace(x_lower=x_lower, x_upper=x_upper)
        factors = self.allowance.units.factors
        if is_feasible(Terms(part, self.allowance, x)):
            return None
        for _ in range(_RESTARTS):
            if (solution := self._least_violation(part.replace(start=cold_start(x, model.m)), factors)) is None:
                break
            if conflict := self.proven(part, solution):
                return conflict
            terms = Terms(part, self.allowance, x := solution.x)
            if is_feasible(terms):
                return None
            factors = Factors(1.0, 1 / terms.sizes, 1 / terms.row_sizes)
        raise _UndecidedError

    def _least_violation(self, model: Model, factors: Factors | None) -> Solution | None:
        if isinstance(model.functions, CompiledFunctions):
            reduction = smallest(
                model, reduced(model, model.functions, self.allowance.units.variables), self.allowance.units.variables
            )
        else:
            reduction = Reduction(model)
        smaller = reduction.model
        found = (
            least_violation(smaller, factors and reduction.factors(factors), self._session)
            if smaller.m
            else smaller.start._replace(x=np.clip(smaller.start.x, smaller.x_lower, smaller.x_upper))
        )
        return found and reduction.restore(found, 0.0)


def _participants(terms: Terms, y: Vector) -> list[Member]:
    """The rows of a proof, and the bounds that take up what is left of its columns."""
    force = terms.pattern.transposed_dot(terms.jacobian, y)
    carries = abs(force) > _CARRIES * terms.pattern.transposed_dot(terms.magnitudes, abs(y))
    is_held = carries & (terms.room(force) < _CARRIES**0.5 * terms.sizes)
    weighted = [(abs(y[i]) * terms.row_sizes[i], ROW, i) for i in y.nonzero()[0].tolist()]
    weighted += [
        (abs(force[j]) * terms.sizes[j], LOWER if force[j] > 0 else UPPER, j) for j in is_held.nonzero()[0].tolist()
    ]
    return [(kind, i) for _, kind, i in sorted(weighted)]


def explain_infeasible(model: Model, solution: Solution, session: Session) -> Diagnosis | None:
    search = _Search(model, session)
    conflict = search.proven(model, solution)
    return conflict and _described(*_filtered(conflict, search))


def _filtered(conflict: _Conflict, search: _Search) -> tuple[_Conflict, bool]:
    """And whether what is left is irreducible."""
    needed: set[Member] = set()
    dropped: set[Member] = set()
    is_irreducible = True
    # Rows go first. While they do, every bound stays, so that none of their functions leaves its domain.
    while untested := sorted((m for m in conflict.members if m not in needed), key=lambda m: m[0] != ROW):
        member = untested[0]
        rows = [i for kind, i in conflict.members if kind == ROW and (kind, i) != member]
        without = dropped if member[0] == ROW else dropped | {member}
        try:
            if len(conflict.members) > _MOST_MEMBERS and needed:
                return conflict, False
            if smaller := search.conflict_among(rows, without, conflict.terms.x):
                conflict, dropped = smaller, without
                continue
        except _UndecidedError:
            is_irreducible = False
        except Interrupted:
            return conflict, False
        needed.add(member)
    return conflict, is_irreducible


def explain_chain(model: Model, chain: Chain, x: Vector, session: Session) -> Diagnosis:
    """A point of least violation adds figures, and may show that less is needed. But it speaks only for its
    neighbourhood, so it drops no nonlinear row from a proof that holds everywhere.
    """
    search = _Search(model, session)
    with suppress(_UndecidedError, Interrupted):
        if conflict := search.conflict_among(chain.rows, set(), x):
            conflict, is_irreducible = _filtered(conflict, search)
            rows = [i for kind, i in conflict.members if kind == ROW]
            if len(rows) == len(chain.rows) or not model.row_degrees[rows].any():
                return _described(conflict, is_irreducible)
    misses = Terms(model, search.allowance, x).misses
    findings = [Finding(ROW, model.names.row(i), i, float(misses[i])) for i in chain.rows]
    bounds = [(LOWER, j) for j in chain.lower_bounds] + [(UPPER, j) for j in chain.upper_bounds]
    return _worded(findings + _bounds_among(model, bounds), lambda finding: finding.name, False)


def _bounds_among(model: Model, members: list[Member]) -> list[Finding]:
    return [
        Finding(kind, model.names.variable(j), j, float((model.x_lower if kind == LOWER else model.x_upper)[j]))
        for kind, j in sorted(members)
        if kind != ROW
    ]


def _described(conflict: _Conflict, is_irreducible: bool) -> Diagnosis:
    terms, model = conflict.terms, conflict.terms.model
    miss = np.where(terms.misses > terms.allowed, terms.misses, 0.0)
    rows = sorted((i for kind, i in conflict.members if kind == ROW), key=lambda i: (-miss[i], i))
    findings = [Finding(ROW, model.names.row(i), i, float(miss[i])) for i in rows]
    return _worded(
        findings + _bounds_among(model, conflict.members),
        lambda row: f"{row.name} ({f'violated by {row.value:.3g}' if row.value else 'tight'})",
        is_irreducible,
    )


def _worded(findings: list[Finding], of_row: Callable[[Finding], str], is_irreducible: bool) -> Diagnosis:
    def phrase(finding: Finding) -> str:
        if finding.kind == ROW:
            return of_row(finding)
        return f"{finding.name} {'>=' if finding.kind == LOWER else '<='} {finding.value:.10g}"

    if len(findings) == 1:
        return Diagnosis(f"This cannot hold: {listing(findings, phrase)}.", tuple(findings))
    remark = " Without any one of them, the rest can." if is_irreducible else ""
    return Diagnosis(f"These cannot all hold: {listing(findings, phrase, 20)}.{remark}", tuple(findings))
