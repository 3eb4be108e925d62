"""Hwang's family of long-memory models.

``process/fractional_filter.py`` computes the weights w, and
``process/hentschel_family.py`` has the news x. The methods here are hooks that
``process/specification.py`` documents; those from `starts` on give starting values for
the search among local maxima. `full` is a vector of all the parameters, or a batch with
one in each row. It starts with omega, and its last four, `SHAPE`, are shift, rotation,
power and news_power. `curved` says that estimation imposes `region`, the non-negativity
of the weights.
"""

import numpy as np
from arch.utility._validation import check_bool

from arch_fifgarch._utils.type_aliases import Array, Batch, Data
from arch_fifgarch.kernels import LEVEL, MeasureForm
from arch_fifgarch.priors.daily import resolved
from arch_fifgarch.process.fractional_filter import (
    TRUNCATION,
    FractionalFilter,
    Term,
    check_truncation,
    monic,
    nonnegativity_constraints,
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
from arch_fifgarch.process.power_family import OMEGA
from arch_fifgarch.process.realized_measure import NEWS_SCALE


class FIFGARCH(HentschelProcess):
    r"""
    Fractionally integrated family GARCH (Hwang, 1998).

    .. math::

        h_t = \frac{\omega}{1 - \beta(1)} + \sum_{k=1}^K w_k x_{t-k}, \qquad
        w(L) = 1 - \frac{\phi(L) (1 - L)^d}{1 - \beta(L)}

    where :math:`h = \sigma^\lambda`, :math:`x = h (|z - b| - c (z - b))^\nu` and
    :math:`z = \epsilon / \sigma`. The polynomials are
    :math:`\phi(L) = 1 - \sum_i \phi_i L^i` and :math:`\beta(L) = \sum_j \beta_j L^j`.

    Parameters
    ----------
    p : int, default 1
        The order of ``phi``.
    o : {0, 1}, default 1
        0 makes the model symmetric, with ``shift = rotation = 0``.
    q : int, default 1
        The order of ``beta``.
    truncation : int or None, default 1000
        The number of lags K. None uses all of the sample, and an infinite presample.
    presample : {"backcast", "sample", "zero"} or float, default "backcast"
        The variance before the sample: arch's backcast, the variance of the
        estimation sample, zero, or the number given.
    stationary : bool, default False
        Keep the estimated persistence below 1.
    nonnegative : bool, default True
        Keep every estimated weight non-negative. Without it, the variance is only
        known to be positive on the sample.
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
    realized : Series or array, optional
        A positive daily measure of volatility in any units, such as
        :func:`range_variance` gives, dated by the day that it measures. It enters the
        news, and has an equation of its own: see :doc:`/realized`.
    calendar : DataFrame, Series or array, optional
        Regressors that are known in advance, such as dummies. Each multiplies the
        variance of its own date only. Forecasts need its rows for the coming dates.
    **held
        Parameters to hold at a number: ``omega``, ``phi``, ``d``, ``beta`` (lists in
        higher orders, with None for a free lag), ``shift`` (b), ``rotation`` (c),
        ``power`` (lambda) and ``news_power`` (nu). ``news_power="power"`` ties the two.

    References
    ----------
    - Hwang, Y. (1998). Long memory and asymmetry in conditional variance models. PhD
      dissertation, Michigan State University.
    - Hwang, Y. (2001). Asymmetric long memory GARCH in exchange return. Economics
      Letters, 1-5.
    - Baillie, R. T., Bollerslev, T. and Mikkelsen, H. O. (1996). Fractionally
      integrated generalized autoregressive conditional heteroskedasticity. Journal of
      Econometrics, 74, 3-30.
    - Hentschel, L. (1995). All in the family: nesting symmetric and asymmetric GARCH
      models. Journal of Financial Economics, 39, 71-104.
    - Tse, Y. K. (1998). The conditional heteroscedasticity of the yen-dollar exchange
      rate. Journal of Applied Econometrics, 13, 49-55.

    Examples
    --------
    >>> FIFGARCH(shift=0, news_power="power").parameter_names()  # FIAPARCH
    ['omega', 'phi', 'd', 'beta', 'rotation', 'power']
    """

    settings = ("truncation", "nonnegative")
    measure_form = MeasureForm.HENTSCHEL

    def __init__(
        self,
        p: int = 1,
        o: int = 1,
        q: int = 1,
        truncation: int | None = TRUNCATION,
        presample: str | float = "backcast",
        *,
        stationary: bool = False,
        nonnegative: bool = True,
        bounds: Bounds = None,
        exog: Data | None = None,
        prior: PriorLike = None,
        targeting: bool = False,
        realized: Data | bool | None = None,
        calendar: Data | None = None,
        **held: Held,
    ) -> None:
        common = presample, stationary, bounds, exog, held, prior, targeting
        super().__init__(
            p,
            o,
            q,
            *common,
            truncation=truncation,
            nonnegative=nonnegative,
            realized=realized,
            calendar=calendar,
        )

    def build(self) -> None:
        self.curved = check_bool("nonnegative", self.options["nonnegative"])
        lowest_d = self.table.rows[self.table.index["d"]].lower
        lags = check_truncation(self.options["truncation"])
        self.fractional = FractionalFilter(self.p, self.q, lags, lowest_d)
        self.layout = self.fractional.layout

    @property
    def truncation(self) -> int | None:
        """The number of lags, or None for all history."""
        return self.layout.truncation

    def parameters(self) -> list[Parameter]:
        indexed = max(self.p, self.q) > 1
        return [
            OMEGA,
            *lagged("phi", self.p, -10.0 if indexed else -1.5, 10.0, indexed),
            Parameter("d", 0.0, 1.0, widest=(-0.5, 1.5)),
            *lagged("beta", self.q, 0.0, BELOW_ONE, indexed),
            *SHAPE,
        ]

    def measure_parameters(self) -> list[Parameter]:
        # FGARCH's alpha scales the news, but here the weights sum to about 1.
        return [NEWS_SCALE, *super().measure_parameters()]

    def _polynomials(self, full: Batch) -> list[Term]:
        """Terms N(L) (1 - L)^d / (1 - beta(L)) whose sum is w(L) beyond lag 0."""
        phi, d, beta = (self.table.columns(full, g) for g in ("phi", "d", "beta"))
        return [(-monic(phi), d, beta)]

    def coefficients(self, full: Batch, presample: float) -> Batch:
        terms = self._polynomials(full)
        return self.long_memory_coefficients(full, presample, self.fractional, terms)

    def total_weight(self, full: Array) -> float:
        return self.long_memory_total(full)

    def total_weights(self, full: Batch) -> Batch:
        # With omega = 0 and all presample news 1, the presample h is the weights' sum.
        no_intercept = np.concatenate((0 * full[:, :1], full[:, 1:]), axis=1)
        return self.coefficients(no_intercept, 1.0)[:, LEVEL, None]

    def lacks_target(self) -> str:
        # With `large_news` E f(z)^nu is at least 1, and with `full_weight` so is the
        # untruncated sum of the weights.
        one_sided = self._is_fixed_at("shift", 0) or self._is_fixed_at("rotation", 0)
        news_power, tau = resolved(self.held, "news_power"), self.held.get("tau")
        large_news = not isinstance(news_power, str) and news_power >= 2 and one_sided
        full_weight = (
            float(tau) >= 1 if tau is not None else "tau" not in self.table.index
        )
        if large_news and full_weight and not self._is_fixed_at("d", 0):
            return (
                "with d > 0 and this news the long-run variance is infinite, or would "
                "be but for the truncation. HYGARCH has one."
            )
        return ""

    def region(self, full: Batch) -> Batch:
        return nonnegativity_constraints(self._polynomials(full), self.truncation)

    def linear_region(self) -> tuple[Array, Array]:
        a, b = super().linear_region()
        if not self.curved:
            return a, b
        # w_1 = phi_1 + d - beta_1 >= 0.
        first_weight = np.zeros(len(self.table.rows))
        for group, sign in (("phi", 1), ("d", 1), ("beta", -1)):
            self.table.columns(first_weight, group)[:1] = sign
        return np.vstack((a, first_weight)), np.append(b, 0.0)

    def reduce_persistence(self, full: Array) -> None:
        phi, d, beta = (self.table.columns(full, g)[:1] for g in ("phi", "d", "beta"))
        if "news_scale" in self.table.index:
            self.table.columns(full, "news_scale")[:] *= 0.9
        elif d == 0:
            phi -= 0.3 * (phi - beta.sum())
        else:
            # A smaller shift and rotation.
            full[-4:-2] *= 0.8

    def starts(self) -> list[Start]:
        if self.held.get("d") == 0:
            starts = self.short_memory_starts()
            return [s | {"phi": s["alpha"] + s["beta"]} for s in starts]
        usual = {"phi": 0.2, "d": 0.4, "beta": 0.5 if self.p else 0.3}
        starts = [usual | shape(0.2, 0.2, 1.5, 1.5)]
        if self.is_free("shift", "rotation"):
            starts.append(
                {"phi": -0.1, "d": 0.55, "beta": 0.25} | shape(2.2, -0.62, 2.2, 2.4)
            )
        if self.p and self.q:
            starts.append({"phi": 0.995, "d": 0.08, "beta": 0.975})
        if self.q:
            starts.append({"phi": 0.05, "d": 0.95, "beta": 0.92, "power": 1.0})
        if self.is_free("power", "news_power"):
            starts.append(
                {"phi": 0.05, "d": 0.75, "beta": 0.68, "power": 3.3, "news_power": 1.6}
            )
            starts.append(
                {"phi": 0.35, "d": 0.2, "beta": 0.47, "power": 0.6, "news_power": 1.4}
            )
        return starts

    def follow_ups(self, full: Array) -> list[Start]:
        starts = super().follow_ups(full)
        first_weight = float(self.weights_at(full, 1)[0])
        if self.p and self.q and self.is_free("d") and first_weight > 0.3:
            # So large a first weight suggests a distant maximum with short memory.
            starts.append(
                {"phi": 0.9, "d": 0.0, "beta": max(0.9 - first_weight / 2, 0.0)}
            )
        if self.p and self.q and self.is_free("d", "power") and full[-1] < 1:
            near_logs = {"power": 0.2, "news_power": 0.2}
            starts.append({"phi": 0.98, "d": 0.0, "beta": 0.88} | near_logs)
        has_high_beta = self.table.columns(full, "beta").sum() > 0.8
        if self.p and self.q and (has_high_beta or full[-4] > 1.5):
            # phi and beta nearly cancel at 1, which also suits a large shift.
            d = max(float(full[self.table.index["d"]]), 0.22)
            starts.append({"phi": 1.0 if d < 0.5 else 0.996, "d": d, "beta": 0.998})
        return starts

    def long_shots(self, has_outliers: bool) -> list[Start]:
        # Outliers, or a very flexible news function, can favour near-integrated memory.
        flexible = self.is_free("shift", "power", "news_power")
        if not (self.p and self.q and self.is_free("d") and (has_outliers or flexible)):
            return []
        starts = [
            {"phi": 0.99, "beta": 0.985},
            {"phi": 1.0, "d": 0.01, "beta": 0.999},
            {"phi": 0.0, "d": 1.0, "beta": 0.998},
        ]
        if has_outliers:
            starts += [{"phi": 0.9, "d": d, "beta": 0.9 + d / 9} for d in (0.2, 0.8)]
        return starts

    def distant_starts(self, full: Array) -> list[Start]:
        # A concave news function, or a power near its bounds.
        is_extreme = full[-1] < 1 or not 0.1 < full[-2] < 3.9
        is_flexible = self.is_free("d", "shift", "power", "news_power")
        if not (is_extreme and is_flexible and self.p and self.q):
            return []
        slow, short = {"phi": 0.05, "d": 0.9, "beta": 0.85}, {"phi": 0.95, "d": 0.0}
        concave, far_shift = shape(1.1, -0.8, 0.35, 0.2), shape(3.8, -0.8, 1.6, 3.7)
        return [
            slow,
            slow | far_shift,
            short | {"beta": 0.8} | concave,
            short | {"beta": 0.8} | far_shift,
            {"phi": -0.75, "d": 0.92, "beta": 0.1} | shape(-1.3, 0.2, 2.3, 0.35),
            {"phi": 0.5, "d": 1.0, "beta": 0.93} | concave,
            {"phi": 0.5, "d": 1.0, "beta": 0.93} | shape(1.1, -0.15, 2.3, 0.4),
            {"phi": 0.6, "d": 0.6, "beta": 0.9, "power": 0.3, "news_power": 0.15},
        ]

    def paces(self) -> list[Start]:
        if not (self.p and self.q):
            return []
        return [
            s | {"phi": s["alpha"] + s["beta"], "d": 0.0} for s in PERSISTENCE_STARTS
        ]

    def nested(self) -> list[Restriction]:
        return [Restriction({"d": 0.0}, distant=True), *super().nested()]


class FITGARCH(FIFGARCH):
    """
    Hwang's long-memory model of the standard deviation.

    This is :class:`FIFGARCH`, whose arguments it takes, with both powers held at 1.

    References
    ----------
    - Hwang, Y. (1998). Long memory and asymmetry in conditional variance models. PhD
      dissertation, Michigan State University.
    """

    def implied(self) -> dict[str, float | str]:
        return super().implied() | {"power": 1.0, "news_power": 1.0}


class FINGARCH(FIFGARCH):
    """
    Hwang's long-memory model with one free power.

    This is :class:`FIFGARCH`, whose arguments it takes, with ``news_power="power"``.

    References
    ----------
    - Hwang, Y. (1998). Long memory and asymmetry in conditional variance models. PhD
      dissertation, Michigan State University.
    """

    def implied(self) -> dict[str, float | str]:
        return super().implied() | {"news_power": "power"}
