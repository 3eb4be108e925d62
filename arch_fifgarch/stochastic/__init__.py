"""Long-memory stochastic volatility."""

from arch_fifgarch.stochastic.model import ALMSV
from arch_fifgarch.stochastic.result import ALMSVResult

__all__ = ["ALMSV", "ALMSVResult"]
