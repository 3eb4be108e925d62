"""A multivariate result's forecasts, simulated paths and portfolio risk measures.

The methods here check their arguments and label the output. The forecasts are computed
by the model's `CovarianceForecaster` (forecaster.py, or dcc_forecaster.py for CCC and
DCC), and the risk measures by `PortfolioForecaster` (portfolio.py). There is one
origin, the last date, so ``next(forecaster.states())`` gives all that a forecast starts
from: that origin's index, and the vech of the next period's matrix.
"""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from arch.utility._validation import check_bool

from arch_fifgarch._utils.deferred_warnings import warn
from arch_fifgarch._utils.pickling import VersionedPickle
from arch_fifgarch._utils.type_aliases import Array, Future
from arch_fifgarch._utils.validation import check_choice
from arch_fifgarch.base.covariance_frame import (
    CovarianceFrame,
    Weights,
    check_size,
    read_weights,
    stacked,
)
from arch_fifgarch.base.forecast_checks import (
    options_from_end,
    warn_of_covariances,
    warn_of_shortfall,
)
from arch_fifgarch.base.forecaster import ForecastOptions, RefitWindow
from arch_fifgarch.base.matrices import correlation, diagonal
from arch_fifgarch.base.position import Position
from arch_fifgarch.base.protocols import Result
from arch_fifgarch.base.tail_risk import MEASURES, Levels, RiskOptions, check_level
from arch_fifgarch.data.panels import is_inactive, stale_message
from arch_fifgarch.exceptions import DataWarning
from arch_fifgarch.models.multivariate.forecaster import (
    CovarianceForecaster,
    CovarianceMoments,
)
from arch_fifgarch.models.multivariate.portfolio import PortfolioForecaster
from arch_fifgarch.models.multivariate.recursion import CovarianceFilter, FilterEnd


class CovarianceForecast(CovarianceFrame, VersionedPickle):
    """
    Forecasts from the end of a sample, by horizon from 1.

    Its matrices are stacked, so ``covariance.loc[5]`` is that of the fifth period. Its
    methods use the covariance of the returns summed up to each horizon.

    Attributes
    ----------
    origin : label
        The date of the last observation used.
    method : str
        "analytic", "simulation" or "bootstrap".
    mean, variance : DataFrame
        Horizons by series.
    covariance, cumulative_covariance : DataFrame
        Of each period's returns, and of their sums up to it.
    residual_covariance : DataFrame
        Of each period's shocks, which differs only with lags or an in-mean term.
    """

    def __init__(
        self,
        moments: CovarianceMoments,
        columns: pd.Index,
        origin: Hashable,
        method: str,
    ) -> None:
        self.columns, self.origin, self.method = columns, origin, method
        horizons = pd.RangeIndex(1, len(moments.mean) + 1, name="horizon")
        self.mean = pd.DataFrame(moments.mean, horizons, columns)
        self.variance = pd.DataFrame(diagonal(moments.covariance), horizons, columns)
        self.covariance, self.residual_covariance, self.cumulative_covariance = (
            stacked(each.copy(), horizons, columns) for each in moments[1:]
        )

    def _unstacked(self, frame: pd.DataFrame) -> Array:
        return np.reshape(frame.to_numpy(), (-1, *[len(self.columns)] * 2))

    @property
    def correlation(self) -> pd.DataFrame:
        """The correlation matrices of `covariance`, stacked by horizon."""
        matrices = correlation(self._unstacked(self.covariance))
        return stacked(matrices, self._labels, self.columns)

    @property
    def _labels(self) -> pd.Index:
        return self.mean.index

    def _matrices(self) -> Iterator[Array]:
        yield self._unstacked(self.cumulative_covariance)

    def __repr__(self) -> str:
        return (
            f"CovarianceForecast({len(self.columns)} series from {self.origin}, "
            f"horizon {len(self.mean)}, {self.method})"
        )


def _moments(forecaster: CovarianceForecaster) -> CovarianceMoments:
    """The forecast moments from a single origin, with their errors and warnings."""
    check_size(
        forecaster.options.horizon * forecaster.filtered.layout.series**2,
        "a nearer horizon",
    )
    moments = forecaster.moments(*next(forecaster.states()))
    forecaster.diagnostics.raise_if_failed()
    warn_of_covariances(
        diagonal(moments.residual_covariance)[None],
        [forecaster.diagnostics],
        forecaster.has_infinite_variance,
    )
    return moments


class ForecastMixin(CovarianceFrame, Result):
    """The forecasting methods of `MultivariateResult` (result.py).

    That class sets `model`, `columns`, the estimates `_params`, the slice `window` of
    the estimation sample's rows, and `reach`, the position after the last row that it
    has filtered. An update moves `reach` beyond the window.
    """

    _params: Array
    # Where the filter of the result that this one updates ended, if it had run.
    _earlier_end: FilterEnd | None = None

    @property
    def _refit_window(self) -> RefitWindow:
        return RefitWindow(self.window.start, self.window.stop - 1, self.reach - 1)

    @cached_property
    def _filtered(self) -> CovarianceFilter:
        return replace(self._filter_afresh(), earlier=self._earlier_end)

    def _filter_afresh(self) -> CovarianceFilter:
        return self.model.filtered(self._params, self._refit_window)  # type: ignore[no-any-return]

    @property
    def _labels(self) -> pd.Index:
        return self.model.y.index[self.window.start + self.model.hold_back : self.reach]  # type: ignore[no-any-return]

    def _matrices(self) -> Iterator[Array]:
        return (matrices for _, matrices in self._filtered.covariances())

    def _stale_message(self, weights: Array | None = None) -> str:
        """A message naming any series (with a weight) that has long had no return."""
        y = self.model.y
        stale = y.iloc[self.reach - 1].isna().to_numpy()
        if stale.any():
            stale = is_inactive(y)[self.reach - 1] & (weights is None or weights != 0)
        return stale_message(y, self.reach - 1, stale) if stale.any() else ""

    def _warn_if_stale(self) -> None:
        if problem := self._stale_message():
            warn(
                f"{problem}. The forecast of such a series is from its last return, so "
                "give it no weight, or leave it out of the frame.",
                DataWarning,
            )

    def _forecaster_from_end(
        self, options: ForecastOptions, x: Future, exog: Future
    ) -> CovarianceForecaster:
        """The forecaster from the last date, with the future regressors checked."""
        options = options_from_end(self, options, x, exog)
        origins = range(self.reach - 1, self.reach)
        known = self._params, self._refit_window, self._filtered
        forecaster: CovarianceForecaster = self.model.covariance_forecaster(
            *known, options, origins
        )
        forecaster.diagnostics.raise_if_failed()
        return forecaster

    def forecast(
        self,
        horizon: int = 1,
        method: str = "auto",
        simulations: int = 2000,
        seed: int = 0,
        *,
        x: Future = None,
        exog: Future = None,
    ) -> CovarianceForecast:
        """
        Forecast the means and the covariances, from the end of the sample.

        Parameters
        ----------
        horizon : int, default 1
            The number of periods ahead.
        method : {"auto", "analytic", "simulation", "bootstrap"}, default "auto"
            "auto" is analytic where that is exact, simulation where the expected
            variances are finite, and otherwise the bootstrap of :attr:`joint_resid`.
        simulations, seed : int
            The number of simulated paths, and their seed.
        x, exog : optional
            Future regressors, as in :func:`rolling_forecast`.

        Returns
        -------
        CovarianceForecast
        """
        forecaster = self._forecaster_from_end(
            ForecastOptions(horizon, method, simulations, seed), x, exog
        )
        self._warn_if_stale()
        labels = self.columns, self._labels[-1]
        return CovarianceForecast(_moments(forecaster), *labels, forecaster.method)

    def paths(
        self,
        horizon: int = 1,
        method: str = "simulation",
        simulations: int = 2000,
        seed: int = 0,
        *,
        x: Future = None,
        exog: Future = None,
    ) -> Array:
        """Simulated or bootstrapped future returns, (simulations, horizon, series)."""
        method = check_choice("method", method, ("simulation", "bootstrap"))
        forecaster = self._forecaster_from_end(
            ForecastOptions(horizon, method, simulations, seed), x, exog
        )
        self._warn_if_stale()
        check_size(simulations * horizon * len(self.columns), "fewer simulations")
        batches = forecaster.batches(*next(forecaster.states()), method == "bootstrap")
        returns = forecaster.linear + np.vstack([batch.deviations for batch in batches])
        forecaster.diagnostics.raise_if_failed()
        return np.asarray(returns)

    def _portfolio_forecaster(
        self,
        weights: Weights,
        risk_options: RiskOptions,
        options: ForecastOptions,
        x: Future,
        exog: Future,
    ) -> tuple[Any, RiskOptions]:
        """A `PortfolioForecaster`, and the risk options with their method resolved."""
        w = read_weights(weights, self.columns)
        forecaster = self._forecaster_from_end(options, x, exog)
        if not w.any():
            raise ValueError("weights must not all be zero")
        if problem := self._stale_message(w):
            raise ValueError(
                f"{problem}, so the risk of holding it is unknown. Give it no weight, "
                "or move its weight to a series that stands in for it. If it has "
                "traded, fit again with its later returns."
            )
        risk_options = risk_options.with_auto_resolved(
            forecaster.has_moment, forecaster.options.horizon
        )
        risk_options.warn_if_beyond(len(self._labels), options)
        return PortfolioForecaster(forecaster, w, risk_options.position), risk_options

    def risk_measures(
        self,
        weights: Weights,
        level: Levels = 0.01,
        horizon: int = 1,
        method: str = "auto",
        *,
        simulations: int = 20_000,
        seed: int = 0,
        x: Future = None,
        exog: Future = None,
        full: bool = False,
        tail: str = "lower",
        position: float | None = None,
        units: str | None = None,
    ) -> pd.Series | pd.DataFrame:
        """
        A portfolio's value at risk and expected shortfall, from the end of the sample.

        Parameters
        ----------
        weights : Series, dict or array_like
            What each series' return is multiplied by: a share, or an amount of money.
            A series that is not named has zero weight.
        level, horizon, method, simulations, seed, x, exog, full, tail
            As in :func:`risk_measures`.
        position, units : optional
            The portfolio's value, of which the weights are shares; 1 if they are money
            already. Each holding then compounds by itself, and the measures are of
            the profit, as in :func:`risk_measures`. Without a position they are of the
            weighted sum of the log returns.

        Returns
        -------
        Series or DataFrame
        """
        holding = Position.of(position, units, self.model.y)
        risk_options = RiskOptions.of(level, method, tail, holding)
        options = ForecastOptions(horizon, "auto", simulations, seed)
        portfolio, risk_options = self._portfolio_forecaster(
            weights, risk_options, options, x, exog
        )
        row = risk_options.by_origin(portfolio)
        portfolio.diagnostics.raise_if_failed()
        warn_of_shortfall(self.model, risk_options, horizon, row)
        return risk_options.table(row, check_bool("full", full))

    def risk_contributions(
        self,
        weights: Weights,
        level: float = 0.01,
        horizon: int = 1,
        method: str = "auto",
        *,
        simulations: int = 20_000,
        seed: int = 0,
        x: Future = None,
        exog: Future = None,
        tail: str = "lower",
        position: float | None = None,
        units: str | None = None,
    ) -> pd.DataFrame:
        """
        Each series' contribution to portfolio risk; arguments as :meth:`risk_measures`.

        Returns
        -------
        DataFrame
            A row per series: its Euler contribution to ``variance``, ``value_at_risk``
            and ``expected_shortfall``. Each column sums to the portfolio's figure. The
            variance is of the log returns. If some series have a proxy, the column
            ``proxy`` names it.
        """
        holding = Position.of(position, units, self.model.y)
        risk_options = RiskOptions.of(check_level(level), method, tail, holding)
        options = ForecastOptions(
            horizon,
            "bootstrap" if risk_options.is_historical else "auto",
            simulations,
            seed,
        )
        portfolio, risk_options = self._portfolio_forecaster(
            weights, risk_options, options, x, exog
        )
        (w,) = portfolio.weights
        matrix = _moments(portfolio.forecaster).cumulative_covariance[-1]
        warn_of_shortfall(self.model, risk_options, horizon)
        parts = np.vstack((w * (matrix @ w), portfolio.contributions(risk_options)))
        table = pd.DataFrame(parts.T, self.columns, ["variance", *MEASURES[:2]])
        return self._labelled_contributions(table)

    def _labelled_contributions(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table of contributions, with any columns that describe the series."""
        return table
