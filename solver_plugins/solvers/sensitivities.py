"""Sensitivities of a Pyomo model's solution."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core.base import Constraint, Var
from pyomo.core.expr.numvalue import native_types, value

from pyomo_ipmx.errors import ModelError
from pyomo_ipmx.options.sources import gather_options
from pyomo_ipmx.postoptimal.slopes import Linear, Slopes
from pyomo_ipmx.postoptimal.system import SensitivitySystem
from pyomo_ipmx.problem.model import as_solved, solution_of
from pyomo_ipmx.report.log import Log
from pyomo_ipmx.solver import Solver
from pyomo_ipmx.solving import solve_model
from pyomo_ipmx.transforms.screening import with_true_bounds

from ..translation.components import with_computed_data
from ..translation.expressions import compiled_rows
from ..translation.loading import Answer, load, pairs_of
from ..translation.reading import translate
from .jacobian import Jacobian

if TYPE_CHECKING:
    from pyomo_ipmx.arrays import Vector
    from pyomo_ipmx.result import Result

    from ..translation.translated import Translation


def _is_single(given: Any) -> bool:
    return hasattr(given, "is_indexed") and not given.is_indexed()


def _members(given: Any) -> list[Any]:
    """Of a component, a slice of one, an expression, or any nested lists of these."""
    if hasattr(given, "is_indexed") and not hasattr(given, "expanded_keys"):
        return list(given.values()) if given.is_indexed() else [given]
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise ModelError(f"{given!r} is no component: a Param must be declared with mutable=True")
    return [member for part in given for member in _members(part)]


def sensitivity(model: Any, parameters: Any = (), **options: Any) -> Sensitivity:
    """Solves a Pyomo model, loads the solution, and differentiates it by mutable Params or fixed variables.

    Raises `ModelError` if the model is not solved, and warns if the active set is degenerate.
    """
    leaves = list({id(leaf): leaf for leaf in _members(parameters)}.values())
    for leaf in leaves:
        if not hasattr(leaf, "is_fixed") or not leaf.is_fixed() or leaf.is_constant() or leaf.is_expression_type():
            raise ModelError(f"{getattr(leaf, 'name', leaf)} is neither a mutable Param nor a fixed variable")
    checked = gather_options(options, [], ambient=False)
    translation = translate(model, checked.objno, promoted=leaves)
    with Log(checked) as log:
        session = (solver := Solver()).session(checked, log)
        result = solve_model(solver, translation.model, session)
    if not result.status.solved:
        raise ModelError(f"there is no solution to differentiate. {result.message}")
    load(model, Answer(translation, result))
    solved = with_true_bounds(as_solved(translation.model, result), checked)
    system = SensitivitySystem(solved, solution_of(result, solved.sense), session.workspace)
    if system.doubts:
        warnings.warn(system.warning, RuntimeWarning, 2)
    return Sensitivity(translation, result, system, leaves)


def _moving_limits(translation: Translation) -> Iterator[tuple[int, Any]]:
    """The bounds and limits that are no plain numbers, each with its place in the model's four ranges."""
    n, m = translation.model.n, translation.model.m
    for j in with_computed_data(list(translation.columns)):
        if (variable := translation.variables[j]) is not None:
            yield from ((j, variable.lower), (n + j, variable.upper))
    for i, row in enumerate(translation.constraints):
        if row is not None:
            lower, _, upper = row.to_bounded_expression()
            if not (type(lower) in native_types and type(upper) in native_types):
                yield from ((2 * n + i, lower), (2 * n + m + i, upper))


class Sensitivity:
    """Derivatives at one solution. Later changes to the model's variables and these parameters do not affect them."""

    def __init__(
        self, translation: Translation, result: Result, system: SensitivitySystem, parameters: Sequence[Any]
    ) -> None:
        self.result, self._system, self._translation, self._parameters = result, system, translation, parameters
        self._number = {id(parameter): k for k, parameter in enumerate(parameters)}
        self._column = {id(variable): j for j, variable in enumerate(translation.columns)}
        self._values = np.array([value(parameter) for parameter in parameters], float)
        n = translation.model.n
        found = _moving_limits(translation) if parameters else ()
        limits = {place: limit for place, limit in found if type(limit) not in native_types}
        limits |= {side + j: p for p in parameters if (j := self._column.get(id(p))) is not None for side in (0, n)}
        self._places = np.array(list(limits), int)
        distinct = {id(limit): limit for limit in limits.values()}
        numbers = {key: k for k, key in enumerate(distinct)}
        self._sources = np.array([numbers[id(limit)] for limit in limits.values()], int)  # of each place
        self._limits, leaves = compiled_rows(distinct.values(), parameters)
        self._in_limits = np.array([self._number[id(leaf)] for leaf in leaves], int)

    @cached_property
    def _row(self) -> dict[int, int]:
        return {id(row): i for i, row in enumerate(self._translation.constraints)}

    @cached_property
    def _slopes(self) -> Slopes:
        model, pattern = self._system.model, self._limits.jacobian_pattern
        firsts, lengths = pattern.starts()[self._sources], np.diff(pattern.starts())[self._sources]
        used = np.arange(lengths.sum()) + np.repeat(firsts - lengths.cumsum() + lengths, lengths)
        entries = self._in_limits[pattern.cols()[used]], np.repeat(self._places, lengths)
        slopes = self._limits.derivatives(self._values[self._in_limits])[1][used]
        return Slopes(self._system, Linear.of((len(self._values), 2 * (model.n + model.m)), *entries, slopes))

    def derivative(self, of: Any, parameter: Any = None) -> Any:
        """Of variables, expressions, the optimal objective and constraints' duals; by default in all parameters.

        One of each gives a number. Indexed components, slices and lists give a `Jacobian`.
        """
        outputs, parameters = _members(of), self._parameters if parameter is None else _members(parameter)
        matrix = self._slopes.matrix(self._linear(outputs, of), list(map(self._number_of, parameters))) + 0.0
        return (
            float(matrix[0, 0]) if _is_single(of) and _is_single(parameter) else Jacobian(matrix, outputs, parameters)
        )

    def _number_of(self, parameter: Any) -> int:
        if id(parameter) not in self._number:
            raise ModelError(f"{parameter} is not one of the parameters given")
        return self._number[id(parameter)]

    def _linear(self, outputs: list[Any], given: Any) -> Linear:
        """In x, the multipliers and the parameters."""
        model, columns = self._system.model, self._column
        n, size = model.n, model.n + model.m + len(self._values)
        places = np.array([columns.get(id(output), -1) for output in outputs], int)
        entries: list[tuple[Any, Any, Any]] = [
            (known := np.flatnonzero(places >= 0), places[known], np.ones(len(known)))
        ]
        expressions = []
        for i in np.flatnonzero(places < 0).tolist():
            kind = getattr(output := outputs[i], "ctype", None)
            if id(output) in self._row:
                entries.append(([i], [n + self._row[id(output)]], [-model.sense]))
            elif any(output is objective for objective in self._translation.objectives):
                entries.append((np.full(n, i), np.arange(n), model.sense * self._system.gradient))
            elif (
                kind is Constraint
                or not output.is_numeric_type()
                or (output is given and kind is Var and not output.fixed)
            ):
                raise ModelError(f"{output} is not a variable, constraint or expression of the model as solved")
            elif kind is not Var or id(output) in self._number:  # any other variable stays as it is
                expressions.append(i)
        if expressions:
            rows, cols, slopes = self._tangents([outputs[i] for i in expressions])
            entries.append((np.array(expressions)[rows], cols, slopes))
        return Linear.of((len(outputs), size), *map(np.concatenate, zip(*entries, strict=True)))

    def _tangents(self, expressions: list[Any]) -> tuple[Any, Any, Vector]:
        functions, leaves = compiled_rows(expressions, self._parameters)
        x, first = self.result.x, self._system.model.n + self._system.model.m
        point = np.concatenate((x, np.zeros(first - len(x)), self._values))
        places = [
            first + k if (k := self._number.get(id(v))) is not None else self._column.get(id(v), -1) for v in leaves
        ]
        at = np.array(
            [point[j] if j >= 0 else leaf.value or 0.0 for j, leaf in zip(places, leaves, strict=True)], float
        )
        pattern = functions.jacobian_pattern
        cols = np.array(places, int)[pattern.cols()]
        return pattern.rows()[cols >= 0], cols[cols >= 0], functions.derivatives(at)[1][cols >= 0]

    def estimate(self, values: Any) -> Any:
        """A `ComponentMap` of the variables, the objective and the duals at other parameters. The model is not changed.

        `values` pairs parameters with numbers, or an indexed one with a dict. Bounds and inequalities hold in it.
        """
        from pyomo_ipmx.postoptimal.estimate import estimate

        model, translation, new = self._system.model, self._translation, self._values.copy()
        for parameter, given in values.items() if isinstance(values, Mapping) else values:
            if isinstance(given, Mapping):
                pairs = [(parameter[index], number) for index, number in given.items()]
            else:
                pairs = [(member, given) for member in _members(parameter)]
            for member, number in pairs:
                new[self._number_of(member)] = value(number)
        before, after = (self._limits.values(p[self._in_limits])[1][self._sources] for p in (self._values, new))
        if not np.isfinite(new).all() or np.isnan(after).any():
            raise ModelError("the new values of the parameters, and the limits that they give, must be numbers")
        ranges = np.concatenate(model.ranges)
        ranges[self._places] += np.subtract(after, before, out=np.zeros(len(after)), where=after != before)
        with np.errstate(all="ignore"):
            x_lower, x_upper, c_lower, c_upper = np.split(ranges, np.cumsum([model.n, model.n, model.m]))
            solution, f = estimate(self._system, (x_lower, x_upper, c_lower, c_upper))
        found = ComponentMap(pairs_of(translation.variables, solution.x))
        found.update(pairs_of(translation.constraints, 0.0 - model.sense * solution.y))
        found.update((objective, model.sense * f) for objective in translation.objectives)
        return found

    def inverse_reduced_hessian(self, variables: Iterable[Any]) -> Vector:
        """For a sum of squared errors, 2 sigma^2 times this is the covariance of the fitted `variables`."""
        model, members = self._translation.model, _members(variables)
        if absent := [member for member in members if id(member) not in self._column]:
            raise ModelError(f"{absent[0].name} is not a variable of the model as solved")
        return model.sense * self._system.inverse_reduced_hessian([self._column[id(member)] for member in members])

    def reduced_hessian(self, variables: Iterable[Any]) -> Vector:
        """The objective's curvature in `variables`, when all others follow optimally."""
        inverse = self.inverse_reduced_hessian(variables)
        if np.linalg.matrix_rank(inverse, hermitian=True) < len(inverse):
            raise ModelError("these variables cannot move independently: a bound or a constraint ties them")
        return np.asarray(np.linalg.inv(inverse), dtype=np.float64)
