"""Checks for data that a model could fit, but only to give wrong numbers.

An index must belong to a single series and run oldest first. The values must be
returns, and not prices, gross returns or counters.

`index_problem` judges the index, and `why_not_returns` the values. A series that
changes sign in over a quarter of its periods passes at once. Others are judged mainly
by their persistence: the von Neumann ratio, and the growth of their changes with the
lag. Throughout, `name` is the name of the user's argument, for messages.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from arch_fifgarch._utils.deferred_warnings import warn
from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch.data.dates import Dates, is_date_name, parse_dates
from arch_fifgarch.exceptions import DataWarning

_is_stored: ContextVar[bool] = ContextVar("is_stored", default=False)

# Below _MIN_LENGTH values nothing is judged. Below _SHORT_LENGTH they may all have one
# sign by chance, so they are judged only by how little they change.
_MIN_LENGTH, _SHORT_LENGTH = 5, 20
# Upper limits on the 90% quantile of absolute log changes: of a pegged currency, and of
# any price.
_PEG_CHANGE, _PRICE_CHANGE = 0.03, 0.25
# A money-market fund's return is below these, in percent or in decimals.
_DAILY_INTEREST, _MONTHLY_INTEREST = 0.1, 1.5
# A random walk of n steps has n times its von Neumann ratio below this in over 99% of
# samples (Sargan and Bhargava's statistic).
_UNIT_ROOT_CRITICAL_VALUE = 60.0


def is_stored() -> bool:
    """Whether a stored result is being read, whose data have been checked before."""
    return _is_stored.get()


def refuse(reason: str | None) -> None:
    """Raise a ValueError if there is a reason, unless a stored result is being read."""
    if reason and not is_stored():
        raise ValueError(reason)


@contextmanager
def stored_data() -> Iterator[None]:
    """Disable `refuse` while loading a result, whose data an older release accepted."""
    token = _is_stored.set(True)
    try:
        yield
    finally:
        _is_stored.reset(token)


class IndexProblem(NamedTuple):
    """A defect of an index: an error if it is `certain`, and otherwise a warning."""

    message: str
    certain: bool = True


def _stacked_series_problem(dates: Dates, name: str) -> IndexProblem | None:
    """The problem, if a level of a MultiIndex shows several stacked series."""
    index, dated = dates.index, dates.parsed is not None
    for i in range(index.nlevels) if index.nlevels > 1 else ():
        level = index.get_level_values(i)
        text = isinstance(level[0], str) and ":" not in level[0]
        # An integer level beside a date may be a security's identifier, or the hour.
        number = dated and level.dtype.kind in "iu"
        if (
            not (text or number)
            or parse_dates(level)
            or (count := level.nunique()) == 1
        ):
            continue
        overlap = not cast(pd.MultiIndex, index).droplevel(i).is_unique
        is_consecutive = text and dated and np.sum(level[1:] != level[:-1]) == count - 1
        if overlap or is_consecutive:
            message = (
                f"{name} stacks {count} series in one, such as {level[0]!r}. Select "
                f"one with .xs({level[0]!r}, level={i}), or give .unstack({i}) to "
                "fit_many."
            )
            return IndexProblem(message, certain=overlap and text and dated)
    return None


def _not_oldest_first(index: pd.Index, name: str, key: str = "") -> IndexProblem:
    order = "newest first" if index.is_monotonic_decreasing else "out of order"
    return IndexProblem(
        f"{name} must run oldest first; its dates are {order}. Returns taken from "
        "prices in that order have the wrong sign and date, so take them again with "
        f"log_returns(prices). If the returns are right, use sort_index({key})."
    )


def _numbers_are_dates(index: pd.Index) -> bool:
    """Whether numeric labels stand for dates: spreadsheet days, or (year, ...)."""
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    if not len(index) or any(level.dtype.kind not in "iuf" for level in levels):
        return False
    if len(levels) == 1:
        return is_date_name(index.name)
    return bool(1800 <= levels[0][0] <= 2200)


def index_problem(dates: Dates, name: str) -> IndexProblem | None:
    """The first reason why an index cannot be that of a time series, or None."""
    index = dates.index
    if dates.parsed is None and len(index) and ";" in str(index[0]):
        return IndexProblem(
            f"{name} has labels such as {index[0]!r}, as from a file split at its "
            "decimal commas. Read it with sep=';' and decimal=','."
        )
    if stacked := _stacked_series_problem(dates, name):
        return stacked
    if dates.parsed is None or (
        index.nlevels > 1 and index.is_unique and not dates.parsed.instants.is_unique
    ):
        if index.is_unique:
            is_sorted = index.is_monotonic_increasing or not _numbers_are_dates(index)
            return None if is_sorted else _not_oldest_first(index, name)
        message = (
            f"{name} repeats labels, the first {index[index.duplicated()][0]!r}, "
            "as stacked series would. If it is one series, reset its index."
        )
        return IndexProblem(message, certain=False)
    instants = dates.parsed.instants
    if instants.hasnans:
        first = int(np.argmax(instants.isna()))
        return IndexProblem(
            f"{name} has {np.sum(instants.isna())} rows without a date, the first "
            f"{index[first]!r} at position {first}. Drop them."
        )
    if not instants.is_unique:
        repeats = index[instants.duplicated()]
        return IndexProblem(
            f"{name} has {len(repeats)} duplicate dates, the first {repeats[0]}. "
            "If it stacks several series, give each a column and use fit_many; if "
            "not, keep one row of each date, as index.duplicated() tells."
        )
    if instants.is_monotonic_increasing:
        return None
    key = "".join(
        f"key=lambda i: pandas.to_datetime(i, format={layout!r})"
        for layout in dates.parsed.formats[:1]
    )
    return _not_oldest_first(instants, name, key)


def check_order(dates: Dates, name: str) -> None:
    """Refuse an index that is certainly wrong, and warn of one that may be."""
    if (problem := index_problem(dates, name)) is None:
        return
    if problem.certain:
        refuse(problem.message)
    else:
        warn(problem.message, DataWarning)


def changes_sign_often(values: Array) -> bool:
    """Whether a series changes sign as ordinary returns do."""
    negative = values < 0
    return bool(4 * np.count_nonzero(negative[1:] != negative[:-1]) > len(values))


def _von_neumann_ratio(values: Array) -> float:
    """The mean squared change over the variance: 2 for noise, near 0 for a level."""
    variance = values.var()
    return float(np.mean(np.diff(values) ** 2) / variance) if variance else 2.0


def _scaling_exponent(values: Array) -> float:
    """H in E|x[t + k] - x[t]| ~ k^H: 1/2 for a random walk, and 0 for noise."""
    lag = min(10, len(values) // 3)
    near, far = (np.abs(values[k:] - values[:-k]).mean() for k in (1, lag))
    return float(np.log(far / near) / np.log(lag)) if far else 0.0


def _is_random_walk(values: Array) -> bool:
    limit = min(0.4, _UNIT_ROOT_CRITICAL_VALUE / len(values))
    return _von_neumann_ratio(values) < limit and 0.2 < _scaling_exponent(values) < 0.8


def _looks_like_interest(values: Array) -> bool:
    """Whether it looks like a money-market fund's returns, which also move slowly."""
    size, steps = np.median(np.abs(values)), np.diff(values)
    if size < _DAILY_INTEREST and np.mean(steps == 0) > 0.5:  # seldom reset
        return True
    # Months differ in length, so a month's interest has large changes that reverse.
    is_uneven = len(values) >= _SHORT_LENGTH and np.median(np.abs(steps)) > 0.04 * size
    reverses = steps[1:] @ steps[:-1] < -0.1 * steps @ steps
    is_positive = np.mean(values >= 0) > 0.9
    return bool(size < _MONTHLY_INTEREST and is_positive and is_uneven and reverses)


def _looks_like_prices(values: Array) -> bool:
    """Whether it looks like prices or log prices."""
    if _looks_like_interest(values):
        return False
    if values.min() <= 0 <= values.max():  # log prices may have either sign
        return len(values) >= _SHORT_LENGTH and _is_random_walk(values)
    # The values have one sign. The smaller their relative changes, the less other
    # evidence is needed.
    changes = np.abs(np.diff(np.log(np.abs(values))))
    change = np.quantile(changes, 0.9, method="higher")
    if change > _PRICE_CHANGE:
        return len(values) >= _SHORT_LENGTH and _is_random_walk(values)
    # Values this small could be interest, so they must also wander as a price does.
    if np.median(np.abs(values)) < _DAILY_INTEREST:
        return len(values) >= _SHORT_LENGTH and _scaling_exponent(values) > 0.2
    # Tiny changes suffice. So do moderate ones in a sample of 10 to 19 values.
    if change < _PEG_CHANGE or len(values) < _SHORT_LENGTH:
        return bool(change < _PEG_CHANGE) or len(values) >= 2 * _MIN_LENGTH
    # The exponent is too rough in a short sample, where persistence must do.
    is_persistent = len(values) < 100 and _von_neumann_ratio(values) < 1.2
    return is_persistent or _scaling_exponent(values) > 0.2


def _winsorized(values: Array) -> Array:
    """Winsorize 2% of each tail, so that a few bad values cannot disguise a series."""
    ordered, count = np.sort(values), len(values) // 50
    return np.asarray(values.clip(ordered[count], ordered[-1 - count]))


def _counter_message(values: Array, name: str) -> str | None:
    steps = np.diff(values)
    if steps[0] and steps[0] == round(steps[0]) and (steps == steps[0]).all():
        return (
            f"{name} looks like a row counter, not returns: it runs from "
            f"{values[0]:.15g} to {values[-1]:.15g} in equal steps. Drop it, or read "
            "the file with index_col=0 if it is the first column."
        )
    return None


def _gross_returns_message(values: Array, name: str) -> str | None:
    if len(values) < 2 * _MIN_LENGTH or values.min() <= 0:
        return None
    low, middle, high = np.quantile(values, [0.1, 0.5, 0.9])
    spread = 0.5 if len(values) >= _SHORT_LENGTH else 0.1
    for base in (1, 100):
        is_centred = low <= base <= high or abs(middle / base - 1) < 0.01
        is_narrow = high - low < spread * base
        if is_centred and is_narrow and _von_neumann_ratio(values) > 1:
            return (
                f"{name} looks like gross returns: its values stay near {base}. "
                f"Subtract {base}, or use log_returns if they are prices."
            )
    return None


def _prices_message(values: Array, name: str) -> str | None:
    if not _looks_like_prices(_winsorized(values)):
        return None
    return (
        f"{name} looks like prices, not returns: it moves slowly, between "
        f"{values.min():.6g} and {values.max():.6g}. Use log_returns(prices), or "
        "log_returns(numpy.exp(y)) for log prices. Drop it if it holds ids or dates. "
        "A persistent series such as an interest rate needs a mean with lags, as in "
        'mean="AR", lags=1.'
    )


def _whole_numbers_message(values: Array, name: str) -> str | None:
    is_count = values.min() >= 0 and np.median(values) > 0 and not (values % 1).any()
    if len(values) < _SHORT_LENGTH or not is_count:
        return None
    return (
        f"{name} is not returns: it has only whole numbers such as {values[-1]:.15g}, "
        "none of them negative. Drop it if it holds ids, dates or volumes. If it holds "
        "the digits after a decimal comma, read the file with its own sep, such as "
        "sep=';', and decimal=','."
    )


def why_not_returns(values: Array, name: str, has_lags: bool = False) -> str | None:
    """A message that says why finite values cannot be returns, or None if they can.

    With `has_lags` (a mean with lags or regressors), a persistent or positive series is
    accepted.
    """
    if len(values) < _MIN_LENGTH or changes_sign_often(values) or not np.ptp(values):
        return None
    reason = _counter_message(values, name) or _gross_returns_message(values, name)
    if reason or has_lags:
        return reason
    return _prices_message(values, name) or _whole_numbers_message(values, name)


def check_returns(values: Array, name: str, has_lags: bool = False) -> None:
    """Refuse what cannot be returns.

    With lags, prices cannot be told from an interest rate, so they only warn.
    """
    refuse(why_not_returns(values, name, has_lags))
    if not has_lags or len(values) < _SHORT_LENGTH or changes_sign_often(values):
        return
    if values.min() > 0 and _is_random_walk(values):
        warn(
            f"{name} looks like prices, not returns: it is positive and close to a "
            "random walk. If it is prices, use log_returns(prices).",
            DataWarning,
        )


def why_not_continued(old: Array, new: Array, name: str) -> str | None:
    """Why `new` cannot be returns, if the sample `old` is ordinary returns; or None."""
    reason = why_not_returns(new, name)
    return reason if reason and changes_sign_often(old) else None
