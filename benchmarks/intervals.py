"""The share of summaries of 1,000 returns that have every interval, and their time."""

import time
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

import arch_fifgarch as af
from benchmarks.tools import DISTS, panel, show, simulated

MODELS: dict[str, dict[str, Any]] = {
    "GARCH": {"vol": "garch"},
    "GJR": {"vol": "garch", "o": 1},
    "arch's FIAPARCH": {"vol": "fiaparch", "o": 1},
    "our FIAPARCH": {"vol": af.FIFGARCH(shift=0, news_power="power")},
    "daily prior": {"vol": af.FIFGARCH(prior="daily")},
}


def _measure(label: str, options: dict[str, Any], samples: Iterable[pd.Series]) -> None:
    times, complete = [], []
    for i, y in enumerate(samples):
        result = af.arch_model(y, dist=DISTS[i % 2], **options).fit(disp="off")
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
    real = [y[:stop][-1000:] for y in panel().values() for stop in (2000, None)]
    made = [simulated(1000, seed) for seed in range(20)]
    for name, options in MODELS.items():
        _measure(f"{name}, real", options, real)
        _measure(f"{name}, simulated", options, made)
