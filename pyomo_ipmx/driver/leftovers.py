"""A second look at a conflict that may only be what an earlier solve has left of a 0.

A variable that is fixed at 1e-9 gives its rows that size, as it must if it is a physical constant. The rows may then
conflict if the value stands for 0. So that reading is tried too, but only after the literal one has found no solution.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .._native import range_violation
from ..problem.compiled import CompiledFunctions
from ..status import Status
from ..transforms.pipeline import Pipeline
from ..units.allowance import Allowance
from ..verdict.optimality import is_feasible
from ..verdict.terms import Terms

if TYPE_CHECKING:
    from ..attempts.session import Session
    from ..verdict.ending import Ending

_CONFLICTS = Status.INFEASIBLE, Status.RESTORATION_FAILED, Status.STALLED


def with_leftovers_at_zero(
    literal: Pipeline, ending: Ending, session: Session, ending_of: Callable[[Pipeline, Session], Ending]
) -> tuple[Pipeline, Ending] | None:
    """An optimum at 0, in the literal units, that fits the literal rows in the units that the other data give."""
    model, smooth, options, poll = literal.original, literal.smooth, session.options, session.limits.poll
    leftovers, functions = model.leftovers, model.functions
    if not (leftovers and ending.status in _CONFLICTS and isinstance(functions, CompiledFunctions)):
        return None
    if session.history.attempts:  # a proof without one has no point to judge by, and is quickly repeated
        c = smooth.functions.values(ending.solution.x)[1]
        if not range_violation(c, smooth.c_lower, smooth.c_upper, np.ones(smooth.m))[0] <= options.constr_viol_tol:
            return None
    parameters = np.where(leftovers.parameters, 0.0, functions.parameters)
    at_zero = model.replace(
        functions=functions.rewritten(functions.graph, functions.objective, functions.sense, parameters),
        c_lower=np.where(leftovers.c_lower, 0.0, model.c_lower),
        c_upper=np.where(leftovers.c_upper, 0.0, model.c_upper),
    )
    lenient = Pipeline(at_zero, options, poll)
    if (lenient.smooth.n, lenient.smooth.m) != (smooth.n, smooth.m):  # the kinks were rewritten otherwise
        return None
    second = ending_of(strict := Pipeline(at_zero, options, poll, literal.fitted_units()), session)
    allowance = Allowance(smooth, lenient.fitted_units(), options)
    if not (second.status.solved and is_feasible(Terms(smooth, allowance, second.solution.x))):
        return None
    session.warnings.append(f"The rows hold only if these tiny fixed values are taken for 0: {leftovers.names}.")
    return strict, second
