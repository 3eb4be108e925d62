"""Forecasts in the units that markets quote: annualised volatilities, and prices."""

from typing import Any

import numpy as np
import pandas as pd
from arch.utility._validation import check_float

from arch_fifgarch._utils.type_aliases import Array, Future
from arch_fifgarch._utils.validation import check_choice
from arch_fifgarch.base.covariance_frame import Weights, read_weights
from arch_fifgarch.base.forecast_checks import latest_forecaster, warn_of_paths
from arch_fifgarch.base.forecaster import ForecastOptions
from arch_fifgarch.base.matrices import diagonal
from arch_fifgarch.base.protocols import as_result, as_univariate
from arch_fifgarch.data.units import log_return_unit, periods_in_a_year

_COLUMNS = ["volatility", "forward_volatility"]
# A series with fewer returns is taken to have every date of its model.
_FEWEST_DATES = 60


def _variances_of_one_series(
    result: object, options: ForecastOptions, x: Future, exog: Future
) -> Array:
    """The variances of the summed returns and of each period's, (horizon, 2)."""
    fit = as_univariate(result)
    forecaster = latest_forecaster(fit, options, x, exog)
    moments, diagnostics = forecaster.forecasts(), forecaster.diagnostics
    diagnostics.raise_if_failed()
    fits, paths = [fit.params.to_numpy()], moments.residual_variance
    warn_of_paths(fit.model, fits, forecaster.options, paths, diagnostics.noisy)
    return np.vstack((moments.cumulative_variance, moments.variance)).T / fit.scale**2


def volatility_term_structure(
    result: object,
    horizon: int = 252,
    *,
    weights: Weights | None = None,
    periods_per_year: float | None = None,
    method: str = "auto",
    simulations: int = 2000,
    seed: int = 0,
    x: Future = None,
    exog: Future = None,
) -> pd.DataFrame:
    """
    The annualised volatility forecast for each term, from the end of a result's sample.

    Parameters
    ----------
    result : result
        That of any model.
    horizon : int, default 252
        The longest term, in periods.
    weights : Series, dict or array_like, optional
        For a model of several series, a portfolio of them.
    periods_per_year : float, optional
        By default the dates decide: 252 for trading days, 365 for all days, 52 for
        weeks, 12 for months, and otherwise the sample's own number.
    method, simulations, seed, x, exog
        As in :func:`rolling_forecast`.

    Returns
    -------
    DataFrame
        By horizon h, in the units of the data. ``volatility`` is that of the return
        summed over h periods, times ``sqrt(periods_per_year / h)``, as an option's is
        quoted. ``forward_volatility`` is that of period h alone, times
        ``sqrt(periods_per_year)``. For several series without `weights`, each has a
        column per series.
    """
    fit: Any = as_result(result)
    columns = pd.Index(_COLUMNS)
    if fit.model.is_multivariate:
        w = None if weights is None else read_weights(weights, fit.columns)
        forecast = fit.forecast(horizon, method, simulations, seed, x=x, exog=exog)
        tables = forecast.cumulative_covariance, forecast.covariance
        matrices = np.reshape(tables, (2, -1, *[len(fit.columns)] * 2))
        # Each series has the periods of its own calendar, and a pair those of both.
        y = fit.model.y
        dates = (y.notna() | (y.count() < _FEWEST_DATES).to_numpy()).to_numpy().T
        counts = [periods_in_a_year(y.index[own], periods_per_year) for own in dates]
        matrices = matrices * np.minimum.outer(counts, counts)
        if w is None:
            variances = np.hstack(list(diagonal(matrices)))
            columns = pd.MultiIndex.from_product(
                [_COLUMNS, fit.columns.to_flat_index()]
            )
        else:
            variances = (np.where(np.outer(w, w) != 0, matrices, 0.0) @ w @ w).T
    elif weights is None:
        options = ForecastOptions(horizon, method, simulations, seed)
        per_year = periods_in_a_year(fit.model.sample.y.index, periods_per_year)
        variances = per_year * _variances_of_one_series(result, options, x, exog)
    else:
        raise ValueError("weights must be None: the model is of one series")
    horizons = pd.RangeIndex(1, len(variances) + 1, name="horizon")
    variances[:, : len(columns) // 2] /= horizons.to_numpy()[:, None]
    return pd.DataFrame(np.sqrt(variances), horizons, columns)


def price_paths(
    result: object,
    price: float | Weights,
    horizon: int = 22,
    simulations: int = 1000,
    *,
    units: str | None = None,
    method: str = "auto",
    seed: int = 0,
    x: Future = None,
    exog: Future = None,
) -> pd.DataFrame:
    """
    Simulated prices, from the end of a result's sample of log returns.

    Parameters
    ----------
    result : result
        That of any model.
    price : float, or Series or dict by name
        The last price. For a model of several series, those that it names are shown,
        and a number is the start of each.
    horizon : int, default 22
        The periods ahead.
    simulations : int, default 1000
        The number of paths.
    units : {"percent", "decimal"}, optional
        As in :func:`risk_measures`.
    method : {"auto", "simulation", "bootstrap"}, default "auto"
        Shocks from the fitted distribution, or from the standardized residuals. "auto"
        takes the distribution if the expected variance is finite under it.
    seed, x, exog
        As in :func:`rolling_forecast`.

    Returns
    -------
    DataFrame
        A row for each horizon from 0, and a column for each path. For several series,
        the columns are by series and path. The drift is the model's estimated mean.
    """
    fit: Any = as_result(result)
    method = check_choice("method", method, ("auto", "simulation", "bootstrap"))
    if fit.model.is_multivariate:
        unit = log_return_unit(fit.model.y, units)
        prices: Any = np.full(len(fit.columns), price) if np.isscalar(price) else price
        start = read_weights(prices, fit.columns, "price")
        if (start < 0).any() or not start.any():
            raise ValueError("price must be positive")
        if method == "auto":
            has_variance = fit.model.has_moment(fit.params.to_numpy(), 2)
            method = "simulation" if has_variance else "bootstrap"
        drawn = fit.paths(horizon, method, simulations, seed, x=x, exog=exog)
        returns = np.hstack(list(drawn.T[start > 0]))
        levels = fit.columns.to_flat_index()[start > 0], range(len(drawn))
        columns: pd.Index = pd.MultiIndex.from_product(levels, names=["series", "path"])
        start = start[start > 0].repeat(len(drawn))
    else:
        unit = log_return_unit(fit.model.sample.y, units) * fit.scale
        start = np.array(check_float("price", price, lower=0, inclusive="neither"))
        options = ForecastOptions(horizon, method, simulations, seed)
        forecaster = latest_forecaster(fit, options, x, exog)
        returns = forecaster.paths().returns.T
        forecaster.diagnostics.raise_if_failed()
        columns = pd.RangeIndex(returns.shape[1], name="path")
    logs = np.pad(returns.cumsum(axis=0), ((1, 0), (0, 0))) / unit
    horizons = pd.RangeIndex(len(logs), name="horizon")
    return pd.DataFrame(start * np.exp(logs), horizons, columns)
