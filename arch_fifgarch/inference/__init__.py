"""Comparisons and tests."""

from arch_fifgarch.inference.comparison import Comparison, compare
from arch_fifgarch.inference.diagnostics import (
    diagnose,
    sample_correlations,
    shock_asymmetry,
)
from arch_fifgarch.inference.family import compare_family

__all__ = [
    "Comparison",
    "compare",
    "compare_family",
    "diagnose",
    "sample_correlations",
    "shock_asymmetry",
]
