"""The log-likelihood at a point, and its exact derivatives."""

from functools import cache, cached_property
from math import inf, isfinite, log
from typing import NamedTuple

import numpy as np
from arch.univariate import GeneralizedError, Normal

from arch_fifgarch._typing import Array, Positions
from arch_fifgarch.contract.paths import advance
from arch_fifgarch.kernels import Evaluation, News
from arch_fifgarch.search.densities import density_of
from arch_fifgarch.search.region import Region
from arch_fifgarch.search.sketch import sketch, whole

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

    evaluations = 0
    # The last point filtered, and its log-likelihood.
    _at: tuple[bytes | None, float] = None, -inf
    # How blunt its slopes on the tape are; 0 if there are none.
    _blunt = 0.0
    _last_tangents: Array | None = None
    _last_fit: tuple[bytes, Fit] | None = None
    # The jets of the regressors' term and of given news.
    _drive: Array | None = None
    _news: Array | None = None

    @cached_property
    def _kernel(self) -> Evaluation:
        memory = sketch(self.process, self.nobs) if self.rough else whole(self.process)
        sizes = self.nobs, self.size, self.distribution.num_params
        kernel = Evaluation(
            memory.layout, *sizes, self._count + memory.places, memory.mix
        )
        kernel.move_with(self._moves)
        return kernel

    @cached_property
    def _moves(self) -> Array:
        """The residuals' slopes, which `_set_jets` renews if they are not constant."""
        moves = self.mean.jacobian(self.mean.start, self.mean.first_resids)
        return np.asarray(moves * self._units[:, None])

    @cached_property
    def _is_simple(self) -> bool:
        """Whether the coefficients are all that the kernel needs to be told."""
        given = self.process.layout.news == News.GIVEN
        return self.mean.is_linear and self.exog is None and not given

    def smoothness(self, point: Array) -> float:
        """The power with which the news leaves its kink."""
        return self.process.smoothness(self._mapped(point)[0, : self._count])

    def is_peaked(self, point: Array) -> bool:
        """Whether the density's slope is all but a jump at zero, as a GED's can be."""
        peaked = (
            type(self.distribution) is GeneralizedError and len(self.mean.start) > 0
        )
        return peaked and bool(self.shocks(point).params[0] < ROUGH)

    def is_kinked(self, point: Array) -> bool:
        """Whether the gradient jumps, or all but jumps, at some observations."""
        return self.smoothness(point) < KINKED or self.is_peaked(point)

    def _set_jets(self, point: Array, full: Array) -> Array:
        """Tell the kernel how its other inputs move, and return the residuals."""
        process, mean = self.process, point[self.parts[0]] * self._units
        resids = self.mean.resids(mean)
        self._moves = self.mean.jacobian(mean, resids) * self._units[:, None]
        if self.exog is not None:
            self._drive = process.table.columns(full, "exog") @ self.exog.T
        if given := process.given_news(full[0], resids):
            self._news = np.vstack((given.values, full[1:] @ given.by_parameter))
            self._news[1 : 1 + len(mean)] = self._moves * given.by_resid
        self._kernel.move_with(self._moves, self._drive, self._news)
        return resids

    def _density(self, point: Array, z: Array, slopes: Array) -> float:
        shape = self._shape(point[self.parts[2]])
        return density_of(self.distribution)(shape, z, slopes)

    def plain(self, point: Array) -> float:
        """The log-likelihood, or minus infinity if a variance is out of range."""
        if self._at[0] == (key := point.tobytes()):
            return self._at[1]
        self._at, self._blunt = (None, -inf), 0.0
        self.evaluations += 1
        kernel, columns = self._kernel, self._mapped(point)
        least = _LEAST_VOLATILITY * self.scale
        if self._is_simple:
            logs = kernel.filter(columns, self.mean.y, point, least)
        else:
            resids = self._set_jets(point, columns[:, : self._count])
            logs = kernel.filter(columns, resids, None, least)
        value = self._density(point, kernel.z, kernel.slopes) - logs
        self._at = key, value if isfinite(value) else -inf
        return self._at[1]

    def _record(self, point: Array, blunt: float) -> bool:
        """Put a point's slopes on the tape, and return whether it has a likelihood."""
        sound, kernel = self.plain(point) > -inf, self._kernel
        if blunt == self._blunt:
            return sound
        kernel.record(blunt)
        self._blunt, self._last_tangents = blunt, None
        if self.is_peaked(point):
            self._density(point, kernel.z, kernel.slopes)
            self._density(point, np.array([_PEAK_WIDTH]), edge := np.empty((2, 1)))
            near = (np.abs(kernel.z) < _PEAK_WIDTH) & (blunt > SHARP)
            np.copyto(kernel.slopes[0], edge[0] / _PEAK_WIDTH * kernel.z, where=near)
        return sound

    def log_prior(self, point: Array) -> float:
        """What a prior adds to the log-likelihood."""
        return 0.0

    def precision(self, point: Array) -> Array:
        """What a prior adds to the information."""
        return np.zeros((self.size, self.size))

    def value(self, point: Array) -> float:
        """What estimation maximises."""
        return self.plain(point) + self.log_prior(point)

    def _filtered(
        self, point: Array, resids: Array, presample: float
    ) -> tuple[Array, bool]:
        """The volatilities of any residuals and the next, and if they are in range."""
        full, drive = self.full(point[None, self.parts[1]])[0], None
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
            value = self._density(point, resids / sigma[:-1], slopes)
            value -= float(np.log(sigma[:-1]).sum())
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
        if not self._record(point, blunt):
            return np.full(self.size, np.nan)
        return self._kernel.gradient()

    def _tangents(self, point: Array, blunt: float) -> Array:
        """The rows that `_links` describes."""
        self._record(point, blunt)
        if self._last_tangents is not None:
            return self._last_tangents
        kernel, (mean, free, _) = self._kernel, self.parts
        moving = self.size if self.process.follows_shocks else free.stop
        rows = np.zeros((self.size + mean.stop + 2, self.nobs))
        np.divide(self._moves, kernel.sigma, out=rows[self.size : -2])
        rows[-2] = 1.0
        seen = self._moves if self._news is None else self._news[1:]
        drive = None if self._drive is None else self._drive[1:]
        kernel.tape.tangents(kernel.jet[1 : 1 + moving], seen, drive, rows[:moving])
        self._last_tangents = rows
        return rows

    def _period_slopes(self) -> Array:
        """Each period's slopes in e / sigma, log(sigma) and the shape."""
        own = self._kernel.slopes
        return np.concatenate((own[:1], -1 - self._kernel.z * own[:1], own[1:]))

    def misfit(self, point: Array) -> float:
        """The variance of the scores in log(sigma), over what normal shocks have."""
        self.plain(point)
        scores = self._period_slopes()[1]
        return float(scores.dot(scores)) / (2 * self.nobs)

    def scores(self, point: Array, blunt: float = SHARP) -> Array:
        """Each period's gradient, a row for each parameter."""
        rows, slopes = self._tangents(point, blunt), self._period_slopes()
        scores = rows[: self.size] * slopes[1]
        scores[self.parts[2]] += slopes[2:]
        scores[self.parts[0]] += rows[self.size : -2] * slopes[0]
        return np.asarray(scores)

    def information(self, point: Array, blunt: float = SHARP) -> Array:
        """The expected negative Hessian given the past: first derivatives suffice."""
        rows, weights = self._tangents(point, blunt), _NORMAL_INFORMATION
        if type(self.distribution) is not Normal:
            slopes = self._period_slopes()
            weights = slopes.dot(slopes.T).ravel() / self.nobs
        sizes = self.parts[0].stop, self.size, self.distribution.num_params
        products = rows.dot(rows.T).take(_links(*sizes))
        return np.asarray(weights.dot(products).reshape(self.size, self.size))
