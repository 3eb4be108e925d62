"""The one check of a user's series, shared by every entry point."""

import re
import warnings
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from arch_fifgarch._typing import Array
from arch_fifgarch.exceptions import DataWarning


def as_pandas(data: Any, name: str) -> pd.Series | pd.DataFrame:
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


def flat_name(label: Any) -> Any:
    """A column's label, with the levels of a two-level one joined."""
    return " ".join(map(str, label)).strip() if isinstance(label, tuple) else label


def day_of(label: object) -> str | None:
    """The day that an index's label names, in ISO form, if it is any kind of date."""
    found = re.match(r"\d{4}-\d\d(-\d\d)?", str(label))
    return found[0] if found else None


def _place(series: pd.Series, position: int) -> str:
    label = series.index[position]
    plain = isinstance(series.index, pd.RangeIndex) and label == position
    return f"position {position}" + ("" if plain else f" ({label})")


def as_floats(series: pd.Series, name: str) -> Array:
    """The values, with NaN for what is missing; text is an error."""
    if series.dtype.kind in "iuf":
        return np.array(series.to_numpy(dtype=float, na_value=np.nan))
    missing = series.isna().to_numpy()
    for position, value in enumerate(series.to_numpy(dtype=object)):
        if isinstance(value, str):
            parsed = pd.to_numeric(series.astype(object), errors="coerce").isna()
            worst = int(np.argmax(parsed.to_numpy() & ~missing)) or position
            raise TypeError(
                f"{name} must be numbers; got text, such as {series.iloc[worst]!r} at "
                f"{_place(series, worst)}. Read the file with thousands=',' or "
                "na_values='.', or convert it with pandas.to_numeric."
            )
        number = isinstance(value, (Real, Decimal)) and not isinstance(value, bool)
        if not (number or missing[position]):
            raise TypeError(
                f"{name} must be real numbers; got {series.dtype} ({value!r})"
            )
    return np.where(missing, np.nan, series.to_numpy(dtype=object)).astype(float)


def check_finite(series: pd.Series, values: Array, name: str) -> None:
    """Refuse NaN and infinity, saying how many there are and where the first is."""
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
        f"{name} must be finite; got {found}, the first at "
        f"{_place(series, int(bad[0]))}. {cure}"
    )


def _disorder(index: pd.Index, name: str) -> str | None:
    if index.dtype.kind == "O" and not isinstance(index, pd.PeriodIndex):
        try:
            index = pd.to_datetime(index, format="ISO8601", utc=True)
        except (ValueError, TypeError):
            return None
    if not isinstance(index, (pd.DatetimeIndex, pd.PeriodIndex)):
        return None
    if not index.is_unique:
        repeats = index[index.duplicated()]
        return (
            f"{name} has {len(repeats)} duplicate dates, the first {repeats[0]}. Keep "
            f"one of each, with {name}[~{name}.index.duplicated()]."
        )
    if index.is_monotonic_increasing:
        return None
    order = "newest first" if index.is_monotonic_decreasing else "out of order"
    return (
        f"{name} must run oldest first; its dates are {order}. Use sort_index(), on "
        "the prices before taking returns."
    )


def _resemblance(values: Array, name: str) -> str | None:
    if len(values) < 10 or values.min() <= 0:
        return None
    centred = values - values.mean()
    if centred[1:] @ centred[:-1] > 0.7 * centred @ centred:
        return (
            f"{name} looks like prices, not returns: it is all positive and moves "
            "slowly. Use 100 * numpy.log(prices).diff().dropna()."
        )
    return None


def doubts(series: pd.Series, name: str) -> list[str]:
    """What suggests that a series is not returns, oldest first."""
    found = _disorder(series.index, name), _resemblance(series.to_numpy(), name)
    return [doubt for doubt in found if doubt]


def as_returns(
    y: Any, name: str = "y", strict: bool = True, vary: bool = True
) -> pd.Series:
    """A finite float series. Without `strict`, dates out of order only warn."""
    data = as_pandas(y, name)
    if isinstance(data, pd.DataFrame):
        if len(data) == 1 < data.shape[1] and not isinstance(y, pd.DataFrame):
            data = data.T
        if data.shape[1] != 1:
            raise ValueError(
                f"{name} must be one series; got {data.shape[1]} columns "
                f"({', '.join(str(flat_name(c)) for c in data.columns[:5])}). Select "
                "one, or use fit_many."
            )
        data = data.iloc[:, 0]
    values = as_floats(data, name)
    check_finite(data, values, name)
    if vary and len(values) < 3:
        raise ValueError(f"{name} must have at least 3 observations; got {len(values)}")
    if vary and values.min() == values.max():
        raise ValueError(f"{name} must vary; got a constant series of {values[0]:g}")
    if strict and (disorder := _disorder(data.index, name)):
        raise ValueError(disorder)
    series = pd.Series(values, index=data.index, name=flat_name(data.name), copy=False)
    for doubt in doubts(series, name):
        warnings.warn(doubt, DataWarning, stacklevel=3)
    return series


def for_arch(y: Any) -> Any:
    """Checked returns, still in their own container if arch reads that rightly."""
    if y is None:
        return None
    series = as_returns(y, strict=False, vary=False)
    if isinstance(y, (pd.Series, pd.DataFrame)):
        dtype = y.dtype if isinstance(y, pd.Series) else y.dtypes.iloc[0]
        label = y.name if isinstance(y, pd.Series) else y.columns[0]
        return y if dtype == np.float64 and not isinstance(label, tuple) else series
    return y if type(y) in (list, tuple, np.ndarray) else series.to_numpy()
