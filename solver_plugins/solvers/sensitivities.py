"""Sensitivities of a Pyomo model's solution."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.numvalue import is_constant

from pyomo_ipmx.errors import ModelError
from pyomo_ipmx.options.sources import gather_options
from pyomo_ipmx.postoptimal import SensitivitySystem
from pyomo_ipmx.problem.model import as_solved, solution_of
from pyomo_ipmx.report.log import Log
from pyomo_ipmx.solver import Solver
from pyomo_ipmx.solving import solve_model
from pyomo_ipmx.transforms.screening import with_true_bounds

from ..translation.loading import Answer, load
from ..translation.reading import translate

if TYPE_CHECKING:
    from pyomo_ipmx.arrays import Vector
    from pyomo_ipmx.result import Result

    from ..translation.translated import Translation


def _members(components: Any) -> list[Any]:
    listed = [components] if hasattr(components, "is_indexed") else components
    for component in listed:
        if not hasattr(component, "is_indexed"):
            raise ModelError(f"{component!r} is no component: a Param must be declared with mutable=True")
    return [member for c in listed for member in (c.values() if c.is_indexed() else [c])]


def sensitivity(model: Any, parameters: Iterable[Any] = (), **options: Any) -> Sensitivity:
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
    with np.errstate(all="ignore"):
        system = SensitivitySystem(
            with_true_bounds(as_solved(translation.model, result), checked),
            solution_of(result, translation.model.sense),
            session.workspace,
        )
    if system.doubts:
        warnings.warn(
            " ".join(["The solution is degenerate, and may not be differentiable.", *system.doubts]), RuntimeWarning, 2
        )
    return Sensitivity(translation, result, system, leaves)


class Sensitivity:
    """Derivatives at one solution. Later changes to the model do not affect them."""

    def __init__(
        self, translation: Translation, result: Result, system: SensitivitySystem, parameters: Sequence[Any]
    ) -> None:
        self.result, self._system, self._translation = result, system, translation
        self._column = {id(variable): j for j, variable in enumerate(translation.columns)}
        self._row = {id(row): i for i, row in enumerate(translation.constraints)}
        self._responses: dict[int, tuple[Vector, Vector]] = {}
        model = translation.model
        held, limits = np.zeros((len(parameters), model.n)), np.zeros((len(parameters), model.m))

        def slopes(limit: Any) -> Any:
            is_plain = limit is None or not parameters or is_constant(limit)
            return 0.0 if is_plain else differentiate(limit, wrt_list=list(parameters), mode=Modes.reverse_numeric)

        for j in system.is_held.nonzero()[0].tolist():
            if (variable := translation.variables[j]) is not None:
                held[:, j] = slopes(variable.lower if system.x_at_lower[j] else variable.upper)
        for i in (system.c_at_lower | system.c_at_upper).nonzero()[0].tolist():
            if (row := translation.constraints[i]) is not None:
                limits[:, i] = slopes(row.to_bounded_expression()[0 if system.c_at_lower[i] else 2])
        for k, parameter in enumerate(parameters):
            if id(parameter) in self._column:
                held[k, self._column[id(parameter)]] = 1.0
            self._responses[id(parameter)] = system.response(held[k], limits[k], np.zeros(model.n))

    def derivative(self, of: Any, parameter: Any) -> float:
        """Of a variable's value, of the optimal objective, or of a constraint's dual."""
        if id(parameter) not in self._responses:
            raise ModelError(f"{parameter.name} is not one of the parameters given, or is not a single member of one")
        (dx, dy), sense = self._responses[id(parameter)], self._translation.model.sense
        if id(of) in self._column:
            return float(dx[self._column[id(of)]])
        if id(of) in self._row:
            return float(-sense * dy[self._row[id(of)]])
        if any(of is objective for objective in self._translation.objectives):
            return float(sense * self._system.gradient @ dx)
        raise ModelError(f"{of.name} is not a single variable, constraint or objective of the model as solved")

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
