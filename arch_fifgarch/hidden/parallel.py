"""The likelihood of regimes that each run their own recursion on every return."""

from collections.abc import Sequence
from math import inf, log

import numpy as np

from arch_fifgarch._typing import Array, Positions
from arch_fifgarch.hidden.chain import Chain, Slopes
from arch_fifgarch.hidden.densities import log_density
from arch_fifgarch.hidden.switching import Switching
from arch_fifgarch.search.climb import Settings
from arch_fifgarch.search.likelihood import Likelihood


class Parallel(Switching):
    """A point has the mean, each regime's process and errors, and the chain."""

    def __init__(self, regimes: Sequence[Likelihood], rough: bool = False) -> None:
        self.user, self.chain = list(regimes), Chain(len(regimes))
        first = regimes[0]
        self.y, self.nobs, means = first.mean.y, first.nobs, first.parts[0].stop
        self.shift = -self.nobs * log(first.scale)
        self.counts = [each.size - means for each in regimes]
        ends = means + np.cumsum([0, *self.counts])
        self.parts = tuple(
            (each.standardized(rough), np.r_[:means, ends[k] : ends[k + 1]])
            for k, each in enumerate(regimes)
        )
        self.limits = np.hstack((np.empty((2, ends[-1])), self.chain_limits))
        for part, places in self.parts:
            self.limits[:, places] = part.limits

    @property
    def is_even(self) -> bool:
        """Whether the regimes have one process, and so can trade places."""
        return all(each.process is self.user[0].process for each in self.user)

    def log_densities(self, point: Array) -> Array | None:
        logs = np.empty((self.chain.regimes, self.nobs))
        for row, (part, own) in zip(logs, self._each(point), strict=True):
            if not part.plain(own) > -inf:
                return None
            row[:] = log_density(part.shocks(own), part.kernel.z)
            row -= np.log(part.kernel.sigma / part.scale)
        return logs

    def slopes(self, point: Array, blunt: float) -> list[Slopes]:
        return [
            Slopes(k, places, part.scores(point[places], blunt))
            for k, (part, places) in enumerate(self.parts)
        ]

    def order(self, point: Array) -> Positions:
        if not self.is_even:
            return np.arange(self.chain.regimes)
        weights, (part, own) = self.weights(point), self._each(point)[0]
        squares = part.resids_at(own) ** 2
        return np.argsort(weights.dot(squares) / weights.sum(axis=1), kind="stable")

    def moved(self, point: Array, order: Positions) -> Array:
        other = point.copy()
        for (_, places), k in zip(self.parts, order, strict=True):
            other[places] = point[self.parts[k][1]]
        return other

    def joined(self, points: Sequence[Array], matrix: Array) -> Array:
        """One point, from each regime's and a transition matrix."""
        point = np.append(
            np.empty(self.roots.start), matrix[self.chain.switches] ** 0.5
        )
        for (_, places), own in zip(self.parts, points, strict=True):
            point[places] = own
        return point

    def starts(self, settings: Settings) -> list[tuple[str, Array]]:
        return []
