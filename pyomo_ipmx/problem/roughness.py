"""What is known of the errors in a model whose slopes are differences."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from .._native import Sparsity
    from ..arrays import Vector
    from .differences import Differences

SURELY_NOISE = 3.0  # times what one sample of it shows


class Roughness(NamedTuple):
    """The rows come in parts, each with its differences or else its numbers of rows and entries.

    `placed` puts the entries of all parts in the order of the Jacobian's `pattern`. All is as last measured.
    """

    of_objective: Differences | None
    of_rows: list[Differences | tuple[int, int]]
    pattern: Sparsity
    placed: Callable[[Vector], Vector]

    @property
    def has_rows(self) -> bool:
        return any(not isinstance(part, tuple) for part in self.of_rows)

    @property
    def steps(self) -> Vector:
        """That suit differences of all these differences."""
        parts = [part for part in (self.of_objective, *self.of_rows) if part and not isinstance(part, tuple)]
        return np.asarray(np.exp(np.mean([np.log(part.steps) for part in parts], axis=0)))

    @property
    def objectives_noise(self) -> float:
        return float(self.of_objective.noise[0]) if self.of_objective else 0.0

    def noise(self, y: Vector) -> float:
        """In the values of the Lagrangian."""
        of_rows = [np.zeros(part[0]) if isinstance(part, tuple) else part.noise for part in self.of_rows]
        return self.objectives_noise + float(abs(y) @ np.concatenate([np.zeros(0), *of_rows]))

    def blurs(self, y: Vector) -> tuple[Vector, Vector]:
        """Of the Lagrangian's slopes: how steep one can be that is an error, or whose fall the noise hides; and the
        errors that come from the rows.
        """
        entries = [np.zeros((2, part[1])) if isinstance(part, tuple) else part.blurs for part in self.of_rows]
        errors, hidden = (
            self.pattern.transposed_dot(self.placed(kind), abs(y)) for kind in np.hstack([np.zeros((2, 0)), *entries])
        )
        return errors + hidden + (self.of_objective.blurs.sum(axis=0) if self.of_objective else 0.0), errors
