"""The model that ``arch_model`` builds for a process with a measure or a calendar.

The process holds both, as they were given. This model matches them with the returns
(``data.py``), and supplies `LikelihoodModel` with the likelihood and the filter.
"""

from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from arch.univariate import Distribution

from arch_fifgarch._utils.deferred_warnings import warn
from arch_fifgarch._utils.type_aliases import Array, Data, Params
from arch_fifgarch.data.dates import date_text
from arch_fifgarch.data.regressors import Regressors
from arch_fifgarch.exceptions import DataWarning
from arch_fifgarch.models.base.likelihood_model import (
    SimulationOptions,
    SingleProcessModel,
)
from arch_fifgarch.models.realized import data
from arch_fifgarch.models.realized.filter import MeasuredProcess, RealizedFilter
from arch_fifgarch.models.realized.likelihood import RealizedLikelihood
from arch_fifgarch.models.realized.result import RealizedResult
from arch_fifgarch.process import Process
from arch_fifgarch.process.likelihood.log_posterior import objective
from arch_fifgarch.process.realized_measure import DATED_OPTIONS, measure_offsets

# The fewest days with a measure from which its equation is estimated.
MIN_MEASURED = 30
# A fit warns if more than this share of its days have no measure.
_MAX_MISSING = 0.5


class RealizedModel(SingleProcessModel[RealizedResult]):
    """Returns with a constant or zero mean, under such a process `vol`."""

    _transient = ("sample", "log_measure", "calendar")
    result_class = RealizedResult
    has_dated_arguments = True

    def __init__(
        self, y: Data | None, vol: Process, dist: str | Distribution, mean: str
    ) -> None:
        super().__init__(y, mean, dist)
        self.volatility, self.name = vol, str(vol)
        if y is not None:
            tables = self.dated_tables()
            self.volatility = vol.with_data(
                **{k: data.labelled(v, k, self.sample) for k, v in tables.items()}
            )
            self.log_measure, self.calendar  # noqa: B018, to refuse other dates at once

    @cached_property
    def log_measure(self) -> Array:
        """The log of each return's measure, or NaN."""
        return data.log_measure(self.volatility.realized, self.sample)

    @cached_property
    def calendar(self) -> Regressors:
        """The calendar's row for each return, and then for the coming periods."""
        return data.calendar_rows(self.volatility.calendar, self.sample)

    @property
    def processes(self) -> list[Process]:
        """The volatility process in a list, as :class:`MarkovSwitching` has them."""
        return [self.volatility]

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"vol": self.volatility}

    def dated_tables(self) -> dict[str, Any]:
        """The process's ``realized`` and ``calendar``, where it has them."""
        options = self.volatility.options
        return {name: options[name] for name in DATED_OPTIONS if name in options}

    def with_tables(self, tables: dict[str, Any]) -> Self:
        """A copy with these in place of its `dated_tables`."""
        model = self.on(self.sample.y)
        model.volatility = self.volatility.with_data(**tables)
        return model

    def _at(self, other_params: Array) -> MeasuredProcess:
        free, shocks = self._parts(other_params)
        return MeasuredProcess(self.volatility, self.volatility.expand(free), shocks)

    def build_objective(
        self, window: slice, process: Process | None = None
    ) -> RealizedLikelihood:
        log_measure = self.log_measure[window]
        count = np.isfinite(log_measure).sum()
        if self.volatility.realized is not None and count < MIN_MEASURED:
            raise ValueError(
                f"realized must be positive on at least {MIN_MEASURED} of the sample's "
                f"dates; got {count}"
            )
        data.check_adds_to_returns(log_measure, self._returns(window))
        mean, process = self._mean_equation(window), process or self.volatility
        presample = process.backcast(mean.first_resids)
        base = objective(mean, process, self.distribution, presample, None)
        rows = self.calendar.rows(window.start, window.stop - window.start)
        data.check_identified(rows, self.calendar.columns)
        return RealizedLikelihood(base, log_measure, rows)

    def _fit(
        self, window: slice, start: Params | None, cov_type: str
    ) -> RealizedResult:
        result, process = super()._fit(window, start, cov_type), self.volatility
        # A calibrated prior is truncated to the stationary region. That constraint is
        # slow and seldom binds, so it is imposed only when the mode violates it.
        is_truncated = process.prior is not None and process.prior.is_calibrated
        if not is_truncated or process.stationary or result.persistence < 1:
            return result
        constrained = self.on(self.sample.y)
        constrained.volatility = process.kept_stationary()
        return constrained._fit(window, None, cov_type)

    def _warn_of_data(self, result: RealizedResult) -> None:
        share = np.isnan(self.log_measure[result.window]).mean()
        if self.volatility.realized is not None and share > _MAX_MISSING:
            warn(
                f"{share:.0%} of the returns have no realized measure, so the model "
                "falls back on the return on those days.",
                DataWarning,
            )

    @np.errstate(all="ignore")
    def filtered(self, params: Array, window: slice, stop: int) -> RealizedFilter:
        (mu, other_params), rows = self._split(params), slice(window.start, stop)
        model, table = self._at(other_params), self.volatility.table
        calendar = self.calendar.rows(window.start, stop - window.start)
        return RealizedFilter(
            model,
            mu,
            self._returns(rows) - mu,
            self._presample(window),
            self.log_measure[rows]
            - measure_offsets(self.volatility, model.full, calendar),
            self.calendar.values[window.start :]
            @ table.columns(model.full, "calendar"),
        )

    def schedules(self) -> list[pd.Index]:
        calendar = self.volatility.calendar
        return super().schedules() + ([] if calendar is None else [calendar.index])

    def check_future(self, origin: int, horizon: int) -> None:
        """Refuse a forecast from `origin` that goes beyond the calendar."""
        rows = self.calendar.values[origin + 1 : origin + 1 + horizon]
        known = int(np.isfinite(rows).all(axis=1).cumprod().sum())
        if self.volatility.calendar is not None and known < horizon:
            raise ValueError(
                f"this forecast needs {horizon} rows of calendar, on the dates that "
                f"follow {date_text(self.sample.y.index[origin])}; got {known}. Give "
                "the process a calendar that goes on beyond the returns, or give "
                "update its later rows."
            )

    def _simulate(
        self, mu: float, other_params: Array, options: SimulationOptions
    ) -> dict[str, Any]:
        periods, generator, presample = options
        z, variance, measure = self._at(other_params).simulate(
            periods, generator, presample
        )
        sigma = np.sqrt(variance)
        columns = {"data": mu + sigma * z, "volatility": sigma, "errors": sigma * z}
        return columns | (
            {} if self.volatility.realized is None else {"realized": measure}
        )

    def _with_calendar(
        self, path: pd.DataFrame, params: Params, rows: Array
    ) -> pd.DataFrame:
        """A simulated path with the effects of the calendar's `rows`."""
        mu, other_params = self._split(self._checked(params))
        model = self._at(other_params)
        factors = np.exp(rows @ self.volatility.table.columns(model.full, "calendar"))
        path[["volatility", "errors"]] *= np.sqrt(factors)[:, None]
        if "realized" in path:
            offsets = measure_offsets(self.volatility, model.full, rows)
            path["realized"] *= factors ** model.named["slope"] * np.exp(offsets)
        return path.assign(data=mu + path["errors"])

    def simulate(
        self,
        params: Params,
        nobs: int,
        burn: int = 500,
        seed: int | np.random.Generator | None = None,
        initial_value: float | None = None,
    ) -> pd.DataFrame:
        """Simulate as :meth:`SWARCH.simulate` does, with a column ``realized``.

        The periods have the calendar's rows, from that of the first return on.
        """
        path = super().simulate(params, nobs, burn, seed, initial_value)
        if (table := self.volatility.calendar) is None:
            return path
        calendar = (
            self.calendar
            if self.y is not None
            else Regressors("calendar", (), table.to_numpy())
        )
        return self._with_calendar(path, params, calendar.rows(0, nobs))

    def resampled(self, params: Array, window: slice, seed: tuple[int, ...]) -> Self:
        y, count = self.sample.y.copy(), window.stop - window.start
        path = super().simulate(params, count, seed=np.random.default_rng(seed))
        path = self._with_calendar(
            path, params, self.calendar.rows(window.start, count)
        )
        y.iloc[window] = path["data"].to_numpy()
        model = self.on(y)
        if "realized" in path:
            measure = np.exp(self.log_measure)
            is_missing = np.isnan(measure[window])
            measure[window] = np.where(is_missing, np.nan, path["realized"])
            model.volatility = self.volatility.with_data(
                realized=pd.Series(measure, y.index)
            )
        return model
