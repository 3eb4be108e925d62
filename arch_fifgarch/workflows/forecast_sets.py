"""Read the forecasts that `evaluate` and `backtest_report` are given.

Each label has a rolling forecast, a table of outside forecasts, or a benchmark such as
"ewma". The last two take their returns from the first rolling forecast, or else from
the user's `returns`. A panel is split into such a set for each series.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from arch.utility._validation import check_instance, check_int

from arch_fifgarch._utils.type_aliases import Data
from arch_fifgarch._utils.validation import check_choice
from arch_fifgarch.base.position import Position
from arch_fifgarch.data.conversion import as_floats, as_pandas, to_pandas
from arch_fifgarch.data.dates import Dates
from arch_fifgarch.data.panels import read_panel
from arch_fifgarch.data.validation import check_order, check_returns
from arch_fifgarch.forecasting.benchmarks import NAMED, Benchmark, BenchmarkForecast
from arch_fifgarch.forecasting.holdings import Holdings
from arch_fifgarch.forecasting.outside import MISDATED, TableForecast, Target
from arch_fifgarch.forecasting.risk_comparison import AnyForecast
from arch_fifgarch.forecasting.rolling_base import JointRollingResult, RollingResult
from arch_fifgarch.forecasting.rolling_result import RollingForecast
from arch_fifgarch.process.simulation import MAX_HORIZON

DatedBy: TypeAlias = str | Mapping[Any, str] | None


class OutsideOptions(NamedTuple):
    """The user's arguments that say how outside forecasts are to be read."""

    steps: slice
    level: float | None
    position: float | None
    units: str | None
    dated_by: DatedBy
    # What a Series holds if its name does not say.
    unnamed: str = "variance"


def longest_horizon(rollings: Mapping[Hashable, Any]) -> int | None:
    """The furthest horizon that all the rolling forecasts have; None without any."""
    flat = (
        rolling
        for each in rollings.values()
        for rolling in (each.values() if isinstance(each, Mapping) else [each])
    )
    return min((r.horizon for r in flat if isinstance(r, RollingResult)), default=None)


def checked_horizon(rollings: Mapping[Hashable, Any], horizon: int) -> int:
    """Check a dict of forecasts by label, and the horizon at which it is judged."""
    if not check_instance("rollings", rollings, Mapping):
        raise ValueError("rollings must have at least one entry; got none")
    horizon = check_int("horizon", horizon, lower=1, upper=MAX_HORIZON)
    if horizon > (longest := longest_horizon(rollings) or horizon):
        raise ValueError(
            f"horizon must be at most {longest}, that of the rolling forecasts; got "
            f"{horizon}. Pass horizon={horizon} to rolling_forecast too."
        )
    return horizon


def check_dating_of_panel(errors: Sequence[str]) -> None:
    """Refuse a panel if most of its series' forecasts are dated wrongly.

    The others then share the slip, though their own dates did not show it.
    """
    if 2 * len(misdated := [e for e in errors if MISDATED in e]) > len(errors):
        raise ValueError(f"For {len(misdated)} of {len(errors)} series: {misdated[0]}")


def _is_benchmark(given: object) -> bool:
    return isinstance(given, (str, Benchmark))


def _returns_by_series(returns: Data) -> dict[Hashable, pd.Series]:
    """Each column of the user's `returns`, on the dates that it has."""
    table = as_pandas(returns, "returns")
    panel = read_panel(pd.DataFrame(table), name="returns").distinct()
    check_order(panel.calendar, "returns")
    series = {}
    for column in panel.columns:
        values = as_floats(column.values, "returns")
        y = pd.Series(values, column.values.index, name=column.name).dropna()
        check_returns(values[~np.isnan(values)], "returns")
        series[column.name] = y
    return series


def _panel_entries(
    label: Hashable, given: Any, names: list[Hashable]
) -> Mapping[Any, Any]:
    """One label's forecasts of a panel, by series."""
    if isinstance(given, Mapping):
        return given
    if _is_benchmark(given):
        return dict.fromkeys(names, given)
    if isinstance(given, RollingResult):
        raise TypeError(f"{label!r} must be of a panel, as the others are")
    table = to_pandas(given, repr(label))
    if table.index.nlevels == 2:  # stacked, as a panel's own forecasts are
        level = int(Dates.of(table.index.get_level_values(0)).parsed is not None)
        return {k: rows.droplevel(level) for k, rows in table.groupby(level=level)}
    columns = pd.DataFrame(table)
    for key, column in columns.items():
        if column.dtype.kind == "O" and column.isin(names).any():  # a long table
            return {k: rows.drop(columns=[key]) for k, rows in columns.groupby(column)}
    wide = pd.DataFrame(as_pandas(table, repr(label)))
    if wide.columns.nlevels == 2 and not set(wide.columns) & set(names):
        level = int(wide.columns.get_level_values(1).isin(names).any())
        return {k: wide.xs(k, axis=1, level=level) for k in wide.columns.unique(level)}
    return {name: column.rename(None) for name, column in wide.items()}


def split_by_series(
    rollings: Mapping[Hashable, Any], returns: Data | None
) -> tuple[dict[Hashable, dict[Hashable, Any]], dict[Hashable, pd.Series], bool]:
    """Each series' forecasts by label, its `returns` if given, and if it is a panel.

    In a panel, a label that lacks a series has None for it.
    """
    if (longest_horizon(rollings) is None) == (returns is None):
        raise ValueError(
            "returns must be given, since no forecast is from rolling_forecast"
            if returns is None
            else "returns must be left out, since the rolling forecasts have their own"
        )
    series = {} if returns is None else _returns_by_series(returns)
    panels = [each for each in rollings.values() if isinstance(each, Mapping)]
    if not panels and len(series) < 2:
        return {next(iter(series), None): dict(rollings)}, series, False
    names = list(series or dict.fromkeys(name for each in panels for name in each))
    entries = {k: _panel_entries(k, given, names) for k, given in rollings.items()}
    by_series = {
        name: {label: each.get(name) for label, each in entries.items()}
        for name in names
    }
    return by_series, series, True


def forecasts_of_one_series(
    entries: Mapping[Hashable, Any], returns: pd.Series | None, options: OutsideOptions
) -> tuple[dict[Hashable, AnyForecast], Position | None]:
    """Each label's forecast in a common form, and the position if there is one."""
    for label, given in entries.items():
        if given is None:
            raise ValueError(f"the series must be in the forecasts of {label!r} too")
        is_table = hasattr(given, "shape") or hasattr(given, "columns")
        if isinstance(given, JointRollingResult):
            raise TypeError(
                f"{label!r} is of several series: take its .portfolio(weights)"
            )
        if not (is_table or isinstance(given, RollingForecast) or _is_benchmark(given)):
            raise TypeError(
                f"{label!r} must be a RollingForecast, a Series or frame of forecasts, "
                f'"ewma" or "historical"; got {type(given).__name__}'
            )
    own = next((r for r in entries.values() if isinstance(r, RollingForecast)), None)
    if own is not None:
        y, holdings, rows = own.y, own.holdings, own.origin_rows
    elif returns is not None:
        y, holdings, rows = returns, Holdings.of(returns), slice(None)
    else:
        raise ValueError("the series must be in a panel of rolling forecasts too")
    position = Position.of(options.position, options.units, holdings.y)
    target = Target(options.steps, options.level, position, options.unnamed)
    given_dates = options.dated_by or {}
    if isinstance(given_dates, str):
        given_dates = dict.fromkeys(entries, given_dates)
    if unknown := [label for label in given_dates if label not in entries]:
        raise ValueError(f"dated_by must name labels of the forecasts; got {unknown}")
    choices = "origin", "target"
    dated_by = {k: check_choice("dated_by", v, choices) for k, v in given_dates.items()}

    def read(label: Hashable, given: Any) -> AnyForecast:
        if isinstance(given, str):
            given = NAMED[check_choice(repr(label), given, NAMED)]()
        if isinstance(given, Benchmark):
            return BenchmarkForecast(given, y, holdings, rows)
        if isinstance(given, RollingForecast):
            return given
        return TableForecast(label, given, y, holdings, target, dated_by.get(label))

    return {label: read(label, given) for label, given in entries.items()}, position
