"""Plots of forecasts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from arch.univariate.base import ARCHModelFixedResult
from matplotlib.axes import Axes

from arch_fifgarch._arch import check_int
from arch_fifgarch._typing import Future
from arch_fifgarch.forecasting import Evaluation, RollingForecast
from arch_fifgarch.forecasting.blocks import Plan
from arch_fifgarch.forecasting.risk import latest_block
from arch_fifgarch.forecasting.tail import check_level, loss_sign
from arch_fifgarch.plotting.common import axes, dates, finish, plain


def plot_forecast_fan(
    result: ARCHModelFixedResult,
    horizon: int = 22,
    levels: Sequence[float] = (0.5, 0.8, 0.95),
    history: int = 100,
    ax: Axes | None = None,
    *,
    exog: Future = None,
) -> Axes:
    """
    Recent volatility, and the spread of its simulated future.

    Parameters
    ----------
    result : ARCHModelResult
        Any arch result.
    horizon : int, default 22
        The periods ahead.
    levels : sequence of float
        The coverage of each band.
    history : int, default 100
        The past periods shown.
    ax : Axes, optional
        Where to draw.
    exog : optional
        Future regressors of the variance, as in :func:`rolling_forecast`.

    Returns
    -------
    Axes
    """
    x = getattr(result.model, "x", None)
    x = None if x is None else np.zeros((x.shape[1], 1, horizon))  # no mean is drawn
    block = latest_block(result, Plan(horizon, simulations=10_000), x=x, exog=exog)
    ax, scale = axes(ax), block.sample.scale
    paths = next(block.paths(block.is_historical))[1].forecast_paths[0] / scale**2
    block.findings.raise_faults()
    past = pd.Series(result.conditional_volatility).dropna() / scale
    past = past.iloc[-check_int("history", history, lower=1) :]
    ax.plot(np.arange(1 - len(past), 1), past, color="black", label="fitted")
    steps = np.arange(1, horizon + 1)
    for level in sorted(levels, reverse=True):
        band = np.sqrt(np.quantile(paths, [(1 - level) / 2, (1 + level) / 2], axis=0))
        shade = str(0.45 + 0.5 * level)
        ax.fill_between(steps, *band, color=shade, linewidth=0, label=f"{level:.0%}")
    centre = np.median(paths, axis=0)
    if block.shocks.has_variance:
        centre = block.forecasts().residual_variance[0] / scale**2
    ax.plot(steps, np.sqrt(centre), label="forecast")
    origin = str(past.index[-1]).removesuffix(" 00:00:00")
    return finish(ax, "Volatility forecast", f"periods from {origin}", "volatility")


def plot_var_breaches(
    rolling: RollingForecast,
    level: float = 0.01,
    horizon: int = 1,
    method: str = "auto",
    ax: Axes | None = None,
    *,
    tail: str = "lower",
) -> Axes:
    """
    Returns against their value at risk.

    Parameters
    ----------
    rolling : RollingForecast
        The forecasts.
    level, horizon, method
        As in :func:`risk_measures`, with one level.
    ax : Axes, optional
        Where to draw.
    tail : {"lower", "upper"}, default "lower"
        Where the losses are.

    Returns
    -------
    Axes
    """
    sign = loss_sign(tail)
    var = rolling.value_at_risk(check_level(level), horizon, method, tail=tail)
    returns = rolling.realized.iloc[:, :horizon].sum(axis=1, skipna=False)
    ax, when, breached = axes(ax), dates(var.index), (sign * returns > var).to_numpy()
    ax.plot(when, returns, color="0.7", linewidth=0.6, label="return")
    ax.plot(when, sign * var, linewidth=1, label=f"{level:.1%} value at risk")
    label = f"{breached.sum()} breaches, {level * (returns + var).count():.1f} expected"
    ax.plot(
        when[breached], returns[breached], "o", color="C3", markersize=4, label=label
    )
    return finish(ax, "Value at risk", "origin", f"{horizon}-period return")


def plot_loss_differences(
    evaluation: Evaluation, loss: str | None = None, ax: Axes | None = None
) -> Axes:
    """
    Each model's running loss, less the benchmark's.

    Parameters
    ----------
    evaluation : Evaluation
        The result of :func:`evaluate`.
    loss : {"qlike", "mse", "mae", "pinball", "fz"}, optional
        By default the evaluation's. The last two are of the 1% tail.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
    """
    losses, benchmark = evaluation.loss_table(loss), evaluation.benchmark
    ax, loss = axes(ax), loss or evaluation.loss
    for label in losses.columns.drop([benchmark]):
        running = (losses[label] - losses[benchmark]).cumsum()
        ax.plot(dates(losses.index), running, label=plain(label))
    ax.axhline(0, color="black", linewidth=0.5)
    title = f"Cumulative {loss.upper()} against {plain(benchmark)}"
    return finish(ax, title, "origin", "below zero is better")
