"""The arguments of a model's forecast, put in terms that arch's own can take."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from arch.utility.exceptions import ValueWarning

from arch_fifgarch._arch import MeanModel, check_int, first_resids, reseeded
from arch_fifgarch._checks import check_choice
from arch_fifgarch._notices import warn
from arch_fifgarch._typing import Array, Future, Sampler, When
from arch_fifgarch.contract.innovations import Innovations, split
from arch_fifgarch.contract.paths import MAX_HORIZON, NO_MEAN
from arch_fifgarch.data.dates import Dates
from arch_fifgarch.data.future import check_known, expected, is_dated
from arch_fifgarch.data.regressors import as_table
from arch_fifgarch.data.sample import Sample
from arch_fifgarch.estimation.forecast import METHODS
from arch_fifgarch.estimation.views import on_sample, process_at, sample_of
from arch_fifgarch.exceptions import DataWarning, SimulationWarning
from arch_fifgarch.process import Process
from arch_fifgarch.process.existence import best_method, has_moment


def _by_origin(x: Future, sample: Sample, origins: range, horizon: int) -> Future:
    """One column on the origins' own dates is arch's table, unless it is x itself."""
    if not (isinstance(x, pd.DataFrame) and x.shape[1] == horizon == 1 and sample.x):
        return x
    rows = Dates.of(x.index).rows_in(sample.dates)
    if (rows < 0).any() or sorted(rows) not in (
        list(origins),
        list(range(len(sample.y))),
    ):
        return x
    if len(x) > 1 and np.array_equal(as_table(x, "x"), sample.x.values[rows]):
        return x
    if str(x.columns[0]) in sample.x.columns:
        warn(
            "x has a row on the date of each origin, so it is read as arch reads it: "
            "as the value expected for the next period. Name the column h.1 to say so, "
            "or pass a Series if its dates are those that the values are for.",
            DataWarning,
        )
    return x.set_axis(["h.1"], axis=1)


class Request(NamedTuple):
    """What a user asked of a forecast."""

    horizon: int
    start: When
    method: str
    rng: Sampler | None
    random_state: np.random.RandomState | None
    x: Future
    exog: Future

    def _sampler(self, method: str, shocks: Innovations) -> Sampler | None:
        state, rng = self.random_state, self.rng
        if method == "bootstrap" and rng is not None:
            message = "rng is ignored by the bootstrap, which random_state seeds."
            warn(message, ValueWarning)
        if method != "simulation" or not isinstance(state, np.random.RandomState):
            return rng
        if rng is not None:
            warn("random_state is ignored, since rng gives the draws.", ValueWarning)
            return rng
        seed = state.randint(2**31 - 1, size=4)
        return reseeded(shocks.distribution, seed).simulate(shocks.params)

    def _mean_future(self, x: Future, sample: Sample, origins: range) -> Future:
        own = sample.x
        named = own and isinstance(x, pd.DataFrame) and len(own.columns) > 1
        if not (own and (named or isinstance(x, str) or is_dated(x, sample))):
            return x
        x = _by_origin(x, sample, origins, self.horizon)
        future = expected("x", x, sample, origins, self.horizon)
        check_known("x", future, sample, origins)
        return None if future is None else np.moveaxis(future[origins], -1, 0)

    def for_arch(
        self, view: MeanModel, params: Array
    ) -> tuple[MeanModel, dict[str, Any]]:
        """A view whose process knows what arch will not tell it, and the arguments."""
        sample, (_, free, shocks) = sample_of(view), split(view, params)
        process, method = process_at(view, params), self.method
        limit = MAX_HORIZON if isinstance(process, Process) else None
        horizon = check_int("horizon", self.horizon, lower=1, upper=limit)
        start = sample.dates.position("start", self.start)
        origins = range(sample.stop - 1 if start is None else start, len(sample.y))
        if isinstance(process, Process) or str(method).lower() in METHODS:
            method = check_choice("method", method, METHODS)
        if method == "auto":
            method = best_method(process, free, shocks, horizon)
        x, exog = self.x, self.exog
        if sample.exog and exog is None and not sample.x:
            x, exog = None, x
        future = expected("exog", exog, sample, origins, horizon)
        check_known("exog", future, sample, origins)
        if isinstance(process, Process):
            presample = sample.presample
            if presample is None:
                presample = process.backcast(first_resids(view))
            process = process.replace(presample=presample).expecting(shocks, future)
            view = on_sample(view, replace(sample, presample=presample), process)
        elif (
            method == "simulation"
            and horizon > 1
            and self.rng is None
            and not has_moment(process, free, shocks, 2)
        ):
            warn(NO_MEAN, SimulationWarning)
        return view, {
            "horizon": horizon,
            "start": start,
            "method": method,
            "rng": self._sampler(method, shocks),
            "random_state": self.random_state,
            "x": self._mean_future(x, sample, origins),
        }
