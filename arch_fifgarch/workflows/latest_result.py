"""Bring one series' result up to its latest return, by a new fit or an update.

Suspected data errors are treated alike in both. The estimates rest on none of them. Old
ones are left out of the result's sample, as if the market had been shut, and kept in
its ``left_out``. Recent ones stay in the sample. So later updates see all of them, and
the user can confirm any.

The entry points are `fit_series` and `update_series`, which `forecast_many` calls. A
*suspect* is a return, or a run of them, that screening flags as a likely data error
(``data/screening.py``). It is *recent* while a forecast from the last return depends on
how it is treated, and *old* after that. A `Column` is one series of the user's frame,
and `ModelFactory` (``panel.py``) builds and screens its model.

Of a result (``base/protocols.py``), `window` is the estimation sample's positions,
`reach` is the position after the last filtered return, and `offset` counts the early
returns that storage replaced by the filter's state. `refiltered` runs its recursion on
other returns without changing the estimates.
"""

from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from arch_fifgarch._utils.deferred_warnings import collected, warn
from arch_fifgarch.base.protocols import UnivariateResult, as_model, as_univariate
from arch_fifgarch.data.alignment import before_and_after, skipped_days
from arch_fifgarch.data.appending import (
    append_returns,
    common_start,
    describe_revisions,
    overlap,
    with_inserted,
)
from arch_fifgarch.data.dates import Dates, date_text
from arch_fifgarch.data.estimation_sample import Sample
from arch_fifgarch.data.panels import Column
from arch_fifgarch.data.screening import Screened
from arch_fifgarch.data.screening_rules import Suspect
from arch_fifgarch.data.validation import refuse, why_not_continued, why_not_returns
from arch_fifgarch.exceptions import DataWarning, RevisionWarning
from arch_fifgarch.forecasting.status import Reason
from arch_fifgarch.workflows.panel import ModelFactory, measure_of

# A fit to fewer returns is too imprecise to report as "ok", or to store for updates.
MIN_NOBS = 100
# The fewest values from which prices and gross returns are recognised.
_RECOGNITION_LENGTH = 10


class LatestResults(NamedTuple):
    """A series' results at its latest return, with its screening and status reasons."""

    # The result for the user to keep, with every recent suspect in its sample.
    stored: UnivariateResult
    # The result to forecast from, with only the recent suspects that may be real.
    forecasting: UnivariateResult
    screened: Screened
    reasons: list[Reason]


class _ScreenedData(NamedTuple):
    """All of a series' returns, and a function that gives regressors for any subset."""

    screened: Screened
    regressors: Callable[[pd.Series], Mapping[str, pd.DataFrame]]

    def without(
        self, suspects: list[Suspect], result: UnivariateResult
    ) -> UnivariateResult:
        """Filter these returns, less some suspects, at a result's estimates."""
        returns, kept = self.screened.returns, self.screened.without(suspects)
        y, left_out = (returns[kept], returns[~kept]) if suspects else (returns, None)
        return result.refiltered(y, self.regressors(y), left_out)

    def latest(self, result: UnivariateResult, has_these_data: bool) -> LatestResults:
        """The results to store and to forecast from, at a result's estimates.

        `has_these_data` says that `result` has already filtered exactly these data.
        """
        old, errors = self.screened.old, self.screened.recent_errors
        stored = result if has_these_data and not old else self.without(old, result)
        forecasting = self.without(old + errors, result) if errors else stored
        return LatestResults(stored, forecasting, self.screened, [])


def fit_series(factory: ModelFactory, column: Column) -> LatestResults:
    """Fit a series that has no stored result."""
    model, screened = factory.screened_model(column)
    # Whatever the mean, a value at risk is that of returns.
    refuse(why_not_returns(screened.returns.to_numpy(), "the column"))
    result = as_univariate(model.fit(disp="off"))
    if not screened.suspects:
        return LatestResults(result, result, screened, [])
    regressors = as_model(factory.model(column)).regressor_tables()
    return _ScreenedData(screened, lambda _: regressors).latest(
        result, has_these_data=False
    )


def _warn_of_weekdays(dates: Dates, count: int) -> None:
    """Warn of weekdays skipped before the last `count` dates, which are new.

    It is for new returns that do not overlap the stored ones, so some may be missing.
    """
    before, first = Dates.of(dates.index[:-count]), len(dates) - count
    if (missed := skipped_days(before, dates, np.array([first]))[0]) > 0:
        warn(
            f"The weekdays without a return before {date_text(dates.index[first])}, "
            f"{missed} in all, are taken as holidays. So that none is missed, pass "
            "returns with some of the result's own returns before them.",
            DataWarning,
        )


def _refitted(result: UnivariateResult, available: int) -> UnivariateResult:
    """Re-estimate a result on its sample, unless that is too short.

    It warns if the sample is much shorter than the `available` returns of the frame.
    """
    nobs, remedy = len(result.model.sample.y), "leave it out of results"
    if nobs < MIN_NOBS:
        warn(f"It holds only {nobs} returns, so to refit it, {remedy}.", DataWarning)
        return result
    if nobs < 0.9 * available:
        warn(
            f"The refit is of the result's {nobs} returns, not of the frame's "
            f"{available}. For those, {remedy}.",
            DataWarning,
        )
    return result.refitted()


def _filtered_sample(result: UnivariateResult) -> Sample:
    """A result's sample, with the window of the returns that it has filtered."""
    sample: Sample = result.model.sample
    return sample.copy_with(first=result.window.start, stop=result.reach)


def _whole_sample(result: UnivariateResult) -> Sample:
    """A result's sample, with the returns that were left out of it put back."""
    sample = _filtered_sample(result)
    if (left_out := result.left_out) is None:
        return sample
    if result.offset:
        # Those before a shortened history are already in the filter's state.
        left_out = left_out[
            ~before_and_after(sample.dates, Dates.of(left_out.index))[0]
        ]
    y = sample.y.iloc[: sample.stop]
    whole = Sample.of(with_inserted(y, left_out) if len(left_out) else y)
    return whole.copy_with(first=sample.first)


def _with_new_returns(
    factory: ModelFactory, sample: Sample, column: Column, has_labels: bool
) -> tuple[pd.Series, int, list[Reason]]:
    """Revise and extend a sample's returns with those of `column`.

    Returns the series, the number of new returns, and a reason for any long gap.
    """
    revised, later, is_continuous = overlap(sample, column.values)
    sample = sample if revised is None else Sample.of(revised)
    new = later[factory.kept(column._replace(values=later), from_first=True)]
    if not len(new):
        return sample.y.iloc[: sample.stop], 0, []
    with collected() as long_gaps:
        y = append_returns(sample, factory.returns(new), has_labels)
    # Prices or other non-returns that came one at a time are recognisable only
    # together.
    earlier, latest = np.split(y.to_numpy(), [-_RECOGNITION_LENGTH])
    refuse(why_not_continued(earlier, latest, "the column"))
    if not is_continuous:
        _warn_of_weekdays(Dates.of(y.index), len(new))
    return y, len(new), [Reason("doubtful", gap.message) for gap in long_gaps]


def update_series(
    factory: ModelFactory,
    old: UnivariateResult,
    name: Hashable,
    column: Column | None,
    refit: bool,
) -> LatestResults:
    """Update a stored result with the frame's returns and the current regressors."""
    old.check_updatable()
    if column is not None and old.model.has_dated_arguments:
        with collected() as deferred:  # the stored data have had their other warnings
            old = old.with_arguments_of(
                factory.unfitted(column), column.values.dropna().index
            )
        for revision in (w for w in deferred if w.category is RevisionWarning):
            warn(revision.message, DataWarning)
    has_measure = column and column.realized is not None and len(column.realized)
    if has_measure and measure_of(old.model) is None:
        warn(
            "Its stored model has no measure, so realized is not used. To use it, pass "
            "the whole history and leave the series out of results.",
            DataWarning,
        )
    sample, whole = _filtered_sample(old), _whole_sample(old)
    # The stored returns, without and with those that were left out.
    filtered, before = sample.y.iloc[: sample.stop], whole.y.iloc[: whole.stop]
    y, count, reasons = before, 0, list[Reason]()
    if column is not None:
        y, count, reasons = _with_new_returns(factory, whole, column, old.has_labels)
    # `common_start` counts the leading returns that are equal, so some were revised.
    if common_start(before, y) < len(before):
        reasons.append(Reason("ok", describe_revisions(before, y)))
    x = factory.options.get("x") if sample.x else None
    exog = getattr(factory.options["vol"], "exog", None) if sample.exog else None

    def regressors(returns: pd.Series) -> Mapping[str, pd.DataFrame]:
        dates, same = Dates.of(returns.index), common_start(filtered, returns)
        return old.extended_regressors(dates, same, count, x, exog)

    # Screen the whole series again, then refit without any suspect or only filter.
    data = _ScreenedData(
        screened := factory.screened(y, name, sample.first), regressors
    )
    if refit and column is not None:
        clean = data.without(screened.suspects, old)
        refitted = _refitted(clean, column.values.count())
        latest = data.latest(refitted, has_these_data=not screened.suspects)
    else:
        is_same = len(y) == common_start(filtered, y) == len(filtered)
        latest = data.latest(old, is_same and x is None and exog is None)
    return latest._replace(reasons=reasons)
