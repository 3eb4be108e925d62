"""Plots of forecasts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from arch.utility._validation import check_instance, check_int
from matplotlib.axes import Axes

from arch_fifgarch._utils.type_aliases import Future
from arch_fifgarch.base.forecast_checks import latest_forecaster
from arch_fifgarch.base.forecaster import ForecastOptions
from arch_fifgarch.base.protocols import as_univariate
from arch_fifgarch.base.tail_risk import check_level, loss_sign
from arch_fifgarch.forecasting.covariance_evaluation import CovarianceEvaluation
from arch_fifgarch.forecasting.evaluation_result import Evaluation
from arch_fifgarch.forecasting.rolling_result import RollingForecast
from arch_fifgarch.forecasting.term_structure import volatility_term_structure
from arch_fifgarch.plotting.common import axes, dates, escape_label, style_axes


def plot_forecast_fan(
    result: object,
    horizon: int = 22,
    levels: Sequence[float] = (0.5, 0.8, 0.95),
    history: int = 100,
    ax: Axes | None = None,
    *,
    exog: Future = None,
) -> Axes:
    """
    Fan chart of recent volatility, its forecast and simulated prediction bands.

    Parameters
    ----------
    result : result
        That of any model of one series.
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
    fit = as_univariate(result)
    known = fit.model.sample.x  # any future values serve, since the mean is not shown
    x = None if known is None else np.zeros((len(known.columns), 1, horizon))
    options = ForecastOptions(horizon, simulations=10_000)
    forecaster, ax, scale = (
        latest_forecaster(fit, options, x, exog),
        axes(ax),
        fit.scale,
    )
    paths = forecaster.paths().variances / scale**2
    forecaster.diagnostics.raise_if_failed()
    past = pd.Series(fit.conditional_volatility).dropna() / scale
    past = past.iloc[-check_int("history", history, lower=1) :]
    ax.plot(np.arange(1 - len(past), 1), past, color="black", label="fitted")
    steps = np.arange(1, horizon + 1)
    for level in sorted(levels, reverse=True):
        band = np.sqrt(np.quantile(paths, [(1 - level) / 2, (1 + level) / 2], axis=0))
        shade = str(0.45 + 0.5 * level)
        ax.fill_between(steps, *band, color=shade, linewidth=0, label=f"{level:.0%}")
    centre = np.median(paths, axis=0)
    if forecaster.has_variance:
        centre = forecaster.forecasts().residual_variance[0] / scale**2
    ax.plot(steps, np.sqrt(centre), label="forecast")
    origin = escape_label(past.index[-1]).removesuffix(" 00:00:00")
    return style_axes(ax, "Volatility forecast", f"periods from {origin}", "volatility")


def plot_term_structure(
    results: Any, horizon: int = 252, ax: Axes | None = None, **options: Any
) -> Axes:
    """
    The annualised volatility forecast for each term.

    Parameters
    ----------
    results : result, or dict of them
        Any model's. A dict compares models, or a result with its scenarios. A model of
        several series has a line for each, unless it is given ``weights``.
    horizon : int, default 252
        The longest term, in periods.
    ax : Axes, optional
        Where to draw.
    **options
        Other arguments of :func:`volatility_term_structure`.

    Returns
    -------
    Axes
    """
    by_label = results if isinstance(results, Mapping) else {"": results}
    if not by_label:
        raise ValueError("results must have at least one entry; got none")
    curves = {
        label: volatility_term_structure(result, horizon, **options)["volatility"]
        for label, result in by_label.items()
    }
    ax = axes(ax)
    for label, curve in curves.items():
        lines = curve.items() if isinstance(curve, pd.DataFrame) else [("", curve)]
        for name, line in lines:
            ax.plot(line, label=escape_label(f"{label} {name}".strip()))
    ax.set_ylim(bottom=0)
    return style_axes(
        ax, "Volatility term structure", "term, in periods", "annualised volatility"
    )


def _one_series(realized: list[pd.Series]) -> pd.Series:
    """Join the returns of several backtests, which must agree at common origins."""
    table = pd.concat(realized, axis=1, sort=len(realized) > 1)
    lowest, highest = table.min(axis=1), table.max(axis=1)
    if not np.allclose(lowest, highest, rtol=1e-10, atol=0, equal_nan=True):
        raise ValueError(
            "the forecasts must be of one series, and their returns differ: plot each "
            "series by itself"
        )
    return lowest


def plot_var_breaches(
    rolling: RollingForecast | Mapping[Any, RollingForecast],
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
    rolling : RollingForecast or dict of them
        The forecasts. Those of several models of one series are drawn together.
    level, horizon, method
        As in :func:`risk_measures`, with one level.
    ax : Axes, optional
        Where to draw.
    tail : {"lower", "upper"}, default "lower"
        The tail of the returns that counts as a loss.

    Returns
    -------
    Axes
    """
    sign, level = loss_sign(tail), check_level(level)
    if isinstance(rolling, Mapping):
        models = {
            f"{escape_label(label)}: ": check_instance(
                f"rolling[{label!r}]", each, RollingForecast
            )
            for label, each in rolling.items()
        }
    else:
        models = {"": check_instance("rolling", rolling, RollingForecast)}
    if not models:
        raise ValueError("rolling must have at least one entry; got none")
    risks = [
        each.value_at_risk(level, horizon, method, tail=tail)
        for each in models.values()
    ]
    realized = [
        each.realized.iloc[:, :horizon].sum(axis=1, skipna=False)
        for each in models.values()
    ]
    all_returns, ax = _one_series(realized), axes(ax)
    when = dates(all_returns.index)
    ax.plot(when, all_returns, color="0.7", linewidth=0.6, label="return")
    for prefix, var, returns in zip(models, risks, realized, strict=True):
        when, breached = dates(var.index), (sign * returns > var).to_numpy()
        label = f"{prefix}{level:.1%} value at risk"
        (line,) = ax.plot(when, sign * var, linewidth=1, label=label)
        expected = level * (returns + var).count()
        ax.plot(
            when[breached],
            returns[breached],
            "o",
            color=line.get_color() if len(models) > 1 else "C3",
            markersize=4,
            label=f"{prefix}{breached.sum()} breaches, {expected:.1f} expected",
        )
    return style_axes(ax, "Value at risk", "origin", f"{horizon}-period return")


def plot_loss_differences(
    evaluation: Evaluation | CovarianceEvaluation,
    loss: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """
    Each model's cumulative forecast loss, less the benchmark's.

    Parameters
    ----------
    evaluation : Evaluation or CovarianceEvaluation
        The result of :func:`evaluate`.
    loss : str, optional
        Any that its ``loss_table`` takes, with that method's defaults. By default it is
        the evaluation's own.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
    """
    kinds: Any = Evaluation, CovarianceEvaluation
    check_instance("evaluation", evaluation, kinds)
    losses, benchmark = evaluation.loss_table(loss), evaluation.benchmark
    ax, loss = axes(ax), loss or evaluation.loss
    for label in losses.columns.drop([benchmark]):
        running = (losses[label] - losses[benchmark]).cumsum()
        ax.plot(dates(losses.index), running, label=escape_label(label))
    ax.axhline(0, color="black", linewidth=0.5)
    title = f"Cumulative {loss.upper()} against {escape_label(benchmark)}"
    return style_axes(ax, title, "origin", "below zero is better")
