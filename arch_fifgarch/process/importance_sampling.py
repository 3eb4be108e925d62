"""The expected variance of a process whose power of volatility is linear in past news.

The transformed variance h = sigma^power of Hentschel's family is

    h[t] = E h[t] + sum_k psi[k] h[t-k] (m(z[t-k]) - E m),

where the factor m depends on the shock alone. The terms are uncorrelated, so E h and E
h^2 are exact, and only the variance h^r, with r = 2 / power, needs paths. Under fat
tails a few rare paths carry much of these means, and a plain control variate is as
unreliable as what it controls. So large shocks are drawn more often than the
distribution gives them, and each path is weighted by its likelihood ratio. For control
variates and importance sampling see Glasserman (2004), Monte Carlo Methods in Financial
Engineering, chapter 4.

Forecast origins differ only in E h. The draws are made for a reference path that rises
or falls about as E h does, so origins with the same reference share them, and no
origin's estimate depends on which others are asked for. ``kernels/importance.pxi`` has
the loops over paths.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.signal import lfilter

from arch_fifgarch._utils.type_aliases import Array, Flags, Positions
from arch_fifgarch.kernels import (
    GROUPS,
    GuideTable,
    add_weighted_moments,
    leave_one_out_intercepts,
    tilted_draws,
)
from arch_fifgarch.process.simulation import std_err

# The most values of paths x horizon in memory at once, and drawn in total.
_BATCH, _MAX_DRAWS = 2**19, 2**24
# With control variates, this many paths are usually far inside the target error.
_USUAL_PATHS = 1024
# The most paths, as a multiple of `simulations`.
_MAX_GROWTH = 64
# Beyond this Var h / (E h)^2, the paths that dominate E h^2 are not those that dominate
# E h^r, so h^2 is not used as a control variate.
_MAX_RELATIVE_VARIANCE = 10.0
# Below this r, h is not used as a control variate either: its mean may be infinite.
MIN_EXPONENT_FOR_MEAN = 0.8
# Keeps the regression solvable where the controls are constant or collinear.
_RIDGE = 1e-4
# The first horizons bend sharply and have little noise, so they are not smoothed. Later
# ones are fitted by a polynomial of one of these degrees.
_FIRST_SMOOTHED, _DEGREES = 8, (3, 5, 8)


class Accuracy(NamedTuple):
    """How many paths to draw."""

    # The number of plain paths that the user asked for.
    simulations: int
    # More are drawn until the relative errors are at most `target_error` times this.
    tolerance: float = 1.0

    def rounds(self, horizon: int) -> tuple[int, int]:
        """The first and the largest number of paths in each of the `GROUPS`."""
        first = min(self.simulations, max(_USUAL_PATHS, self.simulations // 10))
        most = min(_MAX_GROWTH * self.simulations, _MAX_DRAWS // horizon)
        return -(-first // GROUPS), -(-most // GROUPS)


def target_error(horizon: int) -> Array:
    """The relative standard error aimed at: 0.12% up to 22 periods, 0.6% at 252."""
    return np.asarray(12e-4 * np.maximum(np.arange(1, horizon + 1) / 22, 1) ** (2 / 3))


def _smooth(estimates: Array) -> None:
    """Smooth estimates, (origins, GROUPS, horizon), across horizons and in place.

    An origin's are projected on the lowest-degree polynomial in the log horizon that
    their standard errors do not reject. If all are rejected, as with calendar effects
    in the variance, they are left unchanged.
    """
    later = estimates[..., _FIRST_SMOOTHED:]
    degrees = [degree for degree in _DEGREES if 2 * degree <= later.shape[2]]
    if not degrees:
        return
    errors = std_err(later, 1)
    rows = np.flatnonzero((errors > 0).all(axis=1))
    logs = np.log(np.arange(_FIRST_SMOOTHED, estimates.shape[2]))
    points = np.interp(logs, logs[[0, -1]], (-1, 1))
    for degree in degrees:
        if not len(rows):
            return
        # Weighted least squares, by projection on an orthonormal basis.
        scales = errors[rows, None]
        basis = np.linalg.qr(chebvander(points, degree) / scales.mT)[0]
        fitted = (later[rows] / scales) @ basis @ basis.mT * scales
        residuals = later[rows] - fitted
        fits = (np.abs(residuals.mean(axis=1)) < 4.5 * std_err(residuals, 1)).all(1)
        later[rows[fits]], rows = fitted[fits], rows[~fits]


class LinearRecursion(NamedTuple):
    """The recursion of h from some origins, about a value of each factor m."""

    # h, (origins, horizon), if the factors stay at `centre`.
    paths: Array
    # psi along those paths from lag 1, (factors, horizon).
    responses: Array
    centre: Array

    def about(self, centre: Array) -> "LinearRecursion":
        """The same recursion about other values; at their means, `paths` is E h."""
        polynomial = np.append(1.0, -((centre - self.centre) @ self.responses))
        paths, responses = (lfilter([1.0], polynomial, part) for part in self[:2])
        return LinearRecursion(paths, responses, centre)

    def at(self, rows: Positions | Flags) -> "LinearRecursion":
        """The recursion from some of the origins."""
        return self._replace(paths=self.paths[rows])


class _Sampler:
    """The importance sampler of origins that use the same control variates.

    x is h over its mean. `relative_variance` is Var x, or None if x^2 is
    no control variate, and `order` is the highest power of x in use.
    """

    def __init__(
        self,
        recursion: LinearRecursion,
        factors: Array,
        probabilities: Array,
        exponent: float,
        relative_variance: Array | None,
    ) -> None:
        self._order = max(exponent, 1.0 if relative_variance is None else 2.0)
        centre = factors @ probabilities
        if exponent < MIN_EXPONENT_FOR_MEAN and relative_variance is None:
            # E h is then far above the paths that matter, so h is measured against the
            # path on which the factors stay at their power mean of order r.
            self._order, powered = exponent, factors**exponent @ probabilities
            centre = powered * powered.sum() ** (1 / exponent - 1)
        self._given, self._centre = recursion, centre
        self._paths, responses, _ = recursion.about(centre)
        self._exponent, self._relative_variance = exponent, relative_variance
        self._effects = np.maximum(centre @ responses, 0)

        # Factors with proportional responses, as is usual, need only one convolution.
        loadings, sizes, shapes = np.linalg.svd(responses, full_matrices=False)
        rank = max(int((sizes > 1e-9 * sizes[0]).sum()), 1)
        self._responses = np.ascontiguousarray(shapes[:rank])
        self._surprises = (loadings * sizes).T[:rank] @ (factors - centre[:, None])

        # The tilted distribution is in proportion to what a shock adds to the highest
        # power of h in use, so that the weighted values of all are light-tailed.
        impact = np.abs(responses).max(axis=1) @ factors
        tilt = np.expm1(self._order * np.log1p(impact)) + 1e-300
        self._tilt = tilt / (tilt @ probabilities)
        self._tables = (
            GuideTable(probabilities.cumsum()),
            GuideTable(np.cumsum(self._tilt * probabilities)),
        )

    def _shares(self, reference: Array) -> Array:
        """The weight of the tilted distribution in each period, for `tilted_draws`.

        At order 1 these make the density of a path, relative to the true one,
        1/2 + sum_t pi[t] h[t] / E h[t], which bounds every weighted h.
        """
        pi = 1 / (np.arange(len(reference)) + 10.0)
        pi /= 2 * pi.sum()
        later = np.correlate(pi / reference, self._effects, "full")[len(reference) :]
        return np.asarray(max(self._order, 1) * reference[:-1] * later)

    def _controlled(self, means: Array, rows: Positions) -> Array:
        """Control-variate estimates of E x^r, (origins, GROUPS, horizon).

        `means` has each group's means of w, w x, w (x - 1)^2 and w x^r, where w is a
        path's likelihood ratio. A group's regression coefficients come from the other
        groups, so its estimate is unbiased.
        """
        r, (w, x, square, variance) = self._exponent, np.moveaxis(means, 2, 0)
        # The terms of Taylor's series about x = 1, less their means.
        controls = np.zeros((3, *w.shape))
        controls[0] = w - 1
        if self._order >= 1:
            controls[1] = r * (x - w)
        if (expected := self._relative_variance) is not None:
            controls[2] = r * (r - 1) / 2 * (square - expected[rows, :, None])
        targets = (variance - controls.sum(axis=0)).reshape(-1, GROUPS)
        adjusted = leave_one_out_intercepts(
            targets, controls.reshape(3, -1, GROUPS), _RIDGE
        ).reshape(w.shape)
        # The weighted mean alone is less accurate, but always positive.
        is_negative = adjusted.sum(axis=2) <= 0
        adjusted[is_negative] = variance[is_negative]
        return adjusted.mT

    def _from_reference(
        self, rows: Positions, reference: Array, accuracy: Accuracy, seed: int
    ) -> Array:
        """Estimates of E x^r at some origins, from the draws for one reference path.

        The paths are doubled for the origins that have not yet reached the target.
        """
        generator, horizon = np.random.default_rng(seed), len(reference)
        target = accuracy.tolerance * target_error(horizon)
        (wanted, most), done = accuracy.rounds(horizon), 0
        batch = max(min(_BATCH // horizon, 8192) // GROUPS, 1)
        proposal = *self._tables, self._tilt, self._shares(reference), self._order
        # Below order 1, rounding after a huge shock can make h negative. Otherwise the
        # parameters do, and there is no forecast.
        if_negative = 0.0 if self._order < 1 else np.nan
        estimates = np.empty((len(rows), GROUPS, horizon))
        pending, sums = np.arange(len(rows)), np.zeros((len(rows), horizon, 4, GROUPS))
        while len(pending):
            paths = self._paths[rows[pending]]
            while done < wanted:
                uniforms = generator.random(
                    (min(batch, wanted - done), horizon - 1, GROUPS)
                )
                draws = tilted_draws(
                    reference, self._responses, self._surprises, *proposal, uniforms
                )
                add_weighted_moments(
                    paths, self._responses, *draws, self._exponent, if_negative, sums
                )
                done += len(uniforms)
            _smooth(latest := self._controlled(sums / done, rows[pending]))
            estimates[pending] = latest
            errors = std_err(latest, 1) / latest.mean(axis=1)
            needs_more = (errors > target).any(axis=1) & (done < most)
            pending, sums = pending[needs_more], sums[needs_more]
            wanted = min(2 * done, most)
        return estimates

    def estimates(self, accuracy: Accuracy, seed: int) -> Array:
        """Estimates of E h^r, (origins, GROUPS, horizon); NaN if h can be negative."""
        paths = self._paths
        estimates = np.full((len(paths), GROUPS, paths.shape[1]), np.nan)
        is_valid = (np.isfinite(paths) & (paths > 0)).all(axis=1)
        # With the news at a constant level, h moves in step with the cumulative
        # responses. A reference is the expected path of an h that so moves, over the
        # horizon, by a whole power of 2.
        given = self._given
        doublings = np.round(np.log2(given.paths[:, -1] / given.paths[:, 0]))
        steps = np.maximum(self._centre @ given.responses, 0)[:-1] + 1e-300
        progress = np.append(0.0, steps.cumsum() / steps.sum())
        for count in np.unique(doublings[is_valid]):
            rows = np.flatnonzero(is_valid & (doublings == count))
            path = 1 - progress + 2**count * progress
            reference = given._replace(paths=path).about(self._centre).paths
            estimates[rows] = self._from_reference(rows, reference, accuracy, seed)
        return np.asarray(estimates * paths[:, None] ** self._exponent)


def expected_powers(
    recursion: LinearRecursion,
    factors: Array,
    probabilities: Array,
    exponent: float,
    accuracy: Accuracy,
    seed: int,
) -> Array:
    """Independent estimates of E h^exponent, (origins, GROUPS, horizon), or NaN.

    `factors`, (factors, values), is m at each value of the shock, and `probabilities`
    are those values'.
    """
    mean, responses, centre = recursion.about(factors @ probabilities)
    surprises = factors - centre[:, None]
    covariance = (surprises * probabilities) @ surprises.T
    # E h[t]^2 = (E h[t])^2 + sum_k noise[k] E h[t-k]^2, where noise[k] is the variance
    # of psi[k] m(z).
    noise = (responses * (covariance @ responses)).sum(axis=0)
    second_moment = lfilter([1.0], np.append(1.0, -noise), mean**2)
    estimates = np.full((len(mean), GROUPS, mean.shape[1]), np.nan)
    if exponent in (1, 2):
        is_valid = (mean > 0).all(axis=1)
        estimates[is_valid] = (mean if exponent == 1 else second_moment)[is_valid, None]
        return estimates
    relative_variance = second_moment / mean**2 - 1
    uses_square = np.abs(relative_variance).max(axis=1) < _MAX_RELATIVE_VARIANCE
    for rows, control in (
        (uses_square, relative_variance[uses_square]),
        (~uses_square, None),
    ):
        if not rows.any():
            continue
        try:
            sampler = _Sampler(
                recursion.at(rows), factors, probabilities, exponent, control
            )
        except ValueError:  # the responses or the tilted distribution overflow
            continue
        estimates[rows] = sampler.estimates(accuracy, seed)
    return estimates
