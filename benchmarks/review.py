"""The review's further processes, against arch's FIGARCH."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import arch_fifgarch as af
from arch_fifgarch.volatility.smooth import TRANSITIONS
from benchmarks.tools import panel, race, show
from examples.data import arch_returns

DAYS = 1000
PROCESSES = {
    "LogGARCH": af.LogGARCH(),
    "LogGARCH, long": af.LogGARCH(d=None),
    "NonlinearGARCH": af.NonlinearGARCH(),
    "QGARCH(3)": af.QGARCH(3),
    "VGARCH": af.VGARCH(),
    "QTARCH": af.QTARCH(),
    "VSARCH(o=0)": af.VSARCH(o=0),
    "VSARCH": af.VSARCH(),
    **{name: af.SmoothTransitionGARCH(transition=name) for name in TRANSITIONS},
    "logistic, long": af.SmoothTransitionGARCH(d=None),
    "ANSTGARCH": af.ANSTGARCH(),
    "HeterogeneousGARCH(3)": af.HeterogeneousGARCH(3),
}


def _fit(y: pd.Series, vol: Any) -> object:
    return af.arch_model(y, vol=vol).fit(disp="off", show_warning=False).std_err


def _speeds(y: pd.Series, rounds: int) -> np.ndarray:
    jobs = (partial(_fit, y, vol) for vol in ("figarch", *PROCESSES.values()))
    theirs, *ours = race(*jobs, rounds=rounds)
    return np.asarray(theirs / np.array(ours))


def main() -> None:
    index = _speeds(arch_returns("sp500"), 3)
    table = np.array([_speeds(y[-DAYS:], 1) for y in panel().values()])
    print(f"  speed over FIGARCH on the S&P 500, and on {len(table)} series of {DAYS}")
    for name, own, column in zip(PROCESSES, index, table.T, strict=True):
        figure = (
            f"{own:5.1f}x; median {np.median(column):.1f}x, worst {column.min():.1f}x"
        )
        show(name, figure, "1x")
