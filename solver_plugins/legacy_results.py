"""A result as Pyomo's legacy `SolverResults`, with the fields that a `.sol` from Ipopt would fill."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from pyomo.core.base.block import BlockData
from pyomo.core.base.PyomoModel import ModelSolution
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.suffix import import_suffix_generator
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from pyomo_ipmx.nl.solution import sol_message

if TYPE_CHECKING:
    from pyomo_ipmx.result import Result

    from .session import Answer
    from .translation import Translation

# By the hundreds of the code. An unbounded or failed run carries no solution.
_MEANINGS = {
    0: (SolverStatus.ok, TerminationCondition.optimal, SolutionStatus.optimal),
    2: (SolverStatus.warning, TerminationCondition.infeasible, SolutionStatus.infeasible),
    3: (SolverStatus.warning, TerminationCondition.unbounded, None),
    4: (SolverStatus.warning, TerminationCondition.maxIterations, SolutionStatus.stoppedByLimit),
    5: (SolverStatus.error, TerminationCondition.internalSolverError, None),
}


def _import_suffixes(model: Any) -> list[str]:
    if isinstance(model, BlockData):
        return [name for name, _ in active_import_suffix_generator(model)]
    if isinstance(model, IBlock):
        return [suffix.storage_key for suffix in import_suffix_generator(model, active=True, descend_into=False)]
    return []


def _symbol_map(translation: Translation) -> SymbolMap:
    symbols = SymbolMap()
    for letter, components in zip("vco", translation[1:4], strict=True):
        symbols.addSymbols(
            (component, f"{letter}{i}") for i, component in enumerate(components) if component is not None
        )
    return symbols


def _fill(solution: Any, result: Result, patterns: list[str]) -> None:
    def is_wanted(name: str) -> bool:
        return any(re.match(pattern, name) for pattern in patterns)

    entries = [{"Value": value} for value in result.x.tolist()]
    for name, values in (("ipopt_zU_out", result.z_upper), ("ipopt_zL_out", result.z_lower)):
        for j in values.nonzero()[0].tolist() if is_wanted(name) else ():
            entries[j][name] = float(values[j])
    solution.variable.update((f"v{j}", entry) for j, entry in enumerate(entries))
    if is_wanted("dual"):
        solution.constraint.update((f"c{i}", {"Dual": value}) for i, value in enumerate(result.duals.tolist()))


def _load(model: Any, answer: Answer, message: str) -> None:
    """What `model.solutions.load_from` would do, without its detour through a symbol for each component."""
    result, translation = answer.result, answer.translation
    solution, suffixes = ModelSolution(), dict(active_import_suffix_generator(model))
    solution._metadata.update(status=SolutionStatus.optimal, message=message)
    variables = solution._entry["variable"]
    StaleFlagManager.mark_all_as_stale()
    for variable, value in zip(translation.variables, result.x.tolist(), strict=True):
        if variable is not None:
            variable.set_value(value, True)
            variables[id(variable)] = variable, {"Value": value}
    StaleFlagManager.mark_all_as_stale(delayed=True)
    for name, suffix in suffixes.items():
        suffix.clear_all_values()
        if name == "dual":
            duals = [
                pair for pair in zip(translation.constraints, result.duals.tolist(), strict=True) if pair[0] is not None
            ]
            suffix.update(duals)
            solution._entry["constraint"].update((id(row), (row, {"Dual": dual})) for row, dual in duals)
        elif name in ("ipopt_zL_out", "ipopt_zU_out"):
            for variable, z in zip(
                translation.variables, (result.z_lower if "L" in name else result.z_upper).tolist(), strict=True
            ):
                if z and variable is not None:
                    suffix[variable] = variables[id(variable)][1][name] = z
    model.solutions.solutions, model.solutions.index = [solution], 0


def legacy_results(model: Any, answer: Answer, seconds: float, suffixes: Iterable[str], load: bool) -> SolverResults:
    result, results = answer.result, SolverResults()
    solver, problem = results.solver, results.problem
    solver.status, solver.termination_condition, solution_status = _MEANINGS[result.status.code // 100]
    # The results are written as YAML, where Pyomo allows no colon.
    heading, _, text = sol_message(result).partition(":")
    solver.message = heading + "\\x3a" + text.replace(": ", " - ").replace(":", "\\x3a")
    solver.id, solver.error_rc, solver.time = result.status.code, 0, seconds
    problem.number_of_variables, problem.number_of_constraints, problem.number_of_objectives = (
        len(result.x),
        len(result.duals),
        1,
    )
    if load and result.status.solved and isinstance(model, BlockData) and hasattr(model, "solutions"):
        _load(model, answer, solver.message)
        results._smap = results._smap_id = None
        return results
    symbols = _symbol_map(answer.translation)
    if solution_status is not None:
        solution = results.solution.add()
        solution.status, solution.message = solution_status, solver.message
        _fill(solution, result, [*suffixes, *_import_suffixes(model)])
        if isinstance(model, IBlock):
            solution.symbol_map, solution.default_variable_value = symbols, None
            if load:
                model.load_solution(solution)
    if isinstance(model, BlockData):
        results._smap, results._smap_id = symbols, None
        if load:
            model.solutions.load_from(results)
            results._smap = None
            results.solution.clear()
    return results
