"""Regressors in the variance: their names, alignment and future values."""

import warnings
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from arch_fifgarch._typing import Array
from arch_fifgarch.data.values import as_floats, as_pandas, flat_name
from arch_fifgarch.exceptions import DataWarning

MAX_REGRESSORS = 20
_MAX_CORNERS = 1024


def check_exog(exog: Any) -> pd.DataFrame | None:
    """A private frame of floats, with a distinct name for each column."""
    if exog is None:
        return None
    frame = pd.DataFrame(as_pandas(exog, "exog"))
    names = [
        f"x{label}" if isinstance(label, int) else str(flat_name(label))
        for label in frame
    ]
    if not 0 < len(names) <= MAX_REGRESSORS or len(set(names)) < len(names):
        raise ValueError(
            f"exog must have 1 to {MAX_REGRESSORS} columns with distinct names; "
            f"got {names}"
        )
    if not frame.index.is_unique:
        raise ValueError("exog must have each date once; got duplicates")
    columns = {}
    for name, (_, column) in zip(names, frame.items(), strict=True):
        dummy = column.dtype.kind == "b"
        columns[name] = as_floats(column.astype("Float64") if dummy else column, "exog")
    dated = isinstance(frame.index, (pd.DatetimeIndex, pd.PeriodIndex))
    frame = pd.DataFrame(columns, index=frame.index)
    return frame.sort_index() if dated else frame


@dataclass(frozen=True)
class Regressors:
    """A row for each observation of the data, and then any later ones."""

    frame: pd.DataFrame
    # The data's index, once a model has shown it to us.
    index: pd.Index | None = None
    # The rows expected after each observation, by horizon.
    future: Array | None = None

    @classmethod
    def aligned(cls, frame: pd.DataFrame, index: pd.Index) -> "Regressors":
        """Rows matched by label, or by position if either side has no labels."""
        if any(i.equals(pd.RangeIndex(len(i))) for i in (frame.index, index)):
            if len(frame) != len(index):
                raise ValueError(
                    f"exog must have a row for each of the {len(index)} observations, "
                    f"or y and exog must both have dates; got {len(frame)} rows"
                )
            return cls(frame, index)
        if not index.isin(frame.index).any():
            raise ValueError(
                f"exog must have the dates of y, such as {index[-1]!r}; its own are "
                f"such as {frame.index[-1]!r}"
            )
        found = index[-1] in frame.index
        later = (
            frame.iloc[frame.index.get_indexer(index[-1:])[0] + 1 :]
            if found
            else frame[:0]
        )
        return cls(pd.concat([frame.reindex(index), later]), index)

    def expecting(self, future: Array | None) -> "Regressors":
        """The same regressors, with their expected future."""
        return replace(self, future=future)

    def rows(self, start: int, count: int) -> Array:
        """The rows of a sample, which must all be there."""
        part = self.frame.iloc[start : start + count]
        values = part.to_numpy()
        if len(part) < count:
            raise ValueError(
                f"exog must have {start + count} rows; got {len(self.frame)}"
            )
        if len(bad := np.flatnonzero(~np.isfinite(values).all(axis=1))):
            raise ValueError(
                f"exog must be finite on every date of the sample; {len(bad)} are "
                f"missing, the first {part.index[bad[0]]}. Fill them, or use first_obs."
            )
        return values

    def check_positions(self, stop: int) -> None:
        """Warn if arch's own model, which hides its dates, has another length."""
        if self.index is None and stop != len(self.frame):
            warnings.warn(
                f"exog has {len(self.frame)} rows and the sample ends at {stop}. "
                "arch's own models match them by position from the first row; "
                "arch_fifgarch.arch_model matches dates.",
                DataWarning,
                stacklevel=3,
            )


def corners(values: Array) -> Array:
    """Rows at which a linear function is no higher than at any row of `values`."""
    distinct = np.unique(values, axis=0)
    if len(distinct) <= 64 or 2 ** values.shape[1] > _MAX_CORNERS:
        if len(distinct) > _MAX_CORNERS:
            raise ValueError(
                f"exog must have at most 10 columns, unless it has at most "
                f"{_MAX_CORNERS} distinct rows; got {values.shape[1]} columns"
            )
        return distinct
    return np.array(list(product(*zip(values.min(0), values.max(0), strict=True))))
