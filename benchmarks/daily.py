"""The nightly job: one more day for a result, and a whole book."""

from collections.abc import Callable, Sequence
from functools import partial

import arch
import numpy as np
import pandas as pd

from arch_fifgarch import FIFGARCH, arch_model, fit_many, forecast_many, from_json
from benchmarks.fitting import theirs
from benchmarks.tools import (
    DISTS,
    Job,
    over_panel,
    panel,
    peak_megabytes,
    race,
    show,
)

HISTORY, SHORT = 5000, 250
SERIES, FITTED, DAYS, HORIZON, LEVEL = 500, 200, 1000, 22, 0.01
# A day's update is too quick to time alone.
NIGHTS = 20


def nights(y: pd.Series, dist: str) -> tuple[Job, ...]:
    """Some days' updates and forecasts: in memory, through two JSONs, and by arch."""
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

    def through_json(text: str, history: int | None) -> None:
        for day in days:
            (result := from_json(text).update(day)).forecast().variance  # noqa: B018
            text = result.to_json(history)

    def archs() -> None:
        for history in histories:
            build(history).fix(params).forecast().variance  # noqa: B018

    stored = (partial(through_json, first.to_json(n), n) for n in (None, SHORT))
    return in_memory, *stored, archs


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


def fiaparch_loop(frame: pd.DataFrame) -> None:
    for _, y in frame.items():
        theirs(y, "FIAPARCH", 1, "t")()


def by_series(
    frame: pd.DataFrame, *jobs: Callable[[pd.DataFrame], object]
) -> dict[str, Sequence[float]]:
    """Each job's time for one column of a `book`, by the series that it is from."""
    times: dict[str, Sequence[float]] = {}
    for i, name in enumerate(panel()):
        windows = frame.iloc[:, i :: len(panel())]
        totals = race(*(partial(job, windows) for job in jobs), rounds=1)
        times[name] = [total / windows.shape[1] for total in totals]
    return times


def main() -> None:
    # The panel's series are a little short, so each starts again after its end.
    dates = pd.bdate_range("2000", periods=HISTORY + NIGHTS)
    long = {k: pd.Series(np.resize(y, len(dates)), dates) for k, y in panel().items()}
    times = {
        name: [t / NIGHTS for t in race(*nights(y, DISTS[i % 2]), rounds=3)]
        for i, (name, y) in enumerate(long.items())
    }
    for i, (label, target) in enumerate(
        [
            ("a day's update and forecast, against FIAPARCH", "20x"),
            ("the same from JSON and back", "2x"),
            (f"the same with history={SHORT}", ""),
        ]
    ):
        over_panel(label, {k: (t[i], t[-1]) for k, t in times.items()}, target)

    frame, ours = book(SERIES), partial(forecast_many, horizon=HORIZON, progress=False)
    for dist, simulations in (("normal", 1000), ("t", 1000), ("t", 10_000)):
        mine = partial(ours, dist=dist, simulations=simulations)
        peer = partial(users_loop, dist=dist, simulations=simulations)
        label = f"{SERIES} series, {dist}, {simulations:,} paths, against GJR"
        over_panel(label, by_series(frame, mine, peer), "15x")
    fit = partial(fit_many, vol=FIFGARCH(prior="daily"), dist="t", progress=False)
    times = by_series(book(FITTED), fit, fiaparch_loop)
    over_panel(f"fit_many, {FITTED} series, against FIAPARCH", times, "150x")
    sizes = [peak_megabytes(partial(ours, book(count))) for count in (5, 50, SERIES)]
    show(
        f"memory of 5, 50 and {SERIES} series", ", ".join(f"{s:.1f} MB" for s in sizes)
    )
