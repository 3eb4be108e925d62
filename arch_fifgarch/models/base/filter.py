"""A model's filter at given parameters, and the forecaster that it gives.

A *filter* is one pass of a model over the returns, which gives each period's
conditional variance and distribution. The regime-switching, price-limit and stochastic
volatility models each subclass `ModelFilter`. `FilterForecaster` turns one into
forecasts of the variance and of risk, by a formula where there is one and otherwise by
averaging simulated paths. An *origin* is the last period that a forecast uses.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple, Protocol

import numpy as np

from arch_fifgarch._utils.arch_internals import reseeded
from arch_fifgarch._utils.divergence import DIVERGED, has_diverged
from arch_fifgarch._utils.type_aliases import Array, Flags
from arch_fifgarch.base.forecaster import (
    ForecastDiagnostics,
    Forecaster,
    ForecastMoments,
    ForecastOptions,
    Paths,
    RefitWindow,
)
from arch_fifgarch.base.tail_risk import MEASURES, RiskOptions
from arch_fifgarch.distributions.innovations import Innovations
from arch_fifgarch.distributions.tails import MixtureTails
from arch_fifgarch.process.simulation import infinite_beyond_one, noisy, std_err


class ResidualPaths(NamedTuple):
    """Simulated variances and residuals from one origin, each (paths, horizon)."""

    variances: Array
    resids: Array


class ModelFilter(ABC):
    """A model's conditional variances and distributions, at given parameters.

    Origins and periods are positions in `resids`. Period ``len(resids)`` is the one
    after the sample.
    """

    mu: float
    resids: Array
    # (nobs + 1,): each return's conditional variance, then the one-step forecast.
    variance: Array
    loglikelihood = np.nan
    # The fewest shocks, paths times horizon, from which risk is to be simulated.
    min_draws = 0

    @abstractmethod
    def distribution(self, periods: slice) -> MixtureTails:
        """The distribution of each residual in `periods`, given the earlier returns."""

    def expected(self, origins: range, horizon: int) -> Array:
        """Exact variance forecasts, (origins, horizon), if the model `is_exact`.

        This and `paths` are needed unless the model has a forecaster of its own.
        """
        raise NotImplementedError

    def paths(
        self, origins: range, horizon: int, count: int, seed: int, historical: bool
    ) -> Iterator[ResidualPaths]:
        """Simulate `count` paths from each origin, seeded by (seed, origin) alone.

        With `historical`, the shocks are resampled from those up to the origin.
        """
        raise NotImplementedError

    def conditional_variances(self, paths: ResidualPaths, origin: int) -> Array:
        """Each period's variance given its path's earlier returns, (paths, horizon).

        It differs from ``paths.variances`` where those depend on a hidden state.
        """
        return paths.variances

    @property
    def persistence(self) -> float:
        """The long-run factor by which a shock to the variance decays, or NaN."""
        return np.nan

    def fragility_reasons(self) -> list[str]:
        """Reasons why forecasts from the end of this sample are unreliable."""
        return []

    def diverged(self) -> Flags:
        """Flag the origins at which the volatility has lost track of the returns."""
        return has_diverged(self.resids, self.variance[1:])

    def risk(
        self, risk: RiskOptions, periods: slice, options: ForecastOptions
    ) -> Array:
        """The risk of each return in `periods`, (periods, levels, 6).

        The six are the value at risk, the expected and the median shortfall, and their
        Monte Carlo errors.
        `options` has the seed and the number of draws, for a model that needs any.
        """
        tails = self.distribution(periods)
        return risk.exact(
            lambda level, sign: tails.losses(level, sign) + sign * self.mu
        )

    def probabilities(self) -> Array:
        """The probability integral transform of each residual, (nobs,)."""
        return self.distribution(slice(-1)).cdf(self.resids)

    @property
    def is_exact(self) -> bool:
        """Whether the expected variance has a formula beyond one period."""
        return True

    def has_moment(self, order: int) -> bool:
        """Whether E sigma^order is finite beyond one period, for order 1 or 2."""
        return True

    def method(self, method: str, horizon: int) -> str:
        """Resolve the forecast method "auto", and refuse an inexact "analytic"."""
        if method == "analytic" and horizon > 1 and not self.is_exact:
            raise ValueError(
                "An analytic forecast for horizon > 1 must be the exact expected "
                "variance, and in this model that needs shift=0 and both powers held "
                'at 2. Use method="simulation" or "bootstrap".'
            )
        if method != "auto":
            return method
        if horizon == 1 or self.is_exact:
            return "analytic"
        return "simulation" if self.has_moment(2) else "bootstrap"

    def infinite_part(self, method: str, horizon: int) -> Array:
        """What to add to simulated variances: inf where their mean does not exist."""
        is_infinite = method == "simulation" and not self.has_moment(2)
        return infinite_beyond_one(horizon, is_infinite)

    @cached_property
    def z(self) -> Array:
        """The residuals over their conditional volatility."""
        return np.asarray(self.resids / np.sqrt(self.variance[:-1]))

    def mean_variance(self, paths: ResidualPaths, origin: int) -> Array:
        """Variance forecasts as means over paths; the first step is the exact one."""
        return np.append(self.variance[origin + 1], paths.variances[:, 1:].mean(axis=0))


class FilteredModel(Protocol):
    """A model that has a `ModelFilter`."""

    def filtered(self, params: Array, window: slice, stop: int) -> ModelFilter: ...


def _tables(variances: Array) -> Array:
    """The paths' variance, residual variance and cumulative variance, side by side."""
    return np.hstack((variances, variances, variances.cumsum(axis=1)))


class FilterForecaster(Forecaster):
    """The `Forecaster` of any model that has a `ModelFilter`.

    It serves the origins of `window`, or with `last_only` the last of them. Those are
    the data's rows `window.origin` to `window.last`, and the filter starts at row
    `window.first`. ``base/forecaster.py`` documents the methods.
    """

    def __init__(
        self,
        model: FilteredModel,
        params: Array,
        window: RefitWindow,
        options: ForecastOptions,
        last_only: bool = False,
    ) -> None:
        self._model, self.window, self.options = model, window, options
        self.filter = model.filtered(
            params, slice(window.first, window.origin + 1), window.last + 1
        )
        self.resids = self.filter.resids
        first = window.last if last_only else window.origin
        self.origins = range(first - window.first, window.last + 1 - window.first)
        self.method = self.filter.method(options.method, options.horizon)
        diverged = self.filter.diverged()[self.origins]
        failed = compress(range(first, window.last + 1), diverged.tolist())
        self.diagnostics = ForecastDiagnostics(
            dict.fromkeys(failed, DIVERGED), self.method
        )
        # A mask that is added to the forecasts, (origins, 1): NaN if they are invalid.
        self._mask = np.where(diverged, np.nan, 0.0)[:, None]

    @property
    def _next_periods(self) -> slice:
        return slice(self.origins.start + 1, self.origins.stop + 1)

    def _simulated(
        self, historical: bool | None = None, count: int = 0
    ) -> Iterator[ResidualPaths]:
        options = self.options
        historical = self.method == "bootstrap" if historical is None else historical
        count = max(count, options.simulations)
        return self.filter.paths(
            self.origins, options.horizon, count, options.seed, historical
        )

    def has_moment(self, order: int) -> bool:
        return self.filter.has_moment(order)

    @cached_property
    def _variance(self) -> Array:
        horizon = self.options.horizon
        if self.method == "analytic" or horizon == 1:
            rows = list(self.filter.expected(self.origins, horizon))
        else:
            rows = []
            for origin, paths in zip(self.origins, self._simulated(), strict=True):
                rows.append(self.filter.mean_variance(paths, origin))
                self.diagnostics.noisy += int(noisy(paths.variances[None])[0])
        infinite = self.filter.infinite_part(self.method, horizon)
        return np.asarray(np.array(rows) + self._mask + infinite)

    def forecasts(self) -> ForecastMoments:
        variance = self._variance
        mean = np.full_like(variance, self.filter.mu)
        return ForecastMoments(mean, variance, variance, variance.cumsum(axis=1))

    def _path_statistics(self, statistic: Callable[[Array], Array]) -> Array:
        variances = map(
            self.filter.conditional_variances, self._simulated(), self.origins
        )
        rows = list(map(statistic, variances))
        return np.asarray(np.array(rows) + self._mask)

    def over_paths(self, statistic: Callable[[Array, int], Array]) -> Array:
        return self._path_statistics(lambda variances: statistic(_tables(variances), 0))

    def median_volatilities(self) -> Array:
        return self._path_statistics(
            lambda variances: np.median(variances, axis=0) ** 0.5
        )

    def errors(self) -> Array:
        if self.method == "analytic":
            return np.tile(self._mask, 3 * self.options.horizon)
        infinite = self.filter.infinite_part(self.method, self.options.horizon)
        errors = [std_err(_tables(paths.variances), 0) for paths in self._simulated()]
        return np.where(np.tile(infinite, 3), np.nan, errors + self._mask)

    def one_step_risk(self, risk: RiskOptions) -> Array:
        tables = self.filter.risk(risk, self._next_periods, self.options)
        tables[..., : len(MEASURES)] += self._mask[..., None]
        return tables

    def next_distribution(self) -> MixtureTails:
        tails = self.filter.distribution(self._next_periods)
        return tails._replace(means=tails.means + self.filter.mu)

    def historical_returns(self) -> Iterator[Array]:
        for t, mask in zip(self.origins, self._mask, strict=True):
            resids = self.filter.z[: t + 1] * self.filter.variance[t + 1] ** 0.5
            yield self.filter.mu + resids + mask

    def historical_risk(self, risk: RiskOptions) -> Array:
        tables = risk.of_expanding(
            self.filter.z[: self.origins.stop], len(self.origins)
        )
        sigma = self.filter.variance[self._next_periods] ** 0.5
        return risk.scaled(tables, self.filter.mu + self._mask[:, 0], sigma)

    def returns(self, historical: bool) -> Iterator[Array]:
        horizon = self.options.horizon
        count = 0 if historical else self.filter.min_draws // horizon
        each = zip(self._simulated(historical, count), self._mask, strict=True)
        for paths, mask in each:
            yield horizon * self.filter.mu + paths.resids.sum(axis=1) + mask

    def paths(self, historical: bool | None = None) -> Paths:
        (paths,) = self._simulated(historical)
        variances = self.filter.conditional_variances(paths, self.origins[0])
        return Paths(self.filter.mu + paths.resids + self._mask, variances + self._mask)

    def bootstrap_paths(self, params: Array, seed: tuple[int, ...]) -> Array:
        number = int(np.random.default_rng(seed).integers(2**62))
        options = replace(self.options, seed=number)
        refitted = FilterForecaster(
            self._model, params, self.window, options, last_only=True
        )
        refitted.diagnostics.raise_if_failed()
        returns, variances = refitted.paths(historical=True)
        # The last table reverses, in logs, the shift of the forecast that the refit
        # made. It uses the expected variances, as far as those are exact, since other
        # parameters give other regimes from the same random numbers.
        horizon = options.horizon if self.filter.is_exact else 1
        original, resampled = (
            f.expected(self.origins, horizon) for f in (self.filter, refitted.filter)
        )
        return np.array([returns, variances, variances * (original / resampled) ** 2])


def draw_shocks(
    shocks: Innovations, size: int, generator: np.random.Generator
) -> Array:
    """Draw shocks from `generator`, leaving the user's distribution's state alone."""
    reseeded_copy = reseeded(shocks.distribution, generator.integers(2**63))
    return np.asarray(reseeded_copy.simulate(shocks.params)(size))
