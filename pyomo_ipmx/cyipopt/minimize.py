"""`minimize_ipopt`: a problem in the terms of `scipy.optimize.minimize`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from inspect import signature
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import ModelError, OptionError
from ..problem.differences import Region
from ..problem.inside import off_the_bounds
from .functions import vector_of
from .joined import Joined, limits_of, listed_constraints, spread
from .outcomes import OF_BAD_PROBLEMS
from .parts import Function, Part, bound
from .problem import Problem

if TYPE_CHECKING:
    from ..arrays import Vector


def minimize_ipopt(
    fun: Function,
    x0: Any,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    method: Any = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Function | None = None,
    options: Mapping[Any, Any] | None = None,
    **further_options: Any,
) -> Any:
    """Returns SciPy's `OptimizeResult`. It can itself be the `method` of `scipy.optimize.minimize`.

    `args` and `kwargs` go to `fun`, `jac` and `hess`. Any `method` hands the problem on to SciPy.
    """
    from scipy.optimize import Bounds, OptimizeResult, minimize

    if not all(isinstance(given or {}, Mapping) for given in (kwargs, options)):
        raise OptionError("`kwargs` and `options` must be dictionaries")
    options = {**(options or {}), **further_options}
    x0 = vector_of(x0, np.size(x0), "`x0`")
    x0, lower, upper = _with_bounds(x0, bounds)
    if method is not None:
        fun, jac, hess, hessp = (bound(function, args, kwargs) for function in (fun, jac, hess, hessp))
        listed = [_without_kwargs(row) if isinstance(row, Mapping) else row for row in listed_constraints(constraints)]
        bounds = None if bounds is None else Bounds(lower, upper)
        return minimize(fun, x0, (), method, jac, hess, hessp, bounds, listed, tol, callback, options)
    joined = _CallingBack(fun, args, kwargs, jac, hess, hessp, constraints, options.pop("eps", None))
    joined._settled_in(Region(off_the_bounds(x0, lower, upper), lower, upper))
    c_lower, c_upper = limits_of(joined._rows)
    problem = Problem(len(x0), len(c_lower), joined, lower, upper, c_lower, c_upper)
    joined.callback, joined.current = callback, problem.get_current_iterate
    for name, value in _settings(options, tol, joined._parts).items():
        problem.add_option(name, value)
    x, info = problem.solve(x0)
    return OptimizeResult(
        x=x,
        success=info["status"] == 0,
        status=info["status"],
        message=_message(info),
        fun=info["obj_val"],
        info=info,
        nfev=joined.nfev,
        njev=joined.njev,
        nit=info["result"].iterations,
    )


def _message(info: dict[str, Any]) -> bytes:
    """With the cause, if that lies in how the problem is put."""
    cause = info["status"] in OF_BAD_PROBLEMS and info["result"].diagnosis
    return bytes(info["status_msg"] + (b" " + cause.text.encode() if cause else b""))


def _without_kwargs(constraint: Mapping[str, Any]) -> dict[str, Any]:
    args, kwargs = tuple(constraint.get("args", ())), constraint.get("kwargs")
    return {key: bound(value, args, kwargs) for key, value in constraint.items() if key not in ("args", "kwargs")}


def _with_bounds(x0: Vector, bounds: Any) -> tuple[Vector, Vector, Vector]:
    """One number stands for all, in the start too."""
    try:
        sides = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else np.array(bounds, object).T
        lower, upper = (None, None) if bounds is None else sides
    except (TypeError, ValueError):
        raise ModelError("`bounds` must be a Bounds, or a pair (lower, upper) for each variable") from None
    n = len(x0) if len(x0) > 1 else max(np.asarray(side).size for side in (lower, upper))
    lower, upper = spread(lower, n, "the lower bounds"), spread(upper, n, "the upper bounds")
    return spread(x0, n, "`x0`"), np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


def _settings(options: Mapping[Any, Any], tol: float | None, parts: list[Part]) -> dict[Any, Any]:
    """The user's options, after those that SciPy's names and the problem's form imply."""
    given = {key.decode() if isinstance(key, bytes) else key: value for key, value in options.items()}
    shown = given.pop("disp", 0)
    settings = {
        "print_level": 5 if shown is True else int(shown or 0),
        "max_iter": given.pop("maxiter", None),
        "tol": tol,
    }
    settings["mu_strategy"] = "adaptive"
    if all(part.is_linear for part in parts):
        settings |= {"jac_c_constant": "yes", "jac_d_constant": "yes"}
    return {name: value for name, value in (settings | given).items() if value is not None}


def _takes_a_result(callback: Function) -> bool:
    try:
        return set(signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # one that is built in
        return False


class _CallingBack(Joined):
    callback: Function | None
    current: Callable[[], dict[str, Vector] | None]

    def intermediate(self, _: int, iteration: int, objective: float, *rest: float) -> bool:
        """As SciPy's methods do, it calls back after each step, and stops on StopIteration."""
        if not (self.callback and iteration and (iterate := self.current())):
            return True
        from scipy.optimize import OptimizeResult

        try:
            if _takes_a_result(self.callback):
                self.callback(intermediate_result=OptimizeResult(x=iterate["x"], fun=objective))
            else:
                self.callback(iterate["x"])
        except StopIteration:
            return False
        return True
