"""Filtering and forecasts, where every regime's recursion sees every return."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from arch_fifgarch._typing import Array
from arch_fifgarch.contract.branches import branches
from arch_fifgarch.contract.innovations import Innovations
from arch_fifgarch.contract.paths import Walk
from arch_fifgarch.hidden.chain import Chain
from arch_fifgarch.hidden.regimes import Draws, Paths, Regimes
from arch_fifgarch.process import Process
from arch_fifgarch.process.hentschel import Family


class Regime(NamedTuple):
    """A process at its estimated parameters, with its shocks."""

    process: Process
    free: Array
    shocks: Innovations

    @property
    def full(self) -> Array:
        return np.asarray(self.process.expand(self.free))


def has_moment(regimes: list[Regime], order: int) -> bool:
    """Whether E sigma^order is finite; each process meets every regime's shocks."""
    pairs = product(regimes, repeat=2)
    return all(r.process.has_moment(r.full, s.shocks, order) for r, s in pairs)


class Recursions(Regimes):
    """The states are the regimes."""

    def __init__(
        self,
        mu: float,
        resids: Array,
        presamples: list[float],
        regimes: list[Regime],
        chances: Array,
    ) -> None:
        self.resids, self._presamples, self._own = resids, presamples, regimes
        walks = self._walks(range(len(resids)), 1)
        for k, walk in enumerate(walks, 1):
            walk.one_step()
            if walk.state.too_low:
                raise ValueError(
                    f"the variance of regime {k} fell to zero or below: the parameters "
                    "must keep it positive, with no negative weight on past news"
                )
        variances = np.array([walk.sigma for walk in walks]) ** 2
        shocks = [regime.shocks for regime in regimes]
        super().__init__(mu, resids, variances, Chain(len(regimes)), chances, shocks)

    def _walks(self, origins: range, horizon: int) -> list[Walk]:
        resids = self.resids[: origins.stop]
        return [
            regime.process.walk(regime.free, resids, presample, origins.start, horizon)
            for regime, presample in zip(self._own, self._presamples, strict=True)
        ]

    @property
    def is_exact(self) -> bool:
        return all(
            isinstance(r.process, Family) and r.process.is_of_squares for r in self._own
        )

    def has_moment(self, order: int) -> bool:
        return has_moment(self._own, order)

    def expected(self, origins: range, horizon: int) -> Array:
        """Each regime's part, E[1{regime} variance], is linear in all earlier parts."""
        found, walks = self.inference, self._walks(origins, horizon)
        if horizon == 1:
            return self.variance[origins.start + 1 : origins.stop + 1, None].copy()
        # With no further news; by horizon, origin and regime.
        parts = np.transpose([walk.levels((0.0, 0.0, 0.0)) for walk in walks]).copy()
        weights = np.transpose([walk.state.weights(horizon) for walk in walks])
        # What a unit of variance in the regime of a row is, as news to a column's.
        news = [
            [r.process.news_slope(r.full, s) for r in self._own] for s in self.shocks
        ]
        chances = found.predicted[:, origins.start + 1 : origins.stop + 1].T
        effects, steps = np.empty((horizon, *found.matrix.shape)), found.matrix
        with np.errstate(all="ignore"):
            for j in range(horizon):
                parts[j] *= chances
                parts[j] += (parts[:j] @ effects[:j][::-1]).sum(axis=0)
                effects[j] = steps * news * weights[j]
                chances, steps = chances @ found.matrix, steps @ found.matrix
        return np.asarray(parts.sum(axis=2).T)

    def _paths(
        self, origins: range, horizon: int, draws: Callable[[int], Draws]
    ) -> Iterator[Paths]:
        walks = self._walks(origins, horizon)
        weights = [walk.state.weights(horizon) for walk in walks]
        for origin, *_ in zip(origins, *(w.origins() for w in walks), strict=True):
            _, regimes, z = draws(origin)
            pairs, sigma = zip(walks, weights, strict=True), np.empty_like(z)
            steps = [branches(walk.state, own, z.shape[1]) for walk, own in pairs]
            with np.errstate(all="ignore"):
                for j in range(horizon):
                    resids = sigma[j - 1] * z[j - 1] if j else np.empty(0)
                    each = [step.send(resids) if j else next(step) for step in steps]
                    sigma[j] = np.choose(regimes[j], each)
            if any(walk.state.too_low for walk in walks):
                raise ValueError("the variance of a path fell to zero or below")
            yield Paths(sigma.T**2, (sigma * z).T)
