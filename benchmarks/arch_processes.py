"""arch's own processes, on our optimiser and on arch's."""

from functools import partial
from itertools import cycle
from typing import Any

import arch
import numpy as np
from arch.univariate.base import ARCHModelResult

from arch_fifgarch import arch_model
from benchmarks.tools import DISTS, over_panel, panel, race, show

CASES: dict[str, dict[str, Any]] = {
    "GARCH": {"vol": "garch"},
    "GJR": {"vol": "garch", "o": 1},
    "EGARCH": {"vol": "egarch", "o": 1},
    "APARCH": {"vol": "aparch", "o": 1},
    "FIGARCH": {"vol": "figarch"},
    "FIAPARCH": {"vol": "fiaparch", "o": 1},
}
DAYS = (250, 1000, None)


def _is_unstable(result: ARCHModelResult) -> bool:
    """Whether it is an EGARCH in whose filter an error grows over the sample."""
    if result.model.volatility.name != "EGARCH":
        return False
    alpha, gamma, beta = result.params[["alpha[1]", "gamma[1]", "beta[1]"]]
    z = np.asarray(result.std_resid)
    return not np.log(np.abs(beta - (alpha * np.abs(z) + gamma * z) / 2)).mean() < 0


def _fit(model: Any, results: list[ARCHModelResult], place: int) -> None:
    results[place] = model.fit(disp="off", show_warning=False)


def main() -> None:
    print("  fit() on each series, with normal and t errors in turn")
    for name, options in CASES.items():
        for days in DAYS:
            times, shortfalls = {}, []
            for (label, whole), dist in zip(panel().items(), cycle(DISTS)):
                y, results = whole[-days:] if days else whole, list[Any]([None, None])
                jobs = [
                    partial(_fit, build(y, dist=dist, **options), results, place)
                    for place, build in enumerate((arch_model, arch.arch_model))
                ]
                times[label] = race(*jobs, rounds=1 if "FI" in name and not days else 3)
                ours, theirs = results
                if not _is_unstable(theirs):
                    shortfalls.append(theirs.loglikelihood - ours.loglikelihood)
            case = f"{name}, {days or 'all'} days"
            over_panel(case, dict(times), "5x")
            lower = f"{sum(gap > 0.01 for gap in shortfalls)} of {len(shortfalls)}"
            worst = f"at worst by {max(0, *shortfalls):.3f}"
            show(
                "  likelihood below that of a stable fit of arch's", f"{lower}, {worst}"
            )
