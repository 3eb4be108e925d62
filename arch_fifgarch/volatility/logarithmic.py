"""What the models whose level answers news through (1 - L)^-d have in common."""

from typing import Any

import numpy as np

from arch_fifgarch._arch import check_int
from arch_fifgarch._typing import Array, Batch
from arch_fifgarch.kernels import Memory, News
from arch_fifgarch.volatility.base import Process
from arch_fifgarch.volatility.fractional import FractionalFilter, check_truncation
from arch_fifgarch.volatility.innovations import Innovations
from arch_fifgarch.volatility.model import Bounds, Restriction, Start
from arch_fifgarch.volatility.parameters import BELOW_ONE, Parameter, lagged

LOG_VARIANCE = Parameter("omega", -50.0, 50.0, scaled=True)


class Logarithmic(Process):
    """phi(L) (1 - L)^d (h_t - its mean) = (1 + psi(L)) x_{t-1}."""

    _news: News

    def __init__(
        self,
        p: int = 1,
        o: int = 1,
        q: int = 1,
        truncation: int | None = None,
        presample: str | float = "backcast",
        *,
        stationary: bool = False,
        bounds: Bounds = None,
        exog: Any = None,
        **held: Any,
    ) -> None:
        check_int("p", p, lower=1)
        self.truncation = lags = check_truncation(truncation)
        super().__init__(
            p, o, q, presample, stationary, bounds, exog, held, truncation=lags
        )
        self._fractional = FractionalFilter(self.p, self.q, lags, lowest_d=-1.0)
        self._layout = self._fractional.layout._replace(news=self._news)

    def _memory_rows(self) -> list[Parameter]:
        limit = BELOW_ONE if self.q < 2 else 10.0
        return [
            *lagged("psi", self.p - 1, -10.0, 10.0, self.p > 2),
            *lagged("phi", self.q, -limit, limit, self.q > 1),
            Parameter("d", 0.0, 1.0, widest=(-0.5, 1.0)),
        ]

    def _memory(self, full: Batch, size: Batch) -> Memory:
        psi, phi, d = (self._table.columns(full, g) for g in ("psi", "phi", "d"))
        numerator = np.concatenate((0 * size, size, size * psi), axis=1)
        return self._fractional.memory([(numerator, -d, phi)])

    def _drive(self, full: Batch, gap: Batch) -> Batch:
        """What closes a gap from the presample level to the mean, at phi's rate."""
        phi = self._table.columns(full, "phi")
        drive: Batch = gap * (1 - phi.sum(axis=1, keepdims=True))
        return drive

    def _rescale(self, full: Batch, scale: float) -> Batch:
        full = full.copy()
        full[:, 0] += 2 * np.log(scale)
        return full

    def _root(self, full: Array) -> float:
        """The largest inverse root of phi(L)."""
        roots = np.roots([1.0, *-self._table.columns(full, "phi")])
        return float(np.abs(roots).max(initial=0))

    def _persistence(self, full: Array, shocks: Innovations) -> float:
        return max(self._root(full), 2 * float(full[self._table.index["d"]]))

    def _typical_variance(self, full: Array, shocks: Innovations) -> float:
        return float(np.exp(full[0]))

    def _linear_region(self) -> tuple[Array, Array]:
        return self._sum_below_one("phi")

    def _memory_starts(self) -> list[Start]:
        if self.held.get("d") == 0:
            return [{"omega": 0.0, "psi": 0.0, "phi": 0.97}]
        usual = {"omega": 0.0, "psi": 0.0, "phi": 0.5, "d": 0.45}
        starts: list[Start] = [usual, {"phi": -0.1, "d": 0.75}]
        return starts + [{"psi": -0.7, "phi": 0.9, "d": 0.4}] * (self.p > 1)

    def _nested(self) -> list[Restriction]:
        return [Restriction({"d": 0.0}, distant=True)]
