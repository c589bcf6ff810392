"""The array types of the solver's signatures."""

from typing import TypeAlias

import numpy as np

Vector: TypeAlias = "np.ndarray[tuple[int, ...], np.dtype[np.float64]]"
Indices: TypeAlias = "np.ndarray[tuple[int, ...], np.dtype[np.integer]]"
Mask: TypeAlias = "np.ndarray[tuple[int, ...], np.dtype[np.bool_]]"

EPSILON = 2.0**-52
