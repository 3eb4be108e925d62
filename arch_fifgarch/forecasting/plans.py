"""A user's model and options, made ready to forecast."""

import warnings
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate import ARCHInMean
from arch.univariate.base import ARCHModel

from arch_fifgarch._arch import check_int, with_data
from arch_fifgarch._checks import check_choice
from arch_fifgarch._typing import Array
from arch_fifgarch.contract.innovations import split
from arch_fifgarch.contract.paths import MAX_HORIZON
from arch_fifgarch.data.future import expected_regressors, future_exog
from arch_fifgarch.data.values import as_returns, day_of
from arch_fifgarch.estimation.forecast import METHODS
from arch_fifgarch.estimation.models import adopt
from arch_fifgarch.exceptions import DataWarning
from arch_fifgarch.forecasting.blocks import Plan, Span
from arch_fifgarch.process import Process
from arch_fifgarch.process.existence import has_moment
from arch_fifgarch.stochastic import ALMSV

# The values in one origin's paths, which must all be alive at once.
_MAX_PATHS = 10**8


def returns_of(model: Any) -> pd.Series:
    """A model's data, checked."""
    if not isinstance(model, (ARCHModel, ALMSV)):
        hint = " Pass its .model." if hasattr(model, "model") else ""
        raise TypeError(
            f"model must be an arch model; got {type(model).__name__}.{hint}"
        )
    if model.y is None:
        raise ValueError("model must have data; it was built with y=None")
    return as_returns(model.y)


def prepared(model: Any, y: pd.Series, first: Span) -> tuple[Any, float]:
    """A private model whose scale is settled on the first sample, and that scale."""
    if isinstance(model, ALMSV):
        return model, 1.0
    scale = 1.0
    ours = isinstance(model.volatility, Process)
    if model.rescale or (model.rescale is None and not ours):
        probe = with_data(model, y, model_x(model))
        probe._check_scale(y.to_numpy()[first.first : first.origin + 1])
        scale = probe.scale
    twin = with_data(model, y * scale, model_x(model), rescale=False)
    twin.distribution = deepcopy(model.distribution)
    if ours:
        adopt(twin)
        twin.volatility.align(y.index)
    return twin, scale


def warn_of_hindsight(model: Any, origin: object) -> None:
    """Warn if a prior was learnt from dates after a backtest's first origin."""
    prior = getattr(getattr(model, "volatility", None), "prior", None)
    if prior and prior.last_day and (day := day_of(origin)) and prior.last_day > day:
        warnings.warn(
            f"The prior was learnt from data up to {prior.last_day}, so the forecasts "
            f"from {day} until then have seen their future. For a fair backtest, learn "
            f"it from frame[:{day!r}].",
            DataWarning,
            stacklevel=3,
        )


def lacks_moment(model: Any, params: Array, order: int) -> bool:
    """Whether E sigma^order is infinite beyond one period, under the distribution."""
    if isinstance(model, ALMSV):
        return False
    _, free, shocks = split(model, params)
    return not has_moment(model.volatility, free, shocks, order)


def model_x(model: Any) -> pd.DataFrame | None:
    """The regressors of the mean, under their names."""
    if getattr(model, "x", None) is None:
        return None
    return pd.DataFrame(np.asarray(model.x), columns=model._x_names)


def plan_for(model: Any, plan: Plan, origins: range, x: Any, exog: Any) -> Plan:
    """A plan, checked, with the regressors that it needs."""
    horizon = check_int("horizon", plan.horizon, lower=1, upper=MAX_HORIZON)
    if isinstance(model, ALMSV):
        check_choice("method", plan.method, METHODS[:2])
    if isinstance(model, ARCHInMean) and horizon > 1:
        raise ValueError(f"horizon must be 1 for an in-mean model; got {horizon}")
    return replace(
        plan,
        horizon=horizon,
        method=check_choice("method", plan.method, METHODS),
        simulations=check_int(
            "simulations", plan.simulations, lower=1, upper=_MAX_PATHS // horizon
        ),
        seed=check_int("seed", plan.seed, lower=0),
        x=expected_regressors("x", x, model_x(model), origins, horizon),
        exog=future_exog(getattr(model, "volatility", None), exog, origins, horizon),
    )
