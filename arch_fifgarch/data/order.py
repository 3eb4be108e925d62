"""Whether an index is that of one series, oldest first."""

from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from arch_fifgarch.data.dates import Dates
from arch_fifgarch.data.labels import read


class Flaw(NamedTuple):
    """Why an index is not that of one series, oldest first."""

    message: str
    certain: bool = True


def _stacked(dates: Dates, name: str) -> Flaw | None:
    index, dated = dates.index, dates.reading is not None
    for i in range(index.nlevels) if index.nlevels > 1 else ():
        level = index.get_level_values(i)
        text = isinstance(level[0], str) and ":" not in level[0]
        # A number beside a date may be a security's, or the hour.
        number = dated and level.dtype.kind in "iu"
        if not (text or number) or read(level) or (count := level.nunique()) == 1:
            continue
        overlap = not cast(pd.MultiIndex, index).droplevel(i).is_unique
        on_end = text and dated and np.sum(level[1:] != level[:-1]) == count - 1
        if overlap or on_end:
            message = (
                f"{name} stacks {count} series in one, such as {level[0]!r}. Select "
                f"one with .xs({level[0]!r}, level={i}), or give .unstack({i}) to "
                "fit_many."
            )
            return Flaw(message, certain=overlap and text and dated)
    return None


def _by_years(index: pd.Index, name: str) -> Flaw | None:
    """Levels of numbers, such as a year, a month and a day, that are out of order."""
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    if len(levels) == 1 or any(level.dtype.kind not in "iu" for level in levels):
        return None
    if index.is_monotonic_increasing or not 1800 <= levels[0][0] <= 2200:
        return None
    return Flaw(
        f"{name} must run oldest first, and seems not to. Use sort_index().", False
    )


def flaw(dates: Dates, name: str) -> Flaw | None:
    """The first thing that is wrong with these labels for a series."""
    index = dates.index
    if dates.reading is None and len(index) and ";" in str(index[0]):
        message = f"{name} has labels such as {index[0]!r}, as from a file split at its"
        return Flaw(f"{message} decimal commas. Use sep=';' and decimal=','.", False)
    if stacked := _stacked(dates, name):
        return stacked
    if dates.reading is None or (
        index.nlevels > 1 and not dates.reading.instants.is_unique
    ):
        if index.is_unique:
            return _by_years(index, name)
        message = (
            f"{name} repeats labels, the first {index[index.duplicated()][0]!r}, "
            "as several series on end would. If it is one, reset its index."
        )
        return Flaw(message, certain=False)
    instants = dates.reading.instants
    if instants.hasnans:
        first = int(np.argmax(instants.isna()))
        return Flaw(
            f"{name} has {np.sum(instants.isna())} rows without a date, the first "
            f"{index[first]!r} at position {first}. Drop them."
        )
    if not instants.is_unique:
        repeats = index[instants.duplicated()]
        return Flaw(
            f"{name} has {len(repeats)} duplicate dates, the first {repeats[0]}. "
            "If it stacks several series, give each a column and use fit_many; if "
            "not, keep one row of each date, as index.duplicated() tells."
        )
    if instants.is_monotonic_increasing:
        return None
    order = "newest first" if instants.is_monotonic_decreasing else "out of order"
    key = "".join(
        f"key=lambda i: pandas.to_datetime(i, format={layout!r})"
        for layout in dates.reading.formats[:1]
    )
    return Flaw(
        f"{name} must run oldest first; its dates are {order}. Use "
        f"sort_index({key}), on the prices before taking returns."
    )
