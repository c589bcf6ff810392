"""`minimize_ipopt`: a problem in the terms of `scipy.optimize.minimize`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from inspect import signature
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import ModelError, OptionError
from ..problem.differences import Region
from ..problem.inside import off_the_bounds
from .functions import vector_of
from .parts import Function, Part, bound, constraint_of
from .problem import Problem

if TYPE_CHECKING:
    from ..arrays import Indices, Vector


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
    fun, jac, hess, hessp = (bound(function, args, kwargs) for function in (fun, jac, hess, hessp))
    listed = [] if constraints is None else listed_constraints(constraints)
    if method is not None:
        listed = [_without_kwargs(given) if isinstance(given, Mapping) else given for given in listed]
        bounds = Bounds(*_bounds(bounds, np.size(x0))) if bounds is not None else None
        return minimize(fun, x0, (), method, jac, hess, hessp, bounds, listed, tol, callback, options)
    if hessp is not None and hess is None:
        raise NotImplementedError("`hessp` cannot be used: give `hess`, or neither")
    x0 = vector_of(x0, np.size(x0), "`x0`")
    lower, upper = _bounds(bounds, len(x0))
    steps = None if (eps := options.pop("eps", None)) is None else abs(_spread(eps, len(x0), "`eps`"))
    region = Region(off_the_bounds(x0, lower, upper), lower, upper, steps)
    objective = Part(
        "the objective", fun, jac, (lambda x, v: v[0] * _array(hess(x))) if callable(hess) else None, region
    )
    rows = [constraint_of(given, f"constraint {k}", region) for k, given in enumerate(listed)]
    limits = [
        np.concatenate([np.zeros(0), *(_spread(row[side], row[0].size, f"a limit of {row[0].name}") for row in rows)])
        for side in (1, 2)
    ]
    parts = [row[0] for row in rows]
    has_hessian = all(part.hess or part.is_linear for part in (objective, *parts))
    problem = (_WithHessian if has_hessian else _Joined)(objective, parts, callback, (lower, upper, *limits))
    for name, value in _settings(options, tol, parts).items():
        problem.add_option(name, value)
    x, info = problem.solve(x0)
    return OptimizeResult(
        x=x,
        success=info["status"] == 0,
        status=info["status"],
        message=info["status_msg"],
        fun=info["obj_val"],
        info=info,
        nfev=objective.calls,
        njev=objective.jacobians if jac is not True else objective.calls,
        nit=info["result"].iterations,
    )


def listed_constraints(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, Mapping) else [given]


def _array(matrix: Any) -> Any:
    return matrix if hasattr(matrix, "tocoo") else np.asarray(matrix)


def _without_kwargs(constraint: Mapping[str, Any]) -> dict[str, Any]:
    args, kwargs = tuple(constraint.get("args", ())), constraint.get("kwargs")
    return {key: bound(value, args, kwargs) for key, value in constraint.items() if key not in ("args", "kwargs")}


def _spread(given: Any, size: int, what: str) -> Vector:
    """One number stands for all."""
    return vector_of([given] * size if np.size(given) == 1 else given, size, what)


def _bounds(bounds: Any, n: int) -> tuple[Vector, Vector]:
    try:
        sides = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else np.array(bounds, object).T
        lower, upper = (None, None) if bounds is None else sides
    except (TypeError, ValueError):
        raise ModelError("`bounds` must be a Bounds, or a pair (lower, upper) for each variable") from None
    lower, upper = _spread(lower, n, "the lower bounds"), _spread(upper, n, "the upper bounds")
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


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


def _stacked(entries: list[tuple[Indices, ...]]) -> tuple[Indices, ...]:
    return tuple(np.concatenate(side) for side in zip(*entries, strict=True))


class _Joined(Problem):
    def __init__(
        self, objective: Part, parts: list[Part], callback: Function | None, ranges: tuple[Vector, ...]
    ) -> None:
        self._objective, self._parts, self._callback = objective, parts, callback
        self._starts = np.cumsum([0, *(part.size for part in parts)])
        self._has_rough_slopes = any(part.is_differenced for part in (objective, *parts))
        super().__init__(len(ranges[0]), self._starts[-1], None, *ranges)

    def objective(self, x: Vector) -> Vector:
        return vector_of(self._objective.values(x), 1, "the value of the objective")

    def gradient(self, x: Vector) -> Vector:
        return vector_of(self._objective.derivatives(x), len(x), "the gradient of the objective")

    def constraints(self, x: Vector) -> Vector:
        return np.concatenate([part.values(x) for part in self._parts])

    def jacobianstructure(self) -> tuple[Indices, ...]:
        pairs = zip((part.entries() for part in self._parts), self._starts, strict=False)
        return _stacked([(rows + start, cols) for (rows, cols), start in pairs])

    def jacobian(self, x: Vector) -> Vector:
        return np.concatenate([part.slopes(x) for part in self._parts])

    def intermediate(self, _: int, iteration: int, objective: float, *rest: float) -> bool:
        """As SciPy's methods do, it calls back after each step, and stops on StopIteration."""
        if not (self._callback and iteration and (iterate := self.get_current_iterate())):
            return True
        from scipy.optimize import OptimizeResult

        try:
            if _takes_a_result(self._callback):
                self._callback(intermediate_result=OptimizeResult(x=iterate["x"], fun=objective))
            else:
                self._callback(iterate["x"])
        except StopIteration:
            return False
        return True


class _WithHessian(_Joined):
    """Each part lists its own entries, and those that repeat add up."""

    def hessianstructure(self) -> tuple[Indices, ...]:
        return _stacked([part.hessian.entries for part in (self._objective, *self._parts) if part.hess])

    def hessian(self, x: Vector, y: Vector, objective_factor: float) -> Vector:
        weights = np.split(np.append(objective_factor, y), self._starts[:-1] + 1)
        pairs = zip((self._objective, *self._parts), weights, strict=True)
        return np.concatenate([part.hessian.values(part.hess(x.copy(), v)) for part, v in pairs if part.hess])
