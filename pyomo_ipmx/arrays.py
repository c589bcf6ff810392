"""The array types of the solver's signatures, and what would otherwise need BLAS or `numpy.random`."""

from math import sqrt
from typing import TypeAlias

import numpy as np

from ._native import dot

Vector: TypeAlias = "np.ndarray[tuple[int, ...], np.dtype[np.float64]]"
Indices: TypeAlias = "np.ndarray[tuple[int, ...], np.dtype[np.integer]]"
Mask: TypeAlias = "np.ndarray[tuple[int, ...], np.dtype[np.bool_]]"

EPSILON = 2.0**-52
ZEROS: Vector = np.zeros(0)  # of any length, to the kernels that say so


def norm_2(v: Vector) -> float:
    return sqrt(dot(v, v))


def scattered(count: int, low: float, high: float) -> Vector:
    """Numbers without a pattern, the same in every run, by the mixing function of Steele, Lea and Flood, "Fast
    splittable pseudorandom number generators". Importing `numpy.random` takes longer than a small solve.
    """
    bits = np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return low + (high - low) * 2.0**-64 * bits.astype(float)
