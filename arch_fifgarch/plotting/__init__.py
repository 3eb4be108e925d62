"""Plots, which need matplotlib. Each single-panel plot takes ``ax`` and returns it."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError('plots need matplotlib: install the extra "[plot]"') from error

from arch_fifgarch.plotting.fits import (
    plot_acf,
    plot_correlations,
    plot_diagnostics,
    plot_impulse_response,
    plot_news_impact,
    plot_regimes,
)
from arch_fifgarch.plotting.forecasts import (
    plot_forecast_fan,
    plot_loss_differences,
    plot_term_structure,
    plot_var_breaches,
)
from arch_fifgarch.plotting.posteriors import plot_pairs, plot_trace

__all__ = [
    "plot_acf",
    "plot_correlations",
    "plot_diagnostics",
    "plot_forecast_fan",
    "plot_impulse_response",
    "plot_loss_differences",
    "plot_news_impact",
    "plot_pairs",
    "plot_regimes",
    "plot_term_structure",
    "plot_trace",
    "plot_var_breaches",
]
