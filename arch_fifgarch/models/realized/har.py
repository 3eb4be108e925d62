"""Corsi's HAR model of a realized measure, a benchmark for the variance of returns."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from arch.univariate import HARX, Normal
from arch.utility._validation import check_bool
from scipy.optimize import OptimizeResult

from arch_fifgarch._utils.json_format import JsonDict
from arch_fifgarch._utils.named_parameters import in_order_of
from arch_fifgarch._utils.type_aliases import Array, Data, Params, When
from arch_fifgarch._utils.validation import check_periods
from arch_fifgarch.base import wald
from arch_fifgarch.base.protocols import scenario_notes
from arch_fifgarch.base.summary import Summary
from arch_fifgarch.data.dates import date_text
from arch_fifgarch.data.scenarios import Shocks
from arch_fifgarch.distributions.innovations import Innovations
from arch_fifgarch.distributions.tails import MixtureTails
from arch_fifgarch.models.base.filter import ModelFilter, ResidualPaths
from arch_fifgarch.models.base.model import BaseModel
from arch_fifgarch.models.realized.data import labelled
from arch_fifgarch.models.realized.dated_result import DatedResult
from arch_fifgarch.process.realized_measure import checked_measure

# The days that the three averages span.
_SPANS = (1, 5, 22)
_LAGS = _SPANS[-1]
# Row k has the weights of one average on the last `_LAGS` values, oldest first.
_AVERAGES = (
    np.array([np.arange(_LAGS) >= _LAGS - n for n in _SPANS]) / np.c_[list(_SPANS)]
)
_NAMES = ["const", "daily", "weekly", "monthly", "sigma2", "ratio"]


class HARFilter(ModelFilter):
    """HAR at given parameters. `values` is the measure or its log, (nobs,).

    `presample` stands for the values before the sample, and `least` is the lowest
    forecast of a measure in levels.
    """

    def __init__(
        self,
        params: Array,
        resids: Array,
        values: Array,
        is_log: bool,
        presample: float,
        least: float,
    ) -> None:
        self.mu, self._constant, *slopes, self._sigma2, self._ratio = params
        self.resids, self._is_log, self._least = resids, is_log, least
        self._weights = np.array(slopes) @ _AVERAGES
        padded = np.append(np.full(_LAGS, presample), values)
        # Row t has the values before period t.
        self._past = np.lib.stride_tricks.sliding_window_view(padded, _LAGS)
        fitted = self._constant + self._past @ self._weights
        self._errors = values - fitted[:-1]
        self.variance = self._variance(fitted, self._sigma2)

    def _variance(self, fitted: Array, error_variance: Array | float) -> Array:
        """The returns' variance, from a forecast and the variance of its error."""
        if self._is_log:
            return np.asarray(self._ratio * np.exp(fitted + error_variance / 2))
        return np.asarray(self._ratio * np.maximum(fitted, self._least))

    def _iterated(self, past: Array, errors: Array, constant: float) -> Array:
        """Each coming period's one-step forecast, given its errors; (rows, horizon)."""
        values = np.hstack((past, errors))
        for j in range(errors.shape[1]):
            values[:, _LAGS + j] += constant + values[:, j : j + _LAGS] @ self._weights
        return np.asarray(values[:, _LAGS:] - errors)

    def distribution(self, periods: slice) -> MixtureTails:
        sigma = np.sqrt(self.variance[None, periods])
        return MixtureTails(np.ones_like(sigma), sigma, [Innovations(Normal())])

    @property
    def persistence(self) -> float:
        return float(self._weights.sum())

    def expected(self, origins: range, horizon: int) -> Array:
        past, impulse = (
            self._past[origins.start + 1 : origins.stop + 1],
            np.eye(1, horizon),
        )
        means = self._iterated(past, np.zeros((len(past), horizon)), self._constant)
        responses = impulse + self._iterated(np.zeros((1, _LAGS)), impulse, 0.0)
        return self._variance(means, self._sigma2 * (responses**2).cumsum())

    def simulated(
        self, origin: int, errors: Array, z: Array
    ) -> tuple[ResidualPaths, Array]:
        """Paths for errors and shocks, (paths, horizon), and their measure."""
        past = np.tile(self._past[origin + 1], (len(z), 1))
        fitted = self._iterated(past, errors, self._constant)
        variances, values = self._variance(fitted, self._sigma2), fitted + errors
        measure = np.exp(values) if self._is_log else np.maximum(values, self._least)
        return ResidualPaths(variances, np.sqrt(variances) * z), measure

    def paths(
        self, origins: range, horizon: int, count: int, seed: int, historical: bool
    ) -> Iterator[ResidualPaths]:
        for origin in origins:
            generator = np.random.default_rng((seed, origin))
            z, errors = generator.standard_normal((2, count, horizon))
            errors *= np.sqrt(self._sigma2)
            if historical:
                days = generator.integers(origin + 1, size=(count, horizon))
                z, errors = self.z[days], self._errors[days]
            yield self.simulated(origin, errors, z)[0]


class HARResult(DatedResult):
    """
    Estimates of :class:`HAR`, with the methods of :class:`HiddenResult`.

    Only the four coefficients have standard errors, which are White's.
    """

    has_likelihood = False
    _wald_diagnostic = wald.WaldDiagnostic([])
    _matrix: Array

    @property
    def param_cov(self) -> pd.DataFrame:
        """The covariance of the estimates; NaN where there is none."""
        return pd.DataFrame(self._matrix, self.params.index, self.params.index)

    def _restore(self, state: JsonDict, covariance: Array) -> None:
        self._matrix = covariance

    def _scenario_rows(
        self, shocks: Shocks, dates: pd.Index, arguments: Mapping[str, Any]
    ) -> dict[str, Any]:
        rows = super()._scenario_rows(shocks, dates, arguments)
        if not np.any(rows["realized"]):
            raise ValueError(
                "realized must have a measure for each shock, since HAR's forecast "
                "depends on the measure alone"
            )
        return rows

    def summary(self) -> Summary:
        """The estimates, as a statsmodels ``Summary``."""
        notes = [f"{self.model.name}, by least squares on {self.nobs} days."]
        return Summary(
            [self._estimates("HAR Model Results")], notes + scenario_notes(self)
        )

    def __repr__(self) -> str:
        return str(self.summary())


class HAR(BaseModel[HARResult]):
    r"""
    The heterogeneous autoregression of a realized measure (Corsi, 2009).

    .. math::

        m_t = c + \beta_d m_{t-1} + \beta_w \bar m_{t-1}^{(5)}
              + \beta_m \bar m_{t-1}^{(22)} + u_t

    It is a benchmark for :func:`rolling_forecast`. The variance of the return is
    ``ratio`` times the expected measure, which allows for other units and for the
    night, and its errors are normal. ``sigma2`` is the variance of :math:`u`.

    Parameters
    ----------
    y : array_like or None
        The returns, in any units; None for a model that only simulates.
    realized : Series or array
        The measure, as in :class:`FIFGARCH`. A missing day repeats the last value.
    log : bool, default False
        Model the logarithm of the measure, which usually forecasts better. Otherwise a
        forecast is at least the lowest measure of the estimation sample.

    References
    ----------
    - Corsi, F. (2009). A simple approximate long-memory model of realized volatility.
      Journal of Financial Econometrics, 7, 174-196.

    Examples
    --------
    >>> HAR(None, realized=True).parameter_names()
    ['mu', 'const', 'daily', 'weekly', 'monthly', 'sigma2', 'ratio']
    """

    _transient = ("sample", "log_measure", "_values")
    _cov_types = ("robust",)
    result_class = HARResult
    has_multistart = False
    has_dated_arguments = True

    def __init__(
        self, y: Data | None, realized: Data | bool, log: bool = False
    ) -> None:
        super().__init__(y, "constant")
        self.realized, self.log = checked_measure(realized), check_bool("log", log)
        self.name = "log-HAR" if log else "HAR"
        if y is not None:
            self.realized = labelled(self.realized, "realized", self.sample)

    def arguments(self) -> dict[str, Any]:
        return {"realized": self.realized, "log": self.log}

    def parameter_names(self) -> list[str]:
        """The names of the parameters, in order."""
        return ["mu", *_NAMES]

    def dated_tables(self) -> dict[str, Any]:
        return {"realized": self.realized}

    def with_tables(self, tables: dict[str, Any]) -> Self:
        model = self.on(self.sample.y)
        model.realized = tables["realized"]
        return model

    def check_future(self, origin: int, horizon: int) -> None:
        return  # it has no calendar

    @cached_property
    def log_measure(self) -> Array:
        measure = self.sample.align_series(self.realized, "realized")
        return np.asarray(np.log(np.where(measure > 0, measure, np.nan)))

    @cached_property
    def _values(self) -> Array:
        """Each return's measure or its log; NaN where none is a month old or less."""
        logs = pd.Series(self.log_measure).ffill(limit=_LAGS).to_numpy()
        return np.asarray(logs if self.log else np.exp(logs))

    def _known_values(self, rows: slice) -> Array:
        if np.isnan(values := self._values[rows]).any():
            date = self.sample.y.index[rows][int(np.isnan(values).argmax())]
            raise ValueError(
                f"realized must have a value on {date_text(date)}, or in the "
                "month before"
            )
        return values

    def filtered(self, params: Array, window: slice, stop: int) -> HARFilter:
        rows, fitted = slice(window.start, stop), self._known_values(window)
        resids, values = self._returns(rows) - params[0], self._known_values(rows)
        return HARFilter(params, resids, values, self.log, fitted.mean(), fitted.min())

    def _result(self, params: Array, window: slice, output: Any = None) -> HARResult:
        result = HARResult(self, params, window, output)
        result._matrix = np.full((len(params), len(params)), np.nan)
        return result

    def _fit(self, window: slice, start: Params | None, cov_type: str) -> HARResult:
        values = self._known_values(window)
        if len(values) < 2 * _LAGS:
            raise ValueError(f"HAR needs at least {2 * _LAGS} days; got {len(values)}")
        # arch's numerical derivatives need data of about unit size.
        unit = 1.0 if self.log else values.mean()
        fit = HARX(values / unit, lags=list(_SPANS), rescale=False).fit()
        units = np.array([unit, 1, 1, 1, unit**2])
        params = np.r_[self._returns(window).mean(), units * fit.params.to_numpy(), 1.0]
        params[-1] = np.mean(self.filtered(params, window, window.stop).z[_LAGS:] ** 2)
        output: Any = OptimizeResult()
        output.update(x=params, status=0, message="Least squares")
        result = self._result(params, window, output)
        covariance = fit.param_cov.to_numpy() * np.outer(units, units)
        result._matrix[1:5, 1:5] = covariance[:4, :4]
        return result

    def _checked(self, params: Params) -> Array:
        values = in_order_of(self.parameter_names(), "params", params)
        if not (values[-2:] > 0).all():
            raise ValueError(f"sigma2 and ratio must be positive; got {values[-2:]}")
        return values

    def fix(
        self, params: Params, first_obs: When = None, last_obs: When = None
    ) -> HARResult:
        """A result at given parameters, which has no standard errors."""
        return self._result(self._checked(params), self._window(first_obs, last_obs))

    def simulate(
        self,
        params: Params,
        nobs: int,
        burn: int = 500,
        seed: int | np.random.Generator | None = None,
    ) -> pd.DataFrame:
        """Simulate ``data``, ``volatility``, ``errors`` and ``realized``."""
        values, periods = self._checked(params), check_periods(nobs, burn)
        mean = values[1] / max(1 - values[2:5].sum(), 1e-3)
        start = HARFilter(
            values, np.zeros(1), np.full(1, mean), self.log, mean, mean / 100
        )
        z, errors = np.random.default_rng(seed).standard_normal((2, 1, periods))
        (variances, resids), measure = start.simulated(
            0, errors * np.sqrt(values[-2]), z
        )
        columns = values[0] + resids, np.sqrt(variances), resids, measure
        names = ["data", "volatility", "errors", "realized"]
        return pd.DataFrame(np.vstack(columns).T[burn:], columns=names)

    def resampled(self, params: Array, window: slice, seed: tuple[int, ...]) -> Self:
        y = self.sample.y.copy()
        path = self.simulate(params, len(y[window]), seed=np.random.default_rng(seed))
        y.iloc[window] = path["data"].to_numpy()
        model = self.on(y)
        model.realized = path["realized"].set_axis(y.index[window])
        return model
