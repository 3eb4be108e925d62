"""Value at risk and expected shortfall, as positive losses."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from arch_fifgarch._arch import check_float
from arch_fifgarch._checks import check_choice
from arch_fifgarch._typing import Array
from arch_fifgarch.analysis.fitted import check_result
from arch_fifgarch.forecasting.blocks import Block, Plan, Span
from arch_fifgarch.forecasting.latent import LatentBlock
from arch_fifgarch.forecasting.models import plan_for
from arch_fifgarch.volatility.innovations import Innovations

METHODS = ("distribution", "historical")


def check_level(level: Any) -> float:
    """The probability of a breach."""
    level = check_float("level", level, lower=0, upper=1, inclusive="neither")
    if level > 0.5:
        raise ValueError(
            f"level is the probability of a breach, so it must be at most 0.5; got "
            f"{level:g}. Did you mean {1 - level:g}?"
        )
    return float(level)


def standard_tail(shocks: Innovations, level: float) -> Array:
    """The quantile of the shocks, and their mean below it."""
    quantile = float(shocks.distribution.ppf(level, shocks.params))
    below = shocks.distribution.partial_moment(1, quantile, shocks.params)
    return np.array([quantile, below / level])


def tails(block: Block | LatentBlock, level: float, method: str) -> Array:
    """Value at risk and expected shortfall, a row for each of a block's origins."""
    if (
        method == "distribution"
        and block.plan.horizon == 1
        and isinstance(block, Block)
    ):
        found = block.forecasts()
        return -(
            found.mean + np.sqrt(found.variance) * standard_tail(block.shocks, level)
        )
    rows = []
    for draws in block.returns(historical=method == "historical"):
        quantile = np.quantile(draws, level)
        worst = draws[draws <= quantile]
        rows.append((-quantile, -worst.mean() if len(worst) else np.nan))
    return np.array(rows)


def latest_block(result: Any, plan: Plan, **regressors: Any) -> Block:
    """A result's model at the last observation of its sample."""
    model = check_result("result", result).model
    used = np.flatnonzero(np.isfinite(np.asarray(result.resid)))
    origin = int(used[-1])
    span = Span(int(used[0]) - model._hold_back, origin, origin)
    plan = plan_for(model, plan, range(origin, origin + 1), **regressors)
    if any(a is not None and np.isnan(a[origin]).any() for a in (plan.x, plan.exog)):
        raise ValueError(
            f"the regressors must be known for {plan.horizon} more periods"
        )
    return Block(
        model, result.params.to_numpy(), span, replace(plan, backcast=model._backcast)
    )


def risk_measures(
    result: Any,
    level: float = 0.01,
    horizon: int = 1,
    method: str = "distribution",
    *,
    simulations: int = 100_000,
    seed: int = 0,
    x: Any = None,
    exog: Any = None,
) -> pd.Series:
    """
    Value at risk and expected shortfall, from the end of a result's sample.

    Parameters
    ----------
    result : ARCHModelResult
        Any arch result.
    level : float, default 0.01
        The probability of a breach.
    horizon : int, default 1
        The periods over which returns are summed.
    method : {"distribution", "historical"}, default "distribution"
        Shocks from the fitted distribution, or from the standardized residuals
        (filtered historical simulation). One period needs no simulation.
    simulations, seed : int
        The paths beyond one period.
    x, exog : optional
        Future regressors of the mean and the variance, as in :func:`rolling_forecast`.

    Returns
    -------
    Series
        ``value_at_risk`` and ``expected_shortfall``, as positive losses in the units of
        the data.
    """
    level, method = check_level(level), check_choice("method", method, METHODS)
    plan = Plan(horizon, "auto", simulations, seed)
    values = tails(latest_block(result, plan, x=x, exog=exog), level, method)[0]
    names = ["value_at_risk", "expected_shortfall"]
    return pd.Series(values / result.model.scale, index=names)
