"""Copula DCC against pymgarch's and multiarch's, and a night's work on a large book."""

from functools import partial
from importlib import import_module
from importlib.util import find_spec
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import arch_fifgarch as af
from benchmarks.limits import growth
from benchmarks.multivariate import frames, simulated
from benchmarks.tools import Job, over_panel, peak_megabytes, race, show, versus


# Each fits GARCH marginals with t errors and then the copula, with or without errors.
def _ours(frame: pd.DataFrame, copula: str, errors: bool) -> object:
    result = af.DCC(frame, dist="t", copula=copula).fit(show_warning=False)
    return result.std_err if errors else result


def _multiarch(frame: pd.DataFrame, copula: str, errors: bool) -> object:
    model = import_module("multiarch").DCC(frame, dist="t", copula=copula)
    return model.fit("two-step" if errors else None)


def _pymgarch(frame: pd.DataFrame, copula: str, errors: bool) -> object:
    peer = import_module("pymgarch")
    model = peer.CopulaGARCH("t" if copula == "t" else "gaussian")
    try:
        return model.fit(frame, peer.UnivariateSpec(dist="t"), errors)
    except RuntimeError as error:  # it is timed until then, which favours it
        return error


def _likelihood_gap(frame: pd.DataFrame, copula: str) -> float:
    """How far our log-likelihood is from multiarch's, at its estimates.

    With a mean, the two would take different presample variances.
    """
    options: dict[str, Any] = {"mean": "zero", "dist": "t", "copula": copula}
    theirs = import_module("multiarch").DCC(frame, **options).fit(None)
    ours = af.DCC(frame, **options).fix(theirs.params.to_numpy())
    return float(abs(ours.loglikelihood - theirs.loglik))


def _against_peers() -> None:
    if not (find_spec("multiarch") and find_spec("pymgarch")):
        show("copula DCC", "install pymgarch, multiarch and numba to compare")
        return
    jobs, sizes = (_ours, _multiarch, _pymgarch), ((4, 10, 2), (30, 3, 1))
    for copula, (count, cases, rounds) in product(("normal", "t"), sizes):
        samples = frames(count, cases)
        for errors in (True, False):
            times = {}
            for job in jobs:  # numba compiles
                job(simulated(3), copula, errors)
            for name, frame in samples.items():
                each = (partial(job, frame, copula, errors) for job in jobs)
                ours, *theirs = race(*each, rounds=rounds)
                times[name] = ours, min(theirs)
            label = (
                f"{copula} copula of {count}, {'with' if errors else 'without'} errors"
            )
            over_panel(label, dict(times), "3x")
        gap = max(_likelihood_gap(frame, copula) for frame in samples.values())
        show("  log-likelihood against multiarch's, at worst", f"{gap:.2g}")


def _fit(frame: pd.DataFrame) -> Any:
    model = af.DCC(frame[:-1], af.FIFGARCH(prior="daily"), "t")
    return model.fit(show_warning=False)


def _night(result: Any, frame: pd.DataFrame) -> None:
    """Update with the last day, shock one series, and measure the risk after it."""
    stressed = result.update(frame[-1:]).scenario({0: -10})
    stressed.risk_measures(np.full(frame.shape[1], 1 / frame.shape[1]))


def _update(days: int) -> Job:
    """A DCC's update and one-step forecast for 100 series, after `days` of them."""
    frame = simulated(100, days=days + 1)
    result = af.DCC(frame[:-1]).fit(show_warning=False)
    result.forecast()
    return lambda: result.update(frame[-1:]).forecast()


def main() -> None:
    _against_peers()
    growth(
        "a DCC's update, after 1,000 and 10,000 days", [_update(1000), _update(10_000)]
    )
    peaks = {}
    for count in (125, 250, 500):
        result = _fit(frame := simulated(count))
        night = partial(_night, result, frame)
        times = race(night, partial(_fit, frame), rounds=3)
        versus(f"update and stress {count} series, against their fit", *times, "1x")
        peaks[count] = peak_megabytes(night)
    show(
        "  memory",
        ", ".join(f"{size:.0f} MB" for size in peaks.values()),
        "under 4x a step",
    )
