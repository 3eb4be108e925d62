"""Comparisons and tests."""

from arch_fifgarch.inference.comparison import Comparison, compare
from arch_fifgarch.inference.diagnostics import diagnose
from arch_fifgarch.inference.evidence import sample_correlations, shock_asymmetry
from arch_fifgarch.inference.family import compare_family
from arch_fifgarch.inference.memory import estimate_memory, rescaled_range
from arch_fifgarch.inference.profile import profile_intervals
from arch_fifgarch.inference.restrictions import long_memory_test

__all__ = [
    "Comparison",
    "compare",
    "compare_family",
    "diagnose",
    "estimate_memory",
    "long_memory_test",
    "profile_intervals",
    "rescaled_range",
    "sample_correlations",
    "shock_asymmetry",
]
