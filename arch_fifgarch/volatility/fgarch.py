"""Hentschel's family of short-memory models.

The recursion's coefficients come from ``process/power_family.py``, and the news from
``process/hentschel_family.py``. The methods here are hooks that
``process/specification.py`` documents. `full` is a vector of all the parameters, or a
batch with one in each row. It starts with omega, and its last four, `SHAPE`, are shift,
rotation, power and news_power. `curved` says that estimation imposes the nonlinear
constraints of `region`.
"""

from typing import Any, ClassVar

import numpy as np
from arch.utility._validation import check_bool, check_int

from arch_fifgarch._utils.type_aliases import Array, Batch, Data
from arch_fifgarch.distributions.innovations import Innovations, news
from arch_fifgarch.kernels import Layout, MeasureForm
from arch_fifgarch.process import Process
from arch_fifgarch.process.canonical_forms import FirstOrderForm, Form
from arch_fifgarch.process.fractional_filter import (
    TRUNCATION,
    nonnegativity_constraints,
    stability,
)
from arch_fifgarch.process.hentschel_family import SHAPE, HentschelProcess, shape
from arch_fifgarch.process.options import Bounds, PriorLike
from arch_fifgarch.process.parameters import (
    BELOW_ONE,
    PERSISTENCE_STARTS,
    Held,
    Parameter,
    Restriction,
    Start,
    lagged,
)
from arch_fifgarch.process.power_family import OMEGA, infinite_power_mean

# Two-component starts: the first weight and the decay rate of a fast component, then
# those of a slow one.
_COMPONENTS = (
    (0.06, 0.85, 0.004, 0.992),
    (0.1, 0.4, 0.02, 0.97),
    (0.06, 0.86, 0.006, 0.975),
    (0.07, 0.9, 0.0005, 0.997),
    (0.1, 0.7, 0.002, 0.997),
)


def _two_components(a1: float, r1: float, a2: float, r2: float) -> Start:
    """The (2, 2) start with ARCH(infinity) weight a1 r1^k + a2 r2^k at lag k + 1."""
    second = {"alpha[2]": -a1 * r2 - a2 * r1, "beta[2]": -r1 * r2}
    return {"alpha": a1 + a2, "beta": r1 + r2, **second}


class FGARCH(HentschelProcess):
    r"""
    Family GARCH (Hentschel, 1995).

    .. math::

        h_t = \omega + \sum_i \alpha_i x_{t-i} + \sum_j \beta_j h_{t-j}

    where :math:`h = \sigma^\lambda`, :math:`x = h (|z - b| - c (z - b))^\nu` and
    :math:`z = \epsilon / \sigma`.

    Parameters
    ----------
    p : int, default 1
        The order of ``alpha``, at least 1.
    o : {0, 1}, default 1
        0 makes the model symmetric, with ``shift = rotation = 0``.
    q : int, default 1
        The order of ``beta``.
    presample : {"backcast", "sample", "zero"} or float, default "backcast"
        The variance before the sample: arch's backcast, the variance of the
        estimation sample, zero, or the number given.
    stationary : bool, default False
        Keep the estimated persistence below 1.
    bounds : dict, optional
        Other ``(lower, upper)`` bounds, by parameter name.
    exog : DataFrame, Series or array, optional
        Regressors added to ``omega``. The row of date t enters the variance of date t,
        so lag whatever is not known the day before.
    prior : "daily" or Prior, optional
        Estimate the posterior mode, which forecasts better from a few years of data.
        By default the estimates are maximum likelihood.
    targeting : bool, default False
        Tie ``omega`` to the variance of the sample, instead of estimating it.
    exact_region : bool, default False
        In higher orders, let later lags be negative while every ARCH(infinity) weight
        is not (Nelson and Cao, 1992). By default no coefficient is negative.
    realized : Series or array, optional
        A positive daily measure of volatility in any units, such as
        :func:`range_variance` gives, dated by the day that it measures. It enters the
        news, and has an equation of its own: see :doc:`/realized`.
    calendar : DataFrame, Series or array, optional
        Regressors that are known in advance, such as dummies. Each multiplies the
        variance of its own date only. Forecasts need its rows for the coming dates.
    **held
        Parameters to hold at a number: ``omega``, ``alpha``, ``beta`` (a list in
        higher orders, with None for a free lag), ``shift`` (b), ``rotation`` (c),
        ``power`` (lambda) and ``news_power`` (nu). ``news_power="power"`` ties the two.

    References
    ----------
    - Hentschel, L. (1995). All in the family: nesting symmetric and asymmetric GARCH
      models. Journal of Financial Economics, 39, 71-104.
    - Bollerslev, T. (1986). Generalized autoregressive conditional heteroskedasticity.
      Journal of Econometrics, 31, 307-327.
    - Glosten, L. R., Jagannathan, R. and Runkle, D. E. (1993). On the relation between
      the expected value and the volatility of the nominal excess return on stocks.
      Journal of Finance, 48, 1779-1801.
    - Zakoïan, J.-M. (1994). Threshold heteroskedastic models. Journal of Economic
      Dynamics and Control, 18.
    - Ding, Z., Granger, C. W. J. and Engle, R. F. (1993). A long memory property of
      stock market returns and a new model. Journal of Empirical Finance, 1, 83-106.
    - Higgins, M. L. and Bera, A. K. (1992). A class of nonlinear ARCH models.
      International Economic Review, 33, 137-158.
    - Engle, R. F. and Ng, V. K. (1993). Measuring and testing the impact of news on
      volatility. Journal of Finance, 48, 1749-1778.
    - Nelson, D. B. and Cao, C. Q. (1992). Inequality constraints in the univariate
      GARCH model. Journal of Business and Economic Statistics, 10, 229-235.

    Examples
    --------
    >>> FGARCH(shift=0, news_power="power").parameter_names()  # APARCH
    ['omega', 'alpha[1]', 'beta[1]', 'rotation', 'power']
    """

    settings: ClassVar[tuple[str, ...]] = ("exact_region",)
    measure_form: ClassVar[MeasureForm | None] = MeasureForm.HENTSCHEL

    def __init__(
        self,
        p: int = 1,
        o: int = 1,
        q: int = 1,
        *,
        presample: str | float = "backcast",
        stationary: bool = False,
        bounds: Bounds = None,
        exog: Data | None = None,
        prior: PriorLike = None,
        targeting: bool = False,
        exact_region: bool = False,
        realized: Data | bool | None = None,
        calendar: Data | None = None,
        **held: Held,
    ) -> None:
        check_int("p", p, lower=1)
        common = presample, stationary, bounds, exog, held, prior, targeting
        extra: Any = {} if exact_region is False else {"exact_region": exact_region}
        super().__init__(
            p, o, q, *common, realized=realized, calendar=calendar, **extra
        )

    @property
    def _allows_negative_lags(self) -> bool:
        """Whether `exact_region` applies, so that later lags may be negative."""
        is_exact = check_bool("exact_region", self.options.get("exact_region", False))
        return is_exact and self.q > 0 and max(self.p, self.q) > 1

    def build(self) -> None:
        self.layout, self.curved = Layout(self.p, self.q), self._allows_negative_lags

    def parameters(self) -> list[Parameter]:
        alpha = lagged("alpha", self.p, 0.0, 10.0)
        beta = lagged("beta", self.q, 0.0, BELOW_ONE)
        if self._allows_negative_lags:
            alpha[1:] = lagged("alpha", self.p, -10.0, 10.0)[1:]
            beta = lagged("beta", self.q, -10.0, 10.0) if self.q > 1 else beta
        return [OMEGA, *alpha, *beta, *SHAPE]

    def region(self, full: Batch) -> Batch:
        # The weights of alpha(L) / (1 - beta(L)) are non-negative, and 1 - beta(L) is
        # stable.
        if not self.curved:
            return full[:, :0]
        alpha, beta = self.alpha_coefficients(full), self.beta_coefficients(full)
        numerator = np.concatenate((0 * full[:, :1], alpha), axis=1)
        weights = nonnegativity_constraints(
            [(numerator, 0 * full[:, :1], beta)], TRUNCATION
        )
        constraints = [weights, stability(beta)]
        if self.q == 2:  # non-negative weights imply these, except at alpha = 0
            constraints += [beta[:, :1], beta[:, :1] ** 2 + 4 * beta[:, 1:]]
        return np.concatenate(constraints, axis=1)

    def nested(self) -> list[Restriction]:
        if not self.curved:
            return super().nested()
        restrictions: list[dict[str, float | str]] = [{"exact_region": False}]
        for group in ("alpha", "beta"):
            later = [r.name for r in self.table.free if r.group == group and r.lag > 1]
            restrictions += [{name: 0.0} for name in later[-1:]]
        return [
            Restriction(fixed, distant=True, thorough=True) for fixed in restrictions
        ]

    def coefficients(self, full: Batch, presample: float) -> Batch:
        return self.short_memory_coefficients(full, presample)

    def total_weight(self, full: Array) -> float:
        return self.short_memory_total(full)

    def total_weights(self, full: Batch) -> Batch:
        return self.short_memory_totals(full)

    def persistence_given(self, full: Batch, news: Any) -> Batch:
        return 1 - self.shortfall_at(full, news)

    def lacks_target(self) -> str:
        return ""

    def persistence_at(self, full: Array, shocks: Innovations) -> float:
        return self.short_memory_persistence(full, shocks)

    def reduction(self, full: Array, shocks: Innovations) -> Form | None:
        if max(self.p, self.q) > 1:
            return super().reduction(full, shocks)
        return FirstOrderForm(
            np.array([full[0], *self.alpha_beta_sums(full), *full[-4:]])
        )

    def unsettled(self, full: Array, shocks: Innovations) -> tuple[str, bool | None]:
        shift, rotation, power, news_power = full[-4:]
        if power <= 2 or max(self.p, self.q) > 1:
            return super().unsettled(full, shocks)
        alpha, beta = self.alpha_beta_sums(full)

        # Even if E h is infinite, the variance is finite if this has a mean below 1.
        def growth(z: Array) -> Array:
            return np.asarray(
                (alpha * news(z, shift, rotation, news_power) + beta) ** (2 / power)
            )

        if self.has_moment(full, shocks, 2) and shocks.expect(growth, shift) < 1:
            return infinite_power_mean(power, True)
        return Process.unsettled(self, full, shocks)

    def is_positive(self, full: Array) -> bool:
        is_stable = self.alpha_beta_sums(full)[1] < 1 and Process.is_positive(
            self, full
        )
        # The news is non-negative if |rotation| <= 1, or if it is a square.
        return is_stable and bool(abs(full[-3]) <= 1 + 1e-9 or full[-1] == 2)

    def reduce_persistence(self, full: Array) -> None:
        self.table.columns(full, "alpha")[:] *= 0.7

    def starts(self) -> list[Start]:
        starts = self.short_memory_starts()
        if self.curved and min(self.p, self.q) > 1:
            starts += [_two_components(*each) for each in _COMPONENTS]
        return starts if self.q else [start | {"alpha": 0.4} for start in starts]

    def paces(self) -> list[Start]:
        if not self.q:
            return []
        # With a weak ARCH effect the fitted news shape is noise, so restart at GARCH's.
        return [start | shape(0, 0, 2, 2) for start in PERSISTENCE_STARTS]
