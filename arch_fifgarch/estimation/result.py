"""arch's result, with our covariances and what the search found."""

from functools import cached_property
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate.base import ARCHModelResult

from arch_fifgarch._stored import Stored
from arch_fifgarch._typing import Array
from arch_fifgarch.contract.innovations import Innovations, split
from arch_fifgarch.process import Process
from arch_fifgarch.search.covariance import Covariance
from arch_fifgarch.search.posterior import Posterior


class Result(Stored, ARCHModelResult):
    """
    The ``ARCHModelResult`` of a model from :func:`arch_model` with our processes.

    It adds `peaks`, `persistence`, `on_bound`, `unidentified`, `fragility` and
    `data_share`, and notes on them in the summary. With a prior, `params` is the
    posterior mode, the errors are the posterior's, and ``loglikelihood`` leaves the
    prior out.
    """

    @cached_property
    def _covariance(self) -> Covariance:
        model: Any = self.model
        found: Covariance = model._covariance(self._params, self.cov_type)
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
        return pd.Series(errors, index=self._names, name="std_err")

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
        model: Any = self.model
        likelihood, point = model._at(self._params)
        shares = np.ones(len(point))
        if isinstance(likelihood, Posterior):
            with np.errstate(all="ignore"):
                shares = likelihood.data_shares(point)
        return pd.Series(shares, index=self._names, name="data_share")

    def _at_estimates(self) -> tuple[Process, Array, Innovations]:
        model: Any = self.model
        _, free, shocks = split(model, self._params)
        return model.volatility, model.volatility.table.expand(free), shocks

    def _unsettled(self) -> tuple[str, bool | None]:
        """What the persistence makes infinite, and whether the variance is finite."""
        process, full, shocks = self._at_estimates()
        # A stored persistence may have counted the d of a truncated memory.
        if self.persistence > 1 + 1e-8 and process.persistence_at(full, shocks) > 1:
            return process.unsettled(full, shocks)
        return "", None

    def _prior_notes(self) -> list[str]:
        model: Any = self.model
        if model.volatility.prior is None:
            return []
        likelihood, point = model._at(self._params)
        note = f"Prior: {model.volatility.prior}"
        if (penalty := likelihood.penalty) and len(penalty.mixture.kinds) > 1:
            nearest = penalty.shares(point[likelihood.parts[1]]).argmax()
            note += f', nearest to its centre "{penalty.mixture.kinds[nearest]}"'
        shares = ", ".join(f"{k}\0{v:.0%}" for k, v in self.data_share.items())
        return [
            f"{note}. The errors are the posterior's; the log-likelihood, AIC and BIC "
            "leave the prior out.",
            f"The data's share of each estimate: {shares}",
        ]

    def forecast(self, *args: Any, exog: Any = None, **kwargs: Any) -> Any:
        """arch's ``forecast``, with the ``method="auto"`` and `exog` of the model's."""
        params = args[0] if args else kwargs.pop("params", None)
        model: Any = self.model
        params = self._params if params is None else params
        return model.forecast(params, *args[1:], exog=exog, **kwargs)

    def _notes(self) -> list[str]:
        found = self._covariance
        notes = [*self._prior_notes(), f"Persistence: {self.persistence:.4f}"]
        if failure := self._unsettled()[0]:
            notes[-1] += f" (above 1: {failure})"
        if self.fragility:
            notes.append(
                f"The sample cannot support this: {'; '.join(self.fragility)}."
            )
        if self._optim_output.get("monotone"):
            notes.append(
                "The highest peak's filter can run away, so this fit is the best in "
                "which no shock lowers the variance without limit."
            )
        if found.on_bound:
            notes.append(f"On a bound, so no std err: {', '.join(self.on_bound)}")
        if found.unidentified:
            notes.append(f"Unidentified, so no std err: {', '.join(self.unidentified)}")
        if found.on_edge:
            notes.append("A constraint binds; the errors are conditional on it.")
        if found.expected_hessian:
            notes.append(
                "The errors use the expected Hessian, since the observed one is "
                "kinked or not definite here."
            )
        peaks = self.peaks
        heights = peaks.get("log_posterior", peaks["loglikelihood"]).to_numpy()
        if len(rivals := heights[1:][peaks["reached"][1:]]):
            gap = heights[0] - rivals[0]
            notes.append(
                f"Peaks found: {len(rivals) + 1}; the next is {gap:.2f} lower."
            )
        return notes

    def summary(self) -> Any:
        """arch's summary, followed by notes on the estimates."""
        with np.errstate(all="ignore"):
            summary = super().summary()
        if "log_priors" in self._optim_output:
            summary.tables[0][4][1].data = "Posterior Mode"
        # A null stands for a space at which no line may break.
        notes = (fill(note, 78).replace("\0", " ") for note in self._notes())
        summary.add_extra_txt([summary.extra_txt, *notes])
        return summary
