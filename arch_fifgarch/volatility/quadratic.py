"""What QGARCH and component GARCH have in common."""

from abc import abstractmethod

import numpy as np

from arch_fifgarch._typing import Array, Batch
from arch_fifgarch.volatility.base import Process
from arch_fifgarch.volatility.innovations import Innovations


class Quadratic(Process):
    """A model whose news is quadratic in the residual, so its forecasts are linear."""

    @abstractmethod
    def _shortfall(self, full: Array, shocks: Innovations) -> float:
        """omega over the long-run variance."""

    def _rescale(self, full: Batch, scale: float) -> Batch:
        full = full.copy()
        full[:, :1] *= scale**2
        self._table.columns(full, "exog")[:] *= scale**2
        return full

    def _news_slope(self, full: Array, shocks: Innovations) -> float:
        return 1.0

    def _typical_variance(self, full: Array, shocks: Innovations) -> float:
        shortfall = self._shortfall(full, shocks)
        return float(full[0] / shortfall if shortfall > 1e-9 else full[0])

    def _settle(self, full: Array) -> Array:
        return np.append(max(self._shortfall(full, Innovations()), 1e-3), full[1:])
