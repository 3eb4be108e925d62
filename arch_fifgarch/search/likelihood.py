"""The log-likelihood and its exact derivatives, in standard units.

A *point* holds the mean, volatility and distribution parameters as they would be for
residuals of unit size and regressors with a mean of zero, with the reciprocal of a tail
parameter. The optimiser sees only points, so a fit is the same in any units.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from arch.univariate import Distribution, GeneralizedError, Normal, SkewStudent
from scipy.linalg import block_diag

from arch_fifgarch._typing import Array, Batch
from arch_fifgarch.contract.innovations import Innovations
from arch_fifgarch.contract.paths import advance
from arch_fifgarch.contract.specification import GivenNews, Specification, typical_size
from arch_fifgarch.data.regressors import corners
from arch_fifgarch.kernels import CENTRE, Filter, Tape
from arch_fifgarch.search.densities import Density, density_of, is_exact
from arch_fifgarch.search.mean_equation import MeanEquation

STEP = 1e-30
# Below these values of f, the slope of f^nu is taken as constant. The second keeps one
# observation that sits on a cusp from ruling the scores.
SHARP, BLUNT = 1e-9, 1e-2
# Powers of |u| whose first derivative all but jumps at zero, and whose second has all
# but infinite variance.
KINKED, ROUGH = 1.1, 1.7
_PEAK_WIDTH = 0.1
# On a run of equal returns the likelihood grows without limit as volatility vanishes.
_LEAST_VOLATILITY = 1e-6


@dataclass
class _Evaluation:
    key: tuple[bytes, float]
    value: float
    mean: Array
    resids: Array
    sigma: Array
    z: Array
    coefficient_slopes: Array
    effect_slopes: Array
    density: Density
    # The news, if the kernel is given it, with its slopes in the free parameters.
    given: GivenNews | None
    tangents: tuple[Array, Array, Array] | None = None


class Likelihood:
    """One model on one sample."""

    def __init__(
        self,
        mean: MeanEquation,
        process: Specification,
        distribution: Distribution,
        presample: float,
        exog: Array | None = None,
        standard: bool = False,
    ) -> None:
        self.mean, self.process = mean, process
        self.distribution, self.presample = distribution, presample
        self.nobs, self.evaluations = len(mean.y), 0
        self._resids = mean.resids(mean.start)
        self.standard = standard
        self.scale = 1.0 if standard else typical_size(self._resids)
        self._units = np.ones(len(mean.start)) if standard else mean.units(self.scale)
        self.exog, self._free_units = exog, process.units(None if standard else exog)
        first, last = len(mean.start), len(mean.start) + process.num_params
        self.size = last + distribution.num_params
        self.parts = slice(0, first), slice(first, last), slice(last, self.size)
        self._density = density_of(distribution)
        self._inverted = np.arange(distribution.num_params) < is_exact(distribution)
        self._steps = 1j * STEP * np.eye(max(process.num_params, 1), process.num_params)
        self._tape = Tape(self.nobs)
        self._last: _Evaluation | None = None

        shape = np.array(distribution.bounds(self._resids / self.scale)).reshape(-1, 2)
        if type(distribution) is SkewStudent:
            shape[1] *= 0.9999  # one side has no width at +-1
        shape[self._inverted] = 1 / shape[self._inverted, ::-1]
        self.lower, self.upper = np.concatenate(
            (
                np.reshape(mean.bounds, (-1, 2)) / self._units[:, None],
                np.reshape([row[1:3] for row in process.table.free], (-1, 2)),
                shape,
            )
        ).T
        self._linear = self._linear_rules()
        self._last_region: tuple[bytes | None, tuple[Array, Array]] = None, self._linear

    def with_process(self, process: Specification) -> "Likelihood":
        """The same sample, mean and distribution under another process."""
        parts = self.mean, process, self.distribution, self.presample, self.exog
        return type(self)(*parts, self.standard)

    def standardized(self) -> "Likelihood":
        """A twin with the same points, on standardized data rounded to eight places.

        A search over kinks magnifies the last bit of its input. The rounding makes
        that input identical at any scale, and so the result.
        """
        table = self.process.table
        if table.holds_scaled:
            return self
        mean, count = self.mean, self.mean.regressors.shape[1]
        rounded = MeanEquation(
            np.round(mean.y / self.scale, 8),
            np.round(mean.regressors * (self._units[:count] / self.scale), 8),
            np.round(mean.start / self._units, 8),
            list(
                zip(self.lower[self.parts[0]], self.upper[self.parts[0]], strict=True)
            ),
            (mean.constraints[0] * self._units, mean.constraints[1]),
        )
        presample = float(f"{self.presample / self.scale**2:.9g}")
        exog = self.exog
        if exog is not None:
            exog = np.round(exog * self._free_units[self._exog_free], 8)
        return type(self)(
            rounded, self.process, self.distribution, presample, exog, True
        )

    @property
    def _exog_free(self) -> list[bool]:
        return [row.group == "exog" for row in self.process.table.free]

    def _linear_rules(self) -> tuple[Array, Array]:
        none = np.empty((0, self.distribution.num_params)), np.empty(0)
        rules = [
            (self.mean.constraints[0] * self._units, self.mean.constraints[1]),
            self.process.table.restrict(*self.process.linear_region()),
            # The constraints of arch's distributions only repeat their bounds.
            none if is_exact(self.distribution) else self.distribution.constraints(),
        ]
        if not any(len(b) for _, b in rules):
            return np.empty((0, self.size)), np.empty(0)
        blocks = [
            np.reshape(a, (len(b), part.stop - part.start))
            for (a, b), part in zip(rules, self.parts, strict=True)
        ]
        return block_diag(*blocks), np.concatenate([b for _, b in rules])

    def _shape(self, values: Array) -> Array:
        if not len(values):
            return values
        shape = values.copy()
        shape[self._inverted] = 1 / shape[self._inverted]
        return shape

    def full(self, free: Batch) -> Batch:
        """Full parameter vectors in the data's units, from free standard ones."""
        table = self.process.table
        if self.standard:
            return table.expand(free)
        rescaled = self.process.rescale(
            table.expand(free * self._free_units), self.scale
        )
        if not table.holds_scaled:
            return rescaled
        # A held value is in the data's units already.
        full = table.expand(rescaled[:, table.positions])
        return self.process.centred(full) if "omega" in table.held else full

    def _free(self, full: Batch) -> Batch:
        return self.process.centred(full, -1)[:, self.process.table.positions]

    def _stepped(self, point: Array) -> Batch:
        return self.full(point[self.parts[1]] + self._steps)

    def _slopes(self, stepped: Batch) -> Array:
        return np.asarray(stepped.imag[: self.process.num_params] / STEP)

    def params(self, point: Array) -> Array:
        """The parameters as the user sees them."""
        mean, free, shape = (point[part] for part in self.parts)
        mean = self.mean.to_user() @ (mean * self._units)
        free = self._free(self.full(free[None]))[0]
        return np.concatenate((mean, free, self._shape(shape)))

    def point(self, params: Array) -> Array:
        """The inverse of `params`."""
        mean, free, shape = (params[part] for part in self.parts)
        table = self.process.table
        full = self.process.rescale(self.process.expand(free[None]), 1 / self.scale)
        free = full[0, table.positions] / self._free_units
        mean = self.mean.to_user(-1) @ mean
        return np.concatenate((mean / self._units, free, self._shape(shape)))

    def inside(self, params: Array) -> Array:
        """The point of estimates, which rounding may have left beyond a bound."""
        return self.point(params).clip(self.lower, self.upper)

    def params_jacobian(self, point: Array) -> Array:
        """The derivatives of `params`, a row for each parameter."""
        mean, free, shape = self.parts
        result = np.eye(self.size)
        result[mean, mean] = self.mean.to_user() * self._units
        result[free, free] = self._slopes(self._free(self._stepped(point))).T
        result[shape, shape] *= np.where(
            self._inverted, -(self._shape(point[shape]) ** 2), 1
        )
        return result

    @cached_property
    def plain_start(self) -> Array:
        """A point with the usual mean and distribution, and zeros between."""
        point = np.zeros(self.size)
        point[self.parts[0]] = self.mean.start / self._units
        if self.distribution.num_params:
            # Residuals that are not yet standardized overstate the tails.
            z = np.clip(self._resids / self.scale, -3.5, 3.5)
            point[self.parts[2]] = self._shape(self.distribution.starting_values(z))
        return point

    def shocks(self, point: Array) -> Innovations:
        """The distribution at a point."""
        return Innovations(self.distribution, self._shape(point[self.parts[2]]))

    def persistence(self, point: Array) -> float:
        """The process's persistence at a point."""
        full = self.full(point[None, self.parts[1]])[0]
        return self.process.persistence_at(full, self.shocks(point))

    def smoothness(self, point: Array) -> float:
        """The power with which the news leaves its kink."""
        return self.process.smoothness(self.process.table.expand(point[self.parts[1]]))

    def is_peaked(self, point: Array) -> bool:
        """Whether the density's slope is all but a jump at zero, as a GED's can be."""
        peaked = (
            type(self.distribution) is GeneralizedError and len(self.mean.start) > 0
        )
        return peaked and bool(self.shocks(point).params[0] < ROUGH)

    def is_kinked(self, point: Array) -> bool:
        """Whether the gradient jumps, or all but jumps, at some observations."""
        return self.smoothness(point) < KINKED or self.is_peaked(point)

    def _evaluate(self, point: Array, blunt: float = SHARP) -> _Evaluation:
        key = (point.tobytes(), blunt)
        if self._last is not None and self._last.key == key:
            return self._last
        self._last = None
        self.evaluations += 1
        mean = point[self.parts[0]] * self._units
        resids, sigma = self.mean.resids(mean), np.empty(self.nobs)
        full = self._stepped(point)
        process = self.process
        if process.follows_shocks:
            process = process.under(self.shocks(point))
        stepped = process.coefficients(full, self.presample)
        effects = self.process.table.columns(full, "exog")
        drive = None if self.exog is None else self.exog @ effects[0].real
        state = Filter(self.process.layout, stepped[0].real.copy(), self.nobs, drive)
        if given := process.given_news(full[0].real, resids):
            given = given._replace(by_parameter=self._slopes(full) @ given.by_parameter)
        state.observe(given.values if given else resids, sigma)
        z = resids / sigma
        shape = self._shape(point[self.parts[2]])
        density = self._density(shape, z)
        if len(shape) and self._inverted[0]:
            density.by_params[0] *= -(shape[0] ** 2)
        if blunt == BLUNT and self.is_peaked(point):
            edge = self._density(shape, np.array([_PEAK_WIDTH])).by_z / _PEAK_WIDTH
            np.copyto(density.by_z, edge * z, where=np.abs(z) < _PEAK_WIDTH)
        value = density.value.sum() - self._tape.record(state, z, sigma, blunt)
        collapsed = sigma.min() < _LEAST_VOLATILITY * self.scale
        if collapsed or state.too_low or state.too_high or not np.isfinite(value):
            value = -np.inf
        self._last = _Evaluation(
            key,
            float(value),
            mean,
            resids,
            sigma,
            z,
            self._slopes(stepped),
            self._slopes(effects),
            density,
            given,
        )
        return self._last

    def plain(self, point: Array) -> float:
        """The log-likelihood, or minus infinity if a variance is out of range."""
        return self._evaluate(point).value

    def log_prior(self, point: Array) -> float:
        """What a prior adds to the log-likelihood."""
        return 0.0

    def precision(self, point: Array) -> Array:
        """What a prior adds to the information."""
        return np.zeros((self.size, self.size))

    def value(self, point: Array) -> float:
        """What estimation maximises."""
        return self.plain(point) + self.log_prior(point)

    def fitted(self, point: Array) -> tuple[Array, Array]:
        """The residuals and their volatilities."""
        at = self._evaluate(point)
        return at.resids, at.sigma

    def variances(
        self, point: Array, resids: Array, presample: float | None = None
    ) -> Array:
        """The variances of any residuals, and the next with the last regressors."""
        full, drive = self.full(point[None, self.parts[1]])[0], None
        if self.exog is not None:
            drive = self.exog @ self.process.table.columns(full, "exog")
            drive = np.append(drive, drive[-1])
        process = self.process.under(self.shocks(point))
        state = process.filter(full, presample or self.presample, self.nobs + 1, drive)
        return advance(state, np.append(resids, 0.0)) ** 2

    def collapses(self, point: Array) -> bool:
        """Whether volatility comes near the least that is allowed."""
        return bool(self.fitted(point)[1].min() < 10 * _LEAST_VOLATILITY * self.scale)

    def gradient(self, point: Array, blunt: float = SHARP) -> Array:
        """The gradient, by one backward pass."""
        at = self._evaluate(point, blunt)
        if not np.isfinite(at.value):
            return np.full(self.size, np.nan)
        by_coefficient, by_resid, by_drive = self._tape.gradient(at.density.by_z)
        by_free = at.coefficient_slopes @ by_coefficient
        if at.given:
            by_free += at.given.by_parameter @ by_resid
            by_resid = at.density.by_z / at.sigma + at.given.by_resid * by_resid
        if self.exog is not None:
            by_free += at.effect_slopes @ (by_drive @ self.exog)
        by_mean = self.mean.gradient(at.mean, at.resids, by_resid) * self._units
        by_shape = np.array([slope.sum() for slope in at.density.by_params])
        if self.process.follows_shocks:
            by_shape += self._centre_slopes(point) * by_coefficient[CENTRE]
        return np.concatenate((by_mean, by_free, by_shape))

    def _centre_slopes(self, point: Array) -> Array:
        """How the mean of the news moves with each of the distribution's parameters."""
        full, slopes = self.full(point[None, self.parts[1]]), []
        for step in 1e-6 * np.eye(self.size)[self.parts[2]]:
            ends = np.clip((point + step, point - step), self.lower, self.upper)
            high, low = (self.process.centre(full, self.shocks(end)) for end in ends)
            slopes.append((high - low)[0, 0] / (ends[0] - ends[1])[step > 0][0])
        return np.array(slopes)

    def _tangents(self, point: Array, blunt: float) -> tuple[Array, Array, Array]:
        """Each period's log-likelihood depends on e / sigma, log(sigma) and the shape.

        Returns its slopes in those, and how the first two move with the parameters.
        """
        at = self._evaluate(point, blunt)
        if at.tangents is not None:
            return at.tangents
        mean, free, shape = self.parts
        moves = self.mean.jacobian(at.mean, at.resids) * self._units[:, None]
        follows = self.process.follows_shocks
        log_sigma = np.empty((self.size if follows else free.stop, self.nobs))
        still = np.zeros(at.coefficient_slopes.shape[1])
        for move, out in zip(moves, log_sigma[mean], strict=True):
            seen = move * at.given.by_resid if at.given else move
            self._tape.tangent(still, seen, None, out)
        for i, out in enumerate(log_sigma[free]):
            drive = None if self.exog is None else self.exog @ at.effect_slopes[i]
            news = at.given.by_parameter[i] if at.given else None
            self._tape.tangent(at.coefficient_slopes[i], news, drive, out)
        if follows:
            centre = np.eye(1, len(still), CENTRE)[0]
            for slope, out in zip(
                self._centre_slopes(point), log_sigma[shape], strict=True
            ):
                self._tape.tangent(slope * centre, None, None, out)
        by_z = at.density.by_z
        slopes = np.array([by_z, -1 - at.z * by_z, *at.density.by_params])
        at.tangents = slopes, moves / at.sigma, log_sigma
        return at.tangents

    def scores(self, point: Array, blunt: float = SHARP) -> Array:
        """Each period's gradient, a row for each parameter."""
        slopes, location, log_sigma = self._tangents(point, blunt)
        scores = np.zeros((self.size, self.nobs))
        scores[: len(log_sigma)] = log_sigma * slopes[1]
        scores[self.parts[2]] += slopes[2:]
        scores[self.parts[0]] += location * slopes[0]
        return scores

    def information(self, point: Array, blunt: float = SHARP) -> Array:
        """The expected negative Hessian given the past: first derivatives suffice."""
        slopes, location, log_sigma = self._tangents(point, blunt)
        if type(self.distribution) is Normal:
            # Bollerslev and Wooldridge (1992): right whatever the true distribution.
            weight = np.diag([1.0, 2.0])
        else:
            weight = slopes @ slopes.T / self.nobs
        mean, _, shape = self.parts
        both = slice(0, len(log_sigma))
        half = np.zeros((self.size, self.size))
        half[mean, mean] = weight[0, 0] / 2 * location @ location.T
        half[both, both] += weight[1, 1] / 2 * (log_sigma @ log_sigma.T)
        half[mean, both] += weight[0, 1] * location @ log_sigma.T
        half[mean, shape] += np.outer(location.sum(axis=1), weight[0, 2:])
        half[both, shape] += np.outer(log_sigma.sum(axis=1), weight[1, 2:])
        half[shape, shape] += self.nobs / 2 * weight[2:, 2:]
        return half + half.T

    def region(self, point: Array) -> tuple[Array, Array]:
        """Values that are all non-negative in the region, and their derivatives."""
        if self._last_region[0] != point.tobytes():
            self._last_region = point.tobytes(), self._region(point)
        return self._last_region[1]

    def _region(self, point: Array) -> tuple[Array, Array]:
        a, b = self._linear
        process = self.process
        if not (process.curved or process.stationary or self.exog is not None):
            return a @ point - b, a
        # The region does not depend on the scale, so standard units serve.
        full = process.table.expand(
            (point[self.parts[1]] + self._steps) * self._free_units
        )
        if process.table.holds_scaled:
            full = process.rescale(self._stepped(point), 1 / self.scale)
        stepped = process.region(full) if process.curved else full[:, :0]
        if self.exog is not None and (intercept := process.intercept(full)).size:
            effects = process.table.columns(full, "exog") @ self._corners.T
            stepped = np.concatenate((stepped, intercept + effects - 1e-10), axis=1)
        slopes = np.zeros((stepped.shape[1], self.size))
        slopes[:, self.parts[1]] = self._slopes(stepped).T
        values, rows = [a @ point - b, stepped[0].real], [a, slopes]
        if self.process.stationary:
            room, room_slopes = self._stationary_room(point)
            values.append(np.array([room]))
            rows.append(room_slopes[None])
        return np.concatenate(values), np.concatenate(rows)

    @cached_property
    def _corners(self) -> Array:
        assert self.exog is not None
        return corners(self.exog)

    def broken_rule(self, point: Array) -> str:
        """The rule of the region that a point outside it breaks."""
        if self.process.stationary and self._stationary_room(point)[0] < 0:
            return f"the persistence must be below 1; got {self.persistence(point):.4f}"
        a, b = self.mean.constraints
        if (a @ (point[self.parts[0]] * self._units) < b).any():
            return "the moving average must be invertible"
        if not self.process.is_positive(self.full(point[None, self.parts[1]])[0]):
            return f"they {self.process.breach}"
        return "the intercept must be positive, and the lags must sum to less than 1"

    def _stationary_room(self, point: Array) -> tuple[float, Array]:
        def room(point: Array) -> float:
            return 1 - 1e-6 - min(self.persistence(point), 1e6)

        centre, slopes = room(point), np.zeros(self.size)
        for i in range(self.parts[1].start, self.size):
            moved = point.copy()
            moved[i] += 1e-7 if point[i] + 1e-7 < self.upper[i] else -1e-7
            slopes[i] = (room(moved) - centre) / (moved[i] - point[i])
        return centre, slopes
