"""A result as the new interface's `Results`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common import solution_loader
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.core.base.suffix import active_import_suffix_generator

from pyomo_ipmx.nl.solution import sol_message

if TYPE_CHECKING:
    from pyomo_ipmx.arrays import Vector

    from .session import Answer

_UNKNOWN = getattr(SolutionStatus, "unknown", SolutionStatus.noSolution)  # older Pyomo has no "unknown"
# By the hundreds of the code, as for any AMPL solver.
_MEANINGS = {
    0: (TerminationCondition.convergenceCriteriaSatisfied, SolutionStatus.optimal),
    2: (TerminationCondition.locallyInfeasible, SolutionStatus.infeasible),
    3: (TerminationCondition.unbounded, _UNKNOWN),
    4: (TerminationCondition.iterationLimit, _UNKNOWN),
    5: (TerminationCondition.error, _UNKNOWN),
}

# Pyomo renamed the class.
_Loader: Any = vars(solution_loader).get("SolutionLoader") or solution_loader.SolutionLoaderBase


def _by_component(components: Sequence[Any], values: Vector, wanted: Iterable[Any] | None) -> ComponentMap:
    everything = ComponentMap(pair for pair in zip(components, values.tolist(), strict=True) if pair[0] is not None)
    return everything if wanted is None else ComponentMap((component, everything[component]) for component in wanted)


class Loader(_Loader):
    def __init__(self, block: Any, answer: Answer) -> None:
        self._pyomo_model, self._result = block, answer.result
        self._variables, self._constraints = answer.translation.variables, answer.translation.constraints

    def get_number_of_solutions(self) -> int:
        return 1

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        return _by_component(self._variables, self._result.x, vars_to_load)

    get_primals = get_vars

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        return dict(_by_component(self._constraints, self._result.duals, cons_to_load).items())

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        return _by_component(self._variables, self._result.z_lower + self._result.z_upper, vars_to_load)

    def load_import_suffixes(self) -> None:
        result = self._result
        for name, suffix in active_import_suffix_generator(self._pyomo_model):
            suffix.clear()
            if name in ("dual", "rc"):
                suffix.update(self.get_duals() if name == "dual" else self.get_reduced_costs())
            elif name in ("ipopt_zL_out", "ipopt_zU_out"):
                values = result.z_lower if name == "ipopt_zL_out" else result.z_upper
                suffix.update(pair for pair in _by_component(self._variables, values, None).items() if pair[1])


def modern_results(block: Any, answer: Answer) -> Results:
    result, results = answer.result, Results()
    results.termination_condition, results.solution_status = _MEANINGS[result.status.code // 100]
    if result.status.solved and answer.translation.objectives:
        results.incumbent_objective = result.objective
    results.solver_log, results.solution_loader = answer.log, Loader(block, answer)
    results.extra_info.iteration_count = result.iterations
    results.extra_info.solver_message = sol_message(result)
    results.extra_info.return_code = 0
    results.extra_info.constraint_violation = result.constraint_violation
    return results
