"""Encoding of pandas indexes, series and frames in JSON types, and decoding.

It serves the JSON form of a stored result. An index becomes a dict of its ``kind``,
``name`` and ``labels``, with any unit, zone and frequency, from which `read_index`
rebuilds it. Arrays are left for `to_json_types`, in ``_utils/json_format.py``.
"""

import datetime as dt
from contextlib import suppress
from decimal import Decimal
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from arch_fifgarch._utils.json_format import JsonDict, floats
from arch_fifgarch.data.dates import in_utc

# Parsers that hold every number as a double change larger integers (RFC 8259, 6).
_MAX_EXACT_INTEGER = 2**53 - 1
# The labels that are stored as their text: each type, and the function that parses it.
_TEXT_LABELS: dict[str, tuple[type, Any]] = {
    "integer": (int, int),
    "float": (float, float),
    "decimal": (Decimal, Decimal),
    "uuid": (UUID, UUID),
    "date": (dt.date, dt.date.fromisoformat),
    "time": (dt.time, dt.time.fromisoformat),
}
_TIME_LABELS = dt.datetime, dt.timedelta, np.datetime64, np.timedelta64, pd.Period


class _UnsupportedLabelError(ValueError):
    """A label's type has no form in JSON."""


def _write_label(label: Any) -> object:
    """Encode a label: as it is if any JSON parser keeps it, or else with its type."""
    if isinstance(label, _TIME_LABELS) and not pd.isna(label):
        return {"type": "temporal", "value": write_index(pd.Index([label]))}
    if isinstance(label, np.generic):
        label = label.item()
    if label is None or isinstance(label, str):
        return label
    if isinstance(label, int) and abs(label) <= _MAX_EXACT_INTEGER:
        return label
    if isinstance(label, tuple):
        return {"type": "tuple", "value": list(map(_write_label, label))}
    if isinstance(label, pd.Interval):
        parts = label.left, label.right, label.closed
        return {"type": "interval", "value": list(map(_write_label, parts))}
    for name, (kind, _) in _TEXT_LABELS.items():
        if type(label) is kind:
            return {"type": name, "value": str(label)}
    raise _UnsupportedLabelError(
        f"a label of type {type(label).__name__} cannot be stored; got {label!r}. Use "
        "text, numbers, dates, times, or tuples of them."
    )


def _read_label(encoded: Any) -> Any:
    if not isinstance(encoded, dict):
        return encoded
    match encoded["type"]:
        case "temporal":
            return read_index(encoded["value"])[0]
        case "tuple":
            return tuple(map(_read_label, encoded["value"]))
        case "interval":
            return pd.Interval(*map(_read_label, encoded["value"]))
        case name:
            return _TEXT_LABELS[name][1](encoded["value"])


def _write_name(name: object) -> object:
    """Encode a series' or index's name. Nothing is matched by it, so text will do."""
    try:
        return _write_label(name)
    except _UnsupportedLabelError:
        return str(name)


def _write_zone(zone: dt.tzinfo | None) -> str | float | None:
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


def _write_labels(index: pd.Index) -> JsonDict:
    """Encode an index's labels, with their kind and any unit, zone and frequency."""
    if isinstance(index, pd.MultiIndex):
        levels = [index.get_level_values(i) for i in range(index.nlevels)]
        return {"kind": "levels", "labels": list(map(write_index, levels))}
    if isinstance(index, pd.RangeIndex):
        ends = index.start, index.stop, index.step
        return {"kind": "range", "labels": list(map(_write_label, ends))}
    if isinstance(index, pd.PeriodIndex):
        ordinals = list(map(_write_label, index.astype("int64")))
        return {"kind": "periods", "freq": index.freqstr, "labels": ordinals}
    if isinstance(index, pd.TimedeltaIndex):
        counts = list(map(_write_label, index.to_numpy().astype("int64")))
        return {"kind": "durations", "unit": index.unit, "labels": counts}
    if isinstance(index, pd.DatetimeIndex):
        return {
            "kind": "times",
            "unit": index.unit,
            "zone": _write_zone(index.tz),
            "freq": index.freqstr,
            "labels": np.datetime_as_string(in_utc(index), "auto"),
        }
    labels = index.tolist()
    types = set(map(type, labels))
    if types == {dt.date}:
        return {"kind": "days", "labels": [day.isoformat() for day in labels]}
    if types == {float}:
        return {"kind": "floats", "labels": labels}
    if isinstance(inferred := pd.Index(labels, tupleize_cols=False), pd.DatetimeIndex):
        return _write_labels(inferred)
    kind = "mixed" if len(types) > 1 else "plain"
    return {"kind": kind, "labels": list(map(_write_label, labels))}


def write_index(index: pd.Index) -> JsonDict:
    """Encode an index. Times that have a zone are written in UTC."""
    return _write_labels(index) | {"name": _write_name(index.name)}


def _read_times(encoded: JsonDict) -> pd.DatetimeIndex:
    times = pd.DatetimeIndex(np.array(encoded["labels"], f"M8[{encoded['unit']}]"))
    if (zone := encoded["zone"]) is not None:
        # Pass the validated name, so that pandas uses its default time zone library.
        named = isinstance(zone, str)
        tz: Any = ZoneInfo(zone).key if named else dt.timezone(dt.timedelta(0, zone))
        times = times.tz_localize("UTC").tz_convert(tz)
    with suppress(ValueError):  # a calendar of holidays has no name
        return pd.DatetimeIndex(times, freq=encoded["freq"])
    return times


def read_index(encoded: JsonDict) -> pd.Index:
    """Decode an index that `write_index` encoded."""
    if encoded["kind"] == "levels":
        return pd.MultiIndex.from_arrays(list(map(read_index, encoded["labels"])))
    if encoded["kind"] == "times":
        return _read_times(encoded).rename(_read_label(encoded["name"]))
    labels = list(map(_read_label, encoded["labels"]))
    index: pd.Index
    match encoded["kind"]:
        case "range":
            index = pd.RangeIndex(*labels)
        case "periods":
            index = pd.PeriodIndex.from_ordinals(labels, freq=encoded["freq"])
        case "durations":
            index = pd.Index(np.array(labels, f"m8[{encoded['unit']}]"))
        case "days":
            index = pd.Index(list(map(dt.date.fromisoformat, labels)))
        case "floats":
            index = pd.Index(floats(labels))
        case "mixed":
            index = pd.Index(labels, dtype=object, tupleize_cols=False)
        case _:
            index = pd.Index(labels, tupleize_cols=False)
    return index.rename(_read_label(encoded["name"]))


def write_series(series: pd.Series) -> JsonDict:
    """Encode a series of floats."""
    index, name = write_index(series.index), _write_name(series.name)
    return {"name": name, "index": index, "values": series.to_numpy()}


def read_series(encoded: JsonDict) -> pd.Series:
    """Decode a series that `write_series` encoded."""
    values = floats(encoded["values"]).reshape(-1)
    return pd.Series(
        values, read_index(encoded["index"]), name=_read_label(encoded["name"])
    )


def write_table(table: pd.DataFrame) -> JsonDict:
    """Encode a frame of floats."""
    index, columns = write_index(table.index), list(map(_write_label, table.columns))
    return {"columns": columns, "index": index, "values": table.to_numpy()}


def read_table(encoded: JsonDict) -> pd.DataFrame:
    """Decode a frame that `write_table` encoded."""
    values, columns = (
        floats(encoded["values"]),
        list(map(_read_label, encoded["columns"])),
    )
    return pd.DataFrame(values, read_index(encoded["index"]), columns)
