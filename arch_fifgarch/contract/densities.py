"""Each shock's log-density, which the kernels only sum."""

from math import log, pi

import numpy as np
from arch.univariate import StudentsT

from arch_fifgarch._typing import Array
from arch_fifgarch.contract.innovations import Innovations
from arch_fifgarch.kernels import student_constant


def is_usual(shocks: Innovations) -> bool:
    """Whether they are arch's normal or t, which have no kink."""
    return shocks.is_normal or type(shocks.distribution) is StudentsT


def log_density(shocks: Innovations, z: Array) -> Array:
    """As the distribution has it, but without arch's checks for the usual two."""
    if shocks.is_normal:
        return np.asarray((z * z + log(2 * pi)) / -2)
    if not is_usual(shocks):
        return shocks.log_density(z.ravel()).reshape(z.shape)
    nu = float(shocks.params[0])
    return np.asarray(
        student_constant(nu)[0] - (nu + 1) / 2 * np.log(1 + z * z / (nu - 2))
    )
