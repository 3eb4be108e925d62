"""Constant and dynamic conditional correlations.

Both model the conditional covariance matrix as H_t = D_t R_t D_t. The diagonal D_t has
the volatilities of a univariate model of each series, its *marginal*. The correlation
matrix R_t is constant in CCC, and is Q_t scaled to a unit diagonal in DCC. The base
class `TwoStepModel` (two_step.py) fits each marginal, and then the correlations of
their standardized residuals.
"""

from collections.abc import Hashable, Sequence
from typing import Any

from arch.univariate import Distribution
from arch.utility._validation import check_bool

from arch_fifgarch._utils.json_format import JsonDict
from arch_fifgarch._utils.type_aliases import Data
from arch_fifgarch.base.matrices import VechLayout
from arch_fifgarch.models.multivariate.parameterizations import Constant, Scalar
from arch_fifgarch.models.multivariate.returns import LongColumns
from arch_fifgarch.models.multivariate.two_step import TwoStepModel


class CCC(TwoStepModel):
    """
    Bollerslev's (1990) constant conditional correlations, with univariate variances.

    Parameters
    ----------
    frame : DataFrame or None
        Returns in any units, one column per series; None for a model that only
        simulates.
    vol : str, process or model; or a list or dict of them, default "garch"
        The marginals: one for all of the series, or one each. A model from
        :func:`arch_model` brings its mean and its distribution, but not its returns.
    dist : str or Distribution, optional
        The errors of a marginal that has none of its own. Without a copula it is also
        their joint distribution: "normal", the default, or "t". With a copula it is any
        that :func:`arch_model` takes, by default "skewt".
    copula : {"normal", "t"}, optional
        Join the marginals by a Gaussian or Student's t copula, so that each keeps its
        own skew and tails. The correlations are then those of the copula.
    mean, lags, x, columns, id, date, value
        As in :class:`BEKK`. Each series' mean is estimated with its marginal.
    shrink : bool, optional
        Shrink the correlations as Ledoit and Wolf (2022) do. By default they are shrunk
        if there are over 30 series, or fewer than ten dates for each.
    composite : bool, optional
        Maximise a composite likelihood of pairs of series, and not the joint likelihood
        of them all. That is the default for over 30 series.
    missing : {"drop", "sum", "raise"}, optional
        By default each marginal uses all of its own returns, and the correlations use
        the series that each date has. Otherwise, and under a VAR mean, which needs
        complete dates, it is as in :class:`BEKK`.

    References
    ----------
    - Bollerslev, T. (1990). Modelling the coherence in short-run nominal exchange
      rates: a multivariate generalized ARCH model. Review of Economics and Statistics,
      72, 498-505.
    - Ledoit, O. and Wolf, M. (2022). Quadratic shrinkage for large covariance matrices.
      Bernoulli, 28, 1519-1547.
    """

    def __init__(
        self,
        frame: Data | None,
        vol: Any = "garch",
        dist: str | Distribution | None = None,
        *,
        copula: str | None = None,
        mean: str = "constant",
        lags: int | None = None,
        x: Data | None = None,
        shrink: bool | None = None,
        composite: bool | None = None,
        missing: str | None = None,
        columns: Sequence[Hashable] | None = None,
        id: Hashable | None = None,
        date: Hashable | None = None,
        value: Hashable | None = None,
    ) -> None:
        self.name = "CCC"
        long = LongColumns(id, date, value)
        super().__init__(
            *(vol, shrink, composite, copula),
            *(frame, dist, mean, lags, x, missing, columns, long),
        )

    def _parameterization(self, layout: VechLayout) -> Scalar:
        return Constant(layout, False)


class DCC(TwoStepModel):
    """
    Engle's (2002) dynamic conditional correlations, with univariate variances.

    The correlations are those of Q = (1 - alpha - beta) S - gamma N + alpha z z' +
    gamma m m' + beta Q. The right-hand side is lagged one period, z is the standardized
    residual, and m is min(z, 0). S and N are the sample means of z z' and m m'.

    On a date that some series lack, z z' and m m' keep the products that were observed,
    and the others take their expected values given those. Q stays positive definite,
    and the date's likelihood is that of the observed series.

    Parameters
    ----------
    frame, vol, dist
        As in :class:`CCC`.
    asymmetric : bool, default False
        Whether to include gamma (Cappiello, Engle and Sheppard, 2006).
    copula, mean, lags, x, shrink, composite, missing, columns, id, date, value
        As in :class:`CCC`.

    References
    ----------
    - Engle, R. (2002). Dynamic conditional correlation: a simple class of multivariate
      generalized autoregressive conditional heteroskedasticity models. Journal of
      Business and Economic Statistics, 20, 339-350.
    - Cappiello, L., Engle, R. F. and Sheppard, K. (2006). Asymmetric dynamics in the
      correlations of global equity and bond returns. Journal of Financial Econometrics,
      4, 537-572.
    - Jondeau, E. and Rockinger, M. (2006). The copula-GARCH model of conditional
      dependencies: an international stock market application. Journal of International
      Money and Finance, 25, 827-853.
    - Pakel, C., Shephard, N., Sheppard, K. and Engle, R. F. (2021). Fitting vast
      dimensional time-varying covariance models. Journal of Business and Economic
      Statistics, 39, 652-668.
    - Ledoit, O. and Wolf, M. (2022). Quadratic shrinkage for large covariance matrices.
      Bernoulli, 28, 1519-1547.
    """

    def __init__(
        self,
        frame: Data | None,
        vol: Any = "garch",
        dist: str | Distribution | None = None,
        asymmetric: bool = False,
        *,
        copula: str | None = None,
        mean: str = "constant",
        lags: int | None = None,
        x: Data | None = None,
        shrink: bool | None = None,
        composite: bool | None = None,
        missing: str | None = None,
        columns: Sequence[Hashable] | None = None,
        id: Hashable | None = None,
        date: Hashable | None = None,
        value: Hashable | None = None,
    ) -> None:
        self.asymmetric = check_bool("asymmetric", asymmetric)
        self.name = "asymmetric DCC" if self.asymmetric else "DCC"
        long = LongColumns(id, date, value)
        super().__init__(
            *(vol, shrink, composite, copula),
            *(frame, dist, mean, lags, x, missing, columns, long),
        )

    def _parameterization(self, layout: VechLayout) -> Scalar:
        return Scalar(layout, self.asymmetric)

    def options(self) -> JsonDict:
        return super().options() | {"asymmetric": self.asymmetric}
