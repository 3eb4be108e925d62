"""Comparisons, tests, and what a model implies."""

from arch_fifgarch.analysis.comparison import Comparison, compare
from arch_fifgarch.analysis.diagnostics import (
    diagnose,
    sample_correlations,
    shock_asymmetry,
)
from arch_fifgarch.analysis.family import compare_family
from arch_fifgarch.analysis.implied import Moments, moments
from arch_fifgarch.analysis.responses import arch_weights, impulse_response, news_impact

__all__ = [
    "Comparison",
    "Moments",
    "arch_weights",
    "compare",
    "compare_family",
    "diagnose",
    "impulse_response",
    "moments",
    "news_impact",
    "sample_correlations",
    "shock_asymmetry",
]
