"""Read the hypothetical returns of a scenario, and give them the next dates."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arch_fifgarch._utils.deferred_warnings import warn
from arch_fifgarch._utils.type_aliases import Array, Flags
from arch_fifgarch._utils.validation import suggest
from arch_fifgarch.data.alignment import continuation_rows, following_times, rows_in
from arch_fifgarch.data.appending import to_common_type
from arch_fifgarch.data.conversion import as_floats, as_pandas, converted, one_column
from arch_fifgarch.data.dates import Dates
from arch_fifgarch.data.panels import LONGEST_HOLIDAY
from arch_fifgarch.data.validation import check_order, refuse, why_not_continued
from arch_fifgarch.exceptions import DataWarning

# A shock of more than this many of its series' standard deviations suggests other
# units.
_MAX_SHOCK = 100


class Shocks(NamedTuple):
    """A scenario's returns by period, and their own dates if they replay history."""

    values: Array
    history: pd.Index | None

    @classmethod
    def of(cls, values: Array, index: pd.Index) -> "Shocks":
        """The periods that have some return; any other was a holiday."""
        check_order(dates := Dates.of(index), "shocks")
        kept = ~np.isnan(values).reshape(
            len(values), values.size // (len(values) or 1)
        ).all(axis=1)
        if not kept.any():
            raise ValueError("shocks must have at least one return; got none")
        return cls(values[kept], index[np.flatnonzero(kept)] if dates.parsed else None)

    @property
    def holidays(self) -> Flags:
        """Where a replayed series is shut, so that its next return spans the date."""
        later = pd.DataFrame(self.values).bfill(limit=LONGEST_HOLIDAY).notna()
        return np.asarray(later & np.isnan(self.values) & (self.history is not None))

    def rows_of(self, given: Any, dates: pd.Index) -> Any:
        """A user's rows that go with the shocks, moved to the scenario's `dates`.

        They are those of the replayed dates, or else all if there is one for each
        period. Anything else is returned as it is.
        """
        if isinstance(given, tuple):
            return tuple(self.rows_of(each, dates) for each in given)
        if not isinstance(
            table := converted(given, "a scenario's rows"), (pd.Series, pd.DataFrame)
        ):
            return given
        if self.history is not None:
            rows = rows_in(Dates.of(self.history), Dates.of(table.index))
            table = table.iloc[rows] if (rows >= 0).all() else table
        return table.set_axis(dates) if len(table) == len(dates) else given


def _check_shocks(shocks: Array, past: pd.Series, name: str) -> None:
    """Refuse prices in place of returns, and warn of shocks in other units."""
    known, returns = shocks[~np.isnan(shocks)], past.dropna().to_numpy()
    if np.isinf(known).any():
        raise ValueError(f"{name} must be finite")
    refuse(why_not_continued(returns, known, name))
    if (size := np.abs(known).max(initial=0) / returns.std()) > _MAX_SHOCK:
        warn(
            f"A return in {name} is {size:,.0f} standard deviations of the returns. "
            "Check that both are in the same units.",
            DataWarning,
        )


def shocks_of_one_series(shocks: Any, past: pd.Series) -> Shocks:
    """A scenario's returns, (periods,), from a number, a sequence or a Series."""
    if isinstance(shocks, Mapping):
        if list(shocks) != [past.name]:
            raise ValueError(
                f"shocks must be a number or a series of returns, since the model is "
                f"of one series, {past.name!r}; got shocks to {list(shocks)}"
            )
        shocks = shocks[past.name]
    given: Any = [shocks] if np.isscalar(shocks) else shocks
    series = one_column(given, "shocks")
    _check_shocks(values := as_floats(series, "shocks"), past, "shocks")
    return Shocks.of(values, series.index)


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


def shocks_of_several_series(shocks: Any, past: pd.DataFrame) -> Shocks:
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
    values = np.full((len(table), len(names)), np.nan)
    for name, column in table.items():
        label, position = f"the column {name!r} of shocks", names.index(name)
        values[:, position] = as_floats(column, label)
        _check_shocks(values[:, position], past.iloc[:, position], label)
    return Shocks.of(values, table.index)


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
