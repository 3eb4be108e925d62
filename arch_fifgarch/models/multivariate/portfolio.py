"""A portfolio's value at risk and expected shortfall, and each series' contribution."""

from collections.abc import Iterator
from copy import copy
from typing import Any, Self

import numpy as np

from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch.base.forecaster import RefitWindow, RiskForecaster
from arch_fifgarch.base.position import Position
from arch_fifgarch.base.tail_risk import RiskOptions, standard_tail
from arch_fifgarch.models.multivariate.forecaster import CovarianceForecaster

# The fewest draws near the value at risk from which its contributions are estimated.
_MIN_NEIGHBOURS = 30


class PortfolioMixin:
    """A multivariate model that a backtest can turn into a portfolio of its series."""

    y: Any
    # The weights, (k,) or (nobs, k), on a copy that `for_portfolio` made.
    _weights: Array | None = None

    def for_portfolio(self, weights: Array) -> Self:
        """A copy whose `forecaster` forecasts the portfolio with these weights."""
        clone = copy(self)
        clone._weights = weights
        return clone

    @property
    def weights(self) -> Array:
        """The weights that are held from the close of each date, (nobs, k)."""
        assert self._weights is not None
        return np.broadcast_to(self._weights, self.y.shape)

    def portfolio_faults(self, params: Array, window: RefitWindow) -> dict[int, str]:
        """For each origin from which the portfolio cannot be forecast, the reason."""
        origins = range(window.origin, window.last + 1)
        return {t: "every weight is zero" for t in origins if not self.weights[t].any()}


def _simulated_contributions(parts: Array, options: RiskOptions) -> Array:
    """Contributions to VaR and shortfall, (2, k), from each series' drawn profits."""
    (level,), losses = options.levels, options.sign * parts
    gaps = losses.sum(axis=1) - options.of_draws(parts.sum(axis=1))[0, 0]
    # E[series' loss | portfolio's loss = VaR], by a local linear regression, so that
    # the contributions add up to the VaR.
    near = np.argsort(np.abs(gaps))[: max(_MIN_NEIGHBOURS, int(level * len(gaps)))]
    at_quantile = np.polynomial.polynomial.polyfit(gaps[near], losses[near], 1)[0]
    beyond = losses[gaps >= 0].mean(axis=0)
    return np.array([at_quantile, beyond * np.nan if options.is_infinite else beyond])


class PortfolioForecaster(RiskForecaster):
    """A portfolio, whose risk is measured as that of one series.

    `weights` is (k,), or has a row for each origin, and is held over the horizon. The
    portfolio's outcome is the weighted sum of the series' log returns or, with a
    `position`, of their profits.

    `forecaster` (forecaster.py) gives the series' mean mu and covariance matrix H from
    each origin. For jointly normal or t returns, the one-step measures are exactly

        sign * (w'mu + sqrt(w'Hw) * tail),

    where `tail` has the standardized shock's quantile, and its mean and median beyond
    that, and `sign` is -1 for the lower tail and 1 for the upper. Under a copula or
    with a position, that *linear* portfolio is the control variate of a simulation.
    Longer horizons and the historical method use plain draws.
    """

    def __init__(
        self,
        forecaster: CovarianceForecaster,
        weights: Array,
        position: Position | None = None,
    ) -> None:
        self.forecaster, self.position = forecaster, position
        self.options, self.diagnostics = forecaster.options, forecaster.diagnostics
        shape = len(forecaster.origins), weights.shape[-1]
        self.weights = np.broadcast_to(weights, shape)
        self._linear_weights = self.weights * (position.slope() if position else 1.0)
        self._is_linear = position is None and forecaster.filtered.copula is None

    def of_position(self, position: Position) -> "PortfolioForecaster":
        return PortfolioForecaster(self.forecaster, self.weights, position)

    def has_moment(self, order: int) -> bool:
        return self.forecaster.has_moment(order)

    def _nan_if_failed(self, row: int) -> float:
        """NaN for an origin that has no forecast, and otherwise zero."""
        return (
            np.nan if self.forecaster.origins[row] in self.diagnostics.faults else 0.0
        )

    def _parts(self, row: int, returns: Array) -> Array:
        """Each series' part of the outcome, for draws of the returns, (draws, k)."""
        profits = self.position.profit(returns) if self.position else returns
        return np.asarray(profits * self.weights[row] + self._nan_if_failed(row))

    def _linear_contributions(self, row: int, state: Array) -> tuple[Array, Array]:
        """The contributions w * mu and w * (H w) to the linear portfolio's moments."""
        mean, matrix = self.forecaster.next_moments(row, state)
        weights = self._linear_weights[row]
        return weights * mean + self._nan_if_failed(row), weights * (matrix @ weights)

    def _parts_and_controls(self, row: int, state: Array) -> tuple[Array, Array]:
        """One-step draws of each series' part, in this portfolio and the linear one."""
        returns, elliptical = self.forecaster.next_draws(row, state, historical=False)
        return self._parts(row, returns), elliptical * self._linear_weights[row]

    def one_step_risk(self, risk: RiskOptions) -> Array:
        of_shock, tables = risk.of_shocks(self.forecaster.filtered.shocks), []
        for origin in self.forecaster.states():
            mean, variance = np.sum(self._linear_contributions(*origin), axis=1)[
                :, None
            ]
            table = risk.scaled(of_shock, mean, np.sqrt(variance))[0]
            if not (self._is_linear or np.isnan(table).any()):
                draws, controls = np.sum(self._parts_and_controls(*origin), axis=2)
                table = risk.with_control_variate(draws, controls, table)
            tables.append(table)
        return np.array(tables)

    def historical_returns(self) -> Iterator[Array]:
        return self.returns(historical=True)

    def _drawn_parts(self, historical: bool) -> Iterator[Array]:
        """By origin, draws (draws, k) of each series' part over the horizon."""
        for row, state in self.forecaster.states():
            yield self._parts(
                row, self.forecaster.cumulative_draws(row, state, historical)
            )

    def returns(self, historical: bool) -> Iterator[Array]:
        """For each origin, draws of the outcome over the horizon."""
        return (parts.sum(axis=1) for parts in self._drawn_parts(historical))

    def over_paths(self, statistic: object = None) -> Array:
        """Raise, since the simulated paths do not record the portfolio's variance."""
        raise ValueError("a portfolio's variance has no median or error over paths")

    median_volatilities = errors = over_paths

    def contributions(self, options: RiskOptions) -> Array:
        """Euler contributions to VaR and expected shortfall, (2, k), at one origin."""
        if self.options.horizon > 1 or options.is_historical:
            (parts,) = self._drawn_parts(options.is_historical)
            return _simulated_contributions(parts, options)
        (origin,), (level,), sign = (
            self.forecaster.states(),
            options.levels,
            options.sign,
        )
        mean, variance = self._linear_contributions(*origin)
        tail = standard_tail(self.forecaster.filtered.shocks, level, sign)[:2, None]
        exact: Array = sign * (mean + variance / np.sqrt(variance.sum()) * tail)
        if self._is_linear:
            return exact
        actual, control = (
            _simulated_contributions(parts, options)
            for parts in self._parts_and_controls(*origin)
        )
        return np.asarray(exact + actual - control)
