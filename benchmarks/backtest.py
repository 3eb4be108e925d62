"""A ten-day backtest of the variance, value at risk and expected shortfall."""

from functools import partial

import arch
import numpy as np
import pandas as pd

from arch_fifgarch import FIFGARCH, arch_model, rolling_forecast
from benchmarks.limits import growth
from benchmarks.tools import DISTS, Job, over_panel, panel, race, simulated

WINDOW, ORIGINS, REFIT_EVERY, HORIZON, PATHS = 1000, 500, 25, 10, 2000
VAR_LEVEL, ES_LEVEL = 0.01, 0.025


def ours(y: pd.Series, dist: str) -> None:
    model = arch_model(y, vol=FIFGARCH(prior="daily"), dist=dist)
    rolling = rolling_forecast(
        model, -ORIGINS, WINDOW, REFIT_EVERY, HORIZON, simulations=PATHS, progress=False
    )
    rolling.value_at_risk(VAR_LEVEL, HORIZON)
    rolling.expected_shortfall(ES_LEVEL, HORIZON)


def users_loop(y: pd.Series, dist: str) -> list[tuple[np.ndarray, ...]]:
    """One GJR fit and one call of ``forecast`` for all the origins of each refit."""
    tables = []
    for stop in range(len(y) - ORIGINS + 1, len(y) + 1, REFIT_EVERY):
        known = y[stop - WINDOW : stop + REFIT_EVERY - 1]
        result = arch.arch_model(known, o=1, dist=dist).fit(disp="off", last_obs=WINDOW)
        found = result.forecast(
            horizon=HORIZON, start=WINDOW - 1, method="simulation", simulations=PATHS
        )
        sums = found.simulations.values.sum(axis=2)
        var, edge = np.quantile(sums, (VAR_LEVEL, ES_LEVEL), axis=1)
        shortfall = np.mean(sums, axis=1, where=sums <= edge[:, None])
        tables.append((found.variance.to_numpy(), -var, -shortfall))
    return tables


def historical_risk(y: pd.Series) -> Job:
    """Filtered historical simulation from each origin after the first fit."""
    model = arch_model(y, vol=FIFGARCH(prior="daily"))

    def job() -> None:
        rolling = rolling_forecast(model, WINDOW, refit_every=None, progress=False)
        rolling.value_at_risk(VAR_LEVEL, method="historical")

    return job


def main() -> None:
    cases = {}
    for name, whole in panel().items():
        for dist in DISTS:
            y = whole[-WINDOW - ORIGINS :]
            jobs = (partial(job, y, dist) for job in (ours, users_loop))
            cases[f"{name}, {dist}"] = race(*jobs, rounds=1)
    over_panel(f"{ORIGINS} origins, against a loop over GJR", cases, "10x")
    long = simulated(WINDOW + 50_000)
    jobs = [historical_risk(long[: WINDOW + n]) for n in (500, 5000, 50_000)]
    growth("historical risk, 500 to 50,000 origins", jobs)
