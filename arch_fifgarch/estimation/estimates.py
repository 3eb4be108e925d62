"""Errors, intervals and their table, for results that are not arch's."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.iolib.table import SimpleTable

from arch_fifgarch._arch import check_float
from arch_fifgarch.estimation.wald import Ratios


class Estimates(Ratios):
    """What follows from `params` and `param_cov`."""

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
        """The estimates over their errors."""
        return (self.params / self.std_err).rename("tvalues")

    def _intervals(self, alpha: float) -> pd.DataFrame:
        width = stats.norm.isf(alpha / 2) * self.std_err
        return pd.DataFrame(
            {"lower": self.params - width, "upper": self.params + width}
        )

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Normal intervals with coverage 1 - `alpha`; it warns if any is `unsound`."""
        alpha = check_float("alpha", alpha, lower=0, upper=1, inclusive="neither")
        self._distrust.warn()
        return self._intervals(alpha)

    def _estimates(self, title: str = "") -> SimpleTable:
        tests = pd.concat([self._pvalues(), self._intervals(0.05)], axis=1)
        tests.loc[self.unsound] = np.nan
        table = pd.concat([self.params, self.std_err, self.tvalues, tests], axis=1)
        rows = table.map("{:.4g}".format).to_numpy().tolist()
        headers = ["coef", "std err", "t", "P>|t|", "[0.025", "0.975]"]
        stubs = list(self.params.index) or ["-"]
        return SimpleTable(rows or [["-"] * 6], headers, stubs, title)
