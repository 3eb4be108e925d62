"""How a mean equation carries shocks forward, in time that is linear in the horizon."""

import numpy as np
from scipy.signal import lfilter

from arch_fifgarch._typing import Array

# A weight so far below the first is lost in rounding.
_NEGLIGIBLE = 1e-20


def through(ma: Array, ar: Array, values: Array) -> Array:
    """Values along their last axis, through the filter ma(L) / ar(L)."""
    if values.shape[-1] == 1 or len(ma) == len(ar) == 1:
        return np.asarray(ma[0] * values)
    # Without a second coefficient, scipy would loop over the other axes in Python.
    return np.asarray(lfilter(ma, ar if len(ar) > 1 else np.append(ar, 0.0), values))


def impulse(ma: Array, ar: Array, horizon: int) -> Array:
    """What a unit shock adds to each return from its own on."""
    return through(ma, ar, np.eye(1, horizon)[0])


def _weighed(weights: Array, values: Array) -> Array:
    last = (np.abs(weights) > _NEGLIGIBLE).nonzero()[0][-1]
    return through(weights[: last + 1], np.ones(1), values)


def variance(response: Array, residual: Array) -> Array:
    """Each return's variance, given the `impulse` and the residuals' variances."""
    return _weighed(response**2, residual)


def cumulative_variance(response: Array, residual: Array) -> Array:
    """The same for the sum of the returns up to each."""
    # The squares of the summed response rise by these steps, which die away.
    steps = response * (2 * response.cumsum() - response)
    return _weighed(steps, residual).cumsum(axis=-1)
