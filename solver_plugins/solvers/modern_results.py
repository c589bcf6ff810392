"""A result as the new interface's `Results`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from math import log10
from typing import TYPE_CHECKING, Any

from pyomo.common.collections import ComponentMap
from pyomo.common.config import ADVANCED_OPTION, ConfigList
from pyomo.contrib.solver.common import solution_loader
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition

from pyomo_ipmx.nl.solution import sol_message
from pyomo_ipmx.status import Status

from ..translation.loading import load_suffixes, load_values

if TYPE_CHECKING:
    from pyomo_ipmx.result import Iteration, Result

    from ..translation.loading import Answer, Pairs

_UNKNOWN = getattr(SolutionStatus, "unknown", SolutionStatus.noSolution)  # older Pyomo has no "unknown"
# By the hundreds of the code, as for any AMPL solver.
_MEANINGS = {
    0: (TerminationCondition.convergenceCriteriaSatisfied, SolutionStatus.optimal),
    1: (TerminationCondition.convergenceCriteriaSatisfied, SolutionStatus.feasible),
    2: (TerminationCondition.locallyInfeasible, SolutionStatus.infeasible),
    3: (TerminationCondition.unbounded, _UNKNOWN),
    4: (TerminationCondition.iterationLimit, _UNKNOWN),
    5: (TerminationCondition.error, _UNKNOWN),
}
_OF_A_SEARCH = {
    Status.INFEASIBLE: TerminationCondition.provenInfeasible,
    Status.CPU_TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.WALL_TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.USER_STOP: TerminationCondition.interrupted,
    Status.NO_INTEGER_POINT: TerminationCondition.locallyInfeasible,
}

# Pyomo renamed the class.
_Loader: Any = vars(solution_loader).get("SolutionLoader") or solution_loader.SolutionLoaderBase


def _among(pairs: Pairs, wanted: Iterable[Any] | None) -> Pairs:
    """A wanted component that took no part has no multiplier, and is passed over."""
    known = None if wanted is None else set(map(id, wanted))
    return [pair for pair in pairs if known is None or id(pair[0]) in known]


class Loader(_Loader):
    def __init__(self, block: Any, answer: Answer, has_solution: bool) -> None:
        self._pyomo_model, self._answer, self._has_solution = block, answer, has_solution

    def get_number_of_solutions(self) -> int:
        return int(self._has_solution)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        values = ComponentMap(self._answer.values())
        return values if vars_to_load is None else ComponentMap((v, values[v]) for v in vars_to_load)

    get_primals = get_vars

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        return dict(_among(self._answer.duals(), cons_to_load))

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        return ComponentMap(_among(self._answer.reduced_costs(), vars_to_load))

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        if vars_to_load is None:
            load_values(self._answer.translation.variables, self._answer.result.x)
        else:
            super().load_vars(vars_to_load)

    def load_import_suffixes(self) -> None:
        load_suffixes(self._pyomo_model, self._answer)


def _log_entry(row: Iteration, sense: int) -> dict[str, Any]:
    """As Pyomo reads a row of Ipopt's log."""
    return {
        "iter": row.number,
        "objective": sense * row.objective,
        "inf_pr": row.constraint_violation,
        "inf_du": row.dual_infeasibility,
        "lg_mu": log10(max(row.mu, 1e-99)),
        "d_norm": row.step_norm,
        "lg_rg": log10(row.hessian_shift) if row.hessian_shift > 0 else None,
        "alpha_du": row.dual_step_length,
        "alpha_pr": row.primal_step_length,
        "ls": row.trials,
        "restoration": row.restoring,
        "step_acceptance": row.tag.strip() or None,
    }


def _add_final_errors(info: Any, result: Result) -> None:
    if not result._final_errors:
        return
    scaled_objective, scaled, unscaled = result._final_errors
    names = (
        "incumbent_objective overall_nlp_error dual_infeasibility constraint_violation complementarity_error".split()
    )
    for name, value in zip(names, (result.objective, *unscaled), strict=True):
        info[name] = value
    info.final_scaled_results = dict(zip(names, (scaled_objective, *scaled), strict=True))


def _meaning(answer: Answer) -> tuple[TerminationCondition, SolutionStatus]:
    translation, result = answer.translation, answer.result
    if not (translation.model.n or translation.model.m or translation.objectives):
        return TerminationCondition.emptyModel, SolutionStatus.noSolution
    if result._is_contradictory:
        return TerminationCondition.provenInfeasible, SolutionStatus.noSolution
    condition, status = _MEANINGS[result.status.code // 100]
    if result.progress:
        condition, status = (
            _OF_A_SEARCH.get(result.status, condition),
            SolutionStatus.feasible if result.status.is_limit else status,
        )
    return condition, status if result._has_point else SolutionStatus.noSolution


def has_contradictory_equations(answer: Answer) -> bool:
    """Whether presolve has refuted the model by its equations alone."""
    result, model = answer.result, answer.translation.model
    if result.status != "infeasible" or result.attempts or not result.evidence:
        return False
    rows = [finding.position for finding in result.evidence.certificate if finding.kind == "row"]
    return all(i < model.m and model.c_lower[i] == model.c_upper[i] for i in rows)


def has_solution(answer: Answer) -> bool:
    return bool(_meaning(answer)[1] != SolutionStatus.noSolution)


def modern_results(block: Any, answer: Answer) -> Results:
    result, results = answer.result, Results()
    results.termination_condition, results.solution_status = _meaning(answer)
    if results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible) and answer.translation.objectives:
        results.incumbent_objective, results.objective_bound = result.objective, result.bound
    results.solver_log = str(answer.log)
    results.solution_loader = Loader(block, answer, has_solution(answer))
    info, sense = results.extra_info, answer.translation.model.sense
    info.iteration_count, info.solver_message, info.return_code = result.iterations, sol_message(result), 0
    info.add(
        "iteration_log", ConfigList([_log_entry(row, sense) for row in result.history], visibility=ADVANCED_OPTION)
    )
    _add_final_errors(info, result)
    info.constraint_violation = result.constraint_violation
    return results
