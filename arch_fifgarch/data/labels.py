"""The dates in an index of any kind."""

import datetime as dt
import re
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from arch_fifgarch._typing import Array

_DAYS = [
    layout.replace("/", mark).replace("%Y", year)
    for layout in ("%m/%d/%Y", "%d/%m/%Y", "%d/%b/%Y")
    for mark in "/.-"
    for year in ("%Y", "%y")
]
_DAYS += ["%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y", "%d%b%Y", "%b %Y", "%b-%y"]
_DAYS += ["%a %d %b %Y", "%a, %d %b %Y", "%a %b %d %Y", "%A, %B %d, %Y", "%YM%m"]
_CLOCKS = ["", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p"]
_ISO = "ISO8601"
_OFFSET = r"(:\d\d(?:\.\d+)?) ?(?:Z|[-+]\d\d(?::?\d\d)?)$"


class Reading(NamedTuple):
    """The time at which each row starts, or NaT."""

    times: pd.DatetimeIndex
    # The same in an order that no change of the clocks upsets.
    instants: pd.DatetimeIndex
    # The frequency of periods longer than a day.
    period: str | None = None
    # The format of text. More than one may fit, as for 01/02/2020.
    formats: tuple[str, ...] = ()


def _fits(text: str, layout: str) -> bool:
    try:
        dt.datetime.strptime(text, layout)
    except ValueError:
        return False
    return True


def _of_text(index: pd.Index, layout: str | None = None) -> Reading | None:
    probe = str(index[len(index) // 2]).strip()
    if not re.search(r"\d", probe) or re.fullmatch(r"-?\d{1,7}(\.\d*)?", probe):
        return None
    texts = pd.Index([str(label).strip() for label in index], dtype=object)
    if re.match(r"\d{4}(?!M)", probe):
        clock = texts.str.replace(_OFFSET, r"\1", regex=True)
        times = pd.to_datetime(clock, format=_ISO, errors="coerce", utc=True)
        instants = pd.to_datetime(texts, format=_ISO, errors="coerce", utc=True)
        return Reading(times.tz_localize(None), instants)
    layouts = [layout] if layout else map("".join, product(_DAYS, _CLOCKS))
    found = {
        layout: pd.to_datetime(texts, format=layout, errors="coerce")
        for layout in layouts
        if _fits(probe, layout)
    }

    def flaws(layout: str) -> tuple[int, bool]:
        times = found[layout].dropna()
        ordered = times.is_monotonic_increasing or times.is_monotonic_decreasing
        return -len(times), not ordered

    if not (best := [k for k in found if flaws(k) == min(map(flaws, found))]):
        return None
    times = found[best[0]]
    others = [layout for layout in best if not found[layout].equals(times)]
    return Reading(times, times, formats=(best[0], *others))


def _of_numbers(numbers: Array) -> Reading | None:
    """Days such as 20181231 or months such as 201812, as CRSP and French write them."""
    for size, layout, period in ((10**4, "%Y%m%d", None), (100, "%Y%m", "M")):
        if 1800 * size < numbers.min() <= numbers.max() < 2201 * size:
            texts = [f"{number:.10g}" for number in numbers]
            times = pd.to_datetime(texts, format=layout, errors="coerce")
            return None if times.hasnans else Reading(times, times, period)
    return None


def read(index: pd.Index, layout: str | None = None) -> Reading | None:
    """The dates of a flat index, if most of its labels are dates."""
    if isinstance(index, pd.DatetimeIndex):
        return Reading(index, index)
    if isinstance(index, pd.PeriodIndex):
        times = index.to_timestamp()
        long = index.freqstr[0] in "WMQYA"
        return Reading(times, times, index.freqstr if long else None)
    if not len(index) or index.dtype.kind in "bmc":
        return None
    if isinstance(index, pd.RangeIndex) and index.start == 0:
        return None
    if index.dtype.kind in "iuf":
        return _of_numbers(index.to_numpy(dtype=float, na_value=np.nan))
    found = _of_text(index, layout)
    return found if found and 2 * np.sum(found.times.isna()) < len(index) else None
