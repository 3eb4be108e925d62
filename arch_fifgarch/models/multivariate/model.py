"""The base class of the multivariate models: data, mean, parameters and fitting.

The returns of k series are y_t = mean_t + e_t, where e_t is normal or Student's t with
the conditional covariance matrix H_t. `MultivariateModel` aligns the returns and the
regressors, builds a VAR's lags, names and checks the parameters, and runs the
optimiser. Its subclasses define H_t and ``fit``: `CovarianceModel`
(one_step.py) for BEKK, VECH and factor GARCH, and `TwoStepModel` (two_step.py)
for CCC and DCC. The type `R` is the class of their result.

A `RefitWindow` holds row positions: parameters are estimated on [first, origin], and
forecasts are made from each row of [origin, last].
"""

from abc import abstractmethod
from copy import copy
from functools import cached_property
from math import inf
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
import pandas as pd
from arch.univariate import Distribution, Normal, StudentsT
from arch.utility._validation import check_array, check_float, check_int
from scipy.optimize import OptimizeResult

from arch_fifgarch._utils.json_format import JsonDict
from arch_fifgarch._utils.named_parameters import in_order_of
from arch_fifgarch._utils.pickling import VersionedPickle
from arch_fifgarch._utils.type_aliases import Array, Data, Params, When
from arch_fifgarch._utils.validation import check_choice, check_periods, check_product
from arch_fifgarch.base.forecaster import ForecastOptions, RefitWindow
from arch_fifgarch.base.protocols import Model
from arch_fifgarch.data.conversion import as_pandas
from arch_fifgarch.data.dates import Dates
from arch_fifgarch.data.estimation_sample import Sample
from arch_fifgarch.data.regressors import Regressors, as_table, column_names
from arch_fifgarch.models.base.python_objective import maximise_from, optimize_result
from arch_fifgarch.models.multivariate.forecaster import CovarianceForecaster
from arch_fifgarch.models.multivariate.likelihood import (
    NU_BOUNDS,
    MultivariateLikelihood,
)
from arch_fifgarch.models.multivariate.missing_returns import MIN_DATES
from arch_fifgarch.models.multivariate.portfolio import (
    PortfolioForecaster,
    PortfolioMixin,
)
from arch_fifgarch.models.multivariate.recursion import CovarianceFilter
from arch_fifgarch.models.multivariate.returns import (
    MISSING,
    AlignedReturns,
    LongColumns,
    align_regressors,
    check_distinct,
    check_overlap,
    labels_of,
    read_returns,
)
from arch_fifgarch.models.univariate.arch_model import distribution_of
from arch_fifgarch.models.univariate.fit_checks import warn_of_ignored_start
from arch_fifgarch.optimize.quasi_newton import OptimizerOptions, QuasiNewton

R = TypeVar("R")

# The most regressors in each series' mean, including a VAR's lags.
_MAX_REGRESSORS = 200


class MultivariateModel(PortfolioMixin, Model, VersionedPickle, Generic[R]):
    """
    The base class of :class:`CCC`, :class:`DCC`, :class:`BEKK` and the others.

    Attributes
    ----------
    y : DataFrame or None
        The returns, on the dates that `missing` has left. By default a CCC or a DCC
        keeps every date, with NaN for a series that has no return.
    columns : Index
        The names of the series.
    """

    # Cached attributes, which are not pickled and which `on` resets.
    _transient: ClassVar[tuple[str, ...]] = (
        "dates",
        "_matched",
        "sample",
        "regressors",
        "_names",
    )
    y: pd.DataFrame | None
    is_multivariate = True

    def __init__(
        self,
        frame: Data | None,
        dist: str | Distribution,
        mean: str,
        lags: int | None,
        x: Data | None,
        missing: str | None,
        columns: Any,
        long: LongColumns,
    ) -> None:
        shocks = type(distribution_of(dist))
        if shocks not in (Normal, StudentsT):
            raise ValueError(
                f'dist must be "normal" or "t"; got {dist!r}. For other errors, give a '
                'DCC or a CCC copula="t" too.'
            )
        self.dist = "t" if shocks is StudentsT else "normal"
        self.mean = check_choice("mean", mean, ("constant", "zero", "var"))
        if lags and self.mean != "var":
            raise ValueError(f'lags needs mean="VAR"; got lags={lags!r} with {mean!r}')
        lags = 1 if lags is None else lags
        self.lags = check_int("lags", lags, lower=1) if self.mean == "var" else 0
        self.missing = missing and check_choice("missing", missing, MISSING)
        if (frame is None) == (columns is None):
            raise ValueError(
                "give either frame, or frame=None and the series' names as columns"
            )
        # `tables` has the regressors "x" and "exog". Under missing="sum", `waiting` has
        # the last incomplete rows, to be added to the next complete date.
        self.y, self.tables, self.waiting = None, dict[str, pd.DataFrame](), None
        self._aligned: AlignedReturns | None = None
        if frame is not None:
            has_lags = self.lags > 0 or x is not None
            rule = self.missing, self.needs_complete
            self._aligned = read_returns(frame, long, *rule, has_lags)
            self.y, self.waiting = self._aligned.y, self._aligned.waiting
        self.columns = pd.Index(columns) if self.y is None else self.y.columns
        self.labels, self.x_names = labels_of(self.columns), list[str]()
        if x is not None:
            given = pd.DataFrame(as_pandas(x, "x"))
            self.x_names = column_names(given)
            self._add_regressors(
                "x", pd.DataFrame(as_table(given, "x"), given.index, self.x_names)
            )
        count = len(self.x_names) + self.lags * len(self.labels)
        if count > _MAX_REGRESSORS:
            raise ValueError(
                f"each mean must have at most {_MAX_REGRESSORS} regressors; got "
                f"{count}. Give DCC a marginal with its own lags instead."
            )
        if len(set(self._regressor_names)) < count:
            raise ValueError(f"x must have distinct names; got {self._regressor_names}")

    @property
    def needs_complete(self) -> str:
        """The model's name for messages if it needs complete dates; otherwise empty."""
        return f"the {self.name} model"

    def _add_regressors(self, name: str, table: pd.DataFrame) -> None:
        """Add regressors to the table `name`, which is "x" or "exog"."""
        if self._aligned is None:
            raise ValueError(f"{name} needs a frame; got None")
        if not table.index.is_unique:
            raise ValueError(f"{name} must have each date once; got duplicates")
        table = align_regressors(table, name, self._aligned)
        if (known := self.tables.get(name)) is not None:
            for column in known.columns.intersection(table.columns):
                if not known[column].dropna().equals(table[column].dropna()):
                    raise ValueError(
                        f"different columns of {name} must have different names; two "
                        f"are called {column!r}"
                    )
            new = table.drop(columns=known.columns, errors="ignore")
            table = pd.concat([known, new], axis=1).sort_index()
        self.tables[name] = table

    def _finish_init(self) -> None:
        """Finish construction, and check that the regressors match the dates."""
        del self._aligned
        if self.y is not None and self.tables:
            self.regressors  # noqa: B018

    def on(
        self, y: pd.DataFrame, tables: dict[str, pd.DataFrame], waiting: Any
    ) -> Self:
        """A copy of the model with other data, which must already have been checked."""
        clone = copy(self)
        for name in self._transient:
            vars(clone).pop(name, None)
        clone.y, clone.tables, clone.waiting = y, tables, waiting
        return clone

    @property
    def returns(self) -> pd.DataFrame:
        if self.y is None:
            raise RuntimeError("Cannot estimate model without data.")
        return self.y

    @cached_property
    def dates(self) -> Dates:
        return Dates.of(self.returns.index)

    def regressor_tables(self) -> dict[str, pd.DataFrame]:
        return self.tables

    @cached_property
    def _matched(self) -> dict[str, Regressors]:
        return {
            name: Regressors.matched(name, table.rename(columns=str), self.dates)
            for name, table in self.tables.items()
        }

    @cached_property
    def sample(self) -> Sample:
        """The dates, regressors and hold-back; the first series stands for them all."""
        first = self.returns.iloc[:, 0]
        return Sample(first, self.dates, 0, len(first), self.hold_back).copy_with(
            **self._matched
        )

    @property
    def hold_back(self) -> int:
        """The number of rows at the start of a window that only supply lags."""
        return self.lags

    @property
    def _regressor_names(self) -> list[str]:
        lags = range(1, self.lags + 1)
        return [
            *self.x_names,
            *(f"{label}[{k}]" for k in lags for label in self.labels),
        ]

    @cached_property
    def regressors(self) -> dict[str, pd.DataFrame]:
        """The regressors on the returns' dates: "x" (with any lags), and "exog"."""
        y, tables = self.returns, {}
        for name in ("x", "exog"):
            matched = self._matched.get(name)
            rows = matched.rows(0, len(y)) if matched else np.empty((len(y), 0))
            tables[name] = pd.DataFrame(
                rows, y.index, matched.columns if matched else []
            )
        if self.lags:
            # The zeros are in rows that are held back.
            lagged = [y.shift(k, fill_value=0.0) for k in range(1, self.lags + 1)]
            values = np.hstack((tables["x"], *lagged))
            tables["x"] = pd.DataFrame(values, y.index, self._regressor_names)
        return tables

    def _var_matrices(self, slopes: Array) -> Array:
        """The VAR matrices (lags, k, k), from mean coefficients (k, regressors)."""
        count = len(self.columns)
        by_series = slopes[:, len(self.x_names) :].reshape(count, self.lags, count)
        return by_series.swapaxes(0, 1)

    @abstractmethod
    def _names_before_nu(self) -> list[str]:
        """The names of the parameters, except the degrees of freedom."""

    @abstractmethod
    def _check(self, params: Array) -> None:
        """Refuse values that the model does not allow."""

    @abstractmethod
    def filtered(self, params: Array, window: RefitWindow) -> CovarianceFilter:
        """Filter to `window.last`, with the initial conditions of its estimation."""

    @abstractmethod
    def covariance_forecaster(
        self,
        params: Array,
        window: RefitWindow,
        filtered: CovarianceFilter,
        options: ForecastOptions,
        origins: range,
    ) -> CovarianceForecaster:
        """The forecaster for `origins`, which end at the last row of `filtered`."""

    @abstractmethod
    def _result(self, params: Array, window: slice) -> R:
        """The result at some parameters."""

    @abstractmethod
    def options(self) -> JsonDict:
        """The constructor arguments that are specific to the subclass."""

    @cached_property
    def _names(self) -> list[str]:
        names = self._names_before_nu() + (["nu"] if self.dist == "t" else [])
        if len(set(names)) < len(names):
            twice = pd.Index(names)[pd.Index(names).duplicated()][0]
            raise ValueError(
                f"two parameters would be called {twice}: rename that series"
            )
        return names

    def parameter_names(self) -> list[str]:
        """The names of the parameters, in order."""
        return list(self._names)

    def _nu(self, params: Array) -> float:
        return float(params[-1]) if self.dist == "t" else 0.0

    def checked(self, params: Params) -> Array:
        """A user's parameters in order, checked against the model's constraints."""
        values = in_order_of(self._names, "params", params)
        if self.dist == "t":
            check_float("nu", values[-1], lower=NU_BOUNDS[0], upper=inf)
        self._check(values)
        return values

    def _window(self, first_obs: When, last_obs: When) -> slice:
        sample = self.sample.window(first_obs, last_obs)
        if (nobs := sample.stop - sample.start) < MIN_DATES:
            raise ValueError(
                f"the sample must have at least {MIN_DATES} dates; got {max(nobs, 0)}"
            )
        values = self.returns.to_numpy()[sample.used]
        check_overlap(values, self.columns)
        check_distinct(values, self.columns)
        return slice(sample.first, sample.stop)

    def _start(self, given: Params | None) -> Array | None:
        if given is None:
            return None
        values = in_order_of(self._names, "starting_values", given)
        try:
            return self.checked(values)
        except ValueError as error:
            warn_of_ignored_start(error)
        return None

    def _maximise(
        self, likelihood: MultivariateLikelihood, start: Array | None
    ) -> OptimizeResult:
        """Maximise from `start`, or from several starts if it is None or infeasible."""
        runs: list[QuasiNewton] = []
        with np.errstate(all="ignore"):
            if start is not None:
                point = likelihood.point(start).clip(*likelihood.limits)
                runs = maximise_from(
                    likelihood, point, "a covariance matrix is not positive definite"
                )
            runs = runs or likelihood.search(OptimizerOptions())
            output = optimize_result(likelihood, runs)
        output["point"] = runs[0].point
        return output

    def fix(self, params: Params, first_obs: When = None, last_obs: When = None) -> R:
        """A result at given parameters, which has no standard errors."""
        return self._result(self.checked(params), self._window(first_obs, last_obs))

    def _check_simulation(
        self, nobs: int, burn: int, x: Data | None
    ) -> tuple[int, Array]:
        """Check a simulation's arguments; return its total length and regressors."""
        periods = check_periods(nobs, burn)
        check_product({"periods": periods, "series": len(self.columns)})
        shape = periods, len(self.tables["x"].columns) if "x" in self.tables else 0
        if (x is None) == bool(shape[1]):
            raise ValueError(
                f"x must have nobs + burn rows of the model's {shape[1]} regressors"
                if shape[1]
                else "x must be None: the model has no such regressors"
            )
        if x is None:
            return periods, np.empty(shape)
        rows = np.column_stack([np.asarray(x)])
        return periods, check_array("x", rows, shape=shape, squeeze=False)

    def _simulation_frame(self, parts: list[Array], burn: int) -> pd.DataFrame:
        """Label simulated returns, volatilities and errors, each (periods, k)."""
        if not np.isfinite(parts).all():
            raise ValueError(
                "the simulation explodes: check its persistence and its VAR"
            )
        frames = [pd.DataFrame(part[burn:], columns=self.columns) for part in parts]
        return pd.concat(frames, axis=1, keys=["data", "volatility", "errors"])

    def forecaster(  # type: ignore[override]
        self, params: Array, window: RefitWindow, options: ForecastOptions
    ) -> CovarianceForecaster | PortfolioForecaster:
        """The forecaster for every origin of a refit window, at fixed parameters."""
        origins = range(window.origin, window.last + 1)
        forecaster = self.covariance_forecaster(
            params, window, self.filtered(params, window), options, origins
        )
        if self._weights is None:
            return forecaster
        forecaster.diagnostics.faults.update(self.portfolio_faults(params, window))
        return PortfolioForecaster(forecaster, self.weights[origins])

    @property
    def description(self) -> str:
        return repr(self)

    def __repr__(self) -> str:
        mean = f"VAR({self.lags})" if self.lags else self.mean
        head = f"{self.name} of {len(self.columns)} series"
        return f"{head}, {mean} mean, {self.dist} errors"
