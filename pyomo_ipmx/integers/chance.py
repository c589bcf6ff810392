"""Seeded random numbers. NumPy's own take longer to import than a small search takes to run."""

from __future__ import annotations

from random import Random
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from ..arrays import Vector


class Chance(Random):
    def __init__(self) -> None:
        super().__init__(0)

    def shares(self, count: int) -> Vector:
        """Each lies between 0 and 1."""
        return np.frombuffer(self.randbytes(4 * count), "<u4") / 2.0**32
