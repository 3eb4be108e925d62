"""arch's result, with our covariances and what the search found."""

from functools import cached_property
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate.base import ARCHModelResult

from arch_fifgarch._stored import Stored
from arch_fifgarch.estimation.covariance import Covariance


class Result(Stored, ARCHModelResult):
    """
    The ``ARCHModelResult`` of a model from :func:`arch_model` with our processes.

    It adds `peaks`, `persistence`, `on_bound` and `unidentified`, and notes on them in
    the summary.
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
        return pd.DataFrame(rows, columns=columns)

    def forecast(self, *args: Any, exog: Any = None, **kwargs: Any) -> Any:
        """arch's ``forecast``; `exog` gives the future regressors of the variance."""
        if exog is None:
            return super().forecast(*args, **kwargs)
        params = args[0] if args else kwargs.pop("params", None)
        model: Any = self.model
        params = self._params if params is None else params
        return model.forecast(params, *args[1:], exog=exog, **kwargs)

    def _notes(self) -> list[str]:
        found = self._covariance
        notes = [f"Persistence: {self.persistence:.4f}"]
        if self.persistence > 1 + 1e-8:
            notes[0] += " (above 1: not stationary)"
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
        rivals = [row[0] for row in self._optim_output["peaks"][1:] if row[1]]
        if rivals:
            gap = self.loglikelihood - rivals[0]
            notes.append(
                f"Peaks found: {len(rivals) + 1}; the next is {gap:.2f} lower."
            )
        return notes

    def summary(self) -> Any:
        """arch's summary, followed by notes on the estimates."""
        with np.errstate(all="ignore"):
            summary = super().summary()
        notes = (fill(note, 78) for note in self._notes())
        summary.add_extra_txt([summary.extra_txt, *notes])
        return summary
