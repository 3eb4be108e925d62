"""Appending of new returns and regressors to a sample, with checks of their dates.

The new data may repeat or revise some of the sample, and are compared with it.

These functions serve the update of a fitted result. `append_returns` and
`append_regressors` add data that follow the sample, and `IndexTail` is a fast check for
the usual case. `overlap` splits data that overlap the sample into revisions and later
returns. A `Sample` (``data/estimation_sample.py``) has the returns `y` and the
estimation window, the rows [first, stop). ``rows_in(a, b)`` gives the row in b of each
date of a, or -1.
"""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from arch_fifgarch._utils.deferred_warnings import warn
from arch_fifgarch._utils.type_aliases import Array, Data, Flags
from arch_fifgarch.data.alignment import before_and_after, rows_in, why_incomparable
from arch_fifgarch.data.conversion import as_floats, as_pandas, as_series
from arch_fifgarch.data.dates import Dates, date_text, in_utc
from arch_fifgarch.data.estimation_sample import Sample
from arch_fifgarch.data.regressors import (
    Regressors,
    as_table,
    check_position,
    column_names,
    take,
)
from arch_fifgarch.data.screening import Screened
from arch_fifgarch.data.validation import (
    index_problem,
    refuse,
    why_not_continued,
    why_not_returns,
)
from arch_fifgarch.exceptions import DataWarning

_TABLES = pd.Series, pd.DataFrame
# A gap of this length, a long weekend, is allowed even if a short sample has none.
_LONG_WEEKEND = np.timedelta64(6, "D")

# Vendors round adjusted prices anew after each dividend. In units of the median
# absolute return, differences up to _NEGLIGIBLE are ignored, and those up to _ROUNDING
# are applied without being reported.
_NEGLIGIBLE, _ROUNDING = 0.02, 0.25

_REFIT_ADVICE = (
    "To fit the series afresh, pass all of its returns and leave it out of results."
)


def _is_numbered(dates: Dates) -> bool:
    """Whether the labels are integers that are not dates."""
    return dates.parsed is None and dates.index.dtype.kind in "iu"


def _sortable_labels(dates: Dates) -> np.ndarray | None:
    """The labels as sortable UTC times or numbers, or None if they have no order."""
    if dates.parsed is not None:
        return in_utc(dates.parsed.instants)
    if dates.index.dtype.kind == "f":
        return dates.index.to_numpy(dtype=float)
    return dates.index.to_numpy(dtype=np.int64) if _is_numbered(dates) else None


def _longest_step(stamps: np.ndarray) -> Any:
    """The longest gap between rows that is accepted without a warning.

    It is 9/8 of the longest so far. For dates it is `_LONG_WEEKEND` if none was longer.
    """
    steps: Any = np.diff(stamps)
    if stamps.dtype.kind != "M":
        return steps.max(initial=1) * 1.125
    longest = steps.max(initial=_LONG_WEEKEND)
    return longest if longest == _LONG_WEEKEND else longest + longest // 8


class IndexTail(NamedTuple):
    """A summary of the end of an index, for a fast check of appended returns.

    `labels` are the latest labels and `stamp` the last as a sortable value. `shortest`
    and `longest` bound the accepted step between rows.
    """

    labels: pd.Index
    stamp: Any
    shortest: Any
    longest: Any

    @classmethod
    def of(cls, dates: Dates) -> Self | None:
        """Summarise an index; None if it needs the full checks of `append_returns`."""
        stamps, index = _sortable_labels(dates), dates.index
        if stamps is None or not (
            isinstance(index, pd.DatetimeIndex) or _is_numbered(dates)
        ):
            return None
        return cls(index, stamps.max(), np.diff(stamps).min(), _longest_step(stamps))

    def after(self, new: Any) -> tuple[Self, Array] | None:
        """The tail after appending `new`, and a copy of the new values.

        None means that `new` is not an ordinary continuation, and needs the full checks
        of `append_returns`.
        """
        dated = isinstance(self.labels, pd.DatetimeIndex)
        if type(new) is pd.Series:
            values, index = new.to_numpy(), new.index
        elif not dated and isinstance(new, (float, list, np.ndarray)):
            values = np.atleast_1d(new)
            index = pd.RangeIndex(self.stamp + 1, self.stamp + 1 + len(values))
        else:
            return None
        if dated:
            alike = getattr(index, "tz", False) == getattr(self.labels, "tz", False)
        else:
            alike = index.dtype == np.int64
        is_vector = values.dtype == np.float64 and values.ndim == 1 and len(values)
        if not (alike and is_vector and np.isfinite(values).all()):
            return None
        if why_not_returns(values, "new"):
            return None
        last = self.stamp
        for stamp in in_utc(index):
            if not (last < stamp and self.shortest <= stamp - last <= self.longest):
                return None
            last = stamp
        return type(self)(index, last, self.shortest, self.longest), values.copy()


def to_common_type(old: Dates, new: Dates) -> tuple[pd.Index, pd.Index]:
    """The old and new indexes, converted to one type so that they can be joined."""
    past, later = old.index, new.index
    if (old.parsed is None) != (new.parsed is None) or past.nlevels != later.nlevels:
        raise ValueError(
            f"new must have labels like the result's, which end at {past[-1]!r}; got "
            f"{later[0]!r}. Pass a Series, such as returns.iloc[-1:]."
        )
    if old.parsed is None or new.parsed is None or past.nlevels > 1:
        return past, later
    if past.inferred_type == later.inferred_type != "datetime64":
        if isinstance(past, pd.PeriodIndex) and past.dtype != later.dtype:
            raise ValueError(f"new must have {past.dtype} dates; got {later.dtype}")
        return past, later
    before, after = old.times, new.times
    if before is None or after is None:
        raise ValueError(
            "new must have dates of the same kind as the result's, since text such as "
            "01/02/2020 can be read in two ways"
        )
    if isinstance(past, pd.PeriodIndex):
        return past, after.tz_localize(None).to_period(past.freqstr)
    if (before.tz is None) != (after.tz is None):
        raise ValueError(
            f"new must have the time zone of the result's dates, {before.tz}; got "
            f"{after.tz}. Use .tz_localize."
        )
    return before.rename(past.name), after.tz_convert(before.tz) if after.tz else after


def _numbered(sample: Sample, new: pd.Series) -> pd.Series:
    """Number unlabelled new returns from the end of the sample's window on."""
    beyond = sample.y.iloc[sample.stop :].iloc[: len(new)]
    if not np.array_equal(beyond, new.iloc[: len(beyond)]):
        raise ValueError(
            f"new must begin with the model's own returns from position {sample.stop}, "
            "where the result's sample ends, or else have dates"
        )
    last = sample.y.index[sample.stop - 1]
    return new.set_axis(pd.RangeIndex(last + 1, last + 1 + len(new)))


def _check_order(dates: Dates, stop: int, count: int) -> int:
    """Check that the new rows follow the window; return how many old rows to keep.

    `dates` has the old rows and then `count` new ones. The window ends at `stop`, and
    old rows from the first new date on are dropped.
    """
    index, stamps = dates.index, _sortable_labels(dates)
    old, new_dates = len(index) - count, Dates.of(index[-count:])
    if stamps is None:
        repeats = index[old:].isin(index[:stop]).any() or not new_dates.index.is_unique
        matches = np.flatnonzero(index[:old].isin(index[old : old + 1]))
        kept = 0 if repeats else int(matches[0]) if len(matches) else old
    else:
        if (
            pd.isna(stamps[old:]).any()
            or not (stamps[old:-1] < stamps[old + 1 :]).all()
        ):
            problem = index_problem(new_dates, "new")
            raise ValueError(
                problem.message if problem else "new must run oldest first, once each"
            )
        later = np.flatnonzero(stamps[:old] >= stamps[old])
        kept = int(later[0]) if len(later) else old
    if kept < stop:
        raise ValueError(
            f"new must follow the result's sample, which ends at {index[stop - 1]}; "
            f"got returns from {index[old]}. Pass only the later ones."
        )
    return kept


def _check_frequency(dates: Dates, count: int) -> None:
    """Refuse the last `count` rows if their frequency is higher than the sample's."""
    if (times := dates.times) is None or dates.index.nlevels > 1:
        return
    steps = np.diff(times.tz_localize(None).to_numpy("M8[D]")).astype(int)
    is_repeated = np.append(False, steps == 0)
    if (old_step := steps[:-count].min()) > max(
        2 * (new_step := steps[-count:].min()), 2
    ):
        raise ValueError(
            f"new must have the frequency of the result's returns, which are at least "
            f"{old_step} days apart; got one after {new_step}"
        )
    if is_repeated[-count:].any() and not is_repeated[:-count].any():
        raise ValueError(
            "new must have one return a day, as the result's sample has; got another "
            f"at {dates.index[int(is_repeated.argmax())]}"
        )


def _warn_of_gaps(dates: Dates, count: int) -> None:
    """Warn if a gap before any of the last `count` rows is unusually long."""
    if (stamps := _sortable_labels(dates)) is None:
        return
    steps = np.diff(stamps[-count - 1 :])
    if len(gaps := np.flatnonzero(steps > _longest_step(stamps[:-count]))):
        before, after = dates.index[len(dates) - count - 1 + gaps[0] :][:2]
        warn(
            f"There is no return between {before} and {after}, which is longer than "
            "any gap before. If the market was open, update with those returns too.",
            DataWarning,
        )


def append_returns(sample: Sample, new: Any, has_labels: bool = True) -> pd.Series:
    """The sample's returns followed by `new`, which must come after its window.

    Returns beyond the window are kept up to the first new date. If the sample has no
    labels from the user (`has_labels` is False), those of `new` are ignored.
    """
    given: Any = [new] if np.isscalar(new) else new
    if not len(as_pandas(given, "new")):
        raise ValueError("new must have at least one return; got none")
    y = as_series(given, "new")
    refuse(why_not_continued(sample.y.to_numpy(), y.to_numpy(), "new"))
    if _is_numbered(sample.dates) and not (has_labels and isinstance(new, _TABLES)):
        y = _numbered(sample, y)
    old_index, new_index = to_common_type(sample.dates, Dates.of(y.index))
    both = old_index.append(new_index).set_names(old_index.names)
    kept = _check_order(Dates.of(both), sample.stop, len(y))
    values = np.append(sample.y.to_numpy()[:kept], y.to_numpy())
    index = (
        both if kept == len(old_index) else both[:kept].append(both[len(old_index) :])
    )
    _check_frequency(dates := Dates.of(index), len(y))
    _warn_of_gaps(dates, len(index) - sample.stop)
    return pd.Series(values, index, name=sample.y.name)


def known_rows(
    regressors: Regressors, source: Data | None, dates: Dates
) -> pd.DataFrame:
    """A sample's regressors as a frame, with later dates if the user gave any.

    The user's table `source` is used if it is dated and still agrees with `regressors`.
    """
    rows, columns = regressors.values[: len(dates)], list(regressors.columns)
    if isinstance(source, _TABLES) and dates.is_labelled:
        values = as_table(source, regressors.name)
        matched = take(values, rows_in(dates, Dates.of(source.index)))
        if np.array_equal(matched, rows, equal_nan=True):
            return pd.DataFrame(values, source.index, columns)
    return pd.DataFrame(rows, dates.index, columns)


def in_columns(name: str, rows: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """New regressor rows with the model's columns, matched by name or else in order."""
    names = column_names(rows)
    if sorted(names) == sorted(columns):
        return rows.set_axis(names, axis=1)[columns]
    if names != [f"x{i}" for i in range(len(columns))]:
        raise ValueError(f"{name} must have the columns {columns}; got {names}")
    return rows.set_axis(columns, axis=1)


def concat_keeping_new(old: Any, new: Any) -> Any:
    """Concatenate two dated tables; where both have a date, the new row is kept."""
    kept = rows_in(Dates.of(old.index), Dates.of(new.index)) < 0
    return pd.concat([old[kept], new])


def append_regressors(
    name: str, known: pd.DataFrame, given: Any, dates: Dates, stop: int, count: int
) -> pd.DataFrame:
    """The `known` regressors, extended by the `given` rows to cover `dates`.

    The last `count` of `dates` are new. Rows before position `stop` are never replaced.
    """
    if given is not None:
        listed: Any = [given] if np.isscalar(given) else given
        rows = pd.DataFrame(as_pandas(listed, name))
        is_one_day = count == 1 and rows.shape == (known.shape[1], 1)
        if is_one_day and not isinstance(given, _TABLES):
            rows = rows.T
        rows = in_columns(name, rows, column_names(known))
        rows = pd.DataFrame(as_table(rows, name), rows.index, rows.columns)
        if not (Dates.of(rows.index).is_labelled and dates.is_labelled):
            if len(rows) not in (count, len(dates)):
                raise ValueError(
                    f"{name} must have dates, or a row for each of the {count} new "
                    f"returns; got {len(rows)} rows"
                )
            check_position(name, rows.index, Dates.of(pd.RangeIndex(len(rows))))
            rows = rows.iloc[-count:].set_axis(dates.index[-count:])
        past = rows_in(Dates.of(rows.index), Dates.of(dates.index[:stop])) >= 0
        known = concat_keeping_new(known, rows[~past]) if not past.all() else known
    positions = rows_in(dates, Dates.of(known.index))
    values = take(known.to_numpy(), positions)
    if len(lacking := np.flatnonzero(~np.isfinite(values[stop:]).all(axis=1))):
        raise ValueError(
            f"{name} must have one finite row for each new return; {len(lacking)} are "
            f"missing, the first {dates.index[stop + lacking[0]]}. Pass {name}= them."
        )
    return known if dates.is_labelled else pd.DataFrame(values, columns=known.columns)


class Overlap(NamedTuple):
    """New data, split into revisions of a stored sample and the returns after it."""

    # The stored returns with their revisions; None if there are none.
    revised: pd.Series | None
    later: pd.Series
    # Whether the new data include the last stored return, so that none was missed.
    is_continuous: bool


def _typical_size(returns: Array) -> float:
    return float(np.median(np.abs(returns[returns != 0])))


def _check_same_series(
    stored: Array, given: Array, dates: pd.Index, typical_size: float
) -> None:
    """Refuse differences that no correction of a few prices would make.

    One corrected price changes two returns, so two may differ by any amount.
    """
    differences = np.abs(given - stored)
    if not len(differ := np.flatnonzero(differences > _NEGLIGIBLE * typical_size)):
        return
    largest = differ[differences[differ].argmax()]
    head = (
        "the frame must agree with the result where they overlap; on "
        f"{date_text(dates[largest])} it has {given[largest]:.6g}, and the result "
        f"{stored[largest]:.6g}"
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        powers = np.abs(np.log10(given[differ] / stored[differ]))
    # Percent, decimals and basis points are factors of 100 apart.
    if np.mean((np.abs(powers - 2) < 0.01) | (np.abs(powers - 4) < 0.01)) > 0.5:
        raise ValueError(
            f"{head}, as in other units. Pass the earlier units. {_REFIT_ADVICE}"
        )
    # The median difference of unrelated series is 1.4 times their median size.
    unrelated = max(0.6 * float(np.median(np.abs(stored))), _ROUNDING * typical_size)
    if np.median(differences) > unrelated and np.sum(differences > unrelated) > 2:
        raise ValueError(
            f"{head}. Most of the {len(differences)} differ, as for another series, "
            f"other units or shifted dates. {_REFIT_ADVICE}"
        )


def _withdrawn(is_changed: Flags, is_absent: Flags, is_suspect: Flags) -> Flags:
    """Which stored returns were deliberately removed from the new data.

    When a vendor withdraws a price, the next return changes to cover both days.
    """
    return np.asarray(is_absent & (is_suspect | np.append(is_changed[1:], False)))


def with_inserted(returns: pd.Series, others: pd.Series) -> pd.Series:
    """Insert `others`, which are on other dates, into `returns` in date order."""
    index, labels = to_common_type(Dates.of(returns.index), Dates.of(others.index))
    index = index.append(labels).set_names(returns.index.names)
    if not (parsed := Dates.of(index).parsed) and index.dtype.kind not in "iuf":
        raise ValueError(
            f"the frame must have no new labels in the past. {_REFIT_ADVICE}"
        )
    both = pd.Series(np.append(returns, others), index, name=returns.name)
    return both.iloc[np.argsort(parsed.instants if parsed else index)]


def overlap(sample: Sample, given: pd.Series) -> Overlap:
    """Compare new returns, which may have NaN, with a sample's estimation window."""
    stored = sample.y.iloc[sample.first : sample.stop]
    old_dates, new_dates = Dates.of(stored.index), Dates.of(given.index)
    if reason := why_incomparable(old_dates, new_dates):
        raise ValueError(f"the frame's dates must be like the result's. {reason}")
    # For each given row: its row in `stored`, and whether it is before or after all of
    # the stored dates.
    rows, (earlier, later) = (
        rows_in(new_dates, old_dates),
        before_and_after(old_dates, new_dates),
    )
    if not new_dates.is_labelled and len(stored) - 1 not in rows:
        raise ValueError(
            "frame must have dates to update a result, or else all of the returns"
        )
    old, values = stored.to_numpy(), as_floats(given, "the column")
    is_present = ~(np.isnan(values) | earlier | later)
    is_known, is_added = is_present & (rows >= 0), is_present & (rows < 0)
    if np.isinf(values[is_present]).any():
        raise ValueError("the column must be finite; a price of zero makes it infinite")
    rows, typical_size = rows[is_known], _typical_size(old)
    # The given returns on the stored dates.
    new = np.full(len(old), np.nan)
    new[rows] = values[is_known]
    is_changed = np.abs(new - old) > _NEGLIGIBLE * typical_size
    # A stored return counts as absent only within the span of the given ones.
    is_absent = np.isnan(new)
    is_absent[: min(rows, default=len(old))] = False
    is_absent[max(rows, default=0) + 1 :] &= later.any()
    unrevised = Overlap(None, given[later], not np.isnan(new[-1]))
    if not (is_changed.any() or is_added.any() or is_absent.any()):
        return unrevised

    # A suspect return or an unchanged price may be corrected by any amount.
    screened = Screened.without_raising(stored)
    is_suspect = ~screened.without(screened.suspects)
    compared = ~(np.isnan(new) | is_suspect | (old == 0))
    _check_same_series(
        old[compared], new[compared], stored.index[compared], typical_size
    )
    revised = stored.where(~is_changed, new)[
        ~_withdrawn(is_changed, is_absent, is_suspect)
    ]
    if is_added.any():
        revised = with_inserted(revised, pd.Series(values, given.index)[is_added])
    if sample.first:
        revised = pd.concat([sample.y.iloc[: sample.first], revised])
    return unrevised._replace(revised=revised)


def common_start(before: pd.Series, after: pd.Series) -> int:
    """The number of leading returns that are equal in the two series."""
    count = min(len(before), len(after))
    differs = before.to_numpy()[:count] != after.to_numpy()[:count]
    return int(np.argmax(np.append(differs, True)))


def describe_revisions(before: pd.Series, after: pd.Series) -> str:
    """A message on the returns of `before` revised by more than rounding, or ""."""
    old, new = Dates.of(before.index), Dates.of(after.index)
    known = np.append(before.to_numpy(), np.nan)[rows_in(new, old)]
    is_same = np.abs(after.to_numpy() - known) <= _ROUNDING * _typical_size(
        before.to_numpy()
    )
    if not len(rows := np.flatnonzero(~(is_same | before_and_after(old, new)[1]))):
        return ""
    was = "missing" if np.isnan(known[rows[0]]) else f"{known[rows[0]]:.3g}"
    others = f", as were {len(rows) - 1} later ones" if len(rows) > 1 else ""
    return (
        f"The return of {date_text(after.index[rows[0]])} was revised from {was} to "
        f"{after.iloc[rows[0]]:.3g}{others}, and the variance was filtered again from "
        "that date."
    )
