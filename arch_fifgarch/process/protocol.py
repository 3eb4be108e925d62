"""arch's ``VolatilityProcess`` protocol, written once for every model."""

import warnings
from typing import Any

import numpy as np
from arch.univariate import Distribution
from arch.univariate.volatility import VarianceForecast
from arch.utility.exceptions import InitialValueWarning

from arch_fifgarch._arch import check_array, check_float, check_int
from arch_fifgarch._typing import Array, Sampler
from arch_fifgarch.contract import paths
from arch_fifgarch.contract.fractional import LONGEST
from arch_fifgarch.contract.innovations import Innovations, check_shocks
from arch_fifgarch.contract.specification import Specification, typical_size
from arch_fifgarch.data.regressors import corners
from arch_fifgarch.exceptions import SimulationWarning
from arch_fifgarch.kernels import Filter
from arch_fifgarch.process.in_mean import updater_class
from arch_fifgarch.search.peaks import find_peak


class Process(Specification):
    """Base class of this package's volatility processes."""

    def _begin(self, parameters: Any, backcast: float, nobs: int) -> Filter:
        """A filter at the start of the sample, for any parameters."""
        with np.errstate(all="ignore"):
            full, rows = (
                self.table.expand(np.asarray(parameters)),
                self.sample_rows(nobs),
            )
            drive = None if rows is None else rows @ self.table.columns(full, "exog")
        return self.filter(full, backcast, nobs, drive)

    def walk(
        self, parameters: Any, resids: Array, backcast: float, start: int, horizon: int
    ) -> paths.Walk:
        """A filter that is to stop at each origin from `start`."""
        full, nobs = self.table.check(parameters), len(resids)
        drive = ahead = None
        if self.regressors:
            future = self.regressors.future
            if future is not None:
                future = future[self.start + start : self.start + nobs, :horizon]
            if future is None or not np.isfinite(future).all():
                raise ValueError(
                    f"this forecast needs {horizon} future rows of exog after each "
                    "origin: give exog= to the forecast of a model from "
                    "arch_fifgarch.arch_model"
                )
            slopes = self.table.columns(full, "exog")
            known = (self.regressors.rows(self.start, nobs) * slopes).sum(axis=1)
            drive, ahead = (
                np.append(known, np.zeros(horizon)),
                (future * slopes).sum(axis=2),
            )
        state = self.filter(full, backcast, nobs + horizon, drive)
        return paths.Walk(state, resids, start, horizon, drive, ahead)

    @property
    def volatility_updater(self) -> Any:
        """A new compiled updater, for arch's ``ARCHInMean``."""
        return updater_class()(self._begin)

    def _check_variance_inputs(
        self, parameters: Any, resids: Any, backcast: Any, var_bounds: Any
    ) -> Any:
        check_array("resids", resids, ndim=1, min_length=1)
        check_float("backcast", backcast, lower=0)
        return super()._check_variance_inputs(parameters, resids, backcast, var_bounds)

    def backcast(self, resids: Any) -> float:
        """The presample variance that the ``presample`` option gives for `resids`."""
        resids = check_array("resids", resids, ndim=1, min_length=1)
        if self.presample == "backcast":
            return float(super().backcast(resids))
        if self.presample == "sample":
            return float(np.var(resids))
        return 0.0 if self.presample == "zero" else float(self.presample)

    def bounds(self, resids: Any) -> list[tuple[float, float]]:
        """The least and greatest value of each estimated parameter."""
        scale = typical_size(check_array("resids", resids, ndim=1, min_length=1))
        table = self.table
        lower, upper = np.array([r[1:3] for r in table.free]).reshape(-1, 2).T
        # How a bound moves with the scale may depend on the other parameters.
        scaled = np.array([row.scaled for row in table.free], dtype=bool)
        ends = np.array(
            [np.where(scaled, a, b) for a in (lower, upper) for b in (lower, upper)]
        )
        ends = self.rescale(table.expand(ends), scale)[:, table.positions]
        ends = ends * self.units(self.sample_rows(len(resids)))
        return list(zip(ends.min(0).tolist(), ends.max(0).tolist(), strict=True))

    def constraints(self) -> tuple[Array, Array]:
        """The linear rules ``a @ parameters >= b`` that arch's optimiser can impose."""
        if self._belief:
            raise ValueError(
                "a prior adds to the likelihood, which arch's own fit cannot do: build "
                "the model with arch_fifgarch.arch_model"
            )
        if self.stationary:
            raise ValueError(
                "stationary=True is a nonlinear constraint, which arch's own fit "
                "cannot impose: build the model with arch_fifgarch.arch_model"
            )
        a, b = self.linear_region()
        if self.regressors and self.stop > 0:
            self.regressors.check_positions(self.stop)
            if self.intercept(np.ones((1, a.shape[1]))).size:
                points = corners(
                    self.regressors.rows(self.start, self.stop - self.start)
                )
                rules = np.zeros((len(points), a.shape[1]))
                rules[:, 0], self.table.columns(rules, "exog")[:] = 1.0, points
                a, b = np.vstack((a, rules)), np.append(b, np.zeros(len(rules)))
        return self.table.restrict(a, b)

    def starting_values(self, resids: Any) -> Array:
        """The highest peak found of the normal likelihood of `resids`."""
        resids = check_array("resids", resids, ndim=1, min_length=1)
        return find_peak(self, np.ascontiguousarray(resids))

    def compute_variance(
        self, parameters: Any, resids: Any, sigma2: Any, backcast: Any, var_bounds: Any
    ) -> Any:
        """
        Filter the conditional variances of residuals.

        Parameters
        ----------
        parameters : ndarray
            The estimated parameters. Any values give finite variances.
        resids : ndarray
            The residuals.
        sigma2 : ndarray
            Where to write the variances.
        backcast : float
            The presample variance.
        var_bounds : ndarray
            Limits on each variance written. They do not enter the recursion.

        Returns
        -------
        ndarray
            `sigma2`.
        """
        parameters, resids, backcast, var_bounds = self._check_compute_variance(
            parameters, resids, sigma2, backcast, var_bounds
        )
        state = self._begin(parameters, backcast, len(resids))
        with np.errstate(all="ignore"):
            np.square(paths.advance(state, resids), out=sigma2)
        if state.too_low or state.too_high:
            np.fmin(np.fmax(sigma2, 1e-120), 1e120, out=sigma2)
        np.copyto(sigma2, var_bounds[:, 0], where=sigma2 < var_bounds[:, 0])
        np.copyto(sigma2, var_bounds[:, 1], where=sigma2 > var_bounds[:, 1])
        return sigma2

    def simulate(
        self,
        parameters: Any,
        nobs: int,
        rng: Sampler,
        burn: int = 500,
        initial_value: Any = None,
    ) -> tuple[Array, Array]:
        """
        Simulate residuals and their variances.

        Parameters
        ----------
        parameters : array_like
            The estimated parameters.
        nobs : int
            The number of periods to return.
        rng : callable
            Draws standardized shocks, given their number.
        burn : int, default 500
            The number of earlier periods to discard. Long memory wants thousands.
        initial_value : float, optional
            The presample variance. By default it is a ``presample`` of "zero" or a
            number, and otherwise the simulation starts at its expected level.

        Returns
        -------
        resids, variances : ndarray
        """
        parameters, nobs, rng, burn, initial_value = self._check_simulate_arguments(
            parameters, nobs, rng, burn, initial_value
        )
        full = self.table.check(parameters)
        if initial_value is None and self.presample not in ("backcast", "sample"):
            initial_value = self.backcast(np.zeros(1))
        periods = check_int("the number of periods", nobs + burn, upper=LONGEST)
        drive = self._simulated_drive(full, nobs, burn)
        z = paths.draw(rng, (periods,))
        shocks = Innovations.behind(rng)
        process = self if shocks is None else self.under(shocks)
        if initial_value is not None:
            state = process.filter(full, initial_value, periods, drive)
        else:
            shocks = shocks or Innovations()
            if self.persistence_at(full, shocks) >= 1:
                warnings.warn(
                    "The persistence is 1 or more, so there is no expected level to "
                    "start from: the simulation starts from the intercept.",
                    InitialValueWarning,
                    stacklevel=2,
                )
            with np.errstate(all="ignore"):
                push = 0.0 if drive is None else float(drive.mean())
                coefficients = process.at_rest(full, shocks, push)
            state = Filter(self.layout, coefficients, periods, drive)
        if Innovations.behind(rng) is None:
            self.check_draws(z)
        sigma = paths.advance(state, z, standardized=True)
        paths.report(state, (sigma.max() / sigma[0]) ** 2, "simulation")
        return (sigma * z)[burn:], sigma[burn:] ** 2

    def _simulated_drive(self, full: Array, nobs: int, burn: int) -> Array | None:
        """The sample's regressors at the simulation's end, and their mean before."""
        if not self.regressors:
            return None
        stop = self.stop if self.stop >= 0 else len(self.regressors.frame)
        rows = self.regressors.rows(self.start, stop - self.start)
        # arch's models count a burn-in of their own in nobs.
        if nobs - burn > len(rows):
            raise ValueError(
                f"exog must have a row for each period; got {len(rows)} rows"
            )
        drive = (rows @ self.table.columns(full, "exog"))[-(nobs + burn) :]
        return np.append(np.full(nobs + burn - len(drive), drive.mean()), drive)

    def forecast(
        self,
        parameters: Any,
        resids: Any,
        backcast: Any,
        var_bounds: Any,
        start: int | None = None,
        horizon: int = 1,
        method: Any = "analytic",
        simulations: int = 1000,
        rng: Sampler | None = None,
        random_state: np.random.RandomState | None = None,
        *,
        asym_weight: float = 0.5,
    ) -> VarianceForecast:
        """
        Forecast the variance; the arguments are those of arch's processes.

        An analytic forecast is always the exact expected variance. Beyond one step it
        takes the distribution from `rng`, which arch's models pass for every method.
        """
        horizon = check_int("horizon", horizon, lower=1, upper=paths.MAX_HORIZON)
        exact = horizon > 1 and str(method).lower() == "analytic"
        inputs = (parameters, resids, backcast, var_bounds)
        result = super().forecast(
            *inputs,
            start,
            horizon,
            method,
            simulations,
            rng,
            random_state,
            asym_weight=asym_weight,
        )
        if not exact:
            return result
        parameters, resids, backcast, _ = self._check_variance_inputs(*inputs)
        full = self.table.check(parameters)
        news = self.expected_news(full, Innovations.behind(rng), asym_weight)
        assert result.forecasts is not None
        start = len(resids) - len(result.forecasts)
        walk = self.walk(parameters, resids, backcast, start, horizon)
        return walk.checked(walk.expected(news))

    def _check_forecasting_method(self, method: Any, horizon: int) -> None:
        """Nothing to do: whether a forecast is exact depends on the parameters."""

    def _analytic_forecast(
        self,
        parameters: Any,
        resids: Any,
        backcast: Any,
        var_bounds: Any,
        start: int,
        horizon: int,
    ) -> VarianceForecast:
        if horizon > 1:
            # arch does not show this method rng, so `forecast` fills these rows.
            return VarianceForecast(np.empty((len(resids) - start, 0)))
        walk = self.walk(parameters, resids, backcast, start, 1)
        return walk.checked(walk.one_step())

    def _simulation_forecast(
        self,
        parameters: Any,
        resids: Any,
        backcast: Any,
        var_bounds: Any,
        start: int,
        horizon: int,
        simulations: int,
        rng: Sampler,
    ) -> VarianceForecast:
        walk = self.walk(parameters, resids, backcast, start, horizon)
        forecast = walk.checked(walk.simulated(simulations, rng))
        full, shocks = self.table.check(parameters), Innovations.behind(rng)
        if horizon > 1 and shocks and not self.has_moment(full, shocks, 2):
            warnings.warn(paths.NO_MEAN, SimulationWarning, stacklevel=2)
        elif noisy := int(paths.noisy(np.asarray(forecast.forecast_paths)).sum()):
            message = paths.noise_message(noisy, len(resids) - start)
            warnings.warn(message, SimulationWarning, stacklevel=2)
        return forecast

    def _fit_warning(self, parameters: Array) -> str | None:
        if not self.curved or self.is_positive(self.table.expand(parameters)):
            return None
        return (
            f"These parameters {self.breach}, so the variance can turn negative. Fit "
            "with arch_fifgarch.arch_model, which keeps to the region where it cannot."
        )

    def weights(self, parameters: Any, lags: int = 1000) -> Array:
        """
        The weights of the ARCH(infinity) form.

        Parameters
        ----------
        parameters : array_like
            The estimated parameters of the process.
        lags : int, default 1000
            The number of weights.

        Returns
        -------
        ndarray
            The effect on the level h of a unit of news 1 to `lags` periods before.
        """
        lags = check_int("lags", lags, lower=1, upper=LONGEST)
        return self.weights_at(self.table.check(parameters), lags)

    def persistence(
        self,
        parameters: Any,
        distribution: Distribution | None = None,
        distribution_params: Any = (),
    ) -> float:
        """
        The persistence, which is below 1 exactly when the expected level is finite.

        Parameters
        ----------
        parameters : array_like
            The estimated parameters of the process.
        distribution : Distribution, optional
            The distribution of the shocks, normal by default.
        distribution_params : array_like, optional
            Its parameters.

        Returns
        -------
        float
        """
        shocks = check_shocks(distribution, distribution_params)
        return self.persistence_at(self.table.check(parameters), shocks)
