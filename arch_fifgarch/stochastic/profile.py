"""How far one of A-LMSV's parameters can go before Whittle's objective has risen."""

from math import inf, sqrt

import numpy as np

from arch_fifgarch._typing import Array, Flags
from arch_fifgarch.search.profile import Bracket, falls
from arch_fifgarch.stochastic.whittle import BOUNDS, Whittle


class WhittleProfile:
    """The lowest objective at each value of a parameter.

    `troughs` are the best minimum and its rivals. `visited` has each point that was
    found inside the region, with how far above the least it is.
    """

    def __init__(
        self, whittle: Whittle, troughs: Array, free: Flags, level: float
    ) -> None:
        self._whittle, self._free = whittle, free
        values = np.array([whittle.objective(point)[0] for point in troughs])
        self._least, own, rivals = values[0], *falls(level)
        self._starts = [(troughs[0], own)] + [
            (point, rivals)
            for point, value in zip(troughs[1:], values[1:], strict=True)
            if value < self._least + rivals
        ]
        self.visited: list[tuple[Array, float]] = [(troughs[0], 0.0)]

    def ends(self, i: int) -> tuple[float, float]:
        """The lowest value and the highest."""
        low, high = ([self._end(*s, i, side) for s in self._starts] for side in (-1, 1))
        return min(low), max(high)

    def _end(self, point: Array, rise: float, i: int, side: int) -> float:
        free, origin = self._free & (np.arange(len(point)) != i), point[i]
        information = self._whittle.information(point) + np.eye(len(point))
        error = sqrt(np.linalg.inv(information)[i, i])
        farthest = abs(BOUNDS[i, int(side > 0)] - origin) / error
        bracket = Bracket(sqrt(2 * rise), close=0.01)
        distance = bracket.goal
        while distance < inf:
            distance, start = min(distance, farthest), point.copy()
            start[i] = np.clip(origin + side * distance * error, *BOUNDS[i])
            found = self._whittle.descend(start, free, 1e-3)
            above = max(found.fun - self._least, 0)
            if bracket.admits(distance, sqrt(2 * above)):
                point = found.x
                self.visited.append((point, above))
                if distance == farthest:
                    break
            distance = bracket.next()
        return float(point[i])
