"""One model's rolling forecasts of one series, and the losses that judge them."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from arch_fifgarch import arch_model, rolling_forecast

HORIZONS = (1, 5, 22)
LEVELS = (0.01, 0.05)
RIVALS: dict[str, dict[str, Any]] = {
    "GARCH": {"vol": "GARCH"},
    "GJR": {"vol": "GARCH", "o": 1},
    "EGARCH": {"vol": "EGARCH", "o": 1},
}


def build(y: pd.Series, model: dict[str, Any]) -> Any:
    """A model with t errors; "kind" names a class that is not from ``arch_model``."""
    options = dict(model)
    if kind := options.pop("kind", None):
        return kind(y, dist="t", **options)
    return arch_model(y, dist="t", rescale=False, **options)


def losses(y: pd.Series, model: dict[str, Any], **schedule: Any) -> pd.DataFrame:
    """By origin, QLIKE of the summed variance and the pinball loss of value at risk.

    The proxy is the squared return. An origin without a forecast has NaN.
    """
    with warnings.catch_warnings(action="ignore"):
        rolling = rolling_forecast(
            build(y, model),
            horizon=max(HORIZONS),
            progress=False,
            **schedule,
        )
        risks = {level: rolling.value_at_risk(level) for level in LEVELS}
    came, columns = rolling.realized, {}
    for horizon in HORIZONS:
        forecast = rolling.variance.iloc[:, :horizon].sum(axis=1, skipna=False)
        proxy = (came.iloc[:, :horizon] ** 2).sum(axis=1, skipna=False)
        columns[f"QLIKE {horizon}"] = np.log(forecast) + proxy / forecast
    for level, risk in risks.items():
        miss = came.iloc[:, 0] + risk
        columns[f"VaR {level:.0%}"] = miss * (level - (miss < 0))
    return pd.DataFrame(columns)[came.notna().all(axis=1)]
