"""DCC against pymgarch's and multiarch's, and on hundreds of series."""

import os
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import arch_fifgarch as af
from benchmarks.tools import over_panel, peak_megabytes, race, show, versus
from studies.data import wide_returns

DAYS = 1000
GARCH = af.FGARCH(o=0, power=2, news_power=2)
# Each fits normal GARCH marginals and then the correlations, with or without errors.
PEERS: dict[str, Callable[[Any, pd.DataFrame, bool], object]] = {
    "pymgarch": lambda peer, frame, se: peer.DCC().fit(frame, compute_se=se),
    "multiarch": lambda peer, frame, se: peer.DCC(frame).fit(
        "two-step" if se else None
    ),
}


def _garch(z: np.ndarray) -> np.ndarray:
    return np.asarray(GARCH.simulate([0.03, 0.08, 0.9], len(z), lambda size: z, 0)[0])


def simulated(count: int, seed: int = 0, days: int = DAYS) -> pd.DataFrame:
    """GARCH series with a common factor, whose weight moves."""
    generator = np.random.default_rng(seed)
    drift = np.cumsum(generator.normal(size=days)) / 40
    loadings = np.outer(0.55 + 0.2 * np.sin(drift), generator.uniform(0.6, 1.2, count))
    z = loadings * generator.normal(size=(days, 1))
    z += np.sqrt(1 - loadings**2) * generator.normal(size=(days, count))
    paths = [_garch(own) for own in z.T.copy()]
    return pd.DataFrame(np.transpose(paths))


def frames(count: int, cases: int) -> dict[str, pd.DataFrame]:
    """Random sets of Euro Stoxx stocks on windows from first to last."""
    folder = Path(os.environ.get("DATA", "../shared/data/wide"))
    if not folder.is_dir():
        return {f"simulated {k}": simulated(count, k) for k in range(cases)}
    whole, generator = (
        wide_returns(folder)["euro_stocks"].dropna(),
        np.random.default_rng(0),
    )
    stops = np.linspace(DAYS, len(whole), cases, dtype=int)
    return {
        f"to {whole.index[stop - 1]:%Y-%m}": whole.iloc[
            stop - DAYS : stop, generator.choice(whole.shape[1], count, replace=False)
        ]
        for stop in stops
    }


def _ours(frame: pd.DataFrame, errors: bool = True) -> object:
    result = af.DCC(frame).fit(show_warning=False)
    return result.std_err if errors else result


def _marginals(frame: pd.DataFrame) -> object:
    fits = (af.arch_model(y, vol=GARCH).fit(disp="off") for _, y in frame.items())
    return [fit.std_err for fit in fits]


def _theirs(name: str, frame: pd.DataFrame, errors: bool) -> None:
    """A peer that gives up is timed until then, which favours it."""
    try:
        PEERS[name](import_module(name), frame, errors)
    except RuntimeError as error:
        show(f"  {name} failed", str(error))


def _against_peers() -> None:
    peers = [partial(_theirs, name) for name in PEERS if find_spec(name)]
    if not peers:
        show("DCC", "install pymgarch or multiarch, and numba, to compare")
        return
    for errors in (True, False):
        for job in (_ours, *peers):  # numba compiles
            job(simulated(3), errors)
    for count, cases, rounds in ((4, 20, 2), (30, 5, 1)):
        for errors in (True, False):
            times = {}
            for name, frame in frames(count, cases).items():
                jobs = (partial(job, frame, errors) for job in (_ours, *peers))
                ours, *theirs = race(*jobs, rounds=rounds)
                times[name] = ours, min(theirs)
            label = f"DCC of {count}, {'with' if errors else 'without'} errors"
            over_panel(f"{label}, the faster peer", dict(times), "5x" * errors)


def main() -> None:
    _against_peers()
    books = {count: simulated(count) for count in (50, 500)}
    small, large, alone = race(
        *(partial(_ours, frame) for frame in books.values()),
        partial(_marginals, books[500]),
        rounds=3,
    )
    versus("DCC of 500, against their marginals alone", large, alone, "0.25x")
    peaks = [peak_megabytes(partial(_ours, frame)) for frame in books.values()]
    show("from 50 series to 500: time", f"{large / small:.1f}x")
    show("  memory", f"{peaks[1] / peaks[0]:.1f}x, to {peaks[1]:.0f} MB")
