"""What a backtest holds at each origin, and the returns and profits that follow."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch.base.covariance_frame import read_weights, series_position
from arch_fifgarch.base.position import Position
from arch_fifgarch.data.alignment import before_and_after, rows_in, why_incomparable
from arch_fifgarch.data.conversion import as_floats, as_pandas
from arch_fifgarch.data.dates import Dates, date_text
from arch_fifgarch.data.panels import LONGEST_HOLIDAY

# RiskMetrics' decay, and the lags after which its weights are negligible.
_DECAY, _MEMORY = 0.94, 100


def with_holidays(y: pd.DataFrame) -> pd.DataFrame:
    """The returns with zero on each series' holidays, when its price stood still.

    They stay NaN before its first return and after its last.
    """
    observed = y.notna()
    return y.fillna(0.0).where(
        observed.cummax() & observed[::-1].cummax()[::-1].to_numpy()
    )


def weighted_sum(table: Array, weights: Array) -> Array:
    """The weighted sum over the last axis, ignoring NaN where the weight is zero."""
    return np.asarray((np.where(weights != 0, table, 0.0) * weights).sum(axis=-1))


class Holdings(NamedTuple):
    """The series' returns, and the `weights` held from the close of each date.

    Both are (nobs, k). One series by itself has the weight 1. Outcomes are those of an
    origin's weights held over the whole horizon, as the Basel rules' hypothetical
    profit and loss is.
    """

    y: pd.DataFrame
    weights: Array

    @classmethod
    def of(cls, y: pd.Series) -> "Holdings":
        return cls(y.to_frame(), np.ones((len(y), 1)))

    def _ahead(self, horizon: int) -> Iterator[Array]:
        """The series' returns at each lead, by origin."""
        filled = with_holidays(self.y)
        return (filled.shift(-lead).to_numpy() for lead in range(1, horizon + 1))

    def returns_ahead(self, horizon: int) -> Array:
        """The portfolio's return in each period after each date, (nobs, horizon)."""
        later = self._ahead(horizon)
        return np.column_stack([weighted_sum(table, self.weights) for table in later])

    def outcomes(self, horizon: int, position: Position | None) -> pd.Series:
        """By origin, the return summed over the horizon, or the position's profit."""
        sums = np.asarray(sum(self._ahead(horizon)))
        parts = position.profit(sums) if position else sums
        return pd.Series(weighted_sum(parts, self.weights), self.y.index)

    def moving_variance(self) -> Array:
        """RiskMetrics' variance at each date's weights, up to a factor."""
        returns, total = self.y.fillna(0.0).to_numpy(), np.zeros(len(self.y))
        for lag in range(min(_MEMORY, len(total))):
            past = np.einsum(
                "tk,tk->t", returns[: len(total) - lag], self.weights[lag:]
            )
            total[lag:] += _DECAY**lag * past**2
        return total

    def histories(
        self, origins: range, count: int, position: Position | None
    ) -> Iterator[Array]:
        """The outcomes that each origin's weights would have had on its last dates.

        There are `count` of them, or fewer if a series that is held has no more. On a
        holiday, a series' return is zero.
        """
        returns = self.y.fillna(0.0).where(self.y.notna().cummax()).to_numpy()
        parts = position.profit(returns) if position else returns
        for origin in origins:
            rows = parts[max(origin + 1 - count, 0) : origin + 1]
            outcomes = weighted_sum(rows, self.weights[origin])
            yield outcomes[~np.isnan(outcomes)]


def _listed(labels: pd.Index) -> str:
    others = f" and {len(labels) - 5} more" if len(labels) > 5 else ""
    return ", ".join(map(date_text, labels[:5])) + others


def _rows_of(given: pd.Index, dates: Dates) -> np.ndarray:
    """The row of each of the weights' dates; -1 before the first, nobs after all."""
    own = Dates.of(given)
    if reason := why_incomparable(dates, own):
        raise ValueError(f"weights must have dates like those of the returns. {reason}")
    if not given.is_unique:
        repeated = _listed(given[given.duplicated()].unique())
        raise ValueError(
            f"weights must have one row for a date; got more for {repeated}"
        )
    rows, (before, after) = rows_in(own, dates), before_and_after(dates, own)
    if len(unknown := given[(rows < 0) & ~before & ~after]):
        raise ValueError(
            f"weights must be dated by days of the returns, which lack "
            f"{_listed(unknown)}. Date each row by the close at which it is held."
        )
    return np.where(after, len(dates), rows)


def weights_by_date(weights: Any, y: pd.DataFrame, origins: range) -> Array:
    """A user's weights: (k,) if they are constant, or else (nobs, k).

    A row is held from the close of its date until that of the next row.
    """
    table = as_pandas(weights, "weights") if hasattr(weights, "columns") else None
    if not isinstance(table, pd.DataFrame):
        if np.ndim(weights) == 2:
            raise TypeError("weights that change must be a DataFrame with dates")
        return read_weights(weights, y.columns)
    if len(table) == 1:
        return read_weights(table, y.columns)
    values = np.zeros((len(table), len(y.columns)))
    for name, column in table.items():
        numbers = as_floats(column, f"the weights of {name!r}")
        values[:, series_position("weights", name, y.columns)] += np.nan_to_num(numbers)
        if np.isinf(numbers).any():
            raise ValueError(f"weights must be finite; those of {name!r} are not")
    if (times := Dates.of(table.index).times) is not None:  # in any order
        table, values = table.iloc[times.argsort()], values[times.argsort()]
    rows = _rows_of(given := table.index, Dates.of(y.index))
    if (np.diff(rows) < 0).any():
        raise ValueError("weights must be in the order of the returns")
    if not len(rows) or rows[0] > origins.start:
        raise ValueError(
            "weights must begin by the first origin, "
            f"{date_text(y.index[origins.start])}; got {_listed(given[:1]) or 'none'}. "
            "Start the backtest later, with start=."
        )
    # The last row may be held a little longer than any before it was.
    if origins[-1] - rows[-1] > 1.25 * np.diff(rows).max(initial=0) + LONGEST_HOLIDAY:
        raise ValueError(
            f"weights end on {date_text(given[-1])}, long before the last origin, "
            f"{date_text(y.index[origins[-1]])}. If they were held since, repeat their "
            "last row on that date; otherwise end the backtest sooner, with end=."
        )
    latest = np.searchsorted(rows, np.arange(len(y)), "right") - 1
    return np.asarray(values[latest.clip(0)])
