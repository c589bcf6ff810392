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
from ..timing import Timing
from .functions import INVALID_NUMBER, BadProblemError, CallbackFunctions, Callbacks, vector_of
from .joined import Joined
from .outcomes import CROSSED_LIMITS, info_of, info_of_refusal
from .progress import Progress

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..result import Result

RESULTS: ContextVar[list[Result]] = ContextVar("results")  # for a caller who solves through another library
_FAR = 1e30
_DOUBT = 1e-6  # limits that cross by less may be one value with errors in it, which the solve decides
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


def _perturbation(given: Any) -> float:
    try:
        return abs(float(given))
    except ValueError:
        raise RefusedOptionError(f"option findiff_perturbation must be a number, not {given!r}") from None


def _text(value: Any) -> Any:
    return value.decode() if isinstance(value, bytes) else value


class Problem:
    """min f(x) subject to cl <= g(x) <= cu and lb <= x <= ub, for n variables and m rows.

    `problem_obj`, or else a subclass, has the methods `objective(x)`, `gradient(x)`, `constraints(x)` and
    `jacobian(x)`; and may have `jacobianstructure()`, `hessian(x, lagrange, obj_factor)`, `hessianstructure()` and
    `intermediate(...)`. The attributes' names are mangled, to leave every other to a subclass.
    """

    __progress: Progress | None = None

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
        start, callbacks = self.__start(x, lagrange, zl, zu), self.__callbacks
        try:
            info = info_of(self.__result(start))
        except BadProblemError as error:
            info = info_of_refusal(error, start.x, callbacks.m)
        finally:
            self.__progress = None
        RESULTS.get([]).append(info["result"])
        return info["x"], info

    def __result(self, start: Solution) -> Result:
        timing, source = Timing(), self.__callbacks.source
        warnings: list[str] = []
        options = gather_options(self.__settings, warnings, ambient=True)
        if self.__is_maximised and options.nlp_scaling_method == "user-scaling":
            options = options.replace(obj_scaling_factor=-options.obj_scaling_factor)
        if not isfinite(norm_1(start.x)) and (bad := np.flatnonzero(~np.isfinite(start.x))).size:
            raise BadProblemError(f"the start value of x[{bad[0]}] is {start.x[bad[0]]}", INVALID_NUMBER)
        for name, (lower, upper) in (("x", self.__x_bounds), ("c", self.__c_bounds)):
            if (bad := np.flatnonzero(lower - upper > _DOUBT * np.maximum(abs(lower), 1.0))).size:
                limits = f"{name}[{bad[0]}] ({lower[bad[0]]:.15g} > {upper[bad[0]]:.15g})"
                raise BadProblemError(f"the lower bound exceeds the upper bound of {limits}", CROSSED_LIMITS)
        model, functions = self.__model(start, options)
        if model.roughness and model.roughness.has_rows:  # their errors make dependent rows look independent
            options = options.with_defaults(perturb_always_cd=True)
        intermediate = getattr(source, "intermediate", None)
        self.__progress = progress = Progress(intermediate, model, options)
        with Log(options, sys.stdout) as log:
            session = self.__solver.session(options, log, timing, warnings)
            result = solve_model(self.__solver, model, session, progress if callable(intermediate) else None)
        if functions.hessians_fault and not (result.evidence or result.status.is_limit):
            raise functions.hessians_fault
        return result

    def __start(self, x: Any, lagrange: Any, zl: Any, zu: Any) -> Solution:
        start = cold_start(vector_of(x, self.__callbacks.n, "x"), self.__callbacks.m)
        y, z_lower, z_upper = (
            default if given is None or not np.size(given) else vector_of(given, len(default), name)
            for name, given, default in zip(("lagrange", "zl", "zu"), (lagrange, zl, zu), start[1:], strict=True)
        )
        return Solution(start.x, y, abs(z_lower), abs(z_upper))

    def __model(self, start: Solution, options: Options) -> tuple[Model, CallbackFunctions]:
        callbacks, (c_lower, c_upper) = self.__callbacks, self.__c_bounds
        has_linear_equations, has_linear_inequalities, has_constant_hessian = (
            str(options.ignored.pop(name, "no")).lower() in ("yes", "true") for name in _CONSTANTS
        )
        is_linear = np.where(c_lower == c_upper, has_linear_equations, has_linear_inequalities)
        is_quadratic = bool(has_constant_hessian and is_linear.all())
        region = Region(off_the_bounds(start.x, *self.__x_bounds), *self.__x_bounds)
        source = callbacks.source
        if is_joined := isinstance(source, Joined):
            source._settled_in(region)
        functions = CallbackFunctions(callbacks, region, bool(is_linear.all()), is_quadratic)
        if any(differenced := [str(options.ignored.pop(name, "exact")).lower() != "exact" for name in _APPROXIMATIONS]):
            share = _perturbation(options.ignored.pop("findiff_perturbation", 0))
            functions.use_differences(share * np.maximum(abs(region.x0), 1.0), *differenced)
        model = Model(functions, start, self.__x_bounds, self.__c_bounds)
        model.has_hessian = source._has_hessian if is_joined else callbacks.has("hessian")
        model.user_scaling = self.__scaling
        model.roughness = functions.roughness(source._differences() if is_joined else [])
        model.row_degrees = np.where(is_linear, AFFINE, GENERAL)
        model.objective_degree = QUADRATIC if is_quadratic else GENERAL
        model.is_classical, model.guarded = True, np.ones(model.n, bool)
        return model, functions

    def __running(self, method: str) -> Progress:
        if self.__progress is None:
            raise RuntimeError(f"{method} can only be called during a call to solve, from intermediate")
        return self.__progress

    def get_current_iterate(self, scaled: bool = False) -> dict[str, Vector] | None:
        return self.__running("get_current_iterate").iterate(scaled)

    def get_current_violations(self, scaled: bool = False) -> dict[str, Vector] | None:
        return self.__running("get_current_violations").violations(scaled)
