"""Maximum likelihood and posterior modes for our processes."""

from arch_fifgarch.estimation.factory import arch_model, register
from arch_fifgarch.estimation.prior import Prior

__all__ = ["Prior", "arch_model", "register"]
