"""Forecasts that no model of this package made, to be judged beside those that one did.

An `OutsideForecast` has the members of a `RollingForecast` that an evaluation and a
backtest report use. `TableForecast` reads a user's Series or frame, and
``benchmarks.py`` has EWMA and historical simulation. An *origin* is the date of the
last return that a forecast uses, and its *target* is the last date that it is about.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arch_fifgarch._utils.deferred_warnings import warn
from arch_fifgarch._utils.pickling import VersionedPickle
from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch.base.position import Position
from arch_fifgarch.base.tail_risk import RiskOptions, check_level, standard_tail
from arch_fifgarch.data.alignment import rows_in, why_incomparable
from arch_fifgarch.data.conversion import as_floats, as_pandas
from arch_fifgarch.data.dates import Dates, date_text
from arch_fifgarch.data.regressors import take
from arch_fifgarch.distributions.innovations import Innovations
from arch_fifgarch.exceptions import DataWarning
from arch_fifgarch.forecasting.holdings import Holdings

VALUE_AT_RISK, SHORTFALL = "value_at_risk", "expected_shortfall"
# The quantity that each name of a column stands for, in lower case and without spaces.
_QUANTITIES = dict.fromkeys(("variance", "cumulativevariance", "sigma2"), "variance")
_QUANTITIES |= dict.fromkeys(("volatility", "vol", "condvol", "sigma"), "volatility")
_QUANTITIES |= dict.fromkeys(("valueatrisk", "var"), VALUE_AT_RISK)
_QUANTITIES |= dict.fromkeys(
    ("expectedshortfall", "shortfall", "es", "cvar"), SHORTFALL
)
# Forecasts whose variance is this many times too high or low are in other units, or
# probably for another horizon.
_WRONG_UNITS, _DOUBTFUL_UNITS = 50.0, 5.0
# The t-ratio at which a forecast's changes are taken to follow the returns of some lag.
_SIGNIFICANT = 5.0


class Target(NamedTuple):
    """What the forecasts are judged on, and what the user has said of outside ones."""

    # The periods ahead whose variances are summed, of which 0 is the next.
    steps: slice
    # The level of a value at risk or shortfall whose column does not say.
    level: float | None
    position: Position | None
    # "origin" or "target"; None is by origin, unless the forecasts show otherwise.
    dated_by: str | None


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


def _read_name(label: Hashable) -> tuple[str | None, float | None]:
    """The quantity and the level in a column's label, such as "VaR 99%"."""
    name, number = label if isinstance(label, tuple) else (label, None)
    match = re.fullmatch(r"(.*?)[ _(]*(\d+\.?\d*)?%?\)?", str(name).strip())
    assert match is not None
    words = re.sub(r"[\W_]", "", str(name)).lower()
    if words not in _QUANTITIES and match[2]:
        words, number = re.sub(r"[\W_]", "", match[1]).lower(), match[2]
    if match[1] == "var" and not number:
        raise ValueError(
            '"var" could be a variance or a value at risk: rename it "variance" or '
            '"value_at_risk"'
        )
    quantity = _QUANTITIES.get(words)
    if quantity not in (VALUE_AT_RISK, SHORTFALL) or number in (None, ""):
        return quantity, None
    # A level may be a share or a percentage, and of the tail or of the confidence.
    share = float(number) / (100 if float(number) >= 1 or "%" in str(label) else 1)
    return quantity, check_level(round(min(share, 1 - share), 10))


def _lag_of_response(forecasts: Array, y: Array, lags: list[int]) -> int:
    """The lag of the returns that changes in the forecasts follow; 0 if it is unclear.

    A forecast dated by its origin rises on the day of a large return.
    """
    sizes = pd.Series(np.abs(y))
    news = (sizes / sizes.ewm(alpha=0.06).mean().shift()).clip(upper=6) ** 2
    with np.errstate(all="ignore"):
        rises = pd.Series(np.log(forecasts)).diff().clip(0, 2)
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
    ) -> None:
        self._name = repr(label)
        columns = self._columns(as_pandas(given, self._name), target)
        rows = self._rows(next(iter(columns.values())).index, y)
        numbers = [as_floats(column, self._name) for column in columns.values()]
        values = take(np.column_stack(numbers), rows)
        if target.dated_by == "target":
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
            quantity, level = _read_name(name)
            quantity = quantity or ("variance" if table.shape[1] == 1 else None)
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
                f'"value_at_risk" or "expected_shortfall"; got {list(table)[:8]}'
            )
        return columns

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
        name = f"The {quantity.replace('_', ' ')} of {self._name}"
        if np.isnan(values).all():
            return values
        # Risk is often given as the quantile of the return, which is negative.
        values = -values if level and np.nanmedian(values) < 0 else values
        if (is_invalid := np.isinf(values) | (values <= 0)).any():
            row = int(is_invalid.argmax())
            raise ValueError(
                f"{name} must be finite, not zero, and of one sign. It is not on "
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
        if target.dated_by is None:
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
        lag = _lag_of_response(variances, self.y.to_numpy(), [-1, 1, horizon])
        if lag < 0:
            raise ValueError(
                f"{name} moves with the return of the next date, so it has seen the "
                "return that it forecasts. Date each row by the last return that it "
                "uses."
            )
        if lag > 0:
            remedy = 'pass dated_by="target"' if lag == horizon else "use .shift(-1)"
            raise ValueError(
                f"{name} seems dated by its target: it moves with the return of {lag} "
                f"period{'s' * (lag > 1)} before. If so, {remedy}. If each row really "
                'is all that was known at its date, pass dated_by="origin".'
            )

    def _check_shortfalls(self) -> None:
        for (quantity, level), shortfall in self._table.items():
            var = self._table.get((VALUE_AT_RISK, level), np.nan)
            if quantity == SHORTFALL and (is_below := shortfall < var).any():
                date = date_text(self.origins[int(is_below.argmax())])
                raise ValueError(
                    f"The expected shortfall of {self._name} is below its value at "
                    f"risk on {date}. They must be of the same level."
                )

    def _column(self, quantity: str, level: float | None) -> pd.Series | None:
        values = self._table.get((quantity, level and round(level, 10)))
        return None if values is None else pd.Series(values, self.origins)

    def summed_variance(self, steps: slice) -> pd.Series | None:
        return self._column("variance", None)

    def risk(self, name: str, options: RiskOptions, horizon: int) -> pd.Series | None:
        return self._column(name, options.levels[0])

    def __str__(self) -> str:
        return "Outside forecasts, as they were supplied"
