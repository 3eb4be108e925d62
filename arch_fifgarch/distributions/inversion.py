"""Random shocks of any distribution, by inverting a table of its probabilities.

A draw then costs a tenth of a t variate's. The table integrates the density by the
midpoint rule on a grid that is even in asinh(z), so that its relative error is about
the same everywhere: some 1e-5 of a quantile, and under 1e-3 at the steep edge of a
nearly uniform distribution.
"""

import numpy as np

from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch.distributions.innovations import Innovations
from arch_fifgarch.kernels import GuideTable

# Edges and midpoints in turn, out to 80,000: a t with any variance has under 1e-10 of
# its probability beyond that.
_GRID = 0.02 * np.sinh(np.linspace(-16, 16, 2 * 4096 + 1))
_EDGES, _MIDPOINTS = _GRID[::2].copy(), _GRID[1::2].copy()
_WIDTHS = np.diff(_EDGES)


class InversionSampler:
    """Draws independent shocks from a distribution for which it `applies`."""

    def __init__(self, shocks: Innovations) -> None:
        with np.errstate(all="ignore"):
            mass = np.exp(shocks.log_density(_MIDPOINTS)) * _WIDTHS
        self._table = GuideTable(np.where(np.isfinite(mass), mass, 0.0).cumsum())

    @staticmethod
    def applies(shocks: Innovations) -> bool:
        """Whether the shocks are independent, within the grid, and not a user's own."""
        is_known = shocks.signature is not None
        return is_known and shocks.has_variance and not shocks.is_time_varying

    def paths(self, seed: tuple[int, ...], size: tuple[int, ...]) -> Array:
        """Shocks, (paths, horizon), whose first periods are the same at any horizon."""
        draws = np.random.default_rng(seed).random(size[::-1])
        self._table.invert(_EDGES, draws.ravel())
        return draws.T
