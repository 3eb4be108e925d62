"""Each further mean and distribution, against a constant mean with t errors."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from arch import univariate

from arch_fifgarch import FGARCH, FIFGARCH, Process, arch_model
from benchmarks.tools import panel, race, show

DAYS = 1000
GARCH = FGARCH(o=0, power=2, news_power=2)
PROCESSES: dict[str, Any] = {
    "GARCH": GARCH,
    "prior": FIFGARCH(prior="daily"),
    "search": FIFGARCH(),
}
PROCESSES |= {"arch's GARCH": univariate.GARCH()}
CASES: dict[str, dict[str, Any]] = {
    "ARMA(1, 1)": {"mean": "ARMA", "lags": (1, 1)},
    "ARMA(2, 2)": {"mean": "ARMA", "lags": (2, 2)},
    "ARFIMA(0, d, 0)": {"mean": "ARFIMA"},
    "ARFIMA(1, d, 1)": {"mean": "ARFIMA", "lags": (1, 1)},
    **{f"in mean, {form}": {"in_mean": form} for form in ("vol", "var", "log")},
    "LeBaron": {"mean": "LeBaron"},
    **{
        name: {"dist": name} for name in ("sged", "jsu", "nig", "gent", "gram-charlier")
    },
    **{name: {"dist": name} for name in ("moving-skewt", "stable")},
    "targeting": {"targeting": True},
}


def _fit(y: pd.Series, vol: Any, targeting: bool = False, **options: Any) -> object:
    vol = vol.replace(targeting=True) if targeting else vol
    model = arch_model(y, vol=vol, **{"dist": "t"} | options)
    return model.fit(disp="off", show_warning=False).std_err  # type: ignore[arg-type]


def main() -> None:
    series = [y[-DAYS:] for y in panel().values()]
    print(f"  our time over a constant mean's with t errors, on {len(series)} series")
    for name, vol in PROCESSES.items():
        rows, is_ours = [], isinstance(vol, Process)
        cases = {k: v for k, v in CASES.items() if is_ours or k != "targeting"}
        for y in series:
            jobs = [partial(_fit, y, vol, **case) for case in ({}, *cases.values())]
            rows.append(race(*jobs, rounds=3 if name in ("GARCH", "prior") else 1))
        times = np.array(rows)
        show(f"{name}, constant mean and t", f"{1e3 * np.median(times[:, 0]):.1f} ms")
        for label, ratios in zip(cases, (times[:, 1:] / times[:, :1]).T, strict=True):
            figure = f"{np.median(ratios):6.1f}x, worst {ratios.max():.1f}x"
            show(f"{name}, {label}", figure, "20x" if label == "stable" else "3x")
