"""What a model must say about itself; ``base.py`` builds arch's protocol on it."""

from abc import ABCMeta, abstractmethod
from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from arch.univariate.volatility import VolatilityProcess

from arch_fifgarch._arch import check_bool, check_float, check_int
from arch_fifgarch._checks import check_choice
from arch_fifgarch._stored import FORMAT_VERSION, check_format
from arch_fifgarch._typing import Array, Batch
from arch_fifgarch.contract.belief import resolve
from arch_fifgarch.contract.fractional import LONGEST
from arch_fifgarch.contract.innovations import Innovations
from arch_fifgarch.contract.parameters import BELOW_ONE, Parameter, ParameterTable
from arch_fifgarch.data.regressors import Regressors, check_exog
from arch_fifgarch.kernels import Filter, Layout
from arch_fifgarch.priors import Mixture

MAX_ORDER = 100
# How far below zero a weight may be from rounding alone.
REGION_TOLERANCE = 1e-8

Bounds = Mapping[str, tuple[float, float]] | None
PriorLike = str | Mixture | None
Held = float | str | Sequence[float | None] | None
# Values in standard units by name or group; a group's goes to its first lag.
Start = dict[str, float]


def typical_size(resids: Array) -> float:
    """The unit of standard units: a standard deviation that outliers move little."""
    size = float(np.mean(np.abs(resids)) * np.sqrt(np.pi / 2))
    if not size > 0:
        raise ValueError("the residuals must vary; got all zeros")
    return size


class Restriction(NamedTuple):
    """Values to hold for a nested model."""

    holds: dict[str, float | str]
    # Its optimum may be another kind of peak, which no local test can rule out.
    distant: bool = False
    # It gets a whole search of its own.
    thorough: bool = False


class Specification(VolatilityProcess, metaclass=ABCMeta):
    """A parameter table, and a map from it to the kernel's coefficients.

    Methods that take a `Batch` must be analytic in it: they are differentiated by
    complex steps. An instance never changes, but for the sample that a model sets.
    """

    layout: Layout
    # Whether estimation imposes `region`.
    curved = False
    breach = "put negative weights on past news"
    # What a nested model's first start takes from the larger model's optimum.
    carried: tuple[str, ...] = ()
    is_monotone = False

    def __init__(
        self,
        p: int,
        o: int,
        q: int,
        presample: str | float,
        stationary: bool,
        bounds: Bounds,
        exog: Any,
        held: Mapping[str, Held],
        prior: PriorLike = None,
        **options: Any,
    ) -> None:
        super().__init__()
        self.p = check_int("p", p, lower=0, upper=MAX_ORDER)
        self.o = check_int("o", o, lower=0, upper=1)
        self.q = check_int("q", q, lower=0, upper=MAX_ORDER)
        self._presample = (
            check_choice("presample", presample, ("backcast", "sample", "zero"))
            if isinstance(presample, str)
            else check_float("presample", presample, lower=0)
        )
        self._stationary = check_bool("stationary", stationary)
        self.requested, frame = dict(held), check_exog(exog)
        self.regressors = None if frame is None else Regressors(frame)
        rows, implied = self.parameters(), self.implied()
        for name in () if frame is None else reversed(frame.columns):
            rows.insert(1, Parameter(f"exog[{name}]", -1e3, 1e3, scaled=True))
        given = ParameterTable(rows, held, bounds).held
        for name, value in implied.items():
            if given.get(name, value) != value:
                raise ValueError(
                    f"{name} must be {value!r} in {type(self).__name__} with o={o}; "
                    f"got {given[name]!r}"
                )
        self.table = ParameterTable(rows, given | implied, bounds)
        classes = [cls.__name__ for cls in type(self).__mro__]
        self._belief = resolve(prior, self.table, classes)
        self._num_params = len(self.table.free)
        self._name = type(self).__name__
        self.options: dict[str, Any] = {
            "p": self.p,
            "o": self.o,
            "q": self.q,
            **options,
            "presample": self._presample,
            "stationary": self._stationary,
            "bounds": deepcopy(dict(bounds)) if bounds else None,
            "exog": frame,
            **({} if prior is None else {"prior": prior}),
            **given,
        }

    @property
    def presample(self) -> str | float:
        """How the variance before the sample is chosen."""
        return self._presample

    @property
    def stationary(self) -> bool:
        """Whether estimation keeps the persistence below 1."""
        return self._stationary

    @property
    def prior(self) -> Mixture | None:
        """The prior, with its ``centres`` and ``spreads``; None if there is none."""
        return self._belief

    @property
    def held(self) -> dict[str, float | str]:
        """The parameters that are not estimated, with their values or ties."""
        return dict(self.table.held)

    def parameter_names(self) -> list[str]:
        """The names of the estimated parameters, in order."""
        return [row.name for row in self.table.free]

    def __str__(self) -> str:
        quiet = {"presample": "backcast", "stationary": False, "bounds": None}
        quiet |= {"nonnegative": True}
        shown = (
            f"{name}: {value}"
            for name, value in self.options.items()
            if name != "exog" and (name not in quiet or value != quiet[name])
        )
        return f"{self.name}({', '.join(shown)})"

    def __getstate__(self) -> dict[str, Any]:
        return {
            "version": FORMAT_VERSION,
            "options": self.options,
            "sample": (self.start, self.stop),
            "index": self.regressors and self.regressors.index,
            # The numbers, so that a later calibration changes no stored result.
            "prior": self._belief,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state["version"])
        type(self).__init__(self, **state["options"])
        self.start, self.stop = state["sample"]
        self._belief = state.get("prior") or self._belief
        if state["index"] is not None:
            self.align(state["index"])

    def align(self, index: pd.Index) -> None:
        """Match the regressors to the data's index."""
        if self.regressors and self.regressors.index is not index:
            self.regressors = Regressors.aligned(self.options["exog"], index)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def replace(self, **changes: Any) -> Self:
        """The same model with other options, or more parameters held."""
        other = object.__new__(type(self))
        state = self.__getstate__() | {"options": self.options | changes}
        if changes.keys() - {"presample", "exog"}:
            state["prior"] = None  # the name may now stand for other numbers
        other.__setstate__(state)
        return other

    def filter(
        self, full: Array, presample: float, periods: int, drive: Array | None = None
    ) -> Filter:
        check_int("the number of periods", periods, lower=1, upper=LONGEST)
        with np.errstate(all="ignore"):
            coefficients = self.coefficients(full[None], presample)[0]
        return Filter(self.layout, coefficients, periods, drive)

    def sample_rows(self, nobs: int) -> Array | None:
        """The regressors of the sample that a model has set."""
        return self.regressors.rows(self.start, nobs) if self.regressors else None

    def units(self, rows: Array | None) -> Array:
        """A factor for each free parameter that undoes the size of its regressor."""
        units = np.ones(len(self.table.rows))
        if rows is not None:
            size = np.sqrt(np.mean(rows**2, axis=0))
            self.table.columns(units, "exog")[:] = 1 / np.where(size > 0, size, 1)
        return units.take(self.table.positions)

    def weights_at(self, full: Array, lags: int) -> Array:
        weights = self.filter(full, 1.0, lags).weights(lags)
        weights[self.layout.truncation or lags :] = 0.0
        return weights

    @abstractmethod
    def parameters(self) -> list[Parameter]:
        """The rows of the parameter table."""

    @abstractmethod
    def implied(self) -> dict[str, float | str]:
        """What the class and its orders hold."""

    @abstractmethod
    def coefficients(self, full: Batch, presample: float) -> Batch:
        """The kernel's coefficients, given the presample variance."""

    @abstractmethod
    def rescale(self, full: Batch, scale: float) -> Batch:
        """The parameters of the same model for data multiplied by `scale`."""

    @abstractmethod
    def persistence_at(self, full: Array, shocks: Innovations) -> float:
        """A number that is below 1 exactly when the expected level is finite."""

    @abstractmethod
    def at_rest(self, full: Array, shocks: Innovations, push: float) -> Array:
        """Coefficients that start at the expected level, or else from the intercept.

        `push` is the regressors' mean term.
        """

    def unsettled(self, full: Array, shocks: Innovations) -> tuple[str, bool | None]:
        """What fails at a persistence above 1, and whether the variance is finite."""
        return "the long-run variance is infinite", False

    def has_moment(self, full: Array, shocks: Innovations, order: int) -> bool:
        """Whether E sigma^order is finite some periods ahead, for order 1 or 2."""
        return True

    @property
    def follows_shocks(self) -> bool:
        """Whether the filter depends on the distribution, through `centre`."""
        return False

    def under(self, shocks: Innovations) -> Self:
        """The process as it filters when the shocks have this distribution."""
        return self

    def pinned(self) -> Self:
        """The process as it filters now, whatever distribution it is shown later."""
        return self

    def check_draws(self, z: Array) -> None:
        """Warn if draws of an unknown distribution will make a simulation drift."""

    def centre(self, full: Batch, shocks: Innovations) -> Batch:
        """The mean of the news at rest, if `follows_shocks`."""
        raise NotImplementedError

    @abstractmethod
    def starts(self) -> list[Start]:
        """A whole start at the usual peak, then changes towards each other kind."""

    def follow_ups(self, full: Array) -> list[Start]:
        """Changes towards rarer peaks, which lie beyond one like `full`."""
        return []

    def settle(self, full: Array) -> Array:
        """A start with its intercept set for a variance near 1."""
        return full

    def nested(self) -> list[Restriction]:
        """Restrictions whose optima seed the search."""
        return []

    def region(self, full: Batch) -> Batch:
        """Columns that are all non-negative exactly in the model's region."""
        return full[:, :0]

    def linear_region(self) -> tuple[Array, Array]:
        """Rules ``a @ full >= b`` that the region implies."""
        return np.empty((0, len(self.table.rows))), np.empty(0)

    def monotone_region(self) -> tuple[Array, Array]:
        """Further rules, under which no shock lowers the level without limit."""
        return np.empty((0, len(self.table.rows))), np.empty(0)

    def monotone(self) -> Self:
        """The process, with estimates kept to `monotone_region`."""
        twin = deepcopy(self)
        twin.is_monotone = True
        return twin

    def sum_below_one(self, group: str) -> tuple[Array, Array]:
        """The rule that a polynomial's coefficients need beyond their bounds."""
        lags = self.table.columns(np.eye(len(self.table.rows)), group)
        count = int(lags.shape[1] > 1)
        return -lags.sum(axis=1)[None][:count], np.full(count, -BELOW_ONE)

    def intercept(self, full: Batch) -> Batch:
        """The most that regressors may subtract; no column if there is no limit."""
        return full[:, :0]

    def is_positive(self, full: Array) -> bool:
        """Whether the variance is positive whatever the shocks."""
        return bool(self.region(full[None]).min(initial=0) >= -REGION_TOLERANCE)

    def news_slope(self, full: Array, shocks: Innovations) -> float:
        """How much expected news rises with the level h."""
        return 0.0

    def smoothness(self, full: Array) -> float:
        """The power with which the news leaves its kink."""
        return 2.0

    def expected_news(
        self, full: Array, shocks: Innovations | None, asym_weight: float
    ) -> tuple[float, float, float]:
        """Expected news, if h is the variance: constant, slope in h, and in its lag."""
        raise no_exact_forecast(f"{self.name} has none")


def no_exact_forecast(reason: str, finite: bool = True) -> ValueError:
    """The error for an analytic forecast that would not be the expected variance."""
    methods = '"simulation", "bootstrap" or "auto"' if finite else '"bootstrap"'
    return ValueError(
        f"An analytic forecast for horizon > 1 must be the exact expected variance, "
        f"and {reason}. Use method={methods}."
    )
