"""New samples from a fitted model, for the bootstrap."""

import numpy as np
from arch.univariate.base import ARCHModelFixedResult

from arch_fifgarch._arch import MeanModel, split_params
from arch_fifgarch._typing import Array, Sampler
from arch_fifgarch.estimation.laws import law_of
from arch_fifgarch.estimation.models import for_refits
from arch_fifgarch.estimation.views import fitted_model, process_at, sample_of
from arch_fifgarch.implied.specified import check_result
from arch_fifgarch.process import Process


def check_resampleable(result: ARCHModelFixedResult) -> None:
    """Refuse what is not an arch model's result, with its whole sample."""
    check_result("result", result)


def from_residuals(
    z: Array, seed: tuple[int, ...], has_variance: bool = True
) -> Sampler:
    """Seeded draws from standardized residuals, with a mean of 0 and any variance 1."""
    pool = (z - z.mean()) / z.std() if has_variance else z
    generator = np.random.default_rng(seed)
    return lambda size: generator.choice(pool, size)


def resampled(result: ARCHModelFixedResult, rng: Sampler) -> MeanModel:
    """The model with simulated returns in its window, in the units of its parameters.

    They follow the regressors and the held-back start of the original.
    """
    model, params = fitted_model(result), result.params.to_numpy()
    sample, process = sample_of(model), process_at(model, params)
    mean, free, _ = split_params(model, params)
    count = sample.stop - sample.start
    if isinstance(process, Process):
        # From the fit's own presample, as the likelihood assumes.
        errors, variances = process.pinned().simulate(
            free, count, rng, 0, sample.presample
        )
    else:
        errors, variances = process.simulate(free, count, rng)
    law, y = law_of(model, mean), sample.y.to_numpy() * sample.scale
    level = law.level(getattr(model, "x", None), len(y))[sample.used]
    y[sample.used] = law.returns(level, errors, variances, y[: sample.start])
    return for_refits(model, sample.with_values(y), process)
