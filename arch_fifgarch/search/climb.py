"""Climb to the nearest peak, by SLSQP in coordinates where the peak is round.

SLSQP starts from a unit Hessian, and spends most of its iterations learning the true
one. Whitening by the information matrix hands it that, and a few short rounds, each
whitened afresh, follow a curved ridge.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize, nnls

from arch_fifgarch._typing import Array
from arch_fifgarch.search.likelihood import BLUNT, SHARP, Likelihood

# A point this near a bound or an edge of the region is on it.
ON_EDGE = 1e-7
_REFUSED = 1e12
_minimize: Any = minimize

CONVERGED, STALLED, OUT_OF_ITERATIONS, UNSTABLE, COLLAPSED = 0, 8, 9, 10, 11


@dataclass(frozen=True)
class Settings:
    """Limits on the climb from each start."""

    maxiter: int = 1000
    tol: float = 1e-8
    options: dict[str, Any] = field(default_factory=dict)


def _snap(likelihood: Likelihood, point: Array, reach: float = 1e-12) -> Array:
    point = np.where(point < likelihood.lower + reach, likelihood.lower, point)
    return np.where(point > likelihood.upper - reach, likelihood.upper, point)


def repair(likelihood: Likelihood, point: Array) -> Array | None:
    """A near point in the region, by projecting on its linearised edges, or None."""
    unit = np.eye(len(point))
    for _ in range(30):
        point = _snap(likelihood, point)
        values, slopes = likelihood.region(point)
        if values.min(initial=0) >= -1e-13:
            return point
        a = np.concatenate((slopes, unit, -unit))
        b = np.concatenate(
            (-values, likelihood.lower - point, point - likelihood.upper)
        )
        a, b = a[b > -1e3], b[b > -1e3]
        if not (np.isfinite(a).all() and np.isfinite(b).all()):
            return None
        # The least step with a @ step >= b (Lawson and Hanson, 1974).
        stacked = np.vstack((a.T, b))
        target = np.append(np.zeros(len(point)), 1.0)
        try:
            residual = stacked @ nnls(stacked, target)[0] - target
        except RuntimeError:
            return None
        if abs(residual[-1]) < 1e-12:
            return None
        point = point - residual[:-1] / residual[-1]
    return None


def edges(likelihood: Likelihood, point: Array) -> tuple[Array, Array]:
    """Inward normals of the bounds, and of the region's edges, that `point` is on."""
    unit = np.eye(len(point))
    low = point - likelihood.lower < ON_EDGE
    high = likelihood.upper - point < ON_EDGE
    values, slopes = likelihood.region(point)
    return np.concatenate((unit[low], -unit[high])), slopes[values < ON_EDGE]


@dataclass
class Climber:
    """A start, and the best point in the region reached from it so far."""

    likelihood: Likelihood
    point: Array
    value: float
    origin: str
    gain: float = np.inf
    status: int | None = None
    # The evaluations so far and the log-likelihood, after each iteration.
    trace: list[tuple[int, float]] = field(default_factory=list)
    _frame: Array | None = None

    @property
    def frame(self) -> Array:
        """Directions, as columns, that are each about one standard error long."""
        if self._frame is None:
            information = self.likelihood.information(self.point, self._blunt)
            if not np.isfinite(information).all():
                information = np.eye(len(self.point)) * self.likelihood.nobs
            # The ridge keeps steps in an unidentified direction to about one unit.
            size = np.sqrt(np.diag(information) + 1)
            scaled = (information + np.eye(len(size))) / np.outer(size, size)
            values, vectors = np.linalg.eigh(scaled)
            self._frame = vectors / np.sqrt(np.maximum(values, 1e-12)) / size[:, None]
        return self._frame

    @property
    def _blunt(self) -> float:
        return BLUNT if self.likelihood.is_kinked(self.point) else SHARP

    def _newton(self) -> Array:
        """The Newton step along the edges that bind, in standard errors."""
        frame = self.frame
        step = self.likelihood.gradient(self.point, self._blunt) @ frame
        normals = np.concatenate(edges(self.likelihood, self.point)) @ frame
        if len(normals) and np.isfinite(step).all():
            with suppress(RuntimeError):
                step = step + nnls(normals.T, -step)[0] @ normals
        return step

    def promise(self) -> float:
        """The gain that a Newton step would bring."""
        step = self._newton()
        return float(np.nan_to_num(step @ step / 2, nan=np.inf))

    def _offer(self, point: Array) -> None:
        """Move to a point, or the nearest in the region, if that is higher."""
        inside = repair(self.likelihood, _snap(self.likelihood, point, 1e-11))
        if inside is not None and (value := self.likelihood.value(inside)) > self.value:
            # So short a move leaves the frame as it was.
            if value > self.value + 0.01:
                self._frame = None
            self.gain += value - self.value
            self.point, self.value = inside, value

    def jump(self, tol: float, options: dict[str, Any]) -> None:
        """Climb afresh from nearby, since a kink can stop SLSQP short of a peak."""
        step = self._newton()
        if not np.isfinite(step).all() or not step.any():
            return
        step = self.frame @ step / np.linalg.norm(step)
        for length in (0.3, -0.3):
            point = repair(self.likelihood, self.point + length * step)
            if point is not None and np.isfinite(value := self.likelihood.value(point)):
                other = Climber(self.likelihood, point, value, "", _frame=self._frame)
                other.advance(30, max(tol, 1e-6), options)
                self._offer(other.point)
            if self.gain > 1e-4:
                return

    def distance(self, point: Array) -> float:
        """How many standard errors away a point is."""
        return float(np.linalg.norm(np.linalg.solve(self.frame, point - self.point)))

    def advance(
        self,
        iterations: int,
        tol: float,
        options: dict[str, Any],
        stop: Callable[[Array, float], bool] | None = None,
    ) -> bool:
        """Run one round, and return whether it ended before the limit."""
        round_ = _Round(self)

        def watch(step: Array) -> None:
            if stop and stop(round_.best, round_.best_value):
                raise StopIteration

        settings = {**options, "maxiter": iterations, "ftol": tol, "disp": False}
        result = _minimize(
            round_.objective,
            np.zeros(len(self.point)),
            jac=round_.gradient,
            method="SLSQP",
            constraints={"type": "ineq", "fun": round_.room, "jac": round_.room_slopes},
            callback=watch,
            options=settings,
        )
        self.gain = 0.0
        self._offer(round_.locate(result.x))
        if self.value < round_.best_value - 1e-6:
            self._offer(round_.best)
        self.trace += round_.trace[1 : iterations + 1] or round_.trace[:1]
        return bool(result.status != OUT_OF_ITERATIONS)


class _Round:
    """The problem in whitened coordinates, centred on a climber."""

    def __init__(self, climber: Climber) -> None:
        self.likelihood = likelihood = climber.likelihood
        self.centre, self.frame, self.base = climber.point, climber.frame, climber.value
        self.best, self.best_value = climber.point, climber.value
        self.trace: list[tuple[int, float]] = []
        gaps = np.append(self.centre - likelihood.lower, likelihood.upper - self.centre)
        self.gaps = gaps[np.isfinite(gaps)]
        self.gap_slopes = np.concatenate((self.frame, -self.frame))[np.isfinite(gaps)]
        self.key = b""

    def locate(self, step: Array) -> Array:
        if step.tobytes() != self.key:
            self.key = step.tobytes()
            point = self.centre + self.frame @ step
            finite = np.isfinite(point).all()
            self.point = _snap(self.likelihood, point) if finite else self.centre
        return self.point

    def _inside(self) -> bool:
        return bool(self.likelihood.region(self.point)[0].min(initial=0) > -1e-6)

    def objective(self, step: Array) -> float:
        value = self.likelihood.value(self.locate(step))
        if value > self.best_value and self._inside():
            self.best, self.best_value = self.point, value
        return min(self.base - value, _REFUSED)

    def gradient(self, step: Array) -> Array:
        point = self.locate(step)
        value = self.likelihood.value(point)
        self.trace.append((self.likelihood.evaluations, value))
        gradient = -self.likelihood.gradient(point) @ self.frame
        sound = np.isfinite(value) and np.isfinite(gradient).all()
        return gradient if sound else np.zeros(len(step))

    def room(self, step: Array) -> Array:
        values, _ = self.likelihood.region(self.locate(step))
        return np.concatenate((self.gaps + self.gap_slopes @ step, values))

    def room_slopes(self, step: Array) -> Array:
        _, slopes = self.likelihood.region(self.locate(step))
        return np.concatenate((self.gap_slopes, slopes @ self.frame))


def finish(climber: Climber, settings: Settings) -> Climber:
    """Climb until nothing is left to gain, and set the status."""
    tol = settings.tol
    while len(climber.point) and climber.promise() > tol:
        left = settings.maxiter - len(climber.trace)
        if left <= 0:
            climber.status = OUT_OF_ITERATIONS
            return climber
        frame = climber.frame
        ended = climber.advance(min(left, 30), tol, settings.options)
        if ended and climber.gain < 0.05 * climber.likelihood.nobs:
            # The round's own frame is good enough to confirm a peak.
            twin = replace(climber, _frame=frame)
            if twin.promise() < 10 * tol:
                break
        kinked = climber.likelihood.is_kinked(climber.point)
        least = max(tol, 1e-4 if kinked else 1e-6)
        if climber.gain < least and left > 1 and climber.promise() > least:
            climber.jump(tol, settings.options)
        if climber.gain < least and left > 1:
            # Kinks leave a slope on every side of a peak.
            stalled = not kinked and climber.promise() > max(tol, 0.1)
            climber.status = STALLED if stalled else CONVERGED
            return climber
    climber.status = CONVERGED
    return climber
