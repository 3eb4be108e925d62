"""The two forecasts that most desks run: EWMA and plain historical simulation.

Each takes a window of past returns, and assumes a mean of zero. For a portfolio, those
are the returns that the origin's weights would have had. Several periods follow from
one by the square-root-of-time rule.
"""

from abc import ABC, abstractmethod
from math import ceil, log, sqrt

import numpy as np
import pandas as pd
from arch.utility._validation import check_float, check_int

from arch_fifgarch._utils.pickling import VersionedPickle
from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch.base.position import Position
from arch_fifgarch.base.tail_risk import MEASURES, RiskOptions
from arch_fifgarch.distributions.innovations import Innovations
from arch_fifgarch.forecasting.holdings import Holdings
from arch_fifgarch.forecasting.outside import OutsideForecast

# EWMA needs the returns that have all but this share of its weight, and uses those that
# have all but the second.
_MISSING_WEIGHT, _NEGLIGIBLE_WEIGHT = 0.2, 1e-12


class Benchmark(VersionedPickle, ABC):
    """A rule that forecasts the next period from the last `lengths[1]` returns.

    It needs at least `lengths[0]` of them.
    """

    lengths: tuple[int, int]

    @abstractmethod
    def variance(self, returns: Array) -> float:
        """The variance of the next return."""

    @abstractmethod
    def risk(self, histories: list[Array], options: RiskOptions) -> Array:
        """The `MEASURES` at one level after each history, (histories, 3)."""


class EWMA(Benchmark):
    """
    RiskMetrics' exponentially weighted moving average, to beat in :func:`evaluate`.

    The variance is the mean of the past squared returns, with the weight ``decay**k``
    at lag k. Returns are taken to be normal with mean zero, and risk grows with the
    square root of the horizon. For a portfolio, this is the EWMA covariance matrix at
    each origin's weights.

    Parameters
    ----------
    decay : float, default 0.94
        The weight of the last variance in the next.
    """

    def __init__(self, decay: float = 0.94) -> None:
        self.decay = check_float("decay", decay, lower=0, upper=1, inclusive="neither")
        fewest, most = (
            ceil(log(weight) / log(self.decay))
            for weight in (_MISSING_WEIGHT, _NEGLIGIBLE_WEIGHT)
        )
        self.lengths = fewest, most

    def variance(self, returns: Array) -> float:
        weights = self.decay ** np.arange(len(returns))[::-1]
        return float(weights @ returns**2 / weights.sum())

    def risk(self, histories: list[Array], options: RiskOptions) -> Array:
        sigma = np.sqrt(list(map(self.variance, histories)))
        return np.outer(sigma, options.of_shocks(Innovations())[0, : len(MEASURES)])

    def __repr__(self) -> str:
        return f"EWMA(decay={self.decay:g})"


class HistoricalSimulation(Benchmark):
    """
    Plain historical simulation, to beat in :func:`evaluate`.

    The value at risk is the quantile of the last returns, interpolated as in
    ``numpy.quantile``. The expected shortfall is their mean beyond it, and the variance
    their mean square. Risk grows with the square root of the horizon. For a portfolio,
    each origin's weights are applied to the series' past returns.

    Parameters
    ----------
    window : int, default 250
        The number of returns. An origin with fewer has no forecast.
    """

    def __init__(self, window: int = 250) -> None:
        self.window = check_int("window", window, lower=10)
        self.lengths = self.window, self.window

    def variance(self, returns: Array) -> float:
        return float(np.mean(returns**2))

    def risk(self, histories: list[Array], options: RiskOptions) -> Array:
        tables = [
            options.of_draws(returns)[0, : len(MEASURES)] for returns in histories
        ]
        return np.reshape(tables, (-1, len(MEASURES)))

    def __repr__(self) -> str:
        return f"HistoricalSimulation(window={self.window})"


NAMED = {"ewma": EWMA, "historical": HistoricalSimulation}


class BenchmarkForecast(OutsideForecast):
    """A `Benchmark`'s forecasts from those of some origins that have enough history."""

    def __init__(
        self, benchmark: Benchmark, y: pd.Series, holdings: Holdings, rows: slice
    ) -> None:
        origins, fewest = range(len(y))[rows], benchmark.lengths[0]
        if origins.stop < fewest:
            raise ValueError(
                f"{benchmark!r} needs {fewest} returns up to an origin; the last has "
                f"{origins.stop}"
            )
        super().__init__(
            y, holdings, slice(max(origins.start, fewest - 1), origins.stop)
        )
        self.benchmark = benchmark

    def _histories(self, position: Position | None) -> tuple[list[Array], pd.Index]:
        """The past outcomes at each origin that has enough, and those origins."""
        (fewest, most), origins = (
            self.benchmark.lengths,
            range(len(self.y))[self._origins],
        )
        histories = self.holdings.histories(origins, most, position)
        kept = {
            t: h for t, h in zip(origins, histories, strict=True) if len(h) >= fewest
        }
        kept = {t: history for t, history in kept.items() if history.any()}
        return list(kept.values()), self.y.index[list(kept)]

    def summed_variance(self, steps: slice) -> pd.Series:
        histories, index = self._histories(None)
        variances = pd.Series(
            list(map(self.benchmark.variance, histories)), index, float
        )
        return variances.reindex(self.origins) * int(steps.stop - steps.start)

    def risk(self, name: str, options: RiskOptions, horizon: int) -> pd.Series:
        histories, index = self._histories(options.position)
        values = self.benchmark.risk(histories, options)[:, MEASURES.index(name)]
        one_period = pd.Series(values, index, float).reindex(self.origins)
        return one_period * sqrt(horizon)

    def __str__(self) -> str:
        return repr(self.benchmark)
