"""The mixin that gives arch's mean models this package's fit, fix and forecast.

`Estimator.fit` maximises the likelihood from several starts with this package's
*native* optimiser (`EstimationProblem` in maximum_likelihood.py), or else with arch's
(arch_optimiser.py). Forecasts are made in forecast_request.py. A `Process` is a
volatility process of this package, as opposed to one of arch's.

arch keeps the estimation window, the scale and the presample (its backcast) as mutable
state of a model. Here a `Sample` holds them, and each method works on a private copy of
the model; `_remember_fit` then records them on the original. ``super(SampleMixin,
model)`` reaches arch's own methods.
"""

from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate.base import ARCHModelResult
from arch.utility._validation import (
    check_array,
    check_bool,
    check_float,
    check_instance,
    check_int,
)
from arch.utility.exceptions import ValueWarning
from scipy.optimize import OptimizeWarning

from arch_fifgarch._utils.arch_internals import (
    MeanModel,
    check_backcast,
    fit_warning,
    reseeded,
    set_distribution,
    set_parts,
    split_params,
    x_of,
)
from arch_fifgarch._utils.deferred_warnings import warn
from arch_fifgarch._utils.type_aliases import Array, Future, Params, Sampler, When
from arch_fifgarch._utils.validation import check_choice, check_disp, check_periods
from arch_fifgarch.data.estimation_sample import Sample
from arch_fifgarch.distributions.innovations import Innovations
from arch_fifgarch.models.univariate.arch_optimiser import (
    check_arch_options,
    covariance_by_arch,
    fit_by_arch,
)
from arch_fifgarch.models.univariate.fit_checks import warn_about
from arch_fifgarch.models.univariate.fixed_result import FixedResult
from arch_fifgarch.models.univariate.forecast_request import (
    DEFAULT_SIMULATIONS,
    ForecastRequest,
)
from arch_fifgarch.models.univariate.forecast_result import Forecast
from arch_fifgarch.models.univariate.maximum_likelihood import (
    EstimationProblem,
    print_progress,
)
from arch_fifgarch.models.univariate.model_copies import (
    check_feasible,
    estimated_process,
    has_native_estimator,
    on_sample,
    ordered_params,
    process_at,
    sample_of,
)
from arch_fifgarch.models.univariate.rescaling import (
    rescaled_for_fit,
    rescaled_for_params,
)
from arch_fifgarch.models.univariate.result import covariance_at
from arch_fifgarch.models.univariate.sample_state import SampleMixin
from arch_fifgarch.optimize.quasi_newton import OptimizerOptions
from arch_fifgarch.process import Process
from arch_fifgarch.process.likelihood.covariance import COV_TYPES

# Options of SLSQP, arch's optimiser. They are accepted without a warning, because
# programs may pass them to any model.
_SLSQP_OPTIONS = ("disp", "iprint", "eps", "finite_diff_rel_step", "workers")


def _optimizer_options(
    tol: float | None, options: Mapping[str, object] | None
) -> OptimizerOptions:
    """The optimiser's settings, from the `tol` and `options` arguments of ``fit``."""
    options = dict(check_instance("options", options, Mapping, allow_none=True) or {})
    tol = check_float("tol", options.pop("ftol", tol), lower=0, allow_none=True)
    maxiter = check_int(
        "maxiter", options.pop("maxiter", OptimizerOptions.maxiter), lower=0
    )
    if unknown := [str(name) for name in options if name not in _SLSQP_OPTIONS]:
        warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning)
    return OptimizerOptions(maxiter, OptimizerOptions.tol if tol is None else tol)


def _problem(model: MeanModel, sample: Sample) -> EstimationProblem | None:
    """The problem for the native optimiser; None if arch's optimiser must be used."""
    if not has_native_estimator(model):
        return None
    try:
        return EstimationProblem(model, sample, model.volatility)
    except ValueError:
        if isinstance(model.volatility, Process):
            raise
        return None  # a constant or tiny sample, which arch warns of or refuses


class Estimator(SampleMixin):
    """
    The methods that a model from :func:`arch_model` adds to arch's mean model.

    It replaces arch's optimiser and covariances or, for the few processes that have no
    native kernel, runs them on standardized data. It also matches labels, reads dates
    in the data's time zone, and can be shared by threads.

    References
    ----------
    - Bollerslev, T. and Wooldridge, J. M. (1992). Quasi-maximum likelihood estimation
      and inference in dynamic models with time-varying covariances. Econometric
      Reviews, 11, 143-172.
    - Francq, C., Horváth, L. and Zakoïan, J.-M. (2011). Merits and drawbacks of
      variance targeting in GARCH models. Journal of Financial Econometrics, 9, 619-656.
    """

    def _checked_params(self, what: str, params: Params) -> Array:
        """A user's parameters as a checked array in the model's order."""
        count = len(self._all_parameter_names())
        values = ordered_params(what, params, self)
        return np.asarray(check_array(what, values, ndim=1, shape=(count,)))

    def fit(
        self,
        update_freq: int = 1,
        disp: str | bool = "final",
        starting_values: Params | None = None,
        cov_type: str = "robust",
        show_warning: bool = True,
        first_obs: When = None,
        last_obs: When = None,
        tol: float | None = None,
        options: dict[str, Any] | None = None,
        backcast: Any = None,
    ) -> ARCHModelResult:
        """
        Estimate the parameters by maximum likelihood, or the process's posterior mode.

        Parameters
        ----------
        update_freq : int, default 1
            Print every so many iterations of the best optimiser run; 0 prints none.
        disp : {"final", "off"} or bool, default "final"
            Whether to print anything.
        starting_values : array_like, Series or dict, optional
            Optimise from here alone, which is fast, instead of from many starts.
        cov_type : {"robust", "classic", "opg"}, default "robust"
            The sandwich, the inverse Hessian, or the inverse outer product of scores.
        show_warning : bool, default True
            Warn of a failure to converge, of a fit that the sample cannot support, and
            of a long-run variance that is not known to be finite.
        first_obs, last_obs : int or date, optional
            The estimation sample, as in arch.
        tol : float, optional
            The gain in log-likelihood below which a run stops, 1e-8 by default.
        options : dict, optional
            As in arch. ``maxiter``, 1,000 by default, limits each run, and ``ftol``
            is `tol`; the native optimiser does not use SLSQP's other options.
        backcast : float, optional
            The presample variance, instead of the process's ``presample``.

        Returns
        -------
        ARCHModelResult
        """
        sample, process = sample_of(self).window(first_obs, last_obs), self.volatility
        start = None
        if starting_values is not None:
            start = self._checked_params("starting_values", starting_values)
        update_freq = check_int("update_freq", update_freq, lower=0)
        show_warning = check_bool("show_warning", show_warning)
        if not isinstance(process, Process):
            check_arch_options(disp, cov_type)
        disp = check_bool("disp", check_disp(disp))
        cov_type = check_choice("cov_type", cov_type, COV_TYPES)
        if (backcast := check_backcast(backcast)) is not None:
            sample = sample.copy_with(presample=process.backcast_transform(backcast))
        if (problem := _problem(self, sample)) is None:
            model = rescaled_for_fit(self, sample)
            arguments = {"update_freq": update_freq, "disp": disp, "cov_type": cov_type}
            arguments |= {"tol": tol, "options": options, "backcast": backcast}
            arch_result = fit_by_arch(model, starting_values=start, **arguments)
            self._remember_fit(model, fitted=True)
            if show_warning:
                warn_about(arch_result)
            return arch_result
        settings = _optimizer_options(tol, options)
        maxima = problem.local_maxima(start, settings)
        result = problem.result(maxima, cov_type)
        self._remember_fit(problem.model, fitted=True)
        if disp:
            final = bool((options or {}).get("disp", True))
            print_progress(maxima[0], result.optimization_result, update_freq, final)
        if show_warning:
            warn_about(result)
        return result

    def compute_param_cov(
        self, params: Params, backcast: Any = None, robust: bool = True
    ) -> Array:
        """The robust or classic covariance at `params`, as a fit there would give."""
        values = self._checked_params("params", params)
        model = self._copy_for_params(values)
        if backcast is not None:
            presample = check_backcast(backcast)
            model = on_sample(model, sample_of(model).copy_with(presample=presample))
        robust, process = check_bool("robust", robust), estimated_process(model)
        try:
            if process is not None:
                process.checked(split_params(model, values)[1])
        except ValueError:
            if process is model.volatility:
                raise
            process = None  # arch's finite differences accept infeasible parameters
        if process is None:
            return covariance_by_arch(model, values, robust)
        return covariance_at(model, values, "robust" if robust else "classic").matrix

    def _copy_for_params(self, params: Array) -> MeanModel:
        """A copy on the last fit's sample or, before any, at the scale of `params`."""
        sample = sample_of(self)
        if sample.presample is not None:
            return on_sample(self, sample)
        return rescaled_for_params(
            self, sample.window(sample.first, sample.stop), params
        )

    def fix(
        self, params: Params, first_obs: When = None, last_obs: When = None
    ) -> FixedResult:
        """
        A result at the given parameters, which may come with their names.

        With ``rescale=True`` they are those of the scaled data, as a fit's are. It
        warns of parameters that break the process's bounds or constraints.
        """
        check_feasible(self, values := self._checked_params("params", params))
        model = rescaled_for_params(
            self, sample_of(self).window(first_obs, last_obs), values
        )
        sample = sample_of(model)
        model = on_sample(model, sample, process := process_at(model, values))
        result = super(SampleMixin, model).fix(values, sample.first, sample.stop)
        self._remember_fit(model, fitted=False)
        if isinstance(process, Process):
            free_params = self._parse_parameters(values)[1]
            try:
                process.checked(free_params)
                warning = fit_warning(process, free_params)
            except ValueError as error:
                warning = f"The parameters are infeasible: {error}."
            if warning:
                warn(warning, ValueWarning)
        return FixedResult.of(result)

    def simulate(
        self,
        params: Params,
        nobs: int,
        burn: int = 500,
        initial_value: Any = None,
        x: Any = None,
        initial_value_vol: Any = None,
        *,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """
        arch's ``simulate``, whose parameters may come with their names.

        With a `seed` the draws are reproducible, and the distribution's own generator
        is left as it is. Without one they come from that generator, as in arch.
        """
        check_periods(nobs, burn)
        model, x_names = copy(self), x_of(self)[1]
        set_parts(model, self.volatility)
        if (seed := check_int("seed", seed, lower=0, allow_none=True)) is not None:
            set_distribution(model, reseeded(model.distribution, seed))
        # The names by which to order `params`. As in arch, the regressors are those of
        # the `x` given here, and not the model's own.
        names = [name for name in self.parameter_names() if name not in x_names]
        if x is not None and isinstance(params, (pd.Series, pd.DataFrame, Mapping)):
            columns = [str(label) for label in pd.DataFrame(x)]
            if not set(columns) <= set(map(str, params.keys())):
                count = len(columns)
                columns = (
                    x_names
                    if len(x_names) == count
                    else [f"x{i}" for i in range(count)]
                )
            position = len(names) - getattr(self, "_extra_simulation_params", 0)
            names[position:position] = columns
        names += self._all_parameter_names()[len(self.parameter_names()) :]
        values: Any = ordered_params("params", params, self, names)
        count = len(names) if x is None or len(np.shape(x)) > 2 else np.size(values)
        if np.shape(values) == (count,) and count >= len(names):
            check_feasible(self, check_array("params", values))
        arch_simulate = super(SampleMixin, model).simulate
        return arch_simulate(values, nobs, burn, initial_value, x, initial_value_vol)

    def _analytic_asym_weight(self, method: Any, distribution_params: Any) -> float:
        has_variance = Innovations(self.distribution).has_variance
        if isinstance(self.volatility, Process) or not has_variance:
            return 0.5  # a native process is given the whole distribution instead
        return super()._analytic_asym_weight(method, distribution_params)

    def forecast(  # type: ignore[override]
        self,
        params: Params,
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
        """
        arch's ``forecast``, which chooses its method and continues the fitted filter.

        ``method="auto"`` is analytic where that is exact, simulation where the expected
        variance is finite, and the bootstrap otherwise. It is seeded, with `seed` or
        else 0, and removes nearly all Monte Carlo error: it draws as many paths as
        that needs, up to 64 times `simulations`. A method given by name is the plain
        mean of its paths, as in arch, and ``inf`` if that mean does not exist; `seed`
        or `random_state` seeds it. `x` and `exog` give the future regressors of the
        mean and the variance, as in :func:`rolling_forecast`; if the mean has none, `x`
        may give the variance's.
        """
        check_feasible(self, values := self._checked_params("params", params))
        request = ForecastRequest(
            horizon, start, method, rng, random_state, seed, x, exog
        )
        return request.forecast(
            self._copy_for_params(values), values, align, simulations, reindex
        )
