"""Finds a small set of rows and bounds that cannot hold together.

The multipliers at a point of least violation say which take part. They are moved to a vertex of all such proofs,
which for linear rows is irreducible: Gleeson and Ryan, "Identifying minimally infeasible subsystems of inequalities".
A few nonlinear rows then pass the deletion filter of Chinneck, "Feasibility and Infeasibility in Optimization",
which drops each in turn, for good if the rest still conflict.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import EPSILON
from ..attempts.feasibility import least_violation
from ..ipm.limits import Interrupted
from ..problem.compiled import CompiledFunctions
from ..problem.model import Factors, Model, Solution, cold_start
from ..transforms.presolve import reduced, smallest
from ..transforms.reduction import Reduction
from ..verdict.farkas import proof_of_infeasibility
from ..verdict.intervals import Intervals
from ..verdict.optimality import is_feasible
from ..verdict.terms import Terms
from .chain import members_of_chain
from .members import LOWER, ROW, UPPER, described

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..attempts.session import Session
    from ..result import Diagnosis
    from ..units.allowance import Allowance
    from ..verdict.ending import Ending
    from ..verdict.farkas import Proof
    from .members import Member

_LEAST_ITERATIONS, _PER_MEMBER = 50, 10  # the filter gets as many as the solve took, and runs only if they may suffice
_MOST_DENSE = 100  # members, for the way to a vertex
_NULL = 1e-7  # a singular value beside the largest, in multipliers of about eight digits
_RESTARTS = 3  # of a search whose end proves nothing
_CARRIES = 1e-6  # a bound takes part if it holds this share of the forces in its column


class _Conflict(NamedTuple):
    members: list[Member]  # weakest first
    terms: Terms
    proof: Proof

    @property
    def rows(self) -> list[int]:
        return [i for kind, i in self.members if kind == ROW]


class _UndecidedError(Exception):
    """Neither a feasible point nor a proof was found."""


class _Search:
    def __init__(self, model: Model, allowance: Allowance, session: Session) -> None:
        self._model, self.allowance = model, allowance
        self.guarded = model.guarded
        self.iterations = max(session.history.iterations, _LEAST_ITERATIONS)
        self._session = session.aside(self.iterations)

    def proven(self, terms: Terms, y: Vector) -> _Conflict | None:
        proof = proof_of_infeasibility(terms, y, self._session.options.hessian_approximation == "exact")
        return _Conflict(_participants(terms, proof), terms, proof) if proof.holds else None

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
            terms = Terms(part, self.allowance, x := solution.x)
            if conflict := self.proven(terms, solution.y):
                return conflict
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
            else smaller.start._replace(x=smaller.inside(smaller.start.x))
        )
        return found and reduction.restore(found, 0.0)


def _participants(terms: Terms, proof: Proof) -> list[Member]:
    """The rows of a proof, and the bounds that take up what is left of its columns."""
    y, force = proof.y, terms.pattern.transposed_dot(terms.jacobian, proof.y)
    carries = abs(force) > _CARRIES * terms.pattern.transposed_dot(terms.magnitudes, abs(y))
    is_held = carries & (terms.room(force) < (np.inf if proof.is_global else _CARRIES**0.5 * terms.sizes))
    weighted = [(abs(y[i]) * terms.row_sizes[i], ROW, i) for i in y.nonzero()[0].tolist()]
    weighted += [
        (abs(force[j]) * terms.sizes[j], LOWER if force[j] > 0 else UPPER, j) for j in is_held.nonzero()[0].tolist()
    ]
    return [(kind, i) for _, kind, i in sorted(weighted)]


def explain_infeasible(model: Model, allowance: Allowance, ending: Ending, session: Session) -> Diagnosis | None:
    """What holds only near the point never takes the place of a proof that holds everywhere."""
    search, terms = _Search(model, allowance, session), Terms(model, allowance, ending.solution.x)
    conflict, is_irreducible = search.proven(terms, ending.solution.y), False
    has_figures = ending.violation < np.inf  # or else no method has chosen the point
    if ending.chain and isinstance(model.functions, CompiledFunctions) and not (conflict and conflict.proof.is_global):
        intervals = Intervals(model, model.functions, allowance)
        return described(terms, members_of_chain(model, intervals, ending.chain), False, has_figures)
    if not conflict:
        return None
    if len(conflict.members) <= _MOST_DENSE and (vertex := search.proven(terms, _vertex(conflict))):
        conflict, is_irreducible = vertex, not model.row_degrees[vertex.rows].any()
    if not (is_irreducible or model.is_classical) and _PER_MEMBER * len(conflict.members) <= search.iterations:
        conflict, is_irreducible = _filtered(conflict, search)
    return described(conflict.terms, conflict.members, is_irreducible, has_figures)


def _vertex(conflict: _Conflict) -> Vector:
    """Multipliers under which the tangents conflict by as much, and no member's tangent is implied by the others."""
    terms, y, rows = conflict.terms, conflict.proof.y, np.array(conflict.rows)
    bounds = np.array([j for kind, j in conflict.members if kind != ROW], int)
    entries = np.flatnonzero(y[terms.pattern.rows()])
    of_row, of_variable = terms.pattern.rows()[entries], terms.pattern.cols()[entries]
    variables, places = np.unique(of_variable, return_inverse=True)
    place_of_row = np.zeros(len(y), int)
    place_of_row[rows] = np.arange(len(rows))
    slopes = np.zeros((len(variables), len(rows)))
    slopes[places, place_of_row[of_row]] = terms.jacobian[entries] * y[of_row]
    force = terms.pattern.transposed_dot(terms.jacobian, y)
    columns = np.hstack((slopes, -force[bounds] * (variables[:, None] == bounds)))
    gaps = np.append(-abs(y[rows]) * terms.slack(y)[rows], -abs(force[bounds]) * terms.room(force)[bounds])
    system = np.vstack((columns, gaps))
    system /= np.maximum(abs(system).max(axis=1, keepdims=True), np.finfo(float).tiny)
    _, singular, basis = np.linalg.svd(np.linalg.qr(np.nan_to_num(system), "r"))
    null, weights = basis[np.count_nonzero(singular > _NULL * singular[0]) :], np.ones(system.shape[1])
    while len(null):  # the shortest step along a null vector drops one member, and turns no sign
        null[0] *= abs(null[0]) > _NULL * abs(null[0]).max()
        k = np.argmax(abs(null[0]) / np.maximum(weights, EPSILON))
        weights = np.maximum(weights - weights[k] / null[0, k] * null[0], 0.0)
        null, weights[k] = null[1:] - np.outer(null[1:, k] / null[0, k], null[0]), 0.0
    kept = np.zeros(len(y))
    kept[rows] = y[rows] * (weights * (weights > _NULL * weights.max()))[: len(rows)]  # a tie leaves rounding behind
    return kept


def _filtered(conflict: _Conflict, search: _Search) -> tuple[_Conflict, bool]:
    """And whether what is left is irreducible."""
    needed: set[Member] = set()
    dropped: set[Member] = set()
    is_irreducible, is_global = True, conflict.proof.is_global
    # Rows go first. While they do, every bound stays, so that none of their functions leaves its domain.
    while untested := sorted((m for m in conflict.members if m not in needed), key=lambda m: m[0] != ROW):
        if (member := untested[0])[0] != ROW and search.guarded is not None and search.guarded[member[1]]:
            needed.add(member)
            is_irreducible = False
            continue
        rows = [i for i in conflict.rows if (ROW, i) != member]
        without = dropped if member[0] == ROW else dropped | {member}
        try:
            smaller = search.conflict_among(rows, without, conflict.terms.x)
        except _UndecidedError:
            smaller, is_irreducible = None, False
        except Interrupted:
            return conflict, False
        if smaller and smaller.proof.is_global >= is_global:
            conflict, dropped = smaller, without
        else:
            needed.add(member)
    return conflict, is_irreducible
