"""Moments by simulation, with their Monte Carlo errors."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from arch.utility.exceptions import InitialValueWarning

from arch_fifgarch._arch import reseeded
from arch_fifgarch._notices import without
from arch_fifgarch._typing import Array
from arch_fifgarch.implied.correlations import autocorrelations, lead_correlations
from arch_fifgarch.implied.specified import Specified

# Each kind of correlation, from residuals, variances and the number of lags.
KINDS: dict[str, Callable[[Array, Array, int], Array]] = {
    "squared": lambda e, _, lags: autocorrelations(e**2, lags),
    "absolute": lambda e, _, lags: autocorrelations(np.abs(e), lags),
    "variance": lambda _, v, lags: autocorrelations(v, lags),
    "cross": lambda e, _, lags: lead_correlations(e**2, e, lags),
    "cross_absolute": lambda e, _, lags: lead_correlations(np.abs(e), e, lags),
}


@dataclass(frozen=True)
class Simulation:
    """Independent paths of a model, drawn again from the seed whenever needed."""

    model: Specified
    paths: int
    nobs: int
    burn: int
    seed: int

    def _paths(self) -> Iterator[tuple[Array, Array]]:
        shocks = self.model.shocks
        rng = reseeded(shocks.distribution, self.seed).simulate(shocks.params)
        for _ in range(self.paths):
            with without(InitialValueWarning):
                path = self.model.process.simulate(
                    self.model.params, self.nobs, rng, self.burn
                )
            yield path

    def moments(self) -> dict[str, tuple[float, float]]:
        """The variance and kurtosis, each with its standard error."""
        # Averaging powers of sigma, not of the residuals, leaves less noise.
        rows = np.array([(v.mean(), np.mean(v**2)) for _, v in self._paths()])
        second, fourth = rows.mean(axis=0)
        kurtosis = self.model.shocks.moment(4) * fourth / second**2
        relative = rows[:, 1] / fourth - 2 * rows[:, 0] / second
        root = np.sqrt(self.paths - 1)
        return {
            "variance": (second, rows[:, 0].std() / root),
            "kurtosis": (kurtosis, kurtosis * relative.std() / root),
        }

    def correlations(self, kind: str, lags: int) -> tuple[Array, Array]:
        """The mean of the paths' sample correlations, and its standard error."""
        if lags >= self.nobs:
            raise ValueError(
                f"lags must be below the paths' length, nobs={self.nobs}; got {lags}"
            )
        rows = np.array([KINDS[kind](e, v, lags) for e, v in self._paths()])
        return rows.mean(axis=0), rows.std(axis=0) / np.sqrt(self.paths - 1)
