"""The covariance forecasts from every origin of a backtest.

An *origin* is the date from which a forecast is made. The forecasts are kept in one
array, (origins, horizon, columns). Its columns are the mean of each series, and then
the lower triangles of three covariance matrices: of the returns, of the residuals, and
of the returns summed up to that horizon. If the horizon is 1 the three are equal, and
one is kept. ``rolling_base.py`` has the refits' table and the loop over them.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from arch.utility._validation import check_int

from arch_fifgarch._utils.deferred_warnings import collected, warn
from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch.base.covariance_frame import (
    CovarianceFrame,
    Weights,
    check_size,
    packed_columns,
)
from arch_fifgarch.base.forecast_checks import warn_of_covariances
from arch_fifgarch.base.forecaster import ForecastDiagnostics
from arch_fifgarch.base.matrices import full_layout, period_chunks
from arch_fifgarch.data.panels import is_inactive
from arch_fifgarch.exceptions import DataWarning
from arch_fifgarch.forecasting.covariance_evaluation import CovarianceEvaluation
from arch_fifgarch.forecasting.holdings import (
    weighted_sum,
    weights_by_date,
    with_holidays,
)
from arch_fifgarch.forecasting.refits import schedule
from arch_fifgarch.forecasting.rolling_base import JointRollingResult, RefitHistory
from arch_fifgarch.forecasting.rolling_options import RollingOptions
from arch_fifgarch.forecasting.rolling_result import RollingForecast


def _packed_forecasts(forecaster: Any) -> Array:
    """A covariance forecaster's table, in the layout of `packed_columns`."""
    return forecaster.packed()  # type: ignore[no-any-return]


class CumulativeCovariance(CovarianceFrame):
    """By origin, the covariances of the returns summed over some periods."""

    def __init__(self, table: Array, origins: pd.Index, columns: pd.Index) -> None:
        self._table, self._origins, self.columns = table, origins, columns

    @property
    def _labels(self) -> pd.Index:
        return self._origins

    def _matrices(self) -> Iterator[Array]:
        for rows in period_chunks(*self._table.shape):
            yield full_layout(len(self.columns)).unpack(self._table[rows])

    @property
    def covariance(self) -> pd.DataFrame:
        return self._stacked(unit=False)

    @property
    def correlation(self) -> pd.DataFrame:
        return self._stacked(unit=True)


class RollingCovariance(JointRollingResult, CovarianceFrame):
    """
    Forecasts of a multivariate model, from :func:`rolling_forecast`.

    Everything is labelled by origin, and is of the next period; :meth:`summed` looks
    further ahead. A series has NaN until a refit has enough of its returns, and while
    its last return is long past.

    Attributes
    ----------
    params, status, faults
        As in :class:`RollingForecast`.
    y : DataFrame
        The data.
    """

    _model: Any

    def __init__(self, model: Any, options: RollingOptions) -> None:
        self.columns, horizon = model.columns, options.options.horizon
        layout = full_layout(len(self.columns))
        # The values at one origin; `layout.size` counts a lower triangle's entries.
        width = horizon * (layout.series + layout.size * (1 if horizon == 1 else 3))
        windows = schedule(
            model.sample.dates,
            options.start,
            options.end,
            options.window,
            options.refit_every,
        )
        check_size(
            (windows[-1].last + 1 - windows[0].origin) * width,
            "fewer origins at a time",
        )
        history = options.run_refits(model)._replace(y=model.y)
        super().__init__(history)
        # Kept for `portfolio`, without the warnings that have been given already.
        self._refits = [refit._replace(warnings=()) for refit in history.refits]
        values, self._diagnostics = self._compute(
            _packed_forecasts, width, self._options, None, options.checkpoint
        )
        self._record_diagnostics(self._diagnostics)
        self._values = values.reshape(len(values), horizon, -1)
        # Blank every column that involves a series whose last return is long past.
        if (inactive := is_inactive(self.y)[self._origins]).any():
            self._values.swapaxes(1, 2)[~packed_columns(~inactive, horizon)] = np.nan
        variances = self._quantity("residual_covariance")[
            ..., layout.rows == layout.columns
        ]
        warn_of_covariances(
            variances, self._diagnostics, self._has_infinite_expectation
        )

    def _has_infinite_expectation(self) -> bool:
        """Whether simulated forecasts estimate an expectation that is infinite."""
        simulated = self._options.method == "simulation" and self.horizon > 1
        return simulated and not all(self._model.has_moment(p, 2) for p in self._fits)

    def _quantity(self, name: str) -> Array:
        """One quantity, as (origins, horizon, series or distinct matrix entries)."""
        count = len(self.columns)
        if name == "mean":
            return self._values[..., :count]
        names = "covariance", "residual_covariance", "cumulative_covariance"
        parts = np.split(
            self._values[..., count:], 1 if self.horizon == 1 else 3, axis=2
        )
        return parts[names.index(name) % len(parts)]

    @property
    def origins(self) -> pd.Index:
        """The dates from which it forecasts."""
        return self.y.index[self._origins]  # type: ignore[no-any-return]

    _labels = origins

    def _matrices(self) -> Iterator[Array]:
        return self.summed(1)._matrices()

    def summed(self, horizon: int) -> CumulativeCovariance:
        """
        The forecasts of the returns summed over `horizon` periods.

        It has ``covariance``, ``correlation``, and the methods :meth:`matrix`,
        :meth:`pair`, :meth:`portfolio_variance`, :meth:`hedge_ratios` and
        :meth:`minimum_variance`.
        """
        horizon = check_int("horizon", horizon, lower=1, upper=self.horizon)
        table = self._quantity("cumulative_covariance")[:, horizon - 1]
        return CumulativeCovariance(table, self.origins, self.columns)

    @property
    def mean(self) -> pd.DataFrame:
        """The expected returns."""
        return pd.DataFrame(self._quantity("mean")[:, 0], self.origins, self.columns)

    @property
    def covariance(self) -> pd.DataFrame:
        """Every origin's covariance matrix, stacked."""
        return self._stacked(unit=False)

    @property
    def correlation(self) -> pd.DataFrame:
        """Every origin's correlation matrix, stacked."""
        return self._stacked(unit=True)

    def _portfolio_diagnostics(self, model: Any) -> list[ForecastDiagnostics]:
        """Each refit's diagnostics, with the failed origins of a portfolio model."""
        faults: list[dict[int, str]] = [
            {} if params is None else model.portfolio_faults(params, window)
            for window, params in self._tasks
        ]
        reasons = [reason for failed in faults for reason in failed.values()]
        if 0 < len(reasons) < len(self.origins):  # if all lack one, it is an error
            warn(
                f"The portfolio has no forecast from {len(reasons)} of "
                f"{len(self.origins)} origins, the first because {reasons[0]}.",
                DataWarning,
            )
        pairs = zip(self._diagnostics, faults, strict=True)
        return [
            replace(diagnostics, faults=diagnostics.faults | failed)
            for diagnostics, failed in pairs
        ]

    def _portfolio_moments(self, weights: Array) -> Array:
        """The four `ForecastMoments` side by side, for weights (origins, series)."""
        layout, rows = full_layout(len(self.columns)), []
        names = "covariance", "residual_covariance", "cumulative_covariance"
        means, *matrices = map(self._quantity, ("mean", *names))
        # w'Hw is a weighted sum of H's lower triangle, with off-diagonal terms twice.
        twice = 1 + (layout.rows != layout.columns)
        for part in period_chunks(len(weights), layout.size * self.horizon):
            w = weights[part, None]
            entries = w[..., layout.rows] * w[..., layout.columns] * twice
            variances = (weighted_sum(table[part], entries) for table in matrices)
            rows.append(np.hstack([weighted_sum(means[part], w), *variances]))
        return np.vstack(rows)

    def portfolio(self, weights: Weights) -> RollingForecast:
        """
        The backtest of a portfolio, as if it were one series.

        It has the variances and the risk measures at every horizon, and
        :func:`evaluate` compares it with any other forecast of the same returns. On a
        holiday of one series, that series has a return of zero.

        Parameters
        ----------
        weights : Series, dict, array_like or DataFrame
            Constant weights, as in :meth:`MultivariateResult.risk_measures`; or a frame
            of them by date, in which NaN is zero. A row is held from the close of its
            date until that of the next row, so it first meets the next day's returns.
            Over several periods, forecasts and outcomes keep the origin's weights.

        Returns
        -------
        RollingForecast
        """
        origins = range(len(self.y))[self._origins]
        model = self._model.for_portfolio(weights_by_date(weights, self.y, origins))
        diagnostics = self._portfolio_diagnostics(model)
        rows = self._portfolio_moments(model.weights[origins])
        rows[[t - origins.start for each in diagnostics for t in each.faults]] = np.nan
        windows = [window for window, _ in self._tasks]
        parts = np.split(
            rows, [window.origin - windows[0].origin for window in windows[1:]]
        )
        known = zip(self._refits, parts, diagnostics, strict=True)
        refits = [
            refit._replace(forecasts=(part, diagnostics))
            for refit, part, diagnostics in known
        ]
        held_before = np.vstack((model.weights[:1], model.weights[:-1]))
        returns = weighted_sum(with_holidays(self.y).to_numpy(), held_before)
        y = pd.Series(returns, self.y.index, name="portfolio")
        with collected():  # the failed origins have been warned of already
            history = RefitHistory(
                model, y, 1.0, self._options, windows, refits, self._workers
            )
            return RollingForecast(history)

    @staticmethod
    def evaluate(rollings: Mapping[Any, Any], *options: Any) -> CovarianceEvaluation:
        return CovarianceEvaluation(rollings, *options)
