"""The best linear prediction of log volatility, from past sizes and signs."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import fftconvolve

from arch_fifgarch._typing import Array
from arch_fifgarch.stochastic import arfima
from arch_fifgarch.stochastic.whittle import SIGN_SHARE, log_squares

# Up to this length sums are direct, so later data cannot touch even the last bit.
_DIRECT = 30_000


def _causal(weights: Array, values: Array) -> Array:
    convolve = np.convolve if len(values) <= _DIRECT else fftconvolve
    return np.asarray(convolve(weights[: len(values)], values)[: len(values)])


class Predictor:
    """Forecasts of y^2 for a sample whose first `known` returns set the scale."""

    def __init__(self, y: Array, known: int, params: Array, horizon: int) -> None:
        phi, d, size, delta, noise = params
        self.horizon, count = horizon, len(y) + horizon + 1
        kappa = delta * size * SIGN_SHARE
        self.signs = np.sign(y)
        self.by_sign = np.append(0, kappa * arfima.weights(phi, d, count - 1))

        # Kolmogorov's factorisation of what the signs leave, after its pole at zero.
        points = 1 << max(17, (4 * count).bit_length())
        lag = np.exp(-2j * np.pi * np.arange(points // 2 + 1) / points)
        rest = (size**2 - kappa**2) / np.abs(1 - phi * lag) ** 2
        cepstrum = np.fft.irfft(np.log(rest + noise * np.abs(1 - lag) ** (2 * d)))
        log_factor = np.fft.rfft(np.append(0, cepstrum[1 : points // 2]), points)
        self.by_surprise, inverse = (
            fftconvolve(
                np.fft.irfft(np.exp(sign * log_factor))[:count],
                arfima.weights(0, sign * d, count),
            )[:count]
            for sign in (1, -1)
        )

        sizes = log_squares(y)
        gaps = sizes - sizes[:known].mean()
        self.surprises = _causal(inverse, gaps - _causal(self.by_sign, self.signs))
        errors = np.exp(cepstrum[0]) * self.by_surprise**2 + self.by_sign**2
        self.spread = np.maximum(errors[:horizon].cumsum() - noise, 0)
        unscaled = np.exp(gaps - self.surprises + self.spread[0] / 2)
        # Log volatility is not normal given the past, so the level is set by the data.
        self.level = float(np.mean(y[:known] ** 2 / unscaled[:known]))
        self.fitted: Array = self.level * unscaled

    def forecasts(self, origins: range) -> Array:
        """Expected squared returns, origins by horizons."""
        levels = np.zeros((len(origins), self.horizon))
        for weights, values in (
            (self.by_sign, self.signs),
            (self.by_surprise, self.surprises),
        ):
            for row, t in zip(levels, origins, strict=True):
                ahead = sliding_window_view(weights[1 : t + self.horizon + 1], t + 1)
                row += np.einsum("kj,j->k", ahead, values[t::-1].copy())
        return np.asarray(self.level * np.exp(levels + self.spread / 2))
