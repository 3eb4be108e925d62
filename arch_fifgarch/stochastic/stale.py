"""Returns that only say that the price did not move."""

import numpy as np

from arch_fifgarch._typing import Array

# A point mass has so many returns, and so many times those of any other value.
_FEWEST, _APART = 5, 3
# It is within this part of the mean size from zero, or from the median.
_NEAR = 0.25


def point_mass(y: Array) -> float:
    """The value of an unchanged price: zero, unless a mean has been taken from it."""
    gaps = np.abs([y, y - np.median(y)])
    near = (gaps < _NEAR * gaps.mean(axis=1, keepdims=True)).any(axis=0)
    values, counts = np.unique(y[near], return_counts=True)
    second, most = np.sort(np.append([0, 0], counts))[-2:]
    stands_out = most >= max(_FEWEST, _APART * second)
    return float(values[counts.argmax()]) if stands_out else 0.0


def moves(y: Array, mass: float, mean: float) -> Array:
    """The residuals, with zero for an unchanged price, which counts as missing."""
    return np.where(y == mass, 0.0, y - mean)
