"""Maximum likelihood and posterior modes for our processes."""

from arch_fifgarch.estimation.arma import ARFIMA, ARMA
from arch_fifgarch.estimation.factory import arch_model, register
from arch_fifgarch.estimation.in_mean import InMean, LeBaron
from arch_fifgarch.estimation.prior import Prior

__all__ = ["ARFIMA", "ARMA", "InMean", "LeBaron", "Prior", "arch_model", "register"]
