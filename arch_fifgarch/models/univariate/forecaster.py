"""Forecasts from consecutive origins that share one set of parameters.

Nothing here sees data after the last origin, nor lets one origin's forecast depend on
which others are asked for. Arrays of forecasts are (origins, horizon), and simulated
paths are (origins, simulations, horizon). The "three variances" are those of
`ForecastMoments`: of the return, the residual and the cumulative return.

The residual variances come from an exact formula, from the variance-reduced estimator
of ``process/expected_variance.py``, or else from the mean of simulated paths. The mean
equation's impulse response turns them into variances of the returns. Any in-mean term,
`polynomials.premium`, adds moments of its own, estimated from the paths.

``base/forecaster.py`` documents the options and the methods that have no docstring
here. A *native* process is one of this package's, a `Process`, and not one of arch's.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache, partial
from itertools import compress, pairwise
from typing import Any

import numpy as np

from arch_fifgarch._utils.arch_internals import MeanModel, extend, refilter
from arch_fifgarch._utils.divergence import (
    DIVERGED,
    FLOOR,
    NOT_POSITIVE,
    has_diverged,
)
from arch_fifgarch._utils.type_aliases import Array, Flags, Sampler
from arch_fifgarch.base.forecaster import (
    ForecastDiagnostics,
    Forecaster,
    ForecastMoments,
    ForecastOptions,
    Paths,
    RefitWindow,
)
from arch_fifgarch.base.tail_risk import RiskOptions
from arch_fifgarch.distributions.innovations import split
from arch_fifgarch.distributions.inversion import InversionSampler
from arch_fifgarch.distributions.tails import MixtureTails
from arch_fifgarch.models.univariate import mean_propagation
from arch_fifgarch.models.univariate.in_mean_moments import (
    check_in_mean_exists,
    infinite_parts,
    returns_have_moment,
    variance_order,
)
from arch_fifgarch.models.univariate.mean_forecast import InMeanMoments, MeanForecast
from arch_fifgarch.models.univariate.mean_models import for_refits, residual_sampler
from arch_fifgarch.models.univariate.mean_polynomials import polynomials_of
from arch_fifgarch.models.univariate.model_copies import (
    on_sample,
    process_at,
    sample_of,
)
from arch_fifgarch.process import Process
from arch_fifgarch.process.expected_variance import ExpectedVariance
from arch_fifgarch.process.forecast_context import ForecastContext
from arch_fifgarch.process.forecast_method import (
    best_method,
    check_time_invariant,
    exact_in_mean_forecast,
    simulation_method,
)
from arch_fifgarch.process.importance_sampling import Accuracy
from arch_fifgarch.process.likelihood.loglikelihood import FilterOutput
from arch_fifgarch.process.simulation import (
    VarianceForecaster,
    batches,
    check_forecast_size,
    missing_mask,
    noisy,
    sequential_sampler,
    std_err,
)

# So many origins in a row share their draws from the fitted distribution, which saves
# most of the work on their paths. More would save little, and their common Monte Carlo
# error would not average out of a backtest.
_ORIGINS_PER_SEED = 8


class ArchForecaster(Forecaster):
    """Forecasts of an arch model at fixed parameters, for the origins in `window`.

    Start at `forecasts`. The constructor filters the data and picks the method,
    `_residual_variance` forecasts the variance, and `mean_forecast` passes it through
    the mean. The other public methods give paths and risk, as `Forecaster` describes.

    The model is filtered from the start of its window. A refit that serves one origin
    at one horizon has done that already, so it passes its private copy as `model`, and
    its filter output as `fit`.

    An origin is a position in the data, and `offset` is that of the first residual, so
    origin t has ``resids[t - offset]``. `shocks` is the innovation distribution.
    """

    def __init__(
        self,
        model: MeanModel,
        params: Array,
        window: RefitWindow,
        options: ForecastOptions,
        fit: FilterOutput | None = None,
    ) -> None:
        self.window, self.options = window, options
        self._paths: dict[bool, Any] = {}
        self.mean_params, self.volatility_params, self.shocks = split(model, params)
        self.has_variance, self._params = self.shocks.has_variance, params
        self.polynomials = polynomials_of(model, self.mean_params)
        if options.horizon > 1:
            check_in_mean_exists(model, params)
        if fit is None:
            starting_resids = self._set_model(model, params)
        else:
            self.model, self.sample = model, sample_of(model)
        self.process, self.offset = self.model.volatility, self.sample.start
        self.method = options.method if options.horizon > 1 else "analytic"
        if self.method == "auto":
            args = self.process, self.volatility_params, self.shocks
            self.method = best_method(
                *args, options.horizon, variance_order(self.polynomials.premium)
            )
        self.origins = range(window.origin, window.last + 1)
        self.diagnostics = ForecastDiagnostics()
        # A mask that is added to the forecasts: NaN where one is invalid, and 0
        # elsewhere. Those that lack a regressor are made without it, and then masked.
        self.nan_if_invalid = np.zeros(
            (window.last + 1 - window.origin, options.horizon)
        )
        if options.exog is not None:
            missing = np.isnan(options.exog[window.origin : window.last + 1]).any(
                axis=2
            )
            self.nan_if_invalid += missing_mask(np.asarray(missing))
        if fit is None:
            variances = self._filter(params, starting_resids)
        else:
            self.resids, variances = fit.resids, fit.sigma**2
            self._next_variance = np.array([[fit.next_variance]])
        self._past_variances = variances
        past = variances[1 : window.origin + 1 - self.offset]
        forecasts = np.fmax(self._next_variance[:, 0], 0)
        diverged = has_diverged(self.resids, np.concatenate((past, forecasts)))
        self._mask_origins(
            self.origins, self._next_variance[:, 0] <= FLOOR, NOT_POSITIVE
        )
        self._mask_origins(self.origins, diverged[len(past) :], DIVERGED)

    @cached_property
    def z(self) -> Array:
        """The standardized residuals."""
        return np.asarray(self.resids / np.sqrt(self._past_variances))

    @cached_property
    def mean_forecast(self) -> MeanForecast:
        """The forecast of the conditional mean."""
        x = None if self.options.x is None else self.options.x[self.origins]
        return MeanForecast(
            self.model,
            self.polynomials,
            self.resids,
            self.origins,
            self.options.horizon,
            x,
        )

    @property
    def next_volatility(self) -> Array:
        """The volatility of the period after each origin."""
        return np.asarray(
            np.sqrt(self._next_variance[:, 0] + self.nan_if_invalid[:, 0])
        )

    def _set_model(self, model: MeanModel, params: Array) -> Array:
        """Set `model` to a private copy whose data reach the last origin.

        Returns the estimation window's residuals at the mean's starting values, which
        set the variance bounds.
        """
        process = process_at(model, params)
        if isinstance(process, Process):
            process = process.expecting(ForecastContext(self.shocks, self.options.exog))
        sample = sample_of(model).window(self.window.first, self.window.origin + 1)
        self.sample = sample.copy_with(presample=self.options.backcast)
        self.model = on_sample(model, self.sample, process)
        starting_resids, self.backcast = extend(self.model, self.window.last)
        return starting_resids

    def _filter(self, params: Array, starting_resids: Array) -> Array:
        """Set the residuals and each origin's next variance; return past variances."""
        is_native = isinstance(self.process, Process)
        if is_native and not self.polynomials.premium:
            # One pass of the filter gives both the past and the next variances.
            self.resids = np.ascontiguousarray(self.model.resids(self.mean_params))
            forecaster = self._variance_forecaster(self.process, self.origins, 1)
            one_step = self._mask_nonpositive(self.origins, forecaster.one_step())
            self._next_variance = one_step.forecasts
            return forecaster.sigma[: len(self.resids)] ** 2
        self.resids, variances, self.bounds = refilter(
            self.model, params, starting_resids
        )
        self._next_variance = self._exact(1)
        return variances

    def _mask_origins(self, origins: range, is_invalid: Flags, reason: str) -> None:
        """Mask the forecasts of the origins where `is_invalid`, and record why."""
        for origin in compress(origins, is_invalid.tolist()):
            self.diagnostics.faults.setdefault(origin, reason)
            self.nan_if_invalid[origin - self.window.origin] = np.nan

    def sampler(self, origin: int, historical: bool) -> Sampler:
        """A sampler of innovations that depends on the seed and the origin alone.

        With `historical` it resamples the standardized residuals up to the origin.
        """
        seed, position = self.options.seed, self.options.offset + origin
        if historical or not self._shared_draws:
            past = self.z[: origin + 1 - self.offset]
            return self.shocks.sampler(past, (seed, position), historical)
        return partial(self._shared_draws, (seed, position // _ORIGINS_PER_SEED))

    @cached_property
    def _shared_draws(self) -> Callable[..., Array] | None:
        """`InversionSampler.paths`, which keeps its latest draws, if it applies."""
        if not InversionSampler.applies(self.shocks):
            return None
        return lru_cache(maxsize=1)(InversionSampler(self.shocks).paths)

    def _variance_forecaster(
        self, process: Process, origins: range, horizon: int
    ) -> VarianceForecaster:
        """A native process's variance forecaster for some origins."""
        stop, start = origins.stop - self.offset, origins.start - self.offset
        return process.walk(
            self.volatility_params, self.resids[:stop], self.backcast, start, horizon
        )

    def _arch_forecast(
        self, origins: range, horizon: int, method: str, rng: Sampler, count: int = 1
    ) -> Any:
        """The variance forecast of one of arch's processes, by its own method."""
        stop, exact = origins.stop - self.offset, method == "analytic" and horizon > 1
        return self.process.forecast(
            self.volatility_params,
            self.resids[:stop],
            self.backcast,
            self.bounds[:stop],
            origins.start - self.offset,
            horizon,
            method,
            count,
            rng,
            asym_weight=self.shocks.negative_variance_share() if exact else 0.5,
        )

    def _mask_nonpositive(self, origins: range, forecast: Any) -> Any:
        """Return a forecast, after masking origins whose variance is not positive."""
        self._mask_origins(origins, ~(forecast.forecasts > 0).all(axis=1), NOT_POSITIVE)
        return forecast

    def _exact(self, horizon: int) -> Array:
        """The expected variances; a ValueError if there is no formula for them."""
        process, origins = self.process, self.origins
        if horizon > 1:
            check_time_invariant(process, self.volatility_params, self.shocks)
        if not isinstance(process, Process):
            rng = self.shocks.sampler(np.zeros(1), 0, historical=False)
            forecast = self._arch_forecast(origins, horizon, "analytic", rng)
        elif horizon == 1:
            forecast = self._variance_forecaster(process, origins, 1).one_step()
        else:
            all_params = process.checked(self.volatility_params)
            news = process.expected_news(all_params, self.shocks, 0.5)
            forecaster = self._variance_forecaster(process, origins, horizon)
            forecast = forecaster.expected(news)
        return np.asarray(self._mask_nonpositive(origins, forecast).forecasts)

    def simulate(self, origins: range, rng: Sampler, count: int = 0) -> Any:
        """Simulate the variance, with `count` paths or else the number in `options`."""
        process = self.process
        options = self.options
        count = count or self.options.simulations
        if isinstance(process, Process):
            forecaster = self._variance_forecaster(process, origins, options.horizon)
            return self._mask_nonpositive(origins, forecaster.simulated(count, rng))
        forecast = self._arch_forecast(
            origins, options.horizon, "simulation", rng, count
        )
        return self._mask_nonpositive(origins, forecast)

    def simulated_batches(self, historical: bool) -> Iterator[tuple[range, Any]]:
        """Simulated forecasts, a few origins at a time."""
        if len(self.origins) == 1:  # a forecast and its risk can share the paths
            if historical not in self._paths:
                rng = self.sampler(self.origins.start, historical)
                self._paths[historical] = self.simulate(self.origins, rng)
            yield self.origins, self._paths[historical]
            return
        for origins in batches(
            self.origins, self.options.simulations * self.options.horizon
        ):
            samplers = (self.sampler(origin, historical) for origin in origins)
            yield origins, self.simulate(origins, sequential_sampler(samplers))

    @property
    def is_historical(self) -> bool:
        """Whether paths of the variance take their shocks from the residuals."""
        method = self.options.method
        if method in ("auto", "analytic"):
            args = self.process, self.volatility_params, self.shocks
            method = simulation_method(*args, variance_order(self.polynomials.premium))
        return method == "bootstrap"

    def has_moment(self, order: int) -> bool:
        """Whether multi-step returns have a finite mean (order 1) or variance (2)."""
        args = self.process, self.volatility_params, self.shocks
        return returns_have_moment(self.polynomials.premium, *args, order)

    @cached_property
    def _infinite_parts(self) -> Array:
        """An addend to `ForecastMoments`: inf where a simulated moment is infinite."""
        if self.method != "simulation":
            return np.zeros((len(ForecastMoments._fields), 1, self.options.horizon))
        args = self.process, self.volatility_params, self.shocks
        parts = infinite_parts(self.polynomials.premium, *args, self.options.horizon)
        # The rows are the mean, the variance and the residual variance. The cumulative
        # variance is infinite where the variance is.
        return parts[[0, 1, 2, 1], None]

    @cached_property
    def variance_reduced(self) -> tuple[Array, Array]:
        """Variance-reduced forecasts of the residual variance, and Monte Carlo errors.

        The errors, (origins, 3 * horizon), are of the three variances. An origin has
        NaN if the simple average of its paths must be used.
        """
        options = self.options
        means, *errors = np.full((4, *self.nan_if_invalid.shape), np.nan)
        if options.tolerance is None or self.method == "analytic":
            return means, np.hstack(errors)
        args = self.process, self.volatility_params, self.shocks, self.resids
        pool = self.z if self.is_historical else None
        expected = ExpectedVariance(*args, self.backcast, pool)
        accuracy = Accuracy(options.simulations, options.tolerance)
        counts = range(self.origins.start + 1 - self.offset, len(self.resids) + 1)
        first = 0
        for estimates in expected.estimates(
            counts, options.horizon, accuracy, options.seed
        ):
            # The middle axis has the independent groups of paths.
            rows = slice(first, first := first + len(estimates))
            means[rows] = estimates.mean(axis=1)
            tables = self._three_variances(estimates)
            for error, table in zip(errors, tables, strict=True):
                error[rows] = std_err(table - table[:, :1], 1)
        return means, np.hstack(errors)

    def _remaining_batches(self) -> Iterator[tuple[range, Any]]:
        """The `simulated_batches` of origins without a `variance_reduced` forecast."""
        lacking = np.isnan(self.variance_reduced[0][:, 0])
        if lacking.all():
            yield from self.simulated_batches(self.is_historical)
            return
        for origin in compress(self.origins, lacking.tolist()):
            single = range(origin, origin + 1)
            yield (
                single,
                self.simulate(single, self.sampler(origin, self.is_historical)),
            )

    @cached_property
    def _residual_variance(self) -> Array:
        """The expected residual variances; computing them also fills `diagnostics`."""
        horizon, self.diagnostics.method = self.options.horizon, self.method
        if not self.shocks.has_variance:
            return np.full(self.nan_if_invalid.shape, np.inf)
        if self.method == "analytic":
            return self._next_variance if horizon == 1 else self._exact(horizon)
        means = self.variance_reduced[0].copy()
        for origins, batch in self._remaining_batches():
            is_valid = [origin not in self.diagnostics.faults for origin in origins]
            self.diagnostics.noisy += int(noisy(batch.forecast_paths)[is_valid].sum())
            means[np.subtract(origins, self.window.origin)] = batch.forecasts
        return means

    @cached_property
    def _in_mean(self) -> InMeanMoments:
        """What the in-mean term adds to the forecasts of the mean and variances."""
        mean_forecast = self.mean_forecast
        premium = self.polynomials.premium
        horizon = self.options.horizon
        assert premium is not None
        if horizon == 1:
            return InMeanMoments.known(mean_forecast.next_premium(self._next_variance))
        is_known = self.method == "analytic" or self.options.tolerance is not None
        is_known &= self.shocks.has_variance
        variance = self._residual_variance if is_known else None
        args = self.process, self.volatility_params, self.shocks, premium.form
        filter_args = (
            self.resids,
            self.backcast,
            self.window.origin - self.offset,
            horizon,
        )
        expected_g = exact_in_mean_forecast(
            *args, variance, self.options.method, *filter_args
        )
        batches = self.simulated_batches(self.is_historical)
        parts = [mean_forecast.in_mean_moments(*batch, expected_g) for batch in batches]
        return InMeanMoments(*np.concatenate(parts, axis=1))

    def mean(self) -> Array:
        """The expected returns."""
        if not self.polynomials.premium:
            return self.mean_forecast.linear
        return np.asarray(
            self.mean_forecast.linear + self._in_mean.mean + self.nan_if_invalid
        )

    def mean_monte_carlo_variances(self) -> Array:
        """The Monte Carlo variances of `mean`, and of its running sum."""
        if not self.polynomials.premium:
            return np.zeros((2, *self.nan_if_invalid.shape))
        in_mean = self._in_mean
        return np.array([in_mean.mean_error_variance, in_mean.sum_error_variance])

    def _three_variances(self, residual: Array) -> list[Array]:
        """The three variances, from the residual variances, with the horizon last."""
        if not self.shocks.has_variance:
            return [residual * np.inf] * 3
        if self.options.horizon == 1:
            return [residual] * 3
        variance = mean_propagation.variance(
            impulse := self.mean_forecast.impulse, residual
        )
        return [
            variance,
            residual,
            mean_propagation.cumulative_variance(impulse, residual),
        ]

    def forecasts(self) -> ForecastMoments:
        """The forecasts of the mean and of the three variances."""
        variance, residual, cumulative = self._three_variances(self._residual_variance)
        if self.polynomials.premium:
            variance = variance + self._in_mean.variance
            cumulative = cumulative + self._in_mean.cumulative_variance
            is_noisy = self._in_mean.noisy(
                variance + self.nan_if_invalid, self.options.simulations
            )
            self.diagnostics.noisy = max(self.diagnostics.noisy, int(is_noisy.sum()))
        variances = (v + self.nan_if_invalid for v in (variance, residual, cumulative))
        return ForecastMoments(
            *np.array([self.mean(), *variances]) + self._infinite_parts
        )

    def over_paths(self, statistic: Callable[[Array, int], Array]) -> Array:
        """A statistic over the paths of the three variances, (origins, 3 * horizon)."""
        rows = [
            np.hstack(
                [statistic(v, 1) for v in self._three_variances(batch.forecast_paths)]
            )
            for _, batch in self.simulated_batches(self.is_historical)
        ]
        return np.asarray(np.concatenate(rows) + np.tile(self.nan_if_invalid, 3))

    def median_volatilities(self) -> Array:
        """The medians of the paths of the volatility."""
        rows = [
            np.median(b.forecast_paths, 1)
            for _, b in self.simulated_batches(self.is_historical)
        ]
        return np.asarray(np.sqrt(np.concatenate(rows) + self.nan_if_invalid))

    def errors(self) -> Array:
        """The Monte Carlo errors of the three variances, (origins, 3 * horizon)."""
        if self.method != "analytic":
            errors = self.variance_reduced[1].copy()
            for origins, batch in self._remaining_batches():
                tables = [
                    std_err(v, 1) for v in self._three_variances(batch.forecast_paths)
                ]
                errors[np.subtract(origins, self.window.origin)] = np.hstack(tables)
            errors += np.tile(self.nan_if_invalid, 3)
            errors[:, np.isinf(self._infinite_parts[1:]).ravel()] = np.nan
        else:
            _ = self._residual_variance  # computing it masks the origins that fail
            errors = np.tile(self.nan_if_invalid, 3)
        if not self.polynomials.premium:
            return errors
        per_period = self._in_mean.variance_error
        cumulative = self._in_mean.cumulative_error
        in_mean = np.hstack((per_period, 0 * per_period, cumulative))
        return np.asarray(np.hypot(errors, in_mean))

    def _simulated_resids(self, historical: bool) -> Iterator[Array]:
        """Each origin's paths of the residuals, which the next may overwrite."""
        if not isinstance(self.process, Process):
            for _, batch in self.simulated_batches(historical):
                yield from batch.shocks
            return
        origins, size = self.origins, (self.options.simulations, self.options.horizon)
        check_forecast_size(1, size[1], size[0])
        forecaster = self._variance_forecaster(self.process, origins, size[1])
        shocks = (self.sampler(origin, historical)(size) for origin in origins)
        for row, resids in enumerate(forecaster.resids_along(shocks)):
            if np.isnan(resids[0, 0]):
                self._mask_origins(origins[row:], np.ones(1, bool), NOT_POSITIVE)
            yield resids

    def _summed_deviations(self, historical: bool) -> Iterator[Array]:
        """Each origin's draws of the summed return, less its linear forecast."""
        mean_forecast = self.mean_forecast
        if self.polynomials.premium:
            for batch in self.simulated_batches(historical):
                yield from mean_forecast.simulated_deviations(*batch).sum(axis=2)
        else:
            # The effect of each period's shock on the sum of the returns.
            weights = mean_forecast.impulse.cumsum()[::-1].copy()
            yield from (each @ weights for each in self._simulated_resids(historical))

    def returns(self, historical: bool) -> Iterator[Array]:
        """For each origin, draws of the return summed over the horizon."""
        means = self.mean_forecast.linear.sum(axis=1)
        for row, draws in enumerate(self._summed_deviations(historical)):
            yield draws + (means[row] + self.nan_if_invalid[row, -1])

    def cumulative_returns(self, historical: bool) -> Array:
        if self.polynomials.premium:
            return super().cumulative_returns(historical)
        (resids,) = self._simulated_resids(historical)
        means = self.mean_forecast.linear + self.nan_if_invalid
        sums = np.add(self.polynomials.propagate(resids).T, means.T, order="C")
        for previous, row in pairwise(sums):  # several times as fast as cumsum
            row += previous
        return np.asarray(sums)

    def historical_returns(self) -> Iterator[Array]:
        moments = self.origins, self.mean()[:, 0], self.next_volatility
        for origin, mean, sigma in zip(*moments, strict=True):
            yield mean + sigma * self.z[: origin + 1 - self.offset]

    def historical_risk(self, risk: RiskOptions) -> Array:
        tables = risk.of_expanding(self.z, len(self.origins))
        return risk.scaled(tables, self.mean()[:, 0], self.next_volatility)

    def one_step_risk(self, risk: RiskOptions) -> Array:
        table = risk.of_next_shock(self.shocks, self.z[-len(self.origins) :])
        return risk.scaled(table, self.mean()[:, 0], self.next_volatility)

    def next_distribution(self) -> MixtureTails:
        shocks = self.shocks
        shocks = shocks.given(self.z[-1:])[0] if shocks.is_time_varying else shocks
        sigma, mean = self.next_volatility[None], self.mean()[:, :1]
        return MixtureTails(np.ones((1, 1)), sigma, [shocks], mean)

    def _paths_of(self, batch: Any) -> Paths:
        deviations = self.mean_forecast.simulated_deviations(self.origins, batch)[0]
        returns = deviations + self.mean_forecast.linear + self.nan_if_invalid
        return Paths(returns, batch.forecast_paths[0])

    def paths(self, historical: bool | None = None) -> Paths:
        historical = self.is_historical if historical is None else historical
        ((_, batch),) = self.simulated_batches(historical)
        return self._paths_of(batch)

    def bootstrap_paths(self, params: Array, seed: tuple[int, ...]) -> Array:
        def paths_at(params: Array) -> Paths:
            # A forecaster accumulates its failures, so this one is not reused.
            model = for_refits(self.model, self.sample)
            other = ArchForecaster(model, params, self.window, self.options)
            sampler = residual_sampler(self.z, seed, self.has_variance)
            batch = other.simulate(self.origins, sampler)
            other.diagnostics.raise_if_failed()
            return other._paths_of(batch)

        # Both have the same shocks, so they can be compared path by path.
        refitted, fitted = paths_at(params), paths_at(self._params)
        return np.array([*refitted, fitted.variances**2 / refitted.variances])

    @property
    def is_simulated(self) -> bool:
        return super().is_simulated or self.polynomials.premium is not None
