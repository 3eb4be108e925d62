"""Filtering and forecast paths."""

from functools import partial

import numpy as np
from arch.univariate import FIAPARCH, Normal

from arch_fifgarch import FIFGARCH
from benchmarks.tools import Job, peak_megabytes, race, returns, show, versus

OURS = np.array([0.05, 0.2, 0.4, 0.5, 0.3, 0.2, 1.5, 1.4])
THEIRS = np.array([0.05, 0.2, 0.4, 0.5, 0.2, 1.5])


def filtering(process, params: np.ndarray, resids: np.ndarray) -> Job:
    out, bounds = np.empty(len(resids)), process.variance_bounds(resids)
    return partial(process.compute_variance, params, resids, out, 1.0, bounds)


def forecasting(process, params: np.ndarray, resids: np.ndarray) -> Job:
    inputs = params, resids, 1.0, process.variance_bounds(resids), len(resids) - 250
    rng = Normal(seed=0).simulate([])
    return partial(process.forecast, *inputs, 22, "simulation", 1000, rng)


def main() -> None:
    resids = returns().to_numpy()
    pairs = (FIFGARCH(), OURS), (FIAPARCH(), THEIRS)
    times = race(*(filtering(*pair, resids) for pair in pairs), rounds=100)
    versus("compute_variance, against FIAPARCH", *times, "2.5x")

    endless = partial(filtering, FIFGARCH(truncation=None), OURS)
    short, long = race(endless(resids), endless(np.tile(resids, 10)), rounds=30)
    show("all history, ten times the data", f"{long / short:.1f}x the time", "13x")
    size = peak_megabytes(lambda: endless(np.resize(resids, 10**6))())
    show("all history, a million observations", f"{size:.0f} MB", "200 MB")

    jobs = [forecasting(*pair, resids) for pair in pairs]
    versus("250 x 1,000 x 22 paths, against FIAPARCH", *race(*jobs, rounds=5), "2x")
    beyond = peak_megabytes(jobs[0]) - 2 * 250 * 1000 * 22 * 8 / 1e6
    show("memory beyond the 88 MB of paths returned", f"{beyond:.1f} MB")
