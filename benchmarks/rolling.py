"""250 daily refits on 1,000 days, each with a one-step forecast."""

import subprocess
import sys
import time
from functools import partial

import arch
import joblib
import pandas as pd

from arch_fifgarch import FIFGARCH, arch_model, rolling_forecast
from benchmarks.tools import DISTS, Job, over_panel, panel, race, returns, versus

WINDOW, REFITS = 1000, 250
# arch's loop takes two minutes a series, so one refit in so many is timed.
SAMPLED = 50


def ours(y: pd.Series, dist: str = "t", refits: int = REFITS, n_jobs: int = 1) -> Job:
    model = arch_model(y[-WINDOW - refits :], vol=FIFGARCH(prior="daily"), dist=dist)
    options = {"window": WINDOW, "n_jobs": n_jobs, "progress": False}
    return partial(rolling_forecast, model, -refits, **options)


def users_loop(y: pd.Series, dist: str) -> None:
    for stop in range(len(y), len(y) - REFITS, -SAMPLED):
        model = arch.arch_model(y[stop - WINDOW : stop], vol="FIAPARCH", o=1, dist=dist)
        model.fit(disp="off").forecast()


def first_call(refits: int, n_jobs: int) -> float:
    """The seconds on the clock that it takes in a new interpreter."""
    command = [sys.executable, "-Wignore", "-m", __name__, str(refits), str(n_jobs)]
    return float(subprocess.check_output(command))


def main() -> None:
    cases = {}
    for i, (name, y) in enumerate(panel().items()):
        dist = DISTS[i % 2]
        mine, peer = race(ours(y, dist), partial(users_loop, y, dist), rounds=1)
        cases[f"{name}, {dist}"] = mine, SAMPLED * peer
    over_panel("with the prior, against a loop over FIAPARCH", cases, "200x")
    for refits in (REFITS, 4000):
        cold = first_call(refits, 2), first_call(refits, 1)
        versus(f"two workers against one, first call, {refits:,} refits", *cold, "1x")
    with joblib.parallel_config(backend="loky"):
        jobs = (ours(returns(), refits=1000, n_jobs=n) for n in (2, 1))
        warm = race(*jobs, rounds=2, clock=time.perf_counter)
    versus("two workers against one, started, 1,000 refits", *warm, "1.6x")


if __name__ == "__main__":
    job = ours(returns(), "t", *map(int, sys.argv[1:]))
    print(*race(job, rounds=1, clock=time.perf_counter))
