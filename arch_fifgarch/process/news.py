"""The base for a model of one's own, whose news depends on the residual alone."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import ClassVar

import numpy as np
from arch.utility.exceptions import ValueWarning
from numpy.typing import ArrayLike

from arch_fifgarch._arch import check_float, check_instance, check_int
from arch_fifgarch._notices import warn
from arch_fifgarch._typing import Array, Batch, Data
from arch_fifgarch.contract.fractional import (
    TRUNCATION,
    FractionalFilter,
    Term,
    check_truncation,
    lowest_weights,
    monic,
)
from arch_fifgarch.contract.innovations import Innovations
from arch_fifgarch.contract.options import Bounds, PriorLike
from arch_fifgarch.contract.parameters import BELOW_ONE, Held, Parameter, lagged
from arch_fifgarch.contract.specification import (
    GivenNews,
    Recursion,
    Restriction,
    Start,
    no_exact_forecast,
)
from arch_fifgarch.kernels import CENTRE, Filter, Layout, News
from arch_fifgarch.process.dual import Dual, lift
from arch_fifgarch.process.fed import FedFilter
from arch_fifgarch.process.level import OMEGA, PowerLevel

_TAKEN = {"omega", "alpha", "d", "beta", "exog", "p", "o", "q", "prior", "bounds"}
_TAKEN |= {"truncation", "presample", "stationary", "resids", "targeting"}


def _one_each(given: object, resids: Array) -> Array:
    news = np.asarray(given, dtype=float)
    if news.shape != resids.shape:
        raise ValueError(
            f"news must give a value for each of {resids.shape} residuals; got a "
            f"shape of {news.shape}"
        )
    return np.ascontiguousarray(news)


class NewsProcess(PowerLevel):
    r"""
    The base for your own model: subclass it, with ``news_parameters`` and ``news``.

    .. math::

        h_t = \omega + \sum_i \alpha_i x_{t-i} + \sum_j \beta_j h_{t-j}, \qquad
        x_t = \mathrm{news}(\epsilon_t)

    With ``d`` the weights on past news are :class:`FIFGARCH`'s, and ``alpha`` is still
    the first of them. h is the variance, or :math:`\sigma^{power}` if one of the
    ``news_parameters`` is named ``power``.

    Parameters
    ----------
    p, q : int, default 1
        The orders of ``alpha`` and ``beta``.
    d : float or None, default 0
        The memory parameter; None estimates it.
    truncation, presample, stationary, bounds, exog, prior, targeting
        As in :class:`FIFGARCH`. With ``d=0`` there is no truncation.
    **held
        Parameters to hold at a number.

    Attributes
    ----------
    news_parameters : sequence of Parameter
        Those of the news, as a class attribute.
    """

    news_parameters: ClassVar[Sequence[Parameter]] = ()
    # news(self, resids, **parameters): the news of each residual, in plain numpy.
    news: Callable[..., ArrayLike]

    settings = ("truncation",)

    def __init__(
        self,
        p: int = 1,
        q: int = 1,
        *,
        d: float | None = 0.0,
        truncation: int | None = TRUNCATION,
        presample: str | float = "backcast",
        stationary: bool = False,
        bounds: Bounds = None,
        exog: Data | None = None,
        prior: PriorLike = None,
        targeting: bool = False,
        **held: Held,
    ) -> None:
        check_int("p", p, lower=1)
        if not callable(getattr(self, "news", None)):
            raise TypeError(
                f"{type(self).__name__} must define news(self, resids, **parameters)"
            )
        if d == 0 and truncation != TRUNCATION:
            warn(
                "truncation is ignored with d=0: d=None gives long memory.",
                ValueWarning,
            )
        held = {"d": d, **held}
        common = presample, stationary, bounds, exog, held, prior, targeting
        super().__init__(p, 0, q, *common, truncation=truncation)

    def parameters(self) -> list[Parameter]:
        names = [
            check_instance("each of news_parameters", row, Parameter).name
            for row in self.news_parameters
        ]
        for row in self.news_parameters:
            if (
                row.name in _TAKEN
                or names.count(row.name) > 1
                or not row.name.isidentifier()
            ):
                raise ValueError(
                    f"news_parameters must have distinct names that news can take, and "
                    f"none of {sorted(_TAKEN)}; got {row.name!r}"
                )
            check_float(
                f"the upper bound of {row.name}",
                row.upper,
                lower=row.lower,
                inclusive="neither",
            )
            check_float(f"the lower bound of {row.name}", row.lower)
            check_float(
                f"the start of {row.name}",
                row.start,
                lower=row.lower,
                upper=row.upper,
                allow_none=True,
            )
            if row.name == "power" and not 0.02 <= row.lower < row.upper <= 5:
                raise ValueError(
                    f"the bounds of power must be within [0.02, 5]; got {row[1:3]}"
                )
        return [
            OMEGA,
            *lagged("alpha", self.p, 0.0, 10.0),
            Parameter("d", 0.0, 1.0),
            *lagged("beta", self.q, 0.0, BELOW_ONE),
            *self.news_parameters,
        ]

    def build(self) -> None:
        truncation = check_truncation(self.options["truncation"])
        self.carried = tuple(row.name for row in self.news_parameters)
        # Only long memory can have negative weights.
        self.curved = self.table.held.get("d") != 0
        self._lags = FractionalFilter(max(self.p, self.q), self.q, truncation, 0.0)
        layout = self._lags.layout if self.curved else Layout(self.p, self.q)
        self.layout = layout._replace(news=News.GIVEN)

    def _values(self, full: Array) -> dict[str, float]:
        return {name: full[self.table.index[name]] for name in self.carried}

    def _news(self, values: dict[str, float], resids: Array) -> Array:
        return _one_each(self.news(resids.copy(), **values), resids)

    def given_news(self, full: Array, resids: Array) -> GivenNews:
        values = self._values(full)
        duals = {k: Dual(np.asarray(v), {k: 1.0}) for k, v in values.items()}
        with np.errstate(all="ignore"):
            dual = lift(self.news(Dual(resids.copy(), {"resids": 1.0}), **duals))
        news, slopes = _one_each(dual.value, resids), dual.slopes
        by_parameter = np.zeros((len(full), len(resids)))
        for name in values:
            by_parameter[self.table.index[name]] = slopes.get(name, 0.0)
        by_resid = np.zeros(len(resids)) + np.asarray(slopes.get("resids", 0.0))
        return GivenNews(news, by_resid, by_parameter)

    def run(
        self, full: Array, coefficients: Array, periods: int, drive: Array | None
    ) -> Recursion:
        state = Filter(self.layout, coefficients, periods, drive)
        news = partial(self._news, self._values(full))
        return FedFilter(state, news, self.shape(full)[2], coefficients[CENTRE])

    def shape(self, full: Batch) -> Batch:
        power = self.table.columns(full, "power")
        zero = np.zeros_like(full[..., :1])
        power = power if power.shape[-1] else zero + 2
        return np.concatenate((zero, zero, power, power), axis=-1)

    def _terms(self, full: Batch) -> list[Term]:
        alpha, d, beta = (self.table.columns(full, g) for g in ("alpha", "d", "beta"))
        phi = np.zeros((len(full), max(self.p, self.q)), dtype=full.dtype)
        for part in (alpha, beta, -d):
            phi[:, : part.shape[1]] += part
        return [(-monic(phi), d, beta)]

    def coefficients(self, full: Batch, presample: float) -> Batch:
        if not self.curved:
            return self.short_coefficients(full, presample)
        return self.long_coefficients(full, presample, self._lags, self._terms(full))

    def region(self, full: Batch) -> Batch:
        if not self.curved:
            return full[:, :0]
        return lowest_weights(self._terms(full), self.layout.truncation)

    def total_weight(self, full: Array) -> float:
        return (self.long_total if self.curved else self.short_total)(full)

    def persistence_at(self, full: Array, shocks: Innovations) -> float:
        return (self.gain if self.curved else self.short_persistence)(full, shocks)

    def rescale(self, full: Batch, scale: float) -> Batch:
        full = super().rescale(full, scale)
        for row in self.news_parameters:
            full[:, self.table.index[row.name]] *= scale if row.scaled else 1
        return full

    def _mean_news(self, full: Array, shocks: Innovations, sizes: Array) -> Array:
        """The expected news at each of some volatilities."""
        if self.shape(full)[2] >= shocks.tail_index:
            return np.full(len(sizes), np.inf)
        news = partial(self._news, self._values(full))
        return shocks.expect(lambda z: np.array([news(size * z) for size in sizes]))

    def _size(self, full: Array) -> float:
        """The largest parameter in the units of the returns, if there is any."""
        values = self._values(full)
        sizes = [abs(values[row.name]) for row in self.news_parameters if row.scaled]
        return max(sizes, default=0.0) or 1.0

    def news_slope(self, full: Array, shocks: Innovations) -> float:
        # So high a volatility leaves any threshold behind.
        size = np.array([1e8 * self._size(full)])
        return float(
            (self._mean_news(full, shocks, size) / size ** self.shape(full)[2])[0]
        )

    def expected_news(
        self, full: Array, shocks: Innovations | None, asym_weight: float
    ) -> tuple[float, float, float]:
        if (power := self.shape(full)[2]) != 2:
            raise no_exact_forecast(f"that needs power = 2; got {power:g}")
        if shocks is None:
            raise no_exact_forecast("rng does not reveal the distribution")
        sizes = self._size(full) * np.append(0, np.logspace(-8, 8, 49))
        means = self._mean_news(full, shocks, sizes)
        slope = float(means[-1] / sizes[-1] ** 2)
        if not np.allclose(means, means[0] + slope * sizes**2, rtol=1e-7, atol=0):
            raise no_exact_forecast("the expected news is not linear in the variance")
        return float(means[0]), slope, 0.0

    def smoothness(self, full: Array) -> float:
        return 1.0  # there may be kinks anywhere

    def calm(self, full: Array) -> None:
        if self.curved:
            self.table.columns(full, "d")[:] *= 0.9
        else:
            self.table.columns(full, "alpha")[:] *= 0.7

    def starts(self) -> list[Start]:
        own = {
            row.name: (row.lower + row.upper) / 2 if row.start is None else row.start
            for row in self.news_parameters
        }
        if self.curved:
            usual = {"alpha": 0.1, "d": 0.4, "beta": 0.5}
            others = [(0.1, 0.08, 0.975), (0.08, 0.95, 0.92), (0.1, 0.25, 0.1)]
        else:
            usual = {"alpha": 0.08 if self.q else 0.4, "beta": 0.9}
            others = [(0.02, 0.0, 0.975), (0.25, 0.0, 0.4)]
        memories = [dict(zip(("alpha", "d", "beta"), o, strict=True)) for o in others]
        sides = [
            {row.name: (own[row.name] + bound) / 2}
            for row in self.news_parameters
            for bound in (row.lower, row.upper)
            if row.name not in self.table.held
        ]
        return [usual | own, *memories, *sides]

    def nested(self) -> list[Restriction]:
        return [Restriction({"d": 0.0}, distant=True)]
