"""A model at given parameters, on the returns that it has passed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from arch.univariate import StudentsT

from arch_fifgarch._typing import Array
from arch_fifgarch.contract.innovations import Innovations
from arch_fifgarch.multivariate.algebra import (
    Layout,
    constant,
    correlation,
    diagonal,
    distances,
    inverse_root,
    scaled,
    whole,
)
from arch_fifgarch.multivariate.recursion import Recursion


def follow(inputs: Array, lags: Array, past: Array | None = None) -> Array:
    """Add a VAR's lags to inputs, whose last axes are periods and series, in place."""
    for h in range(inputs.shape[-2] if len(lags) else 0):
        for lag, weights in enumerate(lags, 1):
            if lag <= h:
                inputs[..., h, :] += inputs[..., h - lag, :] @ weights.T
            elif past is not None:
                inputs[..., h, :] += weights @ past[h - lag]
    return inputs


def shocks_of(nu: float) -> Innovations:
    """Those with some degrees of freedom, which are 0 for normal ones."""
    return Innovations(StudentsT(), np.array([nu])) if nu else Innovations()


@dataclass
class Filtered:
    """Its rows begin with the first residual of a window."""

    resids: Array
    # The marginals' volatilities. With them the recursion is of the correlations.
    sigma: Array | None
    recursion: Recursion
    first: Array
    # The degrees of freedom, or 0 for normal errors.
    nu: float

    @cached_property
    def layout(self) -> Layout:
        return whole(self.resids.shape[1])

    @cached_property
    def values(self) -> Array:
        """What the recursion reads."""
        return self.resids if self.sigma is None else self.resids / self.sigma

    @property
    def shocks(self) -> Innovations:
        """Those of one series, or of any portfolio."""
        return shocks_of(self.nu)

    def first_rows(self, count: int) -> "Filtered":
        sigma = None if self.sigma is None else self.sigma[:count]
        return replace(self, resids=self.resids[:count], sigma=sigma)

    def tables(self) -> Iterator[tuple[slice, Array]]:
        return self.recursion.run(self.layout, self.first, self.values)

    def states_after(self, start: int) -> Iterator[Array]:
        """That of the period after each row from `start`."""
        for rows, table in self.tables():
            yield from table[1 + max(start - rows.start, 0) :]

    def covariances(self) -> Iterator[tuple[slice, Array]]:
        """The matrices of one stretch after another."""
        for rows, table in self.tables():
            matrices = self.layout.unpack(table[:-1])
            if self.sigma is not None:
                matrices = scaled(
                    matrices, self.sigma[rows] / np.sqrt(diagonal(matrices))
                )
            yield rows, matrices

    @cached_property
    def volatility(self) -> Array:
        if self.sigma is not None:
            return self.sigma
        return np.vstack([np.sqrt(diagonal(own)) for _, own in self.covariances()])

    @cached_property
    def joint(self) -> Array:
        """The residuals, with their volatilities and their correlations taken out."""
        z = (self.resids / self.volatility)[..., None]
        parts = [
            inverse_root(correlation(own)) @ z[rows] for rows, own in self.covariances()
        ]
        return np.vstack(parts)[..., 0]

    def loglikelihood(self) -> float:
        total, (nobs, count), nu = 0.0, self.resids.shape, self.nu
        for rows, matrices in self.covariances():
            logs, lengths = distances(matrices, self.resids[rows])
            tails = (nu + count) * np.log1p(lengths / (nu - 2)) if nu else lengths
            total -= (logs + tails).sum() / 2
        return float(total + nobs * constant(count, nu)[0])
