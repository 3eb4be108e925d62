"""Which moments exist when h = floor + sum_k w_k h_{t-k} xi_{t-k}, with xi = f(z)^nu.

Let G(s) be the rate at which E h^s would grow without the floor; E h^s is finite
when G(s) < 0. G(1) and G(2) solve renewal equations (Giraitis and Surgailis, 2002), and
G is convex with G(0) = 0, which bounds it elsewhere. Between the bounds nothing is
claimed.
"""

from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from arch_fifgarch._typing import Array
from arch_fifgarch.contract.innovations import Innovations
from arch_fifgarch.implied.theory import Theory


class ArchInfinity(Theory):
    """Non-negative weights, their gain, and the news function."""

    def __init__(
        self, weights: Array, gain: float, shape: Array, shocks: Innovations
    ) -> None:
        self.weights, self.gain = np.maximum(weights, 1e-300), gain
        self.shape, self.shocks = shape, shocks

    def _news(self, order: float) -> float:
        shift, rotation, _, news_power = self.shape
        return self.shocks.news_moment(shift, rotation, order * news_power)

    @cached_property
    def _rates(self) -> tuple[float, float]:
        lags, mean = np.arange(1, len(self.weights) + 1), self._news(1)
        logs, spread = np.log(self.weights), self._news(2) - mean**2
        first = brentq(lambda g: logsumexp(logs - g * lags) + np.log(mean), -800, 800)
        if np.isinf(spread):
            return first, np.inf
        points = 1 << max(16, (8 * len(lags)).bit_length())

        def excess(g: float) -> float:
            w = np.fft.fft(np.exp(logs - g * lags / 2), points)
            w *= np.exp(-2j * np.pi * np.arange(points) / points)
            return float(spread * np.mean(np.abs(w / (1 - mean * w)) ** 2)) - 1

        # Nearer than this to 2 G(1), the sum of squares outruns the transform.
        low = 2 * first + 30 / points
        if excess(low) <= 0:
            return first, min(low, 0.0) if first < 0 and excess(0.0) < 0 else low
        return first, brentq(excess, low, low + 800)

    def exists(self, order: int) -> bool | None:
        s, total = order / self.shape[2], self.weights.sum()
        if order >= self.shocks.tail_index:
            return False
        if self.gain == 0 or self._news(s) * (total**s if s > 1 else np.inf) < 1 - 1e-9:
            return True  # by Minkowski's inequality
        stable = self.gain < 1 - 1e-10
        if s == 1 or stable == (s < 1):
            return stable
        if np.isinf(self.gain) or np.isinf(self._news(s)):
            return False if np.isinf(self._news(s)) else None
        if s > 1 and self._news(s) * (self.weights**s).sum() >= 1:
            return False
        first, second = self._rates
        line = first + (s - 1) * (second - first)
        if 1 < s <= 2:
            return True if line <= 0 else (False if s == 2 else None)
        return False if line > 0 else None
