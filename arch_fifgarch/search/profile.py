"""How far one parameter can go before the likelihood has fallen by so much."""

from collections.abc import Callable
from contextlib import suppress
from math import inf, sqrt

import numpy as np
from scipy import stats

from arch_fifgarch._typing import Array
from arch_fifgarch.search.climb import Settings, begin
from arch_fifgarch.search.likelihood import Likelihood

_SETTINGS = Settings(tol=1e-4)
# An end is found to this part of its distance.
_CLOSE, _MOST_CLIMBS = 2e-3, 30


def falls(level: float) -> tuple[float, float]:
    """How far a log-likelihood may fall around its best peak, and around a rival.

    A choice between two peaks is one more thing fitted, so it takes one more degree.
    """
    own, rivals = (float(stats.chi2.ppf(level, df)) / 2 for df in (1, 2))
    return own, rivals


class Bracket:
    """A search for the distance at which the root of twice the fall is `goal`."""

    def __init__(self, goal: float, close: float = _CLOSE) -> None:
        self.goal, self._close, self._tries = goal, close, 0
        # Distances in standard errors, each with its root.
        self.inside, self._outside = (0.0, 0.0), (inf, inf)

    def admits(self, distance: float, root: float) -> bool:
        """Take in a trial; whether it is inside."""
        self._tries += 1
        if root < self.goal * (1 + self._close):
            self.inside = distance, root
            return True
        self._outside = distance, root
        return False

    def next(self) -> float:
        """The distance to try, or infinity; the root is nearly in proportion to it."""
        (low, below), (high, above) = self.inside, self._outside
        narrow = high - low < self._close * max(low, 0.1)
        if (
            narrow
            or below > self.goal * (1 - self._close)
            or self._tries >= _MOST_CLIMBS
        ):
            return inf
        if high == inf:
            return low * min(self.goal / max(below, 1e-9), 3.0)
        share = 0.5 if above == inf else (self.goal - below) / (above - below)
        return low + (high - low) * min(max(share, 0.05), 0.98)


def _way(information: Array, slopes: Array) -> Array:
    """The cheapest direction in which a value rises."""
    with suppress(np.linalg.LinAlgError):
        if 0 < (way := np.linalg.solve(information, slopes)) @ slopes < inf:
            return np.asarray(way)
    # A shock on a cusp swamps the information; the search then finds its own scale.
    return slopes / 100


class _Fenced(Likelihood):
    """The likelihood where the value in the jet `fence` is at least `distance`."""

    fence: Callable[[Array], Array]
    distance: float
    _is_plain = False

    def rules(self, point: Array) -> Array:
        rule = self.fence(point)
        rule[0] -= self.distance
        return np.column_stack((super().rules(point), rule))


class Profile:
    """The highest likelihood at or beyond each value of a parameter, in a user's units.

    `peaks` are the points of the best peak and of its rivals.
    """

    def __init__(self, likelihood: Likelihood, peaks: Array) -> None:
        if likelihood.target:
            raise ValueError(
                "a profile needs the likelihood's own peak, and would leave out the "
                "error of the target: fit with targeting=False"
            )
        self.likelihood, self.peaks = likelihood, peaks
        twin = likelihood.stand_in(peaks[0])
        self._twin, self._heights = twin, np.array([twin.value(p) for p in peaks])
        parts = twin.mean, twin.process, twin.distribution, twin.presample, twin.exog
        self._fenced = _Fenced(*parts, twin.standard, twin.rough)

    def _is_positive(self, i: int) -> bool:
        """Whether a parameter is a size, whose profile is even in its logarithm."""
        free, rows = self.likelihood.parts[1], self.likelihood.process.table.free
        row = rows[i - free.start] if free.start <= i < free.stop else None
        return bool(row and row.scaled and row.lower > 0 and not row.offset)

    def _jet(self, i: int, side: int, point: Array) -> Array:
        """The parameter or its logarithm, signed so that it rises towards the end."""
        value = self.likelihood.params(point)[i]
        slopes = self.likelihood.params_jacobian(point)[i]
        if self._is_positive(i):
            value, slopes = np.log(value), slopes / value
        return np.asarray(side * np.append(value, slopes))

    def _bound(self, i: int, point: Array, slopes: Array) -> Array | None:
        """The point with a parameter on its bound, if it is one coordinate's alone."""
        limit = self.likelihood.limits[int(slopes[i] > 0), i]
        if np.count_nonzero(slopes) > 1 or not np.isfinite(limit):
            return None
        return np.where(np.arange(len(point)) == i, limit, point)

    def end(self, i: int, side: int, fall: float, wider: float) -> float:
        """The lowest value (`side` -1), or the highest, within the `falls`."""
        best, *rivals = self.peaks[self._heights >= self._heights[0] - wider]
        point = self._furthest(best, i, side, fall)
        for peak in rivals:
            known = self._jet(i, side, point)[0]
            found = self._furthest(peak, i, side, wider, known)
            point = found if self._jet(i, side, found)[0] > known else point
        return float(self.likelihood.params(point)[i])

    def _furthest(
        self, point: Array, i: int, side: int, fall: float, known: float = -inf
    ) -> Array:
        """The end that one peak leads to; the peak, if that is short of `known`."""
        origin, *rest = self._jet(i, side, point)
        information = self._twin.information(point) + np.eye(len(point))
        way = _way(information, slopes := np.array(rest))
        error, goal = sqrt(way @ slopes), sqrt(2 * fall)

        def distance_of(at: Array) -> Array:
            jet: Array = self._jet(i, side, at) - np.append(origin, 0 * at)
            return jet / error

        self._fenced.fence, bound = distance_of, self._bound(i, point, slopes)
        farthest = inf if bound is None else distance_of(bound)[0] - 1e-9
        bracket, to_beat = Bracket(goal), (known - origin) / error
        distance = to_beat if to_beat > 0 else goal
        while distance < inf:
            self._fenced.distance = distance = min(distance, farthest)
            step = way / error * (distance - bracket.inside[0])
            found, root = self._climb(point, step)
            if root < goal and bound is not None and distance == farthest:
                return bound
            if root >= goal and 0 < distance <= to_beat:
                break
            point = found if bracket.admits(distance, root) else point
            distance = bracket.next()
        return point

    def _climb(self, point: Array, step: Array) -> tuple[Array, float]:
        """The best point behind the fence, from two starts; infinite without any."""
        climbers = [begin(self._fenced, start, "") for start in (point + step, point)]
        if not any(climbers):
            return point, inf
        best = max(filter(None, climbers), key=lambda climber: climber.value)
        best.climb(_SETTINGS)
        return best.point, sqrt(2 * max(self._heights[0] - best.value, 0))
