"""Long-memory stochastic volatility."""

from arch_fifgarch.stochastic.almsv import ALMSV
from arch_fifgarch.stochastic.estimates import ALMSVResult

__all__ = ["ALMSV", "ALMSVResult"]
