"""The private parts of arch that we rely on, apart from those that subclasses inherit.

``tests/test_arch_internals.py`` fails when one of them changes.
"""

import inspect
from copy import copy, deepcopy
from typing import Any

import numpy as np
from arch.univariate import ARX, Distribution, MAMean
from arch.utility._validation import (
    check_array,
    check_bool,
    check_callable,
    check_float,
    check_index,
    check_instance,
    check_int,
    check_ndarray,
)

from arch_fifgarch._typing import Array

__all__ = [
    "check_array",
    "check_bool",
    "check_callable",
    "check_float",
    "check_index",
    "check_instance",
    "check_int",
    "check_ndarray",
    "mean_polynomials",
    "period_loglikelihoods",
    "refilter",
    "reseeded",
    "sampled_distribution",
    "split_params",
    "with_data",
]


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


def split_params(model: Any, params: Any) -> tuple[Array, Array, Array]:
    """The mean, volatility and distribution parameters of an arch model."""
    mean, volatility, distribution = model._parse_parameters(params)
    return mean, volatility, distribution


def reseeded(distribution: Distribution, seed: Any) -> Distribution:
    """A copy of a distribution that draws from its own seeded generator."""
    twin = copy(distribution)
    twin._generator = np.random.default_rng(seed)
    return twin


def period_loglikelihoods(model: Any, params: Array) -> Array:
    """Each period's log-likelihood, for a model that has been fitted."""
    resids = model.resids(model.starting_values())
    bounds = model.volatility.variance_bounds(resids)
    backcast = model._backcast
    backcast = model.volatility.backcast(resids) if backcast is None else backcast
    sigma2 = np.empty(len(resids))
    return -np.asarray(model._loglikelihood(params, sigma2, backcast, bounds, True))


def with_data(model: Any, y: Any, x: Any = None, **changes: Any) -> Any:
    """A new model of the same specification, on other data."""
    names = inspect.signature(type(model)).parameters
    options = {name: getattr(model, name) for name in names if name not in ("y", "x")}
    options["volatility"] = deepcopy(model.volatility)
    if isinstance(model, ARX) and options["lags"] is not None:
        options["lags"] = options["lags"][0]  # stored as HARX's pairs
    if "x" in names:
        options["x"] = x
    return type(model)(y, **options | changes)


def mean_polynomials(model: Any, params: Array) -> tuple[Array, Array, Array]:
    """A mean as ar(L) y = level + ma(L) e: each period's level, and the polynomials."""
    constant, one = int(model.constant), np.ones(1)
    level = np.full(len(model._y), params[:constant].sum())
    if isinstance(model, MAMean):
        return level, one, np.append(one, params[constant:])
    params = params[: model.regressors.shape[1]]  # without a risk premium
    if model.x is not None:
        level += model.x @ params[len(params) - model.x.shape[1] :]
    return level, np.append(one, -model._har_to_ar(params)[constant:]), one


def refilter(
    model: Any, params: Array, first: int, origin: int, last: int, backcast: Any = None
) -> tuple[int, Array, Array, Any, Array]:
    """Filter positions [first, last] with the start-up of a fit on [first, origin].

    arch's own forecast takes its presample and variance bounds from all of the data.
    Returns the first residual's position, the residuals, their variances, the backcast
    and the bounds. This moves the model's sample.
    """
    model._adjust_sample(first, origin + 1)
    known = model.resids(model.starting_values())
    backcast = model.volatility.backcast(known) if backcast is None else backcast
    model._adjust_sample(first, last + 1)
    limits = np.var(known) * np.array([1e-8, 1e8])
    bounds = np.tile(limits, (len(model._fit_y), 1))
    resids, variances = model._fitted_resids_variance(params, backcast, bounds)
    return model._fit_indices[0], resids, variances, backcast, bounds
