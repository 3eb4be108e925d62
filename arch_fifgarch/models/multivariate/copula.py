"""The Gaussian and Student's t copulas of a CCC or DCC.

Series i has the standardized residual z_i, with its own distribution function F_i and
density f_i. Let G and g be those of a unit-variance t with nu degrees of freedom, or of
the normal if nu is 0. The *copula scores* x_i = G^-1(F_i(z_i)) are jointly normal or t,
and drive the correlation recursion in place of z. With p their joint density,

    log density of z = log p(x) + sum_i [log f_i(z_i) - log g(x_i)]

(Jondeau and Rockinger, 2006). The *normal scores* are s_i =
Phi^-1(F_i(z_i)). They do not depend on nu, so they are the data of the second step.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.interpolate import CubicSpline
from scipy.special import ndtr, stdtrit

from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch.base.matrices import log_density_constant
from arch_fifgarch.distributions.innovations import Innovations
from arch_fifgarch.models.base.result import normal_scores
from arch_fifgarch.models.multivariate.coefficient_map import (
    CovarianceCoefficientMap,
    CovarianceTarget,
)
from arch_fifgarch.models.multivariate.likelihood import MultivariateLikelihood
from arch_fifgarch.optimize.objective_protocol import NO_SMOOTHING

# The normal scores at which quantile functions are tabulated. The t's go as far as
# `normal_scores` does, and have a relative error below 1e-8. A marginal's stop where
# its upper tail probability can still be represented.
_T_NODES = (np.arange(129) + 0.5) / 16
_MARGINAL_NODES = np.linspace(-7, 7, 225)
# The finite-difference step in 1 / nu, and in a marginal's shape parameters.
_STEP = 1e-6
# Beyond this normal score, rounding swamps a finite difference of probabilities.
_MAX_DIFFERENCED_SCORE = 5.0
_HERMITE_NODES, _HERMITE_WEIGHTS = hermegauss(24)


def copula_scores(normal: Array, nu: float) -> Array:
    """The copula scores G^-1(Phi(s)) of normal scores s, which may have NaN."""
    if not nu:
        return normal
    # The t's quantile function takes a microsecond, and is needed anew for each nu. So
    # log(x / s), which is smooth and even, is interpolated.
    quantiles = -stdtrit(nu, ndtr(-_T_NODES)) * np.sqrt(1 - 2 / nu)
    logs = np.log(quantiles / _T_NODES)
    spline = CubicSpline(
        np.append(-_T_NODES[::-1], _T_NODES), np.append(logs[::-1], logs)
    )
    return np.asarray(normal * np.exp(spline(normal)))


def _log_density(x: Array, nu: float) -> Array:
    """log g(x), of the unit-variance t, or of the normal if `nu` is 0."""
    kernel = (nu + 1) * np.log1p(x**2 / (nu - 2)) if nu else x**2
    return np.asarray(log_density_constant(1, nu)[0] - kernel / 2)


def _normal_scores(shocks: Innovations, z: Array) -> Array:
    """One series' normal scores, with NaN where `z` has."""
    return np.where(np.isnan(z), np.nan, normal_scores(shocks.cdf(np.nan_to_num(z))))


@dataclass
class Copula:
    """The marginals' error distributions, and the copula's nu; 0 if it is Gaussian.

    Arrays have the series on their last axis, and NaN where one has no return.
    """

    marginals: list[Innovations]
    nu: float = 0.0

    def normal_scores(self, z: Array) -> Array:
        return np.column_stack(list(map(_normal_scores, self.marginals, z.T)))

    def scores(self, z: Array) -> Array:
        return copula_scores(self.normal_scores(z), self.nu)

    def log_jacobian(self, z: Array, scores: Array) -> float:
        """The sum of log f_i(z_i) - log g(x_i) over all dates and series."""
        own = sum(
            shocks.log_density(column[~np.isnan(column)]).sum()
            for shocks, column in zip(self.marginals, z.T, strict=True)
        )
        return float(own - np.nansum(_log_density(scores, self.nu)))

    @cached_property
    def _inverses(self) -> list[CubicSpline]:
        """For each series, the interpolated function F_i^-1(G(x))."""
        nodes, levels = copula_scores(_MARGINAL_NODES, self.nu), ndtr(_MARGINAL_NODES)
        return [CubicSpline(nodes, each.ppf(levels)) for each in self.marginals]

    def shocks(self, scores: Array) -> Array:
        """The standardized residuals that have these copula scores."""
        columns = zip(self._inverses, np.moveaxis(scores, -1, 0), strict=True)
        return np.stack([f(x.clip(f.x[0], f.x[-1])) for f, x in columns], axis=-1)

    def conditional_mean(self, rho: Array, z: Array) -> Array:
        """E z, given the elements of `z` that are not NaN and the correlations `rho`.

        Given n scores x_o with q = x_o' rho_oo^-1 x_o, each other score is a t with
        nu + n degrees of freedom. Its mean is that of the linear regression, and its
        variance is the regression's times (nu - 2 + q) / (nu - 2 + n).
        """
        known = ~np.isnan(z)
        x, count = self.scores(z[None])[0, known], int(known.sum())
        slopes = np.linalg.solve(rho[np.ix_(known, known)], rho[known])
        variance = np.maximum(1 - (slopes * rho[known]).sum(axis=0), 0)
        if self.nu:
            q = x @ np.linalg.solve(rho[np.ix_(known, known)], x)
            variance *= (self.nu - 2 + q) / (self.nu - 2 + count)
        kept = np.abs(_HERMITE_NODES) < _T_NODES[-1]
        errors = copula_scores(_HERMITE_NODES[kept], self.nu and self.nu + count)
        nodes = x @ slopes + np.outer(errors, np.sqrt(variance))
        mean = np.average(self.shocks(nodes), 0, _HERMITE_WEIGHTS[kept])
        return np.where(known, z, mean)


def normal_score_derivatives(shocks: Innovations, z: Array, d_z: Array) -> Array:
    """The derivatives of one series' normal scores in its marginal's parameters.

    `d_z`, (parameters, nobs), has those of `z`. The last parameters are the shape of
    the distribution, and move the scores at a fixed z.
    """
    z = np.nan_to_num(observed := z)
    scores = _normal_scores(shocks, z)
    derivatives = d_z * np.exp(shocks.log_density(z) - _log_density(scores, 0.0))
    bounds = shocks.distribution.bounds(z)
    for i, (value, (lower, upper)) in enumerate(
        zip(shocks.params, bounds, strict=True)
    ):
        step = _STEP * max(abs(value), 1) * (1 if value - lower < upper - value else -1)
        params = shocks.params + step * (np.arange(len(bounds)) == i)
        moved = _normal_scores(Innovations(shocks.distribution, params), z)
        derivatives[i - len(bounds)] += (moved - scores) / step
    is_accurate = (np.abs(scores) < _MAX_DIFFERENCED_SCORE) & ~np.isnan(observed)
    return np.where(is_accurate, derivatives, 0.0)


class StudentCopulaLikelihood(MultivariateLikelihood):
    """The second step's log-likelihood under a t copula, of the normal scores `y`.

    The copula scores, and so their target, depend on nu. At one nu this is the ordinary
    t likelihood of those scores, which `at` builds, plus the log Jacobian from `y` to
    them. The derivative in 1 / nu, a point's last element, is a finite difference.
    """

    has_exact_gradient = False

    def __init__(
        self,
        mapping: CovarianceCoefficientMap,
        y: Array,
        target: Callable[[Array], CovarianceTarget],
    ) -> None:
        super().__init__(mapping, y, np.empty((len(y), 0)), student=True)
        self._target = target
        # An optimiser step needs two values of nu: its own, and that of the difference.
        self._built: dict[float, tuple[MultivariateLikelihood, Array]] = {}

    def _at(self, point: Array) -> tuple[MultivariateLikelihood, Array]:
        """The likelihood of the copula scores, and their log Jacobians (nobs, k)."""
        if (nu := 1 / point[-1]) not in self._built:
            x = copula_scores(self.y, nu)
            mapping = CovarianceCoefficientMap(self.mapping.form, self._target(x), True)
            likelihood = MultivariateLikelihood(mapping, x, self.design, student=True)
            jacobian = np.nan_to_num(_log_density(self.y, 0.0) - _log_density(x, nu))
            latest = list(self._built.items())[-1:]
            self._built = dict([*latest, (nu, (likelihood, jacobian))])
        return self._built[nu]

    def at(self, point: Array) -> MultivariateLikelihood:
        return self._at(point)[0]

    def period_loglikelihoods(self, point: Array) -> Array:
        likelihood, jacobian = self._at(point)
        return np.asarray(
            likelihood.period_loglikelihoods(point) + jacobian.sum(axis=1)
        )

    def _stepped(self, point: Array) -> Array:
        return self.period_loglikelihoods(np.append(point[:-1], point[-1] + _STEP))

    def loglikelihood(self, point: Array) -> float:
        likelihood, jacobian = self._at(point)
        return likelihood.loglikelihood(point) + float(jacobian.sum())

    def loglikelihood_gradient(self, point: Array, smoothing: float) -> Array:
        gradient = self.at(point).loglikelihood_gradient(point, smoothing)
        value = self.loglikelihood(point)
        gradient[-1] = (self._stepped(point).sum() - value) / _STEP
        return gradient

    def scores(self, point: Array, smoothing: float = NO_SMOOTHING) -> Array:
        scores, values = self.at(point).scores(point), self.period_loglikelihoods(point)
        scores[-1] = (self._stepped(point) - values) / _STEP
        return scores

    def stacked_constraints(self, point: Array) -> Array:
        return self.at(point).stacked_constraints(point)

    def gradient_in_data(self, point: Array, gradient: Array) -> Array:
        """The chain rule through dx/ds = exp(log Jacobian), with the term -log g(x).

        The term log phi(s) is left out, since it does not depend on the point.
        """
        (likelihood, jacobian), nu = self._at(point), 1 / point[-1]
        x = np.nan_to_num(likelihood.y)
        return np.asarray(
            (gradient + (nu + 1) * x / (nu - 2 + x**2)) * np.exp(jacobian)
        )
