"""How often a random start ends above the search of the unrestricted FIFGARCH.

The series are those of the four panels on which the search's last starts were not
chosen: the third and fourth of every four.
"""

import argparse
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import arch_fifgarch as af
from studies.data import wide_returns
from studies.monte_carlo import replicate
from studies.panel_study import markdown
from studies.short_samples import best_gain

LENGTHS = (1000, 3500)


def shortfall(cases: list[tuple[pd.Series, str]], count: int, case: int) -> float:
    """What the best of so many random starts gains over the search."""
    (y, dist), uniform = cases[case], np.random.default_rng(case).uniform
    model = af.arch_model(y, vol=af.FIFGARCH(), dist=dist)
    starts = []
    for _ in range(count):
        d, beta = uniform(0, 1), uniform(0, 0.98)
        start = {"d": d, "beta": beta, "phi": beta - d + uniform(0.01, 0.3)}
        start |= {"shift": uniform(-1, 2.5), "rotation": uniform(-0.9, 0.9)}
        start["power"], start["news_power"] = np.exp(uniform(-1.5, (1.3, 1)))
        starts.append(start)
    return best_gain(model, starts)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder of the four panels")
    parser.add_argument("--series", type=int, default=42)
    parser.add_argument("--starts", type=int, default=60)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args(arguments)
    frames = wide_returns(args.folder).values()
    series = [frame[name].dropna() for frame in frames for name in frame]
    unseen = [y for i, y in enumerate(series) if i % 4 > 1][: args.series]
    rows = {}
    for nobs in LENGTHS:
        samples = [y.iloc[-nobs:] for y in unseen if len(y) >= nobs]
        cases = list(product(samples, ("normal", "t")))
        job = partial(shortfall, cases, args.starts)
        gains = replicate(job, len(cases), args.jobs, f"{nobs} days")
        counts = len(gains), np.sum(gains > 0.5), np.sum(gains > 2)
        rows[nobs] = *map(str, counts), f"{gains.max():.1f}"
    columns = ["fits", "beaten by over 0.5", "by over 2", "worst"]
    table = pd.DataFrame.from_dict(rows, "index", columns=columns)
    print(markdown(table.rename_axis("days")))


if __name__ == "__main__":
    main()
