"""How a solve has ended, in cyipopt's terms."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING, Any

import numpy as np

from ..result import Diagnosis, Result
from ..status import Status
from ..timing import Timing

if TYPE_CHECKING:
    from ..arrays import Vector
    from .functions import BadProblemError

LOGGER = logging.getLogger("cyipopt")
CROSSED_LIMITS = -11
OF_BAD_PROBLEMS = -3, CROSSED_LIMITS, -12, -13, -100
_CODES = {
    Status.OPTIMAL: 0,
    Status.ACCEPTABLE: 1,
    Status.INFEASIBLE: 2,
    Status.STALLED: 3,
    Status.UNBOUNDED: 4,
    Status.USER_STOP: 5,
    Status.ITERATION_LIMIT: -1,
    Status.RESTORATION_FAILED: -2,
    Status.STEP_FAILED: -3,
    Status.CPU_TIME_LIMIT: -4,
    Status.WALL_TIME_LIMIT: -5,
    Status.EVALUATION_ERROR: -13,
}
# Pyomo finds the status by looking up these very bytes, and knows only one time limit.
STATUS_MESSAGES = {
    0: b"Algorithm terminated successfully at a locally optimal point, satisfying the convergence tolerances (can be "
    b"specified by options).",
    1: b'Algorithm stopped at a point that was converged, not to "desired" tolerances, but to "acceptable" tolerances '
    b"(see the acceptable-... options).",
    2: b"Algorithm converged to a point of local infeasibility. Problem may be infeasible.",
    3: b"Algorithm proceeds with very little progress.",
    4: b"It seems that the iterates diverge.",
    5: b"The user call-back function intermediate_callback (see Section 3.3.4 in the documentation) returned false, "
    b"i.e., the user code requested a premature termination of the optimization.",
    -1: b"Maximum number of iterations exceeded (can be specified by an option).",
    -2: b"Restoration phase failed, algorithm doesn't know how to proceed.",
    -3: b"An unrecoverable error occurred while Ipopt tried to compute the search direction.",
    -4: b"Maximum CPU time exceeded.",
    -5: b"Maximum CPU time exceeded.",
    -11: b"Invalid problem definition.",
    -12: b"Invalid option encountered.",
    -100: b"Some uncaught Ipopt exception encountered.",
    -13: b"Algorithm received an invalid number (such as NaN or Inf) from the NLP; see also option "
    b"check_derivatives_for_naninf.",
}


def info_of(result: Result, code: int | None = None) -> dict[str, Any]:
    code = _CODES[result.status] if code is None else code
    return {
        "x": result.x,
        "g": result.constraints,
        "obj_val": result.objective,
        "mult_g": 0.0 - result.duals,
        "mult_x_L": result.z_lower,
        "mult_x_U": 0.0 - result.z_upper,
        "status": code,
        "status_msg": STATUS_MESSAGES[code],
        "result": result,
    }


def info_of_refusal(error: BadProblemError, start: Vector, m: int) -> dict[str, Any]:
    """The cause is logged too, since few programs print the message, and most turn the log off."""
    LOGGER.error("%s", error)
    result, n = Result(), len(start)
    result.status = Status.INFEASIBLE if error.code == CROSSED_LIMITS else Status.EVALUATION_ERROR
    result.diagnosis = Diagnosis(f"The problem is refused: {error}.")
    result.x, result.objective = start if error.x is None else error.x, np.nan
    result.constraints, result.constraint_violation = np.full(m, np.nan), np.nan
    result.duals, result.z_lower, result.z_upper = np.zeros(m), np.zeros(n), np.zeros(n)
    result.iterations, result.history, result.attempts, result.optima, result.warnings = 0, [], [], [], []
    result._evidence, result._spent = None, Timing().spent()
    return info_of(result, error.code)
