"""A linear mean with a premium, which the kernel takes from its residuals."""

from dataclasses import dataclass, field, replace
from math import inf, log, sqrt
from typing import Self

import numpy as np

from arch_fifgarch._typing import Array
from arch_fifgarch.contract.premium import Premium
from arch_fifgarch.contract.specification import typical_size
from arch_fifgarch.search.mean_equation import MeanEquation


@dataclass(frozen=True)
class PremiumEquation(MeanEquation):
    """y = regressors @ b + size loads (price - origin) + e, with parameters (b, size).

    A premium that fades has its `calm` as a last one, which is held.
    """

    # Of size 1.
    premium: Premium = field(kw_only=True)
    loads: Array = field(kw_only=True)
    origin: float = 0.0

    @classmethod
    def of(
        cls, linear: MeanEquation, premium: Premium, loads: Array, centred: bool
    ) -> Self:
        """If `centred`, a constant, which is first, takes in the usual premium."""
        held = [premium.calm] * (premium.form == "calm")
        start, origin = np.append(linear.start, [0.0, *held]), 0.0
        bounds = [*linear.bounds, (-inf, inf), *zip(held, held, strict=True)]
        origins = linear.origins_of(len(start))
        if centred:
            usual = np.array(typical_size(linear.first_resids) ** 2)
            origins[-1] = origin = float(premium.price(usual))
        parts = linear.y, linear.regressors, start, bounds, linear.constraints, origins
        return cls(*parts, premium=premium, loads=loads, origin=origin)

    @property
    def place(self) -> int:
        """That of the size, among the parameters."""
        return len(self.regressors.T)

    def units(self, scale: float) -> Array:
        units, size = super().units(scale), sqrt(np.mean(self.loads**2)) or 1.0
        units[self.place] = scale ** (1 - self.premium.power) / size
        units[self.place + 1 :] = scale**2
        return units

    def rounded(self, scale: float, units: Array) -> Self:
        premium, equation = self.premium, super().rounded(scale, units)
        held, factor = equation.start[self.place + 1 :].tolist(), scale**premium.power
        origin = self.origin / factor - 2 * log(scale) * (premium.form == "log")
        return replace(
            equation,
            bounds=[*equation.bounds[: self.place + 1], *zip(held, held, strict=True)],
            premium=Premium(premium.form, 1.0, *held),
            loads=(self.loads * (units[self.place] * factor / scale)).round(8),
            origin=round(origin, 8),
        )

    @property
    def is_linear(self) -> bool:
        return True

    def resids(self, params: Array) -> Array:
        """The residuals before the premium."""
        return super().resids(params[: self.place])

    def jacobian(self, params: Array, resids: Array) -> Array:
        """Their derivatives."""
        return np.vstack(
            (self._moves, np.zeros((len(params) - self.place, len(resids))))
        )

    def charged(self, params: Array) -> tuple[Array, Array]:
        """The gaps and the loads from which `premium` gives the residuals."""
        loads = params[self.place] * self.loads
        return self.resids(params) + self.origin * loads, loads
