"""Timing, memory and data for the benchmarks."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np
import pandas as pd
from arch.univariate import Normal

from arch_fifgarch import FIFGARCH, arch_model
from examples.data import arch_returns

Job = Callable[[], object]


def returns() -> pd.Series:
    return arch_returns("sp500")


def simulated(nobs: int) -> pd.Series:
    """Returns from Hwang's estimates for the S&P 500, in percent."""
    params = [0.02, 0.038, 0.301, 0.279, 0.482, 0.4, 0.134, 1.295, 1.629]
    model = arch_model(None, vol=FIFGARCH(), dist=Normal(seed=0))
    return model.simulate(params, nobs, burn=6000)["data"]


def race(
    *jobs: Job, rounds: int, clock: Callable[[], float] = time.process_time
) -> list[float]:
    """Each job's least time, taking turns so that all meet the same noise."""
    best = [np.inf] * len(jobs)
    for _ in range(rounds):
        for i, job in enumerate(jobs):
            start = clock()
            job()
            best[i] = min(best[i], clock() - start)
    return best


def peak_megabytes(job: Job) -> float:
    """The most that a job allocates; the kernel allocates through numpy."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def versus(label: str, ours: float, peer: float, target: str = "") -> None:
    times = f"{ours * 1e3:9.2f} ms against {peer * 1e3:9.2f} ms"
    show(label, f"{times}  {peer / ours:6.2f}x", target)


def show(label: str, figure: str, target: str = "") -> None:
    print(f"  {label:<52}{figure}" + (f"  (target {target})" if target else ""))
