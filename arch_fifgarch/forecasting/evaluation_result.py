"""Losses, comparisons and backtests of several rolling forecasts of one series."""

from collections.abc import Hashable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS, WLS

from arch_fifgarch._utils.deferred_warnings import warn
from arch_fifgarch._utils.pickling import VersionedPickle
from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch._utils.validation import check_choice
from arch_fifgarch.base.position import Position
from arch_fifgarch.base.summary import Report, formatted
from arch_fifgarch.base.tail_risk import RiskOptions
from arch_fifgarch.exceptions import DataWarning
from arch_fifgarch.forecasting import accuracy_tests
from arch_fifgarch.forecasting.accuracy_tests import (
    TEST_FORMATS,
    LossComparison,
    by_model,
)
from arch_fifgarch.forecasting.losses import (
    LOSSES,
    RISK_LOSSES,
    fissler_ziegel,
    pinball,
)
from arch_fifgarch.forecasting.outside import SHORTFALL, VALUE_AT_RISK, TableForecast
from arch_fifgarch.forecasting.risk_comparison import (
    COLUMNS,
    AnyForecast,
    RiskComparison,
    complete_periods,
    drop_incomplete,
)

# The default breach probability in a loss and in a backtest, and the default method.
_LOSS_LEVEL, _BACKTEST_LEVEL, _METHOD = 0.025, 0.01, "auto"


class Evaluation(VersionedPickle):
    """
    Losses and tests, from :func:`evaluate`. Everything is indexed by origin.

    An origin is the date from which a forecast is made. For a variance forecast h and
    its proxy p, which is the squared forecast error of the return or a realized
    variance, "qlike" is log(h) + p / h, "mse" is (h - p)^2 and "mae" is abs(h - p). The
    methods test whether the models' mean losses differ, and backtest their value at
    risk and expected shortfall.

    Attributes
    ----------
    forecasts : DataFrame
        The variance forecasts, with a column for each model; NaN for one that has none.
    proxy : Series
        The variance proxy with which they are compared.
    losses : dict of DataFrame
        Each forecast's "qlike", "mse" and "mae".

    References
    ----------
    - Diebold, F. X. and Mariano, R. S. (1995). Comparing predictive accuracy. Journal
      of Business and Economic Statistics, 13, 253-263.
    - Giacomini, R. and White, H. (2006). Tests of conditional predictive ability.
      Econometrica, 74, 1545-1578.
    - Patton, A. J. and Sheppard, K. (2009). Evaluating volatility and correlation
      forecasts. In Handbook of Financial Time Series, Springer, 801-838.
    - Kupiec, P. H. (1995). Techniques for verifying the accuracy of risk measurement
      models. Journal of Derivatives, 3, 73-84.
    - Christoffersen, P. F. (1998). Evaluating interval forecasts. International
      Economic Review, 39, 841-862.
    - Engle, R. F. and Manganelli, S. (2004). CAViaR: conditional autoregressive value
      at risk by regression quantiles. Journal of Business and Economic Statistics, 22,
      367-381.
    - McNeil, A. J. and Frey, R. (2000). Estimation of tail-related risk measures for
      heteroscedastic financial time series: an extreme value approach. Journal of
      Empirical Finance, 7, 271-300.
    - Patton, A. J., Ziegel, J. F. and Chen, R. (2019). Dynamic semiparametric models
      for expected shortfall (and value-at-risk). Journal of Econometrics, 211, 388-413.
    """

    # The ``level`` given to `evaluate`, and the fields of its `Position`.
    _level: float | None = None
    _position: tuple[float, float] | None = None

    def __init__(
        self,
        rollings: Mapping[Hashable, AnyForecast],
        position: Position | None,
        forecasts: pd.DataFrame,
        proxy: pd.Series,
        horizon: int,
        benchmark: Hashable,
        loss: str | None,
        seed: int,
        level: float | None,
    ) -> None:
        self.rollings, self.forecasts, self.proxy = dict(rollings), forecasts, proxy
        self.horizon, self.benchmark, self._seed = horizon, benchmark, seed
        self._level = level or self._shared_level()
        self._position = position and (*position,)
        self.loss = loss or self._default_loss()
        column, forecasts = proxy.to_numpy()[:, None], forecasts.replace(np.inf, np.nan)
        self.losses = {name: f(forecasts, column) for name, f in LOSSES.items()}  # type: ignore[no-untyped-call]

    @cached_property
    def table(self) -> pd.DataFrame:
        """The mean of each loss, with a row for each model."""
        return pd.DataFrame({name: part.mean() for name, part in self.losses.items()})

    @property
    def _comparison(self) -> RiskComparison:
        position = self._position and Position(*self._position)
        return RiskComparison(self.rollings, self.proxy.index, self.horizon, position)

    @property
    def _tables(self) -> list[TableForecast]:
        return [r for r in self.rollings.values() if isinstance(r, TableForecast)]

    def _shared_level(self) -> float | None:
        """The lowest level that all outside forecasts have, with a shortfall if any."""
        tables = [table for table in self._tables if table.levels()]
        if not tables:
            return None
        levels = set.intersection(*(table.levels() for table in tables))
        complete = levels.intersection(*(table.levels(SHORTFALL) for table in tables))
        return min(complete or levels, default=None)

    def _level_or(self, level: float | None, default: float) -> float:
        """The level that a method is given, or else `evaluate`'s, or else `default`."""
        return (self._level or default) if level is None else level

    def _default_loss(self) -> str:
        """The first of "qlike", "fz" and "pinball" that every forecast has."""
        if not self.forecasts.isna().all().any():
            return "qlike"
        level = self._level_or(None, _LOSS_LEVEL)
        return (
            "fz"
            if all(level in t.levels(SHORTFALL) for t in self._tables)
            else "pinball"
        )

    def _risk(self, name: str, options: RiskOptions) -> Array:
        """Each model's value at risk or expected shortfall, (origins, models)."""
        columns = []
        for label in self.rollings:
            if (column := self._comparison.measure(label, name, options)) is None:
                raise ValueError(
                    f"{label!r} has no {name.replace('_', ' ')} at the level "
                    f"{options.levels[0]:g}, which this loss needs"
                )
            columns.append(column)
        return np.column_stack(columns)

    def loss_table(
        self,
        loss: str | None = None,
        *,
        level: float | None = None,
        method: str = _METHOD,
    ) -> pd.DataFrame:
        """
        One loss, by origin and model.

        Parameters
        ----------
        loss : {"qlike", "mse", "mae", "pinball", "fz"}, optional
            By default that given to :func:`evaluate`. "pinball" judges the value at
            risk of the return summed over the horizon, and Fissler and Ziegel's "fz"
            judges that and the expected shortfall together.
        level, method
            The options of the two risk measures, as in :func:`risk_measures`. The level
            is by default that given to :func:`evaluate`, or else 0.025.

        Returns
        -------
        DataFrame
        """
        loss = check_choice("loss", loss or self.loss, (*LOSSES, *RISK_LOSSES))
        if loss in LOSSES:
            for label, forecasts in self.forecasts.items():
                if not np.isfinite(forecasts).any():
                    why = (
                        "whose stable errors have" if forecasts.count() else "which has"
                    )
                    raise ValueError(
                        f'loss must be "pinball" or "fz" to judge {label!r}, {why} no '
                        f"variance; got {loss!r}"
                    )
            return pd.DataFrame(self.losses[loss])
        comparison, level = self._comparison, self._level_or(level, _LOSS_LEVEL)
        options = comparison.options(level, method)
        returns = comparison.outcomes().to_numpy()[:, None]
        var = self._risk(VALUE_AT_RISK, options)
        if loss == "pinball":
            values = pinball(returns, var, level)
        else:
            values = fissler_ziegel(returns, var, self._risk(SHORTFALL, options), level)
        return drop_incomplete(
            pd.DataFrame(values, self.proxy.index, self.forecasts.columns)
        )

    def _loss_comparison(
        self, loss: str | None, level: float | None, method: str
    ) -> LossComparison:
        losses = self.loss_table(loss, level=level, method=method)
        return LossComparison(losses, self.horizon, self.benchmark, self._seed)

    def diebold_mariano(
        self,
        loss: str | None = None,
        *,
        level: float | None = None,
        method: str = _METHOD,
    ) -> pd.DataFrame:
        """Diebold-Mariano tests of each model against the benchmark.

        A negative statistic favours the model. The arguments here and in the other
        tests are those of :meth:`loss_table`.
        """
        return self._loss_comparison(loss, level, method).diebold_mariano()

    def giacomini_white(
        self,
        loss: str | None = None,
        *,
        level: float | None = None,
        method: str = _METHOD,
    ) -> pd.DataFrame:
        """Giacomini and White's (2006) tests of conditional predictive ability.

        The null is that the sign of the latest known loss difference from the benchmark
        does not predict the next. It is also rejected if one is better on average.
        """
        dates = next(iter(self.rollings.values())).y.index
        return self._loss_comparison(loss, level, method).giacomini_white(dates)

    def mincer_zarnowitz(self) -> pd.DataFrame:
        """The proxy regressed on each forecast by GLS, and a test that it is unbiased.

        The regression is Mincer and Zarnowitz's. ``wald`` tests their hypothesis, an
        intercept of 0 and a slope of 1, but through the moments of proxy / forecast - 1
        with a correction for skewness, and not through the fitted coefficients.
        ``rsquared`` is the squared correlation of the two. A constant forecast has no
        line, and only its level is tested.
        """
        rows, proxy = {}, self.proxy.to_numpy()
        for label, column in self.forecasts.items():
            forecast, unit = column.to_numpy(), column.mean()
            if not np.isfinite(unit):
                rows[label] = (np.nan,) * 5
                continue
            design = np.column_stack((np.ones(len(forecast)), forecast / unit))
            test = accuracy_tests.mincer_zarnowitz(proxy, forecast, self.horizon)
            intercept = slope = rsquared = np.nan
            if np.ptp(forecast) > 1e-9 * unit:
                intercept, slope = (
                    WLS(proxy / unit, design, forecast**-2.0).fit().params
                )
                if np.ptp(proxy):
                    rsquared = OLS(proxy / unit, design).fit().rsquared
            rows[label] = intercept * unit, slope, rsquared, *test
        return by_model(rows, ["intercept", "slope", "rsquared", "wald", "pvalue"])

    def mcs(
        self,
        size: float = 0.1,
        loss: str | None = None,
        reps: int = 1000,
        *,
        level: float | None = None,
        method: str = _METHOD,
    ) -> pd.DataFrame:
        """arch's model confidence set: each model's ``pvalue``, and if ``included``."""
        return self._loss_comparison(loss, level, method).mcs(size, reps)

    def spa(
        self,
        loss: str | None = None,
        reps: int = 1000,
        *,
        level: float | None = None,
        method: str = _METHOD,
    ) -> pd.Series:
        """The p-values of arch's SPA test that no model beats the benchmark."""
        return self._loss_comparison(loss, level, method).spa(reps)

    def backtest(
        self, level: float | None = None, method: str = _METHOD, *, tail: str = "lower"
    ) -> pd.DataFrame:
        """
        Backtests of each model's risk measures, on periods that do not overlap.

        Parameters
        ----------
        level, method, tail
            As in :func:`risk_measures`, with one level. That is by default the level
            given to :func:`evaluate`, or else 0.01.

        Returns
        -------
        DataFrame
            A row for each model that has a value at risk, with these columns:

            - ``nobs``, ``breaches`` and their ``rate``;
            - the p-values of ``kupiec``, Christoffersen's ``independence`` and
              ``conditional`` coverage, and Engle and Manganelli's ``dynamic_quantile``;
            - the Basel ``zone``, from the ``zone_breaches`` in the last ``zone_nobs``
              periods (250 at most), whose returns run from ``zone_start`` to
              ``zone_end``;
            - ``shortfall_ratio``, the mean of loss over expected shortfall at a breach;
            - ``shortfall``, the p-value of McNeil and Frey's one-sided test, which is
              small if the expected shortfall is too low. It needs five breaches;
            - Acerbi and Székely's statistic ``z2``, which is negative if the losses at
              breaches sum to more than the shortfalls imply, and its one-sided p-value
              ``acerbi_szekely``. It answers with any number of breaches.
        """
        comparison, level = self._comparison, self._level_or(level, _BACKTEST_LEVEL)
        tables = comparison.periods(comparison.options(level, method, tail))
        if lacking := [label for label in self.rollings if label not in tables]:
            message = (
                f"{', '.join(map(repr, lacking))} has no value at risk at {level:g}"
            )
            if not tables:
                raise ValueError(message)
            warn(f"{message}, and is left out.", DataWarning)
        rows = {
            label: comparison.backtest(
                label, complete_periods(label, periods), level, self._seed
            )
            for label, periods in tables.items()
        }
        return by_model(rows, COLUMNS)

    def summary(self) -> Report:
        """The losses and the main tests, for a terminal, a notebook or LaTeX."""
        table = self.table.assign(mz_p=self.mincer_zarnowitz()["pvalue"])
        styles = {"qlike": ".4f", "mse": ".5g", "mae": ".5g", "mz_p": ".3f"}
        notes = [
            "mz_p: test that the Mincer-Zarnowitz line has intercept 0 and slope 1."
        ]
        if self.loss in RISK_LOSSES:
            table[self.loss] = self.loss_table().mean()
            styles = {self.loss: ".5g"} | styles
            level = self._level_or(None, _LOSS_LEVEL)
            notes.append(f"{self.loss}: of the risk measures at {level:.1%}.")
        # One model has no tests, and under stable errors it would have no losses.
        losses = self.loss_table() if len(table) > 1 else self.forecasts
        comparison = LossComparison(losses, self.horizon, self.benchmark, self._seed)
        tests, remarks = comparison.summary_tests(self.loss)
        shown = formatted(
            table.assign(**tests), styles | (TEST_FORMATS if tests else {})
        )
        title = f"{len(self.proxy)} forecasts at horizon {self.horizon}"
        return Report({title: shown}, notes + remarks)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()
