"""Log-densities of the standardized shocks, with their derivatives."""

from collections.abc import Callable
from functools import partial
from math import exp, lgamma, log, pi, sqrt
from typing import NamedTuple

import numpy as np
from arch.univariate import (
    Distribution,
    GeneralizedError,
    Normal,
    SkewStudent,
    StudentsT,
)
from scipy.special import digamma

from arch_fifgarch._typing import Array


class Density(NamedTuple):
    """The log-density at each shock, and its slopes in z and in each parameter."""

    value: Array
    by_z: Array
    by_params: list[Array]


def _normal(params: Array, z: Array) -> Density:
    value = z * z
    value += log(2 * pi)
    value *= -0.5
    return Density(value, -z, [])


def _student_constant(nu: float) -> tuple[float, float]:
    value = lgamma((nu + 1) / 2) - lgamma(nu / 2) - log(pi * (nu - 2)) / 2
    return value, float(digamma((nu + 1) / 2) - digamma(nu / 2) - 1 / (nu - 2)) / 2


def _student(params: Array, z: Array) -> Density:
    nu = params[0]
    constant, constant_nu = _student_constant(nu)
    ratio = 1 + z * z / (nu - 2)
    tail = np.log(ratio)
    by_z = -(nu + 1) / (nu - 2) * z / ratio
    by_nu = constant_nu - (tail + z * by_z / (nu - 2)) / 2
    return Density(constant - (nu + 1) / 2 * tail, by_z, [by_nu])


def _skew_student(params: Array, z: Array) -> Density:
    eta, skew = params
    constant, constant_eta = _student_constant(eta)
    a_skew = 4 * exp(constant) * (eta - 2) / (eta - 1)
    a = skew * a_skew
    a_eta = a * (constant_eta + 1 / (eta - 2) - 1 / (eta - 1))
    b = sqrt(1 + 3 * skew**2 - a**2)
    b_eta, b_skew = -a * a_eta / b, (3 * skew - a * a_skew) / b
    side = np.sign(b * z + a)
    width = 1 + side * skew
    u = (b * z + a) / width
    core = _student(params, u)
    slope = core.by_z / width
    by_eta = b_eta / b + core.by_params[0] + slope * (b_eta * z + a_eta)
    by_skew = b_skew / b + slope * (b_skew * z + a_skew - side * u)
    return Density(log(b) + core.value, b * slope, [by_eta, by_skew])


def _generalized_error(params: Array, z: Array) -> Density:
    nu = params[0]
    log_scale = (lgamma(1 / nu) - lgamma(3 / nu)) / 2
    log_scale_nu = float(3 * digamma(3 / nu) - digamma(1 / nu)) / (2 * nu**2)
    z = np.where(z == 0, 1e-300, z)
    log_size = np.log(np.abs(z)) - log_scale
    size = np.exp(nu * log_size)
    constant = log(nu / 2) - log_scale - lgamma(1 / nu)
    constant_nu = 1 / nu - log_scale_nu + float(digamma(1 / nu)) / nu**2
    by_nu = constant_nu - size * (log_size - nu * log_scale_nu)
    return Density(constant - size, -nu * size / z, [by_nu])


def _by_differences(distribution: Distribution, params: Array, z: Array) -> Density:
    def value(params: Array, z: Array) -> Array:
        unit = np.ones_like(z)
        return np.asarray(distribution.loglikelihood(params, z, unit, individual=True))

    step = 1e-5
    by_params = []
    for i, (lower, upper) in enumerate(distribution.bounds(z)):
        above, below = params.copy(), params.copy()
        width = step * max(abs(params[i]), 0.1)
        above[i] = min(params[i] + width, upper)
        below[i] = max(params[i] - width, lower)
        by_params.append((value(above, z) - value(below, z)) / (above[i] - below[i]))
    by_z = (value(params, z + step) - value(params, z - step)) / (2 * step)
    return Density(value(params, z), by_z, by_params)


_EXACT: dict[type, Callable[[Array, Array], Density]] = {
    Normal: _normal,
    StudentsT: _student,
    SkewStudent: _skew_student,
    GeneralizedError: _generalized_error,
}


def is_exact(distribution: Distribution) -> bool:
    """Whether this is one of arch's own; a subclass may have another density."""
    return type(distribution) in _EXACT


def density_of(distribution: Distribution) -> Callable[[Array, Array], Density]:
    """A function of the distribution's parameters and the shocks."""
    return _EXACT.get(type(distribution)) or partial(_by_differences, distribution)
