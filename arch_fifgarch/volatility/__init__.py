"""Volatility processes for arch."""

from collections.abc import Callable

from arch_fifgarch.volatility.base import Process
from arch_fifgarch.volatility.fgarch import FGARCH
from arch_fifgarch.volatility.fifgarch import FIFGARCH, FINGARCH, FITGARCH

# The names that arch_model takes.
PROCESSES: dict[str, Callable[..., Process]] = {
    process.__name__.lower(): process
    for process in (FGARCH, FIFGARCH, FINGARCH, FITGARCH)
}

__all__ = ["FGARCH", "FIFGARCH", "FINGARCH", "FITGARCH", "PROCESSES", "Process"]
