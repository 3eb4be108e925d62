"""Regressors that are known one period ahead, as a lagged market variable is."""

import numpy as np
from scipy.stats import rankdata
from statsmodels.tsa.tsatools import lagmat

from arch_fifgarch._typing import Array
from arch_fifgarch.data.regressors import Regressors

_LAGS = 5
# News of the day before rarely has so high a correlation with a return or its size,
# and that of the same day, such as the market's return or the range, usually has.
_CORRELATION, _STANDARD_ERRORS = 0.25, 5.0


def next_rows(values: Array, nobs: int) -> Array:
    """The value after each of the first `nobs`, or NaN: the last that is known then."""
    return np.append(values, np.nan)[1 : nobs + 1]


def _same_period_correlation(values: Array, returns: Array) -> float:
    """The largest rank correlation of a regressor's innovations with returns or sizes.

    The innovations are the residuals of an autoregression. It is zero if it could be
    chance.
    """
    present = np.isfinite(values)
    if present.sum() <= _STANDARD_ERRORS**2 + _LAGS:
        return 0.0
    ranks = rankdata(values[present])
    past, current = lagmat(ranks - ranks.mean(), _LAGS, "both", "sep")
    innovations = (current - past @ np.linalg.lstsq(past, current)[0]).ravel()
    outcomes = rankdata(np.column_stack((returns, np.abs(returns)))[present], axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):  # a column may be constant
        correlations = np.corrcoef(innovations, outcomes[_LAGS:].T)[0, 1:]
    largest = float(np.abs(np.nan_to_num(correlations)).max())
    return largest if largest * np.sqrt(len(innovations)) > _STANDARD_ERRORS else 0.0


def check_lagged(regressors: Regressors, returns: Array, horizon: int) -> None:
    """Refuse to assume that regressors are lagged where the data suggest otherwise."""
    name = regressors.name
    for label, column in zip(regressors.columns, regressors.values.T, strict=True):
        values = column[: len(returns)]
        if horizon > 1 and len(np.unique(values[np.isfinite(values)])) == 2:
            raise ValueError(
                f"these forecasts need future values of the dummy {label}. Pass "
                f'{name}="known" if it is a calendar, or {name}="lagged" to carry its '
                "latest value forward. A dict gives each regressor its own rule."
            )
        if (found := _same_period_correlation(values, returns)) > _CORRELATION:
            raise ValueError(
                f"{label} does not seem to be known a period ahead: its news has a "
                f"correlation of {found:.2f} with the return of the same date, or with "
                f"its size. Lag it with .shift(1), or pass its forecasts as {name}=. "
                f'If it is known a period ahead, pass {name}="lagged".'
            )
