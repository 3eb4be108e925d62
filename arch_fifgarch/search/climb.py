"""Climb to the nearest peak, by quasi-Newton steps that stay in the region.

The curvature begins as the information matrix, and BFGS corrects it. Far from a peak
those corrections soon go stale, so every few steps it begins again.

Among kinks a climb follows a blunted gradient, which sees past them. Only its finish
follows the exact one, and there BFGS learns each kink as a steep curvature, along which
it can slide (Lewis and Overton, 2013).
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, isfinite

import numpy as np

from arch_fifgarch._typing import Array
from arch_fifgarch.kernels import best_step, learn
from arch_fifgarch.search.likelihood import SHARP, Likelihood
from arch_fifgarch.search.region import ON_EDGE

CONVERGED, STALLED, OUT_OF_ITERATIONS, UNSTABLE, COLLAPSED = 0, 8, 9, 10, 11

# The information is renewed after so many steps, once they have gained so much, unless
# the peak is so near.
_STALE_STEPS, _STALE_GAIN, _NEAR = 4, 1.0, 0.1
# Or after so many in any case. What is older than the second cannot confirm a peak.
_OLDEST, _DOUBTED = 25, 10
# A whole step that gains this much of what its slope promised is doubled.
_STRAIGHT = 0.75
_BLUNT = 0.03
# Kinks leave a slope on every side of a peak, so there a climb ends when its last few
# steps have gained little. A finish is more exact, except among cusps.
_LAST_STEPS, _LITTLE, _LITTLE_AT_LAST = 5, 1e-2, 1e-5
# A step that promises less than this many times the tolerance is not checked.
_SURE = 100


@dataclass(frozen=True)
class Settings:
    """Limits on the climb from each start."""

    maxiter: int = 1000
    tol: float = 1e-8


def repair(likelihood: Likelihood, point: Array) -> Array | None:
    """A near point in the region, or None."""
    found = likelihood.projected(point.clip(*likelihood.limits))
    return found[0] if found else None


def edges(likelihood: Likelihood, point: Array) -> tuple[Array, Array]:
    """Inward normals of the bounds, and of the region's edges, that `point` is on."""
    unit = np.eye(len(point))
    low = point - likelihood.lower < ON_EDGE
    high = likelihood.upper - point < ON_EDGE
    values, slopes = likelihood.region(point)
    return np.concatenate((unit[low], -unit[high])), slopes[values < ON_EDGE]


class Climber:
    """A start in the region, and the best point reached from it so far."""

    def __init__(
        self, likelihood: Likelihood, point: Array, rules: Array, origin: str
    ) -> None:
        self.likelihood, self.origin = likelihood, origin
        self._move(point, rules, likelihood.value(point))
        self._first_value = self.value
        self.status: int | None = None
        # The evaluations so far and the log-likelihood, after each step.
        self.trace: list[tuple[int, float]] = []
        # Where the next step aims, and what it should gain.
        self.target, self.promise = point, inf
        self.curvature: Array | None = None
        self._information: Array | None = None
        self._prices: Array | None = None
        self._length, self._renewed, self._is_finishing = 1.0, (0, self.value), False

    def _move(self, point: Array, rules: Array, value: float) -> None:
        self.point, self._rules, self.value = point, rules, value
        self.is_kinked = self.likelihood.is_kinked(point)
        self._gradient: Array | None = None

    def _slopes(self, point: Array) -> Array:
        blunt = _BLUNT if self.is_kinked and not self._is_finishing else SHARP
        return self.likelihood.gradient(point, blunt)

    @property
    def gradient(self) -> Array:
        """The gradient that the climb follows."""
        if self._gradient is None:
            self._gradient = self._slopes(self.point)
        return self._gradient

    @property
    def information(self) -> Array:
        """The information at a recent point, with a ridge."""
        return self._renew() if self._information is None else self._information

    @property
    def frame(self) -> Array:
        """Directions, as columns, that are each about one standard error long."""
        size = np.sqrt(np.diag(self.information))
        values, vectors = np.linalg.eigh(self.information / np.outer(size, size))
        return np.asarray(vectors / np.sqrt(np.maximum(values, 1e-12)) / size[:, None])

    def borrow(self, information: Array) -> None:
        """Start with the information of a point nearby."""
        self._information, self.curvature = information, information.copy()

    def distance(self, point: Array) -> float:
        """How many standard errors away a point is."""
        gap = point - self.point
        return float(abs(gap.dot(self.information).dot(gap)) ** 0.5)

    def gain(self, steps: int) -> float:
        """What so many of the last steps have gained."""
        before = self.trace[-steps - 1 : -steps]
        return self.value - (before[0][1] if before else self._first_value)

    def _renew(self) -> Array:
        blunt = _BLUNT if self.is_kinked else SHARP
        information = self.likelihood.information(self.point, blunt)
        if not isfinite(information.sum()):
            information = np.eye(len(self.point)) * self.likelihood.nobs
        # The ridge keeps steps in an unidentified direction to about one unit.
        information.flat[:: len(self.point) + 1] += 1.0
        self.borrow(information)
        self._renewed = len(self.trace), self.value
        return information

    def _aim(self) -> None:
        gradient, (steps, value) = self.gradient, self._renewed
        lasts = _STALE_STEPS * (4 if self.is_kinked and self._is_finishing else 1)
        stale = len(self.trace) >= steps + lasts and self.value > value + _STALE_GAIN
        old = len(self.trace) >= steps + _OLDEST
        if (stale and self.promise > _NEAR) or old or self.curvature is None:
            self._renew()
        problem = gradient, self.point, self.likelihood.limits, self._rules
        found = best_step(self.curvature, *problem)
        self.target, self.promise, self._prices = found or (self.point, inf, None)

    def _step(self, tries: int) -> bool:
        """Move towards the target, unless no part of the way is any higher."""
        likelihood, gradient, curvature = self.likelihood, self.gradient, self.curvature
        assert curvature is not None
        start, rules, length = self.point, self._rules, self._length
        step = self.target - start
        slope, found, value = float(gradient.dot(step)), None, -inf
        for _ in range(tries if slope > 0 else 0):
            trial = self.target if length == 1 else start + length * step
            found = likelihood.projected(trial, curvature)
            value = likelihood.value(found[0]) if found else -inf
            expected, gain = length * slope, value - self.value
            if found and gain > 1e-4 * expected:
                if length == 1 and gain > max(_STRAIGHT * expected, _NEAR):
                    found, value = self._further(found, value)
                self._move(*found, value)
                break
            # The top of the parabola through what is known.
            length *= min(max(expected / (expected - gain) / 2, 0.1), 0.5)
        moved = self.point is not start
        self.trace.append((likelihood.evaluations, self.value))
        # A failure at a kink shows the slope on its other side.
        if found and value > -inf and (moved or self.is_kinked):
            fall = gradient - (self.gradient if moved else self._slopes(found[0]))
            if self._prices is not None:  # the edges that bind have a curvature too
                fall += (rules[1:] - found[1][1:]).dot(self._prices)
            learn(curvature, found[0] - start, fall)
        self._length = min(4 * length, 1.0) if moved else 1.0
        self._aim()
        return moved

    def _further(
        self, found: tuple[Array, Array], value: float
    ) -> tuple[tuple[Array, Array], float]:
        """Double a step for as long as that climbs."""
        likelihood = self.likelihood
        for _ in range(5):
            point = (2 * found[0] - self.point).clip(*likelihood.limits)
            beyond = likelihood.projected(point, self.curvature)
            if not (beyond and (higher := likelihood.value(beyond[0])) > value):
                break
            found, value = beyond, higher
        return found, value

    def reconsider(self, age: int = 1) -> None:
        """Aim afresh from the information here, if the last is so many steps old."""
        if len(self.trace) >= self._renewed[0] + age:
            self._renew()
            self._aim()

    def _is_done(self, tol: float, steps: int) -> bool:
        if not self.is_kinked:
            if self.promise < tol:
                self.reconsider(_DOUBTED)
            return self.promise < tol
        exact = self._is_finishing and self.likelihood.smoothness(self.point) >= 1
        little = max(_LITTLE_AT_LAST if exact else _LITTLE, 10 * tol)
        crawls = steps >= _LAST_STEPS and self.gain(_LAST_STEPS) < little
        return crawls or self.promise < little / 10

    def climb(
        self, settings: Settings, stop: Callable[["Climber"], bool] | None = None
    ) -> None:
        """Climb until little is left to gain and set the status, or until `stop`."""
        self.status, failures, first = CONVERGED, 0, len(self.trace)
        if not len(self.point):
            return
        if self.promise == inf:
            self._aim()
        while not self._is_done(settings.tol, len(self.trace) - first):
            if len(self.trace) >= settings.maxiter:
                self.status = OUT_OF_ITERATIONS
                return
            if stop and stop(self):
                self.status = None
                return
            moved = self._step(12 if self._is_finishing or failures else 6)
            failures = 0 if moved else failures + 1
            if failures > self._patience:
                level = self.is_kinked or self.promise < max(settings.tol, 0.1)
                self.status = CONVERGED if level else STALLED
                return
            if failures and failures == self._patience:
                self.reconsider(0)

    @property
    def _patience(self) -> int:
        """The steps that may fail in a row; the last gets new information."""
        if not self.is_kinked:
            return 1
        return 2 if self._is_finishing else int(self.promise > 0.5)

    def finish(self, settings: Settings) -> None:
        """Climb until nothing is left to gain, and set the status."""
        tol = settings.tol
        self.climb(Settings(settings.maxiter, max(min(_SURE * tol, 1e-3), tol)))
        if self.status != CONVERGED:
            return
        if self.is_kinked and not self._is_finishing:
            self.slide(settings)
        sure = tol < self.promise < min(_SURE * tol, 1e-3) and not self.is_kinked
        if found := sure and self.likelihood.projected(self.target, self.curvature):
            self._move(*found, self.value + self.promise)
            self.promise = 0.0

    def slide(self, settings: Settings) -> None:
        """Climb among kinks by the exact gradient, from here on."""
        self._is_finishing, self._gradient = True, None
        self.borrow(self.information)
        self._length, self.promise = 1.0, inf
        self.climb(settings)


def begin(likelihood: Likelihood, point: Array, origin: str) -> Climber | None:
    """A climber at or near `point`, unless there is no likelihood there."""
    found = likelihood.projected(point.clip(*likelihood.limits))
    climber = Climber(likelihood, *found, origin) if found else None
    return climber if climber and climber.value > -inf else None


def finish(climber: Climber, settings: Settings) -> Climber:
    """`Climber.finish`, under the name that was released."""
    climber.finish(settings)
    return climber
