"""A warm re-solve in the units, the scaling and the factorization's order of the one before.

It saves the set-up, and never costs the answer: unless the referee confirms its ending, a whole solve follows.
A fixed variable stays in the matrix, with no slopes and a 1 on the diagonal, so that the pattern is kept.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._native import kinds_of_ranges, largest_change
from ..attempts.attempt import Parts, Plan, with_methods_defaults
from ..attempts.feasibility import searched
from ..attempts.pace import TURN, Pace, Patience
from ..driver.follow_up import settled
from ..driver.scheduler import conclusion
from ..driver.settings import label_of
from ..driver.table import AUTO, Cue, class_of
from ..ipm.iterate import finished
from ..problem.compiled import CompiledFunctions
from ..problem.model import constant_rows
from ..status import Status
from ..transforms.masking import MaskedFunctions, Masking
from ..transforms.pipeline import Pipeline
from ..transforms.scaling import base_factors
from ..transforms.screening import contradiction
from ..units.fit import units_of
from ..verdict.ending import is_lower
from ..verdict.referee import Referee

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..attempts.session import Session
    from ..driver.settings import Settings
    from ..problem.model import Model
    from ..units.fit import Units
    from ..verdict.ending import Ending

# The units are found only to about a factor of 10, and each of the referee's tests has a factor of 100 to spare.
_MOST_CHANGE = 100.0
_PATIENCE = Patience(TURN, 2, 10 * TURN)  # as long as the scheduler waits before it begins a rival
_MOST_FAILURES = 6
_REASON = "as the last solve was set up"


def _data(model: Model) -> tuple[Vector, ...]:
    assert isinstance(model.functions, CompiledFunctions)
    return model.functions.parameters, model.x_lower, model.x_upper, model.c_lower, model.c_upper


class WarmSetUp:
    """For one model's functions, under one set of options."""

    def __init__(self, model: Model, settings: Settings) -> None:
        kind = class_of(model)
        row = next(row for row in AUTO if Cue.BEGIN in row.cues and kind in row.classes)
        self._options = with_methods_defaults(settings.of(row))
        self._label, self._parts = label_of(row, self._options), Parts()
        self._masked: MaskedFunctions | None = None
        self._units: Units | None = None
        self._failures = self._rest = 0

    def update(self, model: Model) -> None:
        """The units and the scaling last until some datum has changed its size."""
        if self._units and largest_change(self._data, _data(model)) > _MOST_CHANGE:
            self._units = self._parts.scaling = None

    def solve(self, model: Model, session: Session) -> tuple[Pipeline, Ending] | None:
        """None if a whole solve must follow. The more often that happens in a row, the longer this rests."""
        if self._rest:
            self._rest -= 1
            return None
        if not (pipeline := self._pipeline(model, session)):
            return None
        ending, pace = self._attempted(pipeline, session)
        if _stands(ending, pace):
            self._failures, ending = 0, ending.lifted(pipeline)
            return pipeline, conclusion([ending]) if ending.status.is_limit else ending
        self._rest, self._failures = 2**self._failures - 1, min(self._failures + 1, _MOST_FAILURES)
        self._units = self._parts.scaling = None
        return None

    def _pipeline(self, model: Model, session: Session) -> Pipeline | None:
        if not self._units:
            # Once the data have changed they are no longer a fit, so the referee may find them anew.
            self._units, self._data = units_of(model)._replace(is_fitted=False), tuple(map(np.copy, _data(model)))
        pipeline = Pipeline(model, session.options, session.limits.poll, False, self._units)
        model, constant = pipeline.smooth, constant_rows(model)
        n_fixed, n_crossed, _ = kinds_of_ranges(model.x_lower, model.x_upper)
        if n_crossed or kinds_of_ranges(model.c_lower, model.c_upper)[1]:
            return None
        if len(constant) and contradiction(model, model.first_x):
            return None
        if n_fixed and not self._masked:
            self._masked, self._parts.scaling = MaskedFunctions(model.functions), None
        return pipeline.reduced(Masking(model, constant, self._masked))

    def _attempted(self, pipeline: Pipeline, session: Session) -> tuple[Ending, Pace]:
        reduction, pace = pipeline.reduction, Pace()
        units = base_factors(pipeline.smooth, pipeline.units, session.options)
        plan = Plan(
            reduction.model,
            self._options,
            units,
            self._label,
            _REASON,
            _PATIENCE,
            reduction.full_x,
            reduction.restore,
            pace,
            self._parts,
        )
        referee = Referee(pipeline, session.options, session.workspace, partial(searched, session=session))
        return finished(settled(plan, session, referee)), pace


def _stands(ending: Ending, pace: Pace) -> bool:
    """Whether the scheduler would have had nothing more to try."""
    if ending.status is Status.OPTIMAL:
        return not (ending.doubt or (pace.best and is_lower(pace.best[0], ending, ending.noticeable)))
    return ending.status.is_limit or (ending.is_certain and not ending.best_feasible)
