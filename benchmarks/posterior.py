"""The cost of 400 effective draws, against 30 of arch's FIAPARCH fits."""

from functools import partial
from math import ceil

import pandas as pd

import arch_fifgarch as af
from benchmarks.fitting import theirs
from benchmarks.tools import DISTS, over_panel, panel, race, show

WANTED, FITS, FIRST_TRY = 400, 30, 200


def _sample(y: pd.Series, dist: str, draws: int, found: list) -> None:
    model = af.arch_model(y, vol=af.FIFGARCH(prior="daily"), dist=dist)
    found.append(af.sample_posterior(model, draws, progress=False))


def main() -> None:
    times, found, retried = {}, [], 0
    _sample(next(iter(panel().values()))[-250:], "t", 10, [])  # for the imports
    for i, (name, whole) in enumerate(panel().items()):
        y, dist, draws = whole[-1000:], DISTS[i % 2], FIRST_TRY
        (peer,) = race(theirs(y, "FIAPARCH", 1, dist), rounds=2)
        while True:
            (ours,) = race(partial(_sample, y, dist, draws, found), rounds=1)
            if (least := found[-1].table["ess_bulk"].min()) >= WANTED:
                break
            draws, retried = ceil(1.2 * draws * WANTED / least), retried + 1
        times[f"{name}, {dist}"] = ours, FITS * peer
    over_panel(f"{WANTED} effective draws, against {FITS} fits", dict(times), "1x")
    show(f"  runs that needed over {FIRST_TRY} draws a chain", str(retried))
