"""Results at given parameters, which can be updated with later returns.

`FixedResult` is what ``fix`` returns, and the base class of the results of ``fit``.
`_fitted` is its private copy of the model, which later calls of the user's model cannot
change. `_params`, `_resid` and `_volatility` are arch's attributes.

``update`` returns an `UpdatedResult` in one of two ways. Where it can, it advances the
filter's last state (`OnlineState` in update.py) over the new returns alone. That result
is *pending*: it filters the whole sample only when more than a one-step forecast or
another update is asked of it. Otherwise the whole sample is filtered again at once.
"""

from copy import copy
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from arch.univariate.base import ARCHModelFixedResult
from arch.utility._validation import check_bool, check_int

from arch_fifgarch._utils.arch_internals import (
    MeanModel,
    is_pandas,
    parameter_names,
    rsquared,
    series_of,
)
from arch_fifgarch._utils.deferred_warnings import collected, warn
from arch_fifgarch._utils.json_format import dumps
from arch_fifgarch._utils.pickling import State, VersionedPickle
from arch_fifgarch._utils.type_aliases import Array, Data, Future, Params, Sampler, When
from arch_fifgarch.base.protocols import as_univariate, check_is_real, scenario_notes
from arch_fifgarch.base.summary import Summary
from arch_fifgarch.data.appending import common_start
from arch_fifgarch.data.json_codec import write_series
from arch_fifgarch.data.screening import warn_of_suspects
from arch_fifgarch.distributions.innovations import split
from arch_fifgarch.exceptions import DataWarning
from arch_fifgarch.models.univariate.forecast_request import DEFAULT_SIMULATIONS
from arch_fifgarch.models.univariate.forecast_result import Forecast, OneStepForecast
from arch_fifgarch.models.univariate.json_writing import write_model
from arch_fifgarch.models.univariate.model_copies import (
    on_result_window,
    ordered_params,
    sample_of,
    without_filter_state,
)
from arch_fifgarch.models.univariate.summary_notes import model_notes
from arch_fifgarch.models.univariate.update import (
    OnlineState,
    filter_window,
    with_new_returns,
)
from arch_fifgarch.process import Process
from arch_fifgarch.process.forecast_method import arch_persistence

# The attributes of arch's results that depend on the sample. Reading one of them makes
# a pending update filter the whole sample.
_SAMPLE_ATTRIBUTES = {"_resid", "_volatility", "_model", "_dep_var", "_dep_name"}
_SAMPLE_ATTRIBUTES |= {"_index", "_nobs", "_loglikelihood", "_is_pandas", "_datetime"}


class FixedResult(VersionedPickle, ARCHModelFixedResult):
    """
    The result of ``fix`` on a model from :func:`arch_model`.

    It does all that a fitted result does, but has no standard errors. What it reports
    does not change with later calls of ``model``, though after ``model.append`` its
    forecasts start from the new data, as in arch.
    """

    _transient: ClassVar[tuple[str, ...]] = ("_online_state",)
    scenario_returns: pd.Series | None = None

    @classmethod
    def of(cls, result: ARCHModelFixedResult) -> Self:
        """Convert one of arch's results, newly made, to this class."""
        converted = object.__new__(cls)
        vars(converted).update(vars(result))
        return converted._with_private_model()

    def _with_private_model(self) -> Self:
        """Give a new result a private copy of its model, and return the result."""
        vars(self)["_fitted"] = copy(self.model)
        return self

    @cached_property
    def _fitted(self) -> MeanModel:
        return on_result_window(self.model, self)  # pickle format 1 has no such copy

    def _as_fitted(self) -> Any:
        """A copy in which arch's methods find the model as it was fitted."""
        result: Any = copy(self)
        result.model = self._fitted
        return result

    @property
    def scale(self) -> float:
        """The factor on the data to which parameters, residuals and forecasts refer."""
        return float(self._fitted.scale)

    @property
    def fit_start(self) -> int:
        """The position of the first residual."""
        return sample_of(self._fitted).start

    @property
    def fit_stop(self) -> int:
        """The position after the last residual."""
        return sample_of(self._fitted).stop

    @cached_property
    def rsquared(self) -> float:
        """The share of the variance of the returns that the mean explains."""
        model, resids = self._fitted, self._resid[self.fit_start : self.fit_stop]
        return rsquared(model, split(model, self._params)[0], resids)

    @cached_property
    def persistence(self) -> float:
        """The persistence under the model's distribution, as in :func:`moments`."""
        process = self._fitted.volatility
        _, free_params, shocks = split(self._fitted, self._params)
        if not isinstance(process, Process):
            return arch_persistence(process, free_params, shocks)
        return process.persistence_at(process.expand(free_params), shocks)

    def forecast(  # type: ignore[override]
        self,
        params: Params | None = None,
        horizon: int = 1,
        start: When = None,
        align: str = "origin",
        method: str = "auto",
        simulations: int = DEFAULT_SIMULATIONS,
        rng: Sampler | None = None,
        random_state: np.random.RandomState | None = None,
        *,
        reindex: bool = False,
        x: Future = None,
        exog: Future = None,
        seed: int | None = None,
    ) -> Forecast:
        """The model's ``forecast``, by default at this result's parameters."""
        model: MeanModel = self.model if self._is_appended else self._fitted
        forecast: Forecast = model.forecast(
            self._params if params is None else params,
            *(horizon, start, align, method, simulations, rng, random_state),
            reindex=reindex,
            x=x,
            exog=exog,
            seed=seed,
        )
        return forecast

    @property
    def _is_appended(self) -> bool:
        return len(series_of(self.model)) > len(self._resid)

    @property
    def _first_valid(self) -> int:
        """The position of the first valid volatility, after any warm-up rows."""
        return int(np.isnan(self._volatility).argmin())

    def _loglikelihood_from(self, first: int) -> float:
        """The log-likelihood of the returns from position `first` to the end."""
        if first >= (stop := self.fit_stop):
            return 0.0
        resids, sigma = self._resid[:stop], self._volatility[:stop]
        shocks = split(self._fitted, self._params)[2]
        if first > self._first_valid:
            shocks = shocks.after(resids[first - 1] / sigma[first - 1])
        terms = shocks.params, resids[first:], sigma[first:] ** 2
        return float(shocks.distribution.loglikelihood(*terms))

    def _warn_if_appended(self) -> None:
        # A pending update has no model yet, and asking would build one.
        if "_model" in vars(self) and self._is_appended:
            warn(
                f"This result ends at {self._index[-1]}: the returns that were "
                "appended to its model are no part of it, unless update is given them.",
                DataWarning,
            )

    @cached_property
    def _online_state(self) -> OnlineState | None:
        """The state for fast updates; None if they need the whole sample."""
        return OnlineState.of(self._fitted, self._params)

    def update(
        self,
        new: Data,
        x: Data | None = None,
        *,
        exog: Data | None = None,
        refit: bool = False,
    ) -> "FixedResult":
        """
        Filter later returns, with the same parameters and initial conditions.

        Parameters
        ----------
        new : Series or array_like
            The returns after the end of this result's sample, in the units of the
            earlier ones. They need dates if those have them.
        x, exog : array_like, optional
            Their regressors of the mean and of the variance, unless the model has those
            dates already. Later dated rows serve forecasts with ``"known"``.
        refit : bool, default False
            Estimate again on all the returns, starting from these parameters.

        Returns
        -------
        UpdatedResult, or the result of ``fit`` if `refit`
            A new result; this one does not change.
        """
        if new is None:
            raise TypeError("new must be a series of numbers; got None")
        check_is_real(self)
        if check_bool("refit", refit):
            return self.update(new, x, exog=exog).refitted()
        self._warn_if_appended()
        online = self._online_state if x is None and exog is None else None
        if online and (advanced := online.after(new)):
            return UpdatedResult.pending(self, *advanced)
        return UpdatedResult.after(self, new, x, exog)

    def scenario(
        self, shocks: Data, x: Data | None = None, *, exog: Data | None = None
    ) -> "UpdatedResult":
        """
        The result that would follow some hypothetical returns.

        Its forecasts and risk measures are those of the periods after the scenario.
        The parameters stay as they are, and the returns are not screened for errors.

        Parameters
        ----------
        shocks : float, sequence or Series
            The next return, or the next several, in the units of the data. A stretch
            of history, such as ``returns["2008-09-15":"2008-10-10"]``, is replayed on
            the dates that follow the sample.
        x, exog : array_like, optional
            A row of regressors for each shock, or a table that has the replayed dates.
            By default they are the model's own rows for the dates that follow.

        Returns
        -------
        UpdatedResult
            A new result, with the shocks as its ``scenario_returns``; this one does not
            change. A scenario cannot be updated or stored as JSON.
        """
        self._warn_if_appended()
        return as_univariate(self).scenario(shocks, x, exog=exog)  # type: ignore[no-any-return]

    def refitted(self) -> "FixedResult":
        """A new fit to this result's sample, starting from its parameters."""
        sample = sample_of(self._fitted)
        if (kept := sample.stop - sample.start) < 0.9 * self.nobs:
            warn(
                f"The refit has only the {kept} of {self.nobs} returns that were "
                "stored. For all of them, store with to_json(history=None).",
                DataWarning,
            )
        result: FixedResult = without_filter_state(self._fitted).fit(
            disp="off",
            starting_values=self._params,
            cov_type=getattr(self, "cov_type", "robust"),
            first_obs=sample.first,
            last_obs=sample.stop,
        )
        return result

    def to_json(self, history: int | None = None) -> str:
        """
        Versioned JSON text from which :func:`from_json` can update and forecast.

        Parameters
        ----------
        history : int, optional
            The latest returns to keep, by default all. Earlier ones are replaced by
            the state of the filter, so only what draws on the residuals themselves
            changes: the bootstrap, historical risk measures, and a refit.

        Returns
        -------
        str
        """
        history = check_int("history", history, lower=10, allow_none=True)
        check_is_real(self)
        self._warn_if_appended()
        model, params, offset = self._fitted, self._params, getattr(self, "offset", 0)
        estimates = {
            "names": self._names,
            "params": params,
            "covariance": _covariance(self).to_numpy(),
            "cov_type": getattr(self, "cov_type", "robust"),
            "convergence_flag": getattr(self, "convergence_flag", 0),
            "fragility": getattr(self, "fragility", []),
            "nobs": self.nobs,
            "loglikelihood": self.loglikelihood,
        }
        parts = write_model(model, params, self._volatility, history, offset)
        if (left_out := vars(self).get("left_out")) is not None:
            parts["left_out"] = write_series(left_out)
        return dumps({"estimates": estimates} | parts)

    def hedgehog_plot(
        self,
        params: Params | None = None,
        horizon: int = 10,
        step: int = 10,
        start: When = None,
        *args: Any,
        x: Future = None,
        exog: Future = None,
        **kwargs: Any,
    ) -> Any:
        """arch's plot of forecasts, which takes `x` and `exog` as :meth:`forecast`."""
        result, kind = self._as_fitted(), args[0] if args else kwargs.get("plot_type")
        if kind != "mean" and not split(self._fitted, self._params)[2].has_variance:
            raise ValueError(
                'plot_type must be "mean" under stable errors, which have no variance: '
                "plot_forecast_fan draws their scale"
            )
        if x is not None or exog is not None:
            result.forecast = partial(result.forecast, x=x, exog=exog)
        values = (
            None if params is None else ordered_params("params", params, self._fitted)
        )
        first = sample_of(self._fitted).dates.position("start", start)
        plot: Any = super(FixedResult, result).hedgehog_plot
        return plot(values, horizon, step, first, *args, **kwargs)

    def _arch_summary(self) -> Summary:
        with np.errstate(all="ignore"):
            getattr(self, "std_err", None)  # cached now, so that the copy shares it
            summary = super(FixedResult, self._as_fitted()).summary()
        return Summary(summary.tables, summary.extra_txt.splitlines())

    def summary(self) -> Summary:
        """arch's summary, with the persistence if the process is this package's."""
        summary = self._arch_summary()
        summary.notes += model_notes(self._fitted, self._params, self.persistence)
        summary.notes += scenario_notes(self)
        return summary


def _covariance(result: FixedResult) -> pd.DataFrame:
    """A result's covariance, or a table of NaN if it has none."""
    covariance, names = getattr(result, "param_cov", None), result._names
    return pd.DataFrame(np.nan, names, names) if covariance is None else covariance


class UpdatedResult(FixedResult):
    """
    The result of ``update`` or :func:`from_json`: a fit's estimates on later data.

    It is a :class:`FixedResult` with the fit's `param_cov` and `std_err`. ``nobs`` and
    ``loglikelihood`` are of all the returns that it has filtered, stored or not.

    Attributes
    ----------
    offset : int
        How many of the first rows were left out when it was stored.
    left_out : Series or None
        The suspect returns that :func:`forecast_many` has left out of its sample.
    """

    _transient = (*FixedResult._transient, "_source")
    offset = 0
    left_out: pd.Series | None = None
    # The result that has the estimates' covariance, until that is asked for.
    _source: FixedResult

    @classmethod
    def at(cls, model: MeanModel, params: Array, warm_up: int = 0) -> Self:
        """Filter a model's window, whose first `warm_up` rows only start the filter."""
        sample, shocks = sample_of(model), split(model, params)[2]
        resids, variances = filter_window(model, params)
        series = np.full((2, len(sample.y)), np.nan)
        series[:, sample.used] = resids, np.sqrt(variances)
        series[1, : sample.start + warm_up] = np.nan
        loglikelihood = shocks.distribution.loglikelihood(
            shocks.params, resids, variances
        )
        rest = (
            series_of(model),
            parameter_names(model),
            float(loglikelihood),
            is_pandas(model),
        )
        result = cls(params, series[0], series[1], *rest, without_filter_state(model))
        vars(result)["_fitted"] = model
        return result

    @classmethod
    def after(
        cls, old: FixedResult, new: Data | None, x: Data | None, exog: Data | None
    ) -> Self:
        """Update `old` with later returns or regressors, filtering from its start."""
        model = with_new_returns(old._fitted, old._params, new, x, exog)
        if new is not None:
            warn_of_suspects(sample_of(model).y, since=old.fit_stop)
        return cls.refiltered(old, model)

    @classmethod
    def refiltered(cls, old: FixedResult, model: MeanModel) -> Self:
        """Apply the estimates of `old` to its model with later or revised returns."""
        warm_up = old._first_valid - old.fit_start
        result = cls.at(model, old._params, warm_up)._with_estimates_of(old)
        # Earlier returns may not have been stored, so the log-likelihood is adjusted by
        # the terms from the first return that differs.
        num_unchanged = common_start(sample_of(old._fitted).y, sample_of(model).y)
        first = max(min(num_unchanged, old.fit_stop), old._first_valid)
        gain = result._loglikelihood_from(first) - old._loglikelihood_from(first)
        nobs = old.nobs + result.fit_stop - old.fit_stop
        return result._with_totals(nobs, old.loglikelihood + gain)

    def _with_totals(self, nobs: int, loglikelihood: float | Array) -> Self:
        """Set `nobs` and `loglikelihood` to their totals over all returns so far."""
        self._nobs, self._loglikelihood = nobs, float(loglikelihood)
        return self

    @classmethod
    def pending(cls, old: FixedResult, online: OnlineState, values: Array) -> Self:
        """A lazy update of `old`, with only the state `online` and the new returns.

        That is enough for a one-step forecast or another update. Anything else builds
        `_materialized`.
        """
        # `_pending` is the last fully filtered result, and the (dates, returns) of each
        # update since.
        state = vars(old)
        is_pending = "_pending" in state and "_materialized" not in state
        base, rows = (
            state["_pending"] if is_pending else (state.get("_materialized", old), ())
        )
        result = object.__new__(cls)._with_estimates_of(old)
        vars(result).update(
            _online_state=online, _pending=(base, (*rows, (online.end.labels, values)))
        )
        return result

    def _with_estimates_of(self, old: FixedResult) -> Self:
        """Take over the estimates of `old`, and what it records of omitted rows."""
        self._params, self._names = old._params, old._names
        self._source = vars(old).get("_source", old)
        self.offset = vars(old).get("offset", 0)
        self.left_out = vars(old).get("left_out")
        return self

    @cached_property
    def _materialized(self) -> Self:
        """The full result of a pending update, filtered over the whole sample."""
        base, rows = self._pending
        (first, *later), values = zip(*rows, strict=True)
        new = pd.Series(np.concatenate(values), first.append(later))
        with collected():  # no warnings: each update was checked when it was made
            return self.after(base, new, None, None)

    def __getattr__(self, name: str) -> Any:
        if name in _SAMPLE_ATTRIBUTES and "_pending" in vars(self):
            return getattr(self._materialized, name)
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")

    @cached_property
    def _fitted(self) -> MeanModel:
        return self._materialized._fitted

    def __getstate__(self) -> State:
        result = self._materialized if "_pending" in vars(self) else self
        # Cache these now, because their `_source` is not pickled.
        result.param_cov, result.cov_type, result.convergence_flag, result.fragility  # noqa: B018
        return VersionedPickle.__getstate__(result)

    @cached_property
    def param_cov(self) -> pd.DataFrame:
        """The covariance of the fit's estimates; NaN if they were given to ``fix``."""
        return _covariance(self._source).copy()

    @cached_property
    def std_err(self) -> pd.Series:
        """The standard errors of the fit's estimates."""
        return pd.Series(np.sqrt(np.diag(self.param_cov)), self._names, name="std_err")

    @cached_property
    def cov_type(self) -> str:
        """The fit's kind of covariance."""
        return str(getattr(self._source, "cov_type", "robust"))

    @cached_property
    def convergence_flag(self) -> int:
        """0 if the fit converged."""
        return int(getattr(self._source, "convergence_flag", 0))

    @cached_property
    def fragility(self) -> list[str]:
        """Why the fit's sample could not support its estimates, if it could not."""
        return list(getattr(vars(self).get("_source"), "fragility", ()))

    def forecast(self, *args: Any, **kwargs: Any) -> Forecast:
        if "_pending" in vars(self) and not args and _is_one_step(**kwargs):
            assert self._online_state is not None
            return OneStepForecast(
                self._online_state.end.labels, *self._online_state.forecast
            )
        if self._is_appended:
            raise ValueError(
                "returns were appended to this result's model, and a forecast from it "
                "would lose the initial conditions: give them to update instead"
            )
        start = args[2] if len(args) > 2 else kwargs.get("start")
        first = sample_of(self._fitted).dates.position("start", start)
        if first is not None and self.offset and first < self._first_valid:
            raise ValueError("start must be among the returns that were stored")
        try:
            return super().forecast(*args, **kwargs)
        except ValueError as error:
            if self.offset and "more than 100 observations" in str(error):
                raise ValueError(
                    "the bootstrap needs over 100 returns up to its start: store the "
                    "result with a longer history"
                ) from error
            raise

    def hedgehog_plot(self, *args: Any, start: When = None, **kwargs: Any) -> Any:
        if len(args) < 4:
            kwargs["start"] = (
                self._first_valid if start is None and self.offset else start
            )
        return super().hedgehog_plot(*args, **kwargs)

    def _arch_summary(self) -> Summary:
        summary = super()._arch_summary()
        if self.std_err.notna().any():
            note = "The parameters are an earlier fit's, whose errors are in std_err."
            summary.add_extra_txt([note])
            # The cell of arch's header that names the estimation method.
            summary.tables[0][4][1].data = "Updated"
        return summary


def _is_one_step(
    horizon: object = 1,
    method: object = "analytic",
    reindex: object = False,
    seed: object = None,
    **rest: Any,
) -> bool:
    """Whether these arguments of ``forecast`` ask only for the next period."""
    is_simple = method in ("analytic", "auto") and reindex is False and not rest
    return is_simple and type(horizon) is int and horizon == 1
