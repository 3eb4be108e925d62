"""Building a model, fitting it and its standard errors, over a panel of series."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from statistics import median

import arch
import pandas as pd

from arch_fifgarch import (
    ALMSV,
    FGARCH,
    FIEGARCH,
    FIFGARCH,
    Process,
    arch_model,
    compare_family,
)
from benchmarks.tools import (
    DISTS,
    LONGEST,
    Job,
    over_panel,
    panel,
    race,
    returns,
    show,
    simulated,
    versus,
)

# With the targets at 1,000 days and at LONGEST.
MODELS: dict[str, tuple[Callable[[], Process], str, str]] = {
    "the FIAPARCH restriction": (
        partial(FIFGARCH, shift=0, news_power="power"),
        "10x",
        "25x",
    ),
    "FIFGARCH(), whole search": (FIFGARCH, "5x", "15x"),
    'FIFGARCH(prior="daily")': (partial(FIFGARCH, prior="daily"), "60x", "90x"),
    "FIEGARCH()": (FIEGARCH, "", ""),
}
GARCH = partial(FGARCH, o=0, power=2, news_power=2)


def ours(y: pd.Series, process: Callable[[], Process], dist: str = "normal") -> Job:
    return lambda: arch_model(y, vol=process(), dist=dist).fit(disp="off").std_err


def theirs(y: pd.Series, vol: str, o: int = 0, dist: str = "normal") -> Job:
    return lambda: arch.arch_model(y, vol=vol, o=o, dist=dist).fit(disp="off").std_err


def against_fiaparch(days: int) -> None:
    times: dict[str, dict] = {label: {} for label in MODELS}
    family = {}
    for name, whole in panel().items():
        for dist in DISTS:
            y, case = whole[-days:], f"{name}, {dist}"
            jobs = [ours(y, process, dist) for process, *_ in MODELS.values()]
            if days < LONGEST:
                jobs.append(partial(compare_family, y, dist=dist, progress=False))
            peer, *mine = race(theirs(y, "FIAPARCH", 1, dist), *jobs, rounds=2)
            for label, time in zip(MODELS, mine, strict=False):
                times[label][case] = time, peer
            family[case] = mine[-1], 3 * peer
    for label, (_, *targets) in MODELS.items():
        over_panel(f"{label}, {days:,} days", times[label], targets[days == LONGEST])
    if days < LONGEST:
        over_panel(f"compare_family, {days:,} days, against three", family, "1x")


def kept_stationary(days: int) -> None:
    """The constraint's cost, which is against our own search without it."""
    kept, ratios = partial(FIFGARCH, stationary=True), []
    for y in panel().values():
        for dist in DISTS:
            jobs = (ours(y[-days:], process, dist) for process in (kept, FIFGARCH))
            with_it, without = race(*jobs, rounds=1)
            ratios.append(with_it / without)
    figure = f"{median(ratios):.1f}x the time, worst {max(ratios):.1f}x"
    show(f"stationary=True, {days:,} days", figure, "1.5x")


def against_scivol() -> None:
    import scivol

    def times(y: pd.Series, rounds: int) -> list[float]:
        # It has no mean parameter, so both get demeaned returns.
        resids = (y - y.mean()).to_numpy()
        return race(
            lambda: arch_model(resids, mean="zero", vol=GARCH()).fit(disp="off"),
            lambda: (scivol.GARCH(1, 1) + scivol.Normal()).fit(resids),
            rounds=rounds,
        )

    versus(
        "GARCH without errors, S&P 500, against scivol", *times(returns(), 100), "1.5x"
    )
    cases = {name: times(y[-LONGEST:], 10) for name, y in panel().items()}
    over_panel(f"  over the panel, {LONGEST:,} days", cases)


def main() -> None:
    if find_spec("scivol"):
        against_scivol()
    cases = {
        name: race(ours(y[-1000:], GARCH), theirs(y[-1000:], "GARCH"), rounds=5)
        for name, y in panel().items()
    }
    over_panel("the GARCH restriction, 1,000 days, against GARCH", cases)
    against_fiaparch(1000)
    against_fiaparch(LONGEST)
    kept_stationary(1000)
    long = simulated(20_000)
    times = race(lambda: ALMSV(long).fit().std_err, theirs(long, "FIGARCH"), rounds=2)
    versus("A-LMSV, 20,000 returns, against FIGARCH", *times, "1x")
