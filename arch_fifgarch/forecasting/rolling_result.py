"""The forecasts from every origin of a backtest, and their risk measures."""

from bisect import bisect_right
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from arch.utility._validation import check_int

from arch_fifgarch._utils.parallel import Folder
from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch._utils.validation import check_choice
from arch_fifgarch.base.forecast_checks import risk_options_for, warn_of_shortfall
from arch_fifgarch.base.forecaster import ForecastMoments, RefitWindow, stacked_moments
from arch_fifgarch.base.position import Position
from arch_fifgarch.base.tail_risk import COLUMNS, Levels, RiskOptions
from arch_fifgarch.data.dates import date_text
from arch_fifgarch.forecasting.holdings import Holdings
from arch_fifgarch.forecasting.rolling_base import (
    RefitHistory,
    RollingResult,
    errors,
    medians,
    volatilities,
)
from arch_fifgarch.forecasting.status import explodes, explosion_reason

# The levels of Basel's value at risk and expected shortfall, and of RiskMetrics'.
_USUAL_LEVELS = (0.01, 0.025, 0.05)


class RollingForecast(RollingResult):
    """
    Forecasts from :func:`rolling_forecast`, indexed by origin and in the data's units.

    An origin is the date of the last return that a forecast uses, and its parameters
    are those of the latest successful refit. The means and variances are computed at
    once. Value at risk and expected shortfall are computed when first asked for.

    Attributes
    ----------
    mean, variance, residual_variance : DataFrame
        Origins by horizons, as in arch's forecasts.
    cumulative_variance : DataFrame
        The variance of the return summed up to each horizon.
    params : DataFrame
        The parameters in force from each refit, for the data times `scale`.
    status : DataFrame
        Each refit's ``status`` ("ok", "doubtful" as in :doc:`/screening`, "not
        converged", "failed", or "bad origins" if some are in `faults`), ``start``
        ("search" or "warm"), sample, log-likelihood, ``message``, and the ``method`` of
        its forecasts.
    y : Series
        The data.
    scale : float
        1, unless the model has ``rescale=True``.
    """

    y: pd.Series

    def __init__(self, history: RefitHistory, checkpoint: Folder = None) -> None:
        super().__init__(history)
        scale, options, refits = history.scale, history.options, history.refits
        # The cache of `_risk`: a table (origins, `COLUMNS`) for each set of options.
        self._tails: dict[tuple[object, ...], Array] = {}
        # The method under which the default risk tables are cached.
        self._default_risk = "auto"
        count = len(ForecastMoments._fields)
        known = {i: r.forecasts for i, r in enumerate(refits) if r.forecasts}
        values, diagnostics = self._compute(
            stacked_moments, count * options.horizon, options, known, checkpoint
        )
        self._record_diagnostics(diagnostics)
        # `values` has the four tables of `ForecastMoments` side by side.
        mean, *variances = np.split(values, count, axis=1)
        self.mean = self._frame(mean / scale)
        self.variance, self.residual_variance, self.cumulative_variance = (
            self._frame(part / scale**2) for part in variances
        )
        self._mark_explosions(history.windows)

    def _mark_explosions(self, windows: list[RefitWindow]) -> None:
        """Mark as doubtful each refit that has an explosive variance forecast."""
        variances, starts = (
            self.residual_variance.to_numpy(),
            [s.origin for s in windows],
        )
        squares = np.nan_to_num(self.y.to_numpy()) ** 2
        mean_square = squares.cumsum() / np.arange(1, len(squares) + 1)
        reasons = {}
        is_explosive = explodes(variances, mean_square[self._origins, None])
        for row in np.flatnonzero(is_explosive).tolist():
            refit = bisect_right(starts, starts[0] + row) - 1
            origin = date_text(self.mean.index[row])
            reasons[refit] = explosion_reason(variances[row], origin).message
        self._mark_doubtful(reasons)

    def _frame(self, values: Array) -> pd.DataFrame:
        width = len(str(self.horizon))
        columns = [f"h.{h:0{width}}" for h in range(1, self.horizon + 1)]
        return pd.DataFrame(values, index=self.y.index[self._origins], columns=columns)

    def _of_variance(self, function: Callable[[Any], Array], of: str) -> pd.DataFrame:
        """The table for the variance `of`, from a function that gives all three."""
        names = ForecastMoments._fields[1:]
        part = names.index(check_choice("of", of, names))
        values = self._compute(function, len(names) * self.horizon, self._options)[0]
        return self._frame(np.split(values, len(names), axis=1)[part] / self.scale**2)

    def median(self, of: str = "variance") -> pd.DataFrame:
        """
        The median over paths, which are simulated again from the same seed.

        Parameters
        ----------
        of : {"variance", "residual_variance", "cumulative_variance", "volatility"}
            The quantity to take the median of. "volatility" is the square root of
            "residual_variance"; under stable errors, which have none, it is their
            scale.

        Returns
        -------
        DataFrame
        """
        of = check_choice("of", of, (*ForecastMoments._fields[1:], "volatility"))
        if of != "volatility":
            return self._of_variance(medians, of)
        values = self._compute(volatilities, self.horizon, self._options)[0]
        return self._frame(values / self.scale)

    def std_err(self, of: str = "variance") -> pd.DataFrame:
        """The Monte Carlo error of a table, as in :meth:`median`; 0 if it is exact."""
        return self._of_variance(errors, of)

    @property
    def origins(self) -> pd.Index:
        """The dates from which it forecasts."""
        return self.mean.index

    @property
    def origin_rows(self) -> slice:
        """The positions of the origins in `y`."""
        return self._origins

    @property
    def description(self) -> str:
        """The model, in a few words."""
        return self._model.description

    @property
    def holdings(self) -> Holdings:
        """The series and weights behind `y`."""
        model: Any = self._model
        if model.is_multivariate:
            return Holdings(model.y, model.weights)
        return Holdings.of(self.y)

    @property
    def realized(self) -> pd.DataFrame:
        """The realized returns, laid out like `mean`."""
        return self._frame(self.holdings.returns_ahead(self.horizon)[self._origins])

    def _risk_options(
        self,
        level: Levels,
        method: str,
        tail: str,
        position: float | None,
        units: str | None,
    ) -> RiskOptions:
        holding = Position.of(position, units, self.holdings.y)
        return RiskOptions.of(level, method, tail, holding)

    def risk(self, name: str, options: RiskOptions, horizon: int) -> Any:
        """One risk measure by origin, for options that have been checked."""
        return self._risk([name], options, horizon)[name]

    def _risk(
        self, names: list[str], risk_options: RiskOptions, horizon: int
    ) -> pd.DataFrame:
        """Some risk measures by origin, cached by level, horizon, method and tail."""
        horizon = check_int("horizon", horizon, lower=1, upper=self.horizon)
        risk_options = risk_options.rescaled(self.scale)
        # In older pickles the keys name no tail, and a table may lack the later
        # columns.
        rest: tuple[object, ...] = ("upper",) if risk_options.sign > 0 else ()
        rest += tuple(risk_options.position or ())
        width = COLUMNS.index(names[-1]) + 1
        cached = {key for key, table in self._tails.items() if table.shape[1] >= width}
        keys = {
            level: (level, horizon, risk_options.method, *rest)
            for level in risk_options.levels
        }
        for level in risk_options.levels if risk_options.method == "auto" else ():
            if (stored := (level, horizon, self._default_risk, *rest)) in cached:
                keys[level] = stored
        # Compute the levels that are not cached, all in one pass over the refits.
        if new := tuple(level for level, key in keys.items() if key not in cached):
            # Paths cost far more than another level, so the usual ones come along.
            for level in _USUAL_LEVELS if horizon > 1 else ():
                key = (level, horizon, risk_options.method, *rest)
                if level not in keys and key not in cached:
                    new += (level,)
            function, options = (
                risk_options._replace(levels=new).by_origin,
                self._options,
            )
            rows = self._compute(
                function, len(new) * len(COLUMNS), options.up_to(horizon)
            )
            for level, table in zip(new, np.hsplit(rows[0], len(new)), strict=True):
                self._tails[level, horizon, risk_options.method, *rest] = table
        fewest = min(s.origin + 1 - s.first for s, _ in self._tasks)
        risk_options = risk_options_for(risk_options, self._model, self._fits, horizon)
        risk_options.warn_if_beyond(fewest, self._options.up_to(horizon))
        if "expected_shortfall" in names:
            known = [self._tails[key] for key in keys.values()]
            complete = np.array([t for t in known if t.shape[1] == len(COLUMNS)])
            warn_of_shortfall(self._model, risk_options, horizon, complete)
        tables = np.stack([self._tails[key][:, :width] for key in keys.values()], 1)
        return risk_options.frame(tables / self.scale, self.mean.index, names)

    def value_at_risk(
        self,
        level: Levels = 0.01,
        horizon: int = 1,
        method: str = "auto",
        *,
        tail: str = "lower",
        position: float | None = None,
        units: str | None = None,
    ) -> pd.Series | pd.DataFrame:
        """
        The loss over the next `horizon` periods that is exceeded with chance `level`.

        Parameters
        ----------
        level, horizon, method, tail, position, units
            As in :func:`risk_measures`.

        Returns
        -------
        Series or DataFrame
            Positive losses, by origin; for a sequence of levels, a column each.
        """
        name = "value_at_risk"
        options = self._risk_options(level, method, tail, position, units)
        return self._risk([name], options, horizon)[name]

    def expected_shortfall(
        self,
        level: Levels = 0.01,
        horizon: int = 1,
        method: str = "auto",
        *,
        tail: str = "lower",
        position: float | None = None,
        units: str | None = None,
    ) -> pd.Series | pd.DataFrame:
        """The mean loss beyond :meth:`value_at_risk`, whose arguments it takes."""
        name = "expected_shortfall"
        options = self._risk_options(level, method, tail, position, units)
        return self._risk([name], options, horizon)[name]

    def risk_measures(
        self,
        level: Levels = 0.01,
        horizon: int = 1,
        method: str = "auto",
        *,
        tail: str = "lower",
        position: float | None = None,
        units: str | None = None,
    ) -> pd.DataFrame:
        """By origin, all that :func:`risk_measures` gives with ``full=True``."""
        options = self._risk_options(level, method, tail, position, units)
        return self._risk(COLUMNS, options, horizon)

    @property
    def is_censored(self) -> bool:
        """Whether the model is of returns that price limits have censored."""
        return self._model.is_censored
