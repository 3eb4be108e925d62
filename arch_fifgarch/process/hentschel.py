"""What the models with Hentschel's news term, x = h f(z)^nu, have in common."""

from abc import abstractmethod

import numpy as np

from arch_fifgarch._typing import Array, Batch
from arch_fifgarch.contract.innovations import Innovations
from arch_fifgarch.contract.parameters import Parameter
from arch_fifgarch.contract.specification import Restriction, Start, no_exact_forecast
from arch_fifgarch.kernels import CENTRE, DRIVE, LEVEL
from arch_fifgarch.process import Process

OMEGA = Parameter("omega", 1e-10, 100.0, scaled=True)
SHAPE = [
    Parameter("shift", -5.0, 5.0, widest=(-50.0, 50.0)),
    Parameter("rotation", -1.0, 1.0),
    Parameter("power", 0.05, 4.0, widest=(0.02, 5.0)),
    Parameter("news_power", 0.05, 4.0, twin="power", widest=(0.02, 5.0)),
]


def shape(shift: float, rotation: float, power: float, news_power: float) -> Start:
    """The news function's part of a start."""
    values = (shift, rotation, power, news_power)
    return {row.name: value for row, value in zip(SHAPE, values, strict=True)}


def higher_moment(power: float, finite: bool | None) -> tuple[str, bool | None]:
    """`unsettled`, for a power above 2 whose variance is not known to be infinite."""
    rest = "but not the variance" if finite else "though the variance may not be"
    return f"the long-run mean of sigma^{power:.3g} is infinite, {rest}", finite


class Family(Process):
    """A model of h = sigma^power, with `OMEGA` first and `SHAPE` last in its table."""

    carried = tuple(row.name for row in SHAPE)

    def implied(self) -> dict[str, float | str]:
        return {} if self.o else {"shift": 0.0, "rotation": 0.0}

    @abstractmethod
    def total_weight(self, full: Array) -> float:
        """The sum of the weights on all past news."""

    def news_slope(self, full: Array, shocks: Innovations) -> float:
        shift, rotation, _, news_power = full[-4:]
        return shocks.news_moment(shift, rotation, news_power)

    def gain(self, full: Array, shocks: Innovations) -> float:
        """How much expected level one unit of expected level brings about."""
        total = self.total_weight(full)
        return total * self.news_slope(full, shocks) if total else 0.0

    def persistence_at(self, full: Array, shocks: Innovations) -> float:
        return self.gain(full, shocks)

    def floor(self, full: Batch) -> Batch:
        """The level when all past news is zero."""
        beta = self.table.columns(full, "beta")
        floor: Batch = full[..., :1] / (1 - beta.sum(axis=-1, keepdims=True))
        return floor

    def at_rest(self, full: Array, shocks: Innovations, push: float) -> Array:
        gain = self.gain(full, shocks)
        settles = gain < 1 - 1e-9
        level = self.floor(np.append(full[0] + push, full[1:]))[0]
        level /= 1 - gain if settles else 1
        variance = min(max(level, 0) ** (2 / full[-2]), 1e100)
        coefficients: Array = self.coefficients(full[None], variance)[0]
        if settles and gain:
            # A filter's presample has news equal to the level, which is not its mean.
            news = self.news_slope(full, shocks) * level
            coefficients[[LEVEL, DRIVE, CENTRE]] = level, -push, news
        return coefficients

    def unsettled(self, full: Array, shocks: Innovations) -> tuple[str, bool | None]:
        if full[-2] <= 2:
            return super().unsettled(full, shocks)
        return higher_moment(full[-2], None)

    def has_moment(self, full: Array, shocks: Innovations, order: int) -> bool:
        needed = order * full[-1] / full[-2]
        return bool(needed < shocks.tail_index or not self.total_weight(full))

    @abstractmethod
    def calm(self, full: Array) -> None:
        """Move an explosive start part of the way towards a stable one, in place."""

    def settle(self, full: Array) -> Array:
        full = np.append(1.0, full[1:])
        for _ in range(20):
            if self.gain(full, Innovations()) < 1.1:
                break
            self.calm(full)
        full[0] = max(1 - self.gain(full, Innovations()), 0.03) / self.floor(full)[0]
        return full

    def rescale(self, full: Batch, scale: float) -> Batch:
        full = full.copy()
        unit = scale ** full[:, -2:-1]
        full[:, :1] *= unit
        self.table.columns(full, "exog")[:] *= unit
        return full

    def smoothness(self, full: Array) -> float:
        return float(full[-1])

    def linear_region(self) -> tuple[Array, Array]:
        return self.sum_below_one("beta")

    def intercept(self, full: Batch) -> Batch:
        return full[:, :1]

    def expected_news(
        self, full: Array, shocks: Innovations | None, asym_weight: float
    ) -> tuple[float, float, float]:
        shift, rotation, power, news_power = full[-4:]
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

    def nested(self) -> list[Restriction]:
        holds: list[dict[str, float | str]] = [
            {"shift": 0.0, "rotation": 0.0},
            {"shift": 0.0, "news_power": "power"},
            {"power": 2.0, "news_power": 2.0},
            {"news_power": "power"},
            {"rotation": 0.0},
        ]
        # Without d, a search is cheap enough to repeat for every plausible one.
        cheap = "d" not in self.parameter_names()
        return [Restriction(held, thorough=cheap) for held in holds]

    def follow_ups(self, full: Array) -> list[Start]:
        if full[-1] > 1.15 or not self.is_free("shift", "rotation", "news_power"):
            return []
        # A concave response to bad news alone.
        return [
            {"shift": -0.55, "rotation": 0.93, "news_power": nu} for nu in (0.7, 0.4)
        ]

    def is_free(self, *names: str) -> bool:
        return not any(name in self.table.held for name in names)

    def short_memory_starts(self) -> list[Start]:
        """FGARCH's kinds of peak."""
        starts = [{"alpha": 0.08, "beta": 0.9} | shape(0.2, 0.2, 1.5, 1.5)]
        if self.is_free("shift"):
            starts.append({"alpha": 0.08, "beta": 0.78} | shape(1.2, -0.2, 2.2, 2))
        if self.is_free("power", "news_power"):
            starts.append(
                {"alpha": 0.01, "beta": 0.98, "power": 0.2, "news_power": 1.1}
            )
            starts.append({"alpha": 0.25, "beta": 0.8, "power": 3.8, "news_power": 1.1})
        return starts
