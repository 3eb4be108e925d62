"""The version of what we pickle."""

from functools import cached_property
from typing import Any

FORMAT_VERSION = 1


def check_format(version: int) -> None:
    """Refuse state from a later release. Migrations from earlier ones belong here."""
    if version > FORMAT_VERSION:
        raise ValueError(
            f"this object was stored in format {version}, and this arch-fifgarch "
            f"reads up to {FORMAT_VERSION}: upgrade it"
        )


class Stored:
    """Pickles its attributes under a format version, leaving out cached properties."""

    def __getstate__(self) -> dict[str, Any]:
        cls = type(self)
        kept = {
            name: value
            for name, value in self.__dict__.items()
            if not isinstance(getattr(cls, name, None), cached_property)
        }
        return {"version": FORMAT_VERSION, "attributes": kept}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state["version"])
        self.__dict__.update(state["attributes"])
