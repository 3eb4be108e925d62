"""The interface of every family's forecaster, with its options and diagnostics.

A family is a kind of model, such as GARCH, Markov switching or stochastic volatility. A
forecaster holds one model at fixed parameters, and forecasts from a run of consecutive
*origins*. An origin is the position t of the last return that is used, and its
forecasts are for t + 1 to t + horizon.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import roots_sh_legendre

from arch_fifgarch._utils.divergence import NO_FORECAST
from arch_fifgarch._utils.pickling import VersionedPickle
from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch.base.position import Position
from arch_fifgarch.distributions.tails import MixtureTails

if TYPE_CHECKING:
    from arch_fifgarch.base.tail_risk import RiskOptions

METHODS = ("auto", "analytic", "simulation", "bootstrap")
# A Gauss-Legendre rule on (0, 1).
_TAIL_NODES, _TAIL_WEIGHTS = roots_sh_legendre(12)


class RefitWindow(NamedTuple):
    """The positions in the data of one refit's sample and forecast origins.

    It is estimated on [first, origin], and used at the origins [origin, last].
    """

    first: int
    origin: int
    last: int


class Paths(NamedTuple):
    """Simulated returns and conditional variances, each (simulations, horizon)."""

    returns: Array
    variances: Array


class ForecastMoments(NamedTuple):
    """Forecast means and variances, each of shape (origins, horizon).

    At horizon h they are, given the data up to the origin t: the mean of y[t+h], its
    variance, the variance of the residual e[t+h], and that of y[t+1] + ... + y[t+h].
    """

    mean: Array
    variance: Array
    residual_variance: Array
    cumulative_variance: Array


@dataclass(frozen=True)
class ForecastOptions:
    """The horizon, method, simulation settings and future regressors of a forecast."""

    horizon: int
    method: str = "auto"
    simulations: int = 2000
    seed: int = 0
    # The future regressors of the mean (x) and of the variance (exog) that are
    # expected at each position, as (nobs, horizon, regressors).
    x: Array | None = None
    exog: Array | None = None
    # The presample value, if it is not the process's default.
    backcast: float | Array | None = None
    # The number of early rows that a stored result has dropped. It is added to each
    # origin in the seed, so that dropping them does not change the draws.
    offset: int = 0
    # Paths are added until the Monte Carlo error is within this multiple of the target
    # in ``process/importance_sampling.py``. None takes the simple mean over paths, as a
    # method given by name does, and as do options that were pickled without this field.
    tolerance: float | None = None

    def up_to(self, horizon: int) -> "ForecastOptions":
        """A copy of these options for a shorter horizon."""
        x, exog = (None if a is None else a[:, :horizon] for a in (self.x, self.exog))
        return replace(self, horizon=horizon, x=x, exog=exog)


@dataclass
class ForecastDiagnostics(VersionedPickle):
    """The problems that a forecaster has met, so that its caller can warn once."""

    # Why an origin has no forecasts, by its position.
    faults: dict[int, str] = field(default_factory=dict)
    method: str = "analytic"
    # The number of origins whose simulated forecast has a large Monte Carlo error.
    noisy: int = 0
    # Why simulation cannot estimate the variance of a marginal model's in-mean term.
    warning: str = ""

    def raise_if_failed(self) -> None:
        """Raise a ValueError if an origin failed; for callers that have only one."""
        for reason in self.faults.values():
            raise ValueError(NO_FORECAST.format(reason))


class RiskForecaster(ABC):
    """The distribution of future returns from consecutive origins, at fixed parameters.

    No origin's forecast depends on later data, or on which others are asked for. An
    origin that has none gets NaN, and its reason goes to `diagnostics`.
    """

    options: ForecastOptions
    diagnostics: ForecastDiagnostics
    # False for errors, such as stable ones, whose volatility is only a scale.
    has_variance = True

    @abstractmethod
    def has_moment(self, order: int) -> bool:
        """Whether multi-step returns have a finite mean (order 1) or variance (2)."""

    @abstractmethod
    def one_step_risk(self, risk: "RiskOptions") -> Array:
        """The next return's risk under the fitted model, (origins, levels, 6).

        The six are the value at risk, the expected shortfall and the median shortfall,
        and then their Monte Carlo errors.
        """

    @abstractmethod
    def historical_returns(self) -> Iterator[Array]:
        """For each origin, the next return under every past standardized residual."""

    @abstractmethod
    def returns(self, historical: bool) -> Iterator[Array]:
        """For each origin, draws of the return summed over the horizon.

        With `historical`, the shocks are resampled standardized residuals.
        """

    def historical_risk(self, risk: "RiskOptions") -> Array:
        """As `one_step_risk`, but of the `historical_returns`."""
        return risk.of_each(self.historical_returns())

    def of_position(self, position: Position) -> "RiskForecaster":
        """The forecaster of a position's profit, in place of the log return."""
        return PositionForecaster(self, position)


class PositionForecaster(RiskForecaster):
    """The profit of a position in one series, from the forecaster of its log return."""

    def __init__(self, forecaster: RiskForecaster, position: Position) -> None:
        self.forecaster, self.position = forecaster, position
        self.options, self.diagnostics = forecaster.options, forecaster.diagnostics

    def has_moment(self, order: int) -> bool:
        return self.forecaster.has_moment(order)

    def historical_returns(self) -> Iterator[Array]:
        return map(self.position.profit, self.forecaster.historical_returns())

    def returns(self, historical: bool) -> Iterator[Array]:
        return map(self.position.profit, self.forecaster.returns(historical))

    def one_step_risk(self, risk: "RiskOptions") -> Array:
        """The profit's quantiles are the profits at the return's quantiles.

        The expected shortfall is the mean of the value at risk over all lower levels
        p, which is integrated by Gauss-Legendre quadrature in (p / level)^(1/3).
        """
        levels = np.outer(risk.levels, np.append(1, _TAIL_NODES**3))
        sign = risk.sign * np.sign(self.position.value)
        of_returns = risk._replace(levels=tuple(levels.ravel().tolist()), sign=sign)
        tables = self.forecaster.one_step_risk(of_returns)
        # Each is (origins, levels, nodes, 3).
        measures, errors = np.split(tables.reshape(-1, *levels.shape, 6), 2, axis=-1)
        losses = risk.sign * self.position.profit(sign * measures)
        losses[:, :, 0, 1] = losses[:, :, 1:, 0] @ (3 * _TAIL_NODES**2 * _TAIL_WEIGHTS)
        errors = errors * np.abs(self.position.slope(sign * measures))
        return np.concatenate((losses, errors), axis=-1)[:, :, 0]


class Forecaster(RiskForecaster):
    """Forecasts of one series' mean, variance and distribution.

    Tables are (origins, horizon). The "three variances" are those of `ForecastMoments`,
    side by side as (origins, 3 * horizon).
    """

    # "analytic", "simulation" or "bootstrap": `options.method`, with "auto" resolved.
    method: str
    # The residuals up to the last origin.
    resids: Array

    @abstractmethod
    def forecasts(self) -> ForecastMoments:
        """The forecasts of the mean and of the three variances."""

    @abstractmethod
    def errors(self) -> Array:
        """The Monte Carlo errors of the three variances."""

    @abstractmethod
    def over_paths(self, statistic: Callable[[Array, int], Array]) -> Array:
        """``statistic(values, axis)`` over the paths of the three variances."""

    @abstractmethod
    def median_volatilities(self) -> Array:
        """The medians of the paths of the volatility."""

    @abstractmethod
    def paths(self, historical: bool | None = None) -> Paths:
        """The paths from a single origin; by default, with the shocks of `method`."""

    @abstractmethod
    def next_distribution(self) -> MixtureTails:
        """The distribution of the return after a single origin."""

    @abstractmethod
    def bootstrap_paths(self, params: Array, seed: tuple[int, ...]) -> Array:
        """Paths from a single origin at a bootstrap refit's `params`.

        Returns (3, simulations, horizon): the returns, the variances, and the variances
        reflected in logarithms about those at this forecaster's parameters. A refit is
        biased as the fit is, so the truth may be as far off the other way. It is a
        ValueError if either set of parameters has no forecast.
        """

    def cumulative_returns(self, historical: bool) -> Array:
        """Draws, (horizon, simulations), of the summed return from a single origin."""
        return self.paths(historical).returns.cumsum(axis=1).T

    @property
    def is_simulated(self) -> bool:
        """Whether `forecasts` has Monte Carlo error."""
        return self.method != "analytic"

    def mean_monte_carlo_variances(self) -> Array:
        """One origin's Monte Carlo variances of the mean and of its running sum."""
        return np.zeros((2, 1, self.options.horizon))


def stacked_moments(forecaster: Forecaster) -> Array:
    """The four `ForecastMoments` side by side, as (origins, 4 * horizon)."""
    return np.concatenate(forecaster.forecasts(), axis=1)
