"""arch's forecast, with what its simulated paths say beyond their mean."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate.base import ARCHModelForecast, ARCHModelForecastSimulation
from arch.univariate.volatility import VarianceForecast

from arch_fifgarch._checks import check_choice
from arch_fifgarch._stored import Stored
from arch_fifgarch._typing import Array
from arch_fifgarch.contract.paths import std_err
from arch_fifgarch.estimation import carrying

METHODS = ("auto", "analytic", "simulation", "bootstrap")
_NEXT = pd.Index(["h.1"])


class Forecast(Stored, ARCHModelForecast):
    """
    The ``ARCHModelForecast`` of a model from :func:`arch_model`.

    Attributes
    ----------
    method : str
        "analytic", "simulation" or "bootstrap": what ``method="auto"`` chose.
    """

    def __init__(self, forecast: ARCHModelForecast, method: str, align: str) -> None:
        vars(self).update(vars(forecast))
        self.method, self._align = method, align

    def _add_paths(self, paths: VarianceForecast, ma: Array, ar: Array) -> None:
        """Put a process's paths about the one, without shocks, that arch has made."""
        index, means = self.simulations.index, np.asarray(self.simulations.values)

        def padded(values: Any) -> Array:
            missing = np.full((len(means) - len(values), *values.shape[1:]), np.nan)
            return np.concatenate((missing, values)) if len(missing) else values

        shocks, residual = padded(paths.shocks), padded(paths.forecast_paths)
        values = carrying.through(ma, ar, shocks)
        values += means
        total = carrying.variance(carrying.impulse(ma, ar, means.shape[2]), residual)
        self._sim = ARCHModelForecastSimulation(index, values, shocks, total, residual)

    def _paths(self, of: str) -> Array | None:
        of = check_choice("of", of, ("variance", "residual_variance"))
        paths: Array | None = getattr(self.simulations, f"{of}s")
        return paths

    def _frame(self, values: Array) -> pd.DataFrame:
        frame = pd.DataFrame(values, self.variance.index, self.variance.columns)
        if self._align != "origin":
            for lead, column in enumerate(frame, 1):
                frame[column] = frame[column].shift(lead)
        return frame

    def median(self, of: str = "variance") -> pd.DataFrame:
        """
        The median of the simulated paths, which exists even where their mean does not.

        Parameters
        ----------
        of : {"variance", "residual_variance"}, default "variance"
            The table whose layout it has.

        Returns
        -------
        DataFrame
        """
        if (paths := self._paths(of)) is None:
            if self.variance.shape[1] == 1:  # the next variance is known
                return self.variance.copy()
            raise ValueError(
                'a median needs paths: forecast with method="simulation" or "bootstrap"'
            )
        return self._frame(np.median(paths, axis=1))

    def std_err(self, of: str = "variance") -> pd.DataFrame:
        """The Monte Carlo error of a table, as in :meth:`median`; 0 if it is exact."""
        if (paths := self._paths(of)) is None:
            return 0 * self.variance
        return self._frame(std_err(paths, 1))


class NextForecast(Forecast):
    """One step from the last of some rows. Each table takes longer than the step."""

    method, _align = "analytic", "origin"

    def __init__(self, index: pd.Index, mean: float, variance: float) -> None:
        self._origin = index if len(index) == 1 else index[-1:]
        self._values = mean, variance

    def _table(self, value: float) -> pd.DataFrame:
        values = np.full((1, 1), value)
        return pd.DataFrame(values, self._origin.view(), _NEXT.view(), copy=False)

    @cached_property
    def _mean(self) -> pd.DataFrame:  # type: ignore[override]
        return self._table(self._values[0])

    @cached_property
    def _variance(self) -> pd.DataFrame:  # type: ignore[override]
        return self._table(self._values[1])

    @cached_property
    def _residual_variance(self) -> pd.DataFrame:  # type: ignore[override]
        return self._table(self._values[1])

    @cached_property
    def _sim(self) -> ARCHModelForecastSimulation:  # type: ignore[override]
        return ARCHModelForecastSimulation(self._origin, None, None, None, None)
