"""Time and memory at the usual size, and at ten times it."""

from functools import partial

import numpy as np

from arch_fifgarch import FIFGARCH, arch_model
from benchmarks.kernel import OURS, filtering
from benchmarks.tools import Job, peak_megabytes, race, returns, show


def both(label: str, *jobs: Job) -> None:
    times, sizes = race(*jobs, rounds=3), [peak_megabytes(job) for job in jobs]
    figures = [1e3 * time for time in times] + sizes
    show(label, "{:.2f} and {:.2f} ms, {:.1f} and {:.1f} MB".format(*figures))


def main() -> None:
    y = returns()
    resids = y.to_numpy()
    jobs = (filtering(FIFGARCH(truncation=k), OURS, resids) for k in (1000, 10_000))
    both("filter, 1,000 and 10,000 lags", *jobs)
    tenth = np.r_[0.05, [0.02] * 10, 0.4, [0.03] * 10, OURS[4:]]
    both(
        "filter, orders 1 and 10",
        filtering(FIFGARCH(), OURS, resids),
        filtering(FIFGARCH(10, 1, 10), tenth, resids),
    )
    result = arch_model(y, vol=FIFGARCH()).fix([0, *OURS])
    forecast = partial(result.forecast, horizon=22, method="simulation")
    jobs = (partial(forecast, start=len(y) - origins) for origins in (250, 2500))
    both("forecast, 250 and 2,500 origins x 1,000 x 22", *jobs)
