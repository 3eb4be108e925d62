"""The private parts of arch that we rely on, apart from those that subclasses inherit.

``tests/test_arch_internals.py`` fails when one of them changes.
"""

from typing import Any

import numpy as np
from arch.univariate import Distribution
from arch.utility._validation import (
    check_array,
    check_bool,
    check_callable,
    check_float,
    check_index,
    check_instance,
    check_int,
    check_ndarray,
)

from arch_fifgarch._typing import Array

__all__ = [
    "check_array",
    "check_bool",
    "check_callable",
    "check_float",
    "check_index",
    "check_instance",
    "check_int",
    "check_ndarray",
    "sampled_distribution",
    "split_params",
]


def sampled_distribution(rng: object) -> tuple[Distribution, Array] | None:
    """The distribution behind a sampler from ``Distribution.simulate``, if any.

    arch never shows a process its distribution, but the sampler is a method of it.
    """
    distribution = getattr(rng, "__self__", None)
    if not isinstance(distribution, Distribution):
        return None
    if not distribution.num_params:
        return distribution, np.empty(0)
    params = distribution._parameters
    return None if params is None else (distribution, np.array(params))


def split_params(model: Any, params: Any) -> tuple[Array, Array, Array]:
    """The mean, volatility and distribution parameters of an arch model."""
    mean, volatility, distribution = model._parse_parameters(params)
    return mean, volatility, distribution
