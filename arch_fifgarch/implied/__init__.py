"""What a model implies: its moments, correlations and responses to a shock."""

from arch_fifgarch.implied.figures import Moments, moments
from arch_fifgarch.implied.responses import arch_weights, impulse_response, news_impact

__all__ = ["Moments", "arch_weights", "impulse_response", "moments", "news_impact"]
