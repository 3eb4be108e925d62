"""GARCH for returns that price limits censor: the model and its result.

``likelihood.py`` has the likelihood. It *imputes* each limit day's residual, as the
signed root of its expected square given the limit. Forecasts come from an ordinary
GARCH on the returns with those imputed values. In this file `sides` marks the limit
days, `window` is the slice of the rows in the estimation sample, and a result's `reach`
is the position after its last return, including any updates.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from arch.univariate import Distribution
from arch.univariate.volatility import VolatilityProcess
from arch.utility._validation import check_float

from arch_fifgarch._utils.arch_internals import MeanModel
from arch_fifgarch._utils.deferred_warnings import collected, warn
from arch_fifgarch._utils.type_aliases import Array, Data, Params, When
from arch_fifgarch.base.forecaster import Forecaster, ForecastOptions, RefitWindow
from arch_fifgarch.base.parameterized_process import ParameterizedProcess
from arch_fifgarch.base.protocols import as_univariate
from arch_fifgarch.data.conversion import one_column
from arch_fifgarch.distributions.innovations import Innovations
from arch_fifgarch.exceptions import DataWarning
from arch_fifgarch.models.base.filter import draw_shocks
from arch_fifgarch.models.base.likelihood_model import (
    SimulationOptions,
    SingleProcessModel,
    process_of,
    start_recursion,
)
from arch_fifgarch.models.base.likelihood_result import HiddenResult
from arch_fifgarch.models.censored.likelihood import (
    CensoredFilter,
    CensoredLikelihood,
    impute_residuals,
)
from arch_fifgarch.models.univariate.arch_model import arch_model
from arch_fifgarch.models.univariate.fixed_result import FixedResult
from arch_fifgarch.models.univariate.forecaster import ArchForecaster
from arch_fifgarch.process import Process
from arch_fifgarch.process.hentschel_family import HentschelProcess
from arch_fifgarch.process.likelihood.log_posterior import objective
from arch_fifgarch.process.simulation import advance, check_variance_range

Limit = float | Data | None
Limits = float | tuple[Limit, Limit]

# A return beyond this multiple of its limit suggests that the limit is wrong.
_FAR_BEYOND = 1.25
# Above this share of limit days, intervals under non-normal errors are unreliable.
_MAX_LIMIT_SHARE = 0.02
# The relative tolerance at a limit, which allows for returns stored as 32-bit floats.
_ROUNDING = 1e-6
# This many returns beyond this multiple of the sample's extreme suggest a limit there.
_PILE_COUNT, _PILE_RATIO = 5, 0.995


def _limit_pair(limits: Limits) -> tuple[Limit, ...]:
    """The argument `limits` as a copy of (lower, upper)."""
    if not isinstance(limits, (tuple, list)):
        if np.ndim(limits):
            raise TypeError("limits by date must be a pair, such as (-series, series)")
        size = check_float("limits", limits, lower=0, inclusive="neither")
        return -size, size
    if len(limits) != 2:
        raise ValueError(
            f"limits must be a number or (lower, upper); got {len(limits)} values"
        )
    return tuple(map(copy, limits))


def _is_array(limit: Limit) -> bool:
    """Whether a limit has a value for each return, but no labels."""
    return isinstance(limit, (np.ndarray, list)) and np.ndim(limit) > 0


def _by_date(limit: Any, dates: pd.Index) -> pd.Series:
    """A limit as a series; a number or an array is that of `dates`."""
    if _is_array(limit) and len(limit) != len(dates):
        raise ValueError(
            f"limits must have a value for each of the {len(dates)} new returns; got "
            f"{len(limit)}"
        )
    if _is_array(limit) or not np.ndim(limit):
        return pd.Series(limit, dates, float)
    return one_column(limit, "limits")


class CensoredResult(HiddenResult):
    """
    Estimates of :class:`CensoredGARCH`; :class:`HiddenResult` has the attributes.

    Volatilities, forecasts and risk are those of the return without limits. A limit
    day's ``resid`` is the signed root of its expected square, given the limit.
    """

    @property
    def limit_days(self) -> pd.Series:
        """1 on the days at the upper limit, -1 at the lower, and otherwise 0."""
        sides = cast(CensoredGARCH, self.model).sides[self.window.start : self.reach]
        return self._series(sides, "limit_days")

    @property
    def uncensored(self) -> FixedResult:
        """An ordinary result at these parameters, with the limit days imputed.

        It has the same volatilities, but its likelihood is not this model's.
        """
        return self._uncensored_result(self.reach, self._params)

    def _uncensored_result(self, stop: int, params: Array) -> FixedResult:
        model = cast(CensoredGARCH, self.model).ordinary(params, self.window, stop)
        result: FixedResult = model.fix(params, self.window.start, self.reach)
        return result

    def forecast(  # type: ignore[override]
        self,
        horizon: int = 1,
        start: When = None,
        *,
        params: Params | None = None,
        **options: Any,
    ) -> Any:
        """Forecast the uncensored return, as :meth:`FixedResult.forecast` does."""
        values = self._params if params is None else self.model._checked(params)
        result = self._uncensored_result(len(self.model.sample.y), values)
        return result.forecast(horizon=horizon, start=start, **options)

    def update(
        self,
        new: Data,
        x: Data | None = None,
        *,
        exog: Data | None = None,
        refit: bool = False,
        limits: Limits | None = None,
    ) -> Self:
        """Append later returns, as :meth:`FixedResult.update` does.

        `limits` are those of the new returns, as :class:`CensoredGARCH` takes them.
        They are needed unless the model's own are numbers, or already have these dates.
        """
        return self._updated(new, x, exog, refit, limits=limits)

    def with_dated_arguments(
        self, dates: pd.Index, limits: Limits | None = None
    ) -> Self:
        result = copy(self)
        if limits is not None:
            result.model = self.model.with_limits(_limit_pair(limits), dates)
        return result

    def with_arguments_of(self, model: object, dates: pd.Index) -> Self:
        result = copy(self)
        if isinstance(model, CensoredGARCH):
            result.model = self.model.with_limits(model.limits, dates)
        return result

    def forecaster(
        self, options: ForecastOptions, params: Array | None = None
    ) -> Forecaster:
        params = self._params if params is None else params
        model = self.model.ordinary(params, self.window, self.reach)
        window = RefitWindow(self.window.start, self.reach - 1, self.reach - 1)
        return ArchForecaster(model, params, window, options)

    def process_at(self, params: Array) -> ParameterizedProcess:
        return self.model.process_at(params)  # type: ignore[no-any-return]

    def simulated_residuals(self, paths: int, burn: int, seed: int) -> Iterator[Array]:
        return as_univariate(self.uncensored).simulated_residuals(paths, burn, seed)

    def likelihood_data(self) -> Array:
        sides = self.model.sides[self.rows]
        return np.where(sides, np.copysign(np.inf, sides), super().likelihood_data())

    def _unreliable_reason(self) -> str:
        share = self.limit_days.iloc[self.window].abs().mean()
        if (
            share > _MAX_LIMIT_SHARE
            and not Innovations(self.model.distribution).is_normal
        ):
            return (
                f"heavy tails and over {_MAX_LIMIT_SHARE:.0%} of days at a limit "
                "bias the fit"
            )
        return super()._unreliable_reason()

    def _notes(self) -> list[str]:
        sides = cast(CensoredGARCH, self.model).sides[self.window]
        low, high = np.sum(sides < 0), np.sum(sides > 0)
        return [
            f"Days at the lower limit: {low}; at the upper: {high}.",
            *super()._notes(),
        ]


class CensoredGARCH(SingleProcessModel[CensoredResult]):
    r"""
    GARCH for returns that a daily price limit cuts off (Morgan and Trevor, 1999).

    .. math::

        y_t = \min(\max(\mu + \sigma_t z_t, l_t), u_t)

    Here l and u are the lower and upper limits, and sigma follows the process `vol`. A
    limit day has the probability of its tail in the likelihood, and its expected square
    in the recursion. What a limit cuts off is not carried to the next day.

    Parameters
    ----------
    y : array_like or None
        The returns, in any units; None for a model that only simulates.
    limits : float or pair
        ``(lower, upper)`` in the units of `y`, or one number for both sides. Each may
        be None, or a series by date. A return at or beyond a limit makes a limit day,
        so where prices are rounded, give limits a little inside the true ones.
    vol : str or VolatilityProcess, default "garch"
        A process of squared residuals: GARCH, GJR, FIGARCH or HYGARCH, arch's or this
        package's with ``shift=0, power=2, news_power=2``.
    dist, mean
        As in :class:`MarkovSwitching`.

    References
    ----------
    - Morgan, I. G. and Trevor, R. G. (1999). Limit moves as censored observations of
      equilibrium futures price in GARCH processes. Journal of Business and Economic
      Statistics, 17, 397-408.

    Examples
    --------
    >>> CensoredGARCH(None, limits=10).parameter_names()
    ['mu', 'omega', 'alpha[1]', 'beta[1]']
    """

    _transient = ("sample", "sides")
    result_class = CensoredResult

    def __init__(
        self,
        y: Data | None,
        limits: Limits,
        vol: str | VolatilityProcess = "garch",
        dist: str | Distribution = "normal",
        mean: str = "constant",
    ) -> None:
        super().__init__(y, mean, dist)
        self.process = process = process_of(vol, type(self).__name__)
        if not (isinstance(process, HentschelProcess) and process.is_linear_in_squares):
            raise ValueError(
                "vol must be linear in squared residuals, as GARCH, GJR and FIGARCH "
                f"are: hold shift=0, power=2 and news_power=2; got {process}"
            )
        self.limits, self.name = _limit_pair(limits), f"Censored {process}"
        if y is not None:
            # Arrays get the returns' labels, so that they follow when rows are dropped.
            pairs = zip(self.limits, self._checked_limits(), strict=True)
            self.limits = tuple(
                pd.Series(values, self.sample.y.index) if _is_array(limit) else limit
                for limit, values in pairs
            )
            self._warn_of_limits()

    @property
    def has_dated_arguments(self) -> bool:  # type: ignore[override]
        return any(np.ndim(cast(Any, limit)) for limit in self.limits)

    def with_limits(self, limits: Sequence[Limit], dates: pd.Index) -> Self:
        """A copy that has `limits` on `dates`, and its own limits on other dates."""

        def merged(old: Any, new: Any) -> Any:
            if (old is None) != (new is None):
                raise ValueError(
                    "limits must be None on the sides where the model's are"
                )
            if not (np.ndim(old) or np.ndim(new)) and old == new:
                return old
            later = _by_date(new, dates)
            return later.combine_first(_by_date(old, self.sample.y.index))

        model = self.on(self.sample.y)
        model.limits = tuple(map(merged, self.limits, limits))
        return model

    def _warn_of_limits(self) -> None:
        """Warn if returns pile up inside the limits, or lie far beyond them."""
        y = self.sample.y.to_numpy()
        for extreme in (y.min(), y.max()):
            pile = y * extreme > _PILE_RATIO * extreme**2
            if (count := pile.sum()) >= _PILE_COUNT and not self.sides[pile].any():
                warn(
                    f"{count} returns pile up at {extreme:g}, inside the limits. Check "
                    "their units, and that they are a little inside the true ones.",
                    DataWarning,
                )
        sizes = y / np.where(self.sides < 0, *self._checked_limits())
        if beyond := int((sizes > _FAR_BEYOND).sum()):
            warn(
                f"{beyond} returns are far beyond their limit, up to {sizes.max():.3g} "
                "times it. Check that the limits are in the units of y, and were in "
                "force on those days.",
                DataWarning,
            )

    def _checked_limit(self, limit: Limit, name: str, side: float) -> Array | float:
        """One validated limit: a number, an array by date, or infinite for None."""
        if limit is None:
            return side * np.inf
        if np.ndim(limit) == 0:
            value: Any = check_float(name, limit)
        elif np.isnan(value := self.sample.align_series(limit, name)).any():
            day = self.sample.y.index[np.isnan(value).argmax()]
            raise ValueError(
                f"{name} must have a value for each return; it lacks {day}. Give "
                "later limits to update, or to forecast_many in the model that is vol."
            )
        if np.any(side * value <= 0):
            sign = "positive" if side > 0 else "negative"
            raise ValueError(
                f"{name} must be a {sign} return; got {side * np.min(side * value):g}"
            )
        return value  # type: ignore[no-any-return]

    def _checked_limits(self) -> list[Array | float]:
        names = "the lower limit", "the upper limit"
        return list(map(self._checked_limit, self.limits, names, (-1.0, 1.0)))

    @cached_property
    def sides(self) -> Array:
        """1 on each day at the upper limit, -1 at the lower, and otherwise 0."""
        y, (lower, upper) = (
            self.sample.y.to_numpy() * (1 + _ROUNDING),
            self._checked_limits(),
        )
        return np.asarray(1.0 * (y >= upper) - (y <= lower))

    @property
    def processes(self) -> list[Process]:
        """The volatility process in a list, as :class:`MarkovSwitching` has them."""
        return [self.process]

    @property
    def is_censored(self) -> bool:  # type: ignore[override]
        return bool(self.sides.any())

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"limits": self.limits, "vol": self.process}

    def build_objective(self, window: slice) -> CensoredLikelihood:
        if (share := np.mean(self.sides[window] != 0)) > 0.5:
            raise ValueError(
                f"at most half of the days may be at a limit; got {share:.0%}. Check "
                "that the limits are in the units of y."
            )
        parts = self.process, self.distribution, self._presample(window), None
        return CensoredLikelihood(
            objective(self._mean_equation(window), *parts), self.sides[window]
        )

    @np.errstate(all="ignore")
    def filtered(self, params: Array, window: slice, stop: int) -> "CensoredFilter":
        (mu, rest), rows = self._split(params), slice(window.start, stop)
        (free, shocks), presample = self._parts(rest), self._presample(window)

        def variances(resids: Array) -> Array:
            # The variance of each of these residuals, and then that of the next period.
            (forecaster := self.process.walk(free, resids, presample, 0, 1)).one_step()
            check_variance_range(forecaster.state, 1.0, "filter")
            return forecaster.sigma**2

        imputed = impute_residuals(
            self._returns(rows) - mu, self.sides[rows], shocks, variances
        )
        if not np.isfinite(imputed.loglikelihood):
            raise ValueError("these parameters give some return a probability of zero")
        persistence = self.process.persistence_at(self.process.expand(free), shocks)
        return CensoredFilter(mu, imputed, shocks, persistence)

    def process_at(self, params: Array) -> ParameterizedProcess:
        """The volatility process and the shocks at `params`."""
        return ParameterizedProcess(self.process, *self._parts(self._split(params)[1]))

    def forecaster(
        self, params: Array, window: RefitWindow, options: ForecastOptions
    ) -> Forecaster:
        rows = slice(window.first, window.origin + 1)
        model = self.ordinary(params, rows, window.last + 1)
        return ArchForecaster(model, params, window, options)

    def resampled(self, params: Array, window: slice, seed: tuple[int, ...]) -> Self:
        unlimited = copy(self)
        unlimited.limits = None, None
        y = super(CensoredGARCH, unlimited).resampled(params, window, seed).sample.y
        return self.on(y.clip(*self._checked_limits()))

    def ordinary(self, params: Array, window: slice, stop: int) -> MeanModel:
        """An ``arch_model`` of the returns up to `stop`, with limit days imputed."""
        imputed = self.filtered(params, window, stop)
        y = self.sample.y.iloc[:stop].copy()
        y.iloc[window.start :] = imputed.mu + imputed.resids
        process = self.process.replace(presample=self._presample(window))
        with collected():  # the data have been checked
            return arch_model(y, mean=self.mean, vol=process, dist=self.distribution)

    def _simulate(
        self, mu: float, other_params: Array, options: SimulationOptions
    ) -> dict[str, Any]:
        periods, generator, presample = options
        if self.has_dated_arguments:
            raise ValueError(
                "a simulation needs limits that are numbers; got a series. Simulate "
                "with limits=(None, None), and clip the returns."
            )
        free, shocks = self._parts(other_params)
        z = draw_shocks(shocks, periods, generator)
        state = start_recursion(self.process, free, shocks, periods, presample)
        sigma = advance(state, z, standardized=True)
        check_variance_range(state, (sigma.max() / sigma[0]) ** 2, "simulation")
        uncensored = mu + sigma * z
        lower, upper = self._checked_limits()
        data = uncensored.clip(lower, upper)
        return {
            "data": data,
            "volatility": sigma,
            "errors": sigma * z,
            "uncensored": uncensored,
        }
