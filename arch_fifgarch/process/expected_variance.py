"""Multi-step expected variances of a process that has no analytic forecast.

The response to any shocks is inferred from a few paths with chosen shocks. So only the
process's recursion and initial conditions are used, and arch's processes work too.

`ExpectedVariance.estimates` is the entry point. Where a power of the volatility is
linear in past news it uses ``importance_sampling.py``. Where the log variance is
additive in the shocks, as in EGARCH, it takes an exact product of integrals. A
process's `Linearity` says which applies. `shocks` is the innovation distribution, and
an origin is given by its *count*, the number of residuals that are known there.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from arch.univariate import APARCH, ARCH, EGARCH, FIAPARCH, FIGARCH, GARCH
from arch.univariate.volatility import VolatilityProcess

from arch_fifgarch._utils.arch_internals import wide_bounds
from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch.distributions.innovations import Innovations
from arch_fifgarch.kernels import GROUPS
from arch_fifgarch.process.base import Process
from arch_fifgarch.process.canonical_forms import Linearity
from arch_fifgarch.process.importance_sampling import (
    MIN_EXPONENT_FOR_MEAN,
    Accuracy,
    LinearRecursion,
    expected_powers,
)
from arch_fifgarch.process.simulation import batches

# Nodes that are less likely than 1e-100 add nothing to a finite mean, and may overflow.
_MIN_LOG_MASS = -230.0
# Shocks are clipped here, or a coefficient that is zero but for rounding would make the
# exponential explode.
_MAX_SHOCK = 1e10


def linearity_of(process: VolatilityProcess, params: Array) -> Linearity | None:
    """The transformation of the variance that is linear in past news, if any is."""
    if isinstance(process, Process):
        return process.linearity(process.expand(params))
    if type(process) is EGARCH:
        return Linearity(0.0)
    if type(process) not in (APARCH, ARCH, FIAPARCH, FIGARCH, GARCH):
        return None
    vol: Any = process
    named = dict(zip(process.parameter_names(), params, strict=True))
    power = float(named.get("delta") or getattr(vol, "power", None) or vol.delta)
    return Linearity(power, power)


def _first_finite(values: Array) -> int:
    """The first row without NaN or infinity, or else row 0."""
    return int(np.isfinite(values).reshape(len(values), -1).all(axis=1).argmax())


@dataclass(frozen=True)
class ExpectedVariance:
    """A process at given parameters, with the residuals and presample of its filter."""

    process: VolatilityProcess
    params: Array
    shocks: Innovations
    resids: Array
    backcast: float | Array
    # The standardized residuals, if shocks are bootstrapped from those up to each
    # origin.
    pool: Array | None

    def _paths(self, counts: range, z: Array) -> Array:
        """The variances, (origins, paths, horizon), along the shocks `z`."""
        process: Any = self.process
        args = self.params, self.resids[: counts[-1]], self.backcast
        start, (paths, horizon) = counts[0] - 1, z.shape
        if isinstance(process, Process):
            return process.walk(*args, start, horizon).variances_along(z)  # type: ignore[arg-type]
        rest = start, horizon, "simulation", paths, lambda _: z
        forecast = process.forecast(*args, wide_bounds(args[1], counts[-1]), *rest)
        return np.asarray(forecast.forecast_paths)

    def _nodes(self, kink: float) -> tuple[Array, Array]:
        """The quadrature nodes of the shocks' distribution, and their probabilities."""
        z, log_mass = self.shocks.nodes(kink)
        kept = log_mass > _MIN_LOG_MASS
        mass = np.exp(log_mass[kept])
        return z[kept], mass / mass.sum()

    def _log_linear(self, counts: range, horizon: int, kink: float) -> Array:
        """The exact expected variances, (origins, horizon), if their log is additive.

        The shocks are independent, so each is a reference path times a product of
        expectations of what one shock multiplies it by.
        """
        references = self._paths(counts, np.ones((1, horizon)))[:, 0]
        row = _first_finite(references)
        if self.pool is None:
            z, mass = self._nodes(kink)
        else:
            z, mass = self.pool[: counts[-1]], np.ones(counts[-1])
        ratios = np.empty((len(z), horizon))
        for rows in batches(range(len(z)), horizon):
            shocks = np.ones((len(rows), horizon))
            shocks[:, 0] = z[rows].clip(-_MAX_SHOCK, _MAX_SHOCK)
            ratios[rows] = self._paths(counts[row:][:1], shocks)[0] / references[row]
        if self.pool is None:
            return np.asarray(references * (mass @ ratios).cumprod())
        sizes = np.array(counts)
        means = ratios.cumsum(axis=0)[sizes - 1] / sizes[:, None]
        return np.asarray(references * means.cumprod(axis=1))

    def _power_linear(
        self,
        counts: range,
        horizon: int,
        form: Linearity,
        accuracy: Accuracy,
        seed: int,
    ) -> Array:
        """Estimates, (origins, GROUPS, horizon), where sigma^power is linear in news.

        The two factors of the news are |z - kink|^news_power on each side of the kink.
        """

        def factors(shocks: Array) -> Array:
            sides = np.array([shocks - form.kink, form.kink - shocks])
            return np.asarray(np.maximum(sides, 0) ** form.news_power)

        # A first shock at the kink brings no news; one a unit away brings a unit
        # factor.
        probes = np.full((4, horizon), form.kink + form.reference)
        probes[1:, 0] = form.kink + np.array([0.0, 1.0, -1.0])
        levels = self._paths(counts, probes) ** (form.power / 2)
        # The responses are the same from every origin.
        h, responses = levels[_first_finite(levels)], np.zeros((2, horizon))
        responses[:, :-1] = (h[2:, 1:] - h[1, 1:]) / h[0, 0]
        recursion = LinearRecursion(levels[:, 0], responses, factors(probes[0, 0]))
        rest = 2 / form.power, accuracy, seed
        if self.pool is None:
            z, mass = self._nodes(form.kink)
            return expected_powers(recursion, factors(z), mass, *rest)
        pooled = factors(self.pool[: counts[-1]])
        parts = [
            expected_powers(
                recursion.at(np.array([row])), pooled[:, :n], np.full(n, 1 / n), *rest
            )
            for row, n in enumerate(counts)
        ]
        return np.concatenate(parts)

    def _usable_form(self) -> Linearity | None:
        """The process's `Linearity`, if the moments that it needs are finite."""
        form, shocks = linearity_of(self.process, self.params), self.shocks
        if form is None or not shocks.has_variance:
            return None
        # The moment of the news that must be finite: E h, unless only E h^r is used.
        order = 2 / form.power if form.power * MIN_EXPONENT_FOR_MEAN > 2 else 1.0
        if self.pool is None and (
            shocks.is_time_varying or order * form.news_power >= shocks.tail_index
        ):
            return None
        return form

    def estimates(
        self, counts: range, horizon: int, accuracy: Accuracy, seed: int
    ) -> Iterator[Array]:
        """Estimates of the expected variance, for a few origins at a time.

        They are (origins, GROUPS, horizon), with equal groups if exact. Their mean is
        the forecast, and `std_err` gives its Monte Carlo error. An origin has NaN if
        the caller must fall back on the simple mean of simulated paths.
        """
        form = self._usable_form()
        for batch in batches(counts, 4 * GROUPS * horizon):
            estimates = np.full((len(batch), GROUPS, horizon), np.nan)
            with np.errstate(all="ignore"):
                if form and form.power:
                    estimates = self._power_linear(batch, horizon, form, accuracy, seed)
                elif form:
                    estimates[:] = self._log_linear(batch, horizon, form.kink)[:, None]
                means = estimates.mean(axis=1)
            estimates[~(np.isfinite(means) & (means > 0)).all(axis=1)] = np.nan
            yield estimates
