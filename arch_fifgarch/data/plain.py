"""Series and tables in JSON's own types, and back."""

import datetime as dt
from contextlib import suppress
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from arch_fifgarch._json import Plain, floats
from arch_fifgarch.data.dates import in_utc

_FLAT = ("integer", "floating", "string")


def _name(name: object) -> object:
    return name if name is None or isinstance(name, (str, int)) else str(name)


def _zone(zone: dt.tzinfo | None) -> str | float | None:
    """A zone's name in the IANA database, or a fixed offset in seconds."""
    if zone is None:
        return None
    if (offset := zone.utcoffset(None)) is not None and str(zone) != "UTC":
        return offset.total_seconds()
    # dateutil's zones show the path of their file.
    name = str(zone).rpartition("zoneinfo/")[2].removeprefix("tzfile('").strip("')")
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError) as error:
        raise ValueError(
            f"the time zone of the dates must have a name; got {zone!r}. Use "
            '.tz_convert with one such as "Europe/London".'
        ) from error


def _labels(index: pd.Index) -> Plain:
    if isinstance(index, pd.MultiIndex):
        levels = [index.get_level_values(i) for i in range(index.nlevels)]
        return {"kind": "levels", "labels": list(map(plain_index, levels))}
    if isinstance(index, pd.RangeIndex):
        return {"kind": "range", "labels": [index.start, index.stop, index.step]}
    if isinstance(index, pd.PeriodIndex):
        return {"kind": "periods", "freq": index.freqstr, "labels": index.astype(int)}
    if (kind := pd.Index(np.asarray(index[:50], object)).inferred_type) == "date":
        return {"kind": "days", "labels": [day.isoformat() for day in index]}
    if kind in ("datetime", "datetime64"):
        times = pd.DatetimeIndex(index)
        return {
            "kind": "times",
            "unit": times.unit,
            "zone": _zone(times.tz),
            "freq": times.freqstr,
            "labels": np.datetime_as_string(in_utc(times), "auto"),
        }
    if kind not in _FLAT:
        raise ValueError(
            f"the labels must be dates, numbers or text to be stored; got {index[0]!r}"
        )
    return {"kind": "plain", "labels": index}


def plain_index(index: pd.Index) -> Plain:
    """An index. Times that have a zone are written in UTC."""
    found = _labels(index)
    return found | {"name": _name(index.name), "labels": list(found["labels"])}


def _times(part: Plain) -> pd.DatetimeIndex:
    times = pd.DatetimeIndex(np.array(part["labels"], f"M8[{part['unit']}]"))
    if (zone := part["zone"]) is not None:
        # By its checked name, so that pandas takes it from its own usual library.
        named = isinstance(zone, str)
        own: Any = ZoneInfo(zone).key if named else dt.timezone(dt.timedelta(0, zone))
        times = times.tz_localize("UTC").tz_convert(own)
    with suppress(ValueError):  # a calendar of holidays has no name
        return pd.DatetimeIndex(times, freq=part["freq"])
    return times


def read_index(part: Plain) -> pd.Index:
    """What `plain_index` was given."""
    labels = part["labels"]
    index: pd.Index
    match part["kind"]:
        case "levels":
            return pd.MultiIndex.from_arrays(list(map(read_index, labels)))
        case "range":
            index = pd.RangeIndex(*labels)
        case "periods":
            index = pd.PeriodIndex.from_ordinals(labels, freq=part["freq"])
        case "days":
            index = pd.Index(list(map(dt.date.fromisoformat, labels)))
        case "times":
            index = _times(part)
        case _:
            index = pd.Index(labels)
    return index.rename(part["name"])


def plain_series(series: pd.Series) -> Plain:
    """A series of floats."""
    index, name = plain_index(series.index), _name(series.name)
    return {"name": name, "index": index, "values": series.to_numpy()}


def read_series(part: Plain) -> pd.Series:
    """What `plain_series` was given."""
    values = floats(part["values"]).reshape(-1)
    return pd.Series(values, read_index(part["index"]), name=part["name"])


def plain_table(table: pd.DataFrame) -> Plain:
    """A table of floats, whose columns are named by text."""
    index = plain_index(table.index)
    return {"columns": list(table), "index": index, "values": table.to_numpy()}


def read_table(part: Plain) -> pd.DataFrame:
    """What `plain_table` was given."""
    values = floats(part["values"])
    return pd.DataFrame(values, read_index(part["index"]), part["columns"])
