"""E h^r by importance sampling, with the exact E h as a control variate.

The transformed variance h = sigma^power of Hentschel's family is linear in past news,

    h[t] = E h[t] + sum_k psi[k] h[t-k] (m(z[t-k]) - E m),

where the factor m depends on the shock alone. So E h is exact, and only the variance
h^r, with r = 2 / power, needs paths. Under fat tails a few rare paths carry much of
both means, and a plain control variate is as unreliable as what it controls. So large
shocks are drawn more often than their due, and each path is weighted by its likelihood
ratio. Glasserman (2004), Monte Carlo Methods in Financial Engineering, sections 4.1 and
4.6, has both methods.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from arch_fifgarch._typing import Array
from arch_fifgarch.contract.paths import std_err
from arch_fifgarch.kernels import Fan, Filter, Layout

# Paths are averaged in so many independent groups, whose spread gives the error.
GROUPS = 64
# The most values of paths x horizon that are alive at once, and that are drawn in all.
_BATCH, _BUDGET = 2**20, 2**25
# The number of paths grows by at most this factor.
_MOST_GROWTH = 128
# Keeps the regression solvable where the controls are constant or collinear.
_RIDGE = 1e-10


class Accuracy(NamedTuple):
    """How many paths to draw."""

    # The fewest.
    simulations: int
    # More are drawn until the relative errors are at most `target_error` times this.
    tolerance: float = 1.0


def target_error(horizon: int) -> Array:
    """The relative standard error aimed at: 0.1% up to 22 periods, and 0.34% at 252."""
    return np.asarray(1e-3 * np.sqrt(np.maximum(np.arange(1, horizon + 1) / 22, 1)))


def _convolver(weights: Array, count: int) -> Fan:
    """For so many paths, the sum of their past news times weights from lag 1."""
    layout = Layout(len(weights), 0)
    # With a tap for every lag, a fan reads its weights and nothing of its filter.
    return Fan(Filter(layout, np.ones(layout.size), 1), weights, count)


class PowerMoment:
    """
    The expected variance at each horizon, from one origin.

    Parameters
    ----------
    mean : ndarray
        E h, by horizon.
    responses : ndarray
        psi from lag 1, as long as `mean`, in a row for each factor.
    factors : ndarray
        m, in a row for each factor and a column for each value of the shock.
    probabilities : ndarray
        Those of the values of the shock.
    exponent : float
        r.
    """

    def __init__(
        self,
        mean: Array,
        responses: Array,
        factors: Array,
        probabilities: Array,
        exponent: float,
    ) -> None:
        self._mean, self._exponent, self._probabilities = mean, exponent, probabilities
        # Factors with proportional responses, as is usual, need only one convolution.
        loadings, sizes, shapes = np.linalg.svd(responses, full_matrices=False)
        kept = sizes > 1e-9 * sizes[0]
        self._responses = np.ascontiguousarray(shapes[kept])
        surprises = factors - (factors @ probabilities)[:, None]
        self._surprises = (loadings * sizes).T[kept] @ surprises

        # The tilted distribution is in proportion to what a shock adds to h^r, or to h
        # if that grows faster, so that the weighted values of both are light-tailed.
        self._order = max(exponent, 1.0)
        impact = np.abs(responses).max(axis=1) @ factors
        tilt = np.expm1(self._order * np.log1p(impact)) + 1e-300
        self._tilt = tilt / (tilt @ probabilities)
        self._tilted_cdf = np.cumsum(self._tilt * probabilities)

        # With r = 1 these shares make the density of a path, relative to the true one,
        # 1/2 + sum_t pi[t] h[t] / E h[t], which bounds every weighted h.
        pi = 1 / (np.arange(len(mean)) + 10.0)
        pi /= 2 * pi.sum()
        gains = np.maximum((factors @ probabilities) @ responses, 0)
        later = np.correlate(pi / mean, gains, "full")[len(mean) :]
        self._shares = self._order * mean[:-1] * later

    def _sums(self, count: int, generator: np.random.Generator) -> Array:
        """By horizon and group, the sums of w, w x and w x^r over so many paths.

        x is h / E h, and w the likelihood ratio of the shocks before that period.
        """
        horizon, values = len(self._mean), np.arange(len(self._probabilities))
        # Independent draws, at a fraction of the cost of inverting the distribution.
        counts = generator.multinomial((horizon - 1) * count, self._probabilities)
        draws = generator.permutation(values.repeat(counts)).reshape(-1, count)
        memories = [_convolver(weights, count) for weights in self._responses]
        sums = np.full((horizon, 3, GROUPS), count / GROUPS)
        density, x, variance = np.ones((3, count))
        for t, drawn in enumerate(draws):
            share = self._shares[t] * (variance if self._exponent > 1 else x)
            np.minimum(share, 0.9 * (density - 0.25), out=share)  # so that w < 4
            uniform = generator.random(count) * density
            (tilted,) = (uniform < share).nonzero()
            places = uniform[tilted] / share[tilted] * self._tilted_cdf[-1]
            drawn[tilted] = self._tilted_cdf.searchsorted(places)
            density += share * (self._tilt[drawn] - 1)

            level, x = x * (self._mean[t] / self._mean[t + 1]), np.ones(count)
            for memory, surprises in zip(memories, self._surprises, strict=True):
                news = level * surprises[drawn] * self._mean[t + 1]
                memory.advance(t, news)
                x += news / self._mean[t + 1]
            variance = x**self._exponent
            weighted = np.array([np.ones(count), x, variance]) / density
            sums[t + 1] = weighted.reshape(3, GROUPS, -1).sum(axis=2)
        return sums

    def _controlled(self, means: Array) -> Array:
        """Each group's estimate of E x^r, less its regression on w and w x.

        Both have a mean of 1. A group's slopes come from the others, so it is unbiased.
        """
        w, x, variance = means.transpose(1, 2, 0)
        controls = np.array([w - 1, self._exponent * (x - w)])
        # About the tangent at x = 1, which is what remains if the controls do not vary.
        target = variance - controls.sum(axis=0)
        a, b, y = (v - v.mean(axis=0) for v in (*controls, target))

        def products(first: Array, second: Array) -> Array:
            """Their sum about the means, with each group left out in turn."""
            own = first * second
            return np.asarray(own.sum(axis=0) - own * (GROUPS / (GROUPS - 1)))

        aa, bb, ab = products(a, a) + _RIDGE, products(b, b) + _RIDGE, products(a, b)
        ay, by = products(a, y), products(b, y)
        slopes = np.array([bb * ay - ab * by, aa * by - ab * ay]) / (aa * bb - ab**2)
        found = target - (slopes * controls).sum(axis=0)
        # The weighted mean alone is less accurate, but always positive.
        return np.asarray(np.where(found.mean(axis=0) > 0, found, variance))

    def estimates(self, accuracy: Accuracy, seed: int) -> Array:
        """Estimates of E h^r, groups by horizons. NaN if h is not always positive."""
        generator, horizon = np.random.default_rng(seed), len(self._mean)
        target = accuracy.tolerance * target_error(horizon)
        # These count the paths of each group.
        wanted = -(-accuracy.simulations // GROUPS)
        most = min(_MOST_GROWTH * wanted, _BUDGET // (GROUPS * horizon))
        batch, done = max(min(_BATCH // horizon, 8192) // GROUPS, 1), 0
        sums = np.zeros((horizon, 3, GROUPS))
        while True:
            while done < wanted:
                size = min(batch, wanted - done)
                sums += self._sums(size * GROUPS, generator)
                done += size
            if not np.isfinite(sums).all():
                return np.full((GROUPS, horizon), np.nan)
            found = self._controlled(sums / done)
            excess = (std_err(found, 0) / found.mean(axis=0) / target).max()
            if excess <= 1 or done >= most:
                return np.asarray(found * self._mean**self._exponent)
            wanted = min(int(done * min(1.2 * excess**2, 8)) + 1, most)


def mean_and_responses(
    path: Array, responses: Array, gap: Array
) -> tuple[Array, Array]:
    """E h and psi, from h and its responses along a path of constant factors.

    `gap` is each factor's mean less that constant.
    """
    feedback = np.append(1.0, -(gap @ responses))
    return lfilter([1.0], feedback, path), lfilter([1.0], feedback, responses)
