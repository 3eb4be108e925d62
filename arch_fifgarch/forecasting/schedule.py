"""When a rolling forecast refits, and on which sample."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from arch_fifgarch._arch import check_int
from arch_fifgarch.forecasting.blocks import Span


def position(name: str, value: Any, index: pd.Index, last: bool = False) -> int:
    """A position, or the first observation from a date (`last`: the last up to it)."""
    if isinstance(value, (int, np.integer)):
        count = len(index)
        return check_int(name, value, lower=-count, upper=count - 1) % count
    if not isinstance(index, (pd.DatetimeIndex, pd.PeriodIndex)):
        raise TypeError(
            f"{name} must be a position, since y has no dates; got {value!r}"
        )
    try:
        if not isinstance(value, (str, pd.Period)):
            value = pd.Timestamp(value)
            zone = getattr(index, "tz", None)
            value = value.tz_localize(zone) if zone and not value.tz else value
        found = index.slice_locs(value, value)
    except (ValueError, TypeError, KeyError) as error:
        raise ValueError(
            f"{name} must be a position or a date; got {value!r}"
        ) from error
    result = found[1] - 1 if last else found[0]
    if not 0 <= result < len(index):
        raise ValueError(
            f"{name} must be within {index[0]} to {index[-1]}; got {value}"
        )
    return int(result)


def _window_start(window: Any, origin: int, index: pd.Index) -> int:
    if window is None or (isinstance(window, str) and window == "expanding"):
        return 0
    if not isinstance(window, (str, dt.timedelta, pd.DateOffset)):
        length = check_int("window", window, lower=2)
        if length > origin + 1:
            raise ValueError(
                f"window must be at most the {origin + 1} observations up to start; "
                f"got {length}"
            )
        return origin + 1 - length
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if not isinstance(dates, pd.DatetimeIndex):
        raise TypeError(
            f"window must be a number, since y has no dates; got {window!r}"
        )
    try:
        time: Any = pd.Timedelta(window) if isinstance(window, str) else window
    except ValueError as error:
        raise ValueError(
            f'window must be None, a number of observations or a time such as "730D"; '
            f"got {window!r}"
        ) from error
    return int(dates.searchsorted(dates[origin] - time, side="right"))


def schedule(
    index: pd.Index, start: Any, end: Any, window: Any, refit_every: int | None
) -> list[Span]:
    """A span for each refit."""
    if start is None:
        counted = isinstance(window, (int, np.integer))
        start = min(max(window, 1), len(index)) - 1 if counted else len(index) // 2
    first = position("start", start, index)
    last = position("end", -1 if end is None else end, index, last=True)
    if last < first:
        raise ValueError(f"end must not be before start; got {end!r} and {start!r}")
    step = check_int("refit_every", refit_every, lower=1, allow_none=True) or len(index)
    return [
        Span(_window_start(window, origin, index), origin, min(origin + step - 1, last))
        for origin in range(first, last + 1, step)
    ]
