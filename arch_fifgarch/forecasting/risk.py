"""Value at risk and expected shortfall, as positive losses."""

from collections.abc import Iterable
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd
from arch.univariate.base import ARCHModelFixedResult

from arch_fifgarch._arch import MeanModel, check_bool, check_float
from arch_fifgarch._checks import check_choice
from arch_fifgarch._notices import warn
from arch_fifgarch._typing import Array, Future
from arch_fifgarch.contract.innovations import Innovations
from arch_fifgarch.contract.paths import std_err
from arch_fifgarch.data.future import check_known
from arch_fifgarch.estimation.views import fitted_model, sample_of
from arch_fifgarch.exceptions import SimulationWarning
from arch_fifgarch.forecasting.almsv_block import LatentBlock
from arch_fifgarch.forecasting.blocks import Block, Plan, Span
from arch_fifgarch.forecasting.plans import lacks_moment, plan_for
from arch_fifgarch.implied.specified import check_result
from arch_fifgarch.stochastic import ALMSV, ALMSVResult

METHODS = ("distribution", "historical")
_MEASURES = ["value_at_risk", "expected_shortfall", "median_shortfall"]
COLUMNS = _MEASURES + [f"{name}_std_err" for name in _MEASURES]


def check_level(level: float) -> float:
    """The probability of a breach."""
    level = check_float("level", level, lower=0, upper=1, inclusive="neither")
    if level > 0.5:
        raise ValueError(
            f"level is the probability of a breach, so it must be at most 0.5; got "
            f"{level:g}. Did you mean {1 - level:g}?"
        )
    return float(level)


def standard_tail(shocks: Innovations, level: float) -> Array:
    """The quantile of the shocks, and their mean and median below it."""
    distribution, params = shocks.distribution, shocks.params
    quantile, median = (float(distribution.ppf(p, params)) for p in (level, level / 2))
    below = distribution.partial_moment(1, quantile, params)
    return np.array([quantile, below / level, median])


def _sampled_tail(draws: Array, level: float) -> Array:
    """The figures of `COLUMNS`, from draws of the return."""
    shares = np.array([level, level / 2])
    # The share of the draws below a quantile is binomial.
    reach = np.sqrt(shares * (1 - shares) / len(draws))
    points = np.clip([shares, shares - reach, shares + reach], 0, 1)
    (quantile, median), low, high = np.quantile(draws, points)
    worst = draws[draws <= quantile]
    mean = worst.mean() if len(worst) else np.nan
    mean_error = std_err(np.maximum(quantile - draws, 0), 0) / level
    first, last = (high - low) / 2
    return np.array([-quantile, -mean, -median, first, mean_error, last])


def tails(block: Block | LatentBlock, level: float, method: str) -> Array:
    """The figures of `COLUMNS`, a row for each of a block's origins."""
    historical, one_step = method == "historical", block.plan.horizon == 1
    if one_step and not historical and isinstance(block, Block):
        found = block.forecasts()
        tail = standard_tail(block.shocks, level)
        losses = -(found.mean + np.sqrt(found.variance) * tail)
        return np.hstack((losses, 0 * losses))
    rows = np.array([_sampled_tail(d, level) for d in block.returns(historical)])
    if one_step and historical:  # nothing was drawn at random
        rows[:, 3:] *= 0
    return rows


def warn_of_shortfall(
    model: MeanModel, fits: Iterable[Array], horizon: int, method: str
) -> None:
    """Warn if the expected shortfall is infinite at any of these parameters."""
    simulated = horizon > 1 and method == "distribution"
    if simulated and any(lacks_moment(model, params, 1) for params in fits):
        warn(
            "The expected shortfall beyond one period is infinite for this process and "
            "distribution, so its simulated value only reflects the seed. The value at "
            'risk stands. Use method="historical", or median_shortfall.',
            SimulationWarning,
        )


def latest_block(
    result: ARCHModelFixedResult, plan: Plan, x: Future, exog: Future
) -> Block:
    """A result's model at the last observation of its sample."""
    model = fitted_model(check_result("result", result))
    sample = sample_of(model)
    origins = range(sample.stop - 1, sample.stop)
    span = Span(sample.first, origins.start, origins.start)
    plan = plan_for(model, sample, plan, origins, x, exog)
    for name, future in (("x", plan.x), ("exog", plan.exog)):
        check_known(name, future, sample, origins)
    plan = replace(plan, backcast=sample.presample)
    block = Block(model, result.params.to_numpy(), span, plan)
    block.raise_faults()
    return block


def _latent_block(
    result: ALMSVResult, plan: Plan, x: Future, exog: Future
) -> LatentBlock:
    """As `latest_block`."""
    model, rows = cast(ALMSV, result.model), result.window
    span = Span(rows.start, rows.stop - 1, rows.stop - 1)
    plan = plan_for(model, model.sample, plan, range(span.origin, rows.stop), x, exog)
    return LatentBlock(model, np.asarray(result.params, float), span, plan)


def risk_measures(
    result: ARCHModelFixedResult | ALMSVResult,
    level: float = 0.01,
    horizon: int = 1,
    method: str = "distribution",
    *,
    simulations: int = 100_000,
    seed: int = 0,
    x: Future = None,
    exog: Future = None,
    full: bool = False,
) -> pd.Series:
    """
    Value at risk and expected shortfall, from the end of a result's sample.

    Parameters
    ----------
    result : ARCHModelResult or ALMSVResult
        Any arch result, or A-LMSV's.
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
    full : bool, default False
        Add ``median_shortfall``, the median loss beyond the value at risk, which always
        exists; and each measure's Monte Carlo error, as ``<name>_std_err``.

    Returns
    -------
    Series
        ``value_at_risk`` and ``expected_shortfall``, as positive losses in the units of
        the data.
    """
    level, method = check_level(level), check_choice("method", method, METHODS)
    plan = Plan(horizon, "auto", simulations, seed)
    shown = COLUMNS if check_bool("full", full) else COLUMNS[:2]
    if isinstance(result, ALMSVResult):
        row = tails(_latent_block(result, plan, x, exog), level, method)[0]
        return pd.Series(row, COLUMNS)[shown]
    block = latest_block(result, plan, x=x, exog=exog)
    row = tails(block, level, method)[0] / block.sample.scale
    block.raise_faults()
    warn_of_shortfall(block.model, [result.params.to_numpy()], horizon, method)
    return pd.Series(row, COLUMNS)[shown]
