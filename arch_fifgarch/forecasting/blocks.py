"""Forecasts from a run of origins that share one set of parameters.

Nothing here sees data after the last origin, nor lets one origin's forecast depend on
the data or the random numbers of another.
"""

from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from arch.univariate import ARCHInMean
from scipy.signal import lfilter

from arch_fifgarch._arch import mean_polynomials, refilter, reseeded, split_params
from arch_fifgarch._typing import Array, Sampler
from arch_fifgarch.estimation.future import expect
from arch_fifgarch.volatility.innovations import Innovations

# The most values of origins x paths x horizon that are alive at once.
_BATCH = 2**19


class Span(NamedTuple):
    """Positions: a fit on [first, origin] serves the origins up to `last`."""

    first: int
    origin: int
    last: int


class Forecasts(NamedTuple):
    """Origins by horizons."""

    mean: Array
    variance: Array
    residual_variance: Array
    cumulative_variance: Array


@dataclass(frozen=True)
class Plan:
    """How to forecast."""

    horizon: int
    method: str = "auto"
    simulations: int = 2000
    seed: int = 0
    # The regressors as expected at each of the data's positions, by horizon.
    x: Array | None = None
    exog: Array | None = None
    # The presample, if it is not the process's own.
    backcast: Any = None

    def up_to(self, horizon: int) -> "Plan":
        """The same plan for a nearer horizon."""
        x, exog = (None if a is None else a[:, :horizon] for a in (self.x, self.exog))
        return replace(self, horizon=horizon, x=x, exog=exog)


class Block:
    """An arch model at fixed parameters, filtered from the start of its sample."""

    def __init__(self, model: Any, params: Array, span: Span, plan: Plan) -> None:
        self.span, self.plan = span, plan
        self.model = model = deepcopy(model)
        self.mean_params, self.volatility_params, shape = split_params(model, params)
        self.shocks = Innovations(model.distribution, shape)
        found = refilter(model, params, *span, plan.backcast)
        self.offset, self.resids, variances, self.backcast, self.bounds = found
        # Forecasts that lack a regressor are made without it, and then struck out.
        self.unknown = np.zeros((span.last + 1 - span.origin, plan.horizon))
        if plan.exog is not None:
            missing = np.isnan(plan.exog[span.origin : span.last + 1]).any(axis=2)
            self.unknown[np.maximum.accumulate(missing, axis=1)] = np.nan
            typical = model.volatility._sample_rows(span.origin + 1 - self.offset)[-1]
            expect(model.volatility, np.where(np.isnan(plan.exog), typical, plan.exog))
        self.z = self.resids / np.sqrt(variances)
        _, self.ar, self.ma = mean_polynomials(model, self.mean_params)
        self.impulse = lfilter(self.ma, self.ar, np.eye(1, plan.horizon)[0])

    def sampler(self, origin: int, historical: bool) -> Sampler:
        """Draws that depend on the seed and the origin alone."""
        seed = (self.plan.seed, origin)
        if not historical:
            return reseeded(self.shocks.distribution, seed).simulate(self.shocks.params)
        past = self.z[: origin + 1 - self.offset]
        return lambda size: np.random.default_rng(seed).choice(past, size)

    def _forecast(self, origins: range, method: str, rng: Sampler) -> Any:
        known = origins.stop - self.offset
        return self.model.volatility.forecast(
            self.volatility_params,
            self.resids[:known],
            self.backcast,
            self.bounds[:known],
            origins.start - self.offset,
            self.plan.horizon,
            method,
            self.plan.simulations,
            rng,
            asym_weight=self._asym_weight(method),
        )

    def _asym_weight(self, method: str) -> float:
        if method != "analytic" or self.plan.horizon == 1:
            return 0.5
        return self.shocks.falls()

    def simulate(self, origins: range, rng: Sampler) -> Any:
        """The process's simulated forecast, with its paths."""
        return self._forecast(origins, "simulation", rng)

    def paths(self, historical: bool) -> Iterator[tuple[range, Any]]:
        """Simulated forecasts, a few origins at a time."""
        count = max(_BATCH // (self.plan.simulations * self.plan.horizon), 1)
        for start in range(self.span.origin, self.span.last + 1, count):
            origins = range(start, min(start + count, self.span.last + 1))
            # Processes draw once for each origin, in order.
            samplers = (self.sampler(origin, historical) for origin in origins)
            yield origins, self.simulate(origins, _in_turn(samplers))

    def _residual_variance(self) -> Array:
        method, span = self.plan.method, self.span
        origins = range(span.origin, span.last + 1)
        rng = self.sampler(span.origin, historical=False)
        if method == "analytic" or self.plan.horizon == 1:
            return np.asarray(self._forecast(origins, "analytic", rng).forecasts)
        if method == "auto":
            with suppress(ValueError):  # there is no exact forecast
                return np.asarray(self._forecast(origins, "analytic", rng).forecasts)
        batches = self.paths(historical=method == "bootstrap")
        return np.concatenate([batch.forecasts for _, batch in batches])

    def mean(self, residual_variance: Array | None = None) -> Array:
        """The expected returns."""
        model, horizon = self.model, self.plan.horizon
        origins = np.arange(self.span.origin, self.span.last + 1)
        params, y = self.mean_params, model._y
        mean = np.full((len(origins), horizon), params[: int(model.constant)].sum())
        if isinstance(model, ARCHInMean):
            variance = (
                self._residual_variance()
                if residual_variance is None
                else residual_variance
            )
            mean += params[-1] * _premium(model.form, variance)
            params = params[:-1]
        if self.plan.x is not None:
            slopes = params[len(params) - self.plan.x.shape[2] :]
            mean += (self.plan.x[origins] * slopes).sum(axis=2)
        padded = np.append(np.zeros(len(self.ma)), self.resids)
        for h in range(horizon):
            for lag in range(h + 1, len(self.ma)):
                at = origins + h + 1 - lag - self.offset + len(self.ma)
                mean[:, h] += self.ma[lag] * padded[at]
            for lag in range(1, len(self.ar)):
                past = mean[:, h - lag] if lag <= h else y[origins + h + 1 - lag]
                mean[:, h] -= self.ar[lag] * past
        return mean

    def forecasts(self) -> Forecasts:
        """The means and variances."""
        residual = self._residual_variance()

        def spread(weights: Array) -> Array:
            return np.asarray(lfilter(weights**2, [1.0], residual))

        total = spread(self.impulse.cumsum())
        variances = (v + self.unknown for v in (spread(self.impulse), residual, total))
        return Forecasts(self.mean(residual), *variances)

    def returns(self, historical: bool) -> Iterator[Array]:
        """For each origin, draws of the return summed over the horizon."""
        means = (self.mean() + self.unknown).sum(axis=1)
        weights = self.impulse.cumsum()[::-1]
        if historical and self.plan.horizon == 1:
            # Every past shock once, which leaves no simulation error.
            for i, variance in enumerate(self._residual_variance()[:, 0]):
                past = self.z[: self.span.origin + i + 1 - self.offset]
                yield means[i] + np.sqrt(variance) * past
            return
        for origins, batch in self.paths(historical):
            for origin, shocks in zip(origins, batch.shocks, strict=True):
                yield means[origin - self.span.origin] + (shocks * weights).sum(axis=1)


def _in_turn(samplers: Iterator[Sampler]) -> Sampler:
    return lambda size: next(samplers)(size)


def _premium(form: Any, variance: Array) -> Array:
    if form == "log":
        return np.log(variance)
    return np.asarray(variance ** ({"vol": 1, "var": 2}.get(form, form) / 2))
