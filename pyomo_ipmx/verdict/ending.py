"""Where an attempt ended, and what is known of it."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..problem.model import Solution

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..problem.model import Model
    from ..result import Diagnosis, Errors, Evidence
    from ..status import Status
    from .intervals import Chain
    from .second_order import SecondOrder


class Ending(NamedTuple):
    """The objective is the minimised one. The violation is in the units that the attempt worked in."""

    status: Status
    solution: Solution
    objective: float = np.nan
    violation: float = np.inf
    errors: tuple[float, Errors, Errors] | None = None  # for the log, as in `Result`
    best_feasible: Ending | None = None
    first_feasible: Vector | None = None
    second_order: SecondOrder | None = None  # until the referee has ruled
    evidence: Evidence | None = None  # for a confirmed status
    restored: Solution | None = None  # a confirmed optimum in the smooth model, with the multipliers to return
    is_certain: bool = False  # whether a proof of infeasibility holds everywhere, and not just near the point
    is_pinched: bool = False  # whether a confirmed optimum is held by multipliers that dwarf the objective
    chain: Chain | None = None  # in the smooth model, if intervals have proven infeasibility
    objection: Diagnosis | None = None  # to the status that was proposed


def ending_before_any_step(status: Status, x: Vector, model: Model) -> Ending:
    zeros = np.zeros(model.n)
    return Ending(status, Solution(np.clip(x, model.x_lower, model.x_upper), np.zeros(model.m), zeros, zeros))
