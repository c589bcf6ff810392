"""Seeks a feasible point on the side, whatever the objective."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..ipm.iterate import finished
from ..ipm.limits import Interrupted
from ..options import Options
from ..status import Status
from .attempt import Plan, attempt

if TYPE_CHECKING:
    from .._native import Sparsity
    from ..arrays import Vector
    from ..problem.model import Factors, Model, Solution
    from .session import Session

SEARCH_ITERATIONS = 300
# For a start near the end. It is kept, and so are the weights that the units give the rows.
_NEAR = {"nlp_scaling_method": "none", "mu_init": 1e-3, "resto_proximity_weight": 1e-3}
# Held to its start, the search would crawl where a long horizon's states have far to go.
ANYWHERE = {"resto_proximity_weight": 1e-6}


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


def least_violation(model: Model, units: Factors | None, session: Session, **settings: object) -> Solution | None:
    """Where the restoration phase ends from the model's start: for the referee to say whether that is feasible."""
    approximation = "limited-memory" if model.has_costly_hessian else session.options.hessian_approximation
    options = Options({"hessian_approximation": approximation})
    options = options.replace(method="least-violation", bound_relax_factor=0.0, **settings)
    ending = finished(attempt(Plan(model.replace(functions=_NoObjective(model)), options, units), session))
    if ending.status.is_limit:
        raise Interrupted(ending.status)
    return None if ending.status is Status.EVALUATION_ERROR else ending.solution


def searched(model: Model, units: Factors | None, session: Session, is_near: bool = False) -> Solution | None:
    """The same with a count of its own. None if that takes too many iterations."""
    try:
        return least_violation(model, units, session.aside(SEARCH_ITERATIONS), **(_NEAR if is_near else {}))
    except Interrupted:
        session.limits.poll()
        return None
