"""A volatility model apart from any data: its options, and the hooks that define it.

``docs/extending.md`` is the guide to the hooks. h is the transformed variance that the
recursion is linear in, such as sigma^power or ln sigma^2, and the news x is the
function of the last shock that enters it. In standard units the residuals are divided
by `typical_size`.

Every model has the form

    h_t = constant + a linear filter of past h and past x,    x_t = news(h_t, z_t)

where z is the standardized residual. One compiled *kernel* runs this recursion
(``kernels/filter.pxi``). A model gives it a `layout`, the numbers of lags and the kind
of news, and *coefficients*, one vector with the presample h and x, the constant, the
parameters of the news and the lag weights (``kernels/layout.py``).

The hooks come in this order: the parameters, the recursion, its long-run properties,
variance targeting, starting values, constraints, and responses and forecasts. `Process`
(``base.py``) builds arch's interface on them. `table` is the `ParameterTable` of
``parameters.py``, and `requested` has the parameters that the user asked to fix.
"""

import pickle
from abc import ABCMeta, abstractmethod
from collections.abc import Hashable, Mapping
from copy import copy, deepcopy
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self

import numpy as np
import pandas as pd
from arch.univariate import Normal
from arch.univariate.volatility import VolatilityProcess
from arch.utility._validation import check_int

from arch_fifgarch._utils.pickling import State
from arch_fifgarch._utils.type_aliases import Array, Batch, Data, Params
from arch_fifgarch.distributions.innovations import Innovations
from arch_fifgarch.kernels import Filter, Layout, MeasureForm, News
from arch_fifgarch.priors import MixturePrior
from arch_fifgarch.process.canonical_forms import Form, Linearity
from arch_fifgarch.process.coefficient_map import compiled_map
from arch_fifgarch.process.fractional_filter import MAX_LAG
from arch_fifgarch.process.options import (
    COMMON,
    Bounds,
    PriorLike,
    cache_key,
    check_implied,
    describe,
    initialize,
    split_options,
    with_exog_rows,
)
from arch_fifgarch.process.parameters import (
    Held,
    Parameter,
    ParameterTable,
    Restriction,
    Start,
)
from arch_fifgarch.process.prior import resolve_prior
from arch_fifgarch.process.realized_measure import with_measure_rows

if TYPE_CHECKING:
    from arch_fifgarch.process.user_news_evaluation import NewsWithJacobian

# How far below zero a weight may be from rounding alone.
REGION_TOLERANCE = 1e-8

# Polynomials whose only coefficient may be named without its lag.
_LAG_POLYNOMIALS = ("alpha", "beta", "phi", "psi")


class Recursion(Protocol):
    """A variance filter with its current state; the kernel's `Filter` is one.

    `CallbackFilter` documents the methods.
    """

    @property
    def too_low(self) -> int: ...
    @property
    def too_high(self) -> int: ...
    def observe(self, resids: Array, sigma: Array) -> None: ...
    def simulate(self, z: Array, sigma: Array) -> None: ...
    def follow(self, resid: float) -> float: ...
    def project(self, *arguments: Any, **named: Any) -> None: ...
    def weights(self, lags: int) -> Array: ...
    def paths(
        self, weights: Array, z: Array, variances: Array | None, shocks: Array
    ) -> None: ...


class Specification(VolatilityProcess, metaclass=ABCMeta):
    """Immutable options, a parameter table, and a map to the kernel's coefficients.

    `full` is a vector of all the parameters, fixed ones too. Methods that take a
    `Batch` of them must be analytic in it: they are differentiated by complex steps.
    `coefficients` and `region` are also run on the symbols of `coefficient_map`.
    `shocks` is the innovation distribution. Copying and unpickling bypass the
    constructor, so a subclass may have any signature.
    """

    # The names of the class's further options. Any other keyword fixes a parameter.
    settings: ClassVar[tuple[str, ...]] = ()
    # Whether estimation imposes the nonlinear constraints `region`, and the words with
    # which a warning describes parameters that violate them.
    curved = False
    breach = "put negative weights on past news"
    # The parameters that a nested model's first start takes from the larger optimum.
    carried: tuple[str, ...] = ()
    # How its news takes a realized measure; None if it takes no measure or calendar.
    measure_form: ClassVar[MeasureForm | None] = None
    # Its own names for any of the kernel's `MEASURE_PARAMETERS`.
    kernel_names: ClassVar[dict[str, str]] = {}
    # Whether a start's ``omega`` depends on the level of the measure.
    omega_follows_measure: ClassVar[bool] = False
    layout: Layout
    options: State
    requested: State
    # The attributes that follow from the options, and so are not pickled.
    _derived: set[str]

    def __init__(
        self,
        p: int,
        o: int,
        q: int,
        presample: str | float,
        stationary: bool,
        bounds: Bounds,
        exog: Data | None,
        held: Mapping[str, Held],
        prior: PriorLike = None,
        targeting: bool = False,
        **settings: object,
    ) -> None:
        common = p, o, q, presample, stationary, bounds, exog, prior, targeting
        initialize(self, dict(zip(COMMON, common, strict=True)) | settings | dict(held))

    def _initialize_uncached(self, options: State) -> None:
        VolatilityProcess.__init__(self)
        self._name = type(self).__name__
        self._configure(options)

    @cached_property
    def _normal(self) -> Normal:  # type: ignore[override]
        """arch's default distribution, made lazily: slow to seed and seldom used."""
        return Normal()

    def _configure(self, options: State) -> None:
        """Validate the options, and build the parameter table, prior and layout."""
        self.options, self.requested = split_options(options, self.settings)
        self.p: int = self.options["p"]
        self.o: int = self.options["o"]
        self.q: int = self.options["q"]
        self.is_monotone = False
        bounds, prior = options["bounds"], options.get("prior")
        rows = with_exog_rows(with_measure_rows(self.parameters(), self), self.options)
        implied = self.implied()
        table = ParameterTable(rows, self.requested, bounds)
        given = table.held
        check_implied(given, implied, f"{type(self).__name__} with o={self.o}")
        self.options |= {"bounds": deepcopy(dict(bounds)) if bounds else None, **given}
        self.table = ParameterTable(rows, given | implied, bounds) if implied else table
        self._num_params = len(self.table.free)
        # A user's subclass, or regressors, may depend on more than the options show.
        cacheable = self.exog is None and self.is_ours
        self._key = cache_key(self.options, self.table) if cacheable else None
        resolve = resolve_prior if isinstance(prior, str) else resolve_prior.uncached
        self._prior_density = resolve(self, prior)
        self.build()
        if self.targeting and (
            reason := "omega is held" if "omega" in given else self.lacks_target()
        ):
            raise ValueError(f"targeting=True cannot tie omega to a variance: {reason}")

    @property
    def presample(self) -> str | float:
        """How the variance before the sample is chosen."""
        presample: str | float = self.options["presample"]
        return presample

    @property
    def stationary(self) -> bool:
        """Whether estimation keeps the persistence below 1."""
        return bool(self.options["stationary"])

    @property
    def targeting(self) -> bool:
        """Whether estimation uses variance targeting to set ``omega``."""
        return "targeting" in self.options

    @property
    def exog(self) -> pd.DataFrame | None:
        """The regressors of the variance, as they were given."""
        frame: pd.DataFrame | None = self.options["exog"]
        return frame

    @property
    def realized(self) -> pd.Series | None:
        """The realized measure, as it was given."""
        return self.options.get("realized")

    @property
    def calendar(self) -> pd.DataFrame | None:
        """The regressors that multiply the variance of their own date."""
        return self.options.get("calendar")

    @property
    def has_dated_options(self) -> bool:
        """Whether it has a realized measure or a calendar."""
        return "realized" in self.options or "calendar" in self.options

    def with_data(self, **tables: pd.Series | pd.DataFrame) -> Self:
        """A copy with other rows, already validated, of its measure or calendar."""
        return self._copy_with(options=self.options | tables)

    def measure_parameters(self) -> list[Parameter]:
        """The rows that a realized measure adds to the parameter table."""
        raise NotImplementedError

    def with_measure_rescaled(self, full: Batch, scale: float) -> Batch:
        """A copy of `full` whose ``xi`` suits returns multiplied by `scale`."""
        full, slope = full.copy(), self.kernel_names.get("slope", "slope")
        self.table.columns(full, "xi")[:] -= (
            2
            * np.log(scale)
            * (self.table.columns(full, slope) if self.realized is not None else 0)
        )
        return full

    def given_news_filter(self, coefficients: Array, periods: int) -> Filter:
        """A recursion that is given its news, as that with a measure or calendar is."""
        check_int("the number of periods", periods, lower=1, upper=MAX_LAG)
        layout = self.layout._replace(news=News.USER_DEFINED)
        return Filter(layout, coefficients, periods)

    @property
    def prior(self) -> MixturePrior | None:
        """The prior, with its ``centres`` and ``spreads``; None if there is none."""
        return self._prior_density

    @property
    def held(self) -> dict[str, float | str]:
        """The fixed parameters: each one's value, or the parameter that it equals."""
        return dict(self.table.held)

    def parameter_names(self) -> list[str]:
        """The names of the estimated parameters, in order."""
        return [row.name for row in self.table.free]

    @property
    def is_ours(self) -> bool:
        """Whether the class is defined in this package, and not by a user."""
        return type(self).__module__.startswith("arch_fifgarch.")

    @property
    def signature(self) -> Hashable:
        # The key of `CachedByOptions`, which ignores the prior and the presample.
        return self._key and (type(self), self._key, self.is_monotone)

    def replace(self, **changes: object) -> Self:
        """A copy of the process with other options, or more parameters fixed."""
        other = copy(self)
        other._configure(self.options | changes)
        # After any other change, a prior given by name may resolve to other numbers.
        keeps_prior = changes.keys() <= {"presample", "exog"}
        return other.with_prior(self.prior) if keeps_prior else other

    def _copy_with(self, **attributes: object) -> Self:
        other = copy(self)
        vars(other).update(attributes)
        return other

    def kept_stationary(self) -> Self:
        """A copy whose estimation is constrained to a persistence below 1."""
        return self._copy_with(options=self.options | {"stationary": True})

    def with_prior(self, prior: MixturePrior | None) -> Self:
        """A copy that uses `prior` as it is, without validation."""
        return self._copy_with(_prior_density=prior)

    def __str__(self) -> str:
        return f"{self.name}({describe(self.options)})"

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return copy(self)

    def own_attributes(self) -> State:
        """The attributes set by a subclass, which are pickled with the options."""
        return {k: v for k, v in vars(self).items() if k not in self._derived}

    def lineage(self) -> list[str]:
        """Names of the classes whose daily prior suits it, the most specific first."""
        suffix = "" if self.realized is None else ", realized"
        return [kind.__name__ + suffix for kind in type(self).__mro__]

    def variant(self) -> State:
        """The options that change what the parameters mean, for priors and nesting."""
        return {}

    @property
    def meaning(self) -> str:
        """The model for which a learnt prior must be made; empty for named families."""
        return ""

    def lacks_target(self) -> str:
        """Why variance targeting is not possible; empty if it is."""
        return f"that of {type(self).__name__} has no closed form in its parameters"

    @abstractmethod
    def parameters(self) -> list[Parameter]:
        """The rows of the parameter table, with ``omega`` first."""

    def implied(self) -> dict[str, float | str]:
        """The parameter values that the class and its orders fix."""
        return {}

    @abstractmethod
    def build(self) -> None:
        """Set `layout`, and whatever else follows from the options and the table."""

    @abstractmethod
    def centred(self, full: Batch, sign: float = 1.0) -> Batch:
        """Convert ``omega`` to suit centred regressors; ``sign=-1`` converts back."""

    def expand(self, free: Batch) -> Batch:
        """All the parameters, centred, from the free ones, without validation."""
        return self.centred(self.table.expand(free))

    def checked(self, free: Params) -> Array:
        """All the parameters, centred, from free ones that must be within bounds."""
        full = self.centred(self.table.check(free))
        if self.exog is not None and full[0] < 0 <= self.table.rows[0].lower:
            raise ValueError(
                "omega must leave a positive intercept where the regressors are at "
                f"their means; it leaves {full[0]:g}"
            )
        return full

    def omega_per_push(self, full: Batch) -> Batch:
        """The change in ``omega`` equivalent to a permanent unit rise in x'gamma."""
        return np.ones_like(full[..., :1])

    def run(
        self, full: Array, coefficients: Array, periods: int, exog_term: Array | None
    ) -> Recursion:
        """A new recursion; `exog_term` is the regressor term x'gamma, (periods,)."""
        self.check_returns_suffice()
        return Filter(self.layout, coefficients, periods, exog_term)

    def check_returns_suffice(self) -> None:
        """Refuse a measure or a calendar, where only returns would be filtered."""
        if self.has_dated_options:
            raise ValueError(
                "a process with realized or calendar works only as the vol of a new "
                "arch_fifgarch.arch_model, on one series with a constant or zero mean"
            )

    def filter(
        self,
        full: Array,
        presample: float,
        periods: int,
        exog_term: Array | None = None,
    ) -> Recursion:
        """A recursion at the start of a sample, given the presample variance."""
        check_int("the number of periods", periods, lower=1, upper=MAX_LAG)
        return self.run(full, self.coefficients_at(full, presample), periods, exog_term)

    def coefficients_at(self, full: Array, presample: float) -> Array:
        """The kernel's coefficients of one vector, by the compiled map if cacheable."""
        cacheable = self.signature and not self.follows_shocks and presample >= 0
        if mapping := cacheable and compiled_map(self, not presample):
            # The map's output has the parameters, the coefficients, then constraints.
            columns = mapping(np.array([[*full.tolist(), presample]]))
            return columns[0, len(full) : len(full) + self.layout.size]
        with np.errstate(all="ignore"):
            return np.asarray(self.coefficients(full[None], presample)[0])

    @property
    def waits(self) -> bool:
        """Whether user-defined news depends on the conditional variance."""
        return False

    def given_news(
        self, full: Array, resids: Array, sigma: Array | None
    ) -> "NewsWithJacobian":
        """User-defined news and its derivatives, which the kernel cannot compute."""
        raise NotImplementedError

    def sampled(self, resids: Array) -> dict[str, float]:
        """Plug-in parameters, which a fit takes from its first residuals and fixes."""
        return {}

    def weights_at(self, full: Array, lags: int) -> Array:
        """The ARCH(infinity) weights: the effect on h of news at lags 1 to `lags`."""
        if self.has_dated_options:
            state: Recursion = self.given_news_filter(
                self.coefficients_at(full, 1.0), lags
            )
        else:
            state = self.filter(full, 1.0, lags)
        weights = state.weights(lags)
        weights[self.layout.truncation or lags :] = 0.0
        return weights

    @abstractmethod
    def coefficients(self, full: Batch, presample: float) -> Batch:
        """The kernel's coefficients, (batch, layout.size), at a presample variance."""

    @abstractmethod
    def rescale(self, full: Batch, scale: float) -> Batch:
        """The parameters of the same model for data multiplied by `scale`."""

    @abstractmethod
    def persistence_at(self, full: Array, shocks: Innovations) -> float:
        """The persistence, which is below 1 exactly when the long-run E h is finite."""

    @abstractmethod
    def at_rest(self, full: Array, shocks: Innovations) -> Array:
        """Coefficients that start h at its long-run mean, or else at the intercept."""

    @abstractmethod
    def starts(self) -> list[Start]:
        """Starting values: a complete set, then changes towards other local maxima."""

    def reduction(self, full: Array, shocks: Innovations) -> Form | None:
        """The simplest equivalent form with known moments; None if there is none."""
        return None

    @property
    def family(self) -> Hashable:
        """A key that is equal for processes whose `terms` are comparable."""
        return type(self), self.is_ours or pickle.dumps(self.own_attributes())

    def terms(self, full: Array) -> dict[str, float]:
        """The parameters of the encompassing family, by name, for nesting tests.

        They must be affine in `full`. An absent one is zero, and a NaN plays no part.
        """
        return {
            f"{row.name}[1]" if row.name in _LAG_POLYNOMIALS else row.name: float(value)
            for row, value in zip(self.table.rows, full, strict=True)
        }

    def unsettled(self, full: Array, shocks: Innovations) -> tuple[str, bool | None]:
        """What a persistence above 1 implies, and whether the variance is finite.

        The second value is None if that is unknown.
        """
        return "the long-run variance is infinite", False

    def has_moment(self, full: Array, shocks: Innovations, order: float) -> bool:
        """Whether E sigma^order is finite some periods ahead."""
        return True

    @property
    def follows_shocks(self) -> bool:
        """Whether `centre` makes the filter depend on the innovation distribution."""
        return False

    def under(self, shocks: Innovations) -> Self:
        """The process with its news centred under the distribution `shocks`."""
        return self

    def pinned(self) -> Self:
        """The process with its present centring, which `under` no longer changes."""
        return self

    def check_draws(self, z: Array) -> None:
        """Warn if draws of an unknown distribution will make a simulation drift."""

    def centre(self, full: Batch, shocks: Innovations) -> Batch:
        """The mean news at the long-run h, (batch, 1), if `follows_shocks`."""
        raise NotImplementedError

    def target_shape(self, full: Batch) -> Batch:
        """The shift, rotation, power and news_power that variance targeting uses."""
        raise NotImplementedError

    def shortfall_at(self, full: Batch, news: Any) -> Batch:
        """``omega`` over the long-run h, (batch, 1), for variance targeting.

        `news` is E f(z)^news_power at `target_shape`. In GARCH this is 1 - persistence.
        """
        raise NotImplementedError

    def target_errors(
        self, full: Array, shocks: Innovations, resids: Array, sigma: Array
    ) -> Array:
        """Each period's share of the relative error of the variance target, (nobs,).

        It counts a shock's direct effect on the sample mean, and that through later h.
        """
        raise NotImplementedError

    def follow_ups(self, full: Array) -> list[Start]:
        """Changes to the best maximum so far, `full`, towards rarer local maxima."""
        return []

    def long_shots(self, has_outliers: bool) -> list[Start]:
        """Fallback starts, tried if the two best maxima are close or outliers dominate.

        Each is a change to the best fit.
        """
        return []

    def distant_starts(self, full: Array) -> list[Start]:
        """Last starts, far from the best maximum `full`, if that is an extreme one."""
        return []

    def paces(self) -> list[Start]:
        """Starts of low, then high persistence, for weak volatility clustering."""
        return []

    def settle(self, full: Array) -> Array:
        """The starting values `full`, with the intercept set for a variance near 1."""
        return full

    def nested(self) -> list[Restriction]:
        """Restrictions whose optima seed the search."""
        return []

    def region(self, full: Batch) -> Batch:
        """Nonlinear constraints, (batch, m), non-negative exactly where feasible."""
        return full[:, :0]

    def linear_region(self) -> tuple[Array, Array]:
        """Linear constraints ``a @ full >= b`` that all feasible parameters satisfy."""
        return np.empty((0, len(self.table.rows))), np.empty(0)

    def monotone_region(self) -> tuple[Array, Array]:
        """Further linear constraints, under which no shock lowers h without limit."""
        return np.empty((0, len(self.table.rows))), np.empty(0)

    def monotone(self) -> Self:
        """A copy whose estimation also imposes `monotone_region`."""
        return self._copy_with(is_monotone=True)

    def intercept(self, full: Batch) -> Batch:
        """The most that regressors may subtract, (batch, 1); (batch, 0) if no limit."""
        return full[:, :0]

    def is_positive(self, full: Array) -> bool:
        """Whether the variance is positive whatever the shocks."""
        return bool(self.region(full[None]).min(initial=0) >= -REGION_TOLERANCE)

    def news_slope(self, full: Array, shocks: Innovations) -> float:
        """The derivative of the expected news with respect to h."""
        return 0.0

    def news_size(self, full: Array, shocks: Innovations) -> float:
        """The ratio of the expected news to its value without asymmetry."""
        return 1.0

    def responses(
        self, full: Array, shocks: Innovations, lags: int
    ) -> tuple[Array, Array]:
        """The direct effects on later h of a unit surprise and a unit of h, (lags,)."""
        weights = self.weights_at(full, lags)
        size, slope = self.news_size(full, shocks), self.news_slope(full, shocks)
        return size * weights, slope * weights

    @property
    def has_curved_ridge(self) -> bool:
        """Whether free parameters trade off along a curve, so that t-ratios mislead."""
        return False

    def doubts(self, full: Array, resids: Array) -> list[str]:
        """Reasons why a fit to these residuals is unreliable, for a warning."""
        return []

    def smoothness(self, full: Array) -> float:
        """The exponent nu with which the news is ``|z - kink|^nu`` near its kink."""
        return 2.0

    def expected_news(
        self, full: Array, shocks: Innovations | None, asym_weight: float
    ) -> tuple[float, ...]:
        """The (a, b, c) in E[x_t] = a + b h_t + c h_{t-1}, where h is the variance.

        News of several lags gives an (a, b) for each instead. `asym_weight` is the
        share of the variance in negative shocks, used if `shocks` is None. It raises a
        ValueError if there is no exact forecast.
        """
        raise no_exact_forecast(f"{self.name} has none")

    def linearity(self, full: Array) -> Linearity | None:
        """The transformation of the variance that is linear in past news, if any is."""
        return None

    def expected_price(
        self, full: Array, shocks: Innovations, form: str | float
    ) -> tuple[float, float, float] | None:
        """`expected_news` where h is the in-mean function `form`, "vol" or "log".

        None if it is not, or if the expected news is not linear in h.
        """
        return None


def no_exact_forecast(reason: str, finite: bool = True) -> ValueError:
    """The error for an analytic forecast that would not be the expected variance."""
    methods = '"simulation" or "bootstrap"' if finite else '"bootstrap"'
    return ValueError(
        f"An analytic forecast for horizon > 1 must be the exact expected variance, "
        f"and {reason}. Use method={methods}."
    )
