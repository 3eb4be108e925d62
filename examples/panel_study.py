"""FIFGARCH with the daily prior against arch's models, out of sample, on 84 series.

Each series is judged under a prior calibrated without it, and again on later dates
under one that has seen neither it nor those dates.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from joblib import Memory, Parallel, delayed

from arch_fifgarch import FGARCH, FIFGARCH

sys.path.insert(0, str(Path(__file__).parents[1]))  # to run as a script
from examples.calibrate import calibrate
from examples.data import wide_returns
from examples.losses import HORIZONS, LEVELS, RIVALS, losses

Panels = dict[str, pd.DataFrame]

FIRST, REFIT_EVERY, PATHS = 999, 250, 250
WINDOWS = (250, 1000, None)
FOLDS = 3
# The last date that the prior of the later check has seen, and the first judged.
CUTOFF, LATER = "2004-12-31", "2005"
# Maximum likelihood is slower, so it gets one series in so many, at one window.
SUBSET, USUAL = 9, 1000

OURS, EARLY, GJR_PRIOR = "FIFGARCH, prior", "FIFGARCH, early prior", "GJR, prior"
GJR = {"shift": 0, "power": 2, "news_power": 2}
WITH_PRIOR = {OURS: (FIFGARCH, {}), EARLY: (FIFGARCH, {}), GJR_PRIOR: (FGARCH, GJR)}
UNPENALISED = {
    "FIAPARCH": {"vol": FIFGARCH(shift=0, news_power="power")},
    "FIFGARCH": {"vol": FIFGARCH()},
}
QLIKE = [f"QLIKE {horizon}" for horizon in HORIZONS]
PINBALL = [f"VaR {level:.0%}" for level in LEVELS]


class Job(NamedTuple):
    model: str
    window: int | None
    panel: str
    series: str
    fold: int


def jobs(panels: Panels, models: list[str], every: int) -> Iterator[Job]:
    """Every run of the study."""
    columns = [(name, column) for name, frame in panels.items() for column in frame]
    for model in models:
        slow = model in UNPENALISED
        for window in WINDOWS if model in (OURS, *RIVALS) else (USUAL,):
            for i, (name, column) in enumerate(columns):
                if i % (every * SUBSET if slow else every) == 0:
                    fold = list(panels[name]).index(column) % FOLDS
                    yield Job(model, window, name, column, fold)


def held_out_prior(panels: Panels, model: str, fold: int) -> Any:
    """The model's process, with a prior from the series of the other folds."""
    end = CUTOFF if model == EARLY else None
    others = {
        k: f.drop(columns=f.columns[fold::FOLDS])[:end] for k, f in panels.items()
    }
    kind, held = WITH_PRIOR[model]
    return kind(**held, prior=calibrate(others, kind(**held)))


def first_origin(y: pd.Series, model: str) -> int:
    """The later check starts at the last refit before its cutoff."""
    skipped = max(len(y.dropna()[:CUTOFF]) - 1 - FIRST, 0) if model == EARLY else 0
    return FIRST + skipped // REFIT_EVERY * REFIT_EVERY


def run(
    panels: Panels, todo: list[Job], cache: Callable[..., Any], workers: int
) -> dict[Job, pd.DataFrame]:
    """The losses of each job, by origin."""
    needed = list({(j.model, j.fold): 0 for j in todo if j.model in WITH_PRIOR})
    learn, judge = delayed(cache(held_out_prior)), delayed(cache(losses))
    learnt = Parallel(workers)(learn(panels, *key) for key in needed)
    processes = dict(zip(needed, learnt, strict=True))
    found = Parallel(workers, verbose=1)(
        judge(
            panels[job.panel][job.series].dropna(),
            (RIVALS | UNPENALISED).get(job.model)
            or {"vol": processes[job.model, job.fold]},
            start=first_origin(panels[job.panel][job.series], job.model),
            window=job.window,
            refit_every=REFIT_EVERY,
            simulations=PATHS,
        )
        for job in todo
    )
    return dict(zip(todo, found, strict=True))


def gaps(found: dict[Job, pd.DataFrame], since: str | None = None) -> pd.DataFrame:
    """A row a job: mean QLIKE less GJR's, and pinball loss in percent above GJR's.

    Where a filter ran away and left no forecast, GJR's stands in; where GJR has none,
    the origin is left out.
    """
    rows = []
    for job, own in found.items():
        base = found[job._replace(model="GJR")][since:].dropna()
        own = own.loc[base.index]
        mean = own.fillna(base).mean()
        gap = (mean - base.mean())[QLIKE]
        excess = 100 * (mean / base.mean() - 1)[PINBALL]
        counts = {"missing": own.isna().any(axis=1).sum(), "origins": len(base)}
        window = str(job.window or "expanding")
        rows.append({**job._asdict(), "window": window, **gap, **excess, **counts})
    return pd.DataFrame(rows).query("model != 'GJR'")


def markdown(table: pd.DataFrame) -> str:
    """A table of text, with its index."""
    table = table.reset_index()
    rows = [list(table), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows) + "\n"


def mean_and_wins(gap: pd.Series) -> str:
    """The mean gap, and the number of series below GJR."""
    style = ".2f" if gap.name in PINBALL else ".3f" if abs(gap.mean()) < 10 else ".0e"
    return f"{gap.mean():+{style}} ({(gap < 0).sum()})"


def by_model(rows: pd.DataFrame, keys: list[str], column: str) -> str:
    """One loss, with a column a model."""
    cells = rows.groupby([*keys, "model"], sort=False).apply(
        lambda part: mean_and_wins(part[column])
    )
    return markdown(cells.unstack(sort=False))


def by_loss(rows: pd.DataFrame, keys: list[str]) -> str:
    """Every loss, with the median and worst series at one day."""
    groups, first = rows.groupby(keys, sort=False), QLIKE[0]
    table = groups[QLIKE + PINBALL].agg(mean_and_wins)
    table.insert(0, "series", groups.size())
    for place, how in ((2, "median"), (3, "max")):
        table.insert(place, how, groups[first].agg(how).map("{:+.3g}".format))
    return markdown(table)


def report(found: dict[Job, pd.DataFrame]) -> None:
    rows = gaps({job: part for job, part in found.items() if job.model != EARLY})
    later = gaps(found, LATER)
    whole = rows[~rows["model"].isin(UNPENALISED)]
    usual = f"window == '{USUAL}'"
    everywhere = whole[whole["model"] != GJR_PRIOR]
    for column in QLIKE + PINBALL:
        print(f"{column}\n\n{by_model(everywhere, ['panel', 'window'], column)}")
    stocks = whole[whole["panel"].str.endswith("stocks")].query(usual)
    print(f"Stocks, window {USUAL}\n\n{by_loss(stocks, ['model'])}")
    ours = whole[whole["model"] == OURS]
    print(f"{OURS}\n\n{by_loss(ours, ['panel', 'window'])}")
    later = later[~later["model"].isin(UNPENALISED)].query(usual)
    print(f"From {LATER}\n\n{by_loss(later, ['panel', 'model'])}")
    chosen = rows["series"].isin(rows[rows["model"].isin(UNPENALISED)]["series"])
    subset = rows[chosen].query(usual)
    print(f"With maximum likelihood\n\n{by_loss(subset, ['model'])}")
    counts = rows.groupby(["model", "window"], sort=False)[["missing", "origins"]].sum()
    print(f"Origins without a forecast\n\n{markdown(counts)}")


def main(arguments: list[str] | None = None) -> None:
    every_model = [*RIVALS, *WITH_PRIOR, *UNPENALISED]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder of the four panels")
    parser.add_argument("--models", nargs="+", choices=every_model, default=every_model)
    parser.add_argument(
        "--every", type=int, default=1, help="judge one series in so many"
    )
    parser.add_argument("--cache", help="a folder from which a stopped run resumes")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args(arguments)
    panels = wide_returns(args.folder)
    models = [m for m in every_model if m in ("GJR", *args.models)]
    cache = Memory(args.cache, verbose=0).cache
    report(run(panels, list(jobs(panels, models, args.every)), cache, args.jobs))


if __name__ == "__main__":
    main()
