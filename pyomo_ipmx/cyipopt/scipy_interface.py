"""`minimize_ipopt`, and the pieces from which programs build their own versions of it."""

from __future__ import annotations

from collections.abc import Mapping, MutableMapping
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from .joined import Joined, entries_of, limits_of, listed_constraints, region_of
from .minimize import minimize_ipopt
from .parts import Function, Part, constraint_of

if TYPE_CHECKING:
    from ..arrays import Indices, Vector

__all__ = [
    "SCIPY_INSTALLED",
    "IpoptProblemWrapper",
    "convert_to_bytes",
    "get_bounds",
    "get_constraint_bounds",
    "get_constraint_dimensions",
    "minimize_ipopt",
    "replace_option",
]

SCIPY_INSTALLED = find_spec("scipy") is not None


class IpoptProblemWrapper(Joined):
    """A `problem_obj` from SciPy's terms. It finds the sizes and the sparsity itself, so the last four are not used."""

    def __init__(
        self,
        fun: Function,
        args: Any = (),
        kwargs: Mapping[str, Any] | None = None,
        jac: Any = None,
        hess: Any = None,
        hessp: Any = None,
        constraints: Any = (),
        eps: Any = None,
        con_dims: Any = (),
        sparse_jacs: Any = (),
        jac_nnz_row: Any = (),
        jac_nnz_col: Any = (),
    ) -> None:
        super().__init__(fun, args, kwargs, jac, hess, hessp, constraints, eps)
        self.fun, self.jac, self.args, self.kwargs, self.nit = fun, jac, args, kwargs or {}, 0

    def evaluate_fun_with_grad(self, x: Vector) -> tuple[float, Vector]:
        return self.objective(x), self.gradient(x)

    def intermediate(self, alg_mod: int, iter_count: int, *rest: float) -> None:
        self.nit = iter_count


def _rows(constraints: Any, x0: Any) -> list[tuple[Part, Any, Any]]:
    return [
        constraint_of(given, f"constraint {k}", region_of(x0))
        for k, given in enumerate(listed_constraints(constraints))
    ]


def get_bounds(bounds: Any) -> tuple[list[Any] | None, list[Any] | None]:
    """The lower and the upper ones, from pairs."""
    return (None, None) if bounds is None else ([pair[0] for pair in bounds], [pair[1] for pair in bounds])


def get_constraint_dimensions(constraints: Any, x0: Any) -> Indices:
    return np.array([part.size for part, _, _ in _rows(constraints, x0)], int)


def get_constraint_bounds(constraints: Any, x0: Any, INF: float = 1e19) -> tuple[Vector, Vector]:  # noqa: N803
    lower, upper = limits_of(_rows(constraints, x0))
    return np.maximum(lower, -INF), np.minimum(upper, INF)


def _get_sparse_jacobian_structure(constraints: Any, x0: Any) -> tuple[list[bool], Indices, Indices]:
    """Private in cyipopt too, but its wrapper cannot be built without it."""
    parts = [part for part, _, _ in _rows(constraints, x0)]
    return [part.is_sparse for part in parts], *entries_of(parts)


def replace_option(options: MutableMapping[Any, Any], oldname: Any, newname: Any) -> None:
    if newname not in options and oldname in options:
        options[newname] = options.pop(oldname)


def convert_to_bytes(options: MutableMapping[Any, Any]) -> None:
    """The keys."""
    options.update({key.encode(): options.pop(key) for key in list(options) if isinstance(key, str)})
