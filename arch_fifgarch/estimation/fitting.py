"""Our estimator, as a mixin for arch's mean models.

This module, with the subclasses of arch in ``volatility/base.py`` and ``result.py``,
is where we use what those classes keep private.
"""

import warnings
from collections.abc import Mapping
from copy import copy, deepcopy
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from arch.univariate import ConstantMean
from arch.univariate.base import ARCHModelResult
from arch.univariate.volatility import VolatilityProcess
from arch.utility.exceptions import (
    StartingValueWarning,
    ValueWarning,
)

from arch_fifgarch._arch import (
    check_array,
    check_bool,
    check_float,
    check_index,
    check_instance,
    check_int,
)
from arch_fifgarch._checks import check_choice
from arch_fifgarch._typing import Array
from arch_fifgarch.contract.innovations import split
from arch_fifgarch.data.future import expect, future_exog
from arch_fifgarch.estimation.doubts import warn_about
from arch_fifgarch.estimation.forecast import METHODS, Forecast
from arch_fifgarch.estimation.outcome import outcome, print_progress
from arch_fifgarch.estimation.result import Result
from arch_fifgarch.process import Process
from arch_fifgarch.process.existence import best_method
from arch_fifgarch.search import climb
from arch_fifgarch.search.climb import Climber, Settings
from arch_fifgarch.search.covariance import COV_TYPES, Covariance, covariance
from arch_fifgarch.search.likelihood import Likelihood
from arch_fifgarch.search.mean_equation import MeanEquation
from arch_fifgarch.search.peaks import begin, invertible, search
from arch_fifgarch.search.posterior import objective

if TYPE_CHECKING:
    from arch.univariate import HARX as _Mean
else:
    _Mean = object


def _settings(tol: Any, options: Any) -> Settings:
    options = dict(check_instance("options", options, Mapping, allow_none=True) or {})
    tol = check_float("tol", options.pop("ftol", tol), lower=0, allow_none=True)
    maxiter = check_int("maxiter", options.pop("maxiter", Settings.maxiter), lower=0)
    return Settings(maxiter, Settings.tol if tol is None else tol, options)


class Estimator(_Mean):
    """Replaces arch's optimiser and covariances while the process is one of ours."""

    @property
    def volatility(self) -> VolatilityProcess:
        """The volatility process."""
        return self._volatility

    @volatility.setter
    def volatility(self, value: VolatilityProcess) -> None:
        self._volatility = check_instance("volatility", value, VolatilityProcess)
        self._backcast = None  # it was the last process's

    def _adjust_sample(self, first_obs: Any, last_obs: Any) -> None:
        super()._adjust_sample(first_obs, last_obs)
        if isinstance(self.volatility, Process):
            self.volatility.align(self._y_series.index)

    def _process_at(self, params: Any) -> VolatilityProcess:
        """The process, shown the distribution that arch keeps from it."""
        if not isinstance(self.volatility, Process):
            return self.volatility
        return self.volatility.under(split(self, params)[2])

    def _filtering(self, params: Any) -> Self:
        """This model, with `_process_at` as its process."""
        twin = copy(self)
        twin._volatility = self._process_at(params)
        return twin

    def _loglikelihood(self, parameters: Any, *args: Any, **kwargs: Any) -> Any:
        model: Any = super(Estimator, self._filtering(parameters))
        return model._loglikelihood(parameters, *args, **kwargs)

    def _fitted_resids_variance(self, params: Any, *args: Any) -> Any:
        model: Any = super(Estimator, self._filtering(params))
        return model._fitted_resids_variance(params, *args)

    def _mean_equation(self) -> MeanEquation:
        y = np.ascontiguousarray(self._fit_y)
        regressors = getattr(self, "_fit_regressors", None)
        if regressors is None:  # a moving average
            regressors = np.ones((len(y), int(self.constant)))
        plain = isinstance(self, ConstantMean)  # arch would take a pseudo-inverse
        start = y.mean(keepdims=True) if plain else self.starting_values()
        return MeanEquation(y, regressors, start, self.bounds(), self.constraints())

    def _likelihood(self, backcast: Any) -> Likelihood:
        mean, process = self._mean_equation(), self.volatility
        assert isinstance(process, Process)
        if backcast is None:
            backcast = process.backcast(mean.resids(mean.start))
        exog = process.sample_rows(len(mean.y))
        return objective(mean, process, self.distribution, float(backcast), exog)

    def _prepare(self, first_obs: Any, last_obs: Any, backcast: Any) -> Likelihood:
        """Choose the sample, the scale and the presample, as arch's fit does."""
        if self._y_original is None:
            raise RuntimeError("Cannot estimate model without data.")
        backcast = check_float(
            "backcast", backcast, lower=0, inclusive="neither", allow_none=True
        )
        sample = self._check_sample(first_obs, last_obs)
        self._adjust_sample(*sample)
        count, nobs = len(self._all_parameter_names()), len(self._fit_y)
        if count >= nobs:
            raise ValueError(
                f"the sample must have more observations than the model's {count} "
                f"parameters; got {nobs}"
            )
        if self.rescale:
            before = self.scale
            self._check_scale(self.resids(self.starting_values()) / before)
            if self.scale != before:
                self._y = self.scale * self._y_series.to_numpy(dtype=float)
                self._scale_changed()
                self._adjust_sample(*sample)
        likelihood = self._likelihood(backcast)
        if likelihood.scale <= 1e-10 * np.abs(self._fit_y).max():
            raise ValueError(
                "the residuals must vary; the mean fits y exactly, as it does a "
                "constant series"
            )
        self._backcast = likelihood.presample
        return likelihood

    def _warm_start(self, likelihood: Likelihood, params: Array) -> Climber | str:
        """A climber at the user's values, or the rule that they break."""
        point = likelihood.point(params)
        parts = likelihood.parts
        try:
            likelihood.process.table.check(params[parts[1]])
        except ValueError as error:
            return str(error)
        limits = [
            (parts[0], self.bounds()),
            (parts[2], self.distribution.bounds(params)),
        ]
        for part, bounds in limits:
            names = self._all_parameter_names()[part]
            for name, value, (low, high) in zip(
                names, params[part], bounds, strict=True
            ):
                if not low <= value <= high:
                    return f"{name} must be in [{low}, {high}]; got {value}"
        point = np.clip(point, likelihood.lower, likelihood.upper)
        if likelihood.region(point)[0].min(initial=0) < -1e-6:
            return likelihood.broken_rule(point)
        climber = begin(likelihood, point, "starting_values")
        return climber or "the variance must be positive and finite"

    def fit(
        self,
        update_freq: int = 1,
        disp: str | bool = "final",
        starting_values: Any = None,
        cov_type: str = "robust",
        show_warning: bool = True,
        first_obs: Any = None,
        last_obs: Any = None,
        tol: float | None = None,
        options: dict[str, Any] | None = None,
        backcast: Any = None,
    ) -> ARCHModelResult:
        """
        Estimate the parameters by maximum likelihood, or the process's posterior mode.

        Parameters
        ----------
        update_freq : int, default 1
            Print every so many iterations of the winning climb; 0 prints none.
        disp : {"final", "off"} or bool, default "final"
            Whether to print anything.
        starting_values : array_like, optional
            Climb from here alone, which is fast, instead of searching over the peaks.
        cov_type : {"robust", "classic", "opg"}, default "robust"
            The sandwich, the inverse Hessian, or the inverse outer product of scores.
        show_warning : bool, default True
            Warn of a failure to converge, of a fit that the sample cannot support, and
            of a long-run variance that is not known to be finite.
        first_obs, last_obs : int or date, optional
            The estimation sample, as in arch.
        tol : float, optional
            The gain in log-likelihood below which a climb ends, 1e-8 by default.
        options : dict, optional
            Options of SLSQP. ``maxiter``, 1,000 by default, limits each climb.
        backcast : float, optional
            The presample variance, instead of the process's ``presample``.

        Returns
        -------
        ARCHModelResult
        """
        if not isinstance(self.volatility, Process):
            arguments: Any = (
                update_freq,
                disp,
                starting_values,
                cov_type,
                show_warning,
            )
            return super().fit(*arguments, first_obs, last_obs, tol, options, backcast)  # type: ignore[call-arg]
        update_freq = check_int("update_freq", update_freq, lower=0)
        if isinstance(disp, str):
            disp = check_choice("disp", disp, ("final", "off")) == "final"
        disp = check_bool("disp", disp)
        cov_type = check_choice("cov_type", cov_type, COV_TYPES)
        show_warning = check_bool("show_warning", show_warning)
        settings = _settings(tol, options)
        likelihood = self._prepare(first_obs, last_obs, backcast)
        starting_values = check_array(
            "starting_values",
            starting_values,
            ndim=1,
            shape=(likelihood.size,),
            allow_none=True,
        )

        found = []
        with np.errstate(all="ignore"):
            if starting_values is not None:
                start = self._warm_start(likelihood, starting_values)
                if isinstance(start, str):
                    warnings.warn(
                        f"starting_values are ignored, because {start}.",
                        StartingValueWarning,
                        stacklevel=2,
                    )
                else:
                    found = [climb.finish(start, settings)]
                    found = invertible(likelihood, found, settings)
            found = found or search(likelihood, settings)
            result = self._result(likelihood, found, cov_type)

        output = result.optimization_result
        if disp:
            final = settings.options.get("disp", True)
            print_progress(found[0], output, update_freq, final)
        if show_warning:
            warn_about(result)
        return result

    def _fit_from(
        self,
        seeds: Mapping[str, Array],
        first_obs: Any = None,
        last_obs: Any = None,
        explore: bool = True,
    ) -> Result:
        """A quiet search, in which labelled parameters stand in for nested models."""
        likelihood = self._prepare(first_obs, last_obs, None)
        with np.errstate(all="ignore"):
            points = [(k, likelihood.point(v).round(10)) for k, v in seeds.items()]
            found = search(likelihood, Settings(), points, explore)
            return self._result(likelihood, found, "robust")

    def _result(
        self, likelihood: Likelihood, found: list[Climber], cov_type: str
    ) -> Result:
        best, output = found[0], outcome(likelihood, found)
        params = output.x
        first, last = self._fit_indices
        resids, volatility = np.full((2, len(self._y)), np.nan)
        resids[first:last], volatility[first:last] = likelihood.fitted(best.point)
        return Result(
            params,
            None,
            self._r2(params[likelihood.parts[0]], resids[first:last]),
            resids,
            volatility,
            cov_type,
            self._y_series,
            self._all_parameter_names(),
            -output.fun,
            self._is_pandas,
            output,
            first,
            last,
            deepcopy(self._filtering(params)),
        )

    def _at(self, params: Array, backcast: Any = None) -> tuple[Likelihood, Array]:
        """The likelihood of the last fit, and the point of `params` in it."""
        likelihood = self._likelihood(self._backcast if backcast is None else backcast)
        point = likelihood.point(params).clip(likelihood.lower, likelihood.upper)
        return likelihood, point

    def _covariance(
        self, params: Array, cov_type: str, backcast: Any = None
    ) -> Covariance:
        with np.errstate(all="ignore"):
            return covariance(*self._at(params, backcast), cov_type)

    def compute_param_cov(
        self, params: Any, backcast: Any = None, robust: bool = True
    ) -> Any:
        """The robust or classic covariance at `params`, from analytic scores."""
        if not isinstance(self.volatility, Process):
            return super().compute_param_cov(params, backcast, robust)
        count = len(self._all_parameter_names())
        params = check_array("params", params, ndim=1, shape=(count,))
        self.volatility.table.check(self._parse_parameters(params)[1])
        backcast = check_float("backcast", backcast, lower=0, allow_none=True)
        cov_type = "robust" if check_bool("robust", robust) else "classic"
        return self._covariance(params, cov_type, backcast).matrix

    def fix(self, params: Any, first_obs: Any = None, last_obs: Any = None) -> Any:
        """arch's ``fix``, which here warns of parameters outside the region."""
        result = super().fix(params, first_obs, last_obs)
        if isinstance(self.volatility, Process):
            result.model._volatility = self._process_at(result.params)
            free = self._parse_parameters(result.params)[1]
            try:
                self.volatility.table.check(free)
                problem = self.volatility._fit_warning(free)
            except ValueError as error:
                problem = f"The parameters are outside the region: {error}."
            if problem:
                warnings.warn(problem, ValueWarning, stacklevel=2)
        return result

    def forecast(
        self,
        params: Any,
        horizon: int = 1,
        start: Any = None,
        align: Any = "origin",
        method: Any = "analytic",
        *args: Any,
        exog: Any = None,
        **kwargs: Any,
    ) -> Any:
        """
        arch's ``forecast``, which here keeps the presample of the last fit.

        ``method="auto"`` is analytic where that is exact, simulation where the expected
        variance is finite, and the bootstrap otherwise. `exog` gives the future
        regressors of the variance, as in :func:`rolling_forecast`. If the mean has no
        regressors, ``x`` may give them.
        """
        process, model = self.volatility, copy(self)
        horizon = check_int("horizon", horizon, lower=1)
        if isinstance(process, Process):
            count = len(self._all_parameter_names())
            params = check_array("params", params, ndim=1, shape=(count,))
            method = check_choice("method", method, METHODS)
            if method == "auto":
                method = best_method(process, *split(self, params)[1:], horizon)
            kept = {} if self._backcast is None else {"presample": self._backcast}
            model.volatility = process.replace(**kept)
            model.volatility = process = model._process_at(params)
            assert isinstance(process, Process)
            process.start, process.stop = self._fit_indices
            process.align(self._y_series.index)
            if process.regressors and exog is None and getattr(self, "x", None) is None:
                exog = kwargs.pop("x", None)
        nobs, index = len(self._y), self._y_series.index
        first = check_index(
            "start", start, nobs, index=index, default=self._fit_indices[1] - 1
        )
        expect(process, future_exog(process, exog, range(first or 0, nobs), horizon))
        found = super(Estimator, model).forecast(
            params, horizon, start, align, method, *args, **kwargs
        )
        return Forecast(found, str(method).lower(), str(align).lower())
