"""Alignment of another table's rows with a series' dates and its future dates.

Throughout, `dates` is the index of the series and `other` that of the table.

Each is a `Dates` (``data/dates.py``): the `index`, its `parsed` dates if it has any,
and their local `times`, which are None if absent or ambiguous. `rows_in` matches the
sample's dates, and `continuation_rows` finds the rows for the periods after it.
"""

import numpy as np
import pandas as pd

from arch_fifgarch._utils.type_aliases import Flags, Positions
from arch_fifgarch.data.dates import Dates, parse_dates

_DAY = pd.Timedelta(days=1)
# The longest run of missing trading days that always counts as a market holiday.
MAX_CLOSURE = 3


def usual_step(times: pd.DatetimeIndex) -> pd.Timedelta:
    """The median time between rows."""
    return pd.Series(times.sort_values()).diff().median()


def _times(dates: Dates, other: Dates) -> pd.DatetimeIndex | None:
    """The parsed times of `dates`; ambiguous text is read in the format of `other`."""
    formats, other_formats = (
        d.parsed.formats if d.parsed else () for d in (dates, other)
    )
    if len(formats) > 1 and len(other_formats) == 1 and other_formats[0] in formats:
        parsed = parse_dates(dates.index, other_formats[0])
        return parsed.times if parsed else None
    return dates.times


def _is_daily(times: pd.DatetimeIndex, other: pd.DatetimeIndex) -> bool:
    """Whether `times` are calendar days, and not instants.

    A single midnight is an instant if `other` has several times a day.
    """
    if not times.is_normalized:
        return False
    return len(times) > 1 or other.tz_localize(None).normalize().is_unique


def _comparable(dates: Dates, other: Dates) -> tuple[pd.Index, pd.Index] | str:
    """Both indexes in a common form, or a message that says why there is none.

    In that form two labels are equal if they mean the same date, whatever their types
    and time zones.
    """
    left, right = _times(dates, other), _times(other, dates)
    if left is None and right is None:
        return dates.index, other.index
    if left is None or right is None or not (dates.parsed and other.parsed):
        if dates.parsed and other.parsed:
            return (
                "Text such as 01/02/2020 can be read in two ways: convert it with "
                "pandas.to_datetime and a format."
            )
        return "Only one of them has dates."
    days = _is_daily(left, right), _is_daily(right, left)
    instants = dates.parsed.instants, other.parsed.instants
    if all(each.tz is not None for each in instants) and not any(days):
        # Text with UTC offsets also identifies instants, though `times` has no zone.
        zone = left.tz or right.tz or "UTC"
        return instants[0].tz_convert(zone), instants[1].tz_convert(zone)
    if instants[0].tz is None and right.tz is not None:
        return (
            "If they differ only in the time zone, use .tz_localize(None), after "
            "pandas.to_datetime with a unit for Unix times."
        )
    if left.tz is not None and right.tz is not None:
        converted = right.tz_convert(left.tz)
        if not all(days) and left.isin(converted).any():
            return left, converted
    left, right = left.tz_localize(None), right.tz_localize(None)
    periods = dates.parsed.period, other.parsed.period
    # Compare whole periods or days, if that leaves the labels of each side distinct.
    for unit in filter(None, (*periods, "D" if any(days) else None)):
        a, b = (times.to_period(unit).to_timestamp() for times in (left, right))
        if a.is_unique and b.is_unique:
            return a, b
        if a.nunique() < left.nunique() or (
            unit != "D" and b.nunique() < right.nunique()
        ):
            return "They differ in frequency: resample one to the other's."
    return left, right


def why_incomparable(dates: Dates, other: Dates) -> str:
    """The reason why two indexes cannot be compared, or "" if they can."""
    pair = _comparable(dates, other)
    return pair if isinstance(pair, str) else ""


def rows_in(dates: Dates, other: Dates) -> Positions:
    """For each of `dates`, its row in `other`; -1 if it is absent or repeated there."""
    if dates.has_index(other.index):
        return np.arange(len(dates))
    if isinstance(pair := _comparable(dates, other), str):
        return np.full(len(dates), -1)
    labels, other_labels = pair
    unique = np.flatnonzero(~other_labels.duplicated(keep=False))
    return np.append(unique, -1)[other_labels[unique].get_indexer(labels)]


def before_and_after(dates: Dates, other: Dates) -> tuple[Flags, Flags]:
    """Two masks of the rows of `other`: before all of `dates`, and after them all."""
    pair = _comparable(dates, other)
    assert not isinstance(pair, str)
    left, right = pair
    if {left.dtype.kind, right.dtype.kind} <= set("Miu"):
        return np.asarray(right < left[0]), np.asarray(right > left[-1])
    # Labels that cannot be ordered are compared by row position.
    rows, shared = np.arange(len(other)), np.flatnonzero(right.isin(left))
    return rows < min(shared, default=0), rows > max(shared, default=-1)


def _both_times(
    dates: Dates, other: Dates
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex] | None:
    """Both indexes as comparable times, or None if either has none."""
    match _comparable(dates, other):
        case pd.DatetimeIndex() as times, pd.DatetimeIndex() as other_times:
            return times, other_times
    return None


def is_finer(dates: Dates, other: Dates) -> bool:
    """Whether `other` has a higher frequency: about two or more rows per date."""
    pair = _both_times(dates, other)
    return bool(pair and usual_step(pair[1]) < usual_step(pair[0]) / 1.9)


def continuation_rows(dates: Dates, other: Dates) -> Positions:
    """The rows of `other` that continue `dates` beyond its end, oldest first.

    Rows off the series' calendar, such as weekends, are skipped, and the result stops
    at the first gap that is too long for a holiday.
    """
    if (pair := _both_times(dates, other)) is None:
        last = rows_in(dates, other)[-1]
        return np.arange(last + 1 if last >= 0 else len(other), len(other))
    times, other_times = pair
    rows = np.flatnonzero(other_times > times[-1])
    rows = rows[np.argsort(other_times[rows])]
    if not len(rows) or len(times) < 3 or not times.is_monotonic_increasing:
        return rows
    step = usual_step(times)
    if step < 2 * _DAY:
        rows = rows[_is_trading_time(times, other_times[rows])]
        # Daily or finer data. `closed` has the series' own gaps and then the later
        # ones, which may be as long as any before. cumprod counts the rows up to the
        # first gap that is longer.
        closed = _missing_trading_days(times, other_times[rows])
        longest = max(closed[: len(times) - 1].max(), MAX_CLOSURE)
        return rows[: np.cumprod(closed[len(times) - 1 :] <= longest).sum()]
    # Slower data. From a finer table, take only the series' own dates. Stop at a gap of
    # 1.6 steps or more, which means that a period is missing.
    if usual_step(other_times) < step / 2:
        rows = rows[other_times[rows].isin(_regular_calendar(times, other_times.max()))]
    gaps = np.diff(times[-1:].append(other_times[rows]).to_numpy("M8[s]"))
    return rows[: np.cumprod(gaps < 1.6 * step).sum()]


def skipped_days(dates: Dates, other: Dates, rows: Positions) -> Positions:
    """The number of trading days missing before each of the later `rows` of `other`."""
    pair = _both_times(dates, other)
    if pair is None or not usual_step(pair[0]) < 2 * _DAY:
        return np.zeros_like(rows)
    return _missing_trading_days(pair[0], pair[1][rows])[len(dates) - 1 :]


def _regular_calendar(past: pd.DatetimeIndex, end: pd.Timestamp) -> pd.DatetimeIndex:
    """The calendar of a weekly or slower series, from its last four dates to `end`.

    It is empty unless those four dates follow a standard pandas frequency.
    """
    week = pd.offsets.Week(weekday=past[-1].day_of_week)
    for step in (week, 2 * week, "ME", "MS", "BME", "BMS", "QE", "QS"):
        dates = pd.date_range(past[-4:][0], end, freq=step)
        if dates[dates <= past[-1]].equals(past[-4:]):
            return dates
    return past[:0]


def _trading_weekdays(past: pd.DatetimeIndex) -> Flags:
    """Which of the seven weekdays occur in `past`; all, if it covers under a week."""
    return np.isin(np.arange(7), past.day_of_week) | (past[-1] - past[0] < 7 * _DAY)


def _is_trading_time(past: pd.DatetimeIndex, later: pd.DatetimeIndex) -> Flags:
    """Whether each later time is on a weekday and at an hour that occur in `past`."""
    past, later = past.tz_localize(None), later.tz_localize(None)
    hours = (later - later.normalize()).isin(past - past.normalize())
    return np.asarray(
        _trading_weekdays(past)[later.day_of_week] & (hours | (not hours.any()))
    )


def _missing_trading_days(past: pd.DatetimeIndex, later: pd.DatetimeIndex) -> Positions:
    """The trading days missing between successive times of `past` and then `later`."""
    days = past.tz_localize(None).append(later.tz_localize(None)).to_numpy("M8[D]")
    return np.asarray(
        np.busday_count(days[:-1], days[1:], _trading_weekdays(past).tolist()) - 1
    )


def following_times(past: pd.DatetimeIndex, count: int) -> pd.DatetimeIndex:
    """The `count` times after `past`, at its frequency and in its trading hours.

    Future holidays are unknown, and count as trading days.
    """
    step, last = usual_step(past), past[-1]
    if step >= 2 * _DAY:
        regular = _regular_calendar(past, last + 2 * (count + 1) * step)
        stepped = pd.date_range(last, periods=count + 1, freq=step)
        times = regular if len(regular) else stepped
        return times[times > last][:count]
    # In local time, so that a change to summer time does not move the hours.
    local = past.tz_localize(None)
    recent = local[local > local[-1] - 7 * _DAY]
    hours = (recent - recent.normalize()).unique().sort_values()
    hours = hours[-1:] if step >= _DAY * 0.9 else hours
    days = pd.date_range(local[-1].normalize(), periods=7 * (count + 1))
    days = days[_trading_weekdays(local[-60 * len(hours) :])[days.day_of_week]]
    days = days[int(len(hours) == 1) : 2 + count // len(hours)]
    times = pd.DatetimeIndex(np.add.outer(days.to_numpy(), hours.to_numpy()).ravel())
    times = times[times > local[-1]][:count].as_unit(past.unit)
    return times.tz_localize(
        past.tz, ambiguous=np.ones(count, bool), nonexistent="shift_forward"
    )
