"""Packages that only some functions need."""

from importlib import import_module
from typing import Any


def imported(module: str, extra: str, user: str) -> Any:
    """A module, or an error that names the extra which installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f'{user} needs {module.partition(".")[0]}: install the extra "[{extra}]"'
        ) from error
