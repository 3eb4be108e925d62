"""The backtest of a CCC or a DCC whose series list and delist as time passes."""

from typing import Any

import numpy as np
import pandas as pd

from arch_fifgarch._utils.pickling import VersionedPickle
from arch_fifgarch._utils.type_aliases import Array, Flags, Positions
from arch_fifgarch.base.forecaster import ForecastOptions, RefitWindow
from arch_fifgarch.base.protocols import Estimate, Model
from arch_fifgarch.data.dates import date_text
from arch_fifgarch.data.estimation_sample import Sample
from arch_fifgarch.data.panels import is_inactive, stale_message
from arch_fifgarch.models.multivariate.forecaster import CovarianceForecaster
from arch_fifgarch.models.multivariate.missing_returns import MIN_DATES
from arch_fifgarch.models.multivariate.portfolio import (
    PortfolioForecaster,
    PortfolioMixin,
)

# A refit includes a series that has this many returns in its window, or half as many as
# the longest series has.
_ENOUGH_RETURNS = 250


class ChangingUniverse(PortfolioMixin, Model, VersionedPickle):
    """A CCC or DCC that is refitted to the series with enough returns in each window.

    The parameters of the other series are NaN, and so are their forecasts.

    `model` is the `TwoStepModel` (two_step.py) of all the series. Its parameters are
    each series' own, which end at `model.marginal_ends`, and then those that the series
    share. A `RefitWindow` holds row positions: the refit is estimated on [first,
    origin], and forecasts from each row of [origin, last].
    """

    y: pd.DataFrame
    is_multivariate = True

    def __init__(self, model: Any) -> None:
        self.model, self.y, self.columns = model, model.y, model.columns
        self.name, self.processes = model.name, model.processes

    @property
    def sample(self) -> Sample:
        return self.model.sample  # type: ignore[no-any-return]

    @property
    def description(self) -> str:
        return self.model.description  # type: ignore[no-any-return]

    def parameter_names(self) -> list[str]:
        return self.model.parameter_names()  # type: ignore[no-any-return]

    def _subset(self, series: Flags) -> tuple[Any, Flags]:
        """The model of the selected series, and a mask of the parameters it keeps."""
        if series.sum() < 2:
            raise ValueError(
                "two or more series must have enough returns in the window; only "
                f"{list(self.columns[series])} has. Start the backtest later."
            )
        marginal = np.repeat(series, np.diff([0, *self.model.marginal_ends]))
        shared = np.ones(len(self.parameter_names()) - len(marginal), bool)
        return self.model.select_series(np.flatnonzero(series)), np.append(
            marginal, shared
        )

    def _fitted_series(self, params: Array) -> Flags:
        # `parts(params)[0]` lists the parameters of each series' own model.
        return np.array(
            [np.isfinite(part).all() for part in self.model.parts(params)[0]]
        )

    def _forecast_series(
        self, params: Array, window: RefitWindow
    ) -> tuple[Flags, Positions]:
        """A mask of the series to forecast, and their counts of in-sample returns."""
        # After a failed refit, the parameters are those of an earlier window.
        counts = self.y.iloc[window.first : window.origin + 1].count().to_numpy()
        return self._fitted_series(params) & (counts >= MIN_DATES), counts.astype(int)

    def estimate(
        self,
        window: RefitWindow,
        start: Estimate | None = None,
        options: ForecastOptions | None = None,
    ) -> Estimate:
        """Fit the series that have enough returns in the window."""
        counts = self.y.iloc[window.first : window.origin + 1].count().to_numpy()
        enough = max(min(_ENOUGH_RETURNS, counts.max() / 2), MIN_DATES)
        model, kept = self._subset(counts >= enough)
        # A series that has entered since the last refit has no starting values.
        can_resume = start is not None and not np.isnan(start.params[kept]).any()
        start = Estimate(start.params[kept]) if start and can_resume else None
        estimate: Estimate = model.estimate(window, start)
        params = np.full(len(kept), np.nan)
        params[kept] = estimate.params
        return estimate._replace(params=params)

    def has_moment(self, params: Array, order: int) -> bool:
        model, kept = self._subset(self._fitted_series(params))
        return bool(model.has_moment(params[kept], order))

    def forecaster(  # type: ignore[override]
        self, params: Array, window: RefitWindow, options: ForecastOptions
    ) -> CovarianceForecaster | PortfolioForecaster:
        """The forecaster for a refit window, of the series that were fitted in it."""
        series = self._forecast_series(params, window)[0]
        model, kept = self._subset(series)
        forecaster: CovarianceForecaster = model.forecaster(
            params[kept], window, options
        )
        if self._weights is None:
            forecaster.series = series
            return forecaster
        forecaster.diagnostics.faults.update(self.portfolio_faults(params, window))
        return PortfolioForecaster(
            forecaster, self.weights[forecaster.origins][:, series]
        )

    def portfolio_faults(self, params: Array, window: RefitWindow) -> dict[int, str]:
        series, counts = self._forecast_series(params, window)
        faults, inactive = super().portfolio_faults(params, window), is_inactive(self.y)
        for origin in range(window.origin, window.last + 1):
            is_held = self.weights[origin] != 0
            if (unfitted := is_held & ~series).any():
                first = unfitted.argmax()
                faults[origin] = (
                    f"{self.columns[first]!r} has too few returns ({counts[first]}) in "
                    "the window that ends on "
                    f"{date_text(self.y.index[window.origin])}. Give it no weight, or "
                    "move start= and end= to the dates on which it trades"
                )
            elif (stale := is_held & inactive[origin]).any():
                faults[origin] = (
                    f"{stale_message(self.y, origin, stale)}. Give it no weight, or "
                    "end the backtest sooner with end="
                )
        return faults
