"""Turns a row of the table into an attempt on this model."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._native import norm_1
from ..attempts.attempt import Plan
from ..attempts.feasibility import searched
from ..attempts.pace import Patience
from ..barrier.residuals import may_be_a_fit
from ..problem.model import cold_start
from ..ranks import anywhere, is_spread
from ..starts.guesses import inner_start, shaken_start, typical_start
from ..transforms.scaling import base_factors
from ..verdict.referee import Referee
from .settings import OWN_START, Settings, label_of
from .table import NAMED, WITHOUT_A_BARRIER, Cue, Row, Start, Units, auto_rows, class_of

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..attempts.session import Session
    from ..problem.model import Factors, Model, Solution
    from ..transforms.pipeline import Pipeline


class Stage:
    """One reduction of the model, with the units to solve it in and its referee."""

    def __init__(self, pipeline: Pipeline, session: Session) -> None:
        self.pipeline, self.model, self.kind = pipeline, pipeline.model, class_of(pipeline.model)
        factors = base_factors(pipeline.smooth, pipeline.units, session.options)
        self.units = factors and pipeline.reduction.factors(factors)
        self.referee = Referee(pipeline, session.options, session.workspace, partial(searched, session=session))

    def magnifies(self, factor: float) -> bool:
        return self.units is not None and anywhere(self.units.variables >= factor)

    def distance(self, x: Vector) -> float:
        """Of a point of the smooth model from feasibility, in units that are the same for all attempts."""
        model = self.pipeline.smooth
        c = model.functions.values(x)[1]
        return norm_1(np.fmax(np.fmax(model.c_lower - c, c - model.c_upper), 0.0) / self.pipeline.units.rows)


class Planner:
    """Knows which rows have been begun, and what all attempts share: the stages and the start."""

    def __init__(
        self, pipeline: Pipeline, session: Session, settings: Settings, start: Solution | None, reason: str
    ) -> None:
        self._settings = settings
        self._session, self._options, self._is_auto = session, session.options, session.options.method == "auto"
        self._first = Stage(pipeline, session)
        self._whole = self._first if pipeline.reduction.is_plain else None
        self.moved: Stage | None = None
        self._reason = reason or (Cue.BEGIN.value.format(self._first.kind) if self._is_auto else "as chosen")
        self._rows = list(auto_rows(pipeline.smooth) if self._is_auto else NAMED)
        if is_spread():
            self._rows = [row for row in self._rows if not row.needs_one_process]
        if self._options.hessian_approximation != "exact":
            self._rows = [row for row in self._rows if not row.needs_a_hessian]
        self._effects: set[object] = set()
        self._first_settings: dict[str, object] = {}
        self._start = start  # in the smooth model, where it is not the model's own
        self.best: Vector | None = None  # likewise, of the endings
        self.latest: Callable[[], Vector | None] | None = None  # of an attempt that still runs

    def widen(self, wider: Model) -> None:
        """For the attempts that begin from now on."""
        self.moved = Stage(self._first.pipeline.whole(wider), self._session)

    def has_row_for(self, cue: Cue) -> bool:
        return any(cue in row.cues for row in self._rows)

    def answer(self, cue: Cue) -> tuple[Row, Stage, Plan] | None:
        for row in tuple(self._rows):
            if cue not in row.cues:
                continue
            stage = self._stage(row)
            if stage.kind not in row.classes or not (row.least_factor is None or stage.magnifies(row.least_factor)):
                continue
            self._rows.remove(row)
            if Cue.MISFIT in row.cues and not may_be_a_fit(stage.model):
                continue
            if row.settings is None:
                row = row._replace(settings=self._first_settings)
            assert row.settings is not None
            if Cue.BEGIN in row.cues:
                self._first_settings = row.settings
            options, units = self._settings.of(row), self._units(row, stage)
            effect = stage, units and row.units is Units.BLIND, options.warm_start_init_point, self._way_of(row, stage)
            if effect not in self._effects or cue is Cue.LOWER_POINT:  # or it would repeat an earlier row
                self._effects.add(effect)
                reason = self._reason if cue is Cue.BEGIN else cue.value
                patience = None if row.is_patient else Patience()
                plan = Plan(
                    stage.model,
                    options,
                    units,
                    label_of(row, options),
                    reason,
                    patience,
                    stage.pipeline.reduction.full_x,
                    stage.pipeline.reduction.restore,
                )
                return row, stage, plan
        return None

    def repaired(self, stage: Stage, plan: Plan) -> Plan | None:
        """For a plan whose start is undefined. The first repair serves all later attempts."""
        from ..starts.domain import defined_start

        reduction, mend = stage.pipeline.reduction, partial(defined_start, units=plan.units, session=self._session)
        if (x := mend(reduction, reduction.mended_in_parts(plan.model.start.x, mend))) is None:
            return None
        if len(self._effects) == 1:
            self._start = stage.pipeline.smooth.start._replace(x=reduction.full_x(x))
        model = plan.model.replace(start=plan.model.start._replace(x=x))
        return plan._replace(model=model, reason=f"{plan.reason}, from a start moved into the functions' domain")

    def _way_of(self, row: Row, stage: Stage) -> object:
        """Without inequalities there is no barrier, and a given start needs no room."""
        settings, model = (row.settings or {}).items(), stage.pipeline.smooth
        if anywhere(model.c_lower < model.c_upper) or anywhere(np.isfinite(model.x_lower) | np.isfinite(model.x_upper)):
            return row.start, frozenset(settings)
        start = Start.GIVEN if row.start is Start.INSIDE and anywhere(stage.model.start.x) else row.start
        return start, frozenset(setting for setting in settings if setting[0] in WITHOUT_A_BARRIER)

    def _stage(self, row: Row) -> Stage:
        if self.moved:
            return self.moved
        if row.is_whole and not self._whole:
            self._whole = Stage(self._first.pipeline.whole(), self._session)
        return (row.is_whole and self._whole) or self._first

    def _units(self, row: Row, stage: Stage) -> Factors | None:
        if row.units is Units.USUAL or self._options.nlp_scaling_method != "gradient-based":
            return stage.units
        if row.units is Units.OWN or (row.units is Units.FOUND and stage.units):
            return stage.units if row.units is Units.FOUND else None
        factors = stage.pipeline.fitted_units(is_blind=row.units is Units.BLIND).factors
        return factors and stage.pipeline.reduction.factors(factors)

    def started(self, start: Start, stage: Stage, plan: Plan) -> Plan:
        model, options, reduction = stage.model, plan.options, stage.pipeline.reduction
        if self._start:
            model = model.replace(start=reduction.narrowed(self._start))
        if start is Start.SHAKEN:
            x = shaken_start(model, plan.units)
        elif start is Start.TYPICAL:
            x = typical_start(model, stage.pipeline.fitted_units(is_blind=True).variables[reduction.variables])
        elif start is Start.BEST and self.best is not None:
            x = self.best[reduction.variables]
        elif start is Start.LATEST and self.latest and (latest := self.latest()) is not None:
            x = latest[reduction.variables]
        elif start is Start.INSIDE and not (options.warm_start_init_point or OWN_START & options.given.keys()):
            x, options = inner_start(model, plan.units, options)
        else:
            return plan._replace(model=model)
        return plan._replace(model=model.replace(start=cold_start(x, model.m)), options=options)
