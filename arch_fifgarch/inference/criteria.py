"""Log-likelihoods and information criteria that can be set beside each other."""

import numpy as np

from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch.base.protocols import Result


def loglikelihood(result: Result) -> float:
    """The log-likelihood in the units of the data, whatever ``rescale`` did."""
    return float(result.loglikelihood + result.nobs * np.log(result.scale))


def information_criteria(result: Result) -> tuple[float, float]:
    """Akaike's and Schwarz's criteria, from that `loglikelihood`."""
    value, count = loglikelihood(result), result.num_params
    return 2 * count - 2 * value, float(np.log(result.nobs) * count - 2 * value)


def is_same_sample(y: Array, other: Array) -> bool:
    """Whether two results' `likelihood_data` are equal but for rounding."""
    return other.shape == y.shape and np.allclose(other, y, 1e-12, 0, True)
