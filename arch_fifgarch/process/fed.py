"""A recursion whose news comes from Python, on the kernel's memory."""

from collections.abc import Callable

import numpy as np

from arch_fifgarch._typing import Array
from arch_fifgarch.kernels import Fan, Filter

# The kernel's range of volatility.
_LEAST, _MOST = 1e-60, 1e60


class FedFilter:
    """A `Recursion` that feeds a kernel filter the news of each residual."""

    def __init__(
        self, state: Filter, news: Callable[[Array], Array], power: float, centre: float
    ) -> None:
        self._state, self._news, self._power, self._centre = state, news, power, centre
        self.project, self.weights = state.project, state.weights
        self.saved, self.resume = state.saved, state.resume
        self._lows = self._highs = 0
        self._begun = False

    @property
    def too_low(self) -> int:
        """How often the level was not positive."""
        return self._state.too_low + self._lows

    @property
    def too_high(self) -> int:
        """How often it was beyond the kernel's range."""
        return self._state.too_high + self._highs

    def _next(self) -> float:
        level = np.empty(1)
        self.project(0.0, 0.0, 0.0, level)
        sigma = np.float64(max(level[0], 0.0)) ** (1 / self._power)
        return max(float(sigma), _LEAST) if sigma < _MOST else _MOST

    def observe(self, resids: Array, sigma: Array) -> None:
        """Advance over residuals, writing each one's volatility."""
        with np.errstate(all="ignore"):
            self._state.observe(self._news(resids), sigma)

    def simulate(self, z: Array, sigma: Array) -> None:
        """Advance over standardized shocks, writing each one's volatility."""
        with np.errstate(all="ignore"):
            for t in range(len(z)):
                news = self._news(self._next() * z[t : t + 1])
                self._state.observe(news, sigma[t : t + 1])

    def follow(self, resid: float) -> float:
        """Take the last period's residual, if any, and give this period's variance."""
        if self._begun:
            self.observe(np.array([resid]), np.empty(1))
        self._begun = True
        with np.errstate(all="ignore"):
            return self._next() ** 2

    def paths(self, weights: Array, z: Array, variances: Array, shocks: Array) -> None:
        """Write a path for each row of z, from here; stay in place."""
        shared, own = np.empty(len(weights)), np.zeros(len(z))
        fan = Fan(self._state, weights, len(z))
        self.project(self._centre, 0.0, 0.0, shared)
        with np.errstate(all="ignore"):
            for j, level in enumerate(shared):
                sigma = np.maximum(level + own, 0) ** (1 / self._power)
                self._lows += int((sigma <= _LEAST).sum())
                self._highs += int((~(sigma < _MOST)).sum())
                sigma = np.fmax(np.fmin(sigma, _MOST), _LEAST)
                variances[:, j], shocks[:, j] = sigma**2, sigma * z[:, j]
                if j + 1 < len(shared):
                    own = self._news(sigma * z[:, j]) - self._centre
                    fan.advance(j, own)
