"""Read the hypothetical returns of a scenario, and give them the next dates."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from arch_fifgarch._utils.deferred_warnings import warn
from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch._utils.validation import suggest
from arch_fifgarch.data.alignment import continuation_rows, following_times
from arch_fifgarch.data.appending import to_common_type
from arch_fifgarch.data.conversion import as_floats, as_pandas, as_series
from arch_fifgarch.data.dates import Dates
from arch_fifgarch.data.validation import check_order, refuse, why_not_continued
from arch_fifgarch.exceptions import DataWarning

# A shock of more than this many of its series' standard deviations suggests other
# units.
_MAX_SHOCK = 100


def _check_shocks(shocks: Array, past: pd.Series, name: str) -> None:
    """Refuse prices in place of returns, and warn of shocks in other units."""
    known, returns = shocks[~np.isnan(shocks)], past.dropna().to_numpy()
    if np.isinf(known).any():
        raise ValueError(f"{name} must be finite")
    refuse(why_not_continued(returns, known, name))
    if (size := np.abs(known).max(initial=0) / returns.std()) > _MAX_SHOCK:
        warn(
            f"One of {name} is {size:,.0f} standard deviations of the returns. Check "
            "that both are in the same units.",
            DataWarning,
        )


def shocks_of_one_series(shocks: Any, past: pd.Series) -> Array:
    """A scenario's returns, (periods,), from a number, a sequence or a Series."""
    if isinstance(shocks, Mapping):
        if list(shocks) != [past.name]:
            raise ValueError(
                f"shocks must be a number or a series of returns, since the model is "
                f"of one series, {past.name!r}; got shocks to {list(shocks)}"
            )
        shocks = shocks[past.name]
    given: Any = [shocks] if np.isscalar(shocks) else shocks
    series = as_series(given, "shocks")
    if series.empty:
        raise ValueError("shocks must have at least one return; got none")
    check_order(Dates.of(series.index), "shocks")
    _check_shocks(values := series.to_numpy(), past, "shocks")
    return values


def _as_table(shocks: Any) -> pd.DataFrame:
    """Shocks by name, as a row for each period."""
    if isinstance(shocks, Mapping):
        paths = {
            name: pd.Series([path] if np.isscalar(path) else path)
            for name, path in shocks.items()
        }
        return pd.DataFrame(paths)
    table = as_pandas(shocks, "shocks") if hasattr(shocks, "__len__") else None
    if isinstance(table, pd.Series) and isinstance(shocks, pd.Series):
        is_history = Dates.of(table.index).parsed and table.name is not None
        return table.to_frame() if is_history else table.to_frame().T
    if not (isinstance(table, pd.DataFrame) and hasattr(shocks, "columns")):
        raise TypeError(
            'shocks must name their series, as in {"market": -10}, or be a frame of '
            f"returns; got {type(shocks).__name__}"
        )
    return table


def shocks_of_several_series(shocks: Any, past: pd.DataFrame) -> Array:
    """A scenario's returns, (periods, series), with NaN where it gives none."""
    table, names = _as_table(shocks), list[Any](past.columns)
    if unknown := [name for name in table.columns if name not in names]:
        raise ValueError(
            f"shocks must name series of the model; got {unknown[:8]}."
            + suggest(unknown[0], list(map(str, names)))
        )
    if not table.columns.is_unique:
        repeated = table.columns[table.columns.duplicated()][0]
        raise ValueError(f"shocks must name each series once; got {repeated!r} twice")
    check_order(Dates.of(table.index), "shocks")
    values = np.full((len(table), len(names)), np.nan)
    for name, column in table.items():
        label, position = f"the shocks to {name!r}", names.index(name)
        values[:, position] = as_floats(column, label)
        _check_shocks(values[:, position], past.iloc[:, position], label)
    # A date that has no return at all was a holiday.
    if not len(values := values[~np.isnan(values).all(axis=1)]):
        raise ValueError("shocks must have at least one return; got none")
    return np.asarray(values)


def scenario_index(
    past: pd.Index, count: int, schedules: Iterable[pd.Index]
) -> pd.Index:
    """The labels `past`, and `count` more that follow them.

    Those come from the first of `schedules` that goes far enough, such as the dates of
    a calendar, and otherwise continue the spacing of the past.
    """
    dates = Dates.of(past)
    for schedule in schedules if dates.is_labelled else ():
        if len(rows := continuation_rows(dates, Dates.of(schedule))) >= count:
            later = schedule[rows[:count]]
            break
    else:
        later = _following_labels(dates, count)
    past, later = to_common_type(dates, Dates.of(later))
    return past.append(later).set_names(past.names)


def _following_labels(dates: Dates, count: int) -> pd.Index:
    index, steps = dates.index, np.arange(1, count + 1)
    if index.nlevels > 1 or (dates.parsed and dates.times is None):
        raise ValueError(
            "a scenario follows the last date, so the returns must be indexed by their "
            "dates alone. Convert them with pandas.to_datetime and a format."
        )
    if dates.times is not None:
        return following_times(dates.times, count)
    if index.dtype.kind in "iuf":
        return pd.Index(index[-1] + steps, dtype=index.dtype)  # type: ignore[no-any-return]
    return pd.Index([f"scenario {len(index) + step}" for step in steps])
