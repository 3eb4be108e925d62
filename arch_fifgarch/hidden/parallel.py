"""The likelihood of regimes that each run their own recursion on every return."""

from collections.abc import Sequence
from math import inf, log

import numpy as np

from arch_fifgarch._typing import Array, Positions
from arch_fifgarch.contract.densities import log_density
from arch_fifgarch.hidden.chain import Chain, Slopes
from arch_fifgarch.hidden.splits import SPLITS, UNUSED, Variants, split
from arch_fifgarch.hidden.switching import Switching
from arch_fifgarch.search.climb import Climb, Settings
from arch_fifgarch.search.likelihood import Likelihood
from arch_fifgarch.search.peaks import search


class Parallel(Switching):
    """A point has the mean, each regime's process and errors, and the chain."""

    def __init__(self, regimes: Sequence[Likelihood], rough: bool = False) -> None:
        self.user, self.chain = list(regimes), Chain(len(regimes))
        first, self._is_rough = regimes[0], rough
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

    def _fewer(self, settings: Settings) -> tuple[list[Array], Array]:
        """The best points of all regimes but the last, and their transition matrix."""
        if len(self.user) == 2:
            return [search(self.user[0], settings)[0].point], np.ones((1, 1))
        fewer = Parallel(self.user[:-1], self._is_rough)
        points = [climb.point for climb in fewer.race(settings)]
        best = min(points, key=lambda point: bool(fewer.collapse(point)))
        matrix = fewer.chain.matrix(best[fewer.roots] ** 2)
        return [best[places] for _, places in fewer.parts], matrix

    def starts(self, settings: Settings) -> list[tuple[str, Array]]:
        """Each regime of the model with one less, split in every way."""
        (points, matrix), starts = self._fewer(settings), []
        last, alone = self.parts[-1][0], None
        if not self.is_even:
            alone = Variants(last, search(self.user[-1], settings)[0].point)
        for k, point in enumerate(points):
            own, ways = Variants(self.parts[k][0], point), [*SPLITS, UNUSED]
            for old, new in ways + [way[::-1] for way in ways if alone]:
                each = [
                    *points[:k],
                    own.of(old),
                    *points[k + 1 :],
                    (alone or own).of(new),
                ]
                start = np.empty(self.size)
                start[self.roots] = (
                    split(matrix, k, old, new)[self.chain.switches] ** 0.5
                )
                # The mean is that of the regime which is oftener in force.
                pairs = list(zip(self.parts, each, strict=True))
                for (_, places), values in pairs[
                    :: 1 if new.leaving < old.leaving else -1
                ]:
                    start[places] = values
                starts.append((f"{old}; {new}", start))
        return starts

    def search(self, settings: Settings) -> list[Climb]:
        """On each process's quick twin, and then on the process itself."""
        found = Parallel(self.user, rough=True).race(settings)
        for i, rough in enumerate(found):
            exact = self.climbs([(rough.origin, rough.point)])
            if exact and not self.collapse(rough.point):
                exact[0].borrow(rough.information)
                self.finish(exact[0], settings)
                return [*found[:i], *exact, *found[i + 1 :]]
        return [climb for climb in found if self.plain(climb.point) > -inf]
