"""Access to the private parts of arch, apart from those that subclasses inherit.

A "private model" is a copy that the user does not hold, and so may be changed in place.
``tests/utils/test_arch_internals.py`` fails when arch changes these parts.

A `model` is one of arch's mean models, which holds the data, the volatility process and
the distribution. Its *window* is the estimation sample: the rows [first, stop), of
which the first `hold_back` only supply lags. The *presample* is arch's backcast, the
variance before the window. The *scale* is the factor on the data in a fit.
"""

import inspect
import threading
from copy import copy, deepcopy
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
import pandas as pd
from arch.univariate import ARX, ARCHInMean, ConstantMean, Distribution, MAMean
from arch.univariate import volatility as arch_volatility
from arch.univariate.base import _callback_info, _check_backcast
from arch.univariate.mean import _check_forecast_arguments
from arch.univariate.volatility import FixedVariance, VolatilityProcess
from arch.utility._validation import (
    check_array,
    check_bool,
    check_callable,
    check_float,
    check_index,
    check_instance,
    check_int,
    check_ndarray,
    check_option,
)
from numpy.random import PCG64, SeedSequence
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from arch_fifgarch._utils.pickling import ShallowCopy
from arch_fifgarch._utils.type_aliases import Array, Data

__all__ = [
    "check_array",
    "check_bool",
    "check_callable",
    "check_float",
    "check_index",
    "check_instance",
    "check_int",
    "check_ndarray",
    "check_option",
]

# arch's compiled recursions, or its Python ones if it was built without binaries.
recursions: Any = vars(arch_volatility)["rec"]

# Any of arch's mean models. Their common base lacks most of what they all have.
MeanModel: TypeAlias = Any

# arch's fit keeps its evaluation count in a global, and swaps the warning filters.
FIT_LOCK = threading.RLock()


class Window(NamedTuple):
    """A model's estimation window, scale and presample, as in its `Sample`."""

    first: int
    stop: int
    hold_back: int
    scale: float
    presample: float | Array | None


def window_of(model: MeanModel) -> Window:
    """A model's window, from one snapshot, since another thread may be fitting it."""
    state = dict(vars(model))
    (start, stop), hold_back = state["_fit_indices"], state["_hold_back"]
    return Window(
        max(start - hold_back, 0), stop, hold_back, state["scale"], state["_backcast"]
    )


def set_window(model: MeanModel, first: int, stop: int, presample: object) -> None:
    """Set a private model's estimation window and presample variance."""
    model._adjust_sample(first, stop)
    model._backcast = presample


def set_presample(model: MeanModel, presample: float | Array) -> None:
    """Set a private model's presample variance, which arch calls the backcast."""
    model._backcast = presample


def series_of(model: MeanModel) -> pd.Series:
    """A model's returns, in the user's units."""
    series: pd.Series = model._y_series
    return series


def is_pandas(model: MeanModel) -> bool:
    """Whether a model's results are labelled."""
    return bool(model._is_pandas)


def rsquared(model: MeanModel, params: Array, resids: Array) -> float:
    """The R-squared of a model's mean, in its window."""
    return float(model._r2(params, resids))


def x_of(model: MeanModel) -> tuple[Data | None, list[str]]:
    """The regressors of the mean as they were given, and their names."""
    return getattr(model, "_x_original", None), getattr(model, "_x_names", [])


def set_data(model: MeanModel, y: pd.Series, x: Array | None) -> None:
    """Give a private model other data; `set_scale` must follow."""
    model._y_original = model._y_series = y.rename(model._y_series.name)
    if x is not None:
        model._x_original = pd.DataFrame(x, y.index, model._x_names)


def in_container(model: MeanModel, labelled: bool) -> MeanModel:
    """Make a private model treat its data as pandas objects, or else as arrays."""
    model._is_pandas = labelled
    if not labelled:
        model._y_original = model._y_series.to_numpy()
        if getattr(model, "_x_original", None) is not None:
            model._x_original = np.asarray(model._x_original)
    return model


def arguments_of(process: VolatilityProcess) -> dict[str, object]:
    """The constructor arguments of one of arch's volatility processes."""
    state = vars(process)
    # APARCH's delta and EWMAVariance's lam were given as None if they are estimated.
    free = {"delta": state.get("_est_delta"), "lam": state.get("_estimate_lam")}
    return {
        name: None if free.get(name) else state.get(name, state.get(f"_{name}"))
        for name in inspect.signature(type(process)).parameters
    }


def mean_arguments(model: MeanModel) -> dict[str, object]:
    """A model's class name and the constructor arguments of its mean, without data."""
    kind = next(c for c in type(model).__mro__ if c.__module__.startswith("arch."))
    names = inspect.signature(kind).parameters.keys()
    options = sorted(names & {"lags", "constant", "use_rotated", "rescale"})
    arguments = {name: getattr(model, name) for name in options}
    if isinstance(model, ARX) and (lags := np.asarray(model.lags)).ndim == 2:
        arguments["lags"] = lags[0]  # as the user gave them
    arguments |= {"name": kind.__name__, "hold_back": model._hold_back}
    # Only the means that this package adds have `_arguments`.
    if not hasattr(model, "_arguments"):
        return arguments
    arguments |= {"name": type(model).__name__} | model._arguments()
    return {k: v for k, v in arguments.items() if k != "use_rotated" or v}


def set_scale(model: MeanModel, scale: float) -> None:
    """Make a private model work on its data times `scale`."""
    model.scale, model._y = scale, scale * model._y_series.to_numpy(dtype=float)
    model._scale_changed()


def _copy_distribution(distribution: Distribution) -> Distribution:
    """A shallow copy of a distribution; for arch's, faster than `copy`."""
    if not type(distribution).__module__.startswith("arch."):
        return copy(distribution)
    return cast(Distribution, ShallowCopy.__copy__(cast(ShallowCopy, distribution)))


def set_parts(model: MeanModel, process: VolatilityProcess) -> None:
    """Give a private model copies of `process` and of its distribution."""
    # The copy shares the random generator, but not the parameters.
    model._distribution = _copy_distribution(model.distribution)
    in_mean = isinstance(model, ARCHInMean)
    # An in-mean model changes the state of its process's updater, so it needs a deep
    # copy. This package's in-mean models are those that have `_premium`.
    updates = in_mean or hasattr(model, "_premium")
    model._volatility = deepcopy(process) if updates else copy(process)
    if in_mean:
        model._volatility_updater = model.volatility.volatility_updater
        model._recursion = recursions.ARCHInMeanRecursion(model._volatility_updater)


def detach(model: MeanModel) -> MeanModel:
    """Make a private model share no data or random generator with the user's."""
    source, memo = model.distribution.generator, dict[int, object]()
    if type(source) is np.random.Generator and type(source.bit_generator) is PCG64:
        # numpy's deepcopy of a generator takes as long as a small fit.
        bits = PCG64(cast(SeedSequence, source.bit_generator.seed_seq))
        bits.state = source.bit_generator.state
        memo[id(source)] = np.random.Generator(bits)
    model._distribution = deepcopy(model.distribution, memo)
    for name in {"_y_original", "_x_original"} & vars(model).keys():
        setattr(model, name, deepcopy(getattr(model, name)))
    return model


def recommended_scale(model: MeanModel, resids: Array) -> float:
    """The factor by which ``rescale=True`` would scale data with these residuals."""
    probe = copy(model)
    probe.rescale, probe.scale = True, 1.0
    probe._check_scale(resids)
    return float(probe.scale)


def fit_data(model: MeanModel) -> tuple[Array, Array]:
    """The returns in a model's window, and their regressors; an MA has a constant."""
    y, regressors = model._fit_y, getattr(model, "_fit_regressors", None)
    if regressors is None:
        regressors = np.ones((len(y), int(model.constant)))
    return y, regressors


def mean_start(model: MeanModel) -> Array:
    """The mean's starting values, which for a constant need no pseudo-inverse."""
    if isinstance(model, ConstantMean):
        return np.array([np.add.reduce(model._fit_y) / len(model._fit_y)])
    start: Array = model.starting_values()
    return start


def starting_resids(model: MeanModel) -> Array:
    """The residuals at the mean's starting values, which determine the backcast."""
    return np.asarray(model.resids(mean_start(model)))


def parameter_names(model: MeanModel) -> list[str]:
    """The names of the mean's parameters, the process's and the distribution's."""
    return list(model._all_parameter_names())


def split_params(model: MeanModel, params: ArrayLike) -> tuple[Array, Array, Array]:
    """The mean, volatility and distribution parameters of an arch model."""
    mean, volatility, distribution = model._parse_parameters(params)
    return mean, volatility, distribution


def constraints_of(model: MeanModel) -> tuple[Array, Array, Array]:
    """The constraints of arch's fit: (k, 2) bounds, a and b in ``a @ x >= b``."""
    resids, process, dist = starting_resids(model), model.volatility, model.distribution
    bounds = [*model.bounds(), *process.bounds(resids), *dist.bounds(resids)]
    parts = [(part.constraints(), part.num_params) for part in (model, process, dist)]
    a = block_diag(*(np.reshape(a, (len(b), size)) for (a, b), size in parts))
    return np.array(bounds, float), a, np.concatenate([b for (_, b), _ in parts])


def accepts_start(model: MeanModel, params: Array) -> bool:
    """Whether arch's fit would accept these starting values without a warning."""
    bounds, a, b = constraints_of(model)
    inside = (bounds[:, 0] <= params) & (params <= bounds[:, 1])
    return bool(inside.all() and (a @ params - b >= 0).all())


def set_mean_params(result: Any, mean: Array) -> None:
    """Overwrite the mean's parameters in a newly made arch result."""
    result._params[: len(mean)] = result._optim_output.x[: len(mean)] = mean
    vars(result).pop("params", None)


def check_backcast(backcast: object) -> Any:
    """Validate a user's presample variance, an array for RiskMetrics 2006."""
    return _check_backcast(backcast)


def inherits_constraints(process: VolatilityProcess) -> bool:
    """Whether a process has the bounds and constraints of one of arch's."""
    methods = type(process).bounds, type(process).constraints
    return all(method.__module__.startswith("arch.") for method in methods)


def with_variance_times(process: FixedVariance, factor: float) -> FixedVariance:
    """A copy of a ``FixedVariance`` process, with its variances times `factor`."""
    other = copy(process)
    other._variance = factor * process._variance
    return other


def report_with_offset(model: MeanModel, offset: float) -> None:
    """Add `offset` to the objective that arch displays as it fits a private model."""
    objective = model._loglikelihood

    def reported(*arguments: Any) -> Any:
        _callback_info["llf"] = (value := objective(*arguments)) + offset
        return value

    model._loglikelihood = reported


def resids_variances_loglikelihood(
    model: MeanModel, params: Array
) -> tuple[Array, Array, float]:
    """The window's residuals, their variances and their log-likelihood, as in arch."""
    initial_resids = starting_resids(model)
    start = (
        _backcast(model, initial_resids),
        model.volatility.variance_bounds(initial_resids),
    )
    resids, variances = model._fitted_resids_variance(params, *start)
    shape = split_params(model, params)[2]
    value = model.distribution.loglikelihood(shape, resids, variances)
    return resids, variances, float(value)


def fit_warning(process: VolatilityProcess, params: Array) -> str | None:
    """The process's warning about these estimates, or None."""
    return process._fit_warning(params)


def check_analytic(process: VolatilityProcess, horizon: int) -> None:
    """Raise a ValueError if a process has no analytic forecast at this horizon."""
    process._check_forecasting_method("analytic", horizon)


def sampled_distribution(rng: object) -> tuple[Distribution, Array] | None:
    """The distribution behind a sampler from ``Distribution.simulate``, if any.

    arch never shows a process its distribution, but the sampler is a method of it.
    """
    distribution = getattr(rng, "__self__", None)
    if not isinstance(distribution, Distribution):
        return None
    if not distribution.num_params:
        return distribution, np.empty(0)
    params = distribution._parameters
    return None if params is None else (distribution, np.array(params))


def reseeded(distribution: Distribution, seed: ArrayLike) -> Distribution:
    """A copy of a distribution, with a new random generator from `seed`."""
    duplicate = _copy_distribution(distribution)
    duplicate._generator = np.random.default_rng(np.asarray(seed).tolist())
    return duplicate


def _backcast(model: MeanModel, resids: Array) -> Any:
    """The model's stored backcast, or else the one that its process gives `resids`."""
    stored = model._backcast
    return model.volatility.backcast(resids) if stored is None else stored


def filtered(model: MeanModel, params: Array) -> tuple[Array, Array]:
    """The residuals of a model's window and their variances, without arch's bounds."""
    resids = starting_resids(model)
    # Round the backcast: finite differences magnify its last bits, in which a fitted
    # and a fixed result may differ.
    fraction, exponent = np.frexp(_backcast(model, resids))
    model._backcast = np.ldexp(fraction.round(12), exponent)
    return refilter(model, params, resids)[:2]


def set_distribution(model: MeanModel, distribution: Distribution) -> None:
    """Set a private model's innovation distribution."""
    model._distribution = distribution


class PeriodLoglikelihoods:
    """The log-likelihood of each period in a model's window, at any parameters."""

    def __init__(self, model: MeanModel) -> None:
        self._model, resids = model, starting_resids(model)
        self._start = _backcast(model, resids), model.volatility.variance_bounds(resids)

    def __call__(self, params: Array) -> Array:
        sigma2 = np.empty(len(self._start[1]))
        return -np.asarray(
            self._model._loglikelihood(params, sigma2, *self._start, True)
        )


def period_loglikelihoods(model: MeanModel, params: Array) -> Array:
    """The log-likelihood of each period in a model's window at `params`, as (nobs,)."""
    return PeriodLoglikelihoods(model)(params)


def mean_polynomials(model: MeanModel, params: Array) -> tuple[Array, Array]:
    """The lag polynomials (ar, ma) of an arch mean: ar(L) y = constant + ma(L) e."""
    constant, one = int(model.constant), np.ones(1)
    if isinstance(model, MAMean):
        return one, np.append(one, params[constant:])
    return np.append(one, -model._har_to_ar(params)[constant:]), one


def has_updater(process: VolatilityProcess) -> bool:
    """Whether arch can filter a process period by period; APARCH wrongly claims to."""
    try:
        return process.updateable and process.volatility_updater is not None
    except NotImplementedError:
        return False


def filter_in_mean(
    process: VolatilityProcess,
    params: Array,
    y: Array,
    kappa: float,
    power: float,
    backcast: Any,
    bounds: Array,
) -> tuple[Array, Array]:
    """The residuals and variances from arch's GARCH-in-mean recursion.

    The residual is ``y - kappa * sigma**power``, where `y`, (nobs,), is the returns
    less the rest of the mean. At a `power` of 0 the in-mean term is log(sigma^2).
    """
    updater: Any = process.volatility_updater
    variances = np.zeros(len(y))
    updater.initialize_update(params, backcast, len(y))
    no_regressors, recursion = (
        np.empty((len(y), 0)),
        recursions.ARCHInMeanRecursion(updater).recursion,
    )
    arguments = np.array([kappa]), params, variances, bounds, power / 2
    return np.asarray(recursion(y, no_regressors, *arguments)), variances


def record_evaluation(value: float) -> float:
    """Record a negative log-likelihood for arch's progress display, and return it."""
    _callback_info["count"] += 1
    _callback_info["llf"] = value
    return value


def forecast_arguments(
    model: MeanModel, params: Array, **options: Any
) -> tuple[Any, ...]:
    """The horizon, start, align, method, simulations and reindex, checked."""
    checked = _check_forecast_arguments(model, params, **options)[1:]
    # Item 1 is `start`, the first forecast origin.
    if checked[1] < (earliest := model._fit_indices[0] - 1):
        raise ValueError(
            f"start must be at least {earliest}, for the sample; got {checked[1]}"
        )
    return checked


def future_x(model: MeanModel, x: Any, horizon: int, start: int) -> Array | None:
    """Future regressors in any of arch's forms, as (origins, horizon, k), or None."""
    future = model._reformat_forecast_x(x, horizon, start)
    return np.moveaxis(future, 0, -1) if future.ndim > 1 else None


def extend(model: MeanModel, last: int) -> tuple[Array, Any]:
    """Move the end of a private model's window to `last`, and keep its backcast.

    arch's forecast would instead take the backcast and variance bounds from all of the
    data. Returns the original window's `starting_resids`, and the backcast.
    """
    fit_resids, window = starting_resids(model), window_of(model)
    backcast = _backcast(model, fit_resids)
    if window.stop != last + 1:
        set_window(model, window.first, last + 1, backcast)
    model._backcast = backcast
    return fit_resids, backcast


def wide_bounds(fit_resids: Array, count: int) -> Array:
    """Variance bounds too wide to bind, as (count, 2), from a fit's residuals."""
    return np.tile(np.var(fit_resids) * np.array([1e-8, 1e8]), (count, 1))


def refilter(
    model: MeanModel, params: Array, fit_resids: Array
) -> tuple[Array, Array, Array]:
    """The residuals of an extended model, their variances and the bounds on those."""
    bounds = wide_bounds(fit_resids, len(model._fit_y))
    resids, variances = model._fitted_resids_variance(params, model._backcast, bounds)
    return resids, variances, bounds
