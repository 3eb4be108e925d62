"""When a rolling forecast refits, on which sample, and with which regressors."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from arch_fifgarch._arch import check_array, check_int
from arch_fifgarch._typing import Array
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


def ahead(values: Array, horizon: int) -> Array:
    """The next `horizon` rows after each row, with NaN beyond the last."""
    padded = np.concatenate((values[1:], np.full((horizon, *values.shape[1:]), np.nan)))
    return np.moveaxis(sliding_window_view(padded, horizon, axis=0), -1, 1)


def expected_regressors(
    name: str,
    given: Any,
    own: pd.DataFrame | None,
    origins: range,
    horizon: int,
) -> Array | None:
    """Regressors as expected at each position of the data, by horizon and column."""
    if own is None:
        if given is not None:
            raise ValueError(f"{name} must be None: the model has no such regressors")
        return None
    if isinstance(given, str) and given == "known":
        return ahead(own.to_numpy(dtype=float), horizon)
    if given is None or isinstance(given, str):
        raise ValueError(
            f"these forecasts need future values of {', '.join(map(str, own))}. Pass "
            f'{name}="known" if each row is known {horizon} periods ahead, as a '
            f"calendar is; or {name}= their forecasts, as a dict of arrays of origins "
            "by horizons."
        )
    if isinstance(given, Mapping):
        if set(map(str, given)) != set(map(str, own)):
            raise ValueError(
                f"{name} must have the keys {list(own)}; got {list(given)}"
            )
        by_name = {str(key): value for key, value in given.items()}
        given = [np.atleast_2d(by_name[str(column)]) for column in own]
    values = check_array(name, given, allow_nan=True)
    values = values.reshape((1,) * (3 - values.ndim) + values.shape)
    shapes = [(own.shape[1], rows, horizon) for rows in (len(origins), len(own))]
    if values.shape not in shapes:
        raise ValueError(
            f"{name} must have a shape of regressors x origins x horizon, {shapes[0]} "
            f"or {shapes[1]}; got {values.shape}"
        )
    result = np.full((len(own), horizon, own.shape[1]), np.nan)
    rows = (
        slice(None) if values.shape == shapes[1] else slice(origins.start, origins.stop)
    )
    result[rows] = np.moveaxis(values, 0, -1)
    return result
