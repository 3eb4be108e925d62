"""Value at risk and expected shortfall, as positive losses."""

import numpy as np
import pandas as pd
from arch.utility._validation import check_bool

from arch_fifgarch._utils.type_aliases import Future
from arch_fifgarch.base.forecast_checks import (
    latest_forecaster,
    risk_options_for,
    warn_of_shortfall,
)
from arch_fifgarch.base.forecaster import ForecastOptions
from arch_fifgarch.base.position import Position
from arch_fifgarch.base.protocols import as_univariate
from arch_fifgarch.base.tail_risk import MEASURES, Levels, RiskOptions


def risk_measures(
    result: object,
    level: Levels = 0.01,
    horizon: int = 1,
    method: str = "auto",
    *,
    simulations: int = 100_000,
    seed: int = 0,
    x: Future = None,
    exog: Future = None,
    full: bool = False,
    tail: str = "lower",
    position: float | None = None,
    units: str | None = None,
) -> pd.Series | pd.DataFrame:
    """
    Value at risk and expected shortfall, from the end of a result's sample.

    Parameters
    ----------
    result : result
        That of any model of one series.
    level : float or sequence of float, default 0.01
        The probability of a breach. Several share one set of paths.
    horizon : int, default 1
        The periods over which returns are summed.
    method : {"auto", "distribution", "historical"}, default "auto"
        Shocks from the fitted distribution, or from the standardized residuals
        (filtered historical simulation). One period needs no simulation. "auto" takes
        the distribution, unless the variance over `horizon` is infinite under it, as
        EGARCH's is with t errors. A shortfall that is infinite is ``inf``.
    simulations, seed : int
        The paths beyond one period.
    x, exog : optional
        Future regressors of the mean and the variance, as in :func:`rolling_forecast`.
    full : bool, default False
        Add ``median_shortfall``, the median loss beyond the value at risk, which always
        exists; and each measure's Monte Carlo error, as ``<name>_std_err``.
    tail : {"lower", "upper"}, default "lower"
        Where the losses are: "upper" is for a short position.
    position : float, optional
        The value held, negative if short. The measures are then of its profit,
        ``position * (exp(r) - 1)`` for the log return r over the horizon. So 100 gives
        simple returns in percent. A price is taken to rise at most a hundredfold,
        since under t errors a short position's shortfall would otherwise be infinite.
    units : {"percent", "decimal"}, optional
        The units of the log returns, for `position`. It may be left out if they are
        clearly in percent, with an annual volatility from 3 to 300.

    Returns
    -------
    Series or DataFrame
        ``value_at_risk`` and ``expected_shortfall``, as positive losses in the units of
        the data or of `position`; for a sequence of levels, in a row each.

    References
    ----------
    - Barone-Adesi, G., Giannopoulos, K. and Vosper, L. (1999). VaR without correlations
      for portfolios of derivative securities. Journal of Futures Markets, 19, 583-602.
    """
    fit, full = as_univariate(result), check_bool("full", full)
    holding = Position.of(position, units, fit.model.sample.y)
    risk = RiskOptions.of(level, method, tail, holding).rescaled(fit.scale)
    options = ForecastOptions(horizon, "auto", simulations, seed)
    forecaster = latest_forecaster(fit, options, x, exog)
    row = risk.by_origin(forecaster) / fit.scale
    forecaster.diagnostics.raise_if_failed()
    risk = risk_options_for(risk, fit.model, [fit.params.to_numpy()], horizon)
    warn_of_shortfall(fit.model, risk, horizon, row)
    risk.warn_if_beyond(len(forecaster.resids), options)
    return risk.table(row, full)


def in_sample_risk(
    result: object,
    level: Levels = 0.01,
    method: str = "distribution",
    *,
    tail: str = "lower",
) -> pd.DataFrame:
    """
    The value at risk and expected shortfall of each return in a result's sample.

    The row dated t is about the return of t, as ``conditional_volatility`` is. Its
    parameters, and the residuals of ``method="historical"``, are from the whole sample,
    so a fair backtest needs :func:`rolling_forecast`.

    Parameters
    ----------
    result, level, method, tail
        As in :func:`risk_measures`.

    Returns
    -------
    DataFrame
        ``value_at_risk`` and ``expected_shortfall`` on the dates of the data, with NaN
        outside the sample; for a sequence of levels, each has a column per level.
    """
    risk, fit = RiskOptions.of(level, method, tail), as_univariate(result)
    sigma = np.asarray(fit.conditional_volatility) / fit.scale
    if risk.is_historical:
        z = np.asarray(fit.resid) / fit.scale / sigma
        risk.warn_if_beyond(len(pool := z[~np.isnan(z)]))
        tables = risk.scaled(risk.of_draws(pool), fit.conditional_mean(), sigma)
    else:
        tables = fit.in_sample_risk(risk)
    return risk.frame(tables, fit.model.sample.y.index[: len(sigma)], MEASURES[:2])
