"""A model's ``forecast``: check its arguments, choose a method and run it.

`ForecastRequest.forecast` is the main function. It resolves "auto" to the analytic,
simulation or bootstrap method, puts future regressors in arch's layout, and calls
arch's ``forecast``, or native_mean_forecast.py for a mean that arch lacks. It then
corrects the tables. Under "auto", path averages are replaced by the variance-reduced
`estimates` of process/expected_variance.py. A simulated moment whose expectation is
infinite is reported as inf.

An *origin* is the position of the last return that a forecast uses. A *native* process
(`Process`) or mean (`MeanBase`) is one of this package's. `x` has the regressors of the
mean, and `exog` those of the variance.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any, cast

import numpy as np
import pandas as pd
from arch.univariate.volatility import VarianceForecast
from arch.utility._validation import check_instance, check_int
from arch.utility.exceptions import ValueWarning

from arch_fifgarch._utils.arch_internals import (
    MeanModel,
    reseeded,
    set_parts,
    starting_resids,
    wide_bounds,
)
from arch_fifgarch._utils.deferred_warnings import warn
from arch_fifgarch._utils.type_aliases import Array, Data, Future, Sampler, When
from arch_fifgarch._utils.validation import check_choice
from arch_fifgarch.base.forecaster import METHODS
from arch_fifgarch.data.alignment import rows_in
from arch_fifgarch.data.dates import Dates
from arch_fifgarch.data.estimation_sample import Sample
from arch_fifgarch.data.future_regressors import (
    check_known,
    converted_future,
    future_values,
    has_next_row,
    is_dated,
)
from arch_fifgarch.data.regressors import as_table
from arch_fifgarch.distributions.innovations import Innovations, split
from arch_fifgarch.exceptions import DataWarning, SimulationWarning
from arch_fifgarch.models.univariate import native_mean_forecast
from arch_fifgarch.models.univariate.forecast_result import Forecast
from arch_fifgarch.models.univariate.in_mean_moments import (
    check_in_mean_exists,
    infinite_parts,
    variance_order,
)
from arch_fifgarch.models.univariate.mean_base import MeanBase
from arch_fifgarch.models.univariate.mean_forecast import impulse_of
from arch_fifgarch.models.univariate.mean_polynomials import polynomials_of
from arch_fifgarch.models.univariate.model_copies import process_at, sample_of
from arch_fifgarch.models.univariate.sample_state import SampleMixin
from arch_fifgarch.models.univariate.update import filter_to_end, presample_of
from arch_fifgarch.process import Process
from arch_fifgarch.process.expected_variance import ExpectedVariance
from arch_fifgarch.process.forecast_context import ForecastContext
from arch_fifgarch.process.forecast_method import best_method, check_time_invariant
from arch_fifgarch.process.importance_sampling import Accuracy
from arch_fifgarch.process.simulation import (
    MAX_HORIZON,
    NO_MEAN,
    check_forecast_size,
    sequential_sampler,
)

DEFAULT_SIMULATIONS = 1000
# arch's bootstrap refuses a sample with no more residuals than this.
_MIN_BOOTSTRAP_OBS = 100


def _one_step_regressor(
    column: Data, name: str, sample: Sample, origins: range
) -> Data:
    """One regressor's future values at horizon 1, with a warning if they are ambiguous.

    arch reads a DataFrame on the origins' dates as the values expected at each origin,
    whereas a Series is dated by the period that it is for. A DataFrame that must be
    read in the second way is returned as a Series.
    """
    if not (isinstance(column, pd.DataFrame) and column.shape[1] == 1 and sample.x):
        return column
    rows = rows_in(Dates.of(column.index), sample.dates)
    has_same_name = str(column.columns[0]) == name
    if sorted(rows) not in (list(origins), list(range(len(sample.y)))):
        return column.iloc[:, 0] if has_same_name else column
    observed = sample.x.values[rows][:, [sample.x.columns.index(name)]]
    if len(origins) > 1 and np.array_equal(as_table(column, "x"), observed):
        warn(
            f"x holds the model's own {name}, so each row serves the forecast for its "
            "date; arch would take it for the date after. Pass a Series to say so.",
            DataWarning,
        )
        return column.iloc[:, 0]
    if has_same_name:
        warn(
            "x has a row on the date of each origin, so it is read as arch reads it: "
            "as the value expected for the next period. Name the column h.1 to say so, "
            "or pass a Series if its dates are those that the values are for.",
            DataWarning,
        )
    return column


def _one_step_regressors(
    x: Future, names: tuple[str, ...], sample: Sample, origins: range
) -> Future:
    """Apply `_one_step_regressor` to each regressor, if `x` gives them one by one."""
    given: Any = (
        {names[0]: x}
        if isinstance(x, pd.DataFrame) and len(names) == x.shape[1] == 1
        else x
    )
    if not (isinstance(given, Mapping) and given.keys() == set(names)):
        return x
    return {
        name: _one_step_regressor(given[name], name, sample, origins) for name in names
    }


def _set_forecast_context(
    model: MeanModel, context: ForecastContext, as_arch: bool = False
) -> None:
    """Give a copy's process its forecast context and the fit's presample, in place.

    With `as_arch`, arch may recompute its default presample at the estimates, so that a
    seeded simulation of one of its processes has exactly arch's paths.
    """
    process, presample = model.volatility, presample_of(model)
    if isinstance(process, Process):
        set_parts(
            model, process.expecting(context._replace(presample=float(presample)))
        )
    elif model._is_moved:  # a model stored by an earlier release keeps arch's values
        # arch's forecast would recompute the presample, and clip the variances.
        default = process.backcast(starting_resids(model)) if as_arch else np.nan
        if not np.allclose(presample, default, rtol=1e-9, atol=0):
            vars(process)["backcast"] = lambda _: presample
        vars(process)["variance_bounds"] = lambda e, _=2.0: wide_bounds(e, len(e))


class _FilteredSample:
    """A model's residuals and variances to the end of its data, computed lazily."""

    def __init__(self, model: MeanModel, params: Array, origins: range) -> None:
        self._model, self._params, first = model, params, sample_of(model).start
        # The number of residuals up to each origin.
        self.counts = range(max(origins.start - first, 0) + 1, origins.stop - first + 1)
        self.can_bootstrap = self.counts.start > _MIN_BOOTSTRAP_OBS

    @cached_property
    def _filter(self) -> tuple[Array, Array, float | Array]:
        return filter_to_end(self._model, self._params)

    @cached_property
    def z(self) -> Array:
        """The standardized residuals."""
        return np.asarray(self._filter[0] / np.sqrt(self._filter[1]))

    def resampler(self, state: np.random.RandomState | None) -> Sampler:
        """A sampler of the standardized residuals up to each origin, as in arch.

        Each call of the sampler serves the next origin.
        """
        uniform = (state or np.random.RandomState()).random_sample
        counts = iter(self.counts)
        return lambda size: self.z[(next(counts) * uniform(size)).astype(np.intp)]

    def estimates(self, resampled: bool, *args: Any) -> list[Array | None]:
        """Each origin's `ExpectedVariance.estimates` with these arguments, or None."""
        (resids, _, presample), model = self._filter, self._model
        _, free_params, shocks = split(model, self._params)
        pool = self.z if resampled else None
        variance = ExpectedVariance(
            model.volatility, free_params, shocks, resids, presample, pool
        )
        estimates = chain.from_iterable(variance.estimates(self.counts, *args))
        return [None if np.isnan(each[0, 0]) else each for each in estimates]


@dataclass(frozen=True)
class ForecastRequest:
    """The arguments of a call of ``forecast``, as the user gave them."""

    horizon: int
    start: When
    method: str
    rng: Sampler | None
    random_state: np.random.RandomState | None
    seed: int | None
    x: Future
    exog: Future

    def _seed(self, is_auto: bool) -> int | None:
        """The user's seed, else 0 for "auto". Named methods are unseeded as in arch."""
        seed = check_int("seed", self.seed, lower=0, allow_none=True)
        if self.random_state is None:
            return 0 if seed is None and is_auto else seed
        if seed is not None:
            raise ValueError("give seed or random_state, and not both")
        return None

    def _sampler(
        self, method: str, state: Any, shocks: Innovations, filtered: _FilteredSample
    ) -> Sampler | None:
        """The sampler of a simulation, or the user's `rng` for arch to check."""
        rng = self.rng
        if method == "bootstrap" and rng is not None:
            message = "rng is ignored by the bootstrap, which random_state seeds."
            warn(message, ValueWarning)
        if method != "simulation":
            return rng
        if rng is not None:
            if self.random_state is not None or self.seed is not None:
                name = "random_state" if self.seed is None else "seed"
                warn(f"{name} is ignored, since rng gives the draws.", ValueWarning)
            return rng
        if state is not None:
            seed = state.randint(2**31 - 1, size=4)
            shocks = Innovations(reseeded(shocks.distribution, seed), shocks.params)
        if shocks.is_time_varying:
            return sequential_sampler(
                shocks.after(z).distribution.simulate(shocks.params)
                for z in filtered.z[np.subtract(filtered.counts, 1)]
            )
        return None if state is None else shocks.distribution.simulate(shocks.params)

    def _future_mean_regressors(
        self, x: Future, sample: Sample, origins: range
    ) -> Future:
        """The mean's future regressors in arch's layout, (k, origins, horizon).

        An `x` that is not matched by name or date, and has no keyword such as "known",
        passes to arch unchanged.
        """
        regressors = sample.x
        has_named_columns = (
            regressors and isinstance(x, pd.DataFrame) and len(regressors.columns) > 1
        )
        given = x.values() if isinstance(x, Mapping) else [x]
        has_keyword = any(isinstance(part, str) for part in given)
        # If the regressors have no row for the next period, arch raises the error.
        is_default = regressors and x is None and has_next_row(regressors, origins)
        if not (
            regressors
            and (has_named_columns or has_keyword or is_default or is_dated(x, sample))
        ):
            return x
        if self.horizon == 1:
            x = _one_step_regressors(x, regressors.columns, sample, origins)
        future = future_values("x", x, sample, origins, self.horizon)
        check_known("x", future, sample, origins)
        return None if future is None else np.moveaxis(future[origins], -1, 0)

    def _future_regressors(
        self, sample: Sample, origins: range
    ) -> tuple[Future, Array | None]:
        """The future regressors of the mean, in arch's layout, and of the variance."""
        x, exog = converted_future(self.x, "x"), self.exog
        if sample.exog and exog is None and not sample.x:
            x, exog = None, x
        future = future_values("exog", exog, sample, origins, self.horizon)
        check_known("exog", future, sample, origins)
        return self._future_mean_regressors(x, sample, origins), future

    def _method(self, model: MeanModel, params: Array) -> tuple[str, bool]:
        """The forecast method to use, and whether the user asked for "auto"."""
        process, method = model.volatility, self.method
        mean, free_params, shocks = split(model, params)
        if isinstance(process, Process) or str(method).lower() in METHODS:
            method = check_choice("method", method, METHODS)
        is_auto = method == "auto"
        if is_auto or (method == "analytic" and not shocks.has_variance):
            order = variance_order(polynomials_of(model, mean).premium)
            method = best_method(process, free_params, shocks, self.horizon, order)
        if self.horizon > 1:
            check_in_mean_exists(model, params)
        if method == "analytic" and self.horizon > 1:
            check_time_invariant(process, free_params, shocks)
        return method, is_auto

    def forecast(
        self,
        model: MeanModel,
        params: Array,
        align: str,
        simulations: int,
        reindex: bool,
    ) -> Forecast:
        """The forecast of a private copy of a model, at checked parameters."""
        sample, (mean, free_params, shocks) = sample_of(model), split(model, params)
        set_parts(model, process := process_at(model, params))
        is_native = isinstance(process, Process)
        polynomials = polynomials_of(model, mean)
        # In two steps, so that a horizon of 0 is refused in arch's words.
        horizon = check_int("horizon", self.horizon, lower=1)
        check_int("horizon", horizon, upper=MAX_HORIZON)
        simulations = check_int("simulations", simulations, lower=1)
        start = sample.dates.position("start", self.start)
        origins = range(sample.stop - 1 if start is None else start, len(sample.y))
        method, is_auto = self._method(model, params)
        rows = len(sample.y) if reindex else len(origins)
        paths = None if method == "analytic" else simulations
        check_forecast_size(rows, horizon, paths)
        x, exog = self._future_regressors(sample, origins)
        filtered = _FilteredSample(model, params, origins)

        seed, state = self._seed(is_auto), self.random_state
        check_instance("random_state", state, np.random.RandomState, allow_none=True)
        if seed is not None and method != "analytic":
            state = np.random.RandomState(np.random.MT19937(seed))
        rng, arch_method = self._sampler(method, state, shocks, filtered), method
        if method == "bootstrap" and (
            is_auto or (is_native and filtered.can_bootstrap)
        ):
            # arch's own bootstrap refuses a horizon of a fifth of the sample.
            rng, arch_method = filtered.resampler(state), "simulation"
        # What chose the draws: "auto", a method given by name, or the user's "rng".
        source = "auto" if is_auto else method
        if self.rng is not None and method == "simulation":
            source = "rng"

        is_native_mean = isinstance(model, MeanBase)
        # Under arch's means a native process puts its paths in this list, and they are
        # propagated below: arch's way takes time quadratic in the horizon.
        kept_paths: list[VarianceForecast] | None = None if is_native_mean else []
        context = ForecastContext(shocks, exog, None, kept_paths)
        _set_forecast_context(
            model, context, as_arch=not is_auto and method != "analytic"
        )
        estimates: list[Array | None] = []
        if source == "auto" and method != "analytic":
            if seed is None and state is not None:
                seed = int(state.randint(2**31 - 1))
            options = horizon, Accuracy(simulations), seed or 0
            estimates = filtered.estimates(method == "bootstrap", *options)
        # To be added to the mean, the variance and the residual variance: 0 or
        # infinite.
        infinite = np.zeros((3, horizon))
        drawn_from = Innovations.from_sampler(self.rng) if source == "rng" else shocks
        if method == "simulation" and drawn_from is not None:
            infinite = infinite_parts(
                polynomials.premium, process, free_params, drawn_from, horizon
            )
        has_estimate = [each is not None for each in estimates]
        is_replaced = bool(estimates) and all(has_estimate)
        # Tell the process if the mean of its paths will not be what is reported.
        if is_native and (is_replaced or infinite.any() or not shocks.has_variance):
            _set_forecast_context(model, context._replace(reports_mean=False))

        arguments: dict[str, Any] = {
            "horizon": horizon,
            "start": start,
            "align": align,
            "method": arch_method,
            "simulations": simulations,
            "rng": rng,
            "random_state": state,
            "reindex": reindex,
            "x": x,
        }
        if kept_paths is None:
            arch_forecast, in_mean = native_mean_forecast.forecast(
                model, params, source, estimates, **arguments
            )
        else:
            # arch's own method, which follows this package's mixins in the MRO.
            arch_model: Any = super(SampleMixin, cast(SampleMixin, model))
            arch_forecast, in_mean = arch_model.forecast(params, **arguments), None
        forecast = Forecast(arch_forecast, method.lower(), align.lower())
        if kept_paths:
            forecast._add_paths(kept_paths[0], polynomials.ma, polynomials.ar)
        if in_mean is not None:
            forecast._add_in_mean_errors(in_mean.variance_error)
        if any(has_estimate):
            impulse = impulse_of(polynomials, horizon)
            forecast._replace_means(
                estimates, impulse, in_mean.variance if in_mean else 0.0
            )
        if infinite.any():
            warn(NO_MEAN, SimulationWarning)
            forecast._add_infinite(infinite)
        if not shocks.has_variance:
            forecast._make_variances_infinite()
        return forecast
