"""A validator's report on the value at risk and expected shortfall of some forecasts.

``forecast_sets.py`` reads the forecasts, ``forecasting/risk_comparison.py`` sets them
beside their outcomes and tests them, and ``backtest_page.py`` writes the HTML.
"""

from collections.abc import Hashable, Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from arch.utility._validation import check_int

from arch_fifgarch._utils.deferred_warnings import collected, join_messages, warn
from arch_fifgarch._utils.pickling import VersionedPickle
from arch_fifgarch._utils.type_aliases import Data, Flags
from arch_fifgarch.base.summary import Report
from arch_fifgarch.base.tail_risk import Levels, RiskOptions
from arch_fifgarch.exceptions import DataWarning
from arch_fifgarch.forecasting import var_backtests
from arch_fifgarch.forecasting.holdings import Holdings
from arch_fifgarch.forecasting.losses import common_origins
from arch_fifgarch.forecasting.outside import VALUE_AT_RISK, TableForecast
from arch_fifgarch.forecasting.risk_comparison import (
    COLUMNS,
    AnyForecast,
    RiskComparison,
    complete_periods,
)
from arch_fifgarch.forecasting.rolling_base import RollingResult
from arch_fifgarch.forecasting.rolling_result import RollingForecast
from arch_fifgarch.workflows import backtest_page
from arch_fifgarch.workflows.forecast_sets import (
    DatedBy,
    OutsideOptions,
    check_dating_of_panel,
    checked_horizon,
    forecasts_of_one_series,
    split_by_series,
)
from arch_fifgarch.workflows.panel import PanelResult, attempt
from arch_fifgarch.workflows.rolling_forecast import RollingPanel

_KEYS, _DEFAULT_LEVELS = ["series", "model", "level"], (0.01, 0.025)
# The most holdings that the page names.
_MAX_NAMED = 10


class _SeriesTables(NamedTuple):
    """One series' tests and periods by (model, level), and its models' descriptions."""

    tests: dict[tuple[Hashable, float], list[object]]
    periods: dict[tuple[Hashable, float], pd.DataFrame]
    models: dict[Hashable, str]
    omitted: dict[tuple[Hashable, float], pd.DataFrame]
    holdings: str


def _describe(forecast: AnyForecast) -> str:
    """What a forecast is, with the estimation windows and statuses of its refits."""
    if not isinstance(forecast, RollingForecast):
        return str(forecast)
    status, sizes = forecast.status["status"], forecast.status["nobs"]
    counts = ", ".join(f"{n} {word}" for word, n in status.value_counts().items())
    window = " to ".join(dict.fromkeys(f"{n:,}" for n in (sizes.min(), sizes.max())))
    fits = f"{len(status)} fit{'s' * (len(status) > 1)}"
    return f"{forecast.description}; {fits} on {window} returns ({counts})"


def _describe_holdings(holdings: Holdings, rows: Flags) -> str:
    """A portfolio's largest weights in the last of `rows`; empty for one series."""
    weights, names = holdings.weights[rows], holdings.y.columns
    if len(names) == 1:
        return ""
    held = [
        i for i in np.argsort(-np.abs(weights[-1]), kind="stable") if weights[-1, i]
    ]
    listed = ", ".join(f"{names[i]} {weights[-1, i]:,.6g}" for i in held[:_MAX_NAMED])
    rest = f", and {len(held) - _MAX_NAMED} smaller" * (len(held) > _MAX_NAMED)
    if changes := int(np.diff(weights, axis=0).any(axis=1).sum()):
        return f"The weights changed on {changes} dates. The last were: {listed}{rest}."
    return f"The weights are constant: {listed}{rest}."


def _tables_of_series(
    entries: Mapping[Hashable, Any],
    returns: pd.Series | None,
    outside: OutsideOptions,
    risk: RiskOptions,
    has_levels: bool,
    seed: int,
) -> _SeriesTables:
    forecasts, position = forecasts_of_one_series(entries, returns, outside)
    horizon, risk = outside.steps.stop, risk._replace(position=position)
    supplied = [f.levels() for f in forecasts.values() if isinstance(f, TableForecast)]
    if any(supplied) and not has_levels:
        risk = risk._replace(levels=tuple(sorted(set().union(*supplied))))
    y, is_origin = common_origins(forecasts, horizon)
    if not is_origin.any():
        raise ValueError("the forecasts must share an origin whose outcome is known")
    comparison = RiskComparison(forecasts, y.index[is_origin], horizon, position)
    for forecast in forecasts.values():
        if isinstance(
            forecast, RollingForecast
        ):  # all the levels from one set of paths
            forecast.risk(VALUE_AT_RISK, risk, horizon)
    first = next(iter(forecasts.values()))
    book = _describe_holdings(first.holdings, first.y.index.isin(comparison.origins))
    models = {label: _describe(forecast) for label, forecast in forecasts.items()}
    tables = _SeriesTables({}, {}, models, {}, book)
    for level in risk.levels:
        options = risk._replace(levels=(level,), single=True)
        for label, every in comparison.periods(options).items():
            periods = complete_periods(label, every)
            tables.omitted[label, level] = every.loc[
                every["lacks"].notna(), ["date", "loss", "lacks"]
            ]
            tables.tests[label, level] = comparison.backtest(
                label, periods, level, seed
            )
            breaches = (periods["loss"] > periods[VALUE_AT_RISK]).to_numpy()
            lights = var_backtests.traffic_light(breaches, level)
            tables.periods[label, level] = periods.assign(breach=breaches, **lights)
    for label in forecasts:
        if not any((label, level) in tables.tests for level in risk.levels):
            raise ValueError(
                f"{label!r} must have a value at risk at one of the levels "
                f"{list(risk.levels)}; for variances alone, use evaluate"
            )
    return tables


def _index(keys: list[tuple[Hashable, Hashable, float]]) -> pd.MultiIndex:
    """An index of (series, model, level), whose labels may be tuples themselves."""
    levels = [pd.Index(part, tupleize_cols=False) for part in zip(*keys, strict=True)]
    return pd.MultiIndex.from_arrays(levels, names=_KEYS)


def _stacked(keys: pd.Index, tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Tables by origin in one, whose first columns are their keys and dates."""
    rows = keys.repeat(list(map(len, tables))).to_frame(index=False)
    values = pd.concat(tables)
    origins, values = values.index.to_flat_index(), values.reset_index(drop=True)
    return rows.assign(origin=origins, date=values.pop("date")).join(values)


class BacktestReport(VersionedPickle):
    """
    Backtests of value at risk and expected shortfall, from :func:`backtest_report`.

    A *breach*, or exception, is a loss above the value at risk. Losses are positive,
    and periods do not overlap. It prints its main table, also in a notebook.

    Attributes
    ----------
    tests : DataFrame
        By series, model and level, the columns of :meth:`Evaluation.backtest`.
    periods : DataFrame
        A row for each ``series``, ``model``, ``level`` and period, with the ``origin``
        of its forecast, its last ``date``, the ``loss``, ``value_at_risk`` and
        ``expected_shortfall``, whether it was a ``breach``, and its traffic light.
    omitted : DataFrame
        The periods that could not be tested, with any ``loss`` and what each ``lacks``.
    status : DataFrame
        By series: "ok" or "failed", and the ``message`` of its error or warnings.
    models : Series
        By series and model, a description of the forecasts.
    """

    periods: pd.DataFrame

    def __init__(
        self,
        tables: Mapping[Hashable, _SeriesTables],
        status: pd.DataFrame,
        settings: dict[str, Any],
    ) -> None:
        books = " ".join(each.holdings for each in tables.values()).strip()
        self.status, self._settings = status, settings | {"holdings": books}
        keys = [
            (name, label, level)
            for name, each in tables.items()
            for model in each.models
            for label, level in each.tests
            if label == model
        ]
        tests, periods, omitted = (
            [getattr(tables[name], part)[label, level] for name, label, level in keys]
            for part in ("tests", "periods", "omitted")
        )
        self.tests = pd.DataFrame(tests, _index(keys), COLUMNS)
        self.periods = _stacked(self.tests.index, periods)
        self.omitted = _stacked(self.tests.index, omitted)
        index = _index(keys).droplevel("level").unique()
        self.models = pd.Series([tables[k].models[label] for k, label in index], index)

    @cached_property
    def exceptions(self) -> pd.DataFrame:
        """The `periods` with a breach, and the ``ratio`` of loss to value at risk."""
        rows = self.periods[self.periods["breach"]].loc[:, :"expected_shortfall"]
        ratio = rows["loss"] / rows[VALUE_AT_RISK]
        return rows.assign(ratio=ratio).reset_index(drop=True)

    @cached_property
    def traffic_light(self) -> pd.DataFrame:
        """
        Basel's ``zone`` on each date, from the breaches in the last 250 periods.

        ``zone_breaches`` counts them, among ``zone_nobs`` periods, which are fewer at
        the start. A correct model has no more than a yellow count with a probability
        of 95% or more, and than a red count with 99.99%. For 250 periods at 1%, five
        breaches are yellow and ten are red.
        """
        return self.periods[[*_KEYS, "date", "zone_breaches", "zone_nobs", "zone"]]

    def summary(self) -> Report:
        """The main table, for a terminal, a notebook or LaTeX."""
        table = backtest_page.test_table(self.tests)
        names = table.pop("forecast")
        short = table.set_axis(list(backtest_page.SHORT_HEADERS), axis=1)
        notes = [backtest_page.scope(self, self._settings), backtest_page.LEGEND]
        if failed := int((self.status["status"] == "failed").sum()):
            notes.append(f"{failed} more series could not be judged; see .status.")
        return Report({"Backtest": short.set_axis(list(names))}, notes)

    def to_html(
        self, path: str | PathLike[str] | None = None, title: str = "Backtest report"
    ) -> str:
        """
        One self-contained page, with the tables, plots and methods.

        It needs matplotlib. Of a large panel it plots and lists the exceptions of the
        40 forecasts with the lowest p-values.

        Parameters
        ----------
        path : path, optional
            A file to write it to, in UTF-8.
        title : str, default "Backtest report"
            Its heading.

        Returns
        -------
        str
        """
        page = backtest_page.page(self, self._settings, str(title))
        if path is not None:
            Path(path).write_text(page, "utf-8")
        return page

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def backtest_report(
    rollings: Any,
    level: Levels | None = None,
    horizon: int = 1,
    method: str = "auto",
    *,
    tail: str = "lower",
    position: float | None = None,
    units: str | None = None,
    returns: Data | None = None,
    dated_by: DatedBy = None,
    seed: int = 0,
) -> BacktestReport:
    """
    Backtest the value at risk and expected shortfall of a series, panel or portfolio.

    Parameters
    ----------
    rollings : RollingForecast, RollingPanel or dict
        The result of :func:`rolling_forecast`, or of a multivariate one's
        ``portfolio``. Or several forecasts by label, as :func:`evaluate` takes them,
        which are then tested over the span of origins that they share. An outside
        Series or wide frame whose name does not say otherwise is a value at risk.
    level : float or sequence of float, optional
        The probabilities of a breach: by default those of any outside forecasts, or
        else 0.01 and 0.025. A single one is also that of columns that name none.
    horizon : int, default 1
        The periods over which returns are summed. The origins are that far apart.
    method, tail, position, units
        As in :func:`risk_measures`.
    returns, dated_by
        For outside forecasts, as in :func:`evaluate`.
    seed : int, default 0
        The seed of the simulated p-values.

    Returns
    -------
    BacktestReport

    References
    ----------
    - Acerbi, C. and Székely, B. (2014). Back-testing expected shortfall. Risk, 27(11),
      76-81.
    - Basel Committee on Banking Supervision (1996). Supervisory framework for the use
      of "backtesting" in conjunction with the internal models approach to market risk
      capital requirements. Bank for International Settlements.
    """
    if isinstance(rollings, (RollingResult, RollingPanel)):
        rollings = {"model": rollings}
    horizon, risk = (
        checked_horizon(rollings, horizon),
        RiskOptions.of(_DEFAULT_LEVELS if level is None else level, method, tail),
    )
    one_level = risk.levels[0] if len(risk.levels) == 1 else None
    outside = OutsideOptions(
        slice(0, horizon), one_level, position, units, dated_by, VALUE_AT_RISK
    )
    common = outside, risk, level is not None, check_int("seed", seed, lower=0)
    by_series, series, is_panel = split_by_series(rollings, returns)
    if any(
        getattr(each, "is_censored", False)
        for e in by_series.values()
        for each in e.values()
    ):
        warn(
            "CensoredGARCH forecasts returns without limits, and these losses are of "
            "returns that limits cut off, so its breaches are too few.",
            DataWarning,
        )
    tables: Mapping[Hashable, _SeriesTables]
    if is_panel:
        outcomes = {
            name: attempt(_tables_of_series, entries, series.get(name), *common)
            for name, entries in by_series.items()
        }
        check_dating_of_panel([error for _, error, _ in outcomes.values()])
        panel = PanelResult[_SeriesTables].of(outcomes)
        tables, status = panel, panel.status
    else:
        ((name, entries),) = by_series.items()
        with collected() as deferred:
            found = _tables_of_series(entries, series.get(name), *common)
        for warning in dict.fromkeys(deferred):
            warn(*warning)
        names = (r.y.name for r in entries.values() if isinstance(r, RollingForecast))
        tables = {next(names, name) or "y": found}
        index = pd.Index(list(tables), name="series", tupleize_cols=False)
        status = pd.DataFrame(
            {"status": "ok", "message": join_messages(deferred)}, index
        )
    settings = {"horizon": horizon, "method": risk.method}
    settings |= {"sign": risk.sign, "position": position, "seed": seed}
    return BacktestReport(tables, status, settings)
