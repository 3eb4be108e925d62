"""Forecasts that no model of this package made, to be judged beside those that one did.

An `OutsideForecast` has the members of a `RollingForecast` that an evaluation and a
backtest report use. `TableForecast` reads a user's Series or frame, and
``benchmarks.py`` has EWMA and historical simulation. An *origin* is the date of the
last return that a forecast uses, and its *target* is the last date that it is about.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from arch_fifgarch._utils.deferred_warnings import warn
from arch_fifgarch._utils.pickling import VersionedPickle
from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch.base.position import Position
from arch_fifgarch.base.tail_risk import RiskOptions, check_level, standard_tail
from arch_fifgarch.data.alignment import rows_in, why_incomparable
from arch_fifgarch.data.conversion import as_floats, as_pandas, flat_name
from arch_fifgarch.data.dates import Dates, date_text
from arch_fifgarch.data.regressors import take
from arch_fifgarch.distributions.innovations import Innovations
from arch_fifgarch.exceptions import DataWarning
from arch_fifgarch.forecasting.holdings import Holdings

VALUE_AT_RISK, SHORTFALL = "value_at_risk", "expected_shortfall"
# The words in a column's name, in lower case, that say which quantity it has.
_QUANTITIES = {
    SHORTFALL: r"es|cvar|shortfall|expectedshortfall",
    VALUE_AT_RISK: r"[hsm]?var|value at risk|valueatrisk",
    "variance": r"variance|sigma2",
    "volatility": r"vol|volatility|sigma|sd|std|stdev|stddev",
}
# What the error for wrongly dated forecasts says, by which a panel counts them.
MISDATED = "moves with the return"
# Forecasts whose variance is this many times too high or low are in other units, or
# probably for another horizon.
_WRONG_UNITS, _DOUBTFUL_UNITS = 50.0, 5.0
# The t-ratio at which a forecast's changes are taken to follow the returns of some lag.
_SIGNIFICANT = 5.0
# The most periods, apart from the horizon, by which dates are checked for a slip.
_MAX_SLIP = 2


class Target(NamedTuple):
    """What the forecasts are judged on, and what the user has said of outside ones."""

    # The periods ahead whose variances are summed, of which 0 is the next.
    steps: slice
    # The level of a value at risk or shortfall whose column does not say.
    level: float | None
    position: Position | None
    # The quantity of forecasts whose name does not say: "variance" or `VALUE_AT_RISK`.
    unnamed: str


class OutsideForecast(VersionedPickle, ABC):
    """Forecasts of the returns `y` from the rows `_origins`."""

    is_censored = False

    def __init__(self, y: pd.Series, holdings: Holdings, rows: slice) -> None:
        self.y, self._origins = y, rows
        self._series, self._weights = holdings

    @property
    def holdings(self) -> Holdings:
        return Holdings(self._series, self._weights)

    @property
    def origins(self) -> pd.Index:
        return self.y.index[self._origins]

    @abstractmethod
    def summed_variance(self, steps: slice) -> pd.Series | None:
        """The variances of some periods ahead, summed; None if it has none."""

    @abstractmethod
    def risk(self, name: str, options: RiskOptions, horizon: int) -> pd.Series | None:
        """The value at risk or expected shortfall at one level; None if it has none."""


class _Name(NamedTuple):
    """What a column's label, such as "VaR 99% 10d", says; None for what it does not."""

    quantity: str | None
    level: float | None
    horizon: int | None

    @classmethod
    def of(cls, label: Hashable) -> Self:
        if label == "var":
            raise ValueError(
                '"var" could be a variance or a value at risk: rename it "variance" or '
                '"value_at_risk"'
            )
        text = str(flat_name(label)).lower().replace("_", " ").replace("-", " ")
        days = re.search(r"(\d+) ?d(ays?)?\b", text)
        text = text.replace(days[0], " ") if days else text
        patterns = _QUANTITIES.items()
        found = (k for k, p in patterns if re.search(f"(?<![a-z])({p})(?![a-z])", text))
        quantity, level = next(found, None), None
        number = re.search(r"(\d*\.?\d+) ?(%?)", text)
        if number and quantity in (VALUE_AT_RISK, SHORTFALL):
            # A share or a percentage, of the tail or of the confidence; 975 is 97.5.
            value = float(number[1])
            share = value / (
                1000 if value > 100 else 100 if number[2] or value >= 1 else 1
            )
            level = check_level(round(min(share, 1 - share), 10))
        return cls(quantity, level, int(days[1]) if days else None)


def _lag_of_response(forecasts: Array, reference: Array, lags: Iterable[int]) -> int:
    """The lag at which rises in the forecasts follow the reference's; 0 if unclear.

    The `reference` is a variance dated by its origin. Both should rise on the day of a
    large return, and on the day that a portfolio takes more risk.
    """
    with np.errstate(all="ignore"):
        rises, news = (
            pd.Series(np.log(v)).diff().clip(0, 1) for v in (forecasts, reference)
        )
        ratios = {
            lag: np.nan_to_num(rises.corr(news.shift(lag))) * np.sqrt(rises.count())
            for lag in (0, *lags)
        }
    best = max(ratios, key=lambda lag: ratios[lag])
    return best if ratios[best] > max(_SIGNIFICANT, 2 * ratios[0]) else 0


class TableForecast(OutsideForecast):
    """A user's forecasts of the variance, value at risk or expected shortfall.

    `table` has a column for each (quantity, level), on the origins. They are for the
    horizon that is judged, and the risk measures for the tail and position that are.
    """

    def __init__(
        self,
        label: Hashable,
        given: Any,
        y: pd.Series,
        holdings: Holdings,
        target: Target,
        dated_by: str | None,
    ) -> None:
        self._name, self._dated_by = repr(label), dated_by
        columns = self._columns(as_pandas(given, self._name), target)
        rows = self._rows(next(iter(columns.values())).index, y)
        numbers = [as_floats(column, self._name) for column in columns.values()]
        values = take(np.column_stack(numbers), rows)
        values[values == 0] = np.nan  # as an average of squares has at its start
        if dated_by == "target":
            values = pd.DataFrame(values).shift(-target.steps.stop).to_numpy()
        if not len(known := np.flatnonzero(~np.isnan(values).all(axis=1))):
            raise ValueError(f"{self._name} must have forecasts; it is all NaN")
        super().__init__(y, holdings, slice(known[0], known[-1] + 1))
        self._table = {
            key: self._checked(*key, column, target)[self._origins]
            for key, column in zip(columns, values.T, strict=True)
        }
        self._check_shortfalls()

    def _columns(
        self, given: pd.Series | pd.DataFrame, target: Target
    ) -> dict[tuple[str, float | None], pd.Series]:
        """The columns that hold forecasts, by their quantity and level."""
        table = given.to_frame() if isinstance(given, pd.Series) else given
        if all(re.fullmatch(r"h\.\d+", str(name)) for name in table):  # arch's layout
            ahead = table.set_axis([int(str(name)[2:]) - 1 for name in table], axis=1)
            wanted = list(range(target.steps.stop)[target.steps])
            if not set(wanted) <= set(ahead):
                raise ValueError(
                    f"{self._name} must have the variances of the periods "
                    f"{wanted[0] + 1} to {wanted[-1] + 1} ahead; got {list(table)}"
                )
            return {("variance", None): ahead[wanted].sum(axis=1, skipna=False)}
        columns: dict[tuple[str, float | None], pd.Series] = {}
        for name, column in table.items():
            quantity, level, horizon = _Name.of(name)
            if quantity is None and table.shape[1] == 1:
                quantity = self._unnamed_quantity(target)
            if horizon not in (None, target.steps.stop) and quantity not in (
                None,
                "variance",
                "volatility",
            ):
                continue
            if quantity == "volatility":
                squares = as_floats(column, self._name) ** 2
                quantity, column = "variance", pd.Series(squares, column.index)
            is_risk = quantity in (VALUE_AT_RISK, SHORTFALL)
            if is_risk and (level := level or target.level) is None:
                raise ValueError(
                    f"{self._name} does not say the level of its {name!r}. Pass one "
                    f'level=, or name the column as in "{name} 99%".'
                )
            if quantity and columns.setdefault((quantity, level), column) is not column:
                raise ValueError(f"{self._name} has two columns for its {name!r}")
        if not columns:
            raise ValueError(
                f'{self._name} must have a column "variance", "volatility", '
                f'"value_at_risk" or "expected_shortfall" for the horizon '
                f"{target.steps.stop}; got {list(table)[:8]}"
            )
        return columns

    def _unnamed_quantity(self, target: Target) -> str:
        """What a Series holds if its name does not say."""
        if target.unnamed == "variance" and target.level is not None:
            raise ValueError(
                f"Beside level=, {self._name} could be a variance or a value at risk. "
                'Name it, with .rename("variance") or .rename("value_at_risk"); for a '
                'wide frame, use pandas.concat({"value_at_risk": frame}, axis=1).'
            )
        return target.unnamed

    def _rows(self, index: pd.Index, y: pd.Series) -> np.ndarray:
        """The row of the user's table for each return."""
        dates, own = Dates.of(y.index), Dates.of(index)
        if not index.is_unique:
            repeated = date_text(index[index.duplicated()][0])
            raise ValueError(
                f"{self._name} must have each date once; got {repeated} twice"
            )
        if not ((rows := rows_in(dates, own)) >= 0).any():
            raise ValueError(
                f"{self._name} must be dated like the returns, which run from "
                f"{date_text(y.index[0])} to {date_text(y.index[-1])}. "
                f"{why_incomparable(dates, own)}".rstrip()
            )
        return rows

    def _checked(
        self, quantity: str, level: float | None, values: Array, target: Target
    ) -> Array:
        """One column as positive numbers, after checks of its units and dates."""
        words = (
            quantity.replace("_", " ") if level else "variance, or squared volatility,"
        )
        name = f"The {words} of {self._name}"
        if np.isnan(values).all():
            return values
        # Risk is often given as the quantile of the return, which is negative.
        values = -values if level and np.nanmedian(values) < 0 else values
        if (is_invalid := np.isinf(values) | (values < 0)).any():
            row = int(is_invalid.argmax())
            raise ValueError(
                f"{name} must be finite and of one sign. It is not on "
                f"{date_text(self.y.index[row])}; use NaN for a missing forecast."
            )
        horizon, variances = target.steps.stop, values
        if level is None:
            outcomes, periods = (
                self.holdings.outcomes(1, None),
                horizon - target.steps.start,
            )
        else:
            outcomes, periods = self.holdings.outcomes(1, target.position), horizon
            normal = standard_tail(Innovations(), level)[int(quantity == SHORTFALL)]
            variances = (values / normal) ** 2
        # Sizes are compared, since data errors would dominate a mean of squares.
        size = np.sqrt(periods * np.pi / 2) * outcomes[~np.isnan(values)].abs().mean()
        if size > 0:
            self._check_units(name, (np.nanmean(np.sqrt(variances)) / size) ** 2, level)
        if self._dated_by != "origin":
            self._check_dates(name, variances, horizon)
        return values

    def _check_units(self, name: str, ratio: float, level: float | None) -> None:
        """Check the `ratio` of a forecast's variance to that of the returns."""
        message = (
            f"{name} is about {np.sqrt(ratio) if level else ratio:.3g} times what the "
            "returns imply. It must be in their units, for the horizon that is judged, "
            "and not annualised."
            + (" If it is money, pass position=." if level else "")
        )
        if not 1 / _WRONG_UNITS < ratio < _WRONG_UNITS:
            raise ValueError(message)
        if not 1 / _DOUBTFUL_UNITS < ratio < _DOUBTFUL_UNITS:
            warn(message, DataWarning)

    def _check_dates(self, name: str, variances: Array, horizon: int) -> None:
        """Refuse forecasts that move with the returns of other dates than theirs."""
        lags = {*range(-_MAX_SLIP, _MAX_SLIP + 1), horizon}
        lag = _lag_of_response(variances, self.holdings.moving_variance(), lags)
        if not lag:
            return
        periods = f"{abs(lag)} period{'s' * (abs(lag) > 1)}"
        if lag > 0 and self._dated_by is None:
            shift = f"use .shift({-lag})"
            remedy = (
                f"pass dated_by={{{self._name}: 'target'}}" if lag == horizon else shift
            )
            raise ValueError(
                f"{name} seems dated by its target: it {MISDATED} of {periods} before. "
                f"If so, {remedy}. If each row really is all that was known at its "
                f"date, pass dated_by={{{self._name}: 'origin'}}."
            )
        problem = (
            f"{periods} later, so it has seen the return that it forecasts"
            if lag < 0
            else f"{periods} before"
        )
        raise ValueError(
            f"{name}, read as dated by its {self._dated_by or 'origin'}, {MISDATED} of "
            f"{problem}. Date each row by the last return that it uses."
        )

    def _check_shortfalls(self) -> None:
        for (quantity, level), shortfall in self._table.items():
            if quantity != SHORTFALL:
                continue
            if (var := self._table.get((VALUE_AT_RISK, level))) is None:
                warn(
                    f"The expected shortfall of {self._name} at {level:g} cannot be "
                    "judged without its value at risk at the same level.",
                    DataWarning,
                )
            elif (is_below := shortfall < var).any():
                date = date_text(self.origins[int(is_below.argmax())])
                raise ValueError(
                    f"The expected shortfall of {self._name} is below its value at "
                    f"risk on {date}. They must be of the same level."
                )

    def levels(self, quantity: str = VALUE_AT_RISK) -> set[float]:
        """The levels at which it has a risk measure."""
        return {level for name, level in self._table if name == quantity and level}

    def _column(self, quantity: str, level: float | None) -> pd.Series | None:
        values = self._table.get((quantity, level and round(level, 10)))
        return None if values is None else pd.Series(values, self.origins)

    def summed_variance(self, steps: slice) -> pd.Series | None:
        return self._column("variance", None)

    def risk(self, name: str, options: RiskOptions, horizon: int) -> pd.Series | None:
        return self._column(name, options.levels[0])

    def __str__(self) -> str:
        return "Outside forecasts, as they were supplied"
