"""A-LMSV's counterpart of a `Block`."""

from collections.abc import Iterator

import numpy as np

from arch_fifgarch._typing import Array
from arch_fifgarch.forecasting.blocks import Findings, Forecasts, Plan, Span
from arch_fifgarch.stochastic import ALMSV


class LatentBlock:
    """Forecasts from a run of origins, by the linear predictor."""

    def __init__(self, model: ALMSV, params: Array, span: Span, plan: Plan) -> None:
        result = model.fix(params, span.first, span.origin + 1)
        self.span, self.plan, self.y = span, plan, np.asarray(model.y)
        self.predictor = result.predictor(span.last + 1, plan.horizon)
        self.findings = Findings()
        self.origins = range(span.origin - span.first, span.last + 1 - span.first)

    def forecasts(self) -> Forecasts:
        """The means, which are zero, and variances."""
        variance = self.predictor.forecasts(self.origins)
        return Forecasts(0 * variance, variance, variance, variance.cumsum(axis=1))

    def over_paths(self, statistic: object) -> Array:
        """Refuse, since the predictor has no paths."""
        raise ValueError("a median needs paths, and ALMSV's forecasts have none")

    def errors(self) -> Array:
        """The Monte Carlo errors of the three variances, which are exact."""
        return np.zeros((len(self.origins), 3 * self.plan.horizon))

    def returns(self, historical: bool) -> Iterator[Array]:
        """For each origin, draws of the next return."""
        if self.plan.horizon > 1:
            raise ValueError(
                f"horizon must be 1 for ALMSV's risk; got {self.plan.horizon}"
            )
        past = self.y[self.span.first : self.span.last + 1] / np.sqrt(
            self.predictor.fitted
        )
        generator, spread = (
            np.random.default_rng(self.plan.seed),
            self.predictor.spread[0],
        )
        z, level = generator.standard_normal((2, max(self.plan.simulations, 100_000)))
        mixture = z * np.exp(np.sqrt(spread) * level / 2 - spread / 4)
        for t, variance in zip(
            self.origins, self.forecasts().variance[:, 0], strict=True
        ):
            yield np.sqrt(variance) * (past[: t + 1] if historical else mixture)
