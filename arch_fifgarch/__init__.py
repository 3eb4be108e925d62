"""Asymmetric long-memory volatility models for arch."""

from importlib.metadata import version

from arch_fifgarch.estimation import arch_model, register
from arch_fifgarch.exceptions import ExplosionWarning
from arch_fifgarch.volatility import FGARCH, FIFGARCH, FINGARCH, FITGARCH

__version__ = version("arch-fifgarch")

__all__ = [
    "FGARCH",
    "FIFGARCH",
    "FINGARCH",
    "FITGARCH",
    "ExplosionWarning",
    "arch_model",
    "register",
]
