"""What the tools need of a model and of a result, whatever its family.

A tool calls `as_model` or `as_result` on its argument, and then uses only the members
of `Model`, `Result` and `Forecaster`. arch's own objects are wrapped at that point, by
the adapters that ``models/univariate/adapters.py`` registers. A member that has no
meaning for a family keeps its default here, which raises the error of `unsupported`.

The *tools* are the package's functions that take any model or result: backtests, risk
measures, specification tests and so on. A *family* is a kind of model, such as GARCH,
Markov switching or DCC. An *origin* is the position of the last return that a forecast
uses, and a `RefitWindow` has one refit's sample and origins. `Forecaster` and
`RefitWindow` are in ``base/forecaster.py``, and `Sample`, a model's data, is in
``data/estimation_sample.py``.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import singledispatch
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, Self

import numpy as np
import pandas as pd
from scipy.optimize import OptimizeResult

from arch_fifgarch._utils.type_aliases import Array, Data, Params, When
from arch_fifgarch.base.forecaster import Forecaster, ForecastOptions, RefitWindow
from arch_fifgarch.base.linearization import Linearization
from arch_fifgarch.base.parameterized_process import ParameterizedProcess
from arch_fifgarch.base.tail_risk import RiskOptions
from arch_fifgarch.data.dates import Dates
from arch_fifgarch.data.estimation_sample import Sample
from arch_fifgarch.data.scenarios import Shocks, scenario_index, shocks_of_one_series
from arch_fifgarch.distributions.innovations import Innovations
from arch_fifgarch.optimize.profile import Profile
from arch_fifgarch.priors import MixturePrior
from arch_fifgarch.process.canonical_forms import StochasticVolatilityForm


class Estimate(NamedTuple):
    """The outcome of a fit to one window, without the cost of a result object."""

    params: Array
    loglikelihood: float = np.nan
    output: OptimizeResult | None = None
    # Whether it came from the earlier estimates, and not from a multistart.
    is_warm: bool = False
    # Whatever lets the family's optimiser resume from here in a later window.
    optimum: Any = None
    # A forecaster for the window, if the fit's own filter has already given one.
    forecaster: Forecaster | None = None


class LogPosterior(Protocol):
    """A log posterior with its derivatives and constraints, for the MCMC sampler.

    A `point` is a vector of k scaled parameters, and `limits`, (2, k), has their lower
    and upper bounds. `smoothing` is the width over which kinks are smoothed.
    `constraint_values` gives the values of the inequality constraints, which are
    non-negative where they hold, and their Jacobian. `copy` gives a copy that shares no
    buffers.
    """

    @property
    def limits(self) -> Array: ...
    def value(self, point: Array) -> float: ...
    def gradient(self, point: Array, smoothing: float) -> Array: ...
    def information(self, point: Array, smoothing: float) -> Array: ...
    def constraint_values(self, point: Array) -> tuple[Array, Array]: ...
    def copy(self) -> "LogPosterior": ...


class PosteriorProblem(NamedTuple):
    """A log posterior, with what is needed to start and to report its draws."""

    target: LogPosterior
    # A point for each local maximum that the fit found, in rows.
    starts: Array
    # Converts rows of points to rows of parameters.
    to_params: Callable[[Array], Array]
    # The positions in a point of each 1 / nu, for degrees of freedom with no prior.
    degrees: list[int]


class NestedPair(Protocol):
    """Two fits, of which the larger model reduces to the smaller by restrictions."""

    def tests(self, ratio: float) -> dict[str, object]:
        """The pair's columns of `Comparison.tests`, given its likelihood ratio."""

    def bootstrap(
        self, method: str, count: int, seed: int, workers: tuple[int | None, bool]
    ) -> Array:
        """Draw `count` likelihood ratios under the null."""

    @property
    def has_same_initial_conditions(self) -> bool:
        """Whether the larger model's likelihood can reach the smaller's exactly."""


class Model(ABC):
    """A model with its data, as the tools see it."""

    name: str
    y: Any
    is_multivariate = False
    # Whether price limits have cut off some of the returns.
    is_censored = False
    # False for errors, such as stable ones, whose volatility is only a scale.
    has_variance = True
    # Whether it has arguments by date, such as price limits, which later returns need.
    has_dated_arguments = False
    # Whether a fit without starting values searches from several.
    has_multistart = True
    if TYPE_CHECKING:
        fit: Callable[..., Any]

    @property
    @abstractmethod
    def sample(self) -> Sample:
        """The returns with their dates and regressors; of several series, the first."""

    @abstractmethod
    def parameter_names(self) -> list[str]:
        """The names of the parameters, in order."""

    @abstractmethod
    def forecaster(
        self, params: Array, window: RefitWindow, options: ForecastOptions
    ) -> Forecaster:
        """The forecaster at fixed parameters for the origins of one refit window."""

    @property
    def description(self) -> str:
        """The model's name, with its process's options and its error distribution."""
        errors = getattr(getattr(self, "distribution", None), "name", "")
        processes: Any = getattr(self, "processes", ())
        name = (
            str(processes[0])
            if len(processes) == 1 and processes[0].name == self.name
            else self.name
        )
        parts = name, errors and f"{errors} errors"
        return ", ".join(str(part) for part in parts if part)

    @property
    def priors(self) -> list[MixturePrior]:
        """The priors of those of its volatility processes that have one."""
        priors = (getattr(p, "prior", None) for p in getattr(self, "processes", ()))
        return [prior for prior in priors if prior]

    def has_moment(self, params: Array, order: int) -> bool:
        """Whether multi-step returns have a finite mean (order 1) or variance (2)."""
        return True

    def whole_sample(self) -> Sample:
        """All of the data, whatever window an earlier fit was given."""
        return self.sample

    def regressor_tables(self) -> Mapping[str, pd.DataFrame]:
        """The tables "x" and "exog", if it has them, with any rows beyond the data."""
        return {}

    def schedules(self) -> list[pd.Index]:
        """The dates of its data, any of which may go on beyond a result's sample."""
        tables = self.regressor_tables().values()
        return [self.sample.y.index, *(table.index for table in tables)]

    def for_backtest(self) -> "Model":
        """The model in the form that a backtest refits, before any rescaling."""
        return self

    def for_refits(self, sample: Sample, first: RefitWindow) -> tuple["Model", float]:
        """The model that a backtest refits, and the factor that is on its returns."""
        return self, 1.0

    def estimate(
        self,
        window: RefitWindow,
        start: Estimate | None = None,
        options: ForecastOptions | None = None,
    ) -> Estimate:
        """Fit one window, from an earlier estimate if there is one.

        With `options` for one period ahead, the estimate may carry its forecaster.
        """
        params = None if start is None else start.params
        result = self.fit(params, window.first, window.origin + 1, disp="off")
        return Estimate(
            checked_estimates(result.params.to_numpy()),
            getattr(result, "loglikelihood", np.nan),
            result.optimization_result,
            is_warm=start is not None,
        )

    def quiet_fit(self, first_obs: When, last_obs: When) -> "UnivariateResult":
        """Fit without output or warnings, and without changing the model."""
        options = {"first_obs": first_obs, "last_obs": last_obs, "show_warning": False}
        return as_univariate(self.fit(disp="off", **options))

    def warn_of_forecasts(
        self, fits: Sequence[Array], method: str, variances: Array
    ) -> None:
        """Give any warnings of the family's own about (origins, horizon) forecasts."""
        return

    def latent_form(self, params: Params) -> StochasticVolatilityForm | None:
        """The stochastic volatility model at `params`; None for any other family."""
        return None


class Result(ABC):
    """A model at estimated or given parameters, as the tools see it.

    Parameters, residuals and volatilities are those of the returns times `scale`.
    """

    model: Any
    params: pd.Series
    nobs: int
    # The positions of the estimation sample, and the position after the last return
    # that has been filtered.
    window: slice
    reach: int
    scale = 1.0
    convergence_flag = 0
    # False for an estimator, such as Whittle's, that is not of the returns' density.
    has_likelihood = True
    # The suspect returns that `forecast_many` has left out of the sample.
    left_out: pd.Series | None = None
    # How many of the first returns were replaced by the filter's state in storage.
    offset = 0
    # The hypothetical returns at the end of the data, in a result of ``scenario``.
    scenario_returns: Any = None
    # What a comparison should say of tests among models of this family.
    comparison_note = ""
    if TYPE_CHECKING:

        @property
        def resid(self) -> Any: ...
        @property
        def conditional_volatility(self) -> Any: ...
        @property
        def loglikelihood(self) -> float: ...
        @property
        def num_params(self) -> int: ...

    def unsupported(self, tool: str, need: str) -> TypeError:
        """The error for a tool that has no meaning for this result's family."""
        return TypeError(f"{tool} needs {need}; got {type(self.original).__name__}")

    @property
    def original(self) -> Any:
        """The object that the user holds, which an adapter wraps."""
        return self

    @property
    def real_reach(self) -> int:
        """The position after the last return that is not hypothetical."""
        hypothetical = self.scenario_returns
        return self.reach - (0 if hypothetical is None else len(hypothetical))

    @property
    def has_prior(self) -> bool:
        """Whether the estimates are a posterior mode."""
        return bool(self.model.priors)

    @property
    def rows(self) -> slice:
        """The positions of the estimation sample's residuals."""
        return slice(self.window.stop - self.nobs, self.window.stop)

    def in_sample(self) -> tuple[Array, Array]:
        """The estimation sample's residuals and variances, in the units of the data."""
        resids, volatility = (
            np.asarray(values)[self.rows] / self.scale
            for values in (self.resid, self.conditional_volatility)
        )
        return resids, volatility**2

    def likelihood_data(self) -> Array:
        """The returns that the likelihood covers; infinite where one is censored."""
        return self.model.sample.y.to_numpy()[self.rows]  # type: ignore[no-any-return]

    def check_has_all_returns(self, name: str) -> None:
        """Refuse a result, the argument `name`, that lacks some of its returns."""
        return

    def process_at(self, params: Array) -> ParameterizedProcess | None:
        """The volatility process at `params`; None unless there is exactly one."""
        return None

    def process(self, tool: str) -> ParameterizedProcess:
        """The volatility process at the estimates, or an error that names `tool`."""
        if (process := self.process_at(self.params.to_numpy())) is None:
            raise self.unsupported(
                tool, "a result whose variance is one recursion in its past returns"
            )
        return process

    def maxima(self, within: float) -> list[tuple[Array, Array, float]]:
        """The estimates, then local maxima at most `within` lower in log-likelihood.

        Each is (parameters, covariance, gap to the best), and a parameter on a bound
        has zero variance. The list is empty if there are no standard errors.
        """
        return []

    def nested_in(self, larger: "Result") -> NestedPair | None:
        """How another fit nests this one; None if it does not, or no test holds."""
        return None


class UnivariateResult(Result):
    """A result of one series, which every tool takes."""

    @abstractmethod
    def forecaster(
        self, options: ForecastOptions, params: Array | None = None
    ) -> Forecaster:
        """The forecaster from the last filtered return, by default at the estimates."""

    @abstractmethod
    def forecast_method(self, params: Array, horizon: int) -> str:
        """The method that "auto" stands for at `params`."""

    @abstractmethod
    def in_sample_risk(self, risk: RiskOptions) -> Array:
        """Each return's risk under the fitted distribution, in the units of the data.

        It is (returns, levels, 6), with NaN outside the sample. The six are the value
        at risk, the expected and the median shortfall, and their Monte Carlo errors.
        """

    @abstractmethod
    def independent_residuals(self) -> tuple[Array, Innovations]:
        """The residuals that are i.i.d. under the model, and their distribution."""

    @abstractmethod
    def linearization(self) -> Linearization:
        """The residuals and their derivatives, for tests that allow for estimation."""

    @abstractmethod
    def scores(self) -> pd.DataFrame:
        """Each period's scores, (nobs, k), of the parameters that are off a bound."""

    @abstractmethod
    def resampled(self, seed: tuple[int, ...]) -> Model:
        """The model on a bootstrap sample, which replaces its estimation window."""

    @abstractmethod
    def simulated_residuals(self, paths: int, burn: int, seed: int) -> Iterator[Array]:
        """Residuals simulated at the estimates, each as long as the sample."""

    @abstractmethod
    def posterior(self) -> PosteriorProblem:
        """The posterior of the model's parameters, given the estimation sample."""

    @abstractmethod
    def check_can_profile(self) -> None:
        """Refuse a result whose likelihood cannot be profiled, as one from ``fix``."""

    @abstractmethod
    def profile(self, name: str) -> Profile | None:
        """A parameter's profile likelihood; None if it has no reliable one."""

    @abstractmethod
    def refiltered(
        self,
        y: pd.Series,
        regressors: Mapping[str, pd.DataFrame],
        left_out: pd.Series | None,
    ) -> "UnivariateResult":
        """These estimates on later or revised returns `y`, which replace the sample."""

    @abstractmethod
    def refitted(self) -> "UnivariateResult":
        """A new fit to all the filtered returns, starting from these parameters."""

    @abstractmethod
    def to_json(self, history: int | None = None) -> str:
        """Versioned JSON text for `from_json`."""

    @property
    def has_labels(self) -> bool:
        """Whether later returns must come with their dates."""
        return bool(self.model.sample.dates.is_labelled)

    def conditional_mean(self) -> Array:
        """Each return's expectation in the data's units; NaN outside the sample."""
        resids = np.asarray(self.resid) / self.scale
        return np.asarray(self.model.sample.y.to_numpy()[: len(resids)] - resids)

    def check_updatable(self) -> None:
        """Refuse a result that cannot take later returns."""
        check_is_real(self)

    def scenario(
        self,
        shocks: Any,
        x: Data | None = None,
        *,
        exog: Data | None = None,
        **arguments: Any,
    ) -> Any:
        """Append hypothetical returns, as :meth:`FixedResult.scenario` does.

        `arguments` are any others that this result's ``update`` takes.
        """
        past = self.model.sample.y.iloc[: self.reach]
        read = shocks_of_one_series(shocks, past)
        index = scenario_index(past.index, len(read.values), self.model.schedules())
        y = pd.Series(np.append(past, read.values), index, name=past.name)
        dates = index[self.reach :]
        regressors = self.extended_regressors(
            Dates.of(index), self.reach, len(dates), *read.rows_of((x, exog), dates)
        )
        result = self.with_dated_arguments(
            dates, **self._scenario_rows(read, dates, arguments)
        )
        stressed = result.refiltered(y, regressors, self.left_out).original
        stressed.scenario_returns = y.iloc[self.real_reach :].copy()
        return stressed

    def _scenario_rows(
        self, shocks: Shocks, dates: pd.Index, arguments: Mapping[str, Any]
    ) -> dict[str, Any]:
        """A scenario's arguments for `with_dated_arguments`."""
        return {name: shocks.rows_of(given, dates) for name, given in arguments.items()}

    def with_dated_arguments(self, dates: pd.Index) -> Self:
        """A copy whose model also has arguments, such as price limits, for `dates`.

        A family that has any takes them here by keyword, as its ``update`` does.
        """
        return self

    def with_arguments_of(self, model: object, dates: pd.Index) -> "UnivariateResult":
        """A copy whose model also has any arguments of `model` for `dates`."""
        return self

    def extended_regressors(
        self, dates: Dates, stop: int, count: int, x: Data | None, exog: Data | None
    ) -> Mapping[str, pd.DataFrame]:
        """The regressors for `dates`, with the given rows from position `stop` on.

        Rows without dates are those of the last `count` returns.
        """
        refuse_regressors(x, exog)
        return {}

    def posterior_notes(self) -> list[str]:
        """What a posterior's summary should say about the model."""
        return []


def check_is_real(result: Any) -> None:
    """Refuse to update or store a scenario, which could pass for the real state."""
    if result.scenario_returns is not None:
        raise ValueError(
            "this result is a scenario, with hypothetical returns. Update or store the "
            "result that it came from; to add hypothetical returns, use scenario."
        )


def scenario_notes(result: Any) -> list[str]:
    """What a summary says of a scenario."""
    if result.scenario_returns is None:
        return []
    count = len(result.scenario_returns)
    return [
        f"This is a scenario: the returns of the last {count} periods are hypothetical."
    ]


def refuse_regressors(x: object, exog: object) -> None:
    """Refuse regressors that are given to a model without any."""
    for name, given in (("x", x), ("exog", exog)):
        if given is not None:
            raise ValueError(f"{name} must be None: the model has no such regressors")


def checked_estimates(params: Array) -> Array:
    """Return a fit's estimates, or raise if any is not finite."""
    if not np.isfinite(params).all():
        raise ValueError("the estimates are not finite")
    return params


@singledispatch
def as_model(model: object) -> Model:
    """Any model of arch's or of this package's, as a `Model`."""
    if isinstance(model, Model):
        return model
    hint = " Pass its .model." if hasattr(model, "model") else ""
    raise TypeError(
        "model must come from arch_model, or be another model of this package; got "
        f"{type(model).__name__}.{hint}"
    )


def model_with_data(model: object) -> Model:
    """Any model as a `Model`, or an error if it was built without data."""
    if (adapted := as_model(model)).y is None:
        raise ValueError("model must have data; it was built with y=None")
    return adapted


@singledispatch
def adapt_result(result: object) -> Result | None:
    """Any result of arch's or of this package's, as a `Result`; otherwise None."""
    return result if isinstance(result, Result) else None


def as_result(result: object, name: str = "result") -> Result:
    """Any result as a `Result`, or a TypeError that names the argument."""
    if (adapted := adapt_result(result)) is None:
        raise TypeError(
            f"{name} must be the result of a model's fit or fix; got "
            f"{type(result).__name__}"
        )
    return adapted


def as_univariate(
    result: object, name: str = "result", whole: bool = False
) -> UnivariateResult:
    """Any result of one series; with `whole`, it must hold all of its returns."""
    if not isinstance(adapted := as_result(result, name), UnivariateResult):
        raise TypeError(
            f"{name} must be of one series; got {type(result).__name__}. Fit one "
            "series or portfolio; for risk, use the method risk_measures(weights)."
        )
    if whole:
        adapted.check_has_all_returns(name)
    return adapted
