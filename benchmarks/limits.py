"""Time and memory at one size after another, each ten times the last."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from arch_fifgarch import FIFGARCH, arch_model
from benchmarks.fitting import GARCH, MODELS, ours
from benchmarks.kernel import OURS, filtering
from benchmarks.tools import Job, peak_megabytes, race, returns, show, simulated


def growth(label: str, jobs: Sequence[Job], rounds: int = 2) -> None:
    def steps(values: list[float], unit: str) -> str:
        ratios = ", ".join(f"{b / a:.1f}x" for a, b in pairwise(values))
        return f"{ratios} to {values[-1]:.3g} {unit}"

    times, sizes = race(*jobs, rounds=rounds), [peak_megabytes(job) for job in jobs]
    show(label, f"{steps(times, 's')}; {steps(sizes, 'MB')}", "12x")


def main() -> None:
    y = returns()
    resids = y.to_numpy()
    jobs = [filtering(FIFGARCH(truncation=k), OURS, resids) for k in (1000, 10_000)]
    growth("filter, 1,000 and 10,000 lags", jobs, 10)
    tenth = np.r_[0.05, [0.02] * 10, 0.4, [0.03] * 10, OURS[4:]]
    pairs = (FIFGARCH(), OURS), (FIFGARCH(10, 1, 10), tenth)
    growth("filter, orders 1 and 10", [filtering(*p, resids) for p in pairs], 10)

    result = arch_model(y, vol=FIFGARCH()).fix([0, *OURS])
    forecast = partial(result.forecast, method="simulation")
    jobs = [partial(forecast, horizon=22, start=len(y) - n) for n in (25, 250, 2500)]
    growth("forecast, 25 to 2,500 origins x 1,000 x 22", jobs, 1)
    jobs = [partial(forecast, horizon=horizon) for horizon in (100, 1000, 10_000)]
    growth("forecast, 1,000 paths, horizons 100 to 10,000", jobs)

    long = simulated(10**6)
    models = {"GARCH": GARCH} | {label: model[0] for label, model in MODELS.items()}
    for label, process in list(models.items())[:4]:
        jobs = [ours(long[: 10**digits], process) for digits in (3, 4, 5, 6)]
        growth(f"{label}, 1,000 to a million returns", jobs, 1)
