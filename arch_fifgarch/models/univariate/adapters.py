"""arch's mean models and results, adapted to the protocols that the tools use.

They serve the objects of this package's `arch_model` and those of arch itself alike.

The tools (rolling forecasts, risk measures, diagnostics, model comparison) are written
against `Model` and `UnivariateResult` in base/protocols.py, where the methods are
documented. The last two lines register the adapters, so that `as_model` and `as_result`
wrap arch's objects in them. Most methods only delegate.

*Native* means estimated by this package's optimiser and not by arch's. A `RefitWindow`
holds row positions: a refit is estimated on [first, origin], and forecasts from each
row of [origin, last]. `split` divides the parameters into the mean's, the volatility
process's, and the shocks' distribution.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate.base import ARCHModel, ARCHModelFixedResult, ARCHModelResult
from arch.univariate.volatility import VolatilityProcess

from arch_fifgarch._utils.arch_internals import (
    FIT_LOCK,
    MeanModel,
    accepts_start,
    is_pandas,
    parameter_names,
    split_params,
)
from arch_fifgarch._utils.pickling import VersionedPickle
from arch_fifgarch._utils.type_aliases import Array, Data, When
from arch_fifgarch.base.forecaster import Forecaster, ForecastOptions, RefitWindow
from arch_fifgarch.base.linearization import Linearization
from arch_fifgarch.base.parameterized_process import ParameterizedProcess
from arch_fifgarch.base.protocols import (
    Estimate,
    Model,
    NestedPair,
    PosteriorProblem,
    Result,
    UnivariateResult,
    adapt_result,
    as_model,
    checked_estimates,
)
from arch_fifgarch.base.tail_risk import RiskOptions
from arch_fifgarch.base.wald import profile_of
from arch_fifgarch.data.dates import Dates
from arch_fifgarch.data.estimation_sample import Sample
from arch_fifgarch.distributions.innovations import Innovations, split
from arch_fifgarch.models.univariate.bootstrap import resampled
from arch_fifgarch.models.univariate.fit_checks import warn_about, warn_of_outcome
from arch_fifgarch.models.univariate.fixed_result import FixedResult, UpdatedResult
from arch_fifgarch.models.univariate.forecaster import ArchForecaster
from arch_fifgarch.models.univariate.in_mean_moments import (
    returns_have_moment,
    variance_order,
    warn_of_premium,
)
from arch_fifgarch.models.univariate.linearization import (
    FirstOrderExpansion,
    model_scores,
)
from arch_fifgarch.models.univariate.maximum_likelihood import (
    EstimationProblem,
    optimize_result_of,
)
from arch_fifgarch.models.univariate.mean_models import (
    for_refits,
    quiet_fit,
    residual_sampler,
)
from arch_fifgarch.models.univariate.mean_polynomials import polynomials_of
from arch_fifgarch.models.univariate.model_copies import (
    fitted_model,
    has_native_estimator,
    lag_names,
    on_sample,
    parameterized_process_of,
    process_at,
    reparsed_sample,
    sample_of,
)
from arch_fifgarch.models.univariate.nesting import NestingInfo, nesting_of_results
from arch_fifgarch.models.univariate.posterior_problem import log_posterior_of
from arch_fifgarch.models.univariate.rescaling import rescaled_for_fit
from arch_fifgarch.models.univariate.restriction_tests import NestedFits
from arch_fifgarch.models.univariate.result import Result as NativeResult
from arch_fifgarch.models.univariate.result import covariance_at
from arch_fifgarch.models.univariate.summary_notes import divergence_note, scale_note
from arch_fifgarch.models.univariate.update import (
    continued_on,
    extended_regressors,
    regressors_of,
)
from arch_fifgarch.optimize.profile import Profile
from arch_fifgarch.optimize.quasi_newton import COLLAPSED, UNSTABLE, OptimizerOptions
from arch_fifgarch.process.forecast_method import best_method


class ArchModelAdapter(Model, VersionedPickle):
    """One of arch's mean models, `wrapped`, as a `Model`."""

    _transient = ("sample",)

    def __init__(self, wrapped: MeanModel) -> None:
        self.wrapped, self.name = wrapped, wrapped.volatility.name
        self.has_variance = Innovations(wrapped.distribution).has_variance

    def __getattr__(self, name: str) -> Any:
        if name in ("y", "fit", "distribution"):
            return getattr(self.wrapped, name)
        raise AttributeError(name)

    @cached_property
    def sample(self) -> Sample:
        return sample_of(self.wrapped)

    @property
    def processes(self) -> list[VolatilityProcess]:
        return [self.wrapped.volatility]

    @property
    def has_multistart(self) -> bool:  # type: ignore[override]
        return has_native_estimator(self.wrapped)

    def parameter_names(self) -> list[str]:
        return parameter_names(self.wrapped)

    def has_moment(self, params: Array, order: int) -> bool:
        mean, free_params, shocks = split(model := self.wrapped, params)
        premium = polynomials_of(model, mean).premium
        return returns_have_moment(
            premium, model.volatility, free_params, shocks, order
        )

    def whole_sample(self) -> Sample:
        return reparsed_sample(self.wrapped)

    def regressor_tables(self) -> Mapping[str, pd.DataFrame]:
        return regressors_of(self.wrapped)

    def for_refits(self, sample: Sample, first: RefitWindow) -> tuple[Model, float]:
        """A copy on the returns as ``rescale`` scales them in the first window."""
        model, scale = self.wrapped, 1.0
        if first.origin - first.first > sample.hold_back + model.num_params:
            window = sample.window(first.first, first.origin + 1)
            scale = rescaled_for_fit(model, window).scale
        rescaled = sample.with_values(scale * sample.y.to_numpy())
        return ArchModelAdapter(for_refits(model, rescaled)), scale

    def forecaster(
        self, params: Array, window: RefitWindow, options: ForecastOptions
    ) -> Forecaster:
        return ArchForecaster(self.wrapped, params, window, options)

    def estimate(
        self,
        window: RefitWindow,
        start: Estimate | None = None,
        options: ForecastOptions | None = None,
    ) -> Estimate:
        if not has_native_estimator(self.wrapped):
            return self._estimate_by_arch(window, start)
        sample = self.sample.window(window.first, window.origin + 1)
        problem = EstimationProblem(self.wrapped, sample, self.wrapped.volatility)
        with np.errstate(all="ignore"):
            if start is None or start.optimum is None:
                maxima = problem.local_maxima(
                    start and start.params, OptimizerOptions()
                )
            else:
                # Resume the optimiser run of the previous refit, which ended at
                # `origin`.
                run, origin = start.optimum
                maxima = problem.refit_from(run, window.origin - origin)
                maxima = maxima or problem.local_maxima(None, OptimizerOptions())
            best, forecaster = maxima[0], None
            output = optimize_result_of(problem.likelihood, maxima)
            # With variance regressors, the fit's next variance would use their last
            # row.
            if options is not None and not sample.exog:
                fit = problem.likelihood.fit_at(best.point)
                forecaster = ArchForecaster(
                    problem.model, output.x, window, options, fit
                )
        warn_of_outcome(problem.model, output)
        return Estimate(
            checked_estimates(output.x),
            -output.fun,
            output,
            is_warm=best.origin == "starting_values",
            optimum=(best, window.origin),
            forecaster=forecaster,
        )

    def _estimate_by_arch(
        self, window: RefitWindow, start: Estimate | None
    ) -> Estimate:
        first, stop = window.first, window.origin + 1
        model = on_sample(self.wrapped, self.sample.window(first, stop))
        params = start.params if start and accepts_start(model, start.params) else None
        with FIT_LOCK:
            result = model.fit(
                starting_values=params,
                first_obs=first,
                last_obs=stop,
                disp="off",
                show_warning=False,
            )
        warn_about(result)
        return Estimate(
            checked_estimates(result.params.to_numpy()),
            result.loglikelihood,
            result.optimization_result,
            is_warm=params is not None,
        )

    def quiet_fit(self, first_obs: When, last_obs: When) -> UnivariateResult:
        return ArchResultAdapter(quiet_fit(self.wrapped, first_obs, last_obs))

    def warn_of_forecasts(
        self, fits: Sequence[Array], method: str, variances: Array
    ) -> None:
        warn_of_premium(self.wrapped, list(fits), method, variances)


class ArchResultAdapter(UnivariateResult):
    """One of arch's results as a `Result`. Other attributes are delegated to it."""

    def __init__(self, result: ARCHModelFixedResult) -> None:
        self._result: Any = result
        # The model as it was fitted, whatever has since been done to `result.model`.
        self._fitted = fitted_model(result)
        self.model = ArchModelAdapter(self._fitted)
        sample = self.model.sample
        # The estimation sample's rows, and the position after the last filtered row.
        self.window, self.reach = slice(sample.first, sample.stop), sample.stop
        self.params, self.scale = result.params, float(sample.scale)
        for name in ("convergence_flag", "left_out", "offset", "scenario_returns"):
            setattr(self, name, getattr(result, name, getattr(Result, name)))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._result, name)

    def __reduce__(self) -> tuple[type, tuple[ARCHModelFixedResult]]:
        return ArchResultAdapter, (self._result,)

    @property
    def original(self) -> Any:
        return self._result

    @property
    def rows(self) -> slice:
        return self.model.sample.used  # type: ignore[no-any-return]

    @property
    def has_labels(self) -> bool:
        return is_pandas(self._fitted)

    def check_has_all_returns(self, name: str) -> None:
        if self.nobs > (stored := self.rows.stop - self.rows.start):
            raise ValueError(
                f"{name} must have all {self.nobs} returns for this; it was stored "
                f"with {stored}. Store it with to_json(history=None), or refit it."
            )

    def process_at(self, params: Array) -> ParameterizedProcess:
        return parameterized_process_of(self._fitted, params)

    def forecaster(
        self, options: ForecastOptions, params: Array | None = None
    ) -> Forecaster:
        params = self.params.to_numpy() if params is None else params
        window = RefitWindow(self.window.start, self.reach - 1, self.reach - 1)
        presample = self.model.sample.presample
        options = replace(options, backcast=presample, offset=self.offset)
        return ArchForecaster(self._fitted, params, window, options)

    def forecast_method(self, params: Array, horizon: int) -> str:
        mean, free_params, shocks = split(self._fitted, params)
        order = variance_order(polynomials_of(self._fitted, mean).premium)
        process = process_at(self._fitted, params)
        return best_method(process, free_params, shocks, horizon, order)

    @property
    def _shocks(self) -> Innovations:
        return split(self._fitted, self.params)[2]

    def in_sample_risk(self, risk: RiskOptions) -> Array:
        z = np.asarray(self.std_resid)
        sigma = np.asarray(self.conditional_volatility) / self.scale
        table = risk.of_next_shock(self._shocks, np.append(np.nan, z[:-1]))
        return risk.scaled(table, self.conditional_mean(), sigma)

    def independent_residuals(self) -> tuple[Array, Innovations]:
        resids, variances = self.in_sample()
        return resids / np.sqrt(variances), self._shocks

    def linearization(self) -> Linearization:
        model = self._fitted
        expansion = FirstOrderExpansion(model, self.params.to_numpy())
        is_targeted = getattr(model.volatility, "targeting", False)
        return Linearization(
            expansion.resids,
            expansion.z,
            expansion.shocks,
            expansion.derivatives,
            mean_count=model.num_params,
            mean_lags=len(lag_names(model)),
            is_constrained=self.has_prior or is_targeted,
        )

    def scores(self) -> pd.DataFrame:
        return model_scores(self._fitted, self.params)

    def resampled(self, seed: tuple[int, ...]) -> Model:
        z = self.independent_residuals()[0]
        sampler = residual_sampler(z, seed, self.model.has_variance)
        return ArchModelAdapter(resampled(self._result, sampler))

    def simulated_residuals(self, paths: int, burn: int, seed: int) -> Iterator[Array]:
        what = "an autocorrelation of squares"
        process = self.process(what).require_variance(what, independent=False)
        return (resids for resids, _ in process.simulate(paths, self.nobs, burn, seed))

    def posterior(self) -> PosteriorProblem:
        is_native = isinstance(self._result, NativeResult)
        if is_native and self.convergence_flag in (COLLAPSED, UNSTABLE):
            message = self.optimization_result.message
            raise ValueError(f"this model has no posterior to sample. {message}.")
        return log_posterior_of(self._result)

    def posterior_notes(self) -> list[str]:
        return divergence_note(self.optimization_result) + scale_note(self.scale)

    def profile(self, name: str) -> Profile | None:
        return profile_of(self._result, name)

    def check_can_profile(self) -> None:
        if not isinstance(self._result, NativeResult):
            raise TypeError(
                "result must be a fit from our arch_model, with one of our processes "
                "or one of arch's that our optimiser estimates; got "
                f"{type(self._result).__name__}"
            )

    def _covariance(self) -> Array:
        """The estimates' covariance, conditional on the parameters on a bound.

        arch gives those a standard error, so for its fits they are conditioned out.
        """
        cov: Array = np.nan_to_num(self.param_cov.to_numpy())
        if has_native_estimator(model := self._fitted):
            return cov
        bounds = model.volatility.bounds(self.in_sample()[0] * self.scale)
        rows = model.num_params + np.arange(len(bounds))
        distances = np.abs(self.params.to_numpy()[rows, None] - bounds).min(axis=1)
        on_bound = rows[distances < 1e-3 * np.sqrt(np.abs(cov[rows, rows]))]
        # The conditional covariance V - V[:, b] V[b, b]^-1 V[b, :], for b on a bound.
        explained = np.linalg.pinv(cov[np.ix_(on_bound, on_bound)]) @ cov[on_bound]
        cov -= cov[:, on_bound] @ explained
        cov[on_bound], cov[:, on_bound] = 0.0, 0.0
        return cov

    def maxima(self, within: float) -> list[tuple[Array, Array, float]]:
        result = self._result
        if not isinstance(result, ARCHModelResult):
            return []
        maxima = [(self.params.to_numpy(), self._covariance(), 0.0)]
        if not isinstance(result, NativeResult):
            return maxima
        std_errs = split_params(self._fitted, result.std_err.to_numpy())[1]
        if result.unidentified and np.isnan(std_errs).all():
            return []
        peaks = result.peaks
        gaps = peaks["loglikelihood"].iloc[0] - peaks["loglikelihood"]
        competing = peaks["reached"] & (gaps < within) & (not self.has_prior)
        for i in np.flatnonzero(competing)[1:]:
            params = peaks.loc[i, self.params.index].to_numpy(dtype=float)
            cov = covariance_at(self._fitted, params, result.cov_type).matrix
            maxima.append((params, np.nan_to_num(cov), gaps[i]))
        return maxima

    @cached_property
    def _nesting(self) -> NestingInfo:
        return NestingInfo(self._result)

    def nested_in(self, larger: Result) -> NestedPair | None:
        if not isinstance(larger, ArchResultAdapter):
            return None
        nested = nesting_of_results(self._nesting, larger._nesting)
        return NestedFits(self._result, larger._result, nested) if nested else None

    def check_updatable(self) -> None:
        if not isinstance(self._result, FixedResult):
            raise TypeError(
                "a result must be that of a model from this package's arch_model, "
                f"not a model class of its own; got {type(self._result).__name__}"
            )
        super().check_updatable()

    def extended_regressors(
        self, dates: Dates, stop: int, count: int, x: Data | None, exog: Data | None
    ) -> Mapping[str, pd.DataFrame]:
        return extended_regressors(self._fitted, dates, stop, count, x, exog)

    def refiltered(
        self,
        y: pd.Series,
        regressors: Mapping[str, pd.DataFrame],
        left_out: pd.Series | None,
    ) -> UnivariateResult:
        model = continued_on(self._fitted, self.params.to_numpy(), y, regressors)
        refiltered = UpdatedResult.refiltered(self._result, model)
        refiltered.left_out = left_out
        return ArchResultAdapter(refiltered)

    def refitted(self) -> UnivariateResult:
        return ArchResultAdapter(self._result.refitted())

    def to_json(self, history: int | None = None) -> str:
        return self._result.to_json(history)  # type: ignore[no-any-return]


as_model.register(ARCHModel, ArchModelAdapter)
adapt_result.register(ARCHModelFixedResult, ArchResultAdapter)
