"""Run a kernel filter forwards from each origin of a forecast."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from arch.univariate.volatility import VarianceForecast

from arch_fifgarch._arch import check_array
from arch_fifgarch._typing import Array, Sampler
from arch_fifgarch.exceptions import ExplosionWarning
from arch_fifgarch.kernels import Filter

# A variance this many times its starting value is no market's.
EXPLOSION = 1e8
# Periods in one call of the kernel, between which Python can be interrupted.
_CHUNK = 2**18

MAX_PATH_VALUES = 10**9
MAX_HORIZON = 10_000


def advance(state: Filter, data: Array, standardized: bool = False) -> Array:
    """Move over residuals or standardized shocks, and return their volatilities."""
    sigma = np.empty(len(data))
    run = state.simulate if standardized else state.observe
    for first in range(0, len(data), _CHUNK):
        run(data[first : first + _CHUNK], sigma[first : first + _CHUNK])
    return sigma


def draw(rng: Sampler, size: tuple[int, ...]) -> Array:
    """Shocks from a user's sampler, checked."""
    z = rng(size if len(size) > 1 else size[0])
    checked = check_array("the output of rng", z, shape=size, squeeze=False)
    return np.ascontiguousarray(checked)


def report(state: Filter, growth: float, what: str, lowest: float = 1.0) -> None:
    """Refuse a variance that was not positive, and warn of one that exploded."""
    if state.too_low or lowest <= 0:
        raise ValueError(
            f"the variance of the {what} fell to zero or below: the parameters must "
            "keep it positive, with no negative weight on past news"
        )
    if state.too_high or not growth < EXPLOSION:
        cap = ", where it was capped" if state.too_high else ""
        warnings.warn(
            f"The {what} explodes: its variance grew to {growth:.3g} times its "
            f"starting value{cap}. Check the persistence of these parameters.",
            ExplosionWarning,
            stacklevel=3,
        )


@dataclass(frozen=True)
class Walk:
    """A fresh filter, the residuals ahead of it, and the origins at which to stop."""

    state: Filter
    resids: Array
    start: int
    horizon: int
    # The regressors' term, which the filter reads, and as expected from each origin.
    drive: Array | None = None
    ahead: Array | None = None

    def _origins(self) -> Iterator[int]:
        advance(self.state, self.resids[: self.start])
        sigma = np.empty(1)
        for row, t in enumerate(range(self.start, len(self.resids))):
            self.state.observe(self.resids[t : t + 1], sigma)
            if self.drive is None or self.ahead is None:
                yield row
                continue
            window = self.drive[t + 1 : t + 1 + self.horizon]
            actual, window[:] = window.copy(), self.ahead[row]
            yield row
            window[:] = actual

    def one_step(self) -> VarianceForecast:
        """The next variance at each origin."""
        if self.drive is not None:
            return VarianceForecast(np.asarray(self.simulated(1, np.zeros).forecasts))
        variances = advance(self.state, np.append(self.resids, 0.0)) ** 2
        growth = variances.max() / variances[0] if self.state.too_high else 1.0
        report(self.state, growth, "forecast")
        return VarianceForecast(variances[self.start + 1 :, None])

    def expected(self, news: tuple[float, float, float]) -> VarianceForecast:
        """Exact forecasts, where h is the variance and expected news linear in it."""
        forecasts = np.empty((len(self.resids) - self.start, self.horizon))
        for row in self._origins():
            self.state.project(*news, forecasts[row])
        growth = (forecasts / forecasts[:, :1]).max(initial=1)
        report(self.state, growth, "forecast", forecasts.min(initial=1))
        return VarianceForecast(forecasts)

    def simulated(self, simulations: int, rng: Sampler) -> VarianceForecast:
        """Paths from each origin, and their mean."""
        state, horizon = self.state, self.horizon
        shape = (len(self.resids) - self.start, simulations, horizon)
        if shape[0] * simulations * horizon > MAX_PATH_VALUES:
            raise ValueError(
                f"origins x simulations x horizon must be at most {MAX_PATH_VALUES:,}; "
                f"got {' x '.join(map(str, shape))}. rolling_forecast keeps no paths."
            )
        variances, shocks = np.empty(shape), np.empty(shape)
        forecasts = np.empty(shape[::2])
        weights = state.weights(horizon)
        step = max(_CHUNK * 64 // (horizon * max(horizon, 64)), 32)
        for row in self._origins():
            z = draw(rng, shape[1:])
            for first in range(0, simulations, step):
                part = slice(first, first + step)
                state.paths(weights, z[part], variances[row, part], shocks[row, part])
            forecasts[row] = np.einsum("ij->j", variances[row]) / simulations
        report(state, (forecasts / forecasts[:, :1]).max(initial=1), "forecast")
        return VarianceForecast(forecasts, variances, shocks)
