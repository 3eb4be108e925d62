"""Estimators that match the moments of the squared residuals, not the likelihood."""

from arch_fifgarch.squares.gmm import fit_gmm
from arch_fifgarch.squares.result import MomentResult
from arch_fifgarch.squares.whittle import fit_whittle

__all__ = ["MomentResult", "fit_gmm", "fit_whittle"]
