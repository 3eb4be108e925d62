"""Intraday prices, on their market's clock and in its trading days."""

import datetime as dt
from contextlib import suppress
from dataclasses import dataclass
from typing import Self, TypeAlias, cast

import numpy as np
import pandas as pd

from arch_fifgarch._notices import warn
from arch_fifgarch._typing import Array, Flags
from arch_fifgarch.data.dates import Dates
from arch_fifgarch.data.order import flaw
from arch_fifgarch.data.values import as_floats
from arch_fifgarch.exceptions import DataWarning

Zone: TypeAlias = str | dt.tzinfo | None

_DAY, _HOUR = pd.Timedelta(days=1), pd.Timedelta(hours=1)


def check_interval(interval: object) -> pd.Timedelta | None:
    """A time between prices. A bare number would be read as nanoseconds."""
    if interval is None:
        return None
    text = isinstance(interval, str) and any(map(str.isalpha, interval))
    if text or isinstance(interval, (dt.timedelta, np.timedelta64, pd.offsets.Tick)):
        with suppress(ValueError):
            if pd.Timedelta(0) < (step := pd.Timedelta(cast(str, interval))) < _DAY:
                return step
    raise ValueError(
        f'interval must be a time of under a day, such as "5min"; got {interval!r}'
    )


def time_of_day(name: str, given: str | dt.time) -> pd.Timedelta:
    """The time since midnight."""
    try:
        time = (
            given
            if isinstance(given, dt.time)
            else dt.time.fromisoformat(given.zfill(5))
        )
        return pd.Timedelta(time.isoformat()[:8])
    except (ValueError, AttributeError) as error:
        raise ValueError(
            f'{name} must be a local time such as "17:00"; got {given!r}'
        ) from error


def _clock(dates: Dates, name: str, tz: Zone) -> pd.DatetimeIndex:
    """The local time of each row."""
    if (times := dates.times) is None:
        got = "text that can be read in two ways" if dates.reading else "other labels"
        raise TypeError(
            f"{name} must have its times as its index; got {got}. Use set_index, and "
            "pandas.to_datetime with a format or a unit."
        )
    if tz is None:
        return times.tz_localize(None)
    if times.tz is None:
        raise ValueError(
            f"tz needs an index with a time zone, and that of {name} has none. If its "
            'times are local, leave tz out; if not, use .tz_localize("UTC"), or for '
            "text pandas.to_datetime(index, utc=True)."
        )
    try:
        return times.tz_convert(tz).tz_localize(None)
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(
            f'tz must be a time zone such as "Asia/Tokyo"; got {tz!r}'
        ) from error


def _changes(labels: pd.Index) -> Flags:
    """Whether each label is the first of a run."""
    return np.append(True, labels[1:] != labels[:-1])


@dataclass(frozen=True)
class Ticks:
    """One asset's prices in order, each with its local time and its trading day."""

    name: str
    prices: Array
    clock: pd.DatetimeIndex
    days: pd.DatetimeIndex

    @classmethod
    def read(
        cls,
        column: pd.Series,
        name: str,
        tz: Zone,
        start: pd.Timedelta,
        step: pd.Timedelta | None,
    ) -> Self:
        """A user's prices, in days from `start`; with a `step`, the last in each."""
        prices = as_floats(column, name)
        index, prices = column.index[~np.isnan(prices)], prices[~np.isnan(prices)]
        if len(prices) < 2:
            raise ValueError(f"{name} must have several prices; got {len(prices)}")
        if len(bad := np.flatnonzero((prices <= 0) | np.isinf(prices))):
            raise ValueError(
                f"{name} must be positive and finite, and not returns; got "
                f"{prices[bad[0]]:g} at {index[bad[0]]}. Make a missing price NaN."
            )
        clock, distinct = _clock(Dates.of(index), name, tz), _changes(index)
        if step is None and not distinct.all() and not clock.hasnans:
            raise ValueError(
                f"{name} has several prices at {index[~distinct][0]}. If they are "
                'trades of one asset, pass an interval such as "5min".'
            )
        if found := flaw(Dates.of(index[distinct]), name):
            raise ValueError(found.message)
        shift = start - _DAY if start > _DAY / 2 else start
        # Where the clocks go back over the start of a day, the day does not.
        days = np.maximum.accumulate((clock - shift).normalize().to_numpy())
        ticks = cls(name, prices, clock, pd.DatetimeIndex(days))
        ticks._warn_if_split()
        return ticks if step is None else ticks._every(step)

    @property
    def opens(self) -> Flags:
        """Whether each price is the first of its day."""
        return _changes(self.days)

    def _every(self, step: pd.Timedelta) -> Self:
        midnight = self.clock.normalize()
        marks = midnight + (self.clock - midnight).ceil(step)
        kept = self.opens | np.roll(self.opens | _changes(marks), -1)
        return type(self)(
            self.name, self.prices[kept], self.clock[kept], self.days[kept]
        )

    def _warn_if_split(self) -> None:
        """A market that pauses longer within most days than between them."""
        gaps, opens = pd.Series(self.clock).diff(), self.opens
        if opens.all() or not opens[1:].any():
            return
        longest = gaps[~opens].groupby(self.days[~opens]).idxmax()
        pause, between = gaps[longest].median(), gaps[opens].median()
        if pause > max(2 * between, _HOUR / 2):
            resumes = pd.Series(self.clock[longest].strftime("%H:%M")).mode()[0]
            warn(
                f"{self.name} trades on from one day into the next, and pauses until "
                f"{resumes}, so its sessions seem to be cut in two. Pass the market's "
                "tz, or day_starts.",
                DataWarning,
            )
