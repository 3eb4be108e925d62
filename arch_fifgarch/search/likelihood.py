"""The log-likelihood at a point, and its exact derivatives."""

from collections.abc import Callable
from copy import copy
from functools import cache, cached_property, partial
from math import inf, isfinite, log
from typing import NamedTuple, Self, TypeVar
from weakref import proxy

import numpy as np
from arch.univariate import GeneralizedError, Normal, SkewStudent, StudentsT

from arch_fifgarch._typing import Array, Positions
from arch_fifgarch.contract.paths import advance
from arch_fifgarch.kernels import (
    Direct,
    Evaluation,
    Indirect,
    LogPrior,
    News,
    Objective,
    Program,
    Shocks,
    sum_of_logs,
)
from arch_fifgarch.search.densities import density_of
from arch_fifgarch.search.region import Region
from arch_fifgarch.search.sketch import Sketch, sketch, whole

# Below these values of f, the slope of f^nu is taken as constant. The second keeps one
# observation that sits on a cusp from ruling the scores.
SHARP, BLUNT = 1e-9, 1e-2
# Powers of |u| whose first derivative all but jumps at zero, and whose second has all
# but infinite variance.
KINKED, ROUGH = 1.1, 1.7
_PEAK_WIDTH = 0.1
# A twin that is further than this from the log-likelihood does not stand in for it.
SKETCH_ERROR = 1e-3
# On a run of equal returns the likelihood grows without limit as volatility vanishes.
_LEAST_VOLATILITY = 1e-6
# Bollerslev and Wooldridge (1992): right whatever the true distribution.
_NORMAL_INFORMATION = np.array([1.0, 0.0, 0.0, 2.0])
_NOTHING = np.zeros(1)

T = TypeVar("T")


class Fit(NamedTuple):
    """A sample under the parameters of some point."""

    resids: Array
    sigma: Array
    next_variance: float
    value: float
    # Whether the volatility comes near the least that is allowed.
    collapses: bool


@cache
def _links(means: int, size: int, shapes: int) -> Positions:
    """For pairs of a period's slopes and of parameters, the product of tangents to use.

    The tangents are those of log(sigma), of the location, then ones, then zeros.
    """
    zeros = size + means + 1
    rows = np.full((2 + shapes, size), zeros)
    rows[0, :means], rows[1] = size + np.arange(means), np.arange(size)
    rows[2:, size - shapes :][np.diag_indices(shapes)] = zeros - 1
    pairs = rows[:, None, :, None] * (zeros + 1) + rows[None, :, None, :]
    return np.asarray(pairs.reshape(len(rows) ** 2, size**2))


class Likelihood(Region):
    """The likelihood of one model on one sample."""

    _last_tangents: tuple[tuple[bytes, float, bool], Array] | None = None
    _last_fit: tuple[bytes, Fit] | None = None
    # The jets of the regressors' term and of given news.
    _drive: Array | None = None
    _news: Array | None = None

    @cached_property
    def memory(self) -> Sketch:
        """The kernel's layout, which is the process's own unless this is `rough`."""
        return sketch(self.process, self.nobs) if self.rough else whole(self.process)

    @cached_property
    def kernel(self) -> Evaluation:
        """The filter and its tape, at the last point evaluated."""
        memory = self.memory
        sizes = self.nobs, self.size, self.distribution.num_params
        kernel = Evaluation(
            memory.layout, *sizes, self._count + memory.places, memory.mix
        )
        kernel.move_with(self._moves)
        return kernel

    @cached_property
    def _moves(self) -> Array:
        """The residuals' slopes, which `_resids` renews if they are not constant."""
        moves = self.mean.jacobian(self.mean.start, self.mean.first_resids)
        return np.asarray(moves * self._units[:, None])

    def bare(self) -> Self:
        """A copy without the kernel's buffers, which it makes anew if it needs them."""
        twin = copy(self)
        for name in (
            "objective",
            "kernel",
            "_log_prior",
            "_last_tangents",
            "_last_fit",
        ):
            vars(twin).pop(name, None)
        return twin

    @property
    def _log_prior(self) -> LogPrior | None:
        return None

    def _route(self) -> Direct | Indirect:
        given, program = self.process.layout.news == News.GIVEN, self._compiled
        simple = self.mean.is_linear and not (given or self.process.follows_shocks)
        if simple and self._is_plain and isinstance(program, Program):
            return Direct(
                self._count, program, self._origin, self.mean.y, self._first_rule
            )
        methods = Region._mapped, Region.rules, Likelihood._resids
        return Indirect(self._count, *map(self._weakly, methods))

    @property
    def is_usual(self) -> bool:
        """Whether the model is Hentschel's news, a linear mean and a smooth density."""
        smooth = type(self.distribution) in (Normal, StudentsT, SkewStudent)
        power = self.process.layout.news == News.POWER
        return smooth and power and isinstance(self._route(), Direct)

    def _weakly(self, method: Callable[..., T]) -> Callable[..., T]:
        """A method that does not keep this object, and so its buffers, alive."""
        return partial(method, proxy(self))

    @cached_property
    def objective(self) -> Objective:
        """What estimation maximises, as the kernel has it."""
        kind = type(self.distribution)
        shocks = Shocks(
            self._weakly(Likelihood._is_kinked),
            None if kind in (Normal, StudentsT) else self._weakly(Likelihood.density),
            self._weakly(Likelihood._soften) if kind is GeneralizedError else None,
        )
        parts = self.kernel, self._route(), shocks, self._log_prior
        return Objective(self.limits, *parts, _LEAST_VOLATILITY * self.scale)

    def smoothness(self, point: Array) -> float:
        """The power with which the news leaves its kink."""
        return self.process.smoothness(self.objective.full_at(point))

    def is_peaked(self, point: Array) -> bool:
        """Whether the density's slope is all but a jump at zero, as a GED's can be."""
        peaked = (
            type(self.distribution) is GeneralizedError and len(self.mean.start) > 0
        )
        return peaked and bool(self.shocks(point).params[0] < ROUGH)

    def _is_kinked(self, point: Array, full: Array) -> bool:
        return self.process.smoothness(full) < KINKED or self.is_peaked(point)

    def is_kinked(self, point: Array) -> bool:
        """Whether the gradient jumps, or all but jumps, at some observations."""
        return self._is_kinked(point, self.objective.full_at(point))

    def _resids(self, point: Array) -> Array:
        """The residuals, once the kernel is told how they and its other inputs move."""
        process, mean = self.process, point[self.parts[0]] * self._units
        resids, full = self.mean.resids(mean), self._mapped(point)[:, : self._count]
        self._moves = self.mean.jacobian(mean, resids) * self._units[:, None]
        if self.exog is not None:
            self._drive = process.table.columns(full, "exog") @ self.exog.T
        if given := process.given_news(full[0], resids):
            self._news = np.vstack((given.values, full[1:] @ given.by_parameter))
            self._news[1 : 1 + len(mean)] = self._moves * given.by_resid
        self.kernel.move_with(self._moves, self._drive, self._news)
        return resids

    def density(self, point: Array, z: Array, slopes: Array) -> float:
        """The summed log-density of any shocks; it writes their slopes."""
        shape = self._shape(point[self.parts[2]])
        return density_of(self.distribution)(shape, z, slopes)

    def _soften(self, point: Array, blunt: float) -> None:
        """Round off the slope of a peaked density."""
        if self.is_peaked(point):
            z, slopes = self.kernel.z, self.kernel.slopes
            self.density(point, z, slopes)
            self.density(point, np.array([_PEAK_WIDTH]), edge := np.empty((2, 1)))
            near = (np.abs(z) < _PEAK_WIDTH) & (blunt > SHARP)
            np.copyto(slopes[0], edge[0] / _PEAK_WIDTH * z, where=near)

    def plain(self, point: Array) -> float:
        """The log-likelihood, or minus infinity if a variance is out of range."""
        return self.objective.plain(point)

    def log_prior(self, point: Array) -> float:
        """What a prior adds to the log-likelihood."""
        return self._log_prior(point) if self._log_prior else 0.0

    def precision(self, point: Array) -> Array:
        """What a prior adds to the information."""
        precision = np.zeros((self.size, self.size))
        if self._log_prior:
            self._log_prior.add_precision(point, precision)
        return precision

    def value(self, point: Array) -> float:
        """What estimation maximises."""
        return self.objective.value(point)

    def _filtered(
        self, point: Array, resids: Array, presample: float
    ) -> tuple[Array, bool]:
        """The volatilities of any residuals and the next, and if they are in range."""
        full, drive = self.full_at(point), None
        if self.exog is not None:
            drive = self.exog @ self.process.table.columns(full, "exog")
            drive = np.append(drive, drive[-1])
        process = self.process.under(self.shocks(point))
        state = process.filter(full, presample, self.nobs + 1, drive)
        sigma = advance(state, resids)
        sound = not (state.too_low or state.too_high)
        return np.concatenate((sigma, advance(state, _NOTHING))), sound

    def fit_at(self, point: Array) -> Fit:
        """What a result reports, from the filter that its forecasts use."""
        if self._last_fit is None or self._last_fit[0] != point.tobytes():
            resids = self.mean.resids(point[self.parts[0]] * self._units)
            sigma, sound = self._filtered(point, resids, self.presample)
            slopes = np.empty((1 + self.distribution.num_params, self.nobs))
            value = self.density(point, resids / sigma[:-1], slopes)
            value -= sum_of_logs(sigma[:-1])
            least = float(sigma[:-1].min()) / (_LEAST_VOLATILITY * self.scale)
            sound = sound and isfinite(value) and least > 0.99
            found = resids, sigma[:-1], sigma[-1] ** 2, value if sound else -inf
            self._last_fit = point.tobytes(), Fit(*found, least < 10)
        return self._last_fit[1]

    def gap(self, twin: "Likelihood", point: Array, value: float) -> float:
        """How far a twin's value at a point is from the truth."""
        shift = self.nobs * log(self.scale) if twin.standard else 0.0
        return abs(self.fit_at(point).value + self.log_prior(point) + shift - value)

    def variances(
        self, point: Array, resids: Array, presample: float | None = None
    ) -> Array:
        """The variances of any residuals, and the next with the last regressors."""
        return self._filtered(point, resids, presample or self.presample)[0] ** 2

    def gradient(self, point: Array, blunt: float = SHARP) -> Array:
        """The gradient, by one backward pass."""
        return self.objective.gradient(point, blunt)

    def tangents(self, point: Array, blunt: float, quick: bool = False) -> Array:
        """The rows that `_links` describes."""
        self.objective.record(point, blunt)
        key = point.tobytes(), blunt, quick
        if self._last_tangents and self._last_tangents[0] == key:
            return self._last_tangents[1]
        kernel, (mean, free, _) = self.kernel, self.parts
        moving = self.size if self.process.follows_shocks else free.stop
        rows = np.zeros((self.size + mean.stop + 2, self.nobs))
        np.divide(self._moves, kernel.sigma, out=rows[self.size : -2])
        rows[-2] = 1.0
        seen = self._moves if self._news is None else self._news[1:]
        drive = None if self._drive is None else self._drive[1:]
        # The kernel takes four at a time, and the mean hardly moves the volatility.
        spare = moving % 4
        first = spare if quick and spare <= mean.stop and moving > 4 else 0
        jets = kernel.jet[1 + first : 1 + moving], seen[first:]
        kernel.tape.tangents(
            *jets, None if drive is None else drive[first:], rows[first:moving]
        )
        self._last_tangents = key, rows
        return rows

    def _period_slopes(self) -> Array:
        """Each period's slopes in e / sigma, log(sigma) and the shape."""
        own = self.kernel.slopes
        return np.concatenate((own[:1], -1 - self.kernel.z * own[:1], own[1:]))

    def misfit(self, point: Array) -> float:
        """The variance of the scores in log(sigma), over what normal shocks have."""
        self.plain(point)
        scores = self._period_slopes()[1]
        return float(scores.dot(scores)) / (2 * self.nobs)

    def scores(self, point: Array, blunt: float = SHARP) -> Array:
        """Each period's gradient, a row for each parameter."""
        rows, slopes = self.tangents(point, blunt), self._period_slopes()
        scores = rows[: self.size] * slopes[1]
        scores[self.parts[2]] += slopes[2:]
        scores[self.parts[0]] += rows[self.size : -2] * slopes[0]
        return np.asarray(scores)

    def information(
        self, point: Array, blunt: float = SHARP, quick: bool = False
    ) -> Array:
        """The expected negative Hessian given the past; if `quick`, a near one."""
        rows, weights = self.tangents(point, blunt, quick), _NORMAL_INFORMATION
        if type(self.distribution) is not Normal:
            slopes = self._period_slopes()
            weights = slopes.dot(slopes.T).ravel() / self.nobs
        sizes = self.parts[0].stop, self.size, self.distribution.num_params
        products = rows.dot(rows.T).take(_links(*sizes))
        return np.asarray(weights.dot(products).reshape(self.size, self.size))
