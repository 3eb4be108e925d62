"""New samples from a fitted model, for the bootstrap."""

import warnings
from copy import deepcopy
from typing import Any

import numpy as np
from arch.univariate import ARCHInMean, MAMean
from arch.utility.exceptions import InitialValueWarning
from scipy.signal import lfilter, lfiltic

from arch_fifgarch._arch import mean_polynomials, split_params, with_data
from arch_fifgarch._typing import Sampler
from arch_fifgarch.estimation.models import process_at
from arch_fifgarch.process import Process


def check_resampleable(result: Any) -> None:
    """Refuse a model whose mean is not linear."""
    if isinstance(result.model, ARCHInMean):
        raise TypeError("the bootstrap needs a linear mean; got ARCHInMean")


def resampled(result: Any, rng: Sampler, process: Any = None) -> Any:
    """The model on a sample simulated from a result, in the units of its parameters.

    The sample has the length, the regressors and the held-back start of the original.
    The model has `process`, if one is given, instead of the result's.
    """
    model = result.model
    check_resampleable(result)
    mean, volatility, _ = split_params(model, result.params)
    used = np.flatnonzero(np.isfinite(np.asarray(result.resid)))
    first, last = int(used[0]), int(used[-1]) + 1
    own = process_at(model, result.params)
    with warnings.catch_warnings(action="ignore", category=InitialValueWarning):
        if isinstance(own, Process):
            # From the fit's own presample, as the likelihood assumes.
            start = model._backcast
            errors, _ = own.pinned().simulate(volatility, len(used), rng, 0, start)
        else:
            errors, _ = own.simulate(volatility, len(used), rng)
    level, ar, ma = mean_polynomials(model, mean)
    y = np.asarray(model.y, dtype=float).ravel() * model.scale
    state = lfiltic([1.0], ar, y[:first][::-1])
    inputs = level[first:last] + lfilter(ma, [1.0], errors)
    y[first:last] = lfilter([1.0], ar, inputs, zi=state)[0] if len(ar) > 1 else inputs
    kept = slice(first - model._hold_back, last)
    x = None if isinstance(model, MAMean) or model.x is None else model.x[kept]
    process = deepcopy(process or own)
    if getattr(process, "regressors", None):
        rows = process.regressors.frame.iloc[kept].reset_index(drop=True)
        process.regressors = None
        process = process.replace(exog=rows)
    return with_data(model, y[kept], x, rescale=False, volatility=process)
