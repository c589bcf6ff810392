"""A model as every front end hands it over."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from .._native import clipped, range_violation, total
from ..arrays import ZEROS
from ..errors import ModelError
from ..ranks import anywhere
from ..text import printable
from .inside import off_the_bounds

if TYPE_CHECKING:
    from .._native import Sparsity
    from ..arrays import Indices, Mask, Vector
    from ..result import Result
    from .roughness import Roughness

AFFINE, QUADRATIC, GENERAL = 0, 1, 2
CONVEX, CONCAVE = 1, 2
_HAIR = 1e-12  # a distance from a bound that no test can tell from none


class Functions(Protocol):
    """The objective to minimise and the rows, on fixed patterns. What is undefined is NaN or infinite."""

    @property
    def jacobian_pattern(self) -> Sparsity: ...

    @property
    def hessian_pattern(self) -> Sparsity:
        """The lower triangle."""

    def values(self, x: Vector, /) -> tuple[float, Vector]:
        """The objective and the rows."""

    def derivatives(self, x: Vector, /) -> tuple[Vector, Vector]:
        """The objective's gradient and the Jacobian's values."""

    def hessian(self, x: Vector, y: Vector, objective_factor: float, /) -> Vector:
        """The values of the Hessian of `objective_factor * f + y'c`."""


class Solution(NamedTuple):
    """A point with multipliers: at a minimum, grad f + J'y - z_lower + z_upper = 0 with both z >= 0."""

    x: Vector
    y: Vector
    z_lower: Vector
    z_upper: Vector


class Factors(NamedTuple):
    """What the objective, each variable and each row are multiplied by."""

    objective: float
    variables: Vector
    rows: Vector

    @staticmethod
    def checked(objective: float, variables: Vector, rows: Vector) -> Factors:
        """From a user's values, of which those that cannot be factors stand for 1."""
        variables, rows = (np.where((v > 0) & (v < np.inf), v, 1.0) for v in (variables, rows))
        return Factors(abs(float(objective)) if 0 < abs(objective) < np.inf else 1.0, variables, rows)


class Names(NamedTuple):
    """Names are looked up by index, and only when a message needs them."""

    variable: Callable[[int], str] = "x[{}]".format
    row: Callable[[int], str] = "c[{}]".format
    objective: Callable[[], str] = lambda: "the objective"
    expression: Callable[[int], str] = lambda k: ""  # of a defined variable, if it has one
    # The fixed variables, with their values, that a front end has folded into these rows. Only messages use them.
    fixed_in: Callable[[list[int]], list[tuple[str, float]]] = lambda rows: []


class SpecialSet(NamedTuple):
    """The members that are not 0 must lie within `width` neighbouring places. The places rise."""

    width: int
    columns: tuple[int, ...]
    places: tuple[int, ...]
    taken: tuple[int, ...] = ()  # the places of members that are constants, and not 0


class Model:
    """min f(x) subject to c_lower <= c(x) <= c_upper and x_lower <= x <= x_upper."""

    # For one rank's part of a model: the variables that others use too, and how many of them are theirs.
    shared: Indices = np.zeros(0, int)
    n_copies = 0
    is_classical = False  # whether its first attempt is the classical method
    has_costly_hessian = False  # then its first attempt does without
    guarded: Mask | None = None  # the variables that reach a user's own functions, which may fail on a bound
    roughness: Roughness | None = None  # if any slopes are differences
    is_convex = False  # whether that is known, within the bounds
    enclosure: tuple[Vector, Vector] | None = None  # of all points that matter, where the bounds only come close to it
    special_sets: tuple[SpecialSet, ...] = ()
    priorities: Vector | None = None  # by variable. Those with the highest are branched on first
    directions: Vector | None = None  # likewise. Positive to try the upper branch first, and negative for the lower
    held: Vector | None = None  # 1 for each variable that stays at its start, since the functions have no slope in it

    def __init__(
        self,
        functions: Functions,
        start: Solution,
        x_bounds: tuple[Vector, Vector],
        c_bounds: tuple[Vector, Vector],
    ) -> None:
        self.functions = functions
        self.start = start
        self.x_lower, self.x_upper = x_bounds
        self.c_lower, self.c_upper = c_bounds
        self.sense = 1  # -1 if f is the negative of an objective that the user maximises
        self.names = Names()
        self.integers: Indices = np.zeros(0, int)
        self.complementarity: list[tuple[int, int]] = []  # a row, and the variable that it complements
        self.has_hessian = True
        self.warnings: tuple[str, ...] = ()
        self.user_scaling: Factors | None = None
        self.is_always_scaled = False  # by those factors, whatever the options say
        self.row_degrees: Indices = np.full(self.m, GENERAL)
        self.objective_degree = GENERAL

    @property
    def n(self) -> int:
        return len(self.x_lower)

    @property
    def m(self) -> int:
        return len(self.c_lower)

    @property
    def ranges(self) -> tuple[Vector, Vector, Vector, Vector]:
        return self.x_lower, self.x_upper, self.c_lower, self.c_upper

    @property
    def first_x(self) -> Vector:
        """The start, within the bounds."""
        return self.inside(self.start.x, 0.01)

    def inside(self, x: Vector, push: float = _HAIR) -> Vector:
        """The nearest point at which the functions may be called."""
        x = clipped(x, self.x_lower, self.x_upper)
        if self.guarded is None:
            return x
        return np.where(self.guarded, off_the_bounds(x, self.x_lower, self.x_upper, push), x)

    @property
    def idle_x(self) -> Vector:
        """What a solve returns that has taken no step."""
        return self.start.x if self.guarded is None else np.where(self.guarded, self.first_x, self.start.x)

    @property
    def whole_n(self) -> float:
        """On all ranks."""
        return total(self.n - self.n_copies)

    @property
    def has_nonlinear_rows(self) -> bool:
        return anywhere(self.row_degrees)

    @property
    def judged_scales(self) -> Vector | float:
        """The factors of the rows as the user's absolute tolerances judge them."""
        return self.user_scaling.rows if self.user_scaling and self.is_always_scaled else 1.0

    def violation(self, c: Vector) -> float:
        """The largest miss of rows with these values, in the model's own units."""
        return range_violation(c, self.c_lower, self.c_upper, ZEROS)[0]

    def convex_rows(self, y: Vector) -> Mask:
        """Those that are sure to be convex within the bounds, once multiplied by y."""
        is_convex = (self.row_degrees == AFFINE) | (y == 0)
        if is_convex.all() or not (curvatures := getattr(self.functions, "curvatures", None)):
            return is_convex
        return is_convex | (curvatures(self.x_lower, self.x_upper) & np.where(y > 0, CONVEX, CONCAVE) > 0)

    def with_rows(self, is_kept: Mask) -> Model:
        """The other rows lose their limits."""
        return self.replace(
            c_lower=np.where(is_kept, self.c_lower, -np.inf), c_upper=np.where(is_kept, self.c_upper, np.inf)
        )

    def replace(self, **changes: Any) -> Model:
        changed = object.__new__(type(self))
        changed.__dict__ = self.__dict__ | changes
        return changed


def constant_rows(model: Model) -> Indices:
    return model.functions.jacobian_pattern.constant_rows(model.x_lower, model.x_upper)


def cold_start(x: Vector, m: int) -> Solution:
    """A start that knows no multipliers. NaN marks a bound multiplier as not given."""
    unknown = x * np.nan
    return Solution(x, np.zeros(m), unknown, unknown)


def chosen_objective(objno: int, count: int) -> int:
    """`objno` counts from 1, and 0 means none. The index counts from 0, and -1 means none."""
    if objno > max(count, 1):
        raise ModelError(f"objno is {objno}, but the model has {count} objective(s)")
    return min(objno, count) - 1


def several_objectives(count: int, names: Names) -> tuple[str, ...]:
    """The warning, if one is due."""
    if count < 2:
        return ()
    return (
        f"The model has {count} objectives. {printable(names.objective())} is used; the option objno picks another.",
    )


def as_solved(model: Model, result: Result) -> Model:
    """The continuous model of which the result is an optimum."""
    return model.replace(x_lower=result._fixed[0], x_upper=result._fixed[1]) if result._fixed else model


def solution_of(result: Result, sense: int) -> Solution:
    """A result as a start."""
    x, y, z_lower, z_upper = result.x.copy(), result.duals, result.z_lower, result.z_upper
    return Solution(x, -y, +z_lower, -z_upper) if sense > 0 else Solution(x, +y, -z_lower, +z_upper)
