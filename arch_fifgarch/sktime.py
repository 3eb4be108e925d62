"""A forecaster for sktime. It needs the extra "[sktime]"."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from arch.utility.exceptions import ValueWarning
from sktime.forecasting.base import BaseForecaster

from arch_fifgarch._utils.deferred_warnings import warn
from arch_fifgarch.base.forecast_checks import latest_forecaster
from arch_fifgarch.base.forecaster import ForecastOptions
from arch_fifgarch.base.protocols import as_univariate
from arch_fifgarch.base.tail_risk import warn_of_few_paths
from arch_fifgarch.data.validation import stored_data
from arch_fifgarch.exceptions import DataWarning
from arch_fifgarch.models.univariate.arch_model import arch_model
from arch_fifgarch.volatility import FIFGARCH

__all__ = ["VolatilityForecaster"]


def _is_consecutive(index: pd.Index) -> bool:
    """Whether row numbers or periods skip none; False for other labels."""
    is_counted = isinstance(index, pd.PeriodIndex) or index.dtype.kind in "iu"
    return is_counted and bool((np.diff(index.astype("int64")) == 1).all())


class VolatilityForecaster(BaseForecaster):  # type: ignore[misc]
    """
    Forecasts of the mean, variance and quantiles of returns, from a volatility model.

    Each forecast is of one period's return, and not of their sum. The next period's
    quantiles are exact, and later ones are of simulated paths. ``update`` with
    ``update_params=False`` filters the new returns at the same estimates.

    Parameters
    ----------
    vol : str or process, optional
        As in :func:`~arch_fifgarch.arch_model`; ``FIFGARCH(prior="daily")`` by default.
    dist, mean, lags : optional
        As in :func:`~arch_fifgarch.arch_model`, but with skewed t errors by default.
    simulations : int, default 10,000
        The paths behind the quantiles beyond one period.
    seed : int, default 0
        Their seed.
    check_input : bool, default True
        Refuse a series that looks like prices or a counter, and warn of suspected data
        errors.

    Attributes
    ----------
    result_ : result
        The fit, with any returns that it has been updated with.

    Examples
    --------
    >>> from arch.data import sp500
    >>> from arch_fifgarch import log_returns
    >>> from arch_fifgarch.sktime import VolatilityForecaster
    >>> returns = log_returns(sp500.load()).reset_index(drop=True)
    >>> VolatilityForecaster().fit(returns).predict_var([1, 5]).shape
    (2, 1)
    """

    result_: Any
    _tags: ClassVar[dict[str, Any]] = {
        "authors": "The arch-fifgarch developers",
        "maintainers": "The arch-fifgarch developers",
        "capability:exogenous": False,
        "capability:insample": False,
        "capability:pred_int": True,
        "capability:pred_int:insample": False,
        "capability:update": True,
        "requires-fh-in-fit": False,
    }

    def __init__(
        self,
        vol: Any = None,
        dist: Any = "skewt",
        mean: str = "constant",
        lags: Any = 0,
        simulations: int = 10_000,
        seed: int = 0,
        check_input: bool = True,
    ) -> None:
        self.vol, self.dist, self.mean, self.lags = vol, dist, mean, lags
        self.simulations, self.seed, self.check_input = simulations, seed, check_input
        super().__init__()

    def _checks(self) -> AbstractContextManager[None]:
        return nullcontext() if self.check_input else stored_data()

    def _fit(self, y: pd.Series, X: Any, fh: Any) -> Self:
        vol = FIFGARCH(prior="daily") if self.vol is None else self.vol
        options: Any = {"mean": self.mean, "lags": self.lags, "dist": self.dist}
        with self._checks():
            self.result_ = arch_model(y.to_numpy(), vol=vol, **options).fit(disp="off")
        self._returns = y.copy()
        return self

    def _update(self, y: pd.Series, X: Any = None, update_params: bool = True) -> Self:
        old = self._returns
        if y.index[-1] < old.index[-1]:
            raise ValueError(
                f"y must not end before the returns so far, at {old.index[-1]}; it "
                f"ends at {y.index[-1]}. Label new returns so that they continue the "
                "old."
            )
        # As in sktime, `y` revises the returns that it overlaps.
        returns = pd.Series(y.combine_first(old), name=old.name)
        if _is_consecutive(old.index) and not _is_consecutive(returns.index):
            warn(
                f"Some periods after {old.index[-1]} have no return. If the market was "
                "open, update with those too.",
                DataWarning,
            )
        if update_params:
            return self._fit(returns, X, None)
        if not np.array_equal(returns.iloc[: len(old)], old):
            self.result_ = self._at_same_estimates(returns)
        elif len(returns) > len(old):
            with self._checks():
                self.result_ = self.result_.update(returns.to_numpy()[len(old) :])
        self._returns = returns
        return self

    def _at_same_estimates(self, returns: pd.Series) -> Any:
        """The result on revised returns."""
        y = pd.Series(returns.to_numpy(), name="y")
        return as_univariate(self.result_).refiltered(y, {}, None).original

    def _at_horizons(self, fh: Any, table: Any, columns: Any) -> pd.DataFrame:
        """The rows of `fh`, from ``table(forecaster)`` with a row for each period."""
        steps = np.asarray(fh.to_relative(self.cutoff), dtype=int)
        options = ForecastOptions(int(steps.max()), "auto", self.simulations, self.seed)
        forecaster = latest_forecaster(as_univariate(self.result_), options, None, None)
        values = table(forecaster)[steps - 1]
        forecaster.diagnostics.raise_if_failed()
        return pd.DataFrame(values, fh.to_absolute_index(self.cutoff), columns)

    def _predict(self, fh: Any, X: Any) -> pd.Series:
        means = self._at_horizons(fh, lambda each: each.forecasts().mean.T, [0])
        return pd.Series(means[0].to_numpy(), means.index, name=self._returns.name)

    def _predict_var(self, fh: Any, X: Any = None, cov: bool = False) -> pd.DataFrame:
        columns = self._get_columns("predict_var")
        return self._at_horizons(fh, lambda each: each.forecasts().variance.T, columns)

    def _predict_quantiles(self, fh: Any, X: Any, alpha: list[float]) -> pd.DataFrame:
        def quantiles(forecaster: Any) -> Any:
            exact = [forecaster.next_distribution().quantile(p)[0] for p in alpha]
            if forecaster.options.horizon == 1:
                return np.array([exact])
            warn_of_few_paths(min(min(alpha), 1 - max(alpha)), self.simulations)
            later = forecaster.paths().returns[:, 1:]
            return np.vstack((exact, np.quantile(later, alpha, axis=0).T))

        columns = self._get_columns("predict_quantiles", alpha=alpha)
        return self._at_horizons(fh, quantiles, columns)

    def _predict_proba(self, **arguments: Any) -> Any:
        warn(
            "predict_proba is sktime's normal distribution with the forecast variance, "
            "which understates fat tails. Use predict_quantiles or predict_interval.",
            ValueWarning,
        )
        return super()._predict_proba(**arguments)

    def _get_fitted_params(self) -> dict[str, Any]:
        return dict(self.result_.params)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Quick settings for sktime's checks, whose short series are not returns."""
        common = {"simulations": 200, "check_input": False}
        return [common, common | {"vol": "garch", "dist": "normal"}]
