"""The sizes that a model's own data give its variables, rows and objective."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._native import OPS, LogSystem, Sparsity, dot, norm_inf
from ..problem.compiled import CompiledFunctions
from ..problem.inside import push_inside
from ..problem.model import Factors

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..problem.model import Model

# Sizes are handled as logarithms to base 2. A coefficient has the weight 1. A bound or an inequality's limit has less,
# since many stand for "none" or "just above 0"; a start is a guess, and counts as two of those.
_BOUND_WEIGHT, _START_WEIGHT = 0.3, 0.6
# A start, a limit or a constant may be tiny in any units: a rounding error, or what an earlier solve left of a 0.
_SMALL_SHARE = 0.3
_LEFTOVER = 1e-8  # a smaller start is no datum at all: solvers do not tell it from 0
_RESIDUE_BITS = 26  # half of a number's
_PRIOR = 1e-3  # for a size of 1. It decides only where the data do not, and stops a drift along a long recurrence
_OUTLIER = 2.0  # a datum that is off by more counts in proportion to its miss, not to the square
_ROBUST_ROUNDS = 4
_MOST_STEPS = 100
# A model is well scaled while its variables are within about 60 of 1, in the mean square, its rows within 500 and its
# objective within 8,000. Within those, scaling gains nothing on the test sets, and changes the path.
_VARIABLE_RANGE, _ROW_RANGE, _OBJECTIVE_RANGE = 6.0, 9.0, 13.0
_DOUBTFUL = 4.0  # a first estimate that is this far off is worth the full fit
_EQUILIBRATED = 2.0  # within a factor of 4, in the mean square: chance does not give that in arbitrary units
_LARGEST_TERM = 3.0  # that a scaled function may have
_OBJECTIVE_TERM = 8.0  # its scaled size, as a factor, at which it outweighs the first barrier terms
_EXP = np.array([OPS.index("Exp")])
_LARGEST = 300.0  # keeps every size, and the product of three, within floating point


class Units(NamedTuple):
    """Typical sizes. They change with the units just as the quantities do, so a ratio to them does not."""

    variables: Vector
    rows: Vector  # of a row's terms
    objective: float  # of its terms, a constant aside
    objective_terms: Vector  # for each variable, the least of those that hold it; at most `objective`
    factors: Factors | None  # which bring the sizes to 1, if the model is badly scaled
    is_fitted: bool  # or else the variables' sizes were taken to be 1


def units_of(model: Model, always: bool = False) -> Units:
    """With `always`, there are factors even for a well-scaled model."""
    system, n = _system_of(model), model.n
    mean, target = _settled(system)
    # One pass over the data suffices for a well-scaled model, whose units need not be known exactly.
    has_far_functions = _has_far_functions(target, n)
    # A far objective may be the only sign of far variables, unless their starts or bounds are all near 1.
    is_objective_alone = has_far_functions and not (
        _is_far(target[n:-1], _ROW_RANGE) or _is_far(_nearest(model), _EQUILIBRATED)
    )
    # The functions have taken up about half of each variable's miss. If the starts and bounds are within range, no
    # fit could call for scaling.
    is_doubtful = has_far_functions or (
        _is_far(_misfits(model, 2 * system.pulls(4 * _VARIABLE_RANGE)), _DOUBTFUL)
        and _is_far(_nearest(model), _VARIABLE_RANGE)
    )
    is_suspect = is_doubtful and not _is_equilibrated(model)
    if is_fitted := always or (is_suspect and not is_objective_alone):
        system.fit(_MOST_STEPS, np.inf, _SMALL_SHARE, _PRIOR)
        for _ in range(_ROBUST_ROUNDS):
            system.fit(_MOST_STEPS, _OUTLIER, _SMALL_SHARE, _PRIOR)
        mean, target = _settled(system)
    sizes, factors = _power(mean), None
    if always or (is_suspect and (has_far_functions or _is_far(_misfits(model, target[:n]), _VARIABLE_RANGE))):
        exact = _power(-np.round(target))  # powers of 2 cause no rounding
        factors = Factors(float(exact[-1]) * _OBJECTIVE_TERM, exact[:n], exact[n:-1])
    elif target[-1] < -_OBJECTIVE_RANGE:  # each term of an integral must still outweigh its variable's barrier
        factors = Factors(float(_power(-np.round(target[-1:]) - _LARGEST_TERM)[0]), np.ones(n), np.ones(model.m))
    terms = np.minimum(_power(system.smallest_objective_terms()), sizes[-1])
    return Units(sizes[:n], sizes[n:-1], float(sizes[-1]), terms, factors, is_fitted)


def fitted_units(model: Model, is_blind: bool = False) -> Units:
    """However well scaled the model looks. If `is_blind`, the start values have no say."""
    return units_of(model.replace(start=model.start._replace(x=np.zeros(model.n))) if is_blind else model, always=True)


def _settled(system: LogSystem) -> tuple[Vector, Vector]:
    """Each function's mean term; and the size to scale it by, which leaves no term so large that it drowns the rest."""
    system.settle(True)
    largest = system.logarithms()
    system.settle(False)
    mean = system.logarithms()
    return mean, np.maximum(mean, largest - _LARGEST_TERM)


def _power(logarithms: Vector) -> Vector:
    return np.exp2(np.minimum(np.maximum(logarithms, -_LARGEST), _LARGEST))


def _is_far(logarithms: Vector, limit: float) -> bool:
    return dot(logarithms, logarithms) > len(logarithms) * limit**2


def _has_far_functions(target: Vector, n: int) -> bool:
    """An objective's terms may be small because there are as many as variables, as in an integral."""
    return (
        _is_far(target[n:-1], _ROW_RANGE)
        or not -_OBJECTIVE_RANGE - np.log2(max(n, 1)) <= target[-1] <= _OBJECTIVE_RANGE
    )


def _misfits(model: Model, asked: Vector) -> Vector:
    """How far each variable seems from 1. A start or a bound near 1 settles that, whatever a mesh width suggests."""
    return np.minimum(abs(asked), _nearest(model)) if _is_far(asked, _DOUBTFUL) else asked


def _nearest(model: Model) -> Vector:
    """How near to 1 each variable's start or one of its bounds is."""
    return abs(np.log2(abs(np.array((model.start.x, model.x_lower, model.x_upper))))).min(axis=0)


def _is_equilibrated(model: Model) -> bool:
    """Whether the start speaks for the model's own units, against terms that are small because others cancel.

    Then each variable leads in some function, no function is flat, and the start and its first step are of size 1.
    """
    x, pattern = model.first_x, model.functions.jacobian_pattern
    (f, c), (gradient, jacobian) = model.functions.values(x), model.functions.derivatives(x)
    slopes = np.append(pattern.row_maxima(jacobian), norm_inf(gradient))
    leads = np.nan_to_num(abs(gradient) / slopes[-1])
    np.fmax.at(leads, pattern.cols(), abs(jacobian) / slopes[pattern.rows()])
    steps = np.append(abs(c - np.clip(c, model.c_lower, model.c_upper)), abs(f)) / slopes
    sizes = np.concatenate((abs(x), np.maximum(steps, 1.0) if x.any() else steps))
    return int(np.count_nonzero(leads)) > model.n / 2 and not any(
        _is_far(np.log2(v[v > 0]), _EQUILIBRATED) for v in (leads, np.minimum(slopes, 1.0), sizes[sizes < np.inf])
    )


def _system_of(model: Model) -> LogSystem:
    functions, lower, upper = model.functions, model.x_lower, model.x_upper
    x = model.first_x
    if isinstance(functions, CompiledFunctions) and not functions.imported:
        graph, parameters = functions.graph, functions.parameters
        values = graph.node_values(x, parameters) if graph.has_any(_EXP) else np.zeros(0)
        system = LogSystem(graph, functions.objective, parameters, np.where(lower == upper, lower, np.nan), values)
    else:
        system = _linearised(model, x)
    farther = np.maximum(abs(lower), abs(upper))
    system.anchor(0, model.start.x * (abs(model.start.x) > _LEFTOVER), _START_WEIGHT, False)
    system.anchor(0, np.minimum(abs(lower), abs(upper)), _BOUND_WEIGHT, False)
    system.anchor(0, farther, _BOUND_WEIGHT, True)
    is_equation, c_lower = model.c_lower == model.c_upper, _without_residues(model.c_lower)
    system.anchor(model.n, np.where(is_equation, c_lower, 0.0), 1.0, False)
    for limit in () if np.count_nonzero(is_equation) == model.m else (c_lower, _without_residues(model.c_upper)):
        system.anchor(model.n, np.where(is_equation, 0.0, limit), _BOUND_WEIGHT, False)
    return system


def _without_residues(limits: Vector) -> Vector:
    """What is left when constants cancel is tiny and has few bits, unlike a physical constant of that size."""
    if not np.count_nonzero(limits[abs(limits) < _LEFTOVER]):
        return limits
    return np.where((abs(limits) < _LEFTOVER) & (np.frexp(limits)[0] * 2.0**_RESIDUE_BITS % 1 == 0), 0.0, limits)


def _linearised(model: Model, x: Vector) -> LogSystem:
    """Of a user's own functions, only the derivatives at the start are known."""
    gradient, jacobian = model.functions.derivatives(x)
    if not np.isfinite(gradient.sum() + jacobian.sum()):
        gradient, jacobian = model.functions.derivatives(push_inside(x, model.x_lower, model.x_upper, 0.01, 0.01))
    rows = model.functions.jacobian_pattern
    starts = np.append(rows.starts(), [rows.nnz + model.n])
    return LogSystem(
        Sparsity(starts, np.append(rows.cols(), np.arange(model.n)), model.n), np.append(jacobian, gradient)
    )
