"""Variance targeting: an intercept that follows from the other parameters.

    omega = ratio * target * shortfall,    target = mean(|e|^power) / E |z|^power

Here e is the residual and z = e / sigma, so the target estimates the long-run mean of
sigma^power. The shortfall is omega over the model's long-run mean: 1 - alpha - beta in
GARCH(1, 1). In general it depends on the expected news E f(z)^news_power, where
f(z) = |z - shift| - rotation (z - shift), and so on the distribution `shocks`.

A *point* is the optimiser's vector of scaled parameters (``reparameterization.py``),
and the *full* vector has all the process's parameters, with ``omega`` first. The
element of the point for ``omega`` holds the ratio of the model's long-run mean of
sigma^power to the sample's. The optimiser fixes that at 1, and the covariance allows
for its sampling error (Francq, Horváth and Zakoïan, 2011). A *stacked* array has a row
of values above their derivatives in each element of the point.
"""

from functools import cached_property
from math import log

import numpy as np
from arch.univariate import StudentsT
from scipy.special import psi

from arch_fifgarch._utils.caching import CachedByOptions
from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch.distributions.innovations import Innovations
from arch_fifgarch.kernels import Program
from arch_fifgarch.process.coefficient_map import (
    trace,
)
from arch_fifgarch.process.likelihood.expected_news import (
    NEWS_POWER,
    POWER,
    SHAPE,
    ExpectedNews,
    news_moment,
)
from arch_fifgarch.process.specification import Specification


@CachedByOptions
def _shortfall(process: Specification) -> Program:
    """Compile `shortfall_at`, which is omega over the long-run mean of sigma^power.

    The program takes the stacked full parameter vector and expected news.
    """
    return trace(process.shortfall_at, len(process.table.rows))


def _absolute_moment(shocks: Innovations, power: float) -> Array:
    """E |z|^power and its gradient, with the derivative in `power` at `POWER`."""
    # The t has a closed form. Its degrees of freedom enter the point as 1 / nu.
    if type(shocks.distribution) is StudentsT and power < (nu := shocks.params[0]):
        psi_power, psi_rest, psi_nu = psi(
            np.array([1 + power, nu - power, nu]) / 2
        ).tolist()
        d_power = (log(nu - 2) + psi_power - psi_rest) / 2
        d_inverse_nu = -(nu**2) * (power / (nu - 2) + psi_rest - psi_nu) / 2
        relative: Array = np.array([1, 0, 0, d_power, 0, d_inverse_nu])
        return shocks.moment(power) * relative
    stacked = news_moment(shocks, 0.0, 0.0, power)
    stacked[1 : 1 + SHAPE] = 0.0, 0.0, stacked[1 + NEWS_POWER], 0.0
    return stacked


class VarianceTargeting:
    """Computes the ``omega`` that matches a sample's mean of sigma^power.

    `resids` are in standard units, and `origin` is the stacked full parameter vector
    and presample variance at the zero point.
    """

    def __init__(
        self, process: Specification, origin: Array, shocks: Innovations, resids: Array
    ) -> None:
        if not shocks.has_variance:
            raise ValueError(
                "targeting=True needs a variance, and stable errors have none"
            )
        self._origin, self._process = origin, process
        self._logs = np.log(np.maximum(np.abs(resids), 1e-30))
        self._variance = float(resids.dot(resids)) / len(resids)
        self._news = ExpectedNews(process, origin, shocks.distribution.num_params)

    @cached_property
    def _shortfall(self) -> Program:
        return _shortfall(self._process)

    def __getstate__(self) -> dict[str, object]:
        # A compiled program does not pickle, so a worker process compiles its own.
        return {key: value for key, value in vars(self).items() if key != "_shortfall"}

    def _target(self, shocks: Innovations, power: float) -> tuple[float, Array | float]:
        """The target, mean(|e|^power) / E |z|^power, and the gradient of its log."""
        if power == 2 and self._news.is_fixed[POWER]:
            return self._variance, 0.0
        sizes, moment = np.exp(power * self._logs), _absolute_moment(shocks, power)
        total, d_log = sizes.sum(), moment[1:] / -moment[0]
        d_log[POWER] += sizes.dot(self._logs) / total
        return total / len(sizes) / moment[0], self._news.jacobian.dot(d_log)

    @np.errstate(all="ignore")
    def targeted(self, point: Array, shocks: Innovations) -> Array:
        """The stacked full vector, with ``omega`` targeted, and presample variance."""
        # The last column holds the expected news while `_shortfall` reads it.
        stacked, origin = self._news.beside_full(point, shocks), self._origin
        ratio, power = stacked[0, 0], self._news.shape_at(point)[POWER]
        target, d_log_target = self._target(shocks, power)
        omega = target * self._shortfall(stacked)[:, 0]
        # The product rule for ratio * target * shortfall.
        stacked[1:, 0] = (
            ratio * (omega[1:] + omega[0] * d_log_target) + omega[0] * origin[1:, 0]
        )
        stacked[0, 0], stacked[:, -1] = ratio * omega[0], origin[:, -1]
        return stacked
