"""Expectations under the distribution of the standardized shocks."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from arch.univariate import Distribution, Normal, SkewStudent, StudentsT

from arch_fifgarch._arch import sampled_distribution
from arch_fifgarch._typing import Array

# Double-exponential rules, which do not mind a kink or a cusp at the end of a piece.
_T = np.arange(-52, 53) / 16
_INNER = 1 / (1 + np.exp(-np.pi * np.sinh(_T)))
_INNER_WEIGHT = np.pi / 64 * np.cosh(_T) / np.cosh(np.pi / 2 * np.sinh(_T)) ** 2
_T = np.arange(-128, 193) / 32
_OUTER = np.exp(np.pi / 2 * np.sinh(_T))
_OUTER_WEIGHT = np.pi / 64 * np.cosh(_T) * _OUTER


@dataclass(frozen=True)
class Innovations:
    """One of arch's distributions, or a user's, at given parameters."""

    distribution: Distribution = field(default_factory=Normal)
    params: Array = field(default_factory=lambda: np.empty(0))

    @classmethod
    def behind(cls, rng: object) -> "Innovations | None":
        """The distribution from which a sampler draws, if that can be told."""
        found = sampled_distribution(rng)
        return None if found is None else cls(*found)

    @property
    def tail_index(self) -> float:
        """The order from which moments are infinite."""
        heavy = isinstance(self.distribution, (StudentsT, SkewStudent))
        return float(self.params[0]) if heavy else np.inf

    def nodes(self, kink: float = 0.0) -> tuple[Array, Array]:
        """Points and log-probabilities for integrands that are smooth off `kink`."""
        # A GED with a large shape is nearly uniform, with edges at +-sqrt(3).
        breaks = {kink, 0.0, -(3**0.5), 3**0.5}
        if isinstance(self.distribution, SkewStudent):
            mode = self.distribution.ppf((1 - self.params[1]) / 2, self.params)
            breaks.add(float(mode))
        edges = sorted(breaks)
        pieces = [
            (edges[0] - _OUTER, _OUTER_WEIGHT),
            (edges[-1] + _OUTER, _OUTER_WEIGHT),
            *(
                (a + (b - a) * _INNER, (b - a) * _INNER_WEIGHT)
                for a, b in pairwise(edges)
            ),
        ]
        z, width = np.concatenate(pieces, axis=1)
        with np.errstate(all="ignore"):
            log_mass = np.log(width) + self.distribution.loglikelihood(
                self.params, z, np.ones_like(z), individual=True
            )
        keep = np.isfinite(log_mass)
        return z[keep], log_mass[keep]

    def news_moment(
        self, shift: float, rotation: float, power: float, z_power: int = 0
    ) -> float:
        """E f(z)^power z^z_power, with f(z) = |z - shift| - rotation (z - shift)."""
        if power + z_power >= self.tail_index:
            return np.inf
        if power == 2 and rotation == 0 and not z_power:
            return 1 + shift**2
        z, log_mass = self.nodes(shift)
        f = np.abs(z - shift) - rotation * (z - shift)
        size = power * np.log(np.maximum(f, 1e-300)) + log_mass
        if z_power:
            size += z_power * np.log(np.maximum(np.abs(z), 1e-300))
        return float(np.exp(size) @ np.sign(z) ** z_power)
