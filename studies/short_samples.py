"""How often a random start beats the search on a few years of an ordinary asset.

The US stocks are left out, since the search's starts were chosen on them.
"""

import argparse
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import arch_fifgarch as af
from arch_fifgarch.models.univariate.model_copies import fitted_model, likelihood_of
from arch_fifgarch.process.likelihood.starting_value_search import feasible_start
from studies.data import wide_returns
from studies.monte_carlo import replicate
from studies.panel_study import markdown

SQUARES = {"power": 2, "news_power": 2}
MODELS = {
    "GARCH": af.FGARCH(o=0, **SQUARES),
    "GJR": af.FGARCH(shift=0, **SQUARES),
    "QGARCH": af.QGARCH(),
    "FIGARCH": af.FIFGARCH(o=0, **SQUARES),
    "APARCH": af.FGARCH(shift=0, news_power="power"),
    "EGARCH": af.FIEGARCH(d=0),
}
LENGTHS = (250, 500, 1000)


def best_gain(model: Any, starts: Iterable[dict[str, float]]) -> float:
    """What the best converged fit from some starts gains over the model's search."""
    result, gain = model.fit(disp="off"), 0.0
    likelihood = likelihood_of(fitted_model(result))
    best = likelihood.clipped_point(result.params.to_numpy())
    for start in starts:
        values = likelihood.params(feasible_start(likelihood, best, start))
        rival = model.fit(starting_values=values, disp="off")
        if not rival.convergence_flag:
            gain = max(gain, rival.loglikelihood - result.loglikelihood)
    return gain


def shortfall(
    series: list[pd.Series], name: str, nobs: int, count: int, seed: int
) -> float:
    """What the best of so many climbs gains, on a random window."""
    y, dist = series[seed % len(series)], ("t", "normal")[seed % 2]
    generator, starts = np.random.default_rng((seed, nobs)), []
    first = generator.integers(len(y) - nobs)
    model = af.arch_model(y.iloc[first : first + nobs], vol=MODELS[name], dist=dist)
    for turn in range(count):
        beta = 1 - 10 ** generator.uniform(-3, 0) if turn % 2 else generator.random()
        alpha = generator.random() * min(1 - beta, 0.5)
        start = {"alpha": alpha, "beta": beta, "phi": alpha + beta, "gamma": 0.0}
        start |= {"d": generator.random() ** 3, "rotation": generator.uniform(-1, 1)}
        starts.append(start)
    return best_gain(model, starts)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder of the four panels")
    parser.add_argument("--windows", type=int, default=220)
    parser.add_argument("--starts", type=int, default=12)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args(arguments)
    panels = wide_returns(args.folder)
    del panels["us_stocks"]
    series = [frame[name].dropna() for frame in panels.values() for name in frame]
    table = pd.DataFrame("", pd.Index(MODELS, name="model"), LENGTHS)
    for name, nobs in table.stack().index:
        job = partial(shortfall, series, name, nobs, args.starts)
        gains = replicate(job, args.windows, args.jobs, f"{name}, {nobs}")
        table.loc[name, nobs] = f"{np.sum(gains > 0.5)} ({gains.max():.1f})"
    print(f"Beaten by over 0.5, of {args.windows}, and the worst\n{markdown(table)}")


if __name__ == "__main__":
    main()
