"""Rules on a conflict among the rows: the model is infeasible, or its data are moved, or nothing has been shown."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

from .._native import dot
from ..problem.compiled import CompiledFunctions
from ..problem.model import cold_start
from ..status import Status
from ..units.allowance import SURELY_HOLDS
from . import wording
from .edge import Edge
from .farkas import Proof, proof_of_infeasibility
from .intervals import Intervals
from .optimality import is_feasible, relative_miss
from .terms import Terms

if TYPE_CHECKING:
    from ..options import Options
    from ..problem.model import Model, Solution
    from ..transforms.pipeline import Pipeline
    from ..transforms.reduction import Reduction
    from .ending import Ending

Search = Callable[..., "Solution | None"]  # for the least violation of a model, in given units

_NEAR = 1e-4  # a relative miss, at which a method that gets no further may be held up by a slight conflict
_INTERVAL_PASSES = 300.0  # about as costly as the attempts that a proof spares
_MOST_SEARCHES = 3


class Conflicts:
    """Solutions are in the pipeline's last model. They are judged on the stated one, so no datum is doubted twice."""

    def __init__(self, pipeline: Pipeline, options: Options, search: Search) -> None:
        self._pipeline, self._options, self._search = pipeline, options, search
        self._uses_hessian, self._searches_left = options.hessian_approximation == "exact", _MOST_SEARCHES
        self.is_suspected = False  # the rows' tangents have had no solution
        self._found: Callable[[Ending], Ending] | None = None  # what a search has shown, as a change to any ending

    def _proof(self, solution: Solution, reduction: Reduction, is_stationary: bool = True) -> tuple[Terms, Proof]:
        restored = reduction.restore(solution, 0.0)
        terms = Terms(self._pipeline.stated, self._pipeline.allowance, restored.x)
        proof = proof_of_infeasibility(terms, restored.y, self._uses_hessian, is_stationary or self._is_near(terms))
        return terms, proof

    def _edge(self, terms: Terms, proof: Proof) -> Edge:
        return Edge(terms, proof, self._pipeline.fitted_allowance(), self._options)

    @staticmethod
    def _is_near(terms: Terms) -> bool:
        return SURELY_HOLDS < relative_miss(terms).value <= _NEAR

    def are_shown_by(self, iterate: Solution) -> bool:
        """Whether the multipliers of a method that is still under way settle the matter."""
        terms, proof = self._proof(iterate, self._pipeline.reduction, False)
        if not proof.holds:
            return False
        if (edge := self._edge(terms, proof)).refutes():
            self.is_suspected = True
            return proof.is_global
        is_telling = self._is_near(terms) or 2 * proof.conflict > -dot(abs(proof.y), terms.slack(proof.y))
        return is_telling and self._searched(terms, edge) is not None

    def ruled(self, ending: Ending) -> Ending:
        """For one that claims infeasibility, and for any other that has not been confirmed."""
        is_claimed, reduction = ending.status is Status.INFEASIBLE, self._pipeline.reduction
        terms, proof = self._proof(ending.solution, reduction, is_claimed)
        if is_claimed or self._is_near(terms):
            if (edge := self._edge(terms, proof)).refutes() and (is_claimed or proof.is_global):
                return self._infeasible(ending, terms, proof)
            if is_claimed:
                error = proof.mendable._replace(test="violation") if proof.holds else proof.mendable
                objection = wording.objection(terms.model, "the model is infeasible", error)
                ending = ending._replace(status=Status.RESTORATION_FAILED, objection=objection)
            if (proof.holds or self._is_near(terms)) and (change := self._searched(terms, edge)):
                return change(ending)
        return ending

    def _infeasible(self, ending: Ending, terms: Terms, proof: Proof) -> Ending:
        is_certain, evidence = proof.is_global or self._are_proven_by_intervals, wording.of_proof(terms, proof)
        return ending._replace(status=Status.INFEASIBLE, evidence=evidence, objection=None, is_certain=is_certain)

    @cached_property
    def _are_proven_by_intervals(self) -> bool:
        model = self._pipeline.stated
        return isinstance(model.functions, CompiledFunctions) and bool(
            Intervals(model, model.functions, self._pipeline.allowance).refutation(_INTERVAL_PASSES)
        )

    def _searched(self, terms: Terms, edge: Edge) -> Callable[[Ending], Ending] | None:
        """A search of the whole model tells the conflicts apart. Then either the data explain each, or they do not."""
        if self._found or self._searches_left <= 0:
            return self._found
        self._searches_left -= 1
        model: Model | None = self._pipeline.stated
        while model:
            whole = self._pipeline.whole(model).reduction
            start = cold_start(terms.x[whole.variables], whole.model.m)
            if not (found := self._search(whole.model.replace(start=start), whole.factors(edge.units()), is_near=True)):
                return None
            terms, proof = self._proof(found, whole)
            if widened := (edge := self._edge(terms, proof)).widened(self._pipeline.smooth):
                self._found = lambda ending: ending._replace(widened=widened)
                return self._found
            model = edge.with_wider_bounds() if model is self._pipeline.stated else None
        if found and edge.refutes(edge.doubts_used()):
            restored = whole.restore(found, 0.0)
            self._found = lambda ending: self._infeasible(ending, terms, proof)._replace(restored=restored)
        elif is_feasible(terms):
            self._searches_left = 0
        return self._found
