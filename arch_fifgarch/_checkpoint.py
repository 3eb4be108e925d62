"""Finished jobs on disk, so that a run that was killed can go on."""

import copyreg
import os
import pickle
from collections.abc import Iterator
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from tempfile import NamedTemporaryFile
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

Folder: TypeAlias = str | os.PathLike[str] | None


def _parts(item: Any) -> list[Any]:
    """What decides an object's value, without the caches that its pickle may hold."""
    match item:
        case np.random.Generator() | np.random.RandomState():
            return []  # arch's distributions each hold one, from which no job draws
        case np.ndarray():
            data = item.tolist() if item.dtype.hasobject else item.tobytes()
            return [item.dtype.str, item.shape, data]
        case pd.DatetimeIndex() | pd.PeriodIndex():
            return [
                str(item.dtype),
                list(item.names),
                np.asarray(item.array.view("i8")),
            ]
        case pd.Index():
            return [str(item.dtype), list(item.names), item.to_numpy()]
        case pd.Series():
            return [item.name, item.index, item.to_numpy()]
        case pd.DataFrame():
            return [*item.axes, *(column.to_numpy() for _, column in item.items())]
        case list() | tuple() | Iterator():
            return list(item)
        case dict():
            return sorted(item.items(), key=lambda pair: repr(pair[0]))
        case set() | frozenset():
            return sorted(item, key=repr)
        case FunctionType():
            cells = [cell.cell_contents for cell in item.__closure__ or ()]
            return [item.__module__, item.__code__, item.__defaults__, cells]
        case CodeType():
            return [item.co_qualname, item.co_code, item.co_consts, item.co_names]
        case type() | ModuleType():
            return [repr(item)]
    reducer = copyreg.dispatch_table.get(type(item))
    return [reducer(item) if reducer else item.__reduce_ex__(4)]


def fingerprint(item: object, within: tuple[int, ...] = ()) -> bytes:
    """A hash that equal objects share in any process, as joblib's does not promise."""
    found = sha256(type(item).__qualname__.encode())
    if isinstance(item, bytes):
        found.update(item)
    elif item is None or isinstance(item, (str, int, float, np.generic)):
        found.update(repr(item).encode())
    elif id(item) not in within:
        for part in _parts(item):
            found.update(fingerprint(part, (*within, id(item))))
    return found.digest()


class Checkpoint:
    """A file for each of a function's jobs, named by a hash of all that it is given."""

    def __init__(self, folder: Folder, function: object) -> None:
        if not isinstance(folder, (str, os.PathLike)):
            raise TypeError(f"checkpoint must be the path of a folder; got {folder!r}")
        self.folder = Path(folder).expanduser()
        self.folder.mkdir(parents=True, exist_ok=True)
        releases = [version(name) for name in ("arch-fifgarch", "arch", "pandas")]
        self._shared = fingerprint((releases, function))

    def path(self, arguments: object) -> Path:
        """Where a job's outcome is kept."""
        return self.folder / f"{fingerprint((self._shared, arguments)).hex()}.pickle"

    def load(self, path: Path) -> Any:
        """An outcome, or None if it has to be worked out."""
        try:
            return pickle.loads(path.read_bytes())
        except Exception:  # a machine that loses power can leave a file half written
            return None

    def save(self, path: Path, outcome: object) -> None:
        """Write an outcome whole, or not at all."""
        with NamedTemporaryFile(dir=self.folder, suffix=".part", delete=False) as file:
            pickle.dump(outcome, file)
        os.replace(file.name, path)
