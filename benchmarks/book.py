"""Copula DCC against pymgarch's and multiarch's, and a night's work on a large book."""

from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

import arch_fifgarch as af
from benchmarks.multivariate import frames, simulated
from benchmarks.tools import over_panel, peak_megabytes, race, show, versus


# Each fits GARCH marginals with t errors and then the copula, with standard errors.
def _ours(frame: pd.DataFrame, copula: str) -> Any:
    result = af.DCC(frame, dist="t", copula=copula).fit(show_warning=False)
    result.std_err  # noqa: B018
    return result


def _multiarch(frame: pd.DataFrame, copula: str) -> Any:
    return import_module("multiarch").DCC(frame, dist="t", copula=copula).fit()


def _pymgarch(frame: pd.DataFrame, copula: str) -> Any:
    peer = import_module("pymgarch")
    model = peer.CopulaGARCH("t" if copula == "t" else "gaussian")
    try:
        return model.fit(frame, peer.UnivariateSpec(dist="t"))
    except RuntimeError as error:  # it is timed until then, which favours it
        return show("  pymgarch failed", str(error))


def _likelihood_gap(frame: pd.DataFrame, copula: str) -> float:
    """Our log-likelihood less multiarch's, both at multiarch's estimates."""
    theirs = import_module("multiarch").DCC(frame, dist="t", copula=copula).fit(None)
    model = af.DCC(frame, dist="t", copula=copula)
    return float(model.fix(theirs.params.to_numpy()).loglikelihood - theirs.loglik)


def _against_peers() -> None:
    if not (find_spec("multiarch") and find_spec("pymgarch")):
        show("copula DCC", "install pymgarch, multiarch and numba to compare")
        return
    jobs = _ours, _multiarch, _pymgarch
    for copula in ("normal", "t"):
        for job in jobs:  # numba compiles
            job(simulated(3), copula)
        for count, cases, rounds in ((4, 10, 2), (30, 3, 1)):
            times, gaps = {}, []
            for name, frame in frames(count, cases).items():
                each = (partial(job, frame, copula) for job in jobs)
                ours, *theirs = race(*each, rounds=rounds)
                times[name] = ours, min(theirs)
                gaps.append(abs(_likelihood_gap(frame, copula)))
            over_panel(f"{copula} copula of {count}, the faster peer", dict(times), "3x")
            show("  log-likelihood against multiarch's", f"{np.median(gaps):.2g}, worst {max(gaps):.2g}")


def _fit(frame: pd.DataFrame) -> Any:
    model = af.DCC(frame[:-1], af.FIFGARCH(prior="daily"), "t")
    return model.fit(show_warning=False)


def _night(result: Any, frame: pd.DataFrame) -> None:
    """Update with the last day, shock one series, and measure the risk after it."""
    stressed = result.update(frame[-1:]).scenario({0: -10})
    stressed.risk_measures(np.full(frame.shape[1], 1 / frame.shape[1]))


def main() -> None:
    _against_peers()
    peaks = {}
    for count in (125, 250, 500):
        result = _fit(frame := simulated(count))
        night = partial(_night, result, frame)
        times = race(night, partial(_fit, frame), rounds=3)
        versus(f"update and stress {count} series, against their fit", *times, "1x")
        peaks[count] = peak_megabytes(night)
    show("  memory", ", ".join(f"{size:.0f} MB" for size in peaks.values()), "under 4x a step")
