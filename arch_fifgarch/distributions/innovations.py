"""Expectations under the distribution of the standardized shocks.

The *news* of a shock z is Hentschel's f(z) = |z - shift| - rotation (z - shift). The
persistence of a variance recursion depends on E f(z)^power, which `news_moment` gives
as a number and `mean_news` with derivatives. Most expectations are by quadrature,

    E g(z) = sum_i g(z_i) exp(log_mass_i),

with the line split at the kinks of g and of the density. A `Batch` is a column of
values that may be complex: the imaginary part is the step of complex-step
differentiation.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from math import gamma, log, pi, sqrt

import numpy as np
from arch.univariate import (
    Distribution,
    GeneralizedError,
    Normal,
    SkewStudent,
    StudentsT,
)
from arch.univariate.base import ARCHModel
from arch.utility._validation import check_array, check_float, check_instance
from numpy.typing import ArrayLike
from scipy.special import poch, stdtr, stdtrit

from arch_fifgarch._utils.arch_internals import (
    reseeded,
    sampled_distribution,
    split_params,
)
from arch_fifgarch._utils.caching import CachedByOptions
from arch_fifgarch._utils.named_parameters import by_name
from arch_fifgarch._utils.type_aliases import Array, Batch, Params, Sampler
from arch_fifgarch.distributions.base import CompiledDistribution
from arch_fifgarch.distributions.normal_inverse_gaussian import NormalInverseGaussian
from arch_fifgarch.distributions.time_varying_skew_t import MovingSkewStudent
from arch_fifgarch.kernels import student_constant

# Double-exponential quadrature, which tolerates a kink or a cusp at an end point:
# tanh-sinh on (0, 1), and exp-sinh on (0, inf).
_T = np.arange(-52, 53) / 16
_TANH_SINH_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_T)))
_TANH_SINH_WEIGHTS = np.pi / 64 * np.cosh(_T) / np.cosh(np.pi / 2 * np.sinh(_T)) ** 2
_T = np.arange(-128, 193) / 32
EXP_SINH_NODES = np.exp(np.pi / 2 * np.sinh(_T))
EXP_SINH_WEIGHTS = np.pi / 64 * np.cosh(_T) * EXP_SINH_NODES
# The exp-sinh rule on both sides of one split: row 0 is above it, and row 1 below.
_LOG_NODES, _SIGNED_NODES = (
    np.log(EXP_SINH_NODES),
    np.array([EXP_SINH_NODES, -EXP_SINH_NODES]),
)
_OFFSETS, _LOG_WEIGHTS = _SIGNED_NODES.ravel(), np.tile(np.log(EXP_SINH_WEIGHTS), 2)
# The number of exp-sinh nodes before a normal density underflows to zero.
_NUM_NORMAL_NODES = int(EXP_SINH_NODES.searchsorted(80))
# Previous shocks over which to minimise a time-varying tail index.
_PREVIOUS_SHOCKS = np.sinh(np.linspace(-8, 8, 161))
# Shared, since seeding an instance costs more than most uses. Nothing draws from them.
_NORMAL, _SKEWED = Normal(), SkewStudent()


@dataclass(frozen=True)
class Innovations:
    """The distribution of the standardized shocks z, with its parameter values."""

    distribution: Distribution = _NORMAL
    params: Array = field(default_factory=lambda: np.empty(0))

    @classmethod
    def from_sampler(cls, rng: object) -> "Innovations | None":
        """The distribution from which a sampler draws, or None if that is unknown."""
        source = sampled_distribution(rng)
        return None if source is None else cls(*source)

    @property
    def signature(self) -> Hashable:
        """The key for `CachedByOptions`; None for a user's distribution."""
        kind = type(self.distribution)
        known = kind.__module__.startswith(("arch.", "arch_fifgarch."))
        return (kind, *self.params) if known else None

    @property
    def has_variance(self) -> bool:
        """Whether the variance is finite. If not, the volatility is only a scale."""
        return (
            not isinstance(self.distribution, CompiledDistribution)
            or self.distribution.has_variance
        )

    @property
    def is_time_varying(self) -> bool:
        """Whether the shape depends on the last shock; expectations use `typical`."""
        return isinstance(self.distribution, MovingSkewStudent)

    @property
    def typical(self) -> "Innovations":
        """The distribution of a typical period: self, unless the shape varies."""
        return Innovations(_SKEWED, self.params[:2]) if self.is_time_varying else self

    def given(self, previous: Array) -> list["Innovations"]:
        """The time-varying skewed t's distribution after each of `previous`."""
        assert isinstance(self.distribution, MovingSkewStudent)
        shapes = self.distribution.shapes(self.params, previous)
        return [Innovations(_SKEWED, shape) for shape in shapes]

    def after(self, previous: float) -> "Innovations":
        """A copy whose draws and likelihood start after the shock `previous`."""
        if not isinstance(self.distribution, MovingSkewStudent):
            return self
        return Innovations(self.distribution.after(previous), self.params)

    def sampler(self, past: Array, seed: ArrayLike, historical: bool) -> Sampler:
        """A seeded sampler of shocks after `past`; `historical` resamples `past`."""
        if historical:
            entropy = np.asarray(seed).tolist()
            return lambda size: np.random.default_rng(entropy).choice(past, size)
        return reseeded(self.after(past[-1]).distribution, seed).simulate(self.params)

    @property
    def tail_index(self) -> float:
        """The order from which moments are infinite."""
        if isinstance(self.distribution, CompiledDistribution):
            return self.distribution.tail_index(self.params)
        heavy = isinstance(self.distribution, (StudentsT, SkewStudent))
        return float(self.params[0]) if heavy else np.inf

    @property
    def tail_decay(self) -> float:
        """The k in a tail like exp(-|z|^k): 0 for a power law, and 2 if unknown."""
        if isinstance(self.distribution, GeneralizedError):
            return float(self.params[0])
        if isinstance(self.distribution, CompiledDistribution):
            return self.distribution.tail_decay(self.params)
        return 2.0 if np.isinf(self.tail_index) else 0.0

    def log_variance_tail_index(self, weights: Array, up: float, down: float) -> float:
        """The order from which E sigma^order is infinite, in a model of log variance.

        The log variance sums `weights` times past news. The news grows like `up` |z|
        for large positive shocks, and like `down` |z| for large negative ones.
        """
        max_slopes = np.outer(weights, (up, down)).max(axis=0, initial=0)
        if max_slopes.max() <= 1e-14 or self.tail_decay > 1:
            return np.inf
        if self.tail_decay < 1:
            return 0.0
        rates = (sqrt(2), sqrt(2))  # Laplace's
        if isinstance(self.distribution, NormalInverseGaussian):
            rates = self.distribution.tail_rates(self.params)
        # E exp(order slope |z| / 2) is finite while order slope / 2 is below the rate.
        return float(2 / (max_slopes / rates).max())

    @property
    def min_tail_index(self) -> float:
        """The lowest `tail_index` of any period."""
        if not isinstance(self.distribution, MovingSkewStudent):
            return self.tail_index
        return float(
            self.distribution.shapes(self.params, _PREVIOUS_SHOCKS)[:, 0].min()
        )

    @property
    def is_normal(self) -> bool:
        """Whether this is arch's normal; a subclass may have another density."""
        return type(self.distribution) is Normal

    def breaks(self) -> list[float]:
        """The points at which quadrature splits, so that each piece is smooth."""
        # A GED with a large shape is nearly uniform, with edges at +-sqrt(3).
        breaks = {0.0, -(3**0.5), 3**0.5}
        if isinstance(self.distribution, SkewStudent):
            breaks.add(_skewed_mode(*self.params))
        if isinstance(self.distribution, CompiledDistribution):
            breaks.update(self.distribution.breaks(self.params))
        return sorted(breaks)

    def nodes(self, kink: float = 0.0) -> tuple[Array, Array]:
        """Quadrature nodes and log-weights for E g(z), where g may kink at `kink`."""
        z, log_width = _piecewise_rule(*sorted({kink, *self.breaks()}))
        with np.errstate(all="ignore"):
            log_mass = log_width + self.log_density(z)
        keep = np.isfinite(log_mass)
        return z[keep], log_mass[keep]

    def nodes_around(self, kink: float) -> tuple[Array, Array]:
        """Quadrature nodes less `kink`, and log-weights, with one split if possible."""
        if not self._one_split_suffices(kink):
            z, log_mass = self.nodes(kink)
            return z[z != kink] - kink, log_mass[z != kink]
        # Add the log-density of the normal, or of the t, to the rule's log-weights.
        squares = (_OFFSETS + kink) ** 2
        if self.is_normal:
            return _OFFSETS, _LOG_WEIGHTS - (squares + log(2 * pi)) / 2
        nu = float(self.params[0])
        logs = np.log1p(squares / (nu - 2)) * (-(nu + 1) / 2)
        return _OFFSETS, logs + (_LOG_WEIGHTS + student_constant(nu)[0])

    def _one_split_suffices(self, kink: float) -> bool:
        """Whether this is a normal or t whose mode is near enough to `kink`."""
        if type(self.distribution) is StudentsT:
            return abs(kink) < min(2.8 * sqrt(max(self.params[0] - 2, 0)), 4.0)
        return self.is_normal and abs(kink) < 5

    def log_density(self, z: Array) -> Array:
        """The log-density at each z, for a typical period."""
        unit, typical = np.ones(len(z)), self.typical
        return np.asarray(
            typical.distribution.loglikelihood(typical.params, z, unit, True)
        )

    def cdf(self, z: Array) -> Array:
        """The distribution function at each z."""
        if type(self.distribution) is StudentsT:  # arch's takes a millisecond a call
            nu = self.params[0]
            return np.asarray(stdtr(nu, z * sqrt(nu / (nu - 2))))
        return np.asarray(self.distribution.cdf(z, self.params))

    def ppf(self, probabilities: Array) -> Array:
        """The quantile at each probability."""
        if type(self.distribution) is StudentsT:  # as in `cdf`
            nu = self.params[0]
            return np.asarray(stdtrit(nu, probabilities) * sqrt((nu - 2) / nu))
        return np.asarray(self.distribution.ppf(probabilities, self.params))

    def expect(self, function: Callable[[Array], Array], kink: float = 0.0) -> Array:
        """E function(z) by quadrature along the last axis, assuming it is finite."""
        z, log_mass = self.nodes(kink)
        with np.errstate(all="ignore"):
            terms = function(z) * np.exp(log_mass)
        # Far in the tails, the function overflows where the mass has underflowed.
        return np.asarray(np.where(np.isfinite(terms), terms, 0).sum(axis=-1))

    def negative_variance_share(self) -> float:
        """E[z^2 1(z < 0)], the share of the variance that is from negative shocks."""
        if type(self.distribution) in (Normal, StudentsT, GeneralizedError):
            return 0.5
        return float(self.distribution.partial_moment(2, 0.0, self.params))

    def moment(self, order: float) -> float:
        """E |z|^order."""
        if type(self.distribution) is StudentsT and order < (nu := self.params[0]):
            scale = (nu - 2) ** (order / 2) / poch((nu - order) / 2, order / 2)
            return float(scale * gamma((order + 1) / 2) / sqrt(pi))
        if type(self.distribution) is GeneralizedError:
            k = 1 / self.params[0]
            return float(poch(k, order * k) / poch(k, 2 * k) ** (order / 2))
        return self.news_moment(0.0, 0.0, order)

    def news_moment(self, shift: float, rotation: float, power: float) -> float:
        """E f(z)^power, with f(z) = |z - shift| - rotation (z - shift)."""
        if power >= self.tail_index:
            return np.inf
        if power == 2 and rotation == 0:
            return 1 + shift**2
        return _news_moment(self.typical, float(shift), float(rotation), float(power))

    def _one_sided_moments(self, shift: Batch, power: Batch) -> Batch:
        """The parts of E |z - shift|^power from above and below the shift, (n, 2).

        The arguments are (n, 1) columns with one real part, and complex steps as their
        imaginary parts.
        """
        kink, order = float(shift[0, 0].real), float(power[0, 0].real)
        z, log_mass = self.nodes(kink)
        z, log_mass = z[z != kink], log_mass[z != kink]
        logs, above = np.log(np.abs(z - kink)), z > kink
        terms = np.exp(log_mass + order * logs) * np.array([above, ~above])
        sides: Batch = terms.sum(axis=1) + 0 * power
        # The derivative in the power multiplies each term by log |z - shift|.
        if power.imag.any():
            sides = sides + 1j * power.imag * terms.dot(logs)
        if shift.imag.any():
            # The nodes move with the shift, so its derivative comes through the
            # density. That need not be analytic, so a central difference is used.
            with np.errstate(all="ignore"):
                difference = self.log_density(z + 1e-6) - self.log_density(z - 1e-6)
            difference[~np.isfinite(difference)] = 0.0
            sides = sides + 1j * shift.imag * terms.dot(difference) / 2e-6
        return sides

    def mean_news(self, shift: Batch, rotation: Batch, power: Batch) -> Batch:
        """E f(z)^power for (n, 1) columns, with complex-step derivatives."""
        if self.is_normal:
            return normal_news(shift, rotation, power)
        kink, order = float(shift[0, 0].real), power[0, 0].real
        if not (np.isfinite(kink) and order < self.tail_index):
            return shift + np.inf
        return _combine_sides(self._one_sided_moments(shift, power), rotation, power)


@CachedByOptions
def _news_moment(
    shocks: Innovations, shift: float, rotation: float, power: float
) -> float:
    """E f(z)^power, cached since differencing a persistence repeats most calls."""
    if abs(rotation) <= 1 and shocks._one_split_suffices(shift):
        side_weights = (1 - rotation) ** power, (1 + rotation) ** power
        if shocks.is_normal:
            return float(_normal_one_sided_moments(shift, power)[0].dot(side_weights))
        log_mass = shocks.nodes_around(shift)[1].reshape(2, -1)
        return float(
            np.exp(log_mass + power * _LOG_NODES).sum(axis=1).dot(side_weights)
        )
    return float(shocks.expect(lambda z: news(z, shift, rotation, power), shift))


def _normal_one_sided_moments(shift: Batch | float, power: Batch | float) -> Batch:
    """`_one_sided_moments` for the normal, analytic in numbers or columns."""
    shifted = _SIGNED_NODES[:, None, :_NUM_NORMAL_NODES] + shift
    logs = power * _LOG_NODES[:_NUM_NORMAL_NODES] - shifted**2 / 2
    return np.asarray(
        np.exp(logs).dot(EXP_SINH_WEIGHTS[:_NUM_NORMAL_NODES]).T / sqrt(2 * pi)
    )


@lru_cache(maxsize=4)
def _piecewise_rule(*edges: float) -> tuple[Array, Array]:
    """Nodes and log-weights of a rule on the real line, split at sorted `edges`."""
    pieces = [
        (edges[0] - EXP_SINH_NODES, EXP_SINH_WEIGHTS),
        (edges[-1] + EXP_SINH_NODES, EXP_SINH_WEIGHTS),
        *(
            (a + (b - a) * _TANH_SINH_NODES, (b - a) * _TANH_SINH_WEIGHTS)
            for a, b in pairwise(edges)
        ),
    ]
    z, width = np.concatenate(pieces, axis=1)
    with np.errstate(all="ignore"):
        return z, np.log(width)


def _skewed_mode(eta: float, skew: float) -> float:
    """Where the two halves of Hansen's (1994) density meet."""
    height = poch(eta / 2, 0.5) / sqrt(pi * (eta - 2))
    a = 4 * skew * height * (eta - 2) / (eta - 1)
    return float(-a / sqrt(1 + 3 * skew**2 - a**2))


def split(model: ARCHModel, params: ArrayLike) -> tuple[Array, Array, Innovations]:
    """Split a model's parameters into the mean's, the process's and `Innovations`."""
    mean, free, shape = split_params(model, params)
    return mean, free, Innovations(model.distribution, shape)


def news(z: Array, shift: float, rotation: float, power: float) -> Array:
    """Hentschel's news f(z)^power, with f(z) = |z - shift| - rotation (z - shift).

    If |rotation| > 1, f can be negative. It is then cut at 0 unless `power` is whole.
    """
    f = np.abs(z - shift) - rotation * (z - shift)
    return np.asarray((f if power % 1 == 0 else np.maximum(f, 0)) ** power)


def _combine_sides(sides: Batch, rotation: Batch, power: Batch) -> Batch:
    """E f(z)^power, from E |z - shift|^power on each side of the shift."""
    # f is (1 - rotation) |z - shift| above the shift, and (1 + rotation) |z - shift|
    # below it. Unless the power is 1, each factor is kept positive.
    side_weights = 1 - rotation * np.array([1, -1])
    if not (power.real == 1).all() or power.imag.any():
        side_weights = (
            side_weights + np.maximum(1e-14 - side_weights.real, 0)
        ) ** power
    return np.asarray((side_weights * sides).sum(axis=1, keepdims=True))


def normal_news(shift: Batch, rotation: Batch, power: Batch) -> Batch:
    """E f(z)^power for a normal z, analytic in all three columns."""
    return _combine_sides(_normal_one_sided_moments(shift, power), rotation, power)


def check_shocks(distribution: Distribution | None, params: Params) -> Innovations:
    """Validate a user's distribution and its parameters; None means the normal."""
    check_instance("distribution", distribution, Distribution, allow_none=True)
    distribution = distribution or Normal()
    params = by_name("distribution_params", params, distribution.parameter_names())
    values = check_array(
        "distribution_params", params, ndim=1, shape=(distribution.num_params,)
    )
    if isinstance(distribution, CompiledDistribution):
        distribution.check(values)
    for name, value, (lower, upper) in zip(
        distribution.parameter_names(),
        values,
        distribution.bounds(np.ones(1)),
        strict=True,
    ):
        check_float(name, value, lower=lower, upper=upper)
    return Innovations(distribution, values)
