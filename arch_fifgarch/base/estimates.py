"""Standard errors, intervals and summaries for results that are not arch's."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from arch.utility._validation import check_float
from statsmodels.iolib.table import SimpleTable

from arch_fifgarch._utils.validation import check_choice, import_optional
from arch_fifgarch.base.protocols import scenario_notes
from arch_fifgarch.base.summary import Summary
from arch_fifgarch.base.wald import WaldMixin
from arch_fifgarch.data.dates import Dates

_PERIODS_PER_YEAR = {"d": 252, "w": 52, "m": 12}


class Estimates(WaldMixin):
    """Standard errors, t-ratios and intervals, from `params` and `param_cov`.

    A subclass supplies those two. `_inference`, from `WaldMixin` in ``base/wald.py``,
    gives each parameter's interval and p-value: Wald's where they are accurate, else
    from the profile likelihood, and NaN if neither is reliable.
    """

    params: pd.Series
    if TYPE_CHECKING:

        @property
        def param_cov(self) -> pd.DataFrame: ...

    @property
    def std_err(self) -> pd.Series:
        """The standard errors."""
        variances = np.diag(self.param_cov)
        errors = np.sqrt(np.where(variances > 0, variances, np.nan))
        return pd.Series(errors, index=self.params.index, name="std_err")

    @property
    def tvalues(self) -> pd.Series:
        """The t-ratios: the estimates divided by their standard errors."""
        return (self.params / self.std_err).rename("tvalues")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals with coverage 1 - `alpha`: the summary's, at any level."""
        return self._inference(alpha)[["lower", "upper"]]

    def _estimates(
        self, title: str = "", names: list[str] | None = None
    ) -> SimpleTable:
        """The summary's table of coefficients, for `names` or for all parameters."""
        tests = self._inference(names=names)[["pvalue", "lower", "upper"]]
        table = pd.concat([self.params, self.std_err, self.tvalues, tests], axis=1)
        table = table.loc[tests.index]
        rows = table.map("{:.4g}".format).to_numpy().tolist()
        headers = ["coef", "std err", "t", "P>|t|", "[0.025", "0.975]"]
        stubs = list(table.index) or ["-"]
        return SimpleTable(rows or [["-"] * 6], headers, stubs, title)


class LikelihoodResult(Estimates):
    """Likelihood-based estimates, with information criteria and a summary."""

    model: Any
    nobs: int
    if TYPE_CHECKING:

        @property
        def loglikelihood(self) -> float: ...
        @property
        def num_params(self) -> int: ...
        def _notes(self) -> list[str]: ...

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * self.num_params - 2 * self.loglikelihood

    @property
    def bic(self) -> float:
        """Schwarz's information criterion."""
        return float(np.log(self.nobs) * self.num_params - 2 * self.loglikelihood)

    def _tables(self) -> list[SimpleTable]:
        return [self._estimates()]

    def summary(self) -> Summary:
        """The estimates and notes, as a statsmodels ``Summary``."""
        statistics = [f"{v:.2f}" for v in (self.loglikelihood, self.aic, self.bic)]
        headers = ["Log-Likelihood", "AIC", "BIC", "No. Observations"]
        title = f"{type(self.model).__name__.removesuffix('Model')} Model Results"
        overview = SimpleTable([[*statistics, self.nobs]], headers, title=title)
        return Summary(
            [overview, *self._tables()],
            [repr(self.model), *self._notes(), *scenario_notes(self)],
        )

    def __repr__(self) -> str:
        return str(self.summary())


class PlotMixin:
    """arch's `plot` for any result; of several series, it has a line for each."""

    if TYPE_CHECKING:

        @property
        def std_resid(self) -> Any: ...
        @property
        def conditional_volatility(self) -> Any: ...

    def plot(self, annualize: str | None = None, scale: float | None = None) -> Any:
        """
        Plot the standardized residuals and the conditional volatility, as arch does.

        Parameters
        ----------
        annualize : {"D", "W", "M"}, optional
            The frequency of the returns, for a volatility per year.
        scale : float, optional
            The number of periods in a year, in place of `annualize`.

        Returns
        -------
        Figure
        """
        pyplot = import_optional("matplotlib.pyplot", "plot", "plot")
        scale = check_float(
            "scale", scale, lower=0, inclusive="neither", allow_none=True
        )
        if annualize is not None:
            frequency = check_choice("annualize", annualize, _PERIODS_PER_YEAR)
            scale = scale or _PERIODS_PER_YEAR[frequency]
        dates = Dates.of(self.std_resid.index)
        times = dates.index if dates.times is None else dates.times
        figure, (top, bottom) = pyplot.subplots(2, 1, sharex=True)
        top.plot(times, self.std_resid)
        top.set_title("Standardized Residuals")
        bottom.plot(times, self.conditional_volatility * np.sqrt(scale or 1.0))
        bottom.set_title(f"{'Annualized ' if scale else ''}Conditional Volatility")
        return figure
