"""The base of the models with Hentschel's news term, x = h f(z)^nu.

Here h = sigma^power, f(z) = |z - shift| - rotation (z - shift), and nu is news_power.

The recursion is h = omega + alpha(L) x + beta(L) h, or its long-memory form, from
`PowerProcess`. The methods are the hooks that ``specification.py`` and
``power_family.py`` document. `full` is the vector of all parameters, fixed ones
included, so ``full[-4:]`` is (shift, rotation, power, news_power). `held` has the fixed
values, and `shocks` is the innovation distribution. `news_slope` is E f(z)^nu, and
`gain` is that times `total_weight`, the sum of the ARCH(infinity) weights.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np

from arch_fifgarch._utils.type_aliases import Array, Batch
from arch_fifgarch.distributions.innovations import Innovations, news
from arch_fifgarch.priors.daily import resolved
from arch_fifgarch.process.base import Process
from arch_fifgarch.process.canonical_forms import Form, Linearity, simplest_form
from arch_fifgarch.process.parameters import Parameter, Restriction, Start
from arch_fifgarch.process.power_family import PowerProcess
from arch_fifgarch.process.realized_measure import (
    MEASURE_NEWS,
    MEASUREMENT,
    news_quadrature,
)
from arch_fifgarch.process.specification import no_exact_forecast

SHAPE = [
    Parameter("shift", -5.0, 5.0, widest=(-50.0, 50.0)),
    Parameter("rotation", -1.0, 1.0),
    Parameter("power", 0.05, 4.0, widest=(0.02, 5.0)),
    Parameter("news_power", 0.05, 4.0, twin="power", widest=(0.02, 5.0)),
]
# The `family` of the models that `hwang_terms` describes; a user's subclass is not one.
HWANG_FAMILY = "Hwang's"


def shape(shift: float, rotation: float, power: float, news_power: float) -> Start:
    """Starting values for the four parameters of the news function."""
    values = (shift, rotation, power, news_power)
    return {row.name: value for row, value in zip(SHAPE, values, strict=True)}


def hwang_terms(process: Process, named: dict[str, float]) -> dict[str, float]:
    """A process's parameters, `named`, as those of Hwang's family, for nesting tests.

    They are HYGARCH's parameters with ``tau`` less 1, and QGARCH's ``gamma``.
    """
    terms = {"power": 2.0, "news_power": 2.0} | named
    is_short_memory = "d" not in terms
    if is_short_memory:
        for lag in range(1, max(process.p, process.q) + 1):
            alpha = terms.pop(f"alpha[{lag}]", 0.0)
            terms[f"phi[{lag}]"] = alpha + terms.get(f"beta[{lag}]", 0.0)
    terms["tau"] = terms.get("tau", 1.0) - 1
    if is_short_memory or 0 in (process.held.get("d"), process.held.get("tau")):
        terms |= {"d": 0.0, "tau": float("nan")}
    return terms


class HentschelProcess(PowerProcess):
    """A model with Hentschel's news; its table has `OMEGA` first and `SHAPE` last."""

    carried = tuple(row.name for row in SHAPE)

    def implied(self) -> dict[str, float | str]:
        return {} if self.o else {"shift": 0.0, "rotation": 0.0}

    @property
    def family(self) -> Hashable:
        return HWANG_FAMILY if self.is_ours else super().family

    def terms(self, full: Array) -> dict[str, float]:
        return hwang_terms(self, super().terms(full))

    def shape(self, full: Batch) -> Batch:
        return full[..., -4:]

    def news_slope(self, full: Array, shocks: Innovations) -> float:
        if self.realized is not None:
            if not self.has_moment(full, shocks, full[-2]):
                return np.inf
            return float(np.dot(*news_quadrature(self, full, shocks)))
        shift, rotation, _, news_power = full[-4:]
        return shocks.news_moment(shift, rotation, news_power)

    def measure_parameters(self) -> list[Parameter]:
        return [*MEASURE_NEWS, *MEASUREMENT]

    def has_moment(self, full: Array, shocks: Innovations, order: float) -> bool:
        if self.realized is None:
            return super().has_moment(full, shocks, order)
        # The measure's part of the news grows as |z|^(measure_power tau2 / slope).
        named = dict(zip(self.table.index, full, strict=True))
        growth = named["measure_power"] * named["tau2"] / named["slope"]
        return bool(order * max(growth, full[-1]) / full[-2] < shocks.min_tail_index)

    def total_weights(self, full: Batch) -> Batch:
        """`total_weight` of a batch, (batch, 1), which variance targeting needs."""
        raise NotImplementedError

    def persistence_given(self, full: Batch, news: Any) -> Batch:
        """`persistence_at` of a batch, (batch, 1), given the expected news over h."""
        return np.asarray(self.total_weights(full) * news)

    def _is_fixed_at(self, name: str, value: float) -> bool:
        return resolved(self.table.held, name) == value

    @property
    def is_linear_in_squares(self) -> bool:
        """Whether the variance is linear in past squared shocks of each sign."""
        squares = self._is_fixed_at("power", 2) and self._is_fixed_at("news_power", 2)
        return squares and self._is_fixed_at("shift", 0)

    def target_shape(self, full: Batch) -> Batch:
        return self.shape(full)

    def shortfall_at(self, full: Batch, news: Any) -> Batch:
        reversion = 1 - self.beta_coefficients(full).sum(axis=1, keepdims=True)
        return np.asarray(reversion * (1 - self.total_weights(full) * news))

    def target_errors(
        self, full: Array, shocks: Innovations, resids: Array, sigma: Array
    ) -> Array:
        (shift, rotation, power, news_power), z = full[-4:], resids / sigma
        # A shock enters the sample mean of |e|^power directly, and through later h.
        direct = np.abs(z) ** power / shocks.moment(power)
        indirect = news(z, shift, rotation, news_power) - self.news_slope(full, shocks)
        indirect *= self.total_weight(full) / (1 - self.gain(full, shocks))
        h = sigma**power
        return np.asarray(h * (direct - 1 + indirect) / h.dot(direct))

    def reduction(self, full: Array, shocks: Innovations) -> Form | None:
        if not self.is_positive(full):
            return None
        weights = self.weights_at(full, self.layout.truncation or 20_000)
        return simplest_form(
            self.floor(full)[0], weights, self.gain(full, shocks), full[-4:]
        )

    def smoothness(self, full: Array) -> float:
        return float(full[-1])

    def expected_news(
        self, full: Array, shocks: Innovations | None, asym_weight: float
    ) -> tuple[float, float, float]:
        shift, rotation, power, news_power = full[-4:]
        # The result is (a, b, c) in E[x_t] = a + b h_t + c h_{t-1}.
        if power != 2:
            raise no_exact_forecast(f"that needs power = 2; got {power:g}")
        if shocks is not None or (news_power == 2 and rotation == 0):
            mean = self.news_slope(full, shocks or Innovations())
            if np.isinf(mean):
                raise no_exact_forecast(
                    f"it is infinite, since the shocks lack moment {news_power:g}",
                    finite=False,
                )
            return 0.0, mean, 0.0
        if news_power == 2 and shift == 0:
            return 0.0, (1 - rotation) ** 2 + 4 * rotation * asym_weight, 0.0
        raise no_exact_forecast(
            "for this news function that depends on the distribution, which rng does "
            "not reveal"
        )

    def linearity(self, full: Array) -> Linearity:
        shift, _, power, news_power = full[-4:]
        return Linearity(power, news_power, shift)

    def expected_price(
        self, full: Array, shocks: Innovations, form: str | float
    ) -> tuple[float, float, float] | None:
        # With a power of 1, h is the volatility, so its forecast is exact.
        if form != "vol" or full[-2] != 1:
            return None
        mean = self.news_slope(full, shocks)
        return (0.0, mean, 0.0) if np.isfinite(mean) else None

    def nested(self) -> list[Restriction]:
        restrictions: list[dict[str, float | str]] = [
            {"shift": 0.0, "rotation": 0.0},
            {"shift": 0.0, "news_power": "power"},
            {"power": 2.0, "news_power": 2.0},
            {"news_power": "power"},
            {"rotation": 0.0},
        ]
        # Without d, a full multistart is cheap enough to run for every restriction.
        cheap = "d" not in self.parameter_names()
        return [Restriction(fixed, thorough=cheap) for fixed in restrictions]

    def follow_ups(self, full: Array) -> list[Start]:
        rotation, starts = full[-3], list[Start]()
        # A weakly identified rotation may have a local maximum of the other sign.
        if self.is_free("rotation") and (self.is_free("shift") or abs(rotation) > 0.99):
            starts.append({"rotation": -0.9 if rotation > 0 else 0.9})
        if full[-1] > 1.15 or not self.is_free("shift", "rotation", "news_power"):
            return starts
        # A concave response to bad news alone.
        starts += [
            {"shift": -0.55, "rotation": 0.93, "news_power": nu} for nu in (0.7, 0.4)
        ]
        if full[-1] < 1:  # as both powers vanish, the model nears one of logarithms
            starts.append(shape(2.1, -0.5, 0.3, 0.3))
        return starts

    def is_free(self, *names: str) -> bool:
        """Whether all the named parameters are estimated."""
        return not any(name in self.table.held for name in names)

    def short_memory_starts(self) -> list[Start]:
        """Starting values near each kind of local maximum that FGARCH has."""
        starts = [{"alpha": 0.08, "beta": 0.9} | shape(0.2, 0.2, 1.5, 1.5)]
        if self.is_free("shift"):
            starts.append({"alpha": 0.08, "beta": 0.78} | shape(1.2, -0.2, 2.2, 2))
        if self.is_free("power", "news_power"):
            starts.append(
                {"alpha": 0.01, "beta": 0.98, "power": 0.2, "news_power": 1.1}
            )
            starts.append({"alpha": 0.25, "beta": 0.8, "power": 3.8, "news_power": 1.1})
        return starts
