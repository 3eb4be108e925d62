"""Checks of arguments that arch's own do not cover."""

from collections.abc import Collection
from difflib import get_close_matches
from itertools import pairwise
from math import inf

from numpy.typing import ArrayLike

from arch_fifgarch._arch import check_array


def suggest(word: object, choices: Collection[str]) -> str:
    """A sentence offering the choice nearest to a misspelt word, or nothing."""
    nearest = get_close_matches(str(word), choices, n=1) or get_close_matches(
        str(word).lower(), choices, n=1
    )
    return f" Did you mean {nearest[0]!r}?" if nearest else ""


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value` in lower case if it is among the choices."""
    if isinstance(value, str) and value.lower() in choices:
        return value.lower()
    error = ValueError if isinstance(value, str) else TypeError
    raise error(
        f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}."
        + suggest(value, choices)
    )


def check_rising(
    name: str, given: ArrayLike, lower: float = -inf, upper: float = inf
) -> list[float]:
    """Return some values if they rise, strictly between two limits."""
    values: list[float] = check_array(name, given, ndim=1, min_length=1).tolist()
    if not all(a < b for a, b in pairwise([lower, *values, upper])):
        raise ValueError(f"{name} must rise, within ({lower}, {upper}); got {values}")
    return values


def check_length(nobs: int, count: int) -> None:
    """Refuse a sample that is no longer than a model has parameters."""
    if nobs <= count:
        raise ValueError(
            f"the sample must have more observations than the model's {count} "
            f"parameters; got {nobs}"
        )


def check_disp(disp: object) -> object:
    """One of arch's words for whether to print, as a bool; anything else as it is."""
    if isinstance(disp, str):
        return check_choice("disp", disp, ("final", "off")) == "final"
    return disp
