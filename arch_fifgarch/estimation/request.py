"""The arguments of a model's forecast, put in terms that arch's own can take."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate.volatility import VarianceForecast
from arch.utility.exceptions import ValueWarning

from arch_fifgarch._arch import MeanModel, check_int, first_resids, reseeded, set_parts
from arch_fifgarch._checks import check_choice
from arch_fifgarch._notices import warn
from arch_fifgarch._typing import Array, Data, Future, Sampler, When
from arch_fifgarch.contract.innovations import Innovations, split
from arch_fifgarch.contract.paths import MAX_HORIZON, NO_MEAN, in_turn
from arch_fifgarch.data.dates import Dates
from arch_fifgarch.data.future import check_known, expected, is_dated
from arch_fifgarch.data.matching import rows_in
from arch_fifgarch.data.regressors import as_table
from arch_fifgarch.data.sample import Sample
from arch_fifgarch.estimation import ahead
from arch_fifgarch.estimation.forecast import METHODS, Forecast
from arch_fifgarch.estimation.holding import Holder
from arch_fifgarch.estimation.laws import law_of
from arch_fifgarch.estimation.moving import to_the_end
from arch_fifgarch.estimation.own_means import OwnMean
from arch_fifgarch.estimation.priced import check_priced
from arch_fifgarch.estimation.views import process_at, sample_of
from arch_fifgarch.exceptions import DataWarning, SimulationWarning
from arch_fifgarch.process import Process
from arch_fifgarch.process.existence import best_method, check_steady, has_moment
from arch_fifgarch.process.forecasts import Outlook

DEFAULT_SIMULATIONS = 1000


def _next_values(column: Data, name: str, sample: Sample, origins: range) -> Data:
    """At horizon 1, arch reads a frame on the origins' dates as expected at each."""
    if not (isinstance(column, pd.DataFrame) and column.shape[1] == 1 and sample.x):
        return column
    rows = rows_in(Dates.of(column.index), sample.dates)
    named = str(column.columns[0]) == name
    if sorted(rows) not in (list(origins), list(range(len(sample.y)))):
        return column.iloc[:, 0] if named else column
    known = sample.x.values[rows][:, [sample.x.columns.index(name)]]
    if len(origins) > 1 and np.array_equal(as_table(column, "x"), known):
        warn(
            f"x holds the model's own {name}, so each row serves the forecast for its "
            "date; arch would take it for the date after. Pass a Series to say so.",
            DataWarning,
        )
        return column.iloc[:, 0]
    if named:
        warn(
            "x has a row on the date of each origin, so it is read as arch reads it: "
            "as the value expected for the next period. Name the column h.1 to say so, "
            "or pass a Series if its dates are those that the values are for.",
            DataWarning,
        )
    return column


def _as_arch_reads(
    x: Future, names: tuple[str, ...], sample: Sample, origins: range
) -> Future:
    given: Any = (
        {names[0]: x}
        if isinstance(x, pd.DataFrame) and len(names) == x.shape[1] == 1
        else x
    )
    if not (isinstance(given, Mapping) and given.keys() == set(names)):
        return x
    return {name: _next_values(given[name], name, sample, origins) for name in names}


@dataclass(frozen=True)
class Request:
    """What a user asked of a forecast."""

    horizon: int
    start: When
    method: str
    rng: Sampler | None
    random_state: np.random.RandomState | None
    seed: int | None
    x: Future
    exog: Future

    def _sampler(
        self, method: str, view: MeanModel, params: Array, origins: range
    ) -> Sampler | None:
        state, rng, shocks = self.random_state, self.rng, split(view, params)[2]
        if method == "bootstrap" and rng is not None:
            message = "rng is ignored by the bootstrap, which random_state seeds."
            warn(message, ValueWarning)
        if method != "simulation":
            return rng
        if seeded := isinstance(state, np.random.RandomState):
            if rng is not None:
                message = "random_state is ignored, since rng gives the draws."
                warn(message, ValueWarning)
                return rng
            seed = state.randint(2**31 - 1, size=4)
            shocks = Innovations(reseeded(shocks.distribution, seed), shocks.params)
        if rng is None and shocks.is_moving:
            resids, variances, _ = to_the_end(view, params)
            z = (resids / np.sqrt(variances))[-len(origins) :]
            return in_turn(
                shocks.after(t).distribution.simulate(shocks.params) for t in z
            )
        return shocks.distribution.simulate(shocks.params) if seeded else rng

    def _mean_future(self, x: Future, sample: Sample, origins: range) -> Future:
        own = sample.x
        named = own and isinstance(x, pd.DataFrame) and len(own.columns) > 1
        if not (own and (named or isinstance(x, str) or is_dated(x, sample))):
            return x
        if self.horizon == 1:
            x = _as_arch_reads(x, own.columns, sample, origins)
        future = expected("x", x, sample, origins, self.horizon)
        check_known("x", future, sample, origins)
        return None if future is None else np.moveaxis(future[origins], -1, 0)

    def for_arch(
        self, view: MeanModel, params: Array, kept: list[VarianceForecast] | None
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
        if method == "auto" or (method == "analytic" and not shocks.has_variance):
            method = best_method(process, free, shocks, horizon)
        if horizon > 1:
            check_priced(view, params)
        if method == "analytic" and horizon > 1:
            check_steady(process, free, shocks)
        rng = self._sampler(method, view, params, origins)
        x, exog = self.x, self.exog
        if sample.exog and exog is None and not sample.x:
            x, exog = None, x
        future = expected("exog", exog, sample, origins, horizon)
        check_known("exog", future, sample, origins)
        if isinstance(process, Process):
            presample = sample.presample
            if presample is None:
                presample = process.backcast(first_resids(view))
            process = process.expecting(Outlook(shocks, future, float(presample), kept))
            set_parts(view, process)
        elif view._is_moved:
            # arch's forecast would work a presample out again.
            vars(view.volatility)["backcast"] = lambda _: sample.presample
        if not isinstance(process, Process) and (
            method == "simulation"
            and horizon > 1
            and self.rng is None
            and shocks.has_variance
            and not has_moment(process, free, shocks, 2)
        ):
            warn(NO_MEAN, SimulationWarning)
        return view, {
            "horizon": horizon,
            "start": start,
            "method": method,
            "rng": rng,
            "random_state": self.random_state,
            "x": self._mean_future(x, sample, origins),
        }

    def forecast(
        self,
        model: MeanModel,
        params: Array,
        align: str,
        simulations: int,
        reindex: bool,
    ) -> Forecast:
        """The forecast of a private copy of a model, at checked parameters."""
        kept: list[VarianceForecast] | None = None if isinstance(model, OwnMean) else []
        view, asked = self.for_arch(model, params, kept)
        asked |= {"align": align, "simulations": simulations, "reindex": reindex}
        if kept is None:
            found, errors = ahead.forecast(view, params, self.rng is not None, **asked)
        else:
            found, errors = super(Holder, view).forecast(params, **asked), None
        forecast = Forecast(found, asked["method"].lower(), align.lower())
        mean, _, shocks = split(view, params)
        if kept:
            law = law_of(view, mean)
            forecast._add_paths(kept[0], law.ma, law.ar)
        if errors is not None:
            forecast._add_errors(errors)
        if not shocks.has_variance:
            forecast._drop_variances()
        return forecast
