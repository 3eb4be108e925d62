"""CCC and DCC forecasts, in which each marginal model gives its mean and variance.

A *marginal* is the univariate model of one series. An *origin* is the position of the
last date that a forecast uses, and `row` is its position in `origins`. There are k
series. A marginal works on its returns times `scale`, so its output is divided by that.
A `premium` is an in-mean term.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from arch_fifgarch._utils.arch_internals import MeanModel
from arch_fifgarch._utils.type_aliases import Array, Positions
from arch_fifgarch.base.forecaster import ForecastOptions, RefitWindow
from arch_fifgarch.base.matrices import correlation, diagonal, scaled
from arch_fifgarch.distributions.innovations import Innovations
from arch_fifgarch.models.multivariate.forecaster import (
    CovarianceForecaster,
    CovarianceMoments,
    PathBatch,
)
from arch_fifgarch.models.multivariate.recursion import CovarianceFilter
from arch_fifgarch.models.multivariate.simulation import (
    FullMatrixSimulator,
    LowRankSimulator,
    ShockSampler,
    SimulatedPaths,
)
from arch_fifgarch.models.univariate.forecaster import ArchForecaster
from arch_fifgarch.models.univariate.in_mean_moments import (
    infinite_parts,
    rare_paths_warning,
    variance_order,
)
from arch_fifgarch.models.univariate.model_copies import sample_of
from arch_fifgarch.process.forecast_method import best_method
from arch_fifgarch.process.simulation import noisy

# With more series than this, a full matrix for each simulated path costs too much, and
# `LowRankSimulator` is used.
_MAX_FULL_MATRIX_SERIES = 10


class MarginalForecaster(ArchForecaster):
    """The forecaster of one series, whose future shocks the joint model sets."""

    def __init__(
        self,
        model: MeanModel,
        params: Array,
        window: RefitWindow,
        options: ForecastOptions,
        shocks: Innovations,
    ) -> None:
        super().__init__(model, params, window, replace(options, method="auto"))
        self.shocks, self.scale = shocks, self.sample.scale
        # The first three arguments of the functions that ask which moments exist.
        self.at = self.process, self.volatility_params, shocks
        self.method = best_method(
            *self.at, options.horizon, variance_order(self.polynomials.premium)
        )

    @cached_property
    def exact(self) -> Array:
        """Expected variances (origins, horizon); NaN where they must be simulated."""
        if self.method != "analytic":
            return np.asarray(self.variance_reduced[0] / self.scale**2)
        return self._exact(self.options.horizon) / self.scale**2

    def simulate_with_shocks(self, row: int, z: Array) -> tuple[Array, Array]:
        """Simulate variances, and returns less their linear forecast, from shocks `z`.

        All three are (paths, horizon), from the origin at position `row`.
        """
        origins = self.origins[row : row + 1]
        paths = self.simulate(origins, lambda size: z, len(z))
        mask = self.nan_if_invalid[row]
        return (
            paths.forecast_paths[0] / self.scale**2 + mask,
            self.mean_forecast.simulated_deviations(origins, paths)[0] / self.scale
            + mask,
        )


# For one series, at each origin: its forecaster, and the row of that origin in it.
Sources = Sequence[tuple[MarginalForecaster, int]]


def marginal_sources(
    model: MeanModel,
    params: Array,
    rows: Positions,
    origins: range,
    options: ForecastOptions,
    shocks: Innovations,
) -> Sources:
    """Forecasters of a marginal from its latest return at or before each origin.

    `model` is the marginal model bound to its estimation sample. `rows` are the
    positions of its returns among all the dates, which also index `origins` and the
    regressors in `options`.
    """
    sample, latest = sample_of(model), np.searchsorted(rows, origins, "right") - 1

    def forecaster_up_to(last: int, dates: Positions) -> MarginalForecaster:
        """A forecaster up to the return `last`, with the regressors of `dates`."""
        x, exog = (None if a is None else a[dates] for a in (options.x, options.exog))
        window = RefitWindow(sample.first, sample.stop - 1, last)
        return MarginalForecaster(
            model, params, window, replace(options, x=x, exog=exog), shocks
        )

    shared, sources = forecaster_up_to(int(latest[-1]), rows), []
    has_regressors = options.x is not None or options.exog is not None
    for origin, last in zip(origins, latest.tolist(), strict=True):
        forecaster = shared
        if has_regressors and rows[last] != origin:
            # The regressors are expected as of the origin, not of the latest return.
            forecaster = forecaster_up_to(
                last, np.where(rows == rows[last], origin, rows)
            )
        sources.append((forecaster, last - forecaster.origins.start))
    return sources


class DCCForecaster(CovarianceForecaster):
    """CCC and DCC forecasts, with each series forecast from its latest return.

    The residuals' covariance matrix is H = D R D, where the diagonal D has the
    marginals' volatilities and R is DCC's Q scaled to a unit diagonal. One period ahead
    both are known, so the forecast is exact (`next_moments`). Beyond that E[D R D] has
    no closed form, and is simulated:

        1. Draw paths of correlated standardized shocks from Q's recursion, or
           bootstrap them (`_simulator`).
        2. Pass each series' shocks through its marginal, which gives D (`_batch`).
        3. Average D R D over the paths. Unless the user asked for the bootstrap,
           rescale the average to the marginals' own variance forecasts, where those
           are exact or variance-reduced (`_simulated`).

    The base class (forecaster.py) runs these steps, and converts the residuals'
    covariances to the returns' by the mean's impulse responses.

    `filtered` is Q's recursion run up to the last origin, and a `state` is the vech of
    Q for the period after an origin. `y` has the returns, and `sources` each series'
    `Sources` by its label. `lags` has the coefficient matrices of a VAR mean, (lags, k,
    k), and is empty without one.
    """

    def __init__(
        self,
        filtered: CovarianceFilter,
        y: Array,
        origins: range,
        options: ForecastOptions,
        sources: dict[str, Sources],
        lags: Array,
    ) -> None:
        self._sources = sources
        # One forecaster per series, for properties that do not depend on the origin.
        self._marginals = {label: source[0][0] for label, source in sources.items()}
        # The marginals' mean forecasts, (origins, horizon, k), without in-mean terms or
        # VAR terms. The base class adds the VAR terms.
        static = self._stack_marginals(
            lambda marginal: marginal.mean_forecast.linear / marginal.scale
        )
        super().__init__(filtered, y, origins, options, static, lags)
        self._is_noisy = False
        for row in range(len(origins)):
            self._record_faults(row)

    def _stack_marginals(
        self, function: Callable[[MarginalForecaster], Array]
    ) -> Array:
        """Each marginal's `function` at every origin, as (origins, ..., k)."""
        cached = cache(function)
        columns = [
            np.array([cached(marginal)[row] for marginal, row in source])
            for source in self._sources.values()
        ]
        return np.stack(columns, -1)

    def _record_faults(self, row: int) -> None:
        """Record a marginal's failure at an origin as that of the joint forecast."""
        for label, source in self._sources.items():
            marginal, position = source[row]
            if reason := marginal.diagnostics.faults.get(marginal.origins[position]):
                fault = f"for {label}, {reason}"
                self.diagnostics.faults.setdefault(self.origins[row], fault)

    @property
    def is_exact(self) -> bool:
        return False

    def has_moment(self, order: int) -> bool:
        return all(marginal.has_moment(order) for marginal in self._marginals.values())

    @cached_property
    def impulse(self) -> Array | None:
        if len(self._lags):
            return super().impulse
        responses = np.transpose(
            [m.mean_forecast.impulse for m in self._marginals.values()]
        )
        return responses if responses[1:].any() else None

    @cached_property
    def _next(self) -> tuple[Array, Array]:
        """The next period's in-mean terms and volatilities, each (origins, k)."""

        def premium(marginal: MarginalForecaster) -> Array:
            if not marginal.polynomials.premium:
                return np.zeros(len(marginal.origins))
            variance = marginal.next_volatility[:, None] ** 2
            return np.asarray(
                marginal.mean_forecast.next_premium(variance)[:, 0] / marginal.scale
            )

        return self._stack_marginals(premium), self._stack_marginals(
            lambda s: s.next_volatility / s.scale
        )

    def next_moments(self, row: int, state: Array) -> tuple[Array, Array]:
        (mean, matrix), (premium, sigma) = super().next_moments(row, state), self._next
        return mean + premium[row], scaled(correlation(matrix), sigma[row])

    def _simulator(
        self, state: Array, sampler: ShockSampler
    ) -> FullMatrixSimulator | LowRankSimulator:
        filtered = self.filtered
        if filtered.layout.series <= _MAX_FULL_MATRIX_SERIES:
            return super()._simulator(state, sampler)
        return LowRankSimulator(
            filtered.recursion, filtered.layout, state, sampler, self.options.horizon
        )

    def _batch(self, row: int, paths: SimulatedPaths) -> PathBatch:
        sources = (source[row] for source in self._sources.values())
        copula = self.filtered.copula
        shocks = copula.shocks(paths.shocks) if copula else paths.shocks
        pairs = zip(sources, shocks.T, strict=True)
        simulated = [
            marginal.simulate_with_shocks(position, z)
            for (marginal, position), z in pairs
        ]
        variances, deviations = np.stack(simulated, axis=-1)
        self._record_faults(row)
        self._is_noisy |= bool(noisy(np.moveaxis(variances, -1, 0)).any())
        return PathBatch(
            deviations, lambda: paths.total(np.sqrt(variances).swapaxes(0, 1))
        )

    @cached_property
    def _exact(self) -> Array:
        return self._stack_marginals(lambda marginal: marginal.exact)

    def _simulated(self, row: int, batches: Iterator[PathBatch]) -> Array:
        """Simulated covariances, rescaled to the exact variances that are known."""
        self._is_noisy = False
        matrices = super()._simulated(row, batches)
        if self.options.method == "bootstrap":
            self.diagnostics.noisy += self._is_noisy
            return matrices
        exact = self._exact[row]
        self.diagnostics.noisy += self._is_noisy and bool(np.isnan(exact).any())
        factors = np.sqrt(exact / diagonal(matrices))
        return scaled(matrices, np.where(np.isnan(exact), 1.0, factors))

    def moments(self, row: int, state: Array) -> CovarianceMoments:
        moments = super().moments(row, state)
        if not self.has_infinite_variance():
            return moments
        # Add infinity to each path average whose expectation is infinite. A marginal's
        # part has rows for the mean, the variance and the residual variance.
        parts = [
            infinite_parts(
                marginal.polynomials.premium, *marginal.at, self.options.horizon
            )
            for marginal in self._marginals.values()
        ]
        mean, *variances = np.stack(parts, axis=-1)
        # A series with an infinite variance has no covariances.
        total, residual = (
            np.where(np.isinf(v[..., None] + v[:, None]), np.nan, 0.0)
            for v in variances
        )
        series = np.arange(len(parts))
        total[:, series, series], residual[:, series, series] = variances
        return CovarianceMoments(*map(np.add, moments, (mean, total, residual, total)))

    def _note_in_mean_warnings(self, variances: Array) -> None:
        """Record a warning if simulation estimates an in-mean variance poorly."""
        if self.method == "bootstrap":
            return
        for m, variance in zip(self._marginals.values(), variances.T, strict=True):
            warning = rare_paths_warning(
                m.polynomials.premium, *m.at, variance * m.scale**2
            )
            self.diagnostics.warning = self.diagnostics.warning or warning

    def _multi_step_moments(
        self, row: int, state: Array, batches: Iterator[PathBatch]
    ) -> CovarianceMoments:
        if not any(m.polynomials.premium for m in self._marginals.values()):
            return super()._multi_step_moments(row, state, batches)
        # An in-mean term depends on the future variances, so its contribution to the
        # moments has to be simulated.
        if self.options.simulations < 4 * len(self._marginals):
            raise ValueError(
                "simulations must be at least four times the number of series when "
                "a marginal has an in-mean term"
            )
        deviations = []

        def record(batch: PathBatch) -> PathBatch:
            deviations.append(batch.deviations)
            return batch

        moments = super()._multi_step_moments(row, state, map(record, batches))
        self._note_in_mean_warnings(diagonal(moments.residual_covariance))
        # The sample covariances across paths, of the returns and of their running sums.
        paths = np.vstack(deviations)
        centred = (paths - paths.mean(axis=0)).swapaxes(0, 1)
        covariance, summed = (
            each.mT @ each / len(paths) for each in (centred, centred.cumsum(axis=0))
        )
        mean = moments.mean + paths.mean(axis=0)
        # The first period's moments are known exactly.
        mean[0], covariance[0] = self.next_moments(row, state)
        summed[0] = covariance[0]
        return CovarianceMoments(mean, covariance, moments.residual_covariance, summed)
