"""Every attempt that a solve may make. On each cue, the scheduler begins the first row that answers it."""

from __future__ import annotations

from enum import Enum, auto
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._native import total
from ..options import Options
from ..problem.model import AFFINE, QUADRATIC
from ..ranks import anywhere, count
from ..verdict.lead import Aim

if TYPE_CHECKING:
    from ..problem.model import Model


class Cue(Enum):
    """The values are the log's words."""

    BEGIN = "for {}"
    BAD_PATH = "beside an attempt that gains little"
    SLOW_END = "beside an attempt that is slow to end"
    STRAIN = "beside a slow attempt with large multipliers"
    EXPLOSION = "since the multipliers explode"
    RESTORATION = "beside an attempt that needs restoration"
    FROZEN = "since the violation does not move"
    CONFLICT = "since the rows seem to conflict"
    FAILURE = "after a failure"
    INFEASIBILITY = "after a doubtful infeasibility"
    CONVEX_CONFLICT = "after a conflict of rows that seem convex"
    CONTRADICTION = "with data moved that conflict slightly"
    LOWER_POINT = "since a better feasible point has been passed"
    PLATEAU = "since a variable has run to where it has no effect"
    MISFIT = "since the residuals of a fit follow a pattern"
    DOUBT = "as a second opinion on a doubtful optimum"


class Start(Enum):
    GIVEN = auto()
    INSIDE = auto()  # where none is given, well inside the bounds
    SHAKEN = auto()
    TYPICAL = auto()  # of the sizes that the other data suggest
    BEST = auto()  # of the endings so far
    LATEST = auto()  # of the attempt that it begins beside


class Units(Enum):
    USUAL = auto()  # those that the data suggest, if the model is badly scaled
    OWN = auto()
    FOUND = auto()  # those that the data suggest, in any case
    BLIND = auto()  # the same, without regard to the start


LP, QP, BOUNDS = "a linear program", "a quadratic program", "a model with only bounds"
SYSTEM, GENERAL = "a system of equations", "a general model"
_WITH_ROWS = LP, QP, SYSTEM, GENERAL


def class_of(model: Model) -> str:
    if not model.has_nonlinear_rows and model.objective_degree <= QUADRATIC:
        return LP if model.objective_degree == AFFINE else QP
    if not count(model.c_lower):
        return BOUNDS
    # More equations than variables, with an objective, are most likely dependent and leave it something to choose.
    surplus = total(np.count_nonzero(model.c_lower == model.c_upper)) - model.whole_n
    if surplus > 0 and (model.objective_degree > AFFINE or anywhere(model.functions.derivatives(model.idle_x)[0])):
        return GENERAL
    return SYSTEM if surplus >= 0 else GENERAL


class Row(NamedTuple):
    """`settings` are option values, which yield to the user's own. None stands for those of the first attempt."""

    label: str
    cues: tuple[Cue, ...]
    settings: dict[str, Any] | None
    classes: tuple[str, ...] = (*_WITH_ROWS, BOUNDS)
    start: Start = Start.GIVEN
    units: Units = Units.USUAL
    is_whole: bool = True  # or else presolved
    is_patient: bool = False  # then it is never found to have stalled
    is_aside: bool = False  # then it is not logged or counted
    is_urgent: bool = False  # then the others wait for it
    least_factor: float | None = None  # then only if units were found, and multiply some variable by so much
    alone: int = 0  # iterations of the solve before any other may begin beside it

    @property
    def needs_a_hessian(self) -> bool:
        """To make sense, or to differ from the others."""
        return self.settings in (_FULL_STEPS, _FIT) or (self.settings is _SECANT and Cue.BEGIN not in self.cues)

    @property
    def needs_one_process(self) -> bool:
        return any(self.settings is settings for settings in (_TRUST, _SECANT, _FIT))


PUSHES = "bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"
_ADAPTIVE = {"mu_strategy": "adaptive"}
_CORRECTED = {**_ADAPTIVE, "corrector_type": "affine", "centrality_correctors": 2, "alpha_for_y": "min-dual-infeas"}
_MEHROTRA = {**_CORRECTED, "mu_oracle": "probing", "centrality_correctors": 4}
_GUARDED = {**_CORRECTED, "adaptive_mu_safeguard_factor": 0.01, "stabilize_steps": True}
_FIT = {**_ADAPTIVE, "follows_residuals": True}
_ROOMY = {"init_strategy": "roomy"}
_FULL_STEPS = {"accept_every_trial_step": True, "mu_init": 1e-6}
_SECANT = {"hessian_approximation": "limited-memory"}
_TO_THE_END = {"required_infeasibility_reduction": 0.0}
_AUGMENTED, _LEAST = {"method": "augmented-lagrangian", **_ROOMY}, {"method": "least-violation"}
_TRUST = {"method": "trust-region"}
WITHOUT_A_BARRIER = {
    "method",
    "accept_every_trial_step",
    "follows_residuals",
    *_SECANT,
    *_TO_THE_END,
}  # the settings that still matter
_SETBACK = Cue.FAILURE, Cue.INFEASIBILITY
_RIVAL = Cue.BAD_PATH, *_SETBACK
_LAST, _LATE = (Cue.FAILURE,), (Cue.SLOW_END, Cue.FAILURE)
_STATIC = "line search with the static mu rule"


def _first(label: str, settings: dict[str, Any], kind: str, start: Start = Start.GIVEN) -> Row:
    return Row(label, (Cue.BEGIN,), settings, (kind,), start, is_whole=False)


def _witness(label: str, settings: dict[str, Any], start: Start, units: Units = Units.USUAL) -> Row:
    return Row(label, (Cue.INFEASIBILITY,), settings, _WITH_ROWS, start, units, is_whole=False, is_urgent=True)


AUTO = (
    _first("predictor-corrector steps from Mehrotra's start", _MEHROTRA | {"init_strategy": "mehrotra"}, LP),
    _first("predictor-corrector steps", _MEHROTRA | {"init_strategy": "convex"}, QP),
    _first("line search with adaptive mu", _ADAPTIVE, BOUNDS),
    _first(f"{_STATIC}, restoring to the end", _TO_THE_END, SYSTEM),
    _first("line search with adaptive mu and a corrector", _GUARDED | _ROOMY, GENERAL, Start.INSIDE),
    Row("the same on the whole model", (Cue.CONTRADICTION,), None, start=Start.INSIDE),
    Row(f"{_STATIC}, from there", (Cue.LOWER_POINT,), {"mu_init": 1e-4}, start=Start.BEST),
    Row("line search on the sum of squares", (Cue.MISFIT, Cue.PLATEAU), _FIT, (GENERAL,), is_whole=False),
    Row(f"{_STATIC}, with it back at its start", (Cue.PLATEAU,), {}, start=Start.BEST),
    Row(_STATIC, (Cue.PLATEAU,), {}),
    Row(f"{_STATIC}, in the model's own units", (Cue.PLATEAU,), {}, units=Units.OWN),
    Row("trust region", (Cue.INFEASIBILITY,), _TRUST, (SYSTEM,), is_urgent=True),
    _witness("augmented Lagrangian", _AUGMENTED, Start.INSIDE)._replace(cues=(Cue.INFEASIBILITY, Cue.CONFLICT)),
    _witness(f"{_STATIC}, in the model's own units", {}, Start.GIVEN, Units.OWN)._replace(
        classes=(GENERAL,), least_factor=0.0
    ),
    _witness("augmented Lagrangian from typical values", _AUGMENTED, Start.TYPICAL),
    _witness("line search from typical values", _GUARDED | _ROOMY, Start.TYPICAL, Units.BLIND),
    _witness("augmented Lagrangian from a shaken start", _AUGMENTED, Start.SHAKEN),
    Row("augmented Lagrangian", (Cue.CONTRADICTION,), _AUGMENTED, start=Start.INSIDE),
    Row("full Newton steps", (Cue.SLOW_END,), _FULL_STEPS, (BOUNDS,), Start.LATEST),
    Row("full Newton steps from the best point", _LAST, _FULL_STEPS, (BOUNDS,), Start.BEST),
    Row("quasi-Newton steps", _LATE, _SECANT, (BOUNDS,)),
    # In the model's own units, the push from the bounds would lose the start of a variable that is so small.
    Row(_STATIC, (Cue.BAD_PATH,), {}, (GENERAL,), is_whole=False, least_factor=1 / Options.bound_push),
    # Models are often tuned until just this converges.
    Row(
        f"{_STATIC}, in the model's own units",
        (Cue.RESTORATION, *_RIVAL),
        _TO_THE_END,
        (SYSTEM,),
        units=Units.OWN,
        is_whole=False,
    ),
    Row(f"{_STATIC}, in the model's own units", _RIVAL, {}, (GENERAL,), units=Units.OWN, is_whole=False),
    Row(
        "augmented Lagrangian",
        (Cue.EXPLOSION, Cue.STRAIN, *_SETBACK),
        _AUGMENTED,
        (GENERAL,),
        Start.INSIDE,
        is_whole=False,
    ),
    Row(f"{_STATIC}, on the model as written", _RIVAL, _TO_THE_END, (SYSTEM,), units=Units.OWN),
    Row(f"{_STATIC}, on the model as written", _RIVAL, {}, (LP, QP, GENERAL), units=Units.OWN),
    Row(_STATIC, (Cue.DOUBT, *_SETBACK), {}),
    Row("augmented Lagrangian", (Cue.STRAIN, *_SETBACK), _AUGMENTED, (SYSTEM,), Start.INSIDE, is_whole=False),
    Row(
        "line search from a shaken start",
        (Cue.FROZEN, *_SETBACK),
        _GUARDED | {"bound_push": 0.1, "bound_frac": 0.1},
        start=Start.SHAKEN,
    ),
    Row("line search with adaptive mu, in the units found", _SETBACK, _CORRECTED, _WITH_ROWS, units=Units.FOUND),
    Row("line search with adaptive mu, in the model's own units", _SETBACK, _CORRECTED, units=Units.OWN),
    Row("line search from typical values", _LAST, _GUARDED | _ROOMY, _WITH_ROWS, Start.TYPICAL, Units.BLIND),
    Row("trust region", _LAST, _TRUST),
)

# Calls are dear. Where the violation seems to have one minimum, the cheapest witness can settle the matter alone.
_FROM_AFAR = _witness("least violation from typical values", _LEAST, Start.TYPICAL, Units.OWN)._replace(
    cues=(Cue.CONVEX_CONFLICT,)
)

# A model that comes as callbacks shows neither its class nor its units, and its program was written for the path that
# the classical method takes. So that goes first, under the user's rule for mu, and alone for as long as most such
# solves take. The bolder attempt is its rival.
CLASSICAL_FIRST = (
    Row("line search, in the model's own units", (Cue.BEGIN,), {}, units=Units.OWN, is_whole=False, alone=100),
    _FROM_AFAR,
    *(row._replace(cues=(Cue.RESTORATION, *_RIVAL)) if Cue.BEGIN in row.cues else row for row in AUTO),
)


def _witness_by_secants(row: Row) -> Row:
    """Or else no witness."""
    if row.is_urgent and row.settings is not None:
        return row._replace(settings=row.settings | _SECANT)
    return row._replace(cues=tuple(cue for cue in row.cues if cue is not Cue.INFEASIBILITY))


# Where a Hessian takes a gradient for each variable, Newton's method is only the rival.
SECANT_FIRST = (
    CLASSICAL_FIRST[0]._replace(label="quasi-Newton steps, in the model's own units", settings=_SECANT),
    _FROM_AFAR._replace(settings=_LEAST | _SECANT),
    *map(_witness_by_secants, CLASSICAL_FIRST[2:]),
)


def auto_rows(model: Model) -> tuple[Row, ...]:
    if model.has_costly_hessian:
        return SECANT_FIRST
    return CLASSICAL_FIRST if model.is_classical else AUTO


# A method that the user names is never exchanged. So its local infeasibility gets its second opinions on the side.
NAMED = (
    Row("", (Cue.BEGIN,), {}, is_whole=False, is_patient=True),
    Row("", (*_SETBACK, Cue.CONTRADICTION), None, is_patient=True),
    Row("", (Cue.INFEASIBILITY,), _LEAST, start=Start.SHAKEN, is_aside=True),
    Row("", (Cue.INFEASIBILITY,), _LEAST, start=Start.TYPICAL, units=Units.BLIND, is_aside=True),
    Row("", (Cue.INFEASIBILITY,), _LEAST, units=Units.OWN, is_aside=True),
)


class FollowUp(NamedTuple):
    """An attempt that goes on from another's ending, where the referee has a lead. See `Patience` for the last two."""

    most: int  # in a row
    share: float  # of `max_iter`, for each
    window: int
    windows: int


# The new scaling may ask for more than rounding allows. Then the method gets nowhere, and the referee decides.
FOLLOW_UPS = {
    Aim.REJECTED: FollowUp(5, 0.1, 16, 2),  # one rescaling mends at most about eight digits, the method's tolerance
    Aim.REFUTED: FollowUp(5, 0.1, 16, 6),
    Aim.POLISH: FollowUp(2, 0.0, 4, 1),
    Aim.DESCEND: FollowUp(20, 0.1, 16, 6),  # a model can have many saddles in a row
}
