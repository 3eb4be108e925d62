"""Our estimators for skfolio beside its exponentially weighted ones, out of sample.

Each book is a set of stocks that is rebalanced every month, on the last 1,000 days.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.moments import EWCovariance, EWVariance
from skfolio.optimization import MeanRisk
from skfolio.prior import EmpiricalPrior

from arch_fifgarch.skfolio import ConditionalVariance, DCCCovariance
from studies.data import wide_returns
from studies.panel_study import markdown

WINDOW, MONTH, STOCKS = 1000, 21, 8


def volatility(frame: pd.DataFrame, estimator: object) -> float:
    """The annual volatility of the long-only minimum-variance portfolio."""
    model = MeanRisk(prior_estimator=EmpiricalPrior(covariance_estimator=estimator))
    held = cross_val_predict(model, frame, cv=WalkForward(MONTH, WINDOW))
    return float(held.annualized_standard_deviation)


def qlike(frame: pd.DataFrame, estimator: ConditionalVariance) -> float:
    """The mean QLIKE of the variances, against the next month's mean squared return."""
    losses = []
    for train, test in WalkForward(MONTH, WINDOW).split(frame):
        variance = estimator.fit(frame.iloc[train]).variance_
        losses.append(np.log(variance) + (frame.iloc[test] ** 2).mean() / variance)
    return float(np.mean(np.array(losses)))


def compared(frame: pd.DataFrame) -> tuple[float, float]:
    """Our portfolio's volatility over skfolio's, and our QLIKE less skfolio's."""
    warnings.simplefilter("ignore")
    ours, theirs = (
        volatility(frame, each)
        for each in (DCCCovariance(horizon=MONTH), EWCovariance())
    )
    loss = qlike(frame, ConditionalVariance(horizon=MONTH)) - qlike(frame, EWVariance())
    return ours / theirs, loss


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder of the four panels")
    parser.add_argument("--months", type=int, default=60)
    parser.add_argument("--books", type=int, default=8)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args(arguments)
    days, books = WINDOW + MONTH * args.months, []
    for name, panel in wide_returns(args.folder).items():
        for first in range(0, panel.shape[1] - STOCKS + 1, STOCKS):
            logs = panel.iloc[:, first : first + STOCKS].dropna()
            if "stocks" in name and len(logs) >= days:
                books.append(np.expm1(logs[-days:] / 100))
    rows = Parallel(args.jobs)(map(delayed(compared), books[: args.books]))
    found = pd.DataFrame(rows, columns=["volatility ratio", "QLIKE difference"])
    table = found.agg(["median", "min", "max"]).T.map("{:.3f}".format)
    table["books better"] = (found < [1, 0]).sum().map(f"{{}} of {len(found)}".format)
    print(markdown(table))


if __name__ == "__main__":
    main()
