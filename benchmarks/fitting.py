"""A fit with its standard errors."""

from importlib.util import find_spec

import arch

from arch_fifgarch import ALMSV, FGARCH, FIEGARCH, FIFGARCH, arch_model, compare_family
from benchmarks.tools import Job, peak_megabytes, race, returns, show, simulated, versus


def ours(y, process) -> Job:
    return lambda: arch_model(y, vol=process).fit(disp="off").std_err


def theirs(y, vol: str, o: int = 0) -> Job:
    return lambda: arch.arch_model(y, vol=vol, o=o).fit(disp="off").std_err


def scivol(y) -> Job:
    from scivol import GARCH, Normal

    # It has no mean parameter, so it gets demeaned returns.
    return lambda: (GARCH(1, 1) + Normal()).fit((y - y.mean()).to_numpy()).std_errors


def main() -> None:
    y = returns()
    same, whole, peer = race(
        ours(y, FIFGARCH(shift=0, news_power="power")),
        ours(y, FIFGARCH()),
        theirs(y, "FIAPARCH", 1),
        rounds=7,
    )
    versus("the FIAPARCH restriction, against FIAPARCH", same, peer, "10x")
    versus("FIFGARCH(), whole search, against FIAPARCH", whole, peer, "2x")
    reached = arch_model(y, vol=FIFGARCH()).fit(disp="off").loglikelihood
    show("  its log-likelihood", f"{reached:.2f}", "-6736.3")

    times = race(ours(y, FIEGARCH()), theirs(y, "FIGARCH"), rounds=7)
    versus("FIEGARCH(), against FIGARCH", *times, "1x")

    garch = FGARCH(o=0, power=2, news_power=2)
    rivals = [scivol(y)] if find_spec("scivol") else []
    mine, peer, *rival = race(ours(y, garch), theirs(y, "GARCH"), *rivals, rounds=40)
    versus("the GARCH restriction, against GARCH", mine, peer, "4x")
    for time in rival:
        versus("  scivol's GARCH, against arch's", time, peer)

    long = simulated(10 * len(y))
    for label, process in (("FIFGARCH()", FIFGARCH()), ("GARCH", garch)):
        jobs = ours(long[: len(y)], process), ours(long, process)
        times, sizes = race(*jobs, rounds=2), [peak_megabytes(job) for job in jobs]
        show(
            f"{label}, 5,030 and 50,300 simulated returns",
            "{:.3f} and {:.3f} s, {:.1f} and {:.1f} MB".format(*times, *sizes),
        )

    long = long[:20_000]
    times = race(lambda: ALMSV(long).fit().std_err, theirs(long, "FIGARCH"), rounds=2)
    versus("A-LMSV, 20,000 returns, against FIGARCH", *times, "1x")

    long = long[:17_582]
    family, peer = race(
        lambda: compare_family(long, progress=False).std_err,
        theirs(long, "FIAPARCH", 1),
        rounds=2,
    )
    versus("twelve models, 17,582 returns, against 3 FIAPARCH", family, 3 * peer, "1x")
