"""Plots of fitted models."""

from collections.abc import Hashable, Sequence
from itertools import combinations
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from arch_fifgarch._utils.validation import check_choice
from arch_fifgarch.base.autocorrelations import autocorrelations
from arch_fifgarch.base.covariance_frame import CovarianceFrame
from arch_fifgarch.base.protocols import as_result, as_univariate
from arch_fifgarch.inference.stylized_facts import sample_correlations, simulated_acf
from arch_fifgarch.plotting.common import (
    Results,
    axes,
    dates,
    escape_label,
    labelled,
    style_axes,
)
from arch_fifgarch.theory.responses import impulse_response, news_impact


def plot_news_impact(results: Results, ax: Axes | None = None) -> Axes:
    """
    Plot the news impact curve: tomorrow's variance against today's residual.

    Parameters
    ----------
    results : result, dict of results or Comparison
        The models.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
    """
    fits, ax = labelled(results, "plot_news_impact"), axes(ax)
    for label, result in fits.items():
        ax.plot(news_impact(result), label=label)
    ax.set_ylim(bottom=0)
    return style_axes(ax, "News impact", "today's residual", "tomorrow's variance")


def plot_correlations(
    result: Any,
    pairs: Sequence[tuple[Hashable, Hashable]] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """
    Conditional correlations through time.

    Parameters
    ----------
    result : MultivariateResult or RollingCovariance
        A fit, or its forecasts of the next period.
    pairs : list of pairs of labels, optional
        The pairs to draw. The default is all of them, or, for more than four series,
        their median and the band that contains 80% of them.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
    """
    if not isinstance(result, CovarianceFrame):
        raise TypeError(
            "result must be a MultivariateResult or a RollingCovariance; got "
            f"{type(result).__name__}"
        )
    columns, ax = result.columns, axes(ax)
    if pairs is None and len(columns) > 4:
        table = result.correlation_quantiles([0.1, 0.5, 0.9])
        when, (low, median, high) = dates(table.index), table.to_numpy().T
        ax.fill_between(when, low, high, alpha=0.25, lw=0, label="80% of the pairs")
        ax.plot(when, median, lw=1, label="median")
        pairs = []
    for pair in combinations(columns, 2) if pairs is None else pairs:
        if not pd.api.types.is_list_like(pair) or len(pair) != 2:
            raise ValueError(f"pairs must be a list of pairs of series; got {pairs!r}")
        line = result.pair(*pair)["correlation"]
        ax.plot(
            dates(line.index), line, lw=1, label=escape_label("{}, {}".format(*pair))
        )
    return style_axes(ax, "Conditional correlations", "", "correlation")


def plot_regimes(
    result: object, kind: str = "smoothed", ax: Axes | None = None
) -> Axes:
    """
    Each regime's probability through time, stacked with the calmest on top.

    Parameters
    ----------
    result : RegimeResult
        A fit of :class:`MarkovSwitching` or :class:`SWARCH`.
    kind : {"smoothed", "filtered", "predicted"}, default "smoothed"
        Conditional on all the returns, those up to each date, or those before it.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
    """
    if not hasattr(type(result), "smoothed_probabilities"):
        raise as_result(result).unsupported("plot_regimes", "a RegimeResult")
    kind = check_choice("kind", kind, ("smoothed", "filtered", "predicted"))
    table = getattr(result, f"{kind}_probabilities").dropna().iloc[:, ::-1]
    ax = axes(ax)
    colors = plt.get_cmap("OrRd")(np.linspace(0.8, 0.08, table.shape[1]))
    labels = [f"regime {k}" for k in table]
    ax.stackplot(dates(table.index), table.T, labels=labels, colors=colors)
    ax.margins(0)
    style_axes(ax, f"{kind.capitalize()} probabilities", "", "probability")
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def plot_acf(results: Results, lags: int = 300, ax: Axes | None = None) -> Axes:
    """
    Sample and model-implied autocorrelations of the squared residuals.

    Parameters
    ----------
    results : result, dict of results or Comparison
        The models, whose autocorrelations are simulated as in :meth:`Comparison.ssrho`.
    lags : int, default 300
        The last lag.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
    """
    fits = labelled(results)
    sample = sample_correlations(next(iter(fits.values())), lags)["squared"]
    ax = axes(ax)
    ax.plot(sample, color="0.65", linewidth=0.8, label="sample")
    for label, result in fits.items():
        ax.plot(simulated_acf(result, lags), label=label)
    ax.axhline(0, color="black", linewidth=0.5)
    return style_axes(ax, "Autocorrelations of squared residuals", "lag", "correlation")


def plot_impulse_response(
    results: Results, lags: int = 250, level: float = 0.9, ax: Axes | None = None
) -> Axes:
    """
    Cumulative impulse responses, with their confidence bands.

    Parameters
    ----------
    results : result, dict of results or Comparison
        The models.
    lags, level
        As in :func:`impulse_response`.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
    """
    fits, ax = labelled(results, "plot_impulse_response"), axes(ax)
    for label, result in fits.items():
        table = impulse_response(result, lags, level)
        color = ax.plot(table["response"], label=label)[0].get_color()
        bands = table["lower"], table["upper"]
        ax.fill_between(table.index, *bands, color=color, alpha=0.15, linewidth=0)
    ax.axhline(0, color="black", linewidth=0.5)
    title = f"Cumulative impulse response, with {level:.0%} bands"
    return style_axes(ax, title, "periods after the shock", "change in expected level")


def plot_diagnostics(result: object, ax: Any = None) -> Any:
    """
    Six diagnostic panels for a fitted model.

    They show the volatility, the standardized residuals, their Q-Q plot, the
    autocorrelations of their squares and of their levels, and any news impact curve.

    Parameters
    ----------
    result : result
        That of any model of one series, whose z is as in :func:`diagnose`.
    ax : array of six Axes, optional
        Where to draw.

    Returns
    -------
    array of Axes
    """
    fit = as_univariate(result)
    (resids, variances), (z, shocks) = fit.in_sample(), fit.independent_residuals()
    if ax is None:
        ax = plt.subplots(3, 2, figsize=(11, 9), layout="constrained")[1]
    if np.size(ax) != 6:
        raise ValueError(f"ax must hold six axes; got {np.size(ax)}")
    vol_ax, z_ax, qq_ax, squares_ax, levels_ax, impact_ax = np.ravel(ax)
    when = dates(fit.model.sample.y.index[fit.rows])

    vol_ax.plot(when, np.abs(resids), color="0.75", linewidth=0.4, label="|residual|")
    vol_ax.plot(when, variances**0.5, linewidth=0.9, label="volatility")
    style_axes(vol_ax, f"{escape_label(fit.model.name)} volatility", "", "")
    z_ax.plot(when, z, linewidth=0.4)
    style_axes(z_ax, "Standardized residuals z", "", "")

    probabilities = (np.arange(len(z)) + 0.5) / len(z)
    quantiles = shocks.ppf(probabilities)
    qq_ax.plot(quantiles, np.sort(z), ".", markersize=3)
    qq_ax.axline((0, 0), slope=1, color="black", linewidth=0.5)
    style_axes(
        qq_ax, "Quantiles of z", escape_label(shocks.distribution.name), "sample"
    )

    lags = min(100, len(z) // 4)
    for panel, raw, standardized, title in (
        (squares_ax, resids**2, z**2, "Autocorrelations of squares"),
        (levels_ax, resids, z, "Autocorrelations of levels"),
    ):
        steps = np.arange(1, lags + 1)
        panel.plot(steps, autocorrelations(raw, lags), color="0.65", label="residuals")
        panel.plot(steps, autocorrelations(standardized, lags), label="z")
        critical = 1.96 / np.sqrt(len(z))
        panel.axhspan(-critical, critical, color="0.92", zorder=0)
        style_axes(panel, title, "lag", "")
    if shocks.has_variance and fit.process_at(fit.params.to_numpy()):
        plot_news_impact(result, impact_ax)
    else:
        impact_ax.set_axis_off()
    return ax
