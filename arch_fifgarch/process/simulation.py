"""Simulated paths and forecasts of a kernel filter, from each origin.

`VarianceForecaster` runs the variance recursion through the residuals. At each origin,
the last period that a forecast knows, it either projects the expected variance or
simulates paths from drawn shocks and takes their mean.

`state` is that recursion with its current state (`Recursion`, in ``specification.py``),
usually the compiled `Filter` of ``kernels/filter.pxi``. It is linear in h, a
transformed variance such as sigma^power, and in the news, a function of each shock.
`observe` and `simulate` advance it over residuals or standardized shocks. `project` and
`paths` look ahead without advancing it. `too_low` and `too_high` count how often h left
its valid range.
"""

from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np
from arch.univariate.volatility import VarianceForecast
from arch.utility._validation import check_array

from arch_fifgarch._utils.deferred_warnings import warn
from arch_fifgarch._utils.divergence import DIVERGED, REMEDY, has_diverged
from arch_fifgarch._utils.type_aliases import Array, Flags, Sampler
from arch_fifgarch._utils.validation import check_product
from arch_fifgarch.exceptions import ExplosionWarning
from arch_fifgarch.kernels import Filter, PathState
from arch_fifgarch.process.specification import Recursion

# A variance that grows to this multiple of its starting value counts as explosive.
EXPLOSION = 1e8
# Periods in one call of the kernel, between which Python can be interrupted.
_CHUNK = 2**18
# The most values of origins x paths x horizon in memory at once.
_BATCH = 2**19

# A mean is noisy above this relative standard error, judged from at least 100 paths.
_MAX_RELATIVE_ERROR, _MIN_PATHS = 1 / 3, 100
NO_MEAN = (
    "The expected variance beyond one period is infinite for this process and "
    'distribution, so method="simulation" gives inf. Resampling the standardized '
    'residuals, as method="auto" and "bootstrap" do, gives a finite forecast.'
)

MAX_PATH_VALUES = 10**9
MAX_HORIZON = 10_000


def check_forecast_size(
    origins: int, horizon: int, simulations: int | None = None
) -> None:
    """Refuse a forecast whose tables, or whose paths if it keeps any, are too large."""
    if simulations is not None:
        sizes = {"simulations": simulations, "horizon": horizon}
        advice = "rolling_forecast keeps no paths."
        check_product({"origins": origins, **sizes}, MAX_PATH_VALUES, advice)
        check_product(sizes)
    check_product({"origins": origins, "horizon": horizon})


def advance(state: Recursion, data: Array, standardized: bool = False) -> Array:
    """Run a filter over residuals or standardized shocks; return the volatilities."""
    sigma = np.empty(len(data))
    run = state.simulate if standardized else state.observe
    for first in range(0, len(data), _CHUNK):
        run(data[first : first + _CHUNK], sigma[first : first + _CHUNK])
    return sigma


def draw(rng: Sampler, size: tuple[int, ...]) -> Array:
    """Draw standardized shocks from a user's sampler, and validate them."""
    z = rng(size if len(size) > 1 else size[0])
    checked = check_array("the output of rng", z, shape=size, squeeze=False)
    return np.ascontiguousarray(checked)


def by_lag(values: Array, before: Array) -> list[Array]:
    """A series at each lag from 0; `before` has earlier values, the latest first."""
    padded, lags = np.append(before[::-1], values), len(before)
    return [padded[lags - k : len(padded) - k] for k in range(lags)]


def sequential_sampler(samplers: Iterator[Sampler]) -> Sampler:
    """A sampler that uses the next of `samplers` at each call, one for each origin."""
    return lambda size: next(samplers)(size)


def batches(origins: range, size: int) -> Iterator[range]:
    """Split origins into batches that fit in memory, if each needs `size` values."""
    count = max(_BATCH // size, 1)
    return (origins[first : first + count] for first in range(0, len(origins), count))


def std_err(values: Array, axis: int) -> Array:
    """The Monte Carlo error of the mean of independent paths."""
    with np.errstate(all="ignore"):
        return np.asarray(values.std(axis=axis) / np.sqrt(values.shape[axis] - 1))


def is_noisy_mean(mean: Array, error: Array, count: int) -> Flags:
    """Whether means of `count` paths, with standard errors `error`, are unreliable."""
    return np.asarray((error > _MAX_RELATIVE_ERROR * mean) & (count >= _MIN_PATHS))


def noisy(paths: Array) -> Flags:
    """Flag origins whose furthest mean is noisy, in (origins, paths, horizon)."""
    last = paths[:, :, -1]
    return is_noisy_mean(last.mean(axis=1), std_err(last, 1), last.shape[1])


def missing_mask(missing: Flags) -> Array:
    """An additive mask, (origins, horizon): 0, but NaN from the first missing value."""
    return np.where(missing.cumsum(axis=1), np.nan, 0.0)


def infinite_beyond_one(horizon: int, is_infinite: bool = True) -> Array:
    """What to add to a forecast, by horizon, if its expectation does not exist."""
    return np.append(0.0, np.full(horizon - 1, np.inf if is_infinite else 0.0))


def exploded(variances: Array) -> Flags:
    """Whether variances explode along axis 1. An infinite mean does not count."""
    grown = (variances > EXPLOSION * variances[:, :1]) & np.isfinite(variances)
    return np.asarray(grown.any(axis=1))


def noise_message(count: int, origins: int) -> str:
    """The warning for `count` origins whose simulated forecasts are noisy."""
    return (
        f"At {count} of {origins} origins the simulated variance rests on a few "
        "paths: its Monte Carlo error is over a third of it. Use the median of the "
        'paths, more simulations, or method="bootstrap" if you did not.'
    )


def check_variance_range(
    state: Recursion, growth: float, what: str, lowest: float = 1.0
) -> None:
    """Refuse a variance that was not positive, and warn of one that exploded."""
    if state.too_low or not lowest > 0:
        raise ValueError(
            f"the variance of the {what} fell to zero or below: the parameters must "
            "keep it positive, with no negative weight on past news and no regressors "
            "that outweigh the intercept"
        )
    if state.too_high or not growth < EXPLOSION:
        cap = ", where it was capped" if state.too_high else ""
        warn(
            f"The {what} explodes: its variance grew to {growth:.3g} times its "
            f"starting value{cap}. Check the persistence of these parameters.",
            ExplosionWarning,
        )


@dataclass
class VarianceForecaster:
    """Runs a new filter over `resids`, and forecasts from each origin from `start`.

    An origin from which the variance turns negative gets NaN; the rest are unaffected.
    """

    state: Recursion
    resids: Array
    start: int
    horizon: int
    # The regressor term x'gamma that the filter reads, (nobs + horizon,), and as
    # expected from each origin, (origins, horizon). Where the latter is NaN the filter
    # takes zero, and `checked` masks the forecast.
    exog_term: Array | None = None
    ahead: Array | None = None
    # The volatility of each residual that the filter has passed.
    sigma: Array = field(init=False)

    def origins(self) -> Iterator[int]:
        """Advance the filter to each origin in turn, and yield its row number."""
        self.sigma = sigma = np.empty(len(self.resids))
        sigma[: self.start] = advance(self.state, self.resids[: self.start])
        for row, t in enumerate(range(self.start, len(self.resids))):
            self.state.observe(self.resids[t : t + 1], sigma[t : t + 1])
            if self.exog_term is None or self.ahead is None:
                yield row
                continue
            # For this origin's forecast, replace the later regressor terms in place by
            # their expected values, and restore them afterwards.
            window = self.exog_term[t + 1 : t + 1 + self.horizon]
            actual, window[:] = window.copy(), np.nan_to_num(self.ahead[row])
            yield row
            window[:] = actual

    def one_step(self) -> VarianceForecast:
        """The one-step variance forecast at each origin."""
        if self.exog_term is not None:
            return VarianceForecast(np.asarray(self.simulated(1, np.zeros).forecasts))
        self.sigma = advance(self.state, np.concatenate((self.resids, (0.0,))))
        return VarianceForecast(self.sigma[self.start + 1 :, None] ** 2)

    def levels(self, news: tuple[float, ...]) -> Array:
        """The expected h, (origins, horizon), from the result of `expected_news`.

        `news` gives the expected news as a linear function of h: with one lag, the (a,
        b, c) in E[x_t] = a + b h_t + c h_{t-1}.
        """
        h = np.empty((len(self.resids) - self.start, self.horizon))
        for row in self.origins():
            self.state.project(*news, h[row])
        return h

    def expected(self, news: tuple[float, ...]) -> VarianceForecast:
        """Exact forecasts, where h is the variance."""
        forecasts = self.levels(news)
        forecasts[(forecasts <= 0).any(axis=1)] = np.nan
        return VarianceForecast(forecasts)

    @cached_property
    def _weights(self) -> Array:
        return self.state.weights(self.horizon)

    def _fill_paths(
        self,
        z: Array,
        variances: Array | None,
        resids: Array,
        factors: Array | None = None,
    ) -> None:
        """Write this origin's paths along the shocks `z`; NaN if any turns negative."""
        state, earlier_too_low = self.state, self.state.too_low
        # The number of paths in one call of the kernel.
        step = 32 * max(_CHUNK // (4 * self.horizon), 1)
        for first in range(0, len(z), step):
            part = slice(first, first + step)
            kept = None if variances is None else variances[part]
            shared = () if factors is None else (factors[part],)
            state.paths(self._weights, z[part], kept, resids[part], *shared)
        if state.too_low > earlier_too_low:
            resids[:] = np.nan
            if variances is not None:
                variances[:] = np.nan

    def simulated(self, simulations: int, rng: Sampler) -> VarianceForecast:
        """Simulated paths, (origins, simulations, horizon), and their mean."""
        shape = (len(self.resids) - self.start, simulations, self.horizon)
        check_forecast_size(shape[0], self.horizon, simulations)
        variances, shocks = np.empty(shape), np.empty(shape)
        forecasts = np.empty(shape[::2])
        for row in self.origins():
            self._fill_paths(draw(rng, shape[1:]), variances[row], shocks[row])
            forecasts[row] = np.einsum("ij->j", variances[row]) / simulations
        return VarianceForecast(forecasts, variances, shocks)

    def variances_along(self, z: Array) -> Array:
        """The variances, (origins, paths, horizon), along the same shocks `z`."""
        variances = np.empty((len(self.resids) - self.start, *z.shape))
        resids = np.empty(z.shape)
        for row in self.origins():
            self._fill_paths(z, variances[row], resids)
        return variances

    def resids_along(self, shocks: Iterable[Array]) -> Iterator[Array]:
        """Each origin's residuals along its shocks; both are (paths, horizon).

        Each array is overwritten by the next. Where origins in a row are given the same
        array of shocks, its news factors are computed once.
        """
        previous = factors = resids = None
        for _, z in zip(self.origins(), shocks, strict=True):
            if z is not previous:
                factors = None
            elif factors is None and isinstance(self.state, Filter):
                flat = self.state.news_factors(z.ravel("F"))
                factors = None if flat is None else flat.reshape(z.shape, order="F")
            previous, resids = z, np.empty_like(z) if resids is None else resids
            self._fill_paths(z, None, resids, factors)
            yield resids

    def checked(self, forecast: VarianceForecast) -> VarianceForecast:
        """Return `forecast`; raise or warn if the variance was invalid or diverged."""
        values = np.asarray(forecast.forecasts)
        growth = (values / values[:, :1]).max(initial=1)
        if self.state.too_high:
            growth = max(growth, self.sigma.max() ** 2 / self.sigma[0] ** 2)
        check_variance_range(self.state, growth, "forecast", values.min(initial=1))
        variances = np.append(self.sigma[1 : self.start + 1] ** 2, values[:, 0])
        flags = has_diverged(self.resids, variances[: len(self.resids)])[self.start :]
        if flags.any() and not self.state.too_high:
            warn(
                f"At {flags.sum()} of {len(flags)} origins {DIVERGED}, so the forecast "
                f"is not to be trusted: {REMEDY}.",
                ExplosionWarning,
            )
        if self.ahead is not None:
            mask = missing_mask(np.isnan(self.ahead))
            values += mask
            for paths in (forecast.forecast_paths, forecast.shocks):
                if paths is not None:
                    paths += mask[:, None]
        return forecast


# A generator that steps paths whose residuals come from the caller: it yields each
# period's volatilities, (paths,), and is sent that period's residuals.
PathStepper: TypeAlias = Generator[Array, Array, None]


def path_stepper(state: Recursion, weights: Array, count: int) -> PathStepper:
    """Step `count` paths for ``len(weights)`` periods, without advancing the filter."""
    if isinstance(state, Filter):
        return _kernel_path_stepper(state, weights, count)
    if not hasattr(state, "path_stepper"):
        raise ValueError(
            "a regime-switching model cannot simulate a process whose recursion has no "
            "path_stepper method"
        )
    return state.path_stepper(weights, count)  # type: ignore[no-any-return]


def _kernel_path_stepper(state: Filter, weights: Array, count: int) -> PathStepper:
    """`path_stepper` for a kernel filter: h is a common baseline plus a deviation.

    The baseline is h if all future news is at its presample value, ``state.centre``. A
    path's deviation is its news less that value, convolved with the ARCH(infinity)
    `weights`.
    """
    baseline, convolver = np.empty(len(weights)), PathState(state, weights, count)
    state.project(state.centre, 0.0, 0.0, baseline)
    deviations, lagged_news = np.zeros((2, count))
    for j, common_h in enumerate(baseline):
        h, sigma = common_h + deviations, np.empty(count)
        state.volatilities(h, sigma)
        resids = yield sigma
        if j + 1 < len(baseline):
            # `deviations` receives this period's centred news, which `advance` then
            # overwrites with the next period's deviation of h.
            state.news_of(h, sigma, resids, lagged_news, deviations)
            convolver.advance(j, deviations)
