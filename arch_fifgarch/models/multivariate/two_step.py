"""Two-step estimation, filtering and simulation: each series, then the correlations."""

from abc import abstractmethod
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate import Distribution
from arch.utility._validation import check_bool

from arch_fifgarch._utils import arch_internals
from arch_fifgarch._utils.json_format import JsonDict
from arch_fifgarch._utils.parallel import run
from arch_fifgarch._utils.type_aliases import (
    Array,
    Data,
    Params,
    When,
)
from arch_fifgarch._utils.validation import check_choice, check_disp
from arch_fifgarch.base import matrices as linalg
from arch_fifgarch.base.forecaster import ForecastOptions, RefitWindow
from arch_fifgarch.base.matrices import VechLayout, full_layout
from arch_fifgarch.base.protocols import Model
from arch_fifgarch.data.panels import is_inactive
from arch_fifgarch.distributions.innovations import Innovations
from arch_fifgarch.models.base.likelihood_model import CONSTANT_VARIANCE
from arch_fifgarch.models.base.python_objective import report
from arch_fifgarch.models.multivariate.changing_universe import ChangingUniverse
from arch_fifgarch.models.multivariate.coefficient_map import (
    CovarianceCoefficientMap,
    CovarianceTarget,
    covariance_target,
    targeted_recursion,
)
from arch_fifgarch.models.multivariate.copula import Copula, StudentCopulaLikelihood
from arch_fifgarch.models.multivariate.dcc_forecaster import (
    DCCForecaster,
    marginal_sources,
)
from arch_fifgarch.models.multivariate.dcc_result import CorrelationResult
from arch_fifgarch.models.multivariate.dcc_simulation import (
    joint_shocks,
    simulate_marginal,
    target_from_correlation,
)
from arch_fifgarch.models.multivariate.first_step import MarginalsModel
from arch_fifgarch.models.multivariate.likelihood import MultivariateLikelihood
from arch_fifgarch.models.multivariate.marginals import (
    MarginalSpecification,
    check_copula_marginal,
    fit_marginal,
    read_marginals,
)
from arch_fifgarch.models.multivariate.membership import fit_with_proxies
from arch_fifgarch.models.multivariate.missing_returns import Imputation
from arch_fifgarch.models.multivariate.parameterizations import Scalar
from arch_fifgarch.models.multivariate.recursion import (
    CovarianceFilter,
    CovarianceRecursion,
    add_var_lags,
    innovations_of,
)
from arch_fifgarch.models.multivariate.simulation import ShockSampler
from arch_fifgarch.models.univariate.adapters import ArchModelAdapter
from arch_fifgarch.models.univariate.arch_model import distribution_of
from arch_fifgarch.process.forecast_method import has_moment

# The sample correlations are poor with more series than this, or with fewer dates for
# each. Either makes shrinkage the default; the first, a composite likelihood too.
_MANY_SERIES, _DATES_PER_SERIES = 30, 10


class TwoStepModel(MarginalsModel[CorrelationResult]):
    """The base class of CCC and DCC.

    The parameters are, in order: each marginal's, those of the correlation recursion,
    and nu under t errors.

    The conditional covariance matrix is H_t = D_t R_t D_t. Step one fits a *marginal*,
    a univariate mean and variance model, to each series on its own dates. That gives
    the volatilities on the diagonal of D_t, and the standardized residuals z_t. Step
    two maximises the likelihood of z_t, whose correlation matrix R_t is Q_t scaled to a
    unit diagonal. With m = min(z, 0)::

        Q_t = (1 - alpha - beta) S - gamma N
              + (alpha z z' + gamma m m' + beta Q)_(t-1)

    The *target* (S, N) is the sample mean of z z' and of m m'. CCC has Q_t = S.
    Under a copula, its scores (copula.py) take the place of z. The marginals belong to
    `MarginalsModel` (first_step.py), and the data to `MultivariateModel` (model.py).
    """

    # The `n_jobs` of a fit that is given none.
    _jobs: int | None = None
    # "normal" or "t", which is then the joint distribution `dist` too; or None.
    copula: str | None = None

    def __init__(
        self,
        vol: Any,
        shrink: bool | None,
        composite: bool | None,
        copula: str | None,
        frame: Data | None,
        dist: str | Distribution | None,
        *common: Any,
    ) -> None:
        if copula is not None:
            copula = check_choice("copula", copula, ("normal", "gaussian", "t"))
            self.copula = "t" if copula == "t" else "normal"
        if dist is None:
            dist = "skewt" if copula else "normal"
        super().__init__(frame, self.copula or dist, *common)
        self.shrink = None if shrink is None else check_bool("shrink", shrink)
        many = len(self.columns) > _MANY_SERIES
        self.composite = (
            many if composite is None else check_bool("composite", composite)
        )
        x, constant = tuple(self._regressor_names), self.mean != "zero"
        mean: JsonDict = {"name": "ConstantMean" if constant else "ZeroMean"}
        if x:
            mean = {"name": "LS", "constant": constant, "hold_back": self.lags}
        default = MarginalSpecification(
            mean, CONSTANT_VARIANCE, distribution_of(dist if copula else self.dist), x
        )
        self.margins, brought = read_marginals(
            vol, self.y, self.columns, default, constant and not x
        )
        for margin in self.margins if copula else ():
            check_copula_marginal(margin)
        for tables in brought:
            for name, table in tables.items():
                self._add_regressors(name, table)
        self._finish_init()

    @abstractmethod
    def _parameterization(self, layout: VechLayout) -> Scalar:
        """The parameterisation of the correlation recursion, for this vech layout."""

    def options(self) -> JsonDict:
        options = {"shrink": self.shrink, "composite": self.composite}
        return options | ({"copula": self.copula} if self.copula else {})

    def copula_at(self, parts: Sequence[Array], nu: float = 0.0) -> Copula | None:
        """The copula, if there is one, given each marginal's parameters."""
        return Copula(self.marginal_shocks(parts), nu) if self.copula else None

    def _forecast_shocks(self, params: Array) -> list[Innovations]:
        """Each series' future shocks: its own under a copula, else the joint ones."""
        if self.copula:
            return self.marginal_shocks(self.parts(params)[0])
        return [innovations_of(self._nu(params))] * len(self.columns)

    def _names_before_nu(self) -> list[str]:
        pairs = zip(self.labels, self._models, strict=True)
        names = [
            f"{k}.{name}"
            for k, model in pairs
            for name in arch_internals.parameter_names(model)
        ]
        # The names are the same for any number of series, so a layout of two serves.
        return names + self._parameterization(full_layout(2)).names([])

    def count(self) -> int:
        """The number of free parameters, with the correlations."""
        return len(self._names) + len(self.columns) * (len(self.columns) - 1) // 2

    def _check(self, params: Array) -> None:
        if violation := self._parameterization(full_layout(2)).violated_condition(
            self.parts(params)[1]
        ):
            raise ValueError(violation)

    def has_moment(self, params: Array, order: int) -> bool:
        each = self._models, self.parts(params)[0], self._forecast_shocks(params)
        return all(
            has_moment(
                model.volatility,
                arch_internals.split_params(model, part)[1],
                shocks,
                order,
            )
            for model, part, shocks in zip(*each, strict=True)
        )

    def is_shrunk(self, nobs: int) -> bool:
        count = len(self.columns)
        default = count > _MANY_SERIES or nobs < _DATES_PER_SERIES * count
        return default if self.shrink is None else self.shrink

    def target(self, z: Array) -> CovarianceTarget:
        """The target from standardized residuals (nobs, k), shrunk if `is_shrunk`."""
        # A third term is gamma's, which needs N.
        target = covariance_target(z, self._parameterization(full_layout(2)).terms == 3)
        if self.is_shrunk(len(z)):
            return target._replace(covariance=linalg.shrunk(target.covariance, z))
        if np.linalg.eigvalsh(linalg.correlation(target.covariance))[0] < 1e-9:
            raise ValueError(
                f"the correlations of {z.shape[1]} series on {len(z)} dates are "
                "singular: pass shrink=True"
            )
        return target

    def second_step(self, z: Array) -> MultivariateLikelihood:
        """The likelihood of the correlations, given `second_step_data`."""
        target = self.target(z)
        layout = (
            linalg.pairwise_layout(target.covariance)
            if self.composite
            else full_layout(z.shape[1])
        )
        mapping = CovarianceCoefficientMap(self._parameterization(layout), target, True)
        if self.copula == "t":
            return StudentCopulaLikelihood(mapping, z, self.target)
        return MultivariateLikelihood(
            mapping, z, np.empty((len(z), 0)), self.dist == "t"
        )

    def fit(
        self,
        starting_values: Params | None = None,
        first_obs: When = None,
        last_obs: When = None,
        disp: str | bool = "off",
        show_warning: bool = True,
        *,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> CorrelationResult:
        """
        Estimate each marginal, and then the correlations of their residuals.

        Parameters
        ----------
        starting_values, first_obs, last_obs, disp, show_warning
            As in :meth:`BEKK.fit`.
        n_jobs : int, optional
            joblib's number of workers for the marginals. It does not affect the result.
        progress : bool, default False
            Show a progress bar.

        Returns
        -------
        CorrelationResult
        """
        prints = check_bool("disp", check_disp(disp))
        warns = check_bool("show_warning", show_warning)
        if self.proxies:
            sample = self.sample.window(first_obs, last_obs)
            rows, start = slice(sample.first, sample.stop), self._start(starting_values)
            options = {"n_jobs": n_jobs, "progress": progress, "show_warning": warns}
            return fit_with_proxies(self, rows, start, disp=prints, **options)  # type: ignore[no-any-return]
        window = self._window(first_obs, last_obs)
        start, count = self._start(starting_values), len(self.columns)
        starts = [None] * count if start is None else self.parts(start)[0]
        each = map(copy, self._models), self.labels, self._windows(window), starts
        jobs = [(*job, warns) for job in zip(*each, strict=True)]
        how = self._jobs if n_jobs is None else n_jobs, check_bool("progress", progress)
        results = run(fit_marginal, jobs, *how, "marginals")
        z, parts = (
            self.standardized(results, window),
            [r.params.to_numpy() for r in results],
        )
        likelihood = self.second_step(self.second_step_data(z, parts))
        # The returns' log-likelihood is that of z less the sum of the log volatilities.
        logs = (
            np.log(fitted.conditional_volatility.to_numpy() / fitted.scale)
            for fitted in results
        )
        likelihood.loglikelihood_offset = -sum(map(np.nansum, logs))
        if copula := self.copula_at(parts):
            likelihood.loglikelihood_offset += copula.log_jacobian(z, likelihood.y)
        # At alpha = gamma = 0 the gradient in beta is zero, so the optimiser would not
        # leave such a start.
        if start is not None:
            start = (
                start[self.marginal_ends[-1] :]
                if self.parts(start)[1][:-1].any()
                else None
            )
        output = self._maximise(likelihood, start)
        report(output, prints, warns)
        output["x"] = np.concatenate([*(fitted.params for fitted in results), output.x])
        for label, fitted in zip(self.labels, results, strict=True):
            if fitted.convergence_flag and not output.status:
                message = f"the marginal of {label} did not converge"
                output.update(
                    status=fitted.convergence_flag, success=False, message=message
                )
        result = CorrelationResult(self, output.x, window, output)
        return result.with_cached_steps(
            dict(zip(self.columns, results, strict=True)), likelihood
        )

    def standardized(self, results: Any, window: slice) -> Array:
        """The marginals' standardized residuals, (nobs, k), with NaN if missing."""
        z = np.full(self.returns.shape, np.nan)
        for column, result, rows in zip(z.T, results, self._rows, strict=True):
            # An update leaves the results with other dates beyond the window.
            rows = rows[rows < window.stop]
            values = result.resid.to_numpy() / result.conditional_volatility.to_numpy()
            column[rows] = values[: len(rows)]
        z[self.returns.isna().to_numpy()] = np.nan  # where a proxy stood in
        return z[window.start + self.hold_back : window.stop]

    def second_step_data(self, z: Array, parts: Sequence[Array]) -> Array:
        """The standardized residuals or, under a copula, their normal scores."""
        copula = self.copula_at(parts)
        return copula.normal_scores(z) if copula else z

    def _result(self, params: Array, window: slice) -> CorrelationResult:
        return CorrelationResult(self, params, window)

    def _recursion(
        self, params: Array, target: CovarianceTarget
    ) -> CovarianceRecursion:
        layout, values = full_layout(len(self.columns)), self.parts(params)[1]
        weights = CovarianceCoefficientMap(
            self._parameterization(layout), target, True
        ).constraint_weights
        if (total := values @ weights) >= 1:
            terms = f"alpha + {weights[1]:.3f} gamma" if len(weights) == 3 else "alpha"
            raise ValueError(
                f"{terms} + beta must be below 1, for definite correlations; got "
                f"{total:g}"
            )
        return targeted_recursion(
            self._parameterization(layout), values[None], target
        ).at(0)

    def filtered(
        self, params: Array, window: RefitWindow, target: CovarianceTarget | None = None
    ) -> CovarianceFilter:
        """Filter the marginals and Q over the rows `window.first` to `window.last`.

        Unless it is given, the target is from the estimation sample, which ends at
        `window.origin`.
        """
        marginals = self._bound_marginals(
            params, slice(window.first, window.origin + 1)
        )
        dates = slice(window.first + self.hold_back, window.last + 1)
        parts = [
            self._filtered_marginal(series, model, part, dates.stop)[:, dates]
            for series, (model, part) in enumerate(marginals)
        ]
        resids, sigma = np.stack(parts, axis=2)
        resids[self.returns.iloc[dates].isna().to_numpy()] = np.nan  # a proxy's
        if np.isnan(resids).any():
            sigma[is_inactive(self.returns)[dates]] = np.nan
        nobs, nu = window.origin + 1 - dates.start, self._nu(params)
        copula = self.copula_at(self.parts(params)[0], nu)
        values = copula.scores(resids / sigma) if copula else resids / sigma
        target = target or self.target(values[:nobs])
        first = full_layout(len(self.columns)).pack(target.covariance)
        recursion, imputations = (
            self._recursion(params, target),
            map(Imputation, target),
        )
        return CovarianceFilter(
            resids, sigma, recursion, first, nu, tuple(imputations), nobs, copula
        )

    def covariance_forecaster(
        self,
        params: Array,
        window: RefitWindow,
        filtered: CovarianceFilter,
        options: ForecastOptions,
        origins: range,
    ) -> DCCForecaster:
        marginals = self._bound_marginals(
            params, slice(window.first, window.origin + 1)
        )
        sources = {}
        x = (
            np.empty((len(self.returns), options.horizon, 0))
            if options.x is None
            else options.x
        )
        by_margin = {
            margin: replace(
                options,
                x=self._marginal_regressors("x", x, margin.x),
                exog=self._marginal_regressors("exog", options.exog, margin.exog),
            )
            for margin in set(self.margins)
        }
        each = self.labels, self.margins, marginals, self._rows
        for label, margin, (model, part), rows, shocks in zip(
            *each, self._forecast_shocks(params), strict=True
        ):
            sources[label] = marginal_sources(
                model, part, rows, origins, by_margin[margin], shocks
            )
        known = filtered, self.returns.to_numpy()
        return DCCForecaster(
            *known, origins, options, sources, self._marginals_var_matrices(marginals)
        )

    def for_backtest(self) -> Model:
        clone = self.without_proxies() if self.proxies else copy(self)
        clone._jobs = 1  # the refits already run in parallel
        if self.y is not None and self.y.isna().any(axis=None):
            return ChangingUniverse(clone)
        return clone

    @property
    def description(self) -> str:
        names = dict.fromkeys(ArchModelAdapter(m).description for m in self._models)
        return f"{self!r}; marginals: {'; '.join(list(names)[:3])}" + "; ..." * (
            len(names) > 3
        )

    def __repr__(self) -> str:
        text = super().__repr__()
        return f"{text.removesuffix('errors')}copula" if self.copula else text

    def simulate(
        self,
        params: Params,
        nobs: int,
        burn: int = 500,
        seed: int | np.random.Generator | None = None,
        *,
        x: Data | None = None,
        correlation: Data | None = None,
    ) -> pd.DataFrame:
        """
        Simulate returns.

        Parameters
        ----------
        params, nobs, burn, seed, x
            As in :meth:`BEKK.simulate`.
        correlation : DataFrame or array_like, optional
            The constant or long-run correlations; by default those of the model's data.

        Returns
        -------
        DataFrame
        """
        values, (periods, rows) = (
            self.checked(params),
            self._check_simulation(nobs, burn, x),
        )
        marginals = list(zip(self._models, self.parts(values)[0], strict=True))
        if self.y is not None:
            marginals = self._bound_marginals(values, slice(0, len(self.y)))
        if correlation is None and self.y is None:
            raise ValueError("correlation must be given, since the model has no data")
        given = self.fix(values).correlation if correlation is None else correlation
        target = target_from_correlation(given, self.columns)
        sampler = ShockSampler(np.random.default_rng(seed), self._nu(values))
        shocks = joint_shocks(self._recursion(values, target), target, sampler, periods)
        if copula := self.copula_at(self.parts(values)[0], self._nu(values)):
            shocks = copula.shocks(shocks.T).T.copy()
        each = self.margins, marginals, shocks
        parts = [
            simulate_marginal(
                model, part, z, self._marginal_regressors("x", rows, margin.x)
            )
            for margin, (model, part), z in zip(*each, strict=True)
        ]
        data, sigma, errors = np.stack(parts, axis=2)
        return self._simulation_frame(
            [
                add_var_lags(data, self._marginals_var_matrices(marginals)),
                sigma,
                errors,
            ],
            burn,
        )
