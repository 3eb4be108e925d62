"""Several forecasts' risk measures for one series, beside their outcomes."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from arch_fifgarch._utils.deferred_warnings import warn
from arch_fifgarch.base.position import Position
from arch_fifgarch.base.tail_risk import RiskOptions, check_level
from arch_fifgarch.exceptions import DataWarning
from arch_fifgarch.forecasting import var_backtests
from arch_fifgarch.forecasting.outside import SHORTFALL, VALUE_AT_RISK, OutsideForecast
from arch_fifgarch.forecasting.rolling_result import RollingForecast

AnyForecast: TypeAlias = RollingForecast | OutsideForecast

_MEASURES = VALUE_AT_RISK, SHORTFALL
ZONE_COLUMNS = ["zone_breaches", "zone_nobs", "zone_start", "zone_end"]
COLUMNS = [*var_backtests.COLUMNS, *ZONE_COLUMNS, "z2", "acerbi_szekely"]


def drop_incomplete(table: pd.DataFrame) -> pd.DataFrame:
    """Drop the origins that lack a risk measure or an outcome, with a warning."""
    if lacking := int(table.isna().any(axis=1).sum()):
        warn(f"{lacking} origins lack a risk measure, and are left out.", DataWarning)
    return table.dropna()


def complete_periods(label: Hashable, periods: pd.DataFrame) -> pd.DataFrame:
    """The rows of `RiskComparison.periods` that can be tested; the rest warn."""
    if (causes := periods["lacks"].dropna()).size == len(periods):
        raise ValueError(f"{label!r} has no period with both a forecast and an outcome")
    if causes.size:
        counts = (
            f"{n} origins lack {cause}" for cause, n in causes.value_counts().items()
        )
        warn(f"For {label!r}, {' and '.join(counts)}, and are left out.", DataWarning)
    return periods[periods["lacks"].isna()].drop(columns="lacks")


class RiskComparison(NamedTuple):
    """Forecasts by label, and the origins, horizon and position on which they meet."""

    forecasts: Mapping[Hashable, AnyForecast]
    origins: pd.Index
    horizon: int
    position: Position | None

    def options(self, level: float, method: str, tail: str = "lower") -> RiskOptions:
        return RiskOptions.of(check_level(level), method, tail, self.position)

    def outcomes(self) -> pd.Series:
        """The return summed over the horizon, or the position's profit, by origin."""
        holdings = next(iter(self.forecasts.values())).holdings
        return holdings.outcomes(self.horizon, self.position).loc[self.origins]

    def measure(self, label: Hashable, name: str, options: RiskOptions) -> Any:
        """One forecast's value at risk or shortfall by origin; None if it has none."""
        values = self.forecasts[label].risk(name, options, self.horizon)
        return None if values is None else values.loc[self.origins]

    def periods(self, options: RiskOptions) -> dict[Hashable, pd.DataFrame]:
        """Each forecast's ``loss`` and risk measures, on periods that do not overlap.

        They are indexed by origin, and have their last dates as ``date``. ``lacks``
        says what a period is missing, if anything. A forecast without a value at risk
        at this level has no table.
        """
        dates = next(iter(self.forecasts.values())).y.index
        rows = np.flatnonzero(dates.isin(self.origins))
        rows = rows[(rows - rows[0]) % self.horizon == 0]
        losses, tables = options.sign * self.outcomes().loc[dates[rows]], {}
        for label in self.forecasts:
            measures = {k: self.measure(label, k, options) for k in _MEASURES}
            if measures[VALUE_AT_RISK] is None:
                continue
            given = {
                k: v.loc[losses.index] for k, v in measures.items() if v is not None
            }
            table = pd.DataFrame({"loss": losses, **given})
            lacks = pd.Series("a risk measure", table.index, object)
            lacks = lacks.mask(losses.isna(), "an outcome").where(
                table.isna().any(axis=1)
            )
            ends = dates[rows + self.horizon].to_flat_index()
            table = table.reindex(columns=["loss", *_MEASURES])
            tables[label] = table.assign(date=ends, lacks=lacks)
        return tables

    def backtest(
        self, label: Hashable, periods: pd.DataFrame, level: float, seed: int
    ) -> list[object]:
        """The values of `COLUMNS`, from one forecast's table of `periods`."""
        forecast, volatility = self.forecasts[label], None
        losses, var, shortfall = periods.iloc[:, :3].to_numpy(float).T
        if isinstance(forecast, RollingForecast) and self.position is None:
            variance = forecast.cumulative_variance.iloc[:, self.horizon - 1]
            volatility = np.sqrt(variance.loc[periods.index].to_numpy())
        latest, dates = periods.iloc[-var_backtests.ZONE_WINDOW :], forecast.y.index
        first = dates[np.flatnonzero(dates.isin(latest.index))[0] + 1]
        return [
            *var_backtests.backtest(-losses, var, shortfall, level, seed, volatility),
            (latest["loss"] > latest[VALUE_AT_RISK]).sum(),
            *(len(latest), first, latest["date"].iloc[-1]),
            *var_backtests.acerbi_szekely(losses, var, shortfall, level, seed),
        ]
