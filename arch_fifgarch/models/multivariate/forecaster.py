"""Covariance forecasts from consecutive origins that share one set of parameters.

Nothing here lets one origin's forecast depend on later data, or on another's draws.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arch_fifgarch._utils.type_aliases import Array, Flags
from arch_fifgarch.base.covariance_frame import packed_columns
from arch_fifgarch.base.forecaster import ForecastDiagnostics, ForecastOptions
from arch_fifgarch.base.matrices import correlation, scaled
from arch_fifgarch.models.multivariate.missing_returns import Imputation
from arch_fifgarch.models.multivariate.recursion import (
    CovarianceFilter,
    add_var_lags,
)
from arch_fifgarch.models.multivariate.simulation import (
    FullMatrixSimulator,
    LowRankSimulator,
    ShockSampler,
    SimulatedPaths,
)
from arch_fifgarch.process.specification import no_exact_forecast

# The most floats in one batch of simulated paths, which bounds the memory used.
_BATCH_FLOATS = 2**21


class CovarianceMoments(NamedTuple):
    """Forecasts from one origin: means (horizon, k) and covariances (horizon, k, k)."""

    mean: Array
    covariance: Array
    residual_covariance: Array
    cumulative_covariance: Array


class PathBatch(NamedTuple):
    """A batch of simulated paths from one origin."""

    # The returns less `CovarianceForecaster.linear`, (paths, horizon, k).
    deviations: Array
    # Computes the conditional covariances summed over the paths, (horizon, k, k).
    total: Callable[[], Array]


def _moving_average_covariance(impulse: Array, residual: Array) -> Array:
    """Covariances of a moving average of shocks: sum_j Psi_j H_(h-j) Psi_j' for each h.

    `impulse` is Psi, as matrices or as their diagonals. `residual` is H, the shocks'
    covariances, (horizon, k, k).
    """
    total = np.zeros_like(residual)
    for lag, weights in enumerate(impulse):
        earlier = residual[: len(residual) - lag]
        total[lag:] += (
            scaled(earlier, weights)
            if weights.ndim == 1
            else weights @ earlier @ weights.T
        )
    return total


class CovarianceForecaster:
    """Forecasts of BEKK, VECH and factor GARCH, and the base of those of DCC.

    An origin is given by `row`, its position in `origins`, and by `state`, the vech of
    the recursion's matrix for the next period. `states` yields both.

    That matrix is the one-step forecast. Later ones follow in a symmetric model from
    h_(j+1) = intercept + (A + B) h_j, with h the vech and the coefficients of
    recursion.py. In an asymmetric model, or on request, they are averages over
    simulated or bootstrapped paths. These are the residuals' covariances H_j. Those of
    the returns are sum_i Psi_i H_(j-i) Psi_i', where Psi is the mean's `impulse`
    response.

    `filtered` is the recursion run over the residuals, and `origins` are the positions
    in the returns `y` of the last date that each forecast uses. `static_mean` is the
    constant plus the regressors' effect, (origins, horizon, k). `lags` has the
    coefficient matrices of a VAR mean, (lags, k, k), and is empty without one.
    """

    # In a backtest whose refit left some series out, a mask of those that it kept.
    series: Flags | None = None

    def __init__(
        self,
        filtered: CovarianceFilter,
        y: Array,
        origins: range,
        options: ForecastOptions,
        static_mean: Array,
        lags: Array,
    ) -> None:
        """`filtered` ends at the last origin; `static_mean` excludes VAR terms."""
        self.filtered, self.origins = filtered, origins
        self.options, self._lags = options, lags
        # The position in `y` of the first residual.
        self._offset = origins.stop - len(filtered.resids)
        self.diagnostics = ForecastDiagnostics()
        pairs = zip(static_mean, origins, strict=True)
        # The mean forecast without any in-mean term, (origins, horizon, k).
        self.linear = np.array(
            [add_var_lags(static, lags, y[: t + 1]) for static, t in pairs]
        )

    @property
    def is_exact(self) -> bool:
        """Whether the multi-step covariance forecast has a closed form."""
        return not self.filtered.recursion.is_asymmetric

    def has_moment(self, order: int) -> bool:
        """Whether the returns beyond one period have a moment of order 1 or 2."""
        return True

    def has_infinite_variance(self) -> bool:
        """Whether the simulated variances have no finite expectation."""
        return self.method == "simulation" and not self.has_moment(2)

    @cached_property
    def method(self) -> str:
        method = self.options.method
        if self.options.horizon == 1 or (
            self.is_exact and method in ("auto", "analytic")
        ):
            return "analytic"
        if method == "analytic":
            raise no_exact_forecast("this model's covariance has none")
        if method == "auto":
            return "simulation" if self.has_moment(2) else "bootstrap"
        return method

    @cached_property
    def impulse(self) -> Array | None:
        """The mean's impulse responses by lag; None if shocks have no later effect."""
        if not len(self._lags):
            return None
        count = self.filtered.layout.series
        units = np.zeros((count, self.options.horizon, count))
        units[:, 0] = np.eye(count)
        return add_var_lags(units, self._lags).transpose(1, 2, 0)

    def states(self) -> Iterator[tuple[int, Array]]:
        """Each origin's position, and the vech state of the period after it."""
        return enumerate(self.filtered.states_after(self.origins.start - self._offset))

    def next_moments(self, row: int, state: Array) -> tuple[Array, Array]:
        """The mean and the covariance of the period after an origin."""
        return self.linear[row, 0], self.filtered.layout.unpack(state)

    def _sampler(self, row: int, historical: bool) -> ShockSampler:
        """A shock sampler that depends only on the seed and data up to the origin."""
        known = self.origins[row] + 1 - self._offset
        history = self.filtered.bootstrap_rows[:known] if historical else None
        return ShockSampler(
            np.random.default_rng((self.options.seed, known)), self.filtered.nu, history
        )

    def _simulator(
        self, state: Array, sampler: ShockSampler
    ) -> FullMatrixSimulator | LowRankSimulator:
        filtered = self.filtered
        as_correlation = filtered.sigma is not None
        return FullMatrixSimulator(
            filtered.recursion,
            filtered.layout,
            state,
            as_correlation,
            sampler,
            self.options.horizon,
        )

    def _batch(self, row: int, paths: SimulatedPaths) -> PathBatch:
        deviations = paths.shocks.swapaxes(0, 1).copy()
        return PathBatch(deviations, lambda: paths.total(np.ones_like(paths.shocks)))

    def batches(self, row: int, state: Array, historical: bool) -> Iterator[PathBatch]:
        """All the simulated paths from an origin, bootstrapped if `historical`."""
        simulator = self._simulator(state, self._sampler(row, historical))
        count = self.options.simulations
        for first in range(0, count, size := max(_BATCH_FLOATS // simulator.size, 1)):
            batch = self._batch(row, simulator(min(size, count - first)))
            add_var_lags(batch.deviations, self._lags)
            yield batch

    def next_draws(
        self, row: int, state: Array, historical: bool
    ) -> tuple[Array, Array]:
        """Draws of the next returns, (draws, k), and the same draws without a copula.

        With `historical` they have every past shock once, and so no simulation error.
        """
        mean, matrix = self.next_moments(row, state)
        sampler = self._sampler(row, historical)
        if (draws := sampler.history) is None:
            draws = sampler.draw(self.options.simulations, len(mean))
        errors = draws @ sampler.roots(matrix).T
        if (copula := self.filtered.copula) is None:
            return mean + errors, mean + errors
        sigma = np.sqrt(np.diag(matrix))
        return mean + sigma * copula.shocks(errors / sigma), mean + errors

    def conditional_mean(self, row: int, state: Array, known: Array) -> Array:
        """The expected next returns, given those of `known` that are not NaN."""
        mean, matrix = self.next_moments(row, state)
        sigma, rho = np.sqrt(np.diag(matrix)), correlation(matrix)
        z, copula = (known - mean) / sigma, self.filtered.copula
        z = (
            copula.conditional_mean(rho, z)
            if copula
            else Imputation(rho).filled(z[None])[0]
        )
        return np.where(np.isnan(known), mean + sigma * z, known)

    def cumulative_draws(self, row: int, state: Array, historical: bool) -> Array:
        """Draws of each series' return summed over the horizon, (draws, k)."""
        if historical and self.options.horizon == 1:
            return self.next_draws(row, state, historical)[0]
        batches = self.batches(row, state, historical)
        draws = np.vstack([batch.deviations.sum(axis=1) for batch in batches])
        return np.asarray(self.linear[row].sum(axis=0) + draws)

    def _expected(self, state: Array) -> Array:
        """Analytic covariance forecasts, from h_(j+1) = intercept + (A + B) h_j."""
        states, recursion = [state], self.filtered.recursion
        for _ in range(1, self.options.horizon):
            states.append(recursion.sum([states[-1]] * 2))
        return self.filtered.layout.unpack(np.array(states))

    def _simulated(self, row: int, batches: Iterator[PathBatch]) -> Array:
        total = sum(batch.total() for batch in batches)
        return np.asarray(total / self.options.simulations)

    def moments(self, row: int, state: Array) -> CovarianceMoments:
        self.diagnostics.method = self.method
        if self.options.horizon == 1:
            mean, matrix = self.next_moments(row, state)
            return CovarianceMoments(mean[None], *[matrix[None]] * 3)
        batches = self.batches(row, state, self.method == "bootstrap")
        return self._multi_step_moments(row, state, batches)

    def _multi_step_moments(
        self, row: int, state: Array, batches: Iterator[PathBatch]
    ) -> CovarianceMoments:
        """The multi-step moments; `batches` are simulated only if they are needed."""
        exact = self.method == "analytic"
        residual = self._expected(state) if exact else self._simulated(row, batches)
        if (impulse := self.impulse) is None:
            return CovarianceMoments(
                self.linear[row], residual, residual, residual.cumsum(axis=0)
            )
        covariance, summed = (
            _moving_average_covariance(w, residual)
            for w in (impulse, impulse.cumsum(axis=0))
        )
        return CovarianceMoments(self.linear[row], covariance, residual, summed)

    def packed(self) -> Array:
        """The means and covariances in a row for each origin; see `packed_columns`."""
        layout, horizon, rows = self.filtered.layout, self.options.horizon, []
        for origin in self.states():
            mean, *matrices = self.moments(*origin)
            # At horizon 1 the three matrices are equal, so only one is stored.
            distinct = matrices[: 1 if horizon == 1 else None]
            rows.append(np.hstack((mean, *map(layout.pack, distinct))).ravel())
        values = np.array(rows)
        values[[origin in self.diagnostics.faults for origin in self.origins]] = np.nan
        if self.series is None:
            return values
        kept = np.tile(packed_columns(self.series, horizon), horizon)
        table = np.full((len(values), len(kept)), np.nan)
        table[:, kept] = values
        return table
