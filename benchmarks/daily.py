"""The nightly job: one more day for a result, and a whole book."""

from functools import partial

import arch
import numpy as np
import pandas as pd

from arch_fifgarch import FIFGARCH, arch_model, forecast_many, from_json
from benchmarks.tools import (
    DISTS,
    Job,
    over_panel,
    panel,
    peak_megabytes,
    race,
    show,
    versus,
)

HISTORY = 5000
SERIES, DAYS, HORIZON, LEVEL = 500, 1000, 22, 0.01
# A day's update is too quick to time alone.
NIGHTS = 20


def nights(y: pd.Series, dist: str) -> tuple[Job, Job, Job]:
    """Some days' updates and forecasts: in memory, through JSON, and by arch."""
    old = y[:-NIGHTS]
    first = arch_model(old, vol=FIFGARCH(prior="daily"), dist=dist).fit(disp="off")
    build = partial(arch.arch_model, vol="FIAPARCH", o=1, dist=dist)
    params = build(old[-DAYS:]).fit(disp="off").params
    stops = range(len(old) + 1, len(y) + 1)
    days, histories = [y[stop - 1 : stop] for stop in stops], [y[:s] for s in stops]

    def in_memory() -> None:
        result = first
        for day in days:
            (result := result.update(day)).forecast().variance  # noqa: B018

    def through_json(text: str = first.to_json()) -> None:
        for day in days:
            (result := from_json(text).update(day)).forecast().variance  # noqa: B018
            text = result.to_json()

    def archs() -> None:
        for history in histories:
            build(history).fix(params).forecast().variance  # noqa: B018

    return in_memory, through_json, archs


def book(count: int) -> pd.DataFrame:
    """Windows from all along the panel's series, on one calendar."""
    series = list(panel().values())
    each = -(-SERIES // len(series))
    windows = [
        y.to_numpy()[np.linspace(0, len(y) - DAYS, each, dtype=int)[i] :][:DAYS]
        for i in range(each)
        for y in series
    ]
    dates = pd.bdate_range("2020", periods=DAYS)
    return pd.DataFrame(np.transpose(np.resize(windows, (count, DAYS))), dates)


def users_loop(frame: pd.DataFrame, dist: str, simulations: int) -> pd.DataFrame:
    tables = {}
    for name, y in frame.items():
        result = arch.arch_model(y, o=1, dist=dist).fit(disp="off")
        found = result.forecast(
            horizon=HORIZON, method="simulation", simulations=simulations
        )
        sums = found.simulations.values[-1].cumsum(axis=1)
        edges = np.quantile(sums, LEVEL, axis=0)
        beyond = np.mean(sums, axis=0, where=sums <= edges)
        rows = found.mean.iloc[-1], found.variance.iloc[-1], -edges, -beyond
        tables[name] = pd.DataFrame(np.transpose(rows))
    return pd.concat(tables)


def main() -> None:
    # The panel's series are a little short, so each starts again after its end.
    dates = pd.bdate_range("2000", periods=HISTORY + NIGHTS)
    long = {k: pd.Series(np.resize(y, len(dates)), dates) for k, y in panel().items()}
    times = {
        name: [t / NIGHTS for t in race(*nights(y, DISTS[i % 2]), rounds=3)]
        for i, (name, y) in enumerate(long.items())
    }
    label = "a day's update and forecast, against FIAPARCH"
    over_panel(label, {k: (t[0], t[2]) for k, t in times.items()}, "20x")
    over_panel("the same from JSON and back", {k: t[1:] for k, t in times.items()})

    frame, ours = book(SERIES), partial(forecast_many, horizon=HORIZON, progress=False)
    for dist, simulations in (("normal", 1000), ("t", 1000), ("t", 10_000)):
        mine = partial(ours, frame, dist=dist, simulations=simulations)
        pair = race(mine, partial(users_loop, frame, dist, simulations), rounds=1)
        label = f"{SERIES} series, {dist}, {simulations:,} paths, against GJR"
        versus(label, *pair, "1x")
    sizes = [peak_megabytes(partial(ours, book(count))) for count in (5, 50, SERIES)]
    show(
        f"memory of 5, 50 and {SERIES} series", ", ".join(f"{s:.1f} MB" for s in sizes)
    )
