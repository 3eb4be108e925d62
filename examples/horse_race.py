"""arch's models against ours, out of sample, on the three series that arch ships."""

import argparse
import sys
from pathlib import Path

import pandas as pd

from arch_fifgarch import FGARCH, FIFGARCH, arch_model, evaluate, rolling_forecast

sys.path.insert(0, str(Path(__file__).parents[1]))  # to run as a script
from examples.data import arch_returns

MODELS = {
    "GARCH": {"vol": "GARCH"},
    "GJR": {"vol": "GARCH", "o": 1},
    "EGARCH": {"vol": "EGARCH", "o": 1},
    "FIGARCH": {"vol": "FIGARCH"},
    "FIAPARCH": {"vol": "FIAPARCH", "o": 1},
    "FGARCH": {"vol": FGARCH()},
    "FIFGARCH": {"vol": FIFGARCH()},
}


def race(name: str, origins: int, refit_every: int, jobs: int) -> pd.DataFrame:
    """Mean QLIKE of the variance summed over each horizon; * is in the 90% set."""
    y = arch_returns(name)
    rollings = {
        label: rolling_forecast(
            arch_model(y, **options), -origins, None, refit_every, 22, jobs
        )
        for label, options in MODELS.items()
    }
    columns = {}
    for horizon in (1, 5, 22):
        found = evaluate(rollings, horizon=horizon, cumulative=True)
        stars = found.mcs()["included"].map({True: "*", False: " "})
        columns[f"{name} {horizon}"] = found.table["qlike"].map("{:.4f}".format) + stars
    breaches = evaluate(rollings).backtest(0.01, "historical")["rate"]
    return pd.DataFrame(columns | {f"{name} VaR": breaches.map("{:.2%}".format)})


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", nargs="+", default=["sp500", "nasdaq", "wti"])
    parser.add_argument("--origins", type=int, default=2500)
    parser.add_argument("--refit-every", type=int, default=125)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args(arguments)
    for name in args.series:
        print(race(name, args.origins, args.refit_every, args.jobs), end="\n\n")


if __name__ == "__main__":
    main()
