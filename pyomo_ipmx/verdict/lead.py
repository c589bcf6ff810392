"""Where the referee says to go on from, if an ending is not the last word."""

from __future__ import annotations

from enum import Enum
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from ..problem.model import Factors, Solution
    from .optimality import Error


class Aim(Enum):
    """The values are the log's words."""

    REJECTED = "rescaled after a rejected optimum"
    REFUTED = "rescaled after a rejected verdict"
    POLISH = "rescaled for more digits"
    DESCEND = "to leave a saddle point"


class Lead(NamedTuple):
    aim: Aim
    start: Solution
    units: Factors  # in which the point's own terms are about 1
    error: Error | None = None  # that was found too large
    fall: float = 0.0  # of the objective, on the way down to `start`

    @property
    def has_multipliers(self) -> bool:
        """That are worth keeping."""
        return self.aim in (Aim.REJECTED, Aim.POLISH)
