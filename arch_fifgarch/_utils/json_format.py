"""The JSON format of a stored result: its version, checksum and size limit.

``docs/daily.md`` describes the format, which later releases must read.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from hashlib import sha256
from math import isfinite, isnan
from typing import Any, TypeAlias

import numpy as np

from arch_fifgarch._utils.type_aliases import Array

FORMAT, VERSION = "arch-fifgarch result", 1
MAX_SIZE = 10_000_000

JsonDict: TypeAlias = dict[str, Any]


def to_json_types(value: object) -> object:
    """A value in JSON's own types, with NaN as null and the infinities as text."""
    if isinstance(value, (np.ndarray, np.generic)):
        kind = value.dtype.kind
        if kind == "U" or (kind == "f" and np.isfinite(value).all()):
            return value.tolist()
        value = value.tolist()
    if isinstance(value, float) and not isfinite(value):
        return None if isnan(value) else str(value)
    if isinstance(value, Mapping):
        return {key: to_json_types(item) for key, item in value.items()}
    return (
        list(map(to_json_types, value)) if isinstance(value, (list, tuple)) else value
    )


def floats(values: object) -> Array:
    """Decode an array of floats that `to_json_types` encoded."""
    return np.array(values, dtype=float)


def _as_floats(value: Any) -> object:
    """Parsed JSON with every number a float, and no negative zero."""
    if isinstance(value, dict):
        return {str(key): _as_floats(item) for key, item in value.items()}
    if isinstance(value, list):
        # Long lists are of returns or of dates, and take no call for each item.
        if (types := set(map(type, value))) == {float}:
            return [item + 0.0 for item in value]
        return value if types == {str} else list(map(_as_floats, value))
    is_number = isinstance(value, (int, float)) and not isinstance(value, bool)
    return float(value) + 0.0 if is_number else value


def _checksum(body: JsonDict) -> str:
    """A SHA-256 hash of the JSON that ignores what databases may change.

    That is spaces, the order of keys, and 1 against 1.0 or 0.0 against -0.0.
    """
    rest = _as_floats({key: part for key, part in body.items() if key != "checksum"})
    return sha256(json.dumps(rest, sort_keys=True).encode()).hexdigest()


def dumps(body: JsonDict) -> str:
    """Serialise `body` with the format, version and checksum, one key to a line."""
    parts: Any = to_json_types({"format": FORMAT, "version": VERSION} | body)
    parts["checksum"] = _checksum(parts)
    encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode
    lines = [f'"{key}":{encode(part)}' for key, part in parts.items()]
    return "{" + ",\n".join(lines) + "}\n"


@contextmanager
def as_format_errors() -> Iterator[None]:
    """Turn any error in decoding a stored result into a `FormatError`."""
    try:
        yield
    except FormatError:
        raise
    except Exception as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:300]
        raise FormatError(f"the stored result is damaged: {cause}") from error


class FormatError(ValueError):
    """A stored result cannot be read, for the reason that the message gives."""


def loads(text: str | bytes, max_size: int) -> JsonDict:
    """Parse a stored result, and check its size, format, version and checksum."""
    if not isinstance(text, (str, bytes)):
        raise TypeError(
            f"text must be what to_json gave; got {type(text).__name__}. For a file, "
            "pass path.read_text()."
        )
    if len(text) > max_size:
        raise FormatError(
            f"the stored result is too large: {len(text):,} characters, and max_size "
            f"is {max_size:,}"
        )
    if isinstance(text, str):
        text = text.removeprefix("\N{ZERO WIDTH NO-BREAK SPACE}")
        if text.endswith(".json") and "{" not in text:
            raise FormatError(f"text must be what is in the file; got {text[:200]!r}")
    with as_format_errors():
        body = json.loads(text)
        if not isinstance(body, dict) or body.get("format") != FORMAT:
            raise FormatError("text must be what to_json gave; this is other JSON")
        if (version := body["version"]) > VERSION:
            raise FormatError(
                f"this result was stored in format version {version}, and this "
                f"arch-fifgarch reads up to {VERSION}: upgrade it"
            )
        if body["checksum"] != _checksum(body):
            raise ValueError("its checksum is wrong, so it was changed after storing")
    return body
