"""New samples from a fitted model, for the bootstrap."""

import numpy as np
from arch.univariate import ARCHInMean
from arch.univariate.base import ARCHModelFixedResult
from scipy.signal import lfilter, lfiltic

from arch_fifgarch._arch import MeanModel, mean_polynomials, split_params
from arch_fifgarch._typing import Array, Sampler
from arch_fifgarch.estimation.models import for_refits
from arch_fifgarch.estimation.views import fitted_model, process_at, sample_of
from arch_fifgarch.process import Process


def check_resampleable(result: ARCHModelFixedResult) -> None:
    """Refuse a model whose mean is not linear."""
    if isinstance(result.model, ARCHInMean):
        raise TypeError("the bootstrap needs a linear mean; got ARCHInMean")


def from_residuals(z: Array, seed: tuple[int, ...]) -> Sampler:
    """Seeded draws from standardized residuals, with a mean of 0 and variance 1."""
    pool, generator = (z - z.mean()) / z.std(), np.random.default_rng(seed)
    return lambda size: generator.choice(pool, size)


def resampled(result: ARCHModelFixedResult, rng: Sampler) -> MeanModel:
    """The model with simulated returns in its window, in the units of its parameters.

    They follow the regressors and the held-back start of the original.
    """
    check_resampleable(result)
    model, params = fitted_model(result), result.params.to_numpy()
    sample, process = sample_of(model), process_at(model, params)
    mean, free, _ = split_params(model, params)
    count = sample.stop - sample.start
    if isinstance(process, Process):
        # From the fit's own presample, as the likelihood assumes.
        errors, _ = process.pinned().simulate(free, count, rng, 0, sample.presample)
    else:
        errors, _ = process.simulate(free, count, rng)
    level, ar, ma = mean_polynomials(model, mean)
    y = sample.y.to_numpy() * sample.scale
    state = lfiltic([1.0], ar, y[: sample.start][::-1])
    inputs = level[sample.used] + lfilter(ma, [1.0], errors)
    y[sample.used] = lfilter([1.0], ar, inputs, zi=state)[0] if len(ar) > 1 else inputs
    return for_refits(model, sample.with_values(y), process)
