"""Suspected data errors by series and date: their table, messages and warnings.

The rules that find them are in ``data/screening_rules.py``. Each `Suspect` from there
has a `kind`, the positions (`rows`) of its returns, a `message` to fill in, and a
`last_origin`: the last position from which a forecast still depends on it.
"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from arch_fifgarch._utils.deferred_warnings import warn
from arch_fifgarch._utils.type_aliases import Data, Flags
from arch_fifgarch.data.alignment import rows_in
from arch_fifgarch.data.conversion import as_series
from arch_fifgarch.data.dates import Dates, date_text
from arch_fifgarch.data.panels import read_panel
from arch_fifgarch.data.screening_rules import Suspect, find_suspects
from arch_fifgarch.data.validation import (
    check_order,
    is_stored,
    refuse,
    why_not_returns,
)
from arch_fifgarch.exceptions import SuspectReturnWarning

# What a user passes as `confirmed`.
ConfirmedDates: TypeAlias = pd.DataFrame | Mapping[Any, Any] | Iterable[Any] | None

# The most suspects that one message describes.
_MAX_DESCRIBED = 3
# Old suspects matter to a forecast if they exceed this share of the returns, or of
# their sum of squares.
_LARGE_SHARE = 0.25
# The returns over which that share is taken in an update: about four years.
_LOOKBACK = 1000


def _as_index(dates: Any) -> pd.Index:
    index: pd.Index = pd.Index(
        list(dates) if pd.api.types.is_list_like(dates) else [dates]
    ).unique()
    if len(index) and index.dtype.kind not in "iuf" and not Dates.of(index).parsed:
        raise ValueError(
            "confirmed must hold dates, as in {'BP.L': ['2010-06-01']}; got "
            f"{list(index[:3])}"
        )
    return index


@dataclass(frozen=True)
class Confirmed:
    """The dates on which the user has confirmed that a suspect move was real."""

    # By the text of the series' name; the key None is for every series.
    dates: Mapping[str | None, pd.Index]

    @classmethod
    def read(cls, given: ConfirmedDates) -> Self:
        """Parse dates, a dict of them by series, or rows of `screen_returns`' table."""
        if isinstance(given, pd.DataFrame):
            if not {"series", "date"} <= set(given.columns):
                raise ValueError(
                    'confirmed must have the columns "series" and "date", as the table '
                    f"of screen_returns has; got {list(given.columns[:8])}"
                )
            by_series = given["date"].groupby(given["series"].map(str))
            given = dict(list(by_series))
        if isinstance(given, Mapping):
            return cls({str(name): _as_index(days) for name, days in given.items()})
        return cls({} if given is None else {None: _as_index(given)})

    def rows(self, name: Hashable, index: pd.Index) -> Flags:
        """Which of a series' dates are confirmed."""
        is_confirmed = np.zeros(len(index), dtype=bool)
        for key in {None, str(name)} & self.dates.keys():
            is_confirmed |= rows_in(Dates.of(index), Dates.of(self.dates[key])) >= 0
        return is_confirmed


@dataclass(frozen=True)
class Screened:
    """A series of finite returns, with its suspected errors, oldest first."""

    returns: pd.Series
    suspects: list[Suspect]
    name: Hashable = None

    @classmethod
    def without_raising(cls, returns: pd.Series, name: Hashable = None) -> Self:
        """Screen a series and list all of its suspects, without raising."""
        days = Dates.of(returns.index).days_per_row
        return cls(returns, find_suspects(returns.to_numpy(), days), name)

    @classmethod
    def of(
        cls, returns: pd.Series, name: Hashable, confirmed: Confirmed | None = None
    ) -> Self:
        """Screen a series, raise on missing-value codes, and drop confirmed moves."""
        screened = cls.without_raising(returns, name)
        for suspect in screened.suspects:
            if suspect.kind == "missing code":
                refuse(screened.named(screened.describe(suspect)))
        if not (screened.suspects and confirmed):
            return screened
        is_real = confirmed.rows(name, returns.index)
        remaining = [s for s in screened.suspects if not is_real[s.rows].any()]
        return cls(returns, remaining, name)

    @property
    def recent(self) -> list[Suspect]:
        """The suspects on whose treatment a forecast from the last return depends."""
        return [s for s in self.suspects if s.last_origin >= len(self.returns) - 1]

    @property
    def old(self) -> list[Suspect]:
        """The suspects that are not `recent`."""
        return [s for s in self.suspects if s.last_origin < len(self.returns) - 1]

    @property
    def recent_errors(self) -> list[Suspect]:
        """The `recent` suspects that no market could have produced."""
        return [suspect for suspect in self.recent if not suspect.may_be_real]

    def influential(self, first: int, origin: int, last_origin: int) -> list[Suspect]:
        """The suspects that materially affect some forecasts, if left uncorrected.

        The model has the returns from position `first`, and forecasts from `origin` to
        `last_origin`. Old suspects count if they are a large share of its returns, or
        of their squares.
        """
        seen = [
            s for s in self.suspects if s.rows[0] <= last_origin and s.rows[-1] >= first
        ]
        recent = [suspect for suspect in seen if suspect.last_origin >= origin]
        if recent or not seen:
            return recent
        is_suspect = ~self.without(seen)[first : origin + 1]
        squares = self.returns.to_numpy()[first : origin + 1] ** 2
        share = max(is_suspect.mean(), squares[is_suspect].sum() / squares.sum())
        return seen if share > _LARGE_SHARE else []

    def influential_since(self, origin: int) -> list[Suspect]:
        """The suspects that affect forecasts from `origin` on, under long memory."""
        last = len(self.returns) - 1
        return self.influential(max(origin - _LOOKBACK, 0), min(origin, last), last)

    def named(self, message: str) -> str:
        """A message with the name of the series before it, if that has one."""
        return message if self.name is None else f"{self.name}: {message}"

    def date(self, row: int) -> str:
        """The date of a return as text, or its row if the series has no dates."""
        label = self.returns.index[row]
        is_number = isinstance(label, (int, np.integer)) and label < 100_000
        return f"row {label}" if is_number else date_text(label)

    def describe(self, suspect: Suspect) -> str:
        """The date, the likely cause and the remedy of a suspected error."""
        first, last = suspect.rows[[0, -1]]
        value = f"{self.returns.iloc[first]:.3g}"
        return suspect.message.format(
            value=value, first=self.date(first), last=self.date(last)
        )

    def describe_latest(self, suspects: list[Suspect]) -> str:
        """The latest few of some suspected errors, and the number of the others."""
        sentences = [
            self.describe(suspect) for suspect in suspects[::-1][:_MAX_DESCRIBED]
        ]
        if (others := len(suspects) - _MAX_DESCRIBED) > 0:
            sentences.append(f"screen_returns lists {others} more.")
        return " ".join(sentences)

    def how_to_confirm(self, suspects: list[Suspect]) -> str:
        """A sentence with the ``confirmed`` argument that marks suspects as real."""
        rows = [suspect.rows[0] for suspect in suspects[-_MAX_DESCRIBED:]]
        labels = self.returns.index[rows].tolist()
        dates = [k if isinstance(k, (int, float)) else date_text(k) for k in labels]
        argument = dates if self.name is None else {str(self.name): dates}
        return f"If the prices are right, pass confirmed={argument} from now on."

    def without(self, suspects: Iterable[Suspect]) -> Flags:
        """A mask of the returns that belong to none of `suspects`."""
        kept = np.ones(len(self.returns), dtype=bool)
        for suspect in suspects:
            kept[suspect.rows] = False
        return kept


def warn_of_suspects(returns: pd.Series | pd.DataFrame, since: int = 0) -> None:
    """Warn of every suspect, or of those that affect forecasts from position `since`.

    A frame may have NaN where a series has no return.
    """
    if is_stored():
        return
    if isinstance(returns, pd.DataFrame):
        for _, column in returns.items():
            warn_of_suspects(column.dropna(), column.iloc[:since].count())
        return
    # arch calls every series without a name "y".
    screened = Screened.of(returns, None if returns.name == "y" else returns.name)
    if suspects := screened.influential_since(since) if since else screened.suspects:
        message = f"{screened.describe_latest(suspects)} The model takes them as given."
        warn(screened.named(message), SuspectReturnWarning)


def screen_returns(
    returns: Data,
    *,
    id: Hashable | None = None,
    date: Hashable | None = None,
    value: Hashable | None = None,
) -> pd.DataFrame:
    """
    List the returns that look like errors in the prices.

    Every model, update, backtest and panel function applies this screen.

    Parameters
    ----------
    returns : Series or DataFrame
        Log or simple returns, in percent or decimals: one series, or a wide or long
        frame as in :func:`forecast_many`. NaN is skipped.
    id, date, value : label, optional
        The columns of a long frame, as in :func:`forecast_many`.

    Returns
    -------
    DataFrame
        A row for each suspected error: its ``series``, its first ``date``, its ``kind``
        ("reversal", "split", "units", "stale", "missing code" or "outlier"), the return
        of that date as ``value``, and a ``message`` with the likely cause and the
        remedy. Rows that are real moves can be passed to :func:`forecast_many` as
        ``confirmed``.

    Notes
    -----
    Returns alone cannot tell an unadjusted split from a crash of the same size, so both
    are listed. :doc:`/screening` has the rules and their measured error rates.

    Examples
    --------
    >>> from arch.data import sp500
    >>> prices = sp500.load()["Adj Close"]
    >>> prices["2016-05-02":] /= 2
    >>> returns = 100 * prices.pct_change()
    >>> screen_returns(returns)[["series", "date", "kind"]]
          series       date   kind
    0  Adj Close 2016-05-02  split
    """
    panel, rows = read_panel(returns, id, date, value, "returns").distinct(), []
    check_order(panel.calendar, "returns")
    for column in panel.columns:
        y = as_series(column.values.dropna(), f"the series {column.name!r}")
        screened = Screened.without_raising(y)
        if not screened.suspects:  # prices must not pass as clean returns
            refuse(why_not_returns(y.to_numpy(), f"the series {column.name!r}"))
        for suspect in screened.suspects:
            first, message = suspect.rows[0], screened.describe(suspect)
            rows.append(
                (column.name, y.index[first], suspect.kind, y.iloc[first], message)
            )
    return pd.DataFrame(rows, columns=["series", "date", "kind", "value", "message"])
