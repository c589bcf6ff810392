"""Where an attempt ended, and what is known of it."""

from __future__ import annotations

from enum import Enum, auto
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..problem.model import Solution
from ..status import Status

if TYPE_CHECKING:
    from ..arrays import Vector
    from ..problem.model import Model
    from ..result import Confirmation, Diagnosis, Errors, Evidence
    from ..transforms.pipeline import Pipeline
    from .second_order import SecondOrder

_LEAST_GAIN = 1e-6  # relative, by which another point must be lower

FEASIBLE_AFTER_ALL = "A method stopped where the violation is stationary, but a feasible point exists."


class Doubt(Enum):
    MISFIT = auto()  # the residuals of a fit are no noise
    PINCH = auto()  # it is held by multipliers that dwarf the objective, as at a dead end of the feasible set
    PLATEAU = auto()  # a variable has run to where it no longer affects anything


class Ending(NamedTuple):
    """The objective is the minimised one. The violation is in the attempt's units, till the scheduler relates it."""

    status: Status
    solution: Solution
    objective: float = np.nan
    violation: float = np.inf
    errors: tuple[float, Errors, Errors] | None = None  # for the log, as in `Result`
    best_feasible: Ending | None = None
    first_feasible: Vector | None = None
    second_order: SecondOrder | None = None  # until the referee has ruled
    evidence: Evidence | Confirmation | None = None  # for a confirmed status
    restored: Solution | None = None  # a confirmed optimum in the smooth model, with the multipliers to return
    is_certain: bool = False  # whether a proof of infeasibility holds everywhere, and not just near the point
    bound: float = -np.inf  # below the minimum, if only that was asked for
    is_start_to_blame: bool = False  # for a local one, since attempts from other starts have ended elsewhere
    doubt: Doubt | None = None  # of a confirmed optimum
    elsewhere: Vector | None = None  # in the smooth model: that optimum, with its variables off their plateau
    noticeable: float = 0.0  # a fall from a confirmed optimum that a user would see
    widened: Model | None = None  # the smooth model, if its rows contradict one another by less than they may
    chain: list[int] | None = (
        None  # rows of the smooth model, each of which narrows the ranges for the next till none is left
    )
    objection: Diagnosis | None = None  # to the status that was proposed
    diagnosis: Diagnosis | None = None  # if the cause is known already

    def lifted(self, pipeline: Pipeline) -> Ending:
        """From the pipeline's last model to its smooth one."""
        best = None if self.status.solved or not self.best_feasible else self.best_feasible._replace(best_feasible=None)
        solution = self.restored or pipeline.reduction.restore(
            self.solution, float(self.status is not Status.INFEASIBLE)
        )
        return self._replace(
            solution=solution,
            restored=None,
            best_feasible=best and best.lifted(pipeline),
        )


def is_lower(objective: float, confirmed: Ending, margin: float = 0.0) -> bool:
    return objective < confirmed.objective - max(_LEAST_GAIN * abs(confirmed.objective), margin)


def ending_before_any_step(status: Status, x: Vector, model: Model) -> Ending:
    zeros = np.zeros(model.n)
    return Ending(status, Solution(np.clip(x, model.x_lower, model.x_upper), np.zeros(model.m), zeros, zeros))
