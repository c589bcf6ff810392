"""`Problem`: bounds, callbacks and options, solved as cyipopt's would be."""

from __future__ import annotations

import sys
from contextvars import ContextVar
from math import isfinite
from operator import index
from typing import TYPE_CHECKING, Any

import numpy as np

from .._native import norm_1
from ..errors import ModelError, OptionError
from ..options import Options, canonical_name
from ..options.sources import gather_options
from ..problem.differences import Region
from ..problem.inside import off_the_bounds
from ..problem.model import AFFINE, GENERAL, QUADRATIC, Factors, Model, Solution, cold_start
from ..report.log import Log
from ..solver import Solver
from ..solving import solve_model
from ..status import Status
from ..timing import Timing
from .functions import CallbackFunctions, Callbacks, vector_of
from .progress import Progress

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..result import Result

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
    -13: b"Algorithm received an invalid number (such as NaN or Inf) from the NLP; see also option "
    b"check_derivatives_for_naninf.",
}
RESULTS: ContextVar[list[Result]] = ContextVar("results")  # for a caller who solves through another library
_FAR = 1e30
_APPROXIMATIONS = "gradient_approximation", "jacobian_approximation"
_CONSTANTS = "jac_c_constant", "jac_d_constant", "hessian_constant"


class RefusedOptionError(OptionError, TypeError):
    """Programs for cyipopt expect a TypeError."""


def _count(name: str, value: Any, least: int) -> int:
    if not hasattr(value, "__index__") or index(value) < least:
        raise TypeError(f"{name} must be an integer of at least {least}, not {value!r}")
    return index(value)


def _limits(name: str, given: Any, size: int, absent: float) -> Vector:
    if given is None:
        return np.full(size, absent)
    if isfinite(norm_1(limits := vector_of(given, size, name))):
        return limits
    limits[limits == -absent] = -np.sign(absent) * _FAR  # programs expect a status for that, and no error
    return np.where(np.isnan(limits), absent, limits)  # NaN is what None has become


def _text(value: Any) -> Any:
    return value.decode() if isinstance(value, bytes) else value


class Problem:
    """min f(x) subject to cl <= g(x) <= cu and lb <= x <= ub, for n variables and m rows.

    `problem_obj`, or else a subclass, has the methods `objective(x)`, `gradient(x)`, `constraints(x)` and
    `jacobian(x)`; and may have `jacobianstructure()`, `hessian(x, lagrange, obj_factor)`, `hessianstructure()` and
    `intermediate(...)`. The attributes' names are mangled, to leave every other to a subclass.
    """

    __progress: Progress | None = None
    _has_rough_slopes = False

    def __init__(
        self, n: int, m: int, problem_obj: Any = None, lb: Any = None, ub: Any = None, cl: Any = None, cu: Any = None
    ) -> None:
        n, m = _count("n", n, 1), _count("m", m, 0)
        if m and cl is None and cu is None:
            raise ModelError("the constraints need their limits: cl, cu or both")
        self.__callbacks = Callbacks(self if problem_obj is None else problem_obj, n, m)
        self.__x_bounds = _limits("lb", lb, n, -np.inf), _limits("ub", ub, n, np.inf)
        self.__c_bounds = _limits("cl", cl, m, -np.inf), _limits("cu", cu, m, np.inf)
        self.__settings: dict[str, Any] = {}
        self.__scaling: Factors | None = None
        self.__is_maximised = False
        self.__solver = Solver()

    def add_option(self, keyword: str | bytes, val: Any) -> None:
        try:
            name = canonical_name(_text(keyword))
            Options({name: _text(val)})
        except OptionError as error:
            raise RefusedOptionError(str(error)) from None
        self.__settings[name] = _text(val)

    def set_problem_scaling(self, obj_scaling: float = 1.0, x_scaling: Any = None, g_scaling: Any = None) -> None:
        """Under `nlp_scaling_method=user-scaling`, a negative `obj_scaling` asks for the maximum."""
        objective = vector_of(obj_scaling, 1, "obj_scaling")[0]
        variables = _limits("x_scaling", x_scaling, self.__callbacks.n, 1.0)
        self.__scaling = Factors.checked(objective, variables, _limits("g_scaling", g_scaling, self.__callbacks.m, 1.0))
        self.__is_maximised = objective < 0

    def close(self) -> None:
        """Drops what was kept for a further solve."""
        self.__solver = Solver()

    addOption, setProblemScaling = add_option, set_problem_scaling  # noqa: N815  (their older names)

    def solve(self, x: Any, lagrange: Any = (), zl: Any = (), zu: Any = ()) -> tuple[Vector, dict[str, Any]]:
        """The point, and `info`. The multipliers are used under `warm_start_init_point=yes`."""
        timing = Timing()
        warnings: list[str] = []
        options = gather_options(self.__settings, warnings, ambient=True)
        if self.__is_maximised and options.nlp_scaling_method == "user-scaling":
            options = options.replace(obj_scaling_factor=-options.obj_scaling_factor)
        differenced = [str(options.ignored.pop(name, "exact")).lower() != "exact" for name in _APPROXIMATIONS]
        options = options.replace(has_rough_slopes=self._has_rough_slopes or any(differenced))
        model = self.__model(self.__start(x, lagrange, zl, zu), options, differenced)
        intermediate = getattr(self.__callbacks.source, "intermediate", None)
        self.__progress = progress = Progress(intermediate, model, options)
        try:
            with Log(options, sys.stdout) as log:
                session = self.__solver.session(options, log, timing, warnings)
                result = solve_model(self.__solver, model, session, progress if callable(intermediate) else None)
        finally:
            self.__progress = None
        RESULTS.get([]).append(result)
        return result.x, _info(result)

    def __start(self, x: Any, lagrange: Any, zl: Any, zu: Any) -> Solution:
        start = cold_start(vector_of(x, self.__callbacks.n, "x"), self.__callbacks.m)
        y, z_lower, z_upper = (
            default if given is None or not np.size(given) else vector_of(given, len(default), name)
            for name, given, default in zip(("lagrange", "zl", "zu"), (lagrange, zl, zu), start[1:], strict=True)
        )
        return Solution(start.x, y, abs(z_lower), abs(z_upper))

    def __model(self, start: Solution, options: Options, differenced: list[bool]) -> Model:
        callbacks, (c_lower, c_upper) = self.__callbacks, self.__c_bounds
        has_linear_equations, has_linear_inequalities, has_constant_hessian = (
            str(options.ignored.pop(name, "no")).lower() in ("yes", "true") for name in _CONSTANTS
        )
        is_linear = np.where(c_lower == c_upper, has_linear_equations, has_linear_inequalities)
        is_quadratic = bool(has_constant_hessian and is_linear.all())
        region = Region(off_the_bounds(start.x, *self.__x_bounds), *self.__x_bounds)
        functions = CallbackFunctions(callbacks, bool(is_linear.all()), is_quadratic)
        functions.use_differences(region, *differenced)
        model = Model(functions, start, self.__x_bounds, self.__c_bounds)
        model.has_hessian, model.user_scaling = callbacks.has("hessian"), self.__scaling
        model.row_degrees = np.where(is_linear, AFFINE, GENERAL)
        model.objective_degree = QUADRATIC if is_quadratic else GENERAL
        model.is_classical = model.keeps_inside = True
        return model

    def __running(self, method: str) -> Progress:
        if self.__progress is None:
            raise RuntimeError(f"{method} can only be called during a call to solve, from intermediate")
        return self.__progress

    def get_current_iterate(self, scaled: bool = False) -> dict[str, Vector] | None:
        return self.__running("get_current_iterate").iterate(scaled)

    def get_current_violations(self, scaled: bool = False) -> dict[str, Vector] | None:
        return self.__running("get_current_violations").violations(scaled)


def _info(result: Result) -> dict[str, Any]:
    code = _CODES[result.status]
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
