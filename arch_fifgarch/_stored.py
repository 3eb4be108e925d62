"""What we pickle: its version, and a form that needs only the declared dependencies.

Format 2 keeps the figures that an object has reported, and holds no Arrow array and no
class of scipy's. Format 1 has the same attributes, some of them without a version.
"""

from collections.abc import Callable, Mapping
from copy import copy, deepcopy
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
import pandas as pd
from arch.univariate.base import (
    ARCHModel,
    ARCHModelFixedResult,
    ARCHModelForecastSimulation,
)
from scipy.optimize import OptimizeResult
from scipy.sparse.linalg import LinearOperator

FORMAT_VERSION = 2

_ARCHS = ARCHModel, ARCHModelFixedResult, ARCHModelForecastSimulation

State: TypeAlias = dict[str, Any]


def check_format(version: int) -> None:
    """Refuse state from a later release."""
    if version > FORMAT_VERSION:
        raise ValueError(
            f"this object was stored in format {version}, and this arch-fifgarch "
            f"reads up to {FORMAT_VERSION}: upgrade it"
        )


class _Call:
    """Opens as the value of a call."""

    def __init__(self, function: Callable[..., object], *arguments: object) -> None:
        self._reduced = function, arguments

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        return self._reduced


# Stored data name these two functions.
def open_frame(columns: list[pd.Series], labels: pd.Index) -> pd.DataFrame:
    """A frame from its columns."""
    return pd.concat(columns, axis=1).set_axis(labels, axis=1)


def open_record(items: State) -> object:
    """scipy's record of an optimisation."""
    record: Any = OptimizeResult()
    record.update(items)
    return record


def _is_plain(dtype: object) -> bool:
    return isinstance(dtype, (np.dtype, pd.DatetimeTZDtype, pd.PeriodDtype))


def _values(data: pd.Series | pd.Index) -> object:
    if _is_plain(data.dtype):
        return data.to_numpy() if isinstance(data.dtype, np.dtype) else data.array
    if data.dtype.kind in "iuf":
        return (
            data.to_numpy(dtype=float, na_value=np.nan)
            if data.hasnans
            else data.to_numpy()
        )
    return data.to_numpy(dtype=object)


def _index(index: pd.Index) -> object:
    if isinstance(index, pd.MultiIndex):
        levels = [_index(index.get_level_values(i)) for i in range(index.nlevels)]
        return _Call(pd.MultiIndex.from_arrays, levels, None, list(index.names))
    if _is_plain(index.dtype):
        return index
    return _Call(pd.Index, _values(index), None, False, index.name, False)


def _pandas(data: pd.Series | pd.DataFrame) -> object:
    dtypes = [data.dtype] if isinstance(data, pd.Series) else list(data.dtypes)
    axes = [_index(axis) for axis in data.axes]
    if all(map(_is_plain, dtypes)) and not any(isinstance(a, _Call) for a in axes):
        return data
    if isinstance(data, pd.Series):
        return _Call(pd.Series, _values(data), axes[0], None, data.name)
    if not dtypes:
        return _Call(pd.DataFrame, None, *axes)
    columns = [_Call(pd.Series, _values(c), axes[0]) for _, c in data.items()]
    return _Call(open_frame, columns, axes[1])


def portable(attributes: Mapping[str, object]) -> State:
    """The attributes, with stand-ins for whatever would need pyarrow or pin scipy."""
    seen: dict[int, object] = {}

    def visit(value: object) -> object:
        if id(value) not in seen:
            seen[id(value)] = convert(value)
        return seen[id(value)]

    def convert(value: object) -> object:
        if isinstance(value, pd.Index):
            return _index(value)
        if isinstance(value, (pd.Series, pd.DataFrame)):
            return _pandas(value)
        if isinstance(value, LinearOperator):
            return value @ np.eye(value.shape[1])
        if isinstance(value, dict):
            items = {key: visit(item) for key, item in value.items()}
            record = isinstance(value, OptimizeResult)
            return _Call(open_record, items) if record else items
        if isinstance(value, _ARCHS) and not isinstance(value, Stored):
            twin = copy(value)
            vars(twin).update({key: visit(item) for key, item in vars(value).items()})
            vars(twin).pop("_sample", None)
            return twin
        return value

    return {name: visit(value) for name, value in attributes.items()}


class Copied:
    """Is copied attribute by attribute, and not through the state that it pickles."""

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin


class Stored(Copied):
    """Pickles its attributes under a format version."""

    # Attributes that are worked out again when they are needed.
    _transient: ClassVar[tuple[str, ...]] = ()

    def __getstate__(self) -> State:
        kept = {k: v for k, v in dict(vars(self)).items() if k not in self._transient}
        return {"version": FORMAT_VERSION, "attributes": portable(kept)}

    def __setstate__(self, state: State) -> None:
        check_format(state.get("version", 1))
        vars(self).update(state.get("attributes", state))

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        twin = memo[id(self)] = object.__new__(type(self))
        vars(twin).update(deepcopy(dict(vars(self)), memo))
        return twin
