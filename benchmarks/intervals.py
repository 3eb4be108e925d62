"""The share of summaries of 1,000 returns that have every interval, and their time."""

import time
from collections.abc import Iterable

import numpy as np
import pandas as pd

import arch_fifgarch as af
from benchmarks.tools import DISTS, panel, show, simulated

MODELS = {
    "GARCH": af.FGARCH(o=0, power=2, news_power=2),
    "GJR": af.FGARCH(shift=0, power=2, news_power=2),
    "FIAPARCH": af.FIFGARCH(shift=0, news_power="power"),
    "daily prior": af.FIFGARCH(prior="daily"),
}


def _measure(label: str, vol: af.Process, samples: Iterable[pd.Series]) -> None:
    times, complete = [], []
    for i, y in enumerate(samples):
        result = af.arch_model(y, vol=vol, dist=DISTS[i % 2]).fit(disp="off")
        start = time.process_time()
        result.summary()
        times.append(time.process_time() - start)
        complete.append(result.conf_int().notna().all(axis=None))
    quick = np.mean(np.array(complete) & (np.array(times) < 1))
    show(
        f"{label}, {len(times)} fits",
        f"{np.mean(complete):.0%} complete, {quick:.0%} within a second; median "
        f"{np.median(times):.2f} s, worst {max(times):.2f} s",
        "95%",
    )


def main() -> None:
    real = [y[:stop][-1000:] for y in panel().values() for stop in (1000, 2500, None)]
    made = [simulated(1000, seed) for seed in range(20)]
    for name, vol in MODELS.items():
        _measure(f"{name}, real", vol, real)
        _measure(f"{name}, simulated", vol, made)
