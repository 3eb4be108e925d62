"""A user's numbers, from any container."""

import re
from collections.abc import Hashable
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

from arch_fifgarch._typing import Array, Data

_GROUPED = r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?"
_MINUS = "\N{MINUS SIGN}"
_NUMBER = rf"[-+$({_MINUS}]*\d[\d.,]*([eE][-+]?\d+)? ?[%)]*"


def as_pandas(data: Data, name: str) -> pd.Series | pd.DataFrame:
    """Any array-like, polars and Arrow included, as a pandas object."""
    if isinstance(data, (pd.Series, pd.DataFrame)):
        return data
    if isinstance(data, np.ma.MaskedArray):
        data = np.where(np.ma.getmaskarray(data), np.nan, data.data)
    try:
        values = np.asarray(data)
    except ValueError as error:
        raise ValueError(f"{name} must have rows of equal length") from error
    if values.ndim == 2:
        return pd.DataFrame(values, columns=getattr(data, "columns", None))
    if values.ndim != 1:
        raise TypeError(
            f"{name} must be a series of numbers; got {type(data).__name__} with "
            f"{values.ndim} dimensions"
        )
    return pd.Series(values, name=getattr(data, "name", None) or None)


def flat_name(label: Hashable) -> Hashable:
    """A column's label, with the levels of a two-level one joined."""
    return " ".join(map(str, label)).strip() if isinstance(label, tuple) else label


def _place(series: pd.Series, position: int) -> str:
    label = series.index[position]
    plain = isinstance(series.index, pd.RangeIndex) and label == position
    return f"position {position}" + ("" if plain else f" ({label})")


def _cures(unread: list[str]) -> list[str]:
    """What turns each kind of text into the number that it stands for."""
    numeric = [text for text in unread if re.fullmatch(_NUMBER, text)]
    commas = [
        text.replace(_MINUS, "-").strip(" %$()") for text in numeric if "," in text
    ]
    cures, decimal, dots = [], False, False
    if not all(re.fullmatch(_GROUPED, text) for text in commas):
        decimal, dots = True, any("." in text for text in commas)
        grouped = " and thousands='.'" * dots
        cures.append(f"read the file with decimal=','{grouped}")
    elif any("." in text or text.count(",") > 1 for text in commas):
        cures.append("read the file with thousands=','")
    elif commas:
        decimal = True
        cures.append(
            "read the file with decimal=',' if its commas are decimal marks, or with "
            "thousands=',' if they are not"
        )
    words = [text for text in dict.fromkeys(unread) if not re.fullmatch(_NUMBER, text)]
    if len(words) > 3:  # these are the data, not marks of what is missing
        return ["check that it is the column of returns, and write them as -1.5 is"]
    if words:
        cures.append(f"read the file with na_values={words} and drop those rows")
    edits = {"%": "", "$": "", _MINUS: "-", "(": "-", ")": ""}
    edits = {old: new for old, new in edits.items() if old in "".join(numeric)}
    if edits and commas:  # such a column stays text, whatever read_csv is told
        edits |= {".": ""} if dots else {}
        edits |= {",": "." if decimal else ""}
        del cures[0]
    if edits or not cures:
        steps = "".join(f".str.replace({a!r}, {b!r})" for a, b in edits.items())
        cures.append(f"convert it with {steps}.astype(float)")
    return cures


def _text_error(series: pd.Series, name: str) -> TypeError:
    objects = series.astype(object)
    texts = np.array([isinstance(value, str) for value in objects])
    unread = texts & pd.to_numeric(objects, errors="coerce").isna().to_numpy()
    worst = int(np.argmax(unread if unread.any() else texts))
    cures = _cures([text.strip() for text in objects[unread]])
    return TypeError(
        f"{name} must be numbers; got text, such as {objects.iloc[worst]!r} at "
        f"{_place(series, worst)}. To mend it, {', and '.join(cures)}."
    )


def as_floats(series: pd.Series, name: str) -> Array:
    """The values, with NaN for what is missing; text is an error."""
    if series.dtype.kind in "iuf":
        return np.array(series.to_numpy(dtype=float, na_value=np.nan))
    missing = series.isna().to_numpy()
    for position, value in enumerate(series.to_numpy(dtype=object)):
        if isinstance(value, str):
            raise _text_error(series, name)
        number = isinstance(value, (Real, Decimal)) and not isinstance(value, bool)
        if not (number or missing[position]):
            raise TypeError(
                f"{name} must be real numbers; got {series.dtype} data with shape "
                f"{series.shape} ({type(value).__name__})"
            )
    return np.where(missing, np.nan, series.to_numpy(dtype=object)).astype(float)


def _check_finite(series: pd.Series, values: Array, name: str) -> None:
    bad = np.flatnonzero(~np.isfinite(values))
    if not len(bad):
        return
    counts = {"NaN": np.isnan(values).sum(), "inf": np.isinf(values).sum()}
    found = " and ".join(f"{count} {kind}" for kind, count in counts.items() if count)
    cure = "Drop or fill them, for instance with .dropna()."
    if np.isnan(values[0]):
        cure = "pct_change() and diff() leave a leading NaN: add .dropna()."
    elif counts["inf"]:
        cure = "An infinite return usually comes from a price of zero."
    raise ValueError(
        f"{name} must be a 1-d array of finite numbers; got {found}, the first at "
        f"{_place(series, int(bad[0]))}. {cure}"
    )


def one_column(given: Data, name: str) -> pd.Series:
    """A series, from a table of one column or an array of one row."""
    data = as_pandas(given, name)
    if isinstance(data, pd.Series):
        return data
    if len(data) == 1 < data.shape[1] and not isinstance(given, pd.DataFrame):
        data = data.T
    if data.shape[1] != 1:
        raise ValueError(
            f"{name} must be one series, squeezable to 1 dimension; got "
            f"{data.shape[1]} columns "
            f"({', '.join(str(flat_name(c)) for c in data.columns[:5])}). Select one"
            + ("." if name == "realized" else ", or use fit_many.")
        )
    return data.iloc[:, 0]


def as_series(given: Data, name: str) -> pd.Series:
    """A private series of finite floats."""
    plain = type(given) is np.ndarray and given.ndim == 1 and given.dtype == np.float64
    if plain and np.isfinite(given).all():
        return pd.Series(given, copy=True)
    data = one_column(given, name)
    values = as_floats(data, name)
    _check_finite(data, values, name)
    return pd.Series(values, index=data.index, name=flat_name(data.name), copy=False)


def for_arch(given: Data, series: pd.Series) -> Data:
    """Checked values, in the user's kind of container, which ``append`` must match."""
    if isinstance(given, pd.Series):
        return (
            given if given.dtype == np.float64 and given.name == series.name else series
        )
    if isinstance(given, pd.DataFrame):
        as_it_is = (
            given.dtypes.iloc[0] == np.float64 and given.columns[0] == series.name
        )
        return given if as_it_is else series.to_frame()
    return given if type(given) in (list, tuple, np.ndarray) else series.to_numpy()


def resemblance(values: Array, name: str) -> str | None:
    """What suggests that the values are not returns."""
    if len(values) < 10 or values.min() <= 0:
        return None
    centred = values - values.mean()
    if centred[1:] @ centred[:-1] > 0.7 * centred @ centred:
        return (
            f"{name} looks like prices, not returns: it is all positive and moves "
            "slowly. Use 100 * numpy.log(prices).diff().dropna()."
        )
    return None
