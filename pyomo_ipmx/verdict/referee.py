"""Rules on an ending, and says where to go on from if it is not the last word."""

from __future__ import annotations

from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._native import dot, norm_inf
from ..linalg.analysis import AnalysisCache
from ..problem.model import QUADRATIC, Factors
from ..problem.roughness import SURELY_NOISE
from ..ranks import anywhere, count, place_of_largest
from ..status import Status
from ..transforms.scaling import base_factors
from ..units.allowance import FLOOR, ROUNDING, SURELY_HOLDS, Allowance
from . import wording
from .doubts import is_misfit, off_the_plateau
from .ending import Doubt, Ending
from .infeasibility import Conflicts, Search
from .lead import Aim, Lead
from .optimality import (
    LARGE,
    NOTICEABLE,
    PRICE,
    Balance,
    Error,
    feasibility,
    gain,
    is_feasible,
    variation,
)
from .terms import Terms

if TYPE_CHECKING:
    from ..arrays import Mask, Vector
    from ..linalg.solver import Workspace
    from ..options import Options
    from ..problem.model import Solution
    from ..transforms.pipeline import Pipeline

_ACCEPTABLE_ALLOWANCE = 1 / FLOOR  # so that where all terms vanish, `acceptable_tol` of the data's size is the most
# Beside the limit, the relative change in x that may explain a force: usually the ninth digit, one beyond what the
# objective's values can resolve.
_DIGITS = 1e-3
_FAR = 1e6  # a variable that has travelled this many of its sizes may be running away
# Multipliers beside the objective's own slopes, when the objective hardly counts at all.
_PINCH = 1e6
_WIDEST = 1e13  # range of the objective's terms that one scaling of it can serve
_VALUE = attrgetter("value")


class _FirstOrder(NamedTuple):
    solution: Solution
    restored: Solution
    terms: Terms
    limit: float
    balance: Balance
    errors: tuple[Error, ...]


class _Findings(NamedTuple):
    """About a point that is said to be optimal."""

    errors: list[Error]
    solution: Solution  # of the smooth model
    balance: Balance
    unit: float  # of the objective, in which a method would notice what is wrong
    move: float  # the largest relative one of a Newton step
    fall: float  # of the objective, in that step
    way_down: tuple[Solution, float] | None
    worst: Error


def _is_constant(terms: Terms) -> bool:
    return terms.model.objective_degree == 0 and not anywhere(terms.gradient)


def _is_objective_hidden(terms: Terms, uses_hessian: bool) -> bool:
    """Whether the objective's own terms are too small to be seen beside the sizes that stand in for them."""
    if terms.own_work >= (visible := NOTICEABLE * terms.largest_work):
        return False
    return dot(terms.stiffness(np.zeros(terms.model.m), 1.0, x := abs(terms.x), uses_hessian), x) < visible


def _blurred(terms: Terms, balance: Balance, are_all: bool) -> Mask | None:
    """The equations, or all rows, that hold only beside the data's size and not beside their terms at the point. Terms
    that vanish because their variables are held at their bounds have no digits to find.
    """
    if not terms.own_relative_miss > NOTICEABLE:
        return None
    is_blurred = terms.misses > np.maximum(NOTICEABLE * terms.own_row_sizes, ROUNDING * terms.units.rows)
    is_blurred &= are_all | (terms.model.c_lower == terms.model.c_upper)
    is_blurred &= terms.pattern.dot(terms.magnitudes, (~balance.is_held & terms.is_free).astype(float)) > 0
    return is_blurred if anywhere(is_blurred) else None


class Referee:
    """Endings and leads are in the pipeline's last model. All tests are made on its smooth one."""

    def __init__(self, pipeline: Pipeline, options: Options, workspace: Workspace, search: Search) -> None:
        self._pipeline, self.conflicts = pipeline, Conflicts(pipeline, options, search)
        self._reduction, self._model, self._options = pipeline.reduction, pipeline.smooth, options
        self._allowance, self._fitted_units = pipeline.allowance, pipeline.fitted_units
        self.full_x = self._reduction.full_x
        self._workspace, self._search = workspace, search
        self._least_optimum = np.inf  # of those confirmed
        self._last: _FirstOrder | None = None
        self._uses_hessian = options.hessian_approximation == "exact"
        self._limit = self._allowance.limit
        acceptable_tol = max(options.acceptable_tol, type(options).acceptable_tol)
        self._acceptable_limit = max(_ACCEPTABLE_ALLOWANCE * acceptable_tol, self._limit)

    def may_stand_for_optimal(self, ending: Ending) -> bool:
        """Whether an ending that fell short of its method's tests may still be examined as an optimum."""
        options, violation = self._options, ending.errors[2].violation if ending.errors else np.inf
        is_usual = not any("tol" in name or name.startswith("acceptable") for name in options.given.keys() - {"tol"})
        return is_usual and options.tol >= type(options).tol and violation <= options.constr_viol_tol

    def terms(self, x: Vector) -> Terms:
        return Terms(self._model, self._allowance, self._reduction.full_x(x))

    def holds_at(self, full_x: Vector) -> bool:
        """A miss that is small only beside units which were never fitted must be so beside fitted ones too."""
        if not is_feasible(terms := Terms(self._model, self._allowance, full_x)):
            return False
        is_plain = terms.own_relative_miss <= self._limit
        return is_plain or is_feasible(Terms(self._model, self._pipeline.fitted_allowance(), full_x))

    def violation(self, ending: Ending) -> float:
        """As the user sees it: in the model's own units, and of the rows that presolve has removed too."""
        return self.terms(ending.solution.x).largest_miss

    def excess(self, solution: Solution) -> float:
        """The largest first-order error of a point that is said to be optimal, divided by its limit."""
        return max(map(_VALUE, self._first_order(solution, self.terms(solution.x), self._limit).errors)) / self._limit

    def _first_order(self, solution: Solution, terms: Terms, limit: float) -> _FirstOrder:
        if not (self._last and self._last.terms is terms and self._last.limit == limit):
            restored = self._reduction.restore(solution)
            balance = Balance(terms, restored.y, self._uses_hessian, self._options.mu_target)
            errors = feasibility(terms), *balance.errors(limit, self._limit * _DIGITS)
            errors += () if _is_constant(terms) else (balance.price(limit),)
            self._last = _FirstOrder(solution, restored, terms, limit, balance, errors)
        return self._last

    def rule(self, ending: Ending) -> tuple[Ending, Lead | None]:
        """Only a confirmed ending keeps a status that claims anything about the model."""
        if ending.status.is_limit or ending.status is Status.EVALUATION_ERROR:
            return ending._replace(second_order=None), None
        last = self._last
        terms = last.terms if last and last.solution is ending.solution else self.terms(ending.solution.x)
        ruled, lead = self._rule(ending, terms)
        self._last = None
        if not self._allowance.units.is_fitted and (
            (lead and lead.aim in (Aim.REJECTED, Aim.REFUTED))
            or (ruled.status.solved and terms.own_relative_miss > self._limit)  # it holds only beside the units
            or (ruled.status.solved and not lead and _is_objective_hidden(terms, self._uses_hessian))
        ):
            # The model may not be as well scaled as it looked.
            self._allowance = Allowance(self._model, self._fitted_units(), self._options)
            return self._rule(ending, self.terms(ending.solution.x))
        return ruled, lead

    def _rule(self, ending: Ending, terms: Terms) -> tuple[Ending, Lead | None]:
        status = ending.status
        if status.solved:
            ruled, lead = self._on_optimum(ending, terms)
        elif status is Status.INFEASIBLE:
            ruled, lead = self._on_infeasibility(ending._replace(second_order=None), terms)
        elif status is Status.UNBOUNDED:
            return self._on_unboundedness(ending, terms)
        else:
            ruled, lead = self._on_failure(ending, terms), None
        is_bought = lead and lead.error and lead.error.test == PRICE
        is_settled = ruled.evidence or status is Status.INFEASIBLE or (lead and not is_bought)
        if not is_settled and ((ruled := self.conflicts.ruled(ruled)).evidence or ruled.widened):
            lead = None
        if ruled.status.solved:
            self._least_optimum = min(self._least_optimum, terms.f)
        elif ruled.evidence is None and self._may_be_running_away(terms):
            unbounded = self._on_unboundedness(ending, terms)[0]
            if unbounded.evidence:
                return unbounded, None
        return ruled, lead

    def _may_be_running_away(self, terms: Terms) -> bool:
        if terms.f + NOTICEABLE * abs(terms.f) >= self._least_optimum:
            return False
        return self._is_far(terms) or terms.f < -(_FAR**2) * self._allowance.units.objective

    def _is_far(self, terms: Terms) -> bool:
        return norm_inf(terms.x / self._allowance.units.variables) > _FAR

    def _rescaled(self, terms: Terms, objective: float, blurred: Mask | None = None) -> Factors:
        """In `blurred` rows, the data's sizes count only where the point has none at all."""
        sizes, rows = terms.sizes, terms.row_sizes
        if blurred is not None:
            is_clear = (abs(terms.x) > 0) & (terms.pattern.transposed_dot(terms.magnitudes, blurred.astype(float)) > 0)
            sizes, rows = np.where(is_clear, abs(terms.x), sizes), np.where(blurred, terms.own_row_sizes, rows)
        exact = [
            np.exp2(-np.round(np.log2(np.clip(np.nan_to_num(v, nan=1.0), 1e-150, 1e150))))
            for v in (objective, sizes, rows)
        ]
        return self._reduction.factors(Factors(float(exact[0]), exact[1], exact[2]))

    def _on_failure(self, ending: Ending, terms: Terms) -> Ending:
        """A method may stall at the solution, in units in which its own tests cannot be met."""
        if self.may_stand_for_optimal(ending):
            ruled, lead = self._on_optimum(ending._replace(status=Status.OPTIMAL), terms)
            if (ruled.status is Status.OPTIMAL or (ruled.evidence and self._model.roughness)) and lead is None:
                return (
                    ruled
                    if self._model.has_costly_hessian or self._model.roughness
                    else ruled._replace(status=Status.ACCEPTABLE)
                )
        return ending._replace(second_order=None)

    def _unseen_error(self, ending: Ending, terms: Terms) -> Error | None:
        """In what presolve has hidden from the method: a miss beyond the `constr_viol_tol` that it holds the other rows
        to, or values so huge that their rounding changes the objective.
        """
        if abs(terms.f - ending.objective) > NOTICEABLE * (abs(ending.objective) + terms.units.objective):
            return Error("digits", np.inf, "variable", place_of_largest(terms.objective_work)[1])
        if self._reduction.model is self._model:
            return None
        misses = terms.misses * self._model.judged_scales * (terms.misses > SURELY_HOLDS * terms.row_sizes)
        misses[self._reduction.rows] = 0.0
        miss, row = place_of_largest(misses)
        return Error("absolute feasibility", miss, "row", row) if miss > 2 * self._options.constr_viol_tol else None

    def _on_optimum(self, ending: Ending, terms: Terms) -> tuple[Ending, Lead | None]:
        if missed := self._unseen_error(ending, terms):
            objection = wording.objection(self._model, "the point is optimal", missed)
            return ending._replace(status=Status.STALLED, objection=objection, second_order=None), None
        limit = self._limit if ending.status is Status.OPTIMAL else self._acceptable_limit
        found = self._examined(ending, terms, limit)
        worst, ending = found.worst, ending._replace(second_order=None)
        if worst.value <= self._acceptable_limit:
            balance = self._tamed(found.balance, terms, max(limit, worst.value))
            restored = balance.completed(found.solution, limit)
            # Without rows, nothing can have bought a lower point. Only the barrier holds this one up.
            is_plain = not count(terms.c) and not anywhere(restored.z_lower + restored.z_upper)
            slack = self._limit**2 * min(balance.variation, 1.0) if is_plain else self._limit**0.5 * balance.variation
            noticeable = NOTICEABLE * (abs(terms.f) + slack)
            noticeable += self._noise(restored.y)
            doubt, elsewhere = self._doubt(terms, balance, restored.y)
            ending = ending._replace(restored=restored, noticeable=noticeable, doubt=doubt, elsewhere=elsewhere)
        if worst.value <= limit:
            if self._model.has_costly_hessian and worst.value <= self._limit and self.may_stand_for_optimal(ending):
                ending, limit = ending._replace(status=Status.OPTIMAL), self._limit  # differences may never meet `tol`
            ruled = ending._replace(evidence=wording.of_optimum(found.errors, limit))
        elif worst.value <= self._acceptable_limit and self._options.acceptable_iter:
            evidence = wording.of_optimum(found.errors, self._acceptable_limit)
            ruled = ending._replace(status=Status.ACCEPTABLE, evidence=evidence)
        else:
            objection = wording.objection(self._model, "the point is optimal", worst)
            ruled = ending._replace(status=Status.STALLED, objection=objection)
        if worst.value <= limit and found.balance.noise > limit and not found.way_down:  # no more digits can be had
            return ruled._replace(status=Status.ACCEPTABLE) if found.balance.noise > NOTICEABLE else ruled, None
        return ruled, self._lead_from(ending, terms, found, limit)

    def _noise(self, y: Vector) -> float:
        """A fall of the objective that may be no more than that."""
        return SURELY_NOISE**2 * rough.noise(y) if (rough := self._model.roughness) else 0.0

    def _doubt(self, terms: Terms, balance: Balance, y: Vector) -> tuple[Doubt | None, Vector | None]:
        is_curved = self._model.has_nonlinear_rows
        if _is_constant(terms) or not (is_curved or self._model.objective_degree > QUADRATIC):
            return None, None
        if (x := off_the_plateau(terms, y, self._uses_hessian)) is not None:
            return Doubt.PLATEAU, x
        if is_curved and balance.magnification > _PINCH:
            return Doubt.PINCH, None
        return Doubt.MISFIT if is_curved and is_misfit(terms, y) else None, None

    def _tamed(self, balance: Balance, terms: Terms, limit: float) -> Balance:
        """With small multipliers in place of large ones, if they pass the same tests."""
        if not (balance.magnification > LARGE and count(terms.c)) or self._options.mu_target:
            return balance
        from .multipliers import REACHES, least_multipliers

        workspace = self._workspace._replace(analyses=AnalysisCache())
        for reach in REACHES:
            came_close = False
            for y in least_multipliers(terms, workspace, reach):
                other = Balance(terms, y, self._uses_hessian, 0.0)
                errors = other.errors(limit, self._limit * _DIGITS)
                if other.magnification < LARGE**-0.5 * balance.magnification and all(e.value <= limit for e in errors):
                    return other
                came_close |= errors[0].value <= limit**0.5
            if not came_close:  # to stationarity, which fewer limits will not mend
                break
        return balance

    def _examined(self, ending: Ending, terms: Terms, limit: float) -> _Findings:
        first_order = self._first_order(ending.solution, terms, limit)
        balance, errors = first_order.balance, list(first_order.errors)
        worst, whole = max(map(_VALUE, errors)), balance.variation
        move, fall, way_down = 0.0, 0.0, None
        unit = whole if worst <= limit else min(balance.least_failing_work(limit), whole)
        if worst <= self._acceptable_limit and (probe := ending.second_order) and not _is_constant(terms):
            if not probe.is_factored:
                probe.factor(self._reduction.factors(Factors(1.0, terms.sizes, terms.row_sizes)).variables, whole)
            way_down = probe.way_down(self._limit) if self._options.second_order_check else None
            noise = self._noise(first_order.restored.y)
            way_down = way_down if way_down and way_down[1] > noise else None
            if not self._options.mu_target and (step := probe.newton_step()) and not abs(step[1]) < noise:
                dx = self._reduction.full_x(ending.solution.x + step[0]) - terms.x
                (error, move), fall = gain(terms, dx, step[1], limit), abs(step[1])
                if fall <= NOTICEABLE**2 * terms.sized_work:
                    move = 0.0  # the objective hardly determines that variable, as on a singular arc
                errors.append(error)
                if error.value > limit or move > NOTICEABLE:
                    unit = min(unit, fall / NOTICEABLE)
        unit = max(unit, norm_inf(balance.work) / _WIDEST)
        return _Findings(errors, first_order.restored, balance, unit, move, fall, way_down, max(errors, key=_VALUE))

    def _lead_from(self, ending: Ending, terms: Terms, found: _Findings, limit: float) -> Lead | None:
        solution = ending.solution
        if found.way_down:
            lower, fall = found.way_down
            return Lead(Aim.DESCEND, lower, self._rescaled(terms, max(fall, found.unit / _WIDEST)), fall=fall)
        if found.worst.value > limit:
            blurred = _blurred(terms, found.balance, True) if found.worst.test == PRICE else None
            return Lead(Aim.REJECTED, solution, self._rescaled(terms, found.unit, blurred), error=found.worst)
        if limit >= NOTICEABLE or ending.doubt is Doubt.PLATEAU:  # few digits are wanted, or first another point
            return None
        if not _is_constant(terms) and (
            work := found.balance.hidden_slope(limit) or found.balance.hidden_residual(limit, found.fall)
        ):
            return Lead(Aim.POLISH, solution, self._rescaled(terms, max(work, terms.largest_work / _WIDEST)))
        # At a flat minimum x is right to many digits, while the objective that the user reads may not be to one.
        visible = max(NOTICEABLE * abs(terms.f), limit**0.5)
        if found.fall > visible:
            return Lead(Aim.POLISH, solution, self._rescaled(terms, min(found.unit, found.fall)))
        # In units that a far start has set, the last mu can still outweigh the objective, and hide that fall.
        if ending.errors and ending.errors[2].complementarity > visible and not _is_constant(terms):
            return Lead(Aim.POLISH, solution, self._rescaled(terms, min(found.unit, visible / NOTICEABLE)))
        blurred = _blurred(terms, found.balance, False)
        if found.move > max(NOTICEABLE, limit**0.5) or blurred is not None:
            return Lead(Aim.POLISH, solution, self._rescaled(terms, found.unit, blurred))
        return None

    def _on_infeasibility(self, ending: Ending, terms: Terms) -> tuple[Ending, Lead | None]:
        if (ruled := self.conflicts.ruled(ending)).evidence or ruled.widened:
            return ruled, None
        return ruled, Lead(Aim.REFUTED, ending.solution, self._rescaled(terms, variation(terms)))

    @cached_property
    def _least_violation(self) -> Solution | None:
        factors = base_factors(self._model, self._pipeline.units, self._options)
        return self._search(self._pipeline.model, factors and self._reduction.factors(factors))

    def _on_unboundedness(self, ending: Ending, terms: Terms) -> tuple[Ending, Lead | None]:
        from .ray import is_foot, ray_through

        ending = ending._replace(second_order=None)
        foot = None if ending.first_feasible is None else self.terms(ending.first_feasible)
        if not (foot and is_foot(foot, self._acceptable_limit)) and (found := self._least_violation):
            foot = self.terms(found.x)
            # Iterates can run away along a ray of a model that has no feasible point.
            searched = Ending(Status.INFEASIBLE, found, foot.f, feasibility(foot).value)
            if (infeasible := self.conflicts.ruled(searched)).evidence:
                return infeasible, None
        if not (foot and is_foot(foot, self._acceptable_limit)):
            error = feasibility(foot or terms)._replace(test="foot")
        elif ray := ray_through(foot, terms.x, self._pipeline.stated, self._workspace):
            evidence = wording.of_unboundedness(foot, ray, feasibility(foot))
            return ending._replace(status=Status.UNBOUNDED, evidence=evidence), None
        else:
            error = Error("ray", np.inf, "variable", place_of_largest(abs(terms.x - foot.x) / foot.sizes)[1])
        objection = wording.objection(self._model, "the model is unbounded", error)
        lead = Lead(Aim.REFUTED, ending.solution, self._rescaled(terms, variation(terms)))
        return ending._replace(status=Status.STALLED, objection=objection), lead if error.test == "ray" else None
