"""The base class of the results of a `BaseModel`: residuals, forecasts and updates."""

from collections.abc import Iterator, Mapping
from copy import copy
from functools import cached_property
from typing import Any, ClassVar, Self, cast

import numpy as np
import pandas as pd
from arch.univariate import Normal
from arch.univariate.base import ARCHModelForecast
from arch.utility._validation import check_bool, check_int
from scipy.optimize import OptimizeResult
from scipy.special import ndtri

from arch_fifgarch._utils.deferred_warnings import warn
from arch_fifgarch._utils.divergence import DIVERGED, REMEDY
from arch_fifgarch._utils.json_format import JsonDict, dumps, floats
from arch_fifgarch._utils.pickling import VersionedPickle, open_record
from arch_fifgarch._utils.type_aliases import Array, Data, Future, Params, When
from arch_fifgarch._utils.validation import check_choice
from arch_fifgarch.base.estimates import Estimates, PlotMixin
from arch_fifgarch.base.forecaster import (
    METHODS,
    Forecaster,
    ForecastOptions,
    RefitWindow,
)
from arch_fifgarch.base.linearization import Linearization
from arch_fifgarch.base.protocols import (
    Model,
    PosteriorProblem,
    UnivariateResult,
    check_is_real,
    refuse_regressors,
)
from arch_fifgarch.base.tail_risk import RiskOptions
from arch_fifgarch.data.appending import append_returns, common_start
from arch_fifgarch.data.json_codec import read_series, write_series
from arch_fifgarch.data.screening import warn_of_suspects
from arch_fifgarch.distributions.innovations import Innovations
from arch_fifgarch.exceptions import ExplosionWarning, SimulationWarning
from arch_fifgarch.models.base.filter import FilterForecaster, ModelFilter
from arch_fifgarch.models.base.json_storage import model_to_dict
from arch_fifgarch.models.univariate.forecast_result import Forecast
from arch_fifgarch.optimize.profile import Profile
from arch_fifgarch.process import simulation


def normal_scores(probabilities: Array) -> Array:
    """The standard normal quantiles of some probabilities, kept finite."""
    return np.asarray(ndtri(probabilities.clip(1e-15, 1 - 1e-15)))


class BaseResult(UnivariateResult, Estimates, PlotMixin, VersionedPickle):
    """A `BaseModel` at estimated or given parameters, of which it keeps a copy.

    It is the base of the results of the regime-switching, price-limit and stochastic
    volatility (A-LMSV) models. Residuals, volatilities and forecasts all come from
    `_filtered`, the model's pass over the returns at these parameters (a
    `ModelFilter`).

    `window` is the slice of the rows in the estimation sample. `reach` is the position
    after the last filtered return: it starts at the end of `window`, and `update` moves
    it on without a new fit. `left_out` has any suspect returns that were left out of
    the data. ``base/protocols.py`` documents the methods that have no docstring here.
    """

    _transient: ClassVar[tuple[str, ...]] = ("_filtered",)
    # Whether the returns of the estimation sample have changed since the fit.
    _is_revised = False

    def __init__(
        self,
        model: Any,
        params: Array,
        window: slice,
        output: OptimizeResult | None = None,
        cov_type: str = "",
    ) -> None:
        self.model, self.window, self.reach = copy(model), window, int(window.stop)
        self._params, self.optimization_result = params, output
        self.params = pd.Series(
            params, model.parameter_names(), name="params", copy=True
        )
        self.cov_type, self.nobs = cov_type, int(window.stop - window.start)
        self.convergence_flag = 0 if output is None else int(output.status)

    def _filter(self, stop: int) -> ModelFilter:
        """The filter at the estimates, from the start of the sample up to `stop`."""
        return self.model.filtered(self._params, self.window, stop)  # type: ignore[no-any-return]

    @cached_property
    def _filtered(self) -> ModelFilter:
        return self._filter(self.reach)

    @property
    def num_params(self) -> int:
        """The number of parameters."""
        return len(self._params)

    @property
    def fragility(self) -> list[str]:
        """Why the sample cannot support the fit, as its warning says; usually empty."""
        output: Any = self.optimization_result or {}
        return list(output.get("fragility", ()))

    @property
    def persistence(self) -> float:
        """The long-run factor by which a shock to the expected variance decays.

        Below 1, a regime-switching model has a finite variance even if one regime alone
        is explosive. It is NaN where multi-step forecasts have no closed form. For
        A-LMSV it is max(abs(phi), 2 d).
        """
        return self._filtered.persistence

    def _padded(self, values: Array) -> Array:
        """Pad values of the filtered periods with NaN, to the length of the data."""
        padded = np.full((len(self.model.sample.y), *values.shape[1:]), np.nan)
        padded[self.window.start : self.reach] = values
        return padded

    def _series(self, values: Array, name: str) -> pd.Series:
        return pd.Series(self._padded(values), self.model.sample.y.index, name=name)

    @property
    def resid(self) -> pd.Series:
        """The returns less their mean."""
        return self._series(self._filtered.resids, "resid")

    @property
    def conditional_volatility(self) -> pd.Series:
        """Each period's standard deviation, given the earlier returns."""
        return self._series(np.sqrt(self._filtered.variance[:-1]), "cond_vol")

    @property
    def std_resid(self) -> pd.Series:
        """The residuals over their conditional volatility."""
        return (self.resid / self.conditional_volatility).rename("std_resid")

    def forecast(
        self,
        horizon: int = 1,
        start: When = None,
        method: str = "auto",
        simulations: int = 1000,
        seed: int | None = 0,
        *,
        params: Params | None = None,
        align: str = "origin",
        reindex: bool = False,
        x: Future = None,
        exog: Future = None,
    ) -> Forecast:
        """
        Forecast the mean and the variance.

        Parameters
        ----------
        horizon : int, default 1
            The number of periods ahead.
        start : int or date, optional
            The first origin, by default the end of the sample or of the last update.
        method : {"auto", "analytic", "simulation", "bootstrap"}, default "auto"
            As in :func:`rolling_forecast`. The bootstrap draws each regime's shocks
            from the past ones, weighted by the probability of that regime.
        simulations, seed : int
            The number of paths from each origin, and their seed.
        params : array_like, optional
            Other parameters than the result's.
        align, reindex
            The layout of the tables, as in arch.
        x, exog : None
            These models have no regressors.

        Returns
        -------
        Forecast
        """
        refuse_regressors(x, exog)
        if params is not None:
            fixed = self.model.fix(params, self.window.start, self.window.stop)
            vars(fixed).pop("_filtered", None)
            fixed.reach, options = self.reach, {"align": align, "reindex": reindex}
            return fixed.forecast(horizon, start, method, simulations, seed, **options)  # type: ignore[no-any-return]
        horizon = check_int("horizon", horizon, lower=1, upper=simulation.MAX_HORIZON)
        align = check_choice("align", align, ("origin", "target"))
        count = check_int("simulations", simulations, lower=1)
        seed = check_int("seed", seed, lower=0, allow_none=True) or 0
        dates, first = self.model.sample.dates, self.window.start
        given, nobs = dates.position("start", start), len(dates.index)
        start = self.reach - 1 if given is None else given
        start = check_int("start", start, lower=first, upper=nobs - 1)
        origins = range(start - first, nobs - first)
        filtered = self._filter(nobs) if nobs > self.reach else self._filtered
        method = filtered.method(check_choice("method", method, METHODS), horizon)
        tables = _forecast_tables(filtered, origins, horizon, method, count, seed)
        layout = {"align": align, "reindex": check_bool("reindex", reindex)}
        build = cast(Any, ARCHModelForecast)
        return Forecast(build(dates.index, start, *tables, **layout), method, align)

    def update(
        self,
        new: Data,
        x: Data | None = None,
        *,
        exog: Data | None = None,
        refit: bool = False,
    ) -> Self:
        """Append later returns, as :meth:`FixedResult.update` does."""
        return self._updated(new, x, exog, refit)

    def _updated(
        self, new: Data, x: Data | None, exog: Data | None, refit: bool, **dated: Any
    ) -> Self:
        """`update`, with the new returns' arguments for `with_dated_arguments`."""
        self.check_updatable()
        refuse_regressors(x, exog)
        refit = check_bool("refit", refit)
        sample = self.model.sample.copy_with(stop=self.reach)
        y = append_returns(sample, new, self.has_labels)
        result = self.with_dated_arguments(y.index[self.reach :], **dated)
        warn_of_suspects(y, since=self.reach)
        updated = result.refiltered(y, {}, self.left_out)
        return updated.refitted() if refit else updated

    def refiltered(
        self,
        y: pd.Series,
        regressors: Mapping[str, pd.DataFrame],
        left_out: pd.Series | None,
    ) -> Self:
        old, stop = self.model.sample.y, self.window.stop
        # The data are revised if `y` differs from them within the estimation sample.
        if is_revised := common_start(old, y) < stop:
            self.param_cov  # noqa: B018, cached while its returns are at hand
        result = copy(self)
        vars(result).pop("_filtered", None)
        result.model, result.reach, result.left_out = self.model.on(y), len(y), left_out
        if is_revised:
            same_date = np.flatnonzero(y.index == old.index[stop - 1])
            stop = int(same_date[-1]) + 1 if len(same_date) else min(stop, len(y))
            result.window, result._is_revised = slice(self.window.start, stop), True
            result.nobs = stop - self.window.start
        return result

    def refitted(self) -> Self:
        options = {"cov_type": self.cov_type or "robust"}
        result: Self = self.model.fit(
            self.params, self.window.start, self.reach, **options
        )
        return result

    def to_json(self, history: int | None = None) -> str:
        """JSON for :func:`from_json`. It keeps every return, whatever `history` is."""
        check_int("history", history, lower=10, allow_none=True)
        check_is_real(self)
        output: Any = self.optimization_result
        estimates = {
            "names": list(self.params.index),
            "params": self._params,
            "covariance": self.param_cov.to_numpy(),
            "search": output and self._optimizer_record(output),
        }
        state = {
            "window": (self.window.start, self.window.stop),
            "later": self.reach - self.window.stop,
            "is_revised": self._is_revised,
        }
        body = {"estimates": estimates, "state": state | self._state()}
        if self.left_out is not None:
            body["left_out"] = write_series(self.left_out)
        return dumps(body | model_to_dict(self.model))

    def _optimizer_record(self, output: OptimizeResult) -> JsonDict:
        """The optimiser's record, as `to_json` stores it."""
        return dict(output)

    def _state(self) -> JsonDict:
        """The subclass's extra state, which `to_json` stores for `_restore`."""
        return {}

    def _restore(self, state: JsonDict, covariance: Array) -> None:
        """Restore the stored `_state` and the covariance of the estimates."""

    @classmethod
    def from_dict(cls, model: Any, body: JsonDict) -> Self:
        """Rebuild the result that `to_json` stored, given its model."""
        estimates, state = body["estimates"], body["state"]
        output: Any = estimates["search"]
        output = output and open_record(output | {"x": floats(output["x"])})
        result = object.__new__(cls)
        params, window = floats(estimates["params"]), slice(*state["window"])
        BaseResult.__init__(result, model, params, window, output)
        result.reach += state["later"]
        result._is_revised = state.get("is_revised", False)
        if "left_out" in body:
            result.left_out = read_series(body["left_out"])
        result._restore(
            state, floats(estimates["covariance"]).reshape([len(params)] * 2)
        )
        return result

    def forecaster(
        self, options: ForecastOptions, params: Array | None = None
    ) -> Forecaster:
        window = RefitWindow(self.window.start, self.window.stop - 1, self.reach - 1)
        params = self._params if params is None else params
        return FilterForecaster(self.model, params, window, options, last_only=True)

    def forecast_method(self, params: Array, horizon: int) -> str:
        filtered: ModelFilter = self.model.filtered(params, self.window, self.reach)
        return filtered.method("auto", horizon)

    def in_sample_risk(self, risk: RiskOptions) -> Array:
        return self._padded(self._filtered.risk(risk, slice(-1), ForecastOptions(1)))

    def independent_residuals(self) -> tuple[Array, Innovations]:
        scores = normal_scores(self._filtered.probabilities()[: self.nobs])
        return scores, Innovations(Normal())

    def linearization(self) -> Linearization:
        no_derivatives = np.empty((0, 2, self.nobs))
        return Linearization(
            self.in_sample()[0], *self.independent_residuals(), no_derivatives
        )

    def resampled(self, seed: tuple[int, ...]) -> Model:
        return self.model.resampled(self._params, self.window, seed)  # type: ignore[no-any-return]

    def simulated_residuals(self, paths: int, burn: int, seed: int) -> Iterator[Array]:
        horizon, last = burn + self.nobs, range(self.nobs - 1, self.nobs)
        check_int("paths", paths, upper=simulation.MAX_PATH_VALUES // horizon)
        (drawn,) = self._filtered.paths(last, horizon, paths, seed, historical=False)
        return iter(drawn.resids[:, burn:])

    def scores(self) -> pd.DataFrame:
        raise self.unsupported("a test of scores", "a model with a likelihood")

    def posterior(self) -> PosteriorProblem:
        raise self.unsupported("sample_posterior", "a model with a likelihood")

    def check_can_profile(self) -> None:
        if self.optimization_result is None:
            raise TypeError("result must be a fit; its parameters were given to fix")

    def profile(self, name: str) -> Profile | None:
        return None if self._is_revised else self._profiles.get(name)

    _profile = profile

    @cached_property
    def _profiles(self) -> dict[str, Profile]:
        return {}


def _forecast_tables(
    filtered: ModelFilter,
    origins: range,
    horizon: int,
    method: str,
    count: int,
    seed: int,
) -> list[Array]:
    """The tables of an ``ARCHModelForecast``, with any paths; warn if unreliable."""
    path_tables = []
    if method == "analytic":
        simulation.check_forecast_size(len(origins), horizon)
        variance = filtered.expected(origins, horizon)
    else:
        simulation.check_forecast_size(len(origins), horizon, count)
        paths = list(
            filtered.paths(origins, horizon, count, seed, method == "bootstrap")
        )
        variance = np.array(list(map(filtered.mean_variance, paths, origins)))
        variances, resids = np.swapaxes(paths, 0, 1)
        known = np.array(list(map(filtered.conditional_variances, paths, origins)))
        # arch's order: returns, variances, residual variances and residuals.
        path_tables = [filtered.mu + resids, known, known, resids]
        if horizon > 1 and method == "simulation" and not filtered.has_moment(2):
            warn(simulation.NO_MEAN, SimulationWarning)
        elif horizon > 1 and (noisy := int(simulation.noisy(variances).sum())):
            warn(simulation.noise_message(noisy, len(variances)), SimulationWarning)
    if not (variance < simulation.EXPLOSION * variance[:, :1]).all():
        warn("The variance forecast explodes.", ExplosionWarning)
    elif diverged := filtered.diverged()[origins].sum():
        warn(
            f"At {diverged} of {len(origins)} origins {DIVERGED}, so the forecast is "
            f"not to be trusted: {REMEDY}.",
            ExplosionWarning,
        )
    variance = variance + filtered.infinite_part(method, horizon)
    return [np.full_like(variance, filtered.mu), variance, variance, *path_tables]
