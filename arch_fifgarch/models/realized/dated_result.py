"""What the results of models that hold a measure or a calendar have in common."""

from collections.abc import Mapping
from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd
from arch.utility._validation import check_int

from arch_fifgarch._utils.deferred_warnings import warn
from arch_fifgarch._utils.type_aliases import Data, When
from arch_fifgarch.base.forecaster import Forecaster, ForecastOptions
from arch_fifgarch.data.alignment import rows_in
from arch_fifgarch.data.dates import Dates, date_text
from arch_fifgarch.data.scenarios import Shocks
from arch_fifgarch.exceptions import DataWarning, SuspectReturnWarning
from arch_fifgarch.models.base.result import BaseResult
from arch_fifgarch.models.realized.data import extended_tables
from arch_fifgarch.models.univariate.forecast_result import Forecast


class DatedResult(BaseResult):
    """A result whose model needs more than the later returns to be updated.

    The model has `dated_tables`, `with_tables`, `check_future` and `log_measure`.
    """

    model: Any

    def _check_origin(self, horizon: int) -> None:
        """Refuse a forecast beyond the calendar, and warn of a missing last measure."""
        model, origin = self.model, self.reach - 1
        model.check_future(origin, horizon)
        measure = model.dated_tables().get("realized")
        if measure is None or not np.isnan(model.log_measure[origin]):
            return
        date = date_text(model.sample.y.index[origin])
        if (value := model.sample.align_series(measure, "realized")[origin]) > 0:
            warn(
                f"The realized measure of {date}, {value:.3g}, is far from those of "
                "the month before, and the return does not explain it. The forecast "
                "leaves it out as a data error: check its prices and the units.",
                SuspectReturnWarning,
            )
        else:
            warn(
                f"There is no usable realized measure for {date}, so the forecast does "
                "without it. To supply one, pass realized=.",
                DataWarning,
            )

    def forecast(
        self, horizon: int = 1, start: When = None, *arguments: Any, **options: Any
    ) -> Forecast:
        """Forecast the mean and the variance, as :meth:`HiddenResult.forecast` does."""
        if start is None and options.get("params") is None:
            self._check_origin(check_int("horizon", horizon, lower=1))
        return super().forecast(horizon, start, *arguments, **options)

    def forecaster(self, options: ForecastOptions, params: Any = None) -> Forecaster:
        self._check_origin(options.horizon)
        return super().forecaster(options, params)

    def update(
        self,
        new: Data,
        x: Data | None = None,
        *,
        exog: Data | None = None,
        refit: bool = False,
        realized: Data | None = None,
        calendar: Data | None = None,
    ) -> Self:
        """Append later returns, as :meth:`FixedResult.update` does.

        `realized` and `calendar` have the rows that the model's own lack, and replace
        any of the same dates.
        """
        return self._updated(new, x, exog, refit, realized=realized, calendar=calendar)

    def _scenario_rows(
        self, shocks: Shocks, dates: pd.Index, arguments: Mapping[str, Any]
    ) -> dict[str, Any]:
        """A replay has the model's own measure by default. A zero is a missing one."""
        rows = super()._scenario_rows(shocks, dates, arguments)
        if (measure := self.model.dated_tables().get("realized")) is None:
            return rows
        if (given := rows.get("realized")) is None:
            own = np.full(len(dates), -1)
            if shocks.history is not None:
                own = rows_in(Dates.of(shocks.history), Dates.of(measure.index))
            given = np.nan_to_num(np.append(measure, 0.0)[own])
        if np.size(given) != len(dates):
            raise ValueError(
                f"realized must have a value for each of the {len(dates)} shocks, or "
                f"the dates that they replay; got {np.size(given)} values"
            )
        return rows | {
            "realized": pd.Series(np.ravel(given), dates),
            "is_revision": False,
        }

    def with_dated_arguments(
        self,
        dates: pd.Index,
        realized: Data | None = None,
        calendar: Data | None = None,
        is_revision: bool = True,
    ) -> Self:
        """Unless `is_revision`, the model's own measures on `dates` are discarded."""
        if realized is None and calendar is None:
            return self
        result, given = copy(self), {"realized": realized, "calendar": calendar}
        vars(result).pop("_filtered", None)
        known = self.model.dated_tables()
        if not is_revision:
            rows = rows_in(Dates.of(known["realized"].index), Dates.of(dates))
            known = known | {"realized": known["realized"][rows < 0]}
        tables = extended_tables(known, given, dates)
        result.model = self.model.with_tables(tables)
        return result

    def with_arguments_of(self, model: object, dates: pd.Index) -> Self:
        given: dict[str, Any] = getattr(model, "dated_tables", dict)()
        names = given.keys() & self.model.dated_tables().keys()
        tables = {name: given[name] for name in names if not given[name].empty}
        return self.with_dated_arguments(dates, **tables)
