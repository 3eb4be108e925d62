"""The tails of a return whose regime is not known."""

from typing import NamedTuple

import numpy as np
from scipy.optimize.elementwise import find_root

from arch_fifgarch._typing import Array, Positions
from arch_fifgarch.contract.innovations import Innovations
from arch_fifgarch.contract.tails import Tails


class Mixture(NamedTuple):
    """Shocks times a volatility, with a row for each state and a column a period."""

    weights: Array
    sigma: Array
    shocks: list[Innovations]

    def quantile(self, share: float) -> Array:
        """That of each period."""
        each = np.array([s.distribution.ppf(share, s.params) for s in self.shocks])
        own = each[:, None] * self.sigma

        def gap(edges: Array, periods: Positions) -> Array:
            rows = zip(self.weights, self.sigma, self.shocks, strict=True)
            below = sum(
                w[periods] * s.distribution.cdf(edges / sigma[periods], s.params)
                for w, sigma, s in rows
            )
            return np.asarray(below - share)

        room = 1e-3 * self.sigma.max(axis=0)
        ends = own.min(axis=0) - room, own.max(axis=0) + room
        periods = np.arange(len(room))
        return np.asarray(
            find_root(gap, ends, args=(periods,), tolerances={"xrtol": 1e-12}).x
        )

    def losses(self, level: float, sign: float) -> Array:
        """The edge of a tail, and the mean and the median beyond it, as columns."""
        edge, median = (
            self.quantile(p if sign < 0 else 1 - p) for p in (level, level / 2)
        )
        beyond = np.zeros_like(edge)
        for weights, sigma, shocks in zip(*self, strict=True):
            tails = Tails(shocks, edge / sigma, sign)
            beyond += weights * sigma * tails.of(tails.z)
        return sign * np.column_stack((edge, beyond / level, median))
