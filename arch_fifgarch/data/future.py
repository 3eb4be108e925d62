"""The future values of regressors that a forecast needs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from arch_fifgarch._arch import check_array
from arch_fifgarch._typing import Array


def ahead(values: Array, horizon: int) -> Array:
    """The next `horizon` rows after each row, with NaN beyond the last."""
    padded = np.concatenate((values[1:], np.full((horizon, *values.shape[1:]), np.nan)))
    return np.moveaxis(sliding_window_view(padded, horizon, axis=0), -1, 1)


def expected_regressors(
    name: str,
    given: Any,
    own: pd.DataFrame | None,
    origins: range,
    horizon: int,
) -> Array | None:
    """Regressors as expected at each position of the data, by horizon and column."""
    if own is None:
        if given is not None:
            raise ValueError(f"{name} must be None: the model has no such regressors")
        return None
    if isinstance(given, str) and given == "known":
        return ahead(own.to_numpy(dtype=float), horizon)
    if given is None or isinstance(given, str):
        raise ValueError(
            f"these forecasts need future values of {', '.join(map(str, own))}. Pass "
            f'{name}="known" if each row is known {horizon} periods ahead, as a '
            f"calendar is; or {name}= their forecasts, as a dict of arrays of origins "
            "by horizons."
        )
    if isinstance(given, pd.DataFrame) and set(map(str, given)) == set(map(str, own)):
        given = dict(given.items())  # the rows after one origin
    if isinstance(given, Mapping):
        if set(map(str, given)) != set(map(str, own)):
            raise ValueError(
                f"{name} must have the keys {list(own)}; got {list(given)}"
            )
        by_name = {str(key): value for key, value in given.items()}
        given = [np.atleast_2d(by_name[str(column)]) for column in own]
    values = check_array(name, given, allow_nan=True)
    values = values.reshape((1,) * (3 - values.ndim) + values.shape)
    shapes = [(own.shape[1], rows, horizon) for rows in (len(origins), len(own))]
    if values.shape not in shapes:
        raise ValueError(
            f"{name} must have a shape of regressors x origins x horizon, {shapes[0]} "
            f"or {shapes[1]}; got {values.shape}"
        )
    result = np.full((len(own), horizon, own.shape[1]), np.nan)
    rows = (
        slice(None) if values.shape == shapes[1] else slice(origins.start, origins.stop)
    )
    result[rows] = np.moveaxis(values, 0, -1)
    return result


def future_exog(process: Any, given: Any, origins: range, horizon: int) -> Array | None:
    """`expected_regressors` for those of a process, which may have none."""
    regressors = getattr(process, "regressors", None)
    own = regressors.frame if regressors else None
    return expected_regressors("exog", given, own, origins, horizon)


def expect(process: Any, future: Array | None) -> None:
    """Tell a private copy of a process its regressors' future."""
    if future is not None:
        process.regressors = process.regressors.expecting(future)
