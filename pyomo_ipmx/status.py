"""How a solve ends."""

from enum import Enum


class Status(str, Enum):
    """The outcome of a solve. A member equals its lower-case name: `status == "optimal"`."""

    OPTIMAL = "optimal"
    ACCEPTABLE = "acceptable"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    CPU_TIME_LIMIT = "cpu_time_limit"
    WALL_TIME_LIMIT = "wall_time_limit"
    USER_STOP = "user_stop"
    STALLED = "stalled"
    RESTORATION_FAILED = "restoration_failed"
    STEP_FAILED = "step_failed"
    EVALUATION_ERROR = "evaluation_error"
    # Only a search for integers ends in these.
    BEST_FOUND = "best_found"
    NO_INTEGER_POINT = "no_integer_point"
    NODE_LIMIT = "node_limit"
    SOLUTION_LIMIT = "solution_limit"

    def __str__(self) -> str:
        return self.value

    code: int  # AMPL's `solve_result_num`, the same as Ipopt's
    solved: bool
    is_limit: bool


# Scripts and Pyomo match these phrases, so they are Ipopt's: the .sol message, then the log's EXIT
# line where it differs.
_WORDING: dict[Status, tuple[int, str, str]] = {
    Status.OPTIMAL: (0, "Optimal Solution Found", "Optimal Solution Found."),
    Status.ACCEPTABLE: (1, "Solved To Acceptable Level.", ""),
    Status.INFEASIBLE: (
        200,
        "Converged to a locally infeasible point. Problem may be infeasible.",
        "Converged to a point of local infeasibility. Problem may be infeasible.",
    ),
    Status.UNBOUNDED: (300, "Iterates diverging; problem might be unbounded.", ""),
    Status.ITERATION_LIMIT: (400, "Maximum Number of Iterations Exceeded.", ""),
    Status.CPU_TIME_LIMIT: (401, "Maximum CPU Time Exceeded.", "Maximum CPU time exceeded."),
    Status.WALL_TIME_LIMIT: (402, "Maximum Wallclock Time Exceeded.", "Maximum wallclock time exceeded."),
    Status.USER_STOP: (403, "User requested stop.", "Stopping optimization at current point as requested by user."),
    Status.STALLED: (500, "Search Direction becomes Too Small.", "Search Direction is becoming Too Small."),
    Status.RESTORATION_FAILED: (501, "Restoration Phase Failed.", "Restoration Failed!"),
    Status.STEP_FAILED: (502, "Error in step computation.", "Error in step computation!"),
    Status.EVALUATION_ERROR: (550, "Invalid number in NLP function or derivative detected.", ""),
    Status.BEST_FOUND: (100, "Integer point found. A better one may exist.", ""),
    Status.NODE_LIMIT: (404, "Maximum Number of Nodes Exceeded.", ""),
    Status.SOLUTION_LIMIT: (405, "Maximum Number of Solutions Found.", ""),
    Status.NO_INTEGER_POINT: (510, "No integer point found. One may exist.", ""),
}
for _status, (_code, _, _) in _WORDING.items():
    _status.code, _status.solved, _status.is_limit = _code, _code < 200, _code // 100 == 4


def sol_phrase(status: Status) -> str:
    return _WORDING[status][1]


def exit_phrase(status: Status) -> str:
    return _WORDING[status][2] or _WORDING[status][1]
