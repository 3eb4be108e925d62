"""What jobs on a panel share: building each series' model, and handling failures.

A panel is several series of returns, each modelled by itself. Its `calendar` is the
union of their dates, and a `Column` is one series with its `rows` in that calendar
(``data/panels.py``). To *screen* a series is to find its *suspects*, returns that look
like data errors, except on the dates that the user has `confirmed`
(``data/screening.py``).

`ModelFactory` turns a column into a model, `attempt` runs one series' job and catches
its error, and `PanelResult` collects the outcomes.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from inspect import signature
from typing import Any, Self, TypeAlias, TypeVar, cast

import numpy as np
import pandas as pd
from arch.univariate.base import ARCHModel
from arch.univariate.volatility import VolatilityProcess

from arch_fifgarch._utils.deferred_warnings import (
    DeferredWarning,
    collected,
    join_messages,
    suppressed,
    warn,
    warn_once,
)
from arch_fifgarch._utils.pickling import VersionedPickle
from arch_fifgarch._utils.type_aliases import Data, Flags
from arch_fifgarch._utils.validation import check_choice
from arch_fifgarch.base.protocols import Model, as_model
from arch_fifgarch.data.alignment import rows_in
from arch_fifgarch.data.conversion import as_floats, as_series, converted
from arch_fifgarch.data.dates import Dates
from arch_fifgarch.data.estimation_sample import Sample
from arch_fifgarch.data.panels import Column, Panel, read_panel, warn_of_joined_prices
from arch_fifgarch.data.regressors import check_position
from arch_fifgarch.data.screening import Confirmed, ConfirmedDates, Screened
from arch_fifgarch.exceptions import DataWarning, RefitWarning, SuspectReturnWarning
from arch_fifgarch.models.base.model import BaseModel
from arch_fifgarch.models.univariate.arch_model import arch_model
from arch_fifgarch.volatility import FIFGARCH

T = TypeVar("T")
# A process or its name for `arch_model`; or another model, without data or as a class.
Vol: TypeAlias = str | VolatilityProcess | Model | Callable[..., Any]

# The most series that one warning names.
_MAX_NAMED = 3
_NOT_A_VOL = (
    "vol must be a process or its name, a regime, price-limit or A-LMSV model, or a "
    "function from one series of returns to its model"
)


def _regressor_rows(name: str, table: Data, panel: Dates, present: Flags) -> Data:
    """Select a series' rows from regressors that have a row for each date of a panel.

    Regressors that can be aligned by date, or have another length, are not changed.
    """
    if not isinstance(table, (pd.Series, pd.DataFrame)):
        values = np.asarray(table)
        return values[present] if len(values) == len(panel) else table
    check_position(name, table.index, panel)
    dates = Dates.of(table.index)
    labelled = dates.is_labelled and panel.is_labelled
    if len(table) != len(panel) or (
        labelled and (rows_in(panel, dates)[present] >= 0).all()
    ):
        return table
    return table[present] if labelled else table[present].reset_index(drop=True)


def is_process(vol: object) -> bool:
    """Whether `vol` is for `arch_model`, and is not a model itself."""
    return not (isinstance(vol, (Model, ARCHModel)) or callable(vol))


def _build(y: pd.Series | None, vol: Any, **options: Any) -> Any:
    """The model of `y` that `vol` and the other options describe."""
    if is_process(vol):
        return arch_model(y, vol=vol, **options)
    if isinstance(vol, BaseModel):
        vol, options = type(vol), vol.arguments() | options
    if not callable(vol) or getattr(vol, "is_multivariate", False):
        raise TypeError(_NOT_A_VOL)
    if as_model(model := vol(y, **options)).is_multivariate:
        raise TypeError(_NOT_A_VOL)
    return model


def measure_of(vol: Any) -> pd.Series | None:
    """The realized measure that a process or a model holds, if any."""
    return getattr(getattr(vol, "volatility", vol), "realized", None)


def with_measures(panel: Panel, realized: Data | None, vol: Vol | None) -> Panel:
    """The panel with each series' column of `realized`, if it has any value."""
    if len(panel.columns) > 1 and (own := measure_of(vol)) is not None and len(own):
        raise ValueError(
            "vol holds the measure of one series, which would serve for all of them. "
            "Give this function realized=, with a column for each series."
        )
    if realized is None:
        return panel
    if vol is not None and getattr(vol, "measure_form", None) is None:
        raise TypeError(
            "with realized, vol must be left out or be an instance of FIFGARCH, "
            f"FGARCH, FIEGARCH or RealizedGARCH; got {vol!r}"
        )
    measures = {
        str(c.name): c.values
        for c in read_panel(realized, name="realized").distinct().columns
    }
    if len(measures) == len(panel.columns) == 1:  # a series' name need not be its own
        measures = dict(zip([str(panel.names[0])], measures.values(), strict=True))
    measures = {name: m for name, m in measures.items() if m.notna().any()}
    if not measures.keys() & set(map(str, panel.names)):
        raise ValueError(
            f"realized must have a column for each series, such as {panel.names[0]!r}; "
            f"got values for {list(measures)[:_MAX_NAMED]}"
        )
    none = pd.Series([], dtype=float)
    columns = [
        c._replace(realized=measures.get(str(c.name), none)) for c in panel.columns
    ]
    return panel._replace(columns=columns)


@dataclass(frozen=True)
class ModelFactory:
    """Builds the model of any series of a panel, from shared options."""

    calendar: Dates
    missing: str
    # The arguments of `_build`.
    options: dict[str, Any]
    confirmed: Confirmed

    @classmethod
    def of(
        cls,
        panel: Panel,
        vol: Vol,
        missing: str,
        options: dict[str, Any],
        confirmed: ConfirmedDates,
    ) -> Self:
        """Check the options first: a wrong one is the caller's error, not a series'."""
        missing = check_choice("missing", missing, ("raise", "drop"))
        for key, example in (("prior", '"daily"'), ("exog", "frame")):
            if key in options:
                raise TypeError(
                    f"{key} is an option of the process: vol=FIFGARCH({key}={example})"
                )
        trial: Any = {k: v for k, v in options.items() if k != "x"} | {"vol": vol}
        if "x" in options and not is_process(vol):
            raise TypeError("x must be left out: only arch_model has regressors")
        if isinstance(vol, type) or not callable(vol):  # a function may need its data
            with collected():
                _build(None, **trial)
        warn_of_joined_prices(panel)
        return cls(
            panel.calendar, missing, options | {"vol": vol}, Confirmed.read(confirmed)
        )

    @classmethod
    def for_forecasts(
        cls,
        panel: Panel,
        vol: Vol | None,
        missing: str,
        options: dict[str, Any],
        confirmed: ConfirmedDates,
    ) -> Self:
        """A factory whose defaults are the daily prior and skewed t errors.

        Normal errors understate the value at risk, and so do t errors for an index.
        """
        vol = FIFGARCH(prior="daily") if vol is None else vol
        if is_process(vol) or (
            isinstance(vol, type) and "dist" in signature(vol).parameters
        ):
            options = {"dist": "skewt"} | options
        return cls.of(panel, vol, missing, options, confirmed)

    def kept(self, column: Column, from_first: bool = False) -> Flags:
        """A mask of the column's rows to use.

        With missing="drop" they are those with a return. Otherwise they run from the
        first return (with `from_first`, the first row) to the last return.
        """
        if column.fault:
            raise ValueError(column.fault)
        present = ~pd.isna(column.values.to_numpy())
        if self.missing == "drop":
            return present
        # True from the first return on, and, by the reversed pass, up to the last.
        any_so_far = np.maximum.accumulate
        return np.asarray(
            (any_so_far(present) | from_first) & any_so_far(present[::-1])[::-1]
        )

    def returns(self, given: pd.Series) -> pd.Series:
        """A column's kept rows as returns; a ValueError if any is NaN."""
        if len(gaps := given.index[pd.isna(given.to_numpy())]):
            raise ValueError(
                f"the column must have no gap; got {len(gaps)} NaN, the first at "
                f'{gaps[0]}. If these are holidays, pass missing="drop".'
            )
        return as_series(given, "the column")

    def model(self, column: Column) -> Any:
        """The model of one series."""
        kept, options = self.kept(column), self._options_of(column)
        # So that text is reported under the name of its own series.
        if column.values.dtype != float:
            as_floats(pd.Series(column.values, name=column.name), "the column")
        y = self.returns(column.values if kept.all() else column.values[kept])
        Sample.of(y).check("the column")
        # Give the regressors of the mean and of the variance this series' rows.
        present = np.zeros(len(self.calendar), bool)
        present[column.rows[kept]] = True
        if options.get("x") is not None:
            x = converted(options["x"], "x")
            options["x"] = _regressor_rows("x", x, self.calendar, present)
        if (exog := getattr(options["vol"], "exog", None)) is not None:
            rows = _regressor_rows("exog", exog, self.calendar, present)
            options["vol"] = options["vol"].replace(exog=rows)
        with suppressed(SuspectReturnWarning):  # the status says more
            return _build(y, **options)

    def unfitted(self, column: Column) -> Any:
        """A series' model for the sake of its arguments, without data if it can be."""
        options = self._options_of(column)
        if callable(options["vol"]) and not isinstance(options["vol"], type):
            return self.model(column)
        return _build(None, **{k: v for k, v in options.items() if k != "x"})

    def _options_of(self, column: Column) -> dict[str, Any]:
        """The arguments of `_build`, with any measure of this series in its process."""
        if column.realized is None:
            return dict(self.options)
        if column.realized.empty:
            warn(
                "realized has no values for it, so it uses its returns alone.",
                DataWarning,
            )
            return dict(self.options)
        return self.options | {
            "vol": self.options["vol"].replace(realized=column.realized)
        }

    def screened(self, y: pd.Series, name: Hashable, first: int = 0) -> Screened:
        """Screen a series for unconfirmed suspect returns, from position `first` on.

        It is an error if its latest returns are in other units than most of them,
        since nothing tells in which of the two the results are wanted.
        """
        screened = Screened.of(y, name, self.confirmed)
        suspects = [s for s in screened.suspects if s.rows[0] >= first]
        for suspect in suspects:
            is_period = suspect.kind == "units" and len(suspect.rows) > 1
            if is_period and suspect.rows[-1] == len(y) - 1:
                remedy = screened.how_to_confirm([suspect])
                raise ValueError(f"{screened.describe(suspect)} {remedy}")
        return replace(screened, suspects=suspects)

    def screened_model(self, column: Column) -> tuple[Any, Screened]:
        """The model of one series without its suspect returns, and the whole series."""
        model = self.model(column)
        screened = self.screened(as_model(model).sample.y, column.name)
        if not screened.suspects:
            return model, screened
        is_clean = screened.without(screened.suspects)
        if isinstance(model, BaseModel):
            return model.on(screened.returns[is_clean]), screened
        rows = np.flatnonzero(self.kept(column))[is_clean]
        clean = column._replace(values=column.values.iloc[rows], rows=column.rows[rows])
        return self.model(clean), screened


def attempt(
    function: Callable[..., T], *arguments: Any
) -> tuple[T | None, str, list[DeferredWarning]]:
    """Call a function, catching errors so that one series cannot stop the others.

    Returns (value, "", warnings), or (None, error message, []).
    """
    try:
        with collected() as deferred:
            return function(*arguments), "", deferred
    except MemoryError:  # no fault of the series, and a checkpoint must not keep it
        raise
    except (ValueError, TypeError) as error:  # a refusal, which names its cause
        return None, str(error) or repr(error), []
    except Exception as error:
        return None, f"{type(error).__name__}: {error}", []


def warn_of_series(
    reasons: Mapping[Hashable, str], total: int, what: str, where: str
) -> None:
    """Give one warning for several series, with the reasons of the first few."""
    if reasons:
        first = " ".join(
            f"{name!r}: {reason.removeprefix(f'{name}: ').rstrip('.')}."
            for name, reason in list(reasons.items())[:_MAX_NAMED]
        )
        head = f"{len(reasons)} of {total} series {what}; see {where}."
        warn(f"{head} {first}", RefitWarning)


class PanelResult(VersionedPickle, Mapping[Hashable, T]):
    """A mapping of the series that succeeded to their results, with every status."""

    _found: dict[Hashable, T]
    status: pd.DataFrame

    @classmethod
    def of(cls, outcomes: Mapping[Hashable, Sequence[Any]]) -> Self:
        """Build it from each series' output of `attempt`, and warn once."""
        errors = {name: error for name, (_, error, _) in outcomes.items() if error}
        if len(errors) == len(outcomes):
            first = next(iter(errors.values()))
            raise ValueError(f"every series failed; the first: {first}")
        warn_once([deferred for *_, deferred in outcomes.values()], "series", ".status")
        warn_of_series(errors, len(outcomes), "failed", ".status")
        rows = [
            ("failed" if error else "ok", error or join_messages(deferred))
            for _, error, deferred in outcomes.values()
        ]
        names = pd.Index(list(outcomes), name="series", tupleize_cols=False)
        self = cls()
        self.status = pd.DataFrame(rows, names, ["status", "message"])
        self._found = {k: v[0] for k, v in outcomes.items() if k not in errors}
        return self

    def __getitem__(self, name: Hashable) -> T:
        if name not in self._found and name in self.status.index:
            message = self.status["message"].to_dict()[name]
            raise KeyError(f"{name!r} failed: {message}")
        return self._found[name]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._found)

    def __len__(self) -> int:
        return len(self._found)

    def _stacked(self, function: Callable[[T], Any]) -> pd.DataFrame:
        """Stack the table that `function` gives for each series, and warn once."""
        parts, deferred = [], []
        for each in self.values():
            with collected() as raised:
                parts.append(function(each))
            deferred.append(raised)
        warn_once(deferred, "series")
        # By number, since pandas would spread a name that is a tuple over levels.
        table: Any = pd.concat(parts, keys=range(len(parts)), names=["series"])
        names = pd.Index(list(self), name="series", tupleize_cols=False)
        table.index = table.index.set_levels([names], level=[0])
        return cast(pd.DataFrame, table)
