"""Variance and covariance estimators for skfolio. It needs the extra "[skfolio]"."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from skfolio.moments import BaseCovariance, BaseVariance
from sklearn.utils.validation import validate_data

from arch_fifgarch._utils.deferred_warnings import warn
from arch_fifgarch.data.screening import Screened
from arch_fifgarch.exceptions import SuspectReturnWarning
from arch_fifgarch.models.multivariate.dcc import DCC
from arch_fifgarch.volatility import FIFGARCH
from arch_fifgarch.workflows.forecast_many import forecast_many
from arch_fifgarch.workflows.latest_result import MIN_NOBS

__all__ = ["ConditionalVariance", "DCCCovariance"]


def _returns(estimator: Any, X: Any) -> pd.DataFrame:
    """Check `X` as scikit-learn does, and keep any dates and names for messages."""
    values = validate_data(estimator, X, dtype=float, ensure_all_finite="allow-nan")
    return X if isinstance(X, pd.DataFrame) else pd.DataFrame(values)


def _without_errors(column: pd.Series) -> pd.Series:
    """A column with NaN for the suspected data errors that `forecast_many` omits."""
    screened = Screened.of(column.dropna(), column.name)
    errors = screened.old + screened.recent_errors
    if errors:
        message = f"{screened.describe_latest(errors)} They are left out."
        warn(screened.named(message), SuspectReturnWarning)
    is_kept = column.notna().to_numpy(copy=True)
    is_kept[is_kept] = screened.without(errors)
    return column.where(is_kept)


class ConditionalVariance(BaseVariance):  # type: ignore[misc]
    """
    Each asset's variance, as a volatility model forecasts it from the last return.

    The assets are screened and fitted by :func:`~arch_fifgarch.forecast_many`. One that
    fails, or has under 100 returns, has NaN, with a warning.

    Parameters
    ----------
    vol : str, process or model, optional
        As in :func:`~arch_fifgarch.forecast_many`; ``FIFGARCH(prior="daily")`` by
        default.
    dist : str, default "t"
        The distribution of the errors.
    horizon : int, default 1
        The holding period. The estimate is per period: the variance of the return
        summed over `horizon`, divided by it.

    Attributes
    ----------
    variance_, location_ : ndarray
        The forecast variance and mean of each asset, per period.
    status_ : DataFrame
        Each asset's ``status`` and ``message``.
    """

    def __init__(self, vol: Any = None, dist: Any = "t", horizon: int = 1) -> None:
        super().__init__()
        self.vol, self.dist, self.horizon = vol, dist, horizon

    def fit(self, X: Any, y: None = None) -> Self:
        """Fit the returns `X`, (periods, assets), which may have NaN; `y` is unused."""
        returns = _returns(self, X)
        options = {"dist": self.dist, "simulations": 1000, "progress": False}
        table = forecast_many(returns, self.vol, self.horizon, full=True, **options)
        last = table[table["horizon"] == self.horizon].set_index("series")
        self.variance_ = last["cumulative_variance"].to_numpy() / self.horizon
        self.location_ = table["mean"].to_numpy().reshape(len(last), -1).mean(axis=1)
        is_short = (returns.count() < MIN_NOBS).to_numpy()
        self.variance_[is_short] = self.location_[is_short] = np.nan
        self.status_ = last[["status", "message"]]
        return self


class DCCCovariance(BaseCovariance):  # type: ignore[misc]
    """
    The assets' covariance matrix, as a :class:`~arch_fifgarch.DCC` forecasts it.

    Suspected data errors are left out, as in :class:`ConditionalVariance`. An asset
    with under 100 returns has NaN, which skfolio's optimisers take as not investable.

    Parameters
    ----------
    vol : str, process, model or dict of them, optional
        The marginals, as in :class:`~arch_fifgarch.DCC`; ``FIFGARCH(prior="daily")`` by
        default.
    dist : {"t", "normal"}, default "t"
        The distribution of the errors.
    asymmetric : bool, default False
        Let joint falls raise the correlations more than joint rises.
    horizon : int, default 1
        The holding period. The estimate is per period: the covariance of the returns
        summed over `horizon`, divided by it.

    Attributes
    ----------
    covariance_, location_ : ndarray
        The forecast covariance matrix and means, per period.
    result_ : CorrelationResult
        The fit.
    """

    def __init__(
        self,
        vol: Any = None,
        dist: Any = "t",
        asymmetric: bool = False,
        horizon: int = 1,
    ) -> None:
        super().__init__()
        self.vol, self.dist = vol, dist
        self.asymmetric, self.horizon = asymmetric, horizon

    def fit(self, X: Any, y: None = None) -> Self:
        """Fit the returns `X`, (periods, assets), which may have NaN; `y` is unused."""
        vol = FIFGARCH(prior="daily") if self.vol is None else self.vol
        returns = _returns(self, X).apply(_without_errors)
        kept = (returns.count() >= MIN_NOBS).to_numpy()
        if kept.sum() < 2:
            raise ValueError(f"two or more assets must have {MIN_NOBS} returns")
        if isinstance(vol, Mapping):
            vol = {k: v for k, v in vol.items() if k not in returns.columns[~kept]}
        self.result_ = DCC(returns.loc[:, kept], vol, self.dist, self.asymmetric).fit()
        forecast = self.result_.forecast(self.horizon)
        self.location_ = np.full(len(kept), np.nan)
        self.location_[kept] = forecast.mean.mean()
        covariance = np.full((len(kept), len(kept)), np.nan)
        covariance[np.ix_(kept, kept)] = forecast.matrix() / self.horizon
        self._set_covariance(covariance)
        return self
