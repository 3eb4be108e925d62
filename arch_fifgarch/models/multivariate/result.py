"""The estimates of a multivariate model.

`MultivariateResult` holds a model and its parameters. Residuals, covariances and the
log-likelihood come from `_filtered`, the covariance recursion run over the data
(recursion.py). That attribute and the forecasting methods are defined by
`ForecastMixin` (result_forecasts.py), and the summary by `LikelihoodResult`
(base/estimates.py).

Standard errors are of the sandwich form: the outer product of the *influence function*,
which is each period's contribution to the estimation error (standard_errors.py). It is
evaluated at `_point`, the maximum of `_likelihood` in the optimiser's own parameters.
"""

from collections.abc import Hashable
from copy import copy
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from arch.utility._validation import check_bool
from scipy.optimize import OptimizeResult

from arch_fifgarch._utils.json_format import JsonDict, dumps
from arch_fifgarch._utils.pickling import State, VersionedPickle
from arch_fifgarch._utils.type_aliases import Array, Data
from arch_fifgarch.base import wald
from arch_fifgarch.base.estimates import LikelihoodResult, PlotMixin
from arch_fifgarch.base.forecaster import ForecastOptions
from arch_fifgarch.base.matrices import correlation
from arch_fifgarch.base.protocols import check_is_real
from arch_fifgarch.data.panels import is_inactive
from arch_fifgarch.data.scenarios import scenario_index, shocks_of_several_series
from arch_fifgarch.data.screening import warn_of_suspects
from arch_fifgarch.models.multivariate.json_writing import model_to_dict
from arch_fifgarch.models.multivariate.likelihood import MultivariateLikelihood
from arch_fifgarch.models.multivariate.result_forecasts import ForecastMixin
from arch_fifgarch.models.multivariate.returns import (
    LongColumns,
    with_later_regressors,
    with_new_returns,
)
from arch_fifgarch.models.multivariate.standard_errors import (
    CLOSE_MAXIMUM,
    Influence,
    StandardErrors,
    influence,
    sandwich,
    standard_errors_of,
    wald_diagnostic,
)
from arch_fifgarch.models.univariate.summary_notes import maxima_table, search_notes


class MultivariateResult(ForecastMixin, LikelihoodResult, PlotMixin, VersionedPickle):
    """
    The result of a multivariate model's ``fit`` or ``fix``.

    Its matrices are labelled by date, and each is of that date's returns given the
    earlier ones.

    Attributes
    ----------
    params : Series
        The estimates. Those of one series begin with its name, as ``DAX.mu`` does.
    window : slice
        The positions of the estimation sample among the dates of ``model.y``.
    reach : int
        The position after the last date of that sample, or of the last :meth:`update`.
    convergence_flag : int
        0 if every optimiser converged.
    scenario_returns : DataFrame or None
        The hypothetical returns, in a result of :meth:`scenario`.
    """

    _transient: ClassVar[tuple[str, ...]] = (
        "_filtered",
        "_earlier_end",
        "_likelihood",
        "_influence",
    )

    def __init__(
        self,
        model: Any,
        params: Array,
        window: slice,
        output: OptimizeResult | None = None,
        validate: bool = True,
    ) -> None:
        self.model, self.window, self.reach = copy(model), window, int(window.stop)
        self._params, self.optimization_result = params, output
        self.params = pd.Series(
            params, model.parameter_names(), name="params", copy=True
        )
        self.columns = model.columns
        self.nobs = int(window.stop - window.start - model.hold_back)
        self.convergence_flag = 0 if output is None else int(output.status)
        if output is None and validate:
            self._validate()

    def _validate(self) -> None:
        """Run the filter, so that invalid fixed parameters raise at once."""
        self._filtered  # noqa: B018

    def __getstate__(self) -> State:
        self._errors, self._wald_diagnostic  # noqa: B018, cached for the pickle
        return super().__getstate__()

    @cached_property
    def loglikelihood(self) -> float:
        """The joint log-likelihood of the estimation sample, without any priors."""
        return self._filtered.first_rows(self.nobs).loglikelihood()

    @property
    def num_params(self) -> int:
        """The number of free parameters, including any estimated by sample moments."""
        return int(self.model.count())

    @property
    def persistence(self) -> float:
        """The share of a shock left after a period; an asymmetric term counts half."""
        return self._filtered.recursion.persistence

    @property
    def peaks(self) -> pd.DataFrame:
        """The local maxima found, best first; for CCC and DCC, the second step's."""
        output: Any = self.optimization_result or {"peaks": []}
        return maxima_table(output, self._optimized_names)

    def likelihood_data(self) -> Array:
        # Sorted, since the order of the series does not change a likelihood.
        order = np.argsort(self.model.labels)
        return self.model.y.to_numpy()[self.rows, order]  # type: ignore[no-any-return]

    @property
    def _optimized_names(self) -> list[str]:
        """The names of the parameters that `_likelihood` is maximised over."""
        return list(self.params.index)

    @property
    def _summary_names(self) -> list[str]:
        """The parameters in the summary."""
        return list(self.params.index)

    def _frame(self, values: Array) -> pd.DataFrame:
        padded = np.full(self.model.y.shape, np.nan)
        padded[self.reach - len(values) : self.reach] = values
        return pd.DataFrame(padded, self.model.y.index, self.columns)

    @property
    def resid(self) -> pd.DataFrame:
        """The returns less their means."""
        return self._frame(self._filtered.resids)

    @property
    def conditional_volatility(self) -> pd.DataFrame:
        """The conditional standard deviation of each return."""
        filtered = self._filtered
        return self._frame(
            np.where(np.isnan(filtered.resids), np.nan, filtered.volatility)
        )

    @property
    def std_resid(self) -> pd.DataFrame:
        """The residuals over their volatilities, which are still correlated."""
        return self.resid / self.conditional_volatility

    @property
    def joint_resid(self) -> pd.DataFrame:
        """:attr:`std_resid` times the inverse symmetric root of its correlations."""
        return self._frame(self._filtered.whitened_resids)

    @property
    def conditional_covariance(self) -> pd.DataFrame:
        """Every date's covariance matrix, stacked: ``.loc[date]`` gives one."""
        return self._stacked(unit=False)

    @property
    def conditional_correlation(self) -> pd.DataFrame:
        """Every date's correlation matrix, stacked: ``.loc[date]`` gives one."""
        return self._stacked(unit=True)

    @cached_property
    def _likelihood(self) -> MultivariateLikelihood:
        return self.model.build_objective(self.window)  # type: ignore[no-any-return]

    @property
    def _point(self) -> Array:
        assert self.optimization_result is not None
        return np.asarray(self.optimization_result["point"])

    @cached_property
    def _influence(self) -> Influence:
        return influence(self._likelihood, self._point)

    def _influence_rows(self) -> Array:
        """The influence function of all the parameters, (parameters, nobs)."""
        return self._influence.rows

    def _compute_errors(self) -> StandardErrors:
        return standard_errors_of(self._influence, self._influence_rows())

    @cached_property
    def _errors(self) -> StandardErrors:
        if self.optimization_result is None:
            return StandardErrors(np.full(len(self._params), np.nan), None, [], [])
        return self._compute_errors()

    @property
    def std_err(self) -> pd.Series:
        """Robust standard errors; NaN for a parameter on a bound or unidentified."""
        return pd.Series(
            self._errors.std_err, self.params.index, name="std_err", copy=True
        )

    @property
    def param_cov(self) -> pd.DataFrame:
        """The sandwich covariance, which allows for a first step or targeting."""
        matrix, names = self._errors.matrix, self.params.index
        if self.optimization_result is None:
            return pd.DataFrame(np.nan, names, names)
        if matrix is None:
            matrix = sandwich(self._influence_rows(), self._errors.std_err)
        return pd.DataFrame(matrix, names, names, copy=True)

    def _check_wald_ratios(self) -> wald.WaldDiagnostic:
        """Which parameters' Wald intervals are unreliable, and why."""
        assert self.optimization_result is not None
        reason = CLOSE_MAXIMUM if wald.has_competing_maximum(self.peaks) else ""
        if self.optimization_result["fragility"]:
            reason = wald.FRAGILE
        return wald_diagnostic(
            self._likelihood,
            self._point,
            self._influence,
            self._optimized_names,
            reason,
        )

    @cached_property
    def _wald_diagnostic(self) -> wald.WaldDiagnostic:
        return (
            wald.WaldDiagnostic([])
            if self.optimization_result is None
            else self._check_wald_ratios()
        )

    def update(
        self,
        new: Data,
        x: Data | None = None,
        *,
        exog: Data | None = None,
        refit: bool = False,
        id: Hashable | None = None,
        date: Hashable | None = None,
        value: Hashable | None = None,
    ) -> Self:
        """
        Filter later returns, with the same parameters, initial conditions and target.

        Parameters
        ----------
        new : DataFrame, or one date's Series
            The returns after the end of this result's sample, with NaN for a series
            that has none. The model's `missing` rule applies to them.
        x, exog, refit
            As in :meth:`FixedResult.update`.
        id, date, value : label, optional
            The columns of a long table, as in :class:`BEKK`.

        Returns
        -------
        MultivariateResult
            A new result; this one does not change.
        """
        check_is_real(self)
        refit = check_bool("refit", refit)
        long, regressors = LongColumns(id, date, value), {"x": x, "exog": exog}
        model = with_new_returns(self.model, self.reach, new, long, regressors)
        updated = self._on(model, len(model.y))
        warn_of_suspects(updated.model.y, since=self.reach)
        if refit:
            return updated.model.fit(self._params, self.window.start)  # type: ignore[no-any-return]
        return updated._after_update()

    def _after_update(self) -> Self:
        """This result, once anything that follows the later returns has done so."""
        return self

    def scenario(
        self, shocks: Any, x: Data | None = None, *, exog: Data | None = None
    ) -> Self:
        """
        The result that would follow some hypothetical returns.

        Its forecasts and risk measures are those of the periods after the scenario, and
        its `scenario_returns` has every series' returns in it. The parameters stay as
        they are, and the returns are not screened for errors.

        Parameters
        ----------
        shocks : dict, Series or DataFrame
            The next returns of some series by name, in the units of the data, as in
            ``{"market": -10}``. A frame has a row for each period, so a stretch of
            history such as ``returns["2008-09-15":"2008-10-10"]`` is replayed on the
            dates that follow the sample. In each period, a series without a shock
            takes its expected return given those that have one, unless the dates show
            that it had a holiday.
        x, exog : array_like, optional
            As in :meth:`FixedResult.scenario`.

        Returns
        -------
        MultivariateResult
            A new result; this one does not change. A scenario cannot be updated or
            stored as JSON.
        """
        past = self.model.y.iloc[: self.reach]
        values = (read := shocks_of_several_series(shocks, past)).values
        index = scenario_index(past.index, len(values), self.model.schedules())
        x, exog = read.rows_of((x, exog), index[self.reach :])
        tables = with_later_regressors(
            self.model, index, self.reach, len(values), {"x": x, "exog": exog}
        )
        # A series that is shut or has stopped trading gets no expected return.
        is_expected = np.isnan(values) & ~read.holidays & ~is_inactive(past)[-1]
        if self.model.needs_complete or self.model.missing:
            values = np.where(read.holidays, 0.0, values)
        y = pd.DataFrame(np.vstack((past, values)), index, self.columns)
        future = ["known" if name in tables else None for name in ("x", "exog")]
        for period in np.flatnonzero(is_expected.any(axis=1)).tolist():
            before, row = self, self.reach + period
            if period or tables:  # otherwise this result's own filter serves
                before = self._on(
                    self.model.on(y.iloc[:row].copy(), tables, y.iloc[:0]), row
                )
            forecaster = before._forecaster_from_end(ForecastOptions(1), *future)
            means = forecaster.conditional_mean(
                *next(forecaster.states()), values[period]
            )
            y.iloc[row] = np.where(is_expected[period], means, values[period])
        result = self._on(self.model.on(y, tables, y.iloc[:0]), len(y))
        result.scenario_returns = y.iloc[self.real_reach :].copy()
        return result

    def _on(self, model: Any, reach: int) -> Self:
        """These estimates on a model with later returns, filtered up to `reach`."""
        result = copy(self)
        result.model, result.reach = model, reach
        vars(result).pop("_filtered", None)
        if filtered := vars(self).get("_filtered"):
            result._earlier_end = filtered.known_end
        return result

    def simulate(
        self,
        nobs: int,
        burn: int = 500,
        seed: int | np.random.Generator | None = None,
        *,
        x: Data | None = None,
    ) -> pd.DataFrame:
        """A new sample at these estimates, as the model's ``simulate`` gives."""
        known = {"x": x} | self._simulate_kwargs
        return self.model.simulate(self._params, nobs, burn, seed, **known)  # type: ignore[no-any-return]

    @property
    def _simulate_kwargs(self) -> dict[str, Any]:
        """Extra keyword arguments for the model's ``simulate``."""
        return {}

    def _checksum(self) -> Array:
        """Statistics of the last covariance matrix, which loading must reproduce."""
        matrix = self.matrix().to_numpy()
        statistics = (
            np.log(np.diag(matrix)),
            np.nan_to_num(correlation(matrix)).mean(axis=0),
        )
        return np.asarray(np.nan_to_num(np.concatenate(statistics)))

    def _estimates_to_dict(self) -> JsonDict:
        """The estimates and diagnostics that `to_json` stores."""
        output: Any = self.optimization_result
        return {
            "names": list(self.params.index),
            "params": self._params,
            "window": [0, self.window.stop - self.window.start],
            "search": output and dict(output),
            "errors": vars(self._errors),
            "unsound": self._wald_diagnostic,
            "last": self._checksum(),
        }

    def to_json(self) -> str:
        """Plain, versioned text for :func:`from_json`, with all of its returns."""
        check_is_real(self)
        rows = slice(self.window.start, self.reach)
        return dumps(
            {"multivariate": self._estimates_to_dict()}
            | model_to_dict(self.model, rows)
        )

    def _notes(self) -> list[str]:
        notes = [f"Persistence: {self.persistence:.4f}"] if self.persistence > 0 else []
        if (output := self.optimization_result) is None:
            return [*notes, "The parameters were given, so they have no errors."]
        errors: Any = self._errors
        notes += search_notes(output, errors, list(self.params.index), self.peaks)
        notes += self._interval_notes(names=self._summary_names)
        if output.status:
            notes.append(f"WARNING: no convergence: {output.message}")
        return notes
