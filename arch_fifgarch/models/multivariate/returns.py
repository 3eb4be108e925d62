"""Read several series of returns onto common dates, and append later ones.

`read_returns` prepares the data of a new multivariate model, and `with_new_returns`
those of an update. Both apply the `missing` rule to dates on which only some series
have a return: "drop" leaves such a date out, "sum" adds its returns to the next
complete date's, and "raise" refuses it. With no rule the date is kept, with NaN, if the
model allows that, and is refused otherwise. A `Panel` (data/panels.py) is the user's
wide or long table, parsed into a calendar and a column for each series.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arch_fifgarch._utils.deferred_warnings import collected, warn
from arch_fifgarch._utils.type_aliases import Array, Data, Flags, Positions
from arch_fifgarch.base.matrices import correlation, mean_square
from arch_fifgarch.data.alignment import rows_in
from arch_fifgarch.data.appending import append_regressors, append_returns
from arch_fifgarch.data.conversion import as_floats, flat_name
from arch_fifgarch.data.dates import Dates, date_text
from arch_fifgarch.data.panels import (
    LONGEST_HOLIDAY,
    Panel,
    check_times_of_day,
    read_panel,
    warn_of_joined_prices,
)
from arch_fifgarch.data.regressors import check_position
from arch_fifgarch.data.screening import warn_of_suspects
from arch_fifgarch.data.validation import check_order, check_returns
from arch_fifgarch.exceptions import DataWarning
from arch_fifgarch.models.multivariate.missing_returns import (
    MIN_DATES,
    overlap,
    pairwise_correlation,
)

MISSING = ("drop", "sum", "raise")
# Series are collinear if their correlation matrix has an eigenvalue below this, as
# rounded copies of one series do.
_COLLINEAR = 1e-6


class LongColumns(NamedTuple):
    """The columns of a long table that have the series, the date and the return."""

    id: Hashable | None = None
    date: Hashable | None = None
    value: Hashable | None = None


class AlignedReturns(NamedTuple):
    """The returns after the `missing` rule, and a mask of the input rows it `kept`.

    Under "sum", `waiting` has the last rows, which no complete date has followed yet.
    """

    y: pd.DataFrame
    kept: Flags
    waiting: pd.DataFrame


def labels_of(columns: pd.Index) -> list[str]:
    """The series' labels, as they appear in parameter names."""
    labels = [str(flat_name(label)) for label in columns]
    if len(labels) < 2 or len(set(labels)) < len(labels):
        raise ValueError(
            f"there must be two or more series, with distinct names; got {labels[:8]}. "
            "For one, use arch_model."
        )
    return labels


def _as_wide(panel: Panel, name: str) -> Array:
    """A column for each series, on the dates that any of them has."""
    values = np.full((len(panel.calendar), len(panel.columns)), np.nan)
    for series, column in zip(values.T, panel.columns, strict=True):
        if column.fault:
            raise ValueError(f"for {column.name!r}, {column.fault}")
        if len(repeated := np.flatnonzero(np.diff(column.rows) == 0)):
            date = date_text(panel.calendar.index[column.rows[repeated[0]]])
            raise ValueError(
                f"{name} must have one row for each series and date; {column.name!r} "
                f"has several for {date}. Keep one of them."
            )
        series[column.rows] = as_floats(
            column.values, f"{name}'s column {column.name!r}"
        )
    return values


def as_frame(given: Data, name: str, long: LongColumns) -> pd.DataFrame:
    """A copy of the user's returns as a wide frame of floats, with NaN if missing."""
    panel = read_panel(given, *long, name=name).distinct()
    check_order(panel.calendar, name)
    values = _as_wide(panel, name)
    for row, column in np.argwhere(np.isinf(values))[:1]:
        raise ValueError(
            f"{name} must be finite; {panel.names[column]!r} is infinite at "
            f"{panel.calendar.index[row]}, as a price of zero would make it"
        )
    frame = pd.DataFrame(values, panel.calendar.index, panel.names)
    check_times_of_day(frame)
    return frame


def _incomplete_dates(frame: pd.DataFrame) -> str:
    """Describe the dates that lack some series' return, for an error message."""
    lacking = frame.dropna(how="all").isna()
    counts = lacking.sum()
    first = date_text(lacking[counts.idxmax()].idxmax())
    return (
        f"{lacking.any(axis=1).sum()} of {len(lacking)} dates lack a return for some "
        f"series, most often for {counts.idxmax()!r} ({counts.max()}, the first "
        f"{first})"
    )


def _warn_of_long_gaps(frame: pd.DataFrame, starts: Positions) -> None:
    """Warn if missing="sum" merges more dates into one than a holiday would."""
    open_days = np.append(0, frame.notna().any(axis=1).cumsum())[starts]
    if len(starts) > 1 and (lengths := np.diff(open_days)).max() > LONGEST_HOLIDAY + 1:
        rows = frame.iloc[slice(*starts[lengths.argmax() :][:2])]
        warn(
            f"The returns of {lengths.max()} dates up to {rows.index[-1]} are summed "
            f"into one, since {rows.isna().sum().idxmax()!r} has none. That is longer "
            "than a holiday: drop those dates, or that series.",
            DataWarning,
        )


def _incomplete_dates_error(
    frame: pd.DataFrame, needs_complete: str, is_update: bool
) -> ValueError:
    """The error for incomplete dates that no `missing` rule covers."""
    problem = _incomplete_dates(frame)
    if not needs_complete:
        return ValueError(
            f"{problem}. Leave missing out to use every return, or pass "
            "missing='drop' or 'sum'."
        )
    remedy = (
        "Update with new.dropna(), or build the model with" if is_update else "Pass"
    )
    return ValueError(
        f"{needs_complete} needs a return for every series on every date, but "
        f"{problem}. {remedy} missing='drop' or 'sum': the first leaves those dates "
        "out, and the second adds their returns to the next complete date's, which is "
        "right for the returns of log_returns(prices). DCC without a VAR mean uses "
        "every return as it is."
    )


def apply_missing_rule(
    frame: pd.DataFrame,
    missing: str | None,
    needs_complete: str,
    is_update: bool = False,
) -> AlignedReturns:
    """Apply the `missing` rule to the dates on which some series have no return.

    `needs_complete` names the model if it cannot use incomplete dates, and is empty
    otherwise. In an update every series has already started.
    """
    present = frame.notna().to_numpy()
    kept: Flags = np.asarray(present.all(axis=1))
    partial = present.any(axis=1) & ~kept
    if missing is None and not needs_complete:
        kept = kept | partial
    elif not (is_update or kept.any()):
        raise ValueError(
            "frame must have dates on which every series has a return; "
            + _incomplete_dates(frame)
        )
    elif partial.any() and missing in (None, "raise"):
        raise _incomplete_dates_error(frame, needs_complete, is_update)
    y, waiting = frame if kept.all() else frame.loc[kept], frame.iloc[:0]
    if missing == "sum" and partial.any():
        # Each sum runs from a row in `starts` to the next complete date. The first
        # begins once every series has started.
        first = 0 if is_update else int(present.argmax(axis=0).max())
        starts = np.append(first, np.flatnonzero(kept) + 1)
        if len(y):
            values = np.nan_to_num(frame.to_numpy()[: starts[-1]])
            y = pd.DataFrame(np.add.reduceat(values, starts[:-1]), y.index, y.columns)
        waiting = frame.iloc[starts[-1] :]
        _warn_of_long_gaps(frame, starts)
    return AlignedReturns(y, kept, waiting)


def warn_of_unused_dates(frame: pd.DataFrame) -> None:
    """Warn if a rule that needs complete dates leaves many of the latest unused."""
    lacking = frame.dropna(how="all").isna().iloc[::-1]
    counts = lacking.cummin().sum()
    if counts.max() > LONGEST_HOLIDAY:
        warn(
            f"{counts.idxmax()!r} has no return on the last {counts.max()} dates, from "
            f"{date_text(lacking.index[counts.max() - 1])}, so no series' forecast "
            "has seen them. Leave that series out, or use DCC without missing=.",
            DataWarning,
        )


def read_returns(
    given: Data,
    long: LongColumns,
    missing: str | None,
    needs_complete: str,
    has_lags: bool,
) -> AlignedReturns:
    """Read, align and check the returns of a new model."""
    frame = as_frame(given, "frame", long)
    if len(empty := frame.columns[frame.count() == 0]):
        raise ValueError(f"every series must have returns; {empty[0]!r} has none")
    aligned = apply_missing_rule(frame, missing, needs_complete)
    # Dropping dates also drops the other series' returns that span the same days.
    if missing != "drop":
        warn_of_joined_prices(read_panel(frame))
    if missing is not None:
        warn_of_unused_dates(frame)
    warn_of_suspects(frame)
    for label, values in zip(aligned.y, aligned.y.to_numpy().T, strict=True):
        check_returns(values[~np.isnan(values)], f"The column {label!r}", has_lags)
    return aligned


def read_new_returns(
    new: Any, long: LongColumns, columns: pd.Index, is_dated: bool
) -> pd.DataFrame:
    """An update's returns, in the model's column order. A Series is one date's."""
    if isinstance(new, pd.Series):
        new = new.to_frame().T
    elif isinstance(new, (list, tuple, np.ndarray)):
        if np.shape(values := np.atleast_2d(new))[1] != len(columns):
            raise ValueError(
                f"new must have {len(columns)} columns; got the shape {values.shape}"
            )
        new = pd.DataFrame(values, columns=columns)
    frame = as_frame(new, "new", long)
    if long.id is not None and frame.columns.isin(columns).any():
        # A long table has no row for a series that did not trade.
        frame = frame.reindex(columns=columns)
    if lacking := [label for label in columns if label not in frame.columns]:
        raise ValueError(
            f"new must have every series; it lacks {lacking[:8]}. If they did not "
            "trade, give them NaN, with new.reindex(columns=result.columns)."
        )
    if not len(frame):
        raise ValueError("new must have at least one row; got none")
    return frame[columns] if is_dated else frame[columns].reset_index(drop=True)


def align_regressors(
    table: pd.DataFrame, name: str, aligned: AlignedReturns
) -> pd.DataFrame:
    """Align regressors with the returns; undated ones need a row per input row."""
    if Dates.of(table.index).is_labelled and Dates.of(aligned.y.index).is_labelled:
        return table
    check_position(name, table.index, Dates.of(aligned.y.index))
    if len(table) != len(aligned.kept):
        raise ValueError(
            f"{name} must have a row for each of the frame's {len(aligned.kept)}, or "
            f"both must have dates; got {len(table)} rows"
        )
    return table[aligned.kept].set_axis(aligned.y.index)


def check_overlap(values: Array, columns: pd.Index) -> None:
    """Refuse a sample from which some variance or correlation cannot be estimated."""
    counts = overlap(values)
    for i in np.flatnonzero(np.diag(counts) < MIN_DATES)[:1]:
        raise ValueError(
            f"every series must have at least {MIN_DATES} returns in the sample; "
            f"{columns[i]!r} has {counts[i, i]:.0f}. Leave it out of the frame."
        )
    if not (scarce := counts < MIN_DATES).any():
        return
    i, j = np.argwhere(scarce)[0]
    problem = (
        f"{columns[i]!r} and {columns[j]!r} have {counts[i, j]:.0f} dates in common, "
        "too few to estimate their correlation"
    )
    if scarce.any(axis=0).all():
        raise ValueError(
            f"{problem}, and no series overlaps with all the others. Leave one of them "
            "out, or add a series that spans the whole sample."
        )
    pairs = int(scarce.sum()) // 2
    others = f" The same holds for {pairs - 1} other pairs." if pairs > 1 else ""
    warn(
        f"{problem}, so it is inferred from their correlations with the other "
        f"series.{others}",
        DataWarning,
    )


def check_distinct(values: Array, columns: pd.Index) -> None:
    """Refuse series that are constant, copies of each other, or collinear."""
    ranges = np.nanmax(values, axis=0) - np.nanmin(values, axis=0)
    if len(constant := np.flatnonzero(ranges == 0)):
        raise ValueError(
            f"every series must vary; {columns[constant[0]]!r} is constant"
        )
    rho = pairwise_correlation(values - np.nanmean(values, axis=0))
    involved = np.argwhere(np.abs(np.tril(rho, -1)) > 1 - _COLLINEAR)[:1].ravel()[::-1]
    cause = "are copies of one series"
    complete = values[~np.isnan(values).any(axis=1)]
    # With fewer dates than series, some linear combination is always constant.
    if not len(involved) and len(complete) > 1.1 * len(columns) + 2:
        if not np.ptp(complete, axis=0).all():
            return
        rho = correlation(mean_square(complete - complete.mean(axis=0)))
        if np.linalg.eigvalsh(rho)[0] > _COLLINEAR:
            return
        weights = np.abs(np.linalg.eigh(rho)[1][:, 0])
        involved = np.argsort(-weights)[: np.sum(weights > 0.01 * weights.max())]
        cause = "are collinear, as an index is with its members"
    if len(involved):
        names = ", ".join(repr(columns[i]) for i in involved[:6])
        others = " and others" if len(involved) > 6 else ""
        raise ValueError(
            f"{names}{others} {cause}, so no covariance matrix is definite. Fit the "
            f"same model without {columns[involved[0]]!r}, which a portfolio of the "
            "rest can stand for."
        )


def with_new_returns(
    model: Any, reach: int, new: Data, long: LongColumns, given: dict[str, Any]
) -> Any:
    """A copy of the model with `new` appended after its first `reach` rows.

    `given` has the new regressors, under "x" and "exog".
    """
    dates, y, tables = model.dates, model.y, dict(model.tables)
    rows = read_new_returns(new, long, model.columns, dates.is_labelled)
    # `append_returns` takes a single series, and checks that the new dates follow the
    # old.
    sample = model.sample.copy_with(y=model.sample.y.fillna(0.0), stop=reach)
    if dates.is_labelled and rows.iloc[0].isna().any():
        # The `missing` rule may remove the first row, so check its date now.
        with collected():
            append_returns(sample, pd.Series(0.0, rows.index))
    # Incomplete rows that earlier data left under missing="sum" precede the new ones.
    waiting, count = model.waiting if reach == len(y) else y.iloc[:0], len(rows)
    if dates.is_labelled and len(waiting):  # `new` may repeat these dates
        waiting = waiting[rows_in(Dates.of(waiting.index), Dates.of(rows.index)) < 0]
    both = pd.concat([waiting, rows]) if len(waiting) else rows
    later, kept, waiting = apply_missing_rule(
        both, model.missing, model.needs_complete, is_update=True
    )
    if model.missing is not None:
        warn_of_unused_dates(both)
    if not len(later):
        return model.on(y.iloc[:reach], tables, waiting)
    first = later.iloc[:, 0].fillna(0.0)
    new_values = first if dates.is_labelled else first.to_numpy()
    index = append_returns(sample, new_values, dates.is_labelled).index
    values = np.vstack((y.to_numpy()[: len(index) - len(later)], later))
    if not kept.all():  # undated regressors have a row for each row of `new`
        given = {
            name: np.asarray(table).reshape(count, -1)[kept[-count:]]
            if np.ndim(table) and not hasattr(table, "index")
            else table
            for name, table in given.items()
        }
    tables = with_later_regressors(model, index, reach, len(later), given)
    return model.on(pd.DataFrame(values, index, model.columns), tables, waiting)


def with_later_regressors(
    model: Any, index: pd.Index, reach: int, count: int, given: dict[str, Any]
) -> dict[str, pd.DataFrame]:
    """A model's regressors for `index`, with `given` rows from position `reach` on.

    Rows without dates are those of the last `count` returns.
    """
    tables, dates = dict(model.tables), Dates.of(index)
    for name, table in given.items():
        if name in tables:
            extended = append_regressors(name, tables[name], table, dates, reach, count)
            tables[name] = extended if dates.is_labelled else extended.set_axis(index)
        elif table is not None:
            raise ValueError(f"{name} must be None: the model has no such regressors")
    return tables
