"""A model and its sample, bound to the compiled kernel's `CompiledObjective`.

This is the third of the four layers of the likelihood, each a subclass of the last:

    Reparameterization   the user's parameters to and from a *point*, the optimiser's
                         scaled parameters, whose `parts` are the slices of the mean,
                         the process and the distribution
    Constraints          a point to the filter's coefficients and the constraints
    KernelObjective      those and the data to the compiled code
    Likelihood           the value, gradient, scores and information

It builds two compiled objects. `kernel` runs the variance filter and its derivatives at
given coefficients, and keeps the resulting arrays. `objective` is the function of a
point that the optimiser maximises, sum_t [log p(z_t) - log(sigma_t)] plus any log
prior. It maps the point to coefficients, runs `kernel`, and adds the density. It calls
back the methods here for what is not compiled, such as a user-defined news function.

A *stacked* array has values in row 0, and in row 1 + i their derivatives in element i
of the point. The *level* is h = sigma^power, or the log variance at a power of 0.
`full` has all the process's parameters, fixed ones included. `_units` converts the
mean's part of a point to the data's units.
"""

from collections.abc import Callable
from copy import copy
from functools import cached_property, partial
from typing import ClassVar, Self, TypeVar
from weakref import proxy

import numpy as np
from arch.univariate import Normal, SkewStudent, StudentsT

from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch.distributions.scores import cusp_of, density_of
from arch_fifgarch.kernels import (
    SHAPE,
    CallbackMap,
    CompiledObjective,
    DensityCallbacks,
    Evaluation,
    LogPrior,
    News,
    Program,
    TracedMap,
)
from arch_fifgarch.optimize.objective_protocol import (
    KINK_POWER,
    NO_SMOOTHING,
    ROUGH_POWER,
)
from arch_fifgarch.process.in_mean import FORMS
from arch_fifgarch.process.likelihood.approximate_filter import (
    ApproximateFilter,
    exact_filter,
    low_rank_filter,
)
from arch_fifgarch.process.likelihood.constraints import Constraints
from arch_fifgarch.process.likelihood.mean_equation import MeanEquation, PremiumEquation
from arch_fifgarch.process.simulation import advance, by_lag
from arch_fifgarch.process.specification import Recursion
from arch_fifgarch.process.user_news_evaluation import NewsWithJacobian


def _lagged(values: Array, lags: int) -> Array:
    return np.array(by_lag(values, np.zeros(lags)))


def news_with_jacobian(news: NewsWithJacobian, full: Array, d_resids: Array) -> Array:
    """The stacked user-defined news at fixed volatilities, shape (1 + size, nobs).

    It is the chain rule through `full`, the process's stacked parameters, and
    `d_resids`, the residuals' Jacobian of shape (mean parameters, nobs).
    """
    stacked = np.vstack((news.values, full[1:] @ news.d_parameter))
    for k, d_resid in enumerate(news.d_resid[: d_resids.shape[1]]):
        stacked[1 : 1 + len(d_resids), k:] += (
            d_resids[:, : len(d_resid) - k] * d_resid[k:]
        )
    return stacked


def news_level_derivatives(
    news: NewsWithJacobian,
    sigma: Array,
    in_mean_effect: Array | None,
    power: Array,
    stacked: Array,
) -> Array:
    """The derivatives of user-defined news in each lagged level, shape (lags, nobs).

    `in_mean_effect` is -de / d log(sigma) from a GARCH-in-mean term, if there is one.
    `power` is the level's power and its gradient. At a fixed level it moves sigma,
    and this effect is added in place to the `stacked` news.
    """
    d_log_sigma, lags = news.d_log_sigma, len(news.d_resid)
    if in_mean_effect is not None:
        d_log_sigma = d_log_sigma - news.d_resid * _lagged(in_mean_effect, lags)
    # d log(sigma) / dh is 1/2 for the log variance, and otherwise 1 / (power h).
    if not power[0]:
        return np.asarray(d_log_sigma * _lagged(np.full(len(sigma), 0.5), lags))
    if power[1:].any():
        d_power = (d_log_sigma * _lagged(np.log(sigma) / -power[0], lags)).sum(axis=0)
        stacked[1:] += np.outer(power[1:], d_power)
    return np.asarray(d_log_sigma * _lagged(1 / (power[0] * sigma ** power[0]), lags))


# For a log-density like -|z - mode|^k: the half-width in z over which its derivative is
# smoothed, and the k below which shocks near the mode dominate the Hessian.
_MODE_WIDTH, _CUSP_POWER = 0.1, 1.35
_MODE_EDGES = np.array([-_MODE_WIDTH, _MODE_WIDTH])
# On a run of equal returns the likelihood grows without limit as volatility vanishes.
LEAST_VOLATILITY = 1e-6

T = TypeVar("T")


class KernelObjective(Constraints):
    """Builds the compiled objective, and supplies the parts that need Python."""

    # Cached attributes that hold the kernel's objects or arrays that it overwrites.
    _buffers: ClassVar[tuple[str, ...]] = (
        "objective",
        "kernel",
        "_log_prior",
        "resid_jacobian",
        "_compiled",
        "_mapping",
        "_persistence",
    )
    # The variance regressors' term and the user-defined news, both stacked.
    _exog_term: Array | None = None
    _news: Array | None = None

    @cached_property
    def lag_filter(self) -> ApproximateFilter:
        """The lag filter for the kernel, which is exact unless `approximate`."""
        return (
            low_rank_filter(self.process, self.nobs)
            if self.approximate
            else exact_filter(self.process)
        )

    @cached_property
    def kernel(self) -> Evaluation:
        """The compiled filter and its derivative tape, at the last point evaluated."""
        self.process.check_returns_suffice()
        lag_filter = self.lag_filter
        sizes = self.nobs, self.size, self.distribution.num_params
        kernel = Evaluation(
            lag_filter.layout,
            *sizes,
            self._full_size + lag_filter.positions,
            lag_filter.gain_map,
        )
        kernel.set_inputs(self.resid_jacobian)
        if isinstance(mean := self.mean, PremiumEquation):
            # The in-mean term is point[index] multiplier (g(sigma^2) - origin). `calm`
            # matters only to LeBaron's g = exp(-sigma^2 / calm).
            premium, index = mean.premium, mean.place
            in_mean = FORMS[str(premium.form)], mean.origin, 1 / premium.calm
            multiplier = mean.multiplier * self._units[index]
            kernel.set_in_mean(*in_mean, multiplier, index, self.resid_jacobian[index])
        return kernel

    @cached_property
    def resid_jacobian(self) -> Array:
        """The residuals' Jacobian, (mean parameters, nobs), updated in place.

        `_raw_resids` or the kernel overwrites it at each point.
        """
        jacobian = self.mean.jacobian(self.mean.start, self.mean.first_resids)
        return np.asarray(jacobian * self._units[:, None])

    def copy(self) -> Self:
        """Return a copy that pickles, and that shares no buffer with this one."""
        other = copy(self)
        for name in self._buffers:
            vars(other).pop(name, None)
        return other

    @property
    def _log_prior(self) -> LogPrior | None:
        return None

    def _kernel_map(self) -> TracedMap | CallbackMap:
        """How the kernel evaluates a point: by compiled code, or Python callbacks."""
        has_user_news, program = (
            self.process.layout.news == News.USER_DEFINED,
            self._compiled,
        )
        needs_python = has_user_news or self.process.follows_shocks
        simple = self._has_simple_constraints and not needs_python
        if simple and isinstance(program, Program):
            resids = (
                None
                if self.mean.is_linear
                else self._weakly(KernelObjective._raw_resids)
            )
            inputs = self._full_size, program, self._origin, self.mean.y
            constraints = self._first_constraint, self._linear_constraints
            slack = self._weakly(Constraints._stationarity_slack)
            return TracedMap(
                *inputs,
                *constraints,
                resids,
                slack if self.process.stationary else None,
            )
        methods = (
            Constraints._mapped,
            type(self).stacked_constraints,
            KernelObjective._resids,
        )
        return CallbackMap(self._full_size, *map(self._weakly, methods))

    @property
    def has_analytic_hessian(self) -> bool:
        """Whether the model is Hentschel's news, a linear mean and a smooth density."""
        smooth = type(self.distribution) in (Normal, StudentsT, SkewStudent)
        power = self.process.layout.news == News.POWER
        linear = type(self.mean) is MeanEquation and self.mean.is_linear
        return smooth and power and linear and isinstance(self._kernel_map(), TracedMap)

    def _weakly(self, method: Callable[..., T]) -> Callable[..., T]:
        """Bind a method weakly, so that it does not keep these buffers alive."""
        return partial(method, proxy(self))

    @cached_property
    def objective(self) -> CompiledObjective:
        """The compiled log-likelihood, plus any log prior."""
        kind = type(self.distribution)
        callbacks = DensityCallbacks(
            self._weakly(KernelObjective._is_kinked),
            None
            if kind in (Normal, StudentsT)
            else self._weakly(KernelObjective.density),
            self._weakly(KernelObjective._smooth_mode) if self._has_cusp else None,
        )
        parts = self.kernel, self._kernel_map(), callbacks, self._log_prior
        return CompiledObjective(self.limits, *parts, LEAST_VOLATILITY * self.scale)

    def smoothness(self, point: Array) -> float:
        """The power nu with which the news behaves like |u|^nu at its kink."""
        return self.process.smoothness(self.objective.all_params(point))

    def has_sharp_mode(self, point: Array) -> bool:
        """Whether the log-density is nearly nondifferentiable at its mode, as a GED."""
        if not (self._has_cusp and (cusp := self._cusp(point))):
            return False
        # Without a mean or a skew, no parameter moves a shock across the mode.
        return bool(cusp[1] < ROUGH_POWER and (cusp[0] or len(self.mean.start)))

    def has_skewed_cusp(self, point: Array) -> bool:
        """Whether a skewed density is so sharp that its mode dominates the Hessian."""
        cusp = self._cusp(point) if self._has_cusp else None
        return bool(cusp and cusp[0] and cusp[1] < _CUSP_POWER)

    def _cusp(self, point: Array) -> tuple[float, float] | None:
        """The mode and the power k, if the log-density is like -|z - mode|^k."""
        return cusp_of(self.distribution, self._shape(point[self.parts[2]]))

    @cached_property
    def _has_cusp(self) -> bool:
        return self._cusp(self.upper) is not None

    def _is_kinked(self, point: Array, full: Array) -> bool:
        return self.process.smoothness(full) < KINK_POWER or self.has_sharp_mode(point)

    def is_kinked(self, point: Array) -> bool:
        """Whether the gradient is discontinuous, or nearly, at some observations."""
        return self._is_kinked(point, self.objective.all_params(point))

    def _raw_resids(self, point: Array) -> Array:
        """The residuals before any in-mean term; it also sets `resid_jacobian`."""
        resids, jacobian = self.mean.linearised(point[self.parts[0]] * self._units)
        np.multiply(jacobian, self._units[:, None], out=self.resid_jacobian)
        return resids

    def _resids(self, point: Array) -> Array:
        """Return `_raw_resids`, and pass regressors and user news to the kernel."""
        process, resids, d_levels = self.process, self._raw_resids(point), None
        columns = self._mapped(point)
        if self.exog is not None:
            full = columns[:, : self._full_size]
            self._exog_term = process.table.columns(full, "exog") @ self.exog.T
        if process.layout.news == News.USER_DEFINED:
            self._news, d_levels = self._user_news(point, resids, columns)
        self.kernel.set_inputs(
            self.resid_jacobian, self._exog_term, self._news, d_levels
        )
        return resids

    def _user_news(
        self, point: Array, raw_resids: Array, columns: Array
    ) -> tuple[Array, Array | None]:
        """The stacked user-defined news, and its derivatives in the level, if any."""
        process, mean, full = self.process, self.mean, columns[:, : self._full_size]
        resids, sigma, in_mean_effect = raw_resids, None, None
        if isinstance(mean, PremiumEquation):
            resids = self.resids_at(point)
            sigma = advance(self._new_filter(point, self.presample), resids)
            multiplier, premium = (
                self._units[mean.place] * mean.multiplier,
                mean.premium,
            )
            in_mean = premium.in_mean_function(sigma**2) - mean.origin
            self.resid_jacobian[mean.place] = -multiplier * in_mean
            in_mean_effect = (
                point[mean.place] * multiplier * premium.log_sigma_derivative(sigma**2)
            )
        elif process.waits:  # the news depends on the conditional variance
            sigma = advance(self._new_filter(point, self.presample), resids)
        news = process.given_news(full[0], resids, sigma)
        stacked = news_with_jacobian(news, full, self.resid_jacobian)
        # The coefficients follow `full`, and the power is the third news parameter.
        power = self._full_size + SHAPE + 2
        if sigma is None:
            return stacked, None
        return stacked, news_level_derivatives(
            news, sigma, in_mean_effect, columns[:, power], stacked
        )

    def _new_filter(self, point: Array, presample: float) -> Recursion:
        """A fresh exact filter, with room for the sample and one more period."""
        full, exog_term = self.full_at(point), None
        if self.exog is not None:
            exog_term = self.exog @ self.process.table.columns(full, "exog")
            exog_term = np.append(exog_term, exog_term[-1])
        process = self.process.under(self.shocks(point))
        return process.filter(full, presample, self.nobs + 1, exog_term)

    def resids_at(self, point: Array) -> Array:
        """The residuals at a point. An in-mean term uses the exact filter."""
        mean, params = self.mean, point[self.parts[0]] * self._units
        if not isinstance(mean, PremiumEquation):
            return mean.resids(params)
        begin = partial(self._new_filter, point, self.presample)
        return mean.premium.filtered(*mean.in_mean_parts(params), begin)

    def density(self, point: Array, z: Array, derivatives: Array) -> float:
        """The summed log-density of shocks `z`; it also fills `derivatives`."""
        shape = self._shape(point[self.parts[2]])
        return density_of(self.distribution)(shape, z, derivatives)

    def _smooth_mode(self, point: Array, smoothing: float) -> None:
        """Smooth the derivative of a sharp log-density: linear in z near the mode."""
        if self.has_sharp_mode(point) and (cusp := self._cusp(point)):
            z, derivatives = self.kernel.z, self.kernel.density_derivs
            self.density(point, z, derivatives)
            if smoothing > NO_SMOOTHING:
                ends, at_ends = cusp[0] + _MODE_EDGES, np.empty((len(derivatives), 2))
                self.density(point, ends, at_ends)
                near = np.abs(z - cusp[0]) < _MODE_WIDTH
                offsets = z[near] - cusp[0]
                side_slopes = at_ends[0] / _MODE_EDGES
                derivatives[0, near] = side_slopes.take(offsets > 0) * offsets
