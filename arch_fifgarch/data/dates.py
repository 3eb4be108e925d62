"""One reading of a date: the order of rows, the row of a date, and matching rows."""

import datetime as dt
from dataclasses import dataclass
from typing import NamedTuple, Self, cast

import numpy as np
import pandas as pd

from arch_fifgarch._arch import check_index
from arch_fifgarch._typing import Positions, When
from arch_fifgarch.data.labels import Reading, read

_DATE_TYPES = (str, dt.date, np.datetime64, pd.Period)
_DAY = pd.Timedelta(days=1)
# A market may close for so many of its usual days, even if it never has before.
_CLOSURE = 3


class Flaw(NamedTuple):
    """Why an index is not that of one series, oldest first."""

    message: str
    certain: bool = True


def _at_midnight(times: pd.DatetimeIndex) -> bool:
    return bool(times.is_normalized)


def _usual_step(times: pd.DatetimeIndex) -> pd.Timedelta:
    return pd.Series(times.sort_values()).diff().median()


@dataclass(frozen=True)
class Dates:
    """An index, and the dates in it if it has any."""

    index: pd.Index
    reading: Reading | None

    @classmethod
    def of(cls, index: pd.Index) -> Self:
        """Read an index; one with levels has the dates of the first that has any."""
        levels = (index.get_level_values(i) for i in range(index.nlevels))
        return cls(index, next(filter(None, map(read, levels)), None))

    def __len__(self) -> int:
        return len(self.index)

    @property
    def times(self) -> pd.DatetimeIndex | None:
        """The dates, unless there are none or they can be read in two ways."""
        reading = self.reading
        return reading.times if reading and len(reading.formats) < 2 else None

    @property
    def is_labelled(self) -> bool:
        """Whether the labels say more than the positions do."""
        return self.index.dtype.kind not in "iu" or not self.index.equals(
            pd.RangeIndex(len(self))
        )

    def are(self, index: pd.Index) -> bool:
        """Whether an index has the very same labels."""
        return self.index.dtype == index.dtype and self.index.equals(index)

    def day(self, position: int) -> str | None:
        """A row's day in ISO form, if it has one."""
        times = self.times
        return None if times is None else str(times[position].date())

    def flaw(self, name: str) -> Flaw | None:
        """The first thing that is wrong with these labels for a series."""
        index = self.index
        if stacked := self._stacked(name):
            return stacked
        if self.reading is None or (index.nlevels > 1 and self._repeats_dates):
            if index.is_unique:
                return None
            message = (
                f"{name} repeats labels, the first {index[index.duplicated()][0]!r}, "
                "as several series on end would. If it is one, reset its index."
            )
            return Flaw(message, certain=False)
        instants = self.reading.instants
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
            for layout in self.reading.formats[:1]
        )
        return Flaw(
            f"{name} must run oldest first; its dates are {order}. Use "
            f"sort_index({key}), on the prices before taking returns."
        )

    @property
    def _repeats_dates(self) -> bool:
        return self.reading is not None and not self.reading.instants.is_unique

    def _stacked(self, name: str) -> Flaw | None:
        index = self.index
        if index.nlevels == 1 or (self.reading and not self._repeats_dates):
            return None
        for i in range(index.nlevels):
            level = index.get_level_values(i)
            text = isinstance(level[0], str) and ":" not in level[0]
            # A number beside a date may be a security's, or the hour.
            number = bool(self.reading) and level.dtype.kind in "iu"
            varies = (text or number) and read(level) is None and level.nunique() > 1
            if varies and not cast(pd.MultiIndex, index).droplevel(i).is_unique:
                message = (
                    f"{name} stacks {level.nunique()} series in one, such as "
                    f"{level[0]!r}. Select one with .xs({level[0]!r}, level={i}), or "
                    f"give .unstack({i}) to fit_many."
                )
                return Flaw(message, certain=text and bool(self.reading))
        return None

    def rows_of(self, name: str, date: When) -> tuple[int, int]:
        """The first row from the start of a date, and the first beyond its end.

        A date without a time zone is in that of the index.
        """
        reading, times = self.reading, self.times
        if isinstance(date, str) and reading and reading.formats and date in self.index:
            row = self.index.get_indexer_for(pd.Index([date]))
            return int(row[0]), int(row[-1]) + 1
        if reading is None or times is None:
            why = "dates that can be read in two ways" if reading else "no dates"
            raise TypeError(
                f"{name} must be a position, since y has {why}; got {date!r}"
            )
        try:
            first, last = self._interval(date)
            rows = times.searchsorted(first), times.searchsorted(last, "right")
        except (ValueError, TypeError) as error:
            raise ValueError(
                f"{name} must be a position or a date; got {date!r}"
            ) from error
        if not reading.instants.is_monotonic_increasing:
            raise ValueError(
                f"{name} must be a position, since the dates of y are not in order; "
                f"got {date!r}"
            )
        return int(rows[0]), int(rows[1])

    def _interval(self, date: When) -> tuple[pd.Timestamp, pd.Timestamp]:
        """The first and last instant of a date, on the clock of the index."""
        assert self.reading is not None
        if isinstance(date, str):
            layout = "".join(self.reading.formats)
            if layout.startswith("%d") and not date[:4].isdigit():
                date = pd.to_datetime(date, dayfirst=True).isoformat()
                date = date.removesuffix("T00:00:00")
            timed = ":" in date or pd.isna(pd.Timestamp(date))
            date = pd.Timestamp(date) if timed else pd.Period(date)
        elif isinstance(date, dt.date) and not isinstance(date, dt.datetime):
            date = pd.Period(str(date))
        if isinstance(date, pd.Period):
            ends = [date.start_time, date.end_time.floor("s")]
        elif isinstance(date, (dt.date, np.datetime64)) and not pd.isna(date):
            ends = [pd.Timestamp(date)] * 2
        else:
            raise ValueError("not a date")
        zone = self.reading.times.tz
        for i, end in enumerate(ends):
            if zone is not None and end.tz is not None:
                end = end.tz_convert(zone)
            else:
                end = end.tz_localize(None)
                end = end.tz_localize(zone, not i, "shift_forward") if zone else end
            if self.reading.period:
                end = end.to_period(self.reading.period).start_time
            ends[i] = end
        return ends[0], ends[1]

    def position(self, name: str, value: When) -> int | None:
        """A position from 0 to the length, as arch takes one, or the row of a date."""
        if self.reading is None or not isinstance(value, _DATE_TYPES):
            return check_index(name, value, len(self), index=self.times)
        try:
            first, beyond = self.rows_of(name, value)
        except ValueError:
            check_index(name, value, len(self), index=self.times)  # in arch's words
            raise
        if not beyond or first == len(self):
            raise ValueError(
                f"{name} must be an integer position, a date within the index or None; "
                f"got {value!r}, and the data run from {self.index[0]} to "
                f"{self.index[-1]}"
            )
        return first

    def _comparable(self, other: "Dates") -> tuple[pd.Index, pd.Index]:
        """Both sets of labels, equal where they name the same date."""
        ours, theirs = self.times, other.times
        if ours is None or theirs is None or not (self.reading and other.reading):
            return self.index, other.index
        if ours.tz is None and theirs.tz is not None:
            # There is no zone in which to read them.
            return self.index.astype(object), other.index.astype(object)
        days = _at_midnight(ours), _at_midnight(theirs)
        if ours.tz is not None and theirs.tz is not None:
            converted = theirs.tz_convert(ours.tz)
            if not any(days) or (not all(days) and ours.isin(converted).any()):
                return ours, converted
        ours, theirs = ours.tz_localize(None), theirs.tz_localize(None)
        for unit in filter(
            None, (self.reading.period, other.reading.period, any(days) * "D")
        ):
            a, b = (times.to_period(unit).to_timestamp() for times in (ours, theirs))
            if a.is_unique and b.is_unique:
                return a, b
        return ours, theirs

    def rows_in(self, other: "Dates") -> Positions:
        """For each of our rows, the other's row of the same date, or -1."""
        if self.are(other.index):
            return np.arange(len(self))
        ours, theirs = self._comparable(other)
        once = np.flatnonzero(~theirs.duplicated(keep=False))
        return np.append(once, -1)[theirs[once].get_indexer(ours)]

    def later_in(self, other: "Dates") -> Positions:
        """The other's rows on which our series would go on, as far as can be told."""
        ours, theirs = self._comparable(other)
        if not (
            isinstance(ours, pd.DatetimeIndex) and isinstance(theirs, pd.DatetimeIndex)
        ):
            last = self.rows_in(other)[-1]
            return np.arange(last + 1 if last >= 0 else len(other), len(other))
        rows = np.flatnonzero(theirs > ours[-1])
        rows = rows[np.argsort(theirs[rows])]
        if not len(rows) or len(ours) < 3 or not ours.is_monotonic_increasing:
            return rows
        step = _usual_step(ours)
        if step < 2 * _DAY:
            return _on_trading_days(ours, theirs[rows], rows)
        if len(theirs) > 1 and _usual_step(theirs) < step / 2:
            rows = rows[theirs[rows].isin(_coming(ours, theirs.max()))]
        gaps = np.diff(ours[-1:].append(theirs[rows]).to_numpy("M8[s]"))
        return rows[: np.cumprod(gaps < 1.6 * step).sum()]


def _coming(past: pd.DatetimeIndex, end: pd.Timestamp) -> pd.DatetimeIndex:
    """How a weekly or slower series goes on, if it has been regular of late."""
    week = pd.offsets.Week(weekday=past[-1].day_of_week)
    for step in (week, 2 * week, "ME", "MS", "BME", "BMS", "QE", "QS"):
        dates = pd.date_range(past[-4:][0], end, freq=step)
        if dates[dates <= past[-1]].equals(past[-4:]):
            return dates
    return past[:0]


def _on_trading_days(
    past: pd.DatetimeIndex, later: pd.DatetimeIndex, rows: Positions
) -> Positions:
    """The later rows on weekdays and at hours like the past's, up to any long gap."""
    past, later = past.tz_localize(None), later.tz_localize(None)
    weekdays = np.isin(np.arange(7), past.day_of_week) | (past[-1] - past[0] < 7 * _DAY)
    hours = (later - later.normalize()).isin(past - past.normalize())
    usual = weekdays[later.day_of_week] & (hours | (not hours.any()))
    days = past.append(later[usual]).to_numpy("M8[D]")
    closed = np.busday_count(days[:-1], days[1:], weekdays) - 1
    longest = max(closed[: len(past) - 1].max(), _CLOSURE)
    kept: Positions = rows[usual]
    return kept[: np.cumprod(closed[len(past) - 1 :] <= longest).sum()]
