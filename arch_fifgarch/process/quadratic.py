"""What QGARCH and component GARCH have in common."""

from abc import abstractmethod

import numpy as np

from arch_fifgarch._typing import Array, Batch
from arch_fifgarch.contract.innovations import Innovations
from arch_fifgarch.process import Process


class Quadratic(Process):
    """A model whose news is quadratic in the residual, so its forecasts are linear."""

    @abstractmethod
    def shortfall(self, full: Array, shocks: Innovations) -> float:
        """omega over the long-run variance."""

    def rescale(self, full: Batch, scale: float) -> Batch:
        full = full.copy()
        full[:, :1] *= scale**2
        self.table.columns(full, "exog")[:] *= scale**2
        return full

    def news_slope(self, full: Array, shocks: Innovations) -> float:
        return 1.0

    def as_omega(self, full: Array, push: float) -> float:
        """The change in omega that equals a regressor's term."""
        return push

    def at_rest(self, full: Array, shocks: Innovations, push: float) -> Array:
        shortfall = self.shortfall(full, shocks)
        omega = max(full[0] + self.as_omega(full, push), 0)
        variance = omega / shortfall if shortfall > 1e-9 else omega
        return np.asarray(self.coefficients(full[None], variance)[0])

    def settle(self, full: Array) -> Array:
        return np.append(max(self.shortfall(full, Innovations()), 1e-3), full[1:])
