"""Seeks a feasible point, whatever the objective."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..barrier.standard_form import StandardForm
from ..ipm.iterate import Iterate
from ..ipm.kkt import KktSystem, linear_solver_for
from ..ipm.limits import Interrupted
from ..ipm.start import first_point
from ..ipm.termination import Termination
from ..methods.line_search.restoration import seek_feasibility
from ..options import Options
from .attempt import Recorder

if TYPE_CHECKING:
    from .._native import Sparsity
    from ..arrays import Vector
    from ..problem.model import Factors, Model, Solution
    from .session import Session

_FEASIBLE = 1e-9  # scaled, and well within what the referee allows
_SEARCH_ITERATIONS = 300
_PUSH = 1e-4  # keeps the search near its start


class _NoObjective:
    def __init__(self, model: Model) -> None:
        self._functions, self.jacobian_pattern = model.functions, model.functions.jacobian_pattern

    @property
    def hessian_pattern(self) -> Sparsity:
        return self._functions.hessian_pattern

    def values(self, x: Vector) -> tuple[float, Vector]:
        return 0.0, self._functions.values(x)[1]

    def derivatives(self, x: Vector) -> tuple[Vector, Vector]:
        return np.zeros(len(x)), self._functions.derivatives(x)[1]

    def hessian(self, x: Vector, y: Vector, objective_factor: float) -> Vector:
        return self._functions.hessian(x, y, 0.0)


def least_violation(model: Model, units: Factors | None, session: Session) -> Solution | None:
    """Where the restoration phase ends from the model's start: for the referee to say whether that is feasible."""
    options = Options(
        {"bound_push": _PUSH, "bound_frac": _PUSH, "hessian_approximation": session.options.hessian_approximation}
    )
    form = StandardForm(model.replace(functions=_NoObjective(model)), options, session.timing, units)
    point = first_point(form, options)
    if not (point.defined and point.differentiable):
        return None
    it = Iterate(point, np.zeros(form.m), np.ones(len(point.d)))
    if form.violation(point)[0] > _FEASIBLE:
        kkt = KktSystem(form, linear_solver_for(form, session.workspace))
        termination = Termination(form, options, Recorder(form, session))
        outcome, _ = seek_feasibility(
            it, options.mu_init, lambda p: form.violation(p)[0] <= _FEASIBLE, kkt, termination, options
        )
        it = outcome.iterate
    return form.solution(it.point, it.y, it.z)


def searched(
    model: Model, units: Factors | None, session: Session, iterations: int = _SEARCH_ITERATIONS
) -> Solution | None:
    """The same on the side. None if that takes too many iterations."""
    try:
        return least_violation(model, units, session.aside(iterations))
    except Interrupted:
        session.limits.poll()
        return None
