"""Integrals over the tail of a distribution, and the tails of a mixture."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.optimize.elementwise import find_root

from arch_fifgarch._utils.type_aliases import Array, Positions
from arch_fifgarch.distributions.innovations import (
    EXP_SINH_NODES,
    EXP_SINH_WEIGHTS,
    Innovations,
)
from arch_fifgarch.distributions.scores import is_normal_or_t, log_density

_NODES, _WEIGHTS = leggauss(8)
# The widest piece, in asinh(z), and the offsets of extra cuts around a density's kink.
_MAX_WIDTH, _KINK_OFFSETS = 0.05, np.outer((-1, 1), 4.0 ** -np.arange(2, 12)).ravel()


class TailQuadrature:
    """Quadrature from minus infinity to each of `edges`, or above each if `side` is 1.

    It accumulates Gauss-Legendre pieces between the edges, from the far end of the tail
    inwards. A double-exponential rule covers the unbounded piece.

    The density f is that of `shocks`, and ``of(g(z))``, for g at the nodes `z`, is the
    integral of g f over each edge's tail. So ``of()`` gives the tail probabilities, and
    ``of(z)`` the partial means.
    """

    def __init__(self, shocks: Innovations, edges: Array, side: float = -1.0) -> None:
        # An upper tail is reflected into a lower one, and the nodes are reflected back.
        edges = -side * edges
        low, high = min(edges.min(), -2.0), edges.max()
        breaks = [] if is_normal_or_t(shocks) else shocks.breaks()
        kinks = np.add.outer(-side * np.array(breaks), [0, *_KINK_OFFSETS]).ravel()
        grid = np.sinh(np.arange(np.arcsinh(low), np.arcsinh(high), _MAX_WIDTH))
        # The outer rule starts beyond every kink.
        cuts = np.unique(np.concatenate((edges, grid, kinks[kinks < high])))
        self._positions, halves = cuts.searchsorted(edges), np.diff(cuts)[:, None] / 2
        inner = cuts[:-1, None] + halves * (1 + _NODES)
        self.z = -side * np.append(cuts[0] - EXP_SINH_NODES, inner)
        with np.errstate(all="ignore"):
            density = np.nan_to_num(np.exp(log_density(shocks, self.z)))
        self._mass = np.append(EXP_SINH_WEIGHTS, halves * _WEIGHTS) * density

    def of(self, values: Array | float = 1.0) -> Array:
        """The integral of `values` times the density, up to each edge.

        `values` is given at the nodes `z` on its last axis, which becomes the edges'.
        """
        with np.errstate(all="ignore"):
            terms = np.where(self._mass > 0, values * self._mass, 0.0)
        # The last node before each edge. The outer rule's nodes come first, and then
        # those of each piece.
        ends = len(EXP_SINH_NODES) - 1 + len(_NODES) * self._positions
        return np.asarray(terms.cumsum(axis=-1)[..., ends])


class MixtureTails(NamedTuple):
    """A location-scale mixture for the return of each period.

    With probability weights[s], the return is means[s] + sigma[s] z, where z has the
    distribution shocks[s]. The arrays have shape (states, periods).
    """

    weights: Array
    sigma: Array
    shocks: list[Innovations]
    means: Array | float = 0.0

    @classmethod
    def pooled(cls, mixtures: Sequence["MixtureTails"]) -> "MixtureTails":
        """The mixture of several mixtures, with equal weights."""
        means = [np.broadcast_to(each.means, each.sigma.shape) for each in mixtures]
        return cls(
            np.vstack([each.weights for each in mixtures]) / len(mixtures),
            np.vstack([each.sigma for each in mixtures]),
            [shocks for each in mixtures for shocks in each.shocks],
            np.vstack(means),
        )

    def cdf(self, values: Array, periods: Positions | slice = slice(None)) -> Array:
        """The probability of a return below each of `values`, one for each period."""
        parts = (
            weights[periods] * shocks.cdf((values - mean[periods]) / sigma[periods])
            for weights, sigma, shocks, mean in self._states()
        )
        return np.asarray(sum(parts))

    def _states(self) -> Iterator[tuple[Array, Array, Innovations, Array]]:
        means = np.broadcast_to(self.means, self.sigma.shape)
        return zip(self.weights, self.sigma, self.shocks, means, strict=True)

    def quantile(self, probability: float) -> Array:
        """Each period's quantile at `probability`, by bracketed root finding."""
        standard = np.concatenate([s.ppf(np.array([probability])) for s in self.shocks])
        by_state = self.means + standard[:, None] * self.sigma

        def excess(edges: Array, periods: Positions) -> Array:
            return self.cdf(edges, periods) - probability

        # The mixture's quantile lies between the lowest and highest of its components'.
        margin = 1e-3 * self.sigma.max(axis=0)
        bracket = by_state.min(axis=0) - margin, by_state.max(axis=0) + margin
        periods = np.arange(len(margin))
        return np.asarray(
            find_root(excess, bracket, args=(periods,), tolerances={"xrtol": 1e-12}).x
        )

    def losses(self, level: float, sign: float) -> Array:
        """Value at risk, expected shortfall and median shortfall, as (periods, 3).

        `sign` is -1 for the lower tail and 1 for the upper.
        """
        quantile, median = (
            self.quantile(p if sign < 0 else 1 - p) for p in (level, level / 2)
        )
        # E[return; beyond the quantile] sums, over the states, the weight times
        # sigma E[z; tail] + mean P(tail).
        partial_mean = np.zeros_like(quantile)
        for weights, sigma, shocks, mean in self._states():
            tails = TailQuadrature(shocks, (quantile - mean) / sigma, sign)
            partial_mean += weights * sigma * tails.of(tails.z)
            partial_mean += weights * mean * tails.of() if mean.any() else 0.0
        return sign * np.column_stack((quantile, partial_mean / level, median))
