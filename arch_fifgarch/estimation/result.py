"""arch's results, which own their numbers, with our covariances and search record."""

from copy import copy
from functools import cached_property, lru_cache, partial
from textwrap import fill
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from arch.univariate.base import ARCHModelFixedResult, ARCHModelResult
from statsmodels.iolib.summary import Summary

from arch_fifgarch._arch import MeanModel, rsquared, series_of
from arch_fifgarch._notices import collected
from arch_fifgarch._stored import State, Stored
from arch_fifgarch._typing import Array, Future, Params, Sampler, When
from arch_fifgarch.contract.innovations import split
from arch_fifgarch.estimation.forecast import Forecast
from arch_fifgarch.estimation.notes import persistence_note, search_notes
from arch_fifgarch.estimation.views import likelihood_of, named, on_resids, sample_of
from arch_fifgarch.estimation.wald import Distrust, Ratios, distrust
from arch_fifgarch.process import Process
from arch_fifgarch.search.covariance import Covariance, Peak, covariance
from arch_fifgarch.search.posterior import Posterior


def errors_at(view: MeanModel, params: Array, cov_type: str) -> Covariance:
    """The covariance of a model's parameters, on its window."""
    likelihood = likelihood_of(view)
    return covariance(likelihood, likelihood.inside(params), cov_type)


@lru_cache(maxsize=32)
def _labels(*names: str) -> pd.Index:
    """An index of text, which takes pandas as long as several evaluations."""
    return pd.Index(names)


def _with_notes(summary: Summary, notes: list[str]) -> Summary:
    # A null stands for a space at which no line may break.
    lines = (fill(note, 78).replace("\0", " ") for note in notes)
    summary.add_extra_txt([summary.extra_txt, *lines])
    return summary


class FixedResult(Stored, ARCHModelFixedResult):
    """
    The result of ``fix`` on a model from :func:`arch_model`.

    It does all that a fitted result does, but has no standard errors. What it reports
    does not change with later calls of ``model``, though after ``model.append`` its
    forecasts start from the new data, as in arch.
    """

    @classmethod
    def of(cls, result: ARCHModelFixedResult) -> Self:
        """One of arch's results, just made, as ours."""
        ours = object.__new__(cls)
        vars(ours).update(vars(result))
        return ours.settled()

    def settled(self) -> Self:
        """A new result, once it has a copy of its model that nobody else has."""
        vars(self)["_fitted"] = copy(self.model)
        return self

    @cached_property
    def _fitted(self) -> MeanModel:
        return on_resids(self.model, self)  # format 1 has no such copy

    def _as_fitted(self) -> Any:
        """A copy in which arch's methods find the model as it was fitted."""
        twin: Any = copy(self)
        twin.model = self._fitted
        return twin

    @property
    def scale(self) -> float:
        """The parameters, residuals and forecasts are those of the data times this."""
        return float(self._fitted.scale)

    @property
    def fit_start(self) -> int:
        """The position of the first residual."""
        return sample_of(self._fitted).start

    @property
    def fit_stop(self) -> int:
        """The position after the last."""
        return sample_of(self._fitted).stop

    @cached_property
    def rsquared(self) -> float:
        """The share of the variance of the returns that the mean explains."""
        model, resids = self._fitted, self._resid[self.fit_start : self.fit_stop]
        return rsquared(model, split(model, self._params)[0], resids)

    @cached_property
    def persistence(self) -> float:
        """The persistence of one of our processes; for arch's, see :func:`moments`."""
        process, (_, free, shocks) = (
            self._fitted.volatility,
            split(self._fitted, self._params),
        )
        if not isinstance(process, Process):
            return np.nan
        return process.persistence_at(process.expand(free), shocks)

    def forecast(  # type: ignore[override]
        self,
        params: Params | None = None,
        horizon: int = 1,
        start: When = None,
        align: str = "origin",
        method: str = "analytic",
        simulations: int = 1000,
        rng: Sampler | None = None,
        random_state: np.random.RandomState | None = None,
        *,
        reindex: bool = False,
        x: Future = None,
        exog: Future = None,
    ) -> Forecast:
        """The model's ``forecast``, by default at this result's parameters."""
        appended = len(series_of(self.model)) > len(self._resid)
        model: MeanModel = self.model if appended else self._fitted
        found: Forecast = model.forecast(
            self._params if params is None else params,
            *(horizon, start, align, method, simulations, rng, random_state),
            reindex=reindex,
            x=x,
            exog=exog,
        )
        return found

    def hedgehog_plot(
        self,
        params: Params | None = None,
        horizon: int = 10,
        step: int = 10,
        start: When = None,
        *args: Any,
        x: Future = None,
        exog: Future = None,
        **kwargs: Any,
    ) -> Any:
        """arch's plot of forecasts, which takes `x` and `exog` as :meth:`forecast`."""
        twin = self._as_fitted()
        if x is not None or exog is not None:
            twin.forecast = partial(twin.forecast, x=x, exog=exog)
        values = None if params is None else named("params", params, self._fitted)
        first = sample_of(self._fitted).dates.position("start", start)
        plot: Any = super(FixedResult, twin).hedgehog_plot
        return plot(values, horizon, step, first, *args, **kwargs)

    def _archs_summary(self) -> Summary:
        with np.errstate(all="ignore"):
            getattr(self, "std_err", None)  # for the twin to share
            return super(FixedResult, self._as_fitted()).summary()

    def summary(self) -> Summary:
        """arch's summary, and the persistence of one of our processes."""
        summary = self._archs_summary()
        if not isinstance(self._fitted.volatility, Process):
            return summary
        note = persistence_note(self._fitted, self._params, self.persistence)
        return _with_notes(summary, [note])


class PlainResult(FixedResult, ARCHModelResult):
    """The fit of a model from :func:`arch_model` with one of arch's processes."""

    @cached_property
    def rsquared(self) -> float:
        """As the fit reported it."""
        return self._r2

    @cached_property
    def param_cov(self) -> pd.DataFrame:
        """The covariance of the estimates."""
        matrix, names = self._param_cov, self._names
        if matrix is None:
            robust = self.cov_type == "robust"
            matrix = self._fitted.compute_param_cov(self._params, robust=robust)
        return pd.DataFrame(matrix, index=names, columns=names)


class Result(Ratios, PlainResult):
    """
    The ``ARCHModelResult`` of a model from :func:`arch_model` with our processes.

    To :class:`FixedResult` it adds arch's errors and tests, `peaks`, `on_bound`,
    `unidentified`, `unsound`, `fragility` and `data_share`, and notes on them in the
    summary. With a prior, `params` and their errors are the posterior's, and
    ``loglikelihood`` leaves the prior out.
    """

    _transient = ("_peak", "_distrust")

    def _at_peak(self, peak: Peak) -> Self:
        """A new result, once it knows where its search ended."""
        vars(self)["_peak"] = peak
        return self

    def __getstate__(self) -> State:
        # So that no later release works them out another way.
        self._covariance, self.data_share  # noqa: B018
        return super().__getstate__()

    @cached_property
    def _covariance(self) -> Covariance:
        state = vars(self)
        if (peak := state.get("_peak")) is None:
            return errors_at(self._fitted, self._params, self.cov_type)
        # Stored before the peak's copies of the data go, for another thread to find.
        found = state["_covariance"] = cast(Peak, peak).covariance(self.cov_type)
        state.pop("_peak", None)
        return found

    @cached_property
    def param_cov(self) -> pd.DataFrame:
        """The covariance; NaN for a parameter on a bound or unidentified."""
        names = self._names
        return pd.DataFrame(self._covariance.matrix, index=names, columns=names)

    @cached_property
    def std_err(self) -> pd.Series:
        """The standard errors; NaN for a parameter on a bound or unidentified."""
        errors = np.sqrt(np.diag(self._covariance.matrix))
        return pd.Series(errors, _labels(*self._names).view(), name="std_err")

    @cached_property
    def _distrust(self) -> Distrust:
        robust, errors = self._covariance, self.std_err.to_numpy()
        if self.cov_type != "robust":
            robust = errors_at(self._fitted, self._params, "robust")
        likelihood, shares = likelihood_of(self._fitted), self.data_share.to_numpy()
        return distrust(likelihood, self.params, errors, robust, self.peaks, shares)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each estimate, plus and minus its error; it warns if any is `unsound`."""
        table = super().conf_int(alpha)
        self._distrust.warn()
        return table

    @property
    def on_bound(self) -> list[str]:
        """The parameters that ended on a bound."""
        return [self._names[i] for i in self._covariance.on_bound]

    @property
    def unidentified(self) -> list[str]:
        """The parameters on which the likelihood is flat."""
        return [self._names[i] for i in self._covariance.unidentified]

    @property
    def persistence(self) -> float:
        """The persistence under the fitted distribution."""
        return float(self._optim_output["persistence"])

    @property
    def peaks(self) -> pd.DataFrame:
        """The distinct ends of the search, best first; a dropped one is no peak."""
        rows = self._optim_output["peaks"]
        columns = ["loglikelihood", "reached", "origin", *self._names]
        table = pd.DataFrame(rows, columns=columns)
        if log_priors := self._optim_output.get("log_priors"):
            table.insert(1, "log_posterior", table["loglikelihood"] + log_priors)
        return table

    @property
    def fragility(self) -> list[str]:
        """Why the sample cannot support this fit; usually empty."""
        return list(self._optim_output.get("fragility", ()))

    @cached_property
    def data_share(self) -> pd.Series:
        """How much of each estimate is the data's: 1 - posterior / prior variance."""
        shares = np.ones(len(self._params))
        if self._fitted.volatility.prior is not None:
            posterior = likelihood_of(self._fitted)
            assert isinstance(posterior, Posterior)
            with np.errstate(all="ignore"):
                shares = posterior.data_shares(posterior.inside(self._params))
        return pd.Series(shares, index=self._names, name="data_share")

    def _prior_notes(self) -> list[str]:
        if (prior := self._fitted.volatility.prior) is None:
            return []
        posterior, note = likelihood_of(self._fitted), f"Prior: {prior}"
        assert isinstance(posterior, Posterior)
        if (penalty := posterior.penalty) and len(penalty.mixture.kinds) > 1:
            free = posterior.inside(self._params)[posterior.parts[1]]
            nearest = penalty.mixture.kinds[penalty.shares(free).argmax()]
            note += f', nearest to its centre "{nearest}"'
        shares = ", ".join(f"{k}\0{v:.0%}" for k, v in self.data_share.items())
        return [
            f"{note}. The errors are the posterior's; the log-likelihood, AIC and BIC "
            "leave the prior out.",
            f"The data's share of each estimate: {shares}",
        ]

    def summary(self) -> Summary:
        """arch's summary, followed by notes on the estimates."""
        unsound = self._distrust
        with collected():
            summary = self._archs_summary()
        rows = (row for table in summary.tables[1:] for row in table[1:])
        for name, row in zip(self._names, rows, strict=True):
            if name in unsound.names:
                row[4].data, row[5].data = "nan", "[    nan,    nan]"
        if "log_priors" in self._optim_output:
            summary.tables[0][4][1].data = "Posterior Mode"
        notes = [
            *self._prior_notes(),
            persistence_note(self._fitted, self._params, self.persistence),
            *search_notes(
                self._optim_output, self._covariance, self._names, self.peaks
            ),
            *[str(unsound)] * bool(unsound.names),
        ]
        return _with_notes(summary, notes)
