"""A result as Pyomo's legacy `SolverResults`, with the fields that a `.sol` from Ipopt would fill."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pyomo.core.base import maximize, minimize
from pyomo.core.base.block import BlockData
from pyomo.core.base.PyomoModel import ModelSolution, ModelSolutions
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.core.kernel.block import IBlock
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from pyomo_ipmx.nl.solution import VARIABLE, sol_message
from pyomo_ipmx.status import Status

from ..translation.loading import import_suffixes, load_suffixes, load_values, pairs_of
from .lazy_results import lazy_results

if TYPE_CHECKING:
    from pyomo_ipmx.arrays import Vector
    from pyomo_ipmx.result import Result

    from ..translation.loading import Answer, Pairs
    from ..translation.translated import Translation

# By the hundreds of the code. An unbounded or failed run carries no solution.
_MEANINGS = {
    0: (SolverStatus.ok, TerminationCondition.optimal, SolutionStatus.optimal),
    1: (SolverStatus.ok, TerminationCondition.locallyOptimal, SolutionStatus.bestSoFar),
    2: (SolverStatus.warning, TerminationCondition.infeasible, SolutionStatus.infeasible),
    3: (SolverStatus.warning, TerminationCondition.unbounded, None),
    4: (SolverStatus.warning, TerminationCondition.maxIterations, SolutionStatus.stoppedByLimit),
    5: (SolverStatus.error, TerminationCondition.internalSolverError, None),
}
_OF_A_SEARCH = {
    Status.CPU_TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.WALL_TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.USER_STOP: TerminationCondition.userInterrupt,
    Status.NO_INTEGER_POINT: TerminationCondition.noSolution,
}

# Pyomo's reader of .sol files gives these.
_DESCRIPTIONS = {
    SolutionStatus.optimal: "OPTIMAL SOLUTION FOUND!",
    SolutionStatus.bestSoFar: "INTEGER POINT FOUND: a better one may exist!",
    SolutionStatus.infeasible: "INFEASIBLE SOLUTION: constraints cannot be satisfied!",
    SolutionStatus.stoppedByLimit: (
        "EXCEEDED MAXIMUM NUMBER OF ITERATIONS: the solver was stopped by a limit that you set!"
    ),
}


def _symbol_map(translation: Translation) -> SymbolMap:
    symbols = SymbolMap()
    for letter, components in zip("vco", translation[1:4], strict=True):
        symbols.addSymbols(
            (component, f"{letter}{i}") for i, component in enumerate(components) if component is not None
        )
    return symbols


def _entry_key(suffix: str, is_of_variable: bool) -> str:
    return suffix if is_of_variable else suffix[0].upper() + suffix[1:]


def _fill(solution: Any, answer: Answer, patterns: list[str]) -> None:
    def is_wanted(name: str) -> bool:
        return any(re.match(pattern, name) for pattern in patterns)

    solution.variable.update((f"v{j}", {"Value": value}) for j, value in enumerate(answer.result.x.tolist()))
    if is_wanted("dual"):
        solution.constraint.update((f"c{i}", {"Dual": value}) for i, value in enumerate(answer.result.duals.tolist()))
    for name, kind, index, values in answer.suffixes():
        letter, entries = ("v", solution.variable) if kind == VARIABLE else ("c", solution.constraint)
        for k, value in zip(index.tolist(), values.tolist(), strict=True) if is_wanted(name) else ():
            entries.setdefault(f"{letter}{k}", {})[_entry_key(name, kind == VARIABLE)] = value


class _LoadedSolution(ModelSolution):
    """Few programs look at a solution's entries, so they are made on first use. A copy is of Pyomo's own class."""

    def __init__(self, variables: Sequence[Any], x: Vector, suffixes: Mapping[str, Pairs], **metadata: Any) -> None:
        self.__dict__.update(_metadata={**metadata, "gap": None}, _loaded=(variables, x.copy(), suffixes))

    @cached_property
    def _entry(self) -> dict[str, Any]:
        entry, (variables, x, suffixes) = ModelSolution()._entry, self._loaded
        entry["variable"].update(
            (id(variable), (variable, {"Value": value})) for variable, value in pairs_of(variables, x)
        )
        for name, pairs in suffixes.items():
            for component, value in pairs:
                is_variable = id(component) in entry["variable"]
                entries = entry["variable" if is_variable else "constraint"]
                entries.setdefault(id(component), (component, {}))[1][_entry_key(name, is_variable)] = value
        return dict(entry)

    def __reduce_ex__(self, _: object) -> tuple[Any, ...]:
        return ModelSolution, (), self.__getstate__()


def _load(block: Any, answer: Answer, results: SolverResults, status: SolutionStatus | None, message: str) -> None:
    """What `block.solutions.load_from` would do, without its detour through a symbol for each component."""
    try:
        if results.solver.status != SolverStatus.ok:  # the results hold no solution, so Pyomo only warns or refuses
            block.solutions.load_from(results)
    except ValueError as error:
        raise ValueError(f"{error}\n{answer.result.message}") from None
    if status is None:
        return
    load_values(answer.translation.variables, answer.result.x)
    suffixes = load_suffixes(block, answer, is_legacy=True)
    solution = _LoadedSolution(answer.translation.variables, answer.result.x, suffixes, status=status, message=message)
    block.solutions.solutions, block.solutions.index = [solution], 0


def _meaning(result: Result) -> tuple[SolverStatus, TerminationCondition, SolutionStatus | None]:
    status, condition, solution_status = _MEANINGS[result._code // 100]
    if result.progress and not result._told_code and result.status in _OF_A_SEARCH:
        status, condition = SolverStatus.warning, _OF_A_SEARCH[result.status]
    return status, condition, solution_status if result._has_point else None


def _bounds(result: Result, sense: int) -> dict[str, Any]:
    """On the optimum of a search for integers."""
    known = result.progress[-1].objective, result.bound
    names = ("upper_bound", "lower_bound")[::sense]
    return {"sense": minimize if sense > 0 else maximize} | {
        name: value for name, value in zip(names, known, strict=True) if value is not None
    }


def legacy_results(model: Any, answer: Answer, seconds: float, suffixes: Iterable[str], load: bool) -> SolverResults:
    result = answer.result
    status, condition, solution_status = _meaning(result)
    # The results are written as YAML, where Pyomo allows no colon.
    heading, _, text = sol_message(result).partition(":")
    message = heading + "\\x3a" + text.replace(": ", " - ").replace(":", "\\x3a")
    at_hand = {"status": status, "termination_condition": condition}
    n, m = len(result.x), len(result.duals)
    bounds = _bounds(result, answer.translation.model.sense) if result.progress else {}
    results = lazy_results(
        {"number_of_variables": n, "number_of_constraints": m, "number_of_objectives": 1, **bounds},
        {**at_hand, "message": message, "id": result._code, "error_rc": 0, "time": seconds},
        at_hand,
    )
    if isinstance(model, BlockData):
        if not hasattr(model, "solutions"):  # only a whole model is born with them
            model.solutions = ModelSolutions(model)
        if load:
            _load(model, answer, results, solution_status, message)
            return results
        results._smap = _symbol_map(answer.translation)
    if solution_status is not None:
        solution = results.solution.add()
        solution.status, solution.message = solution_status, message
        solution.status_description = _DESCRIPTIONS[solution_status]
        declared = import_suffixes(model, False) if isinstance(model, (BlockData, IBlock)) else []
        _fill(solution, answer, [*suffixes, *(suffix.local_name for suffix in declared)])
        if isinstance(model, IBlock):
            solution.symbol_map, solution.default_variable_value = _symbol_map(answer.translation), None
            if load:
                model.load_solution(solution)
    elif load and isinstance(model, IBlock):
        logging.getLogger("pyomo.opt").error("No solution is available")
    return results
