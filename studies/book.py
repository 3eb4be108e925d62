"""The evidence for a book's tools: copulas, new listings, and backtests.

copula    does a copula lower the Fissler-Ziegel loss of portfolios?
coverage  how often do a t copula's 95% intervals cover the truth?
listing   how good is the risk of a new listing that has a proxy?
shortfall the size and the power of Acerbi and Székely's test.
dating    how often are forecasts caught that are dated by their target?
crashes   is the variance high enough on the day after a very large fall?
"""

import argparse
import warnings
from collections.abc import Callable, Iterable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate import Normal, SkewStudent, StudentsT
from joblib import Parallel, delayed

import arch_fifgarch as af
from arch_fifgarch.base.tail_risk import standard_tail
from arch_fifgarch.distributions.innovations import Innovations
from arch_fifgarch.forecasting.var_backtests import acerbi_szekely
from studies.data import wide_returns

WINDOW, BOOK_SIZE, LEVELS = 1000, 8, [0.01, 0.025]
JOINT: dict[str, dict[str, Any]] = {
    "DCC, t": {"dist": "t"},
    "Gaussian copula": {"copula": "normal"},
    "t copula": {"copula": "t"},
}
SHOCKS = {
    "normal": Innovations(Normal()),
    "t(5)": Innovations(StudentsT(), np.array([5.0])),
    "t(3)": Innovations(StudentsT(), np.array([3.0])),
    "skewed t(5, -0.3)": Innovations(SkewStudent(), np.array([5.0, -0.3])),
}


def _quietly(function: Callable[..., Any], *arguments: Any) -> Any:
    with warnings.catch_warnings(action="ignore"):
        return function(*arguments)


def _rows(
    function: Callable[..., Any], jobs: Iterable[Any], n_jobs: int
) -> pd.DataFrame:
    parts = Parallel(n_jobs)(delayed(_quietly)(function, *job) for job in jobs)
    return pd.DataFrame([row for part in parts for row in part])


def _book_losses(panel: str, frame: pd.DataFrame, origins: int | None) -> list[Any]:
    """Each model's loss less DCC's, for an equal-weight and a long-short portfolio."""
    count, vol = frame.shape[1], af.FIFGARCH(prior="daily")
    signs = np.resize([1.0, -1.0], count)
    options: dict[str, Any] = {
        "refit_every": 250,
        "simulations": 5000,
        "progress": False,
    }
    rollings = {
        label: af.rolling_forecast(
            af.DCC(frame, vol, missing="sum", **joint),
            origins and -origins,
            WINDOW,
            **options,
        )
        for label, joint in JOINT.items()
    }
    rows = []
    for kind, weights in (
        ("equal", np.ones(count)),
        ("long-short", signs - signs.mean()),
    ):
        held = {
            k: rolling.portfolio(weights / count) for k, rolling in rollings.items()
        }
        tests, found = (
            af.backtest_report(held, LEVELS).tests,
            af.evaluate(held, loss="fz"),
        )
        for level in LEVELS:
            losses = found.loss_table(level=level).mean()
            pvalues = found.diebold_mariano(level=level)["pvalue"].reindex(list(JOINT))
            rows += [
                {"panel": panel, "portfolio": kind, "level": level, "model": label}
                | {"loss": losses[label] - losses.iloc[0], "p": pvalues[label]}
                | {"rate": 100 * tests.loc[("portfolio", label, level), "rate"]}
                for label in JOINT
            ]
    return rows


def copula(args: argparse.Namespace) -> pd.DataFrame:
    books = [
        (panel, frame.iloc[:, first : first + BOOK_SIZE], args.origins)
        for panel, frame in wide_returns(args.folder).items()
        for first in range(0, frame.shape[1] - BOOK_SIZE + 2, BOOK_SIZE)
    ]
    table = _rows(_book_losses, books[: args.cases], args.jobs)
    table["better"], is_clear = table["loss"] < 0, table["p"] < 0.05
    table["clearly better"] = is_clear & table["better"]
    table["clearly worse"] = is_clear & ~table["better"]
    groups = table.groupby(["portfolio", "level", "model"])
    summary = groups["loss"].agg(["size", "mean", "median", "max"])
    counts = groups[["better", "clearly better", "clearly worse"]].sum()
    return summary.join(counts).join(groups["rate"].mean().rename("breaches, %"))


def _covers(seed: int) -> list[Any]:
    truth = pd.Series({"alpha": 0.04, "beta": 0.92, "nu": 6.0})
    marginals = [
        [0.03, 0.05, 0.08, 0.87, *shape] for shape in ([5, -0.3], [12, 0.2], [7, 0])
    ]
    rho = [[1, 0.6, 0.3], [0.6, 1, 0.4], [0.3, 0.4, 1]]
    model = af.DCC(None, copula="t", columns=list("ABC"))
    y = model.simulate(
        [*np.ravel(marginals), *truth], WINDOW, seed=seed, correlation=rho
    )
    result = af.DCC(y["data"], copula="t").fit()
    intervals = result.conf_int().loc[truth.index]
    covers = truth.between(intervals["lower"], intervals["upper"])
    table = {"estimate": result.params, "std err": result.std_err, "covers": covers}
    return [
        {"parameter": k} | {name: float(v[k]) for name, v in table.items()}
        for k in truth.index
    ]


def coverage(args: argparse.Namespace) -> pd.DataFrame:
    seeds = ((seed,) for seed in range(args.cases or 400))
    groups = _rows(_covers, seeds, args.jobs).groupby("parameter")
    table = groups.agg(
        {"estimate": ["median", "std"], "std err": "median", "covers": "mean"}
    )
    return pd.DataFrame(table)


def _listing_losses(frame: pd.DataFrame, name: str) -> list[Any]:
    """QLIKE over 22 days less that with the whole history, of a stock and of a hedge.

    The hedge is the stock less the average of the others.
    """
    past, later = frame.iloc[:-22], frame.iloc[-22:]
    others, count = past.drop(columns=name), frame.shape[1] - 1
    book = af.DCC(others, af.FIFGARCH(prior="daily"), "t").fit()
    proxy = others.corrwith(past[name]).idxmax()
    portfolios = {"stock": pd.Series({name: 1.0})}
    portfolios["hedge"] = pd.Series(-1 / count, others.columns).combine_first(
        portfolios["stock"]
    )

    def ratios(result: Any) -> pd.DataFrame:
        # An update would estimate the listing again, with the returns that judge it.
        updated, columns = result.scenario(later), {}
        for kind, weights in portfolios.items():
            variance = updated.portfolio_variance(weights).iloc[-22:]
            squares = (later[weights.index] @ weights) ** 2
            columns[kind] = np.log(variance).mean(), (squares / variance).mean()
        return pd.DataFrame(columns, ["log", "ratio"])

    whole, rows = ratios(book.add_series(past[name])), []
    for nobs in (1, 5, 20, 60):
        found = ratios(book.add_series(past[name].iloc[-nobs:], proxy=proxy))
        rows += [
            {"portfolio": kind, "returns": nobs, "loss": (found - whole)[kind].sum()}
            | {"ratio": found.loc["ratio", kind], "whole": whole.loc["ratio", kind]}
            for kind in portfolios
        ]
    return rows


def listing(args: argparse.Namespace) -> pd.DataFrame:
    panels, generator, jobs = wide_returns(args.folder), np.random.default_rng(0), []
    for case in range(args.cases or 200):
        frame = panels[("us_stocks", "euro_stocks")[case % 2]].dropna()
        names = list(generator.choice(frame.columns, 12, replace=False))
        stop = generator.integers(WINDOW + 22, len(frame))
        jobs.append((frame[names].iloc[stop - WINDOW - 22 : stop], names[0]))
    groups = _rows(_listing_losses, jobs, args.jobs).groupby(["portfolio", "returns"])
    return (
        groups["loss"]
        .agg(["mean", "median", "max"])
        .join(groups[["ratio", "whole"]].mean())
    )


def _rejections(name: str, nobs: int, level: float, count: int) -> list[Any]:
    shocks, generator = SHOCKS[name], np.random.default_rng(nobs)
    tail, rejections = -standard_tail(shocks, level)[:2, None], []
    draws = shocks.sampler(np.zeros(1), nobs, historical=False)((count, nobs))
    for seed, z in enumerate(draws):
        sigma = np.exp(0.4 * generator.standard_normal(nobs))
        var, shortfall = tail * sigma
        pvalues = (
            acerbi_szekely(-c * sigma * z, var, shortfall, level, seed)[1]
            for c in (1, 1.25)
        )
        rejections.append([100 * (pvalue <= 0.05) for pvalue in pvalues])
    size, power = np.mean(rejections, axis=0)
    return [{"periods": nobs, "level": level, "size": size, "power": power}]


def shortfall(args: argparse.Namespace) -> pd.DataFrame:
    jobs = product(SHOCKS, (25, 100, 250, 1000), LEVELS, [args.cases or 4000])
    return (
        _rows(_rejections, jobs, args.jobs)
        .groupby(["level", "periods"])
        .agg(["min", "max"])
    )


def _refusals(y: pd.Series) -> list[Any]:
    desks = {
        "EWMA": (y**2).ewm(alpha=0.06).mean().rename("variance"),
        "GJR": af.arch_model(y, o=1).fit(disp="off").forecast(start=0).variance,
        "60-day variance": (y**2).rolling(60).mean().rename("variance"),
        "historical 1% VaR": y.rolling(250).quantile(0.01).rename("VaR 1%"),
    }

    def is_refused(forecasts: Any) -> bool:
        try:
            af.evaluate({"desk": forecasts}, returns=y, loss="mse")
        except ValueError as error:
            return "moves with" in str(error)
        return False

    return [
        {"forecast": name, "dates": nobs}
        | {
            f"shift {k}": 100 * is_refused(table.shift(k).iloc[-nobs:])
            for k in (0, 1, -1)
        }
        for (name, table), nobs in product(desks.items(), (250, 1000))
    ]


def dating(args: argparse.Namespace) -> pd.DataFrame:
    frames = wide_returns(args.folder).values()
    series = [
        (frame[name].dropna().iloc[-1500:],) for frame in frames for name in frame
    ]
    return (
        _rows(_refusals, series[: args.cases], args.jobs)
        .groupby(["forecast", "dates"])
        .mean()
    )


def _after_falls(panel: str, y: pd.Series) -> list[Any]:
    """The squared standardized return on the day after each fall of six EWMA sigmas."""
    sigma = (y**2).ewm(alpha=0.06, min_periods=100).mean().shift() ** 0.5
    is_after = (y < -6 * sigma).shift(fill_value=False)
    models = {
        "FIFGARCH, prior": af.arch_model(y, vol=af.FIFGARCH(prior="daily"), dist="t"),
        "GJR": af.arch_model(y, o=1, dist="t"),
    }
    squares = {
        k: model.fit(disp="off").std_resid[is_after] ** 2 for k, model in models.items()
    }
    kind = "stocks" if "stocks" in panel else "others"
    return pd.DataFrame(squares).assign(series=kind).to_dict("records")


def crashes(args: argparse.Namespace) -> pd.DataFrame:
    panels = wide_returns(args.folder).items()
    series = [(k, frame[name].dropna()) for k, frame in panels for name in frame]
    groups = _rows(_after_falls, series[: args.cases], args.jobs).groupby("series")
    return (groups.mean() ** 0.5).assign(falls=groups.size())


PARTS = {
    part.__name__: part
    for part in (copula, coverage, listing, shortfall, dating, crashes)
}


def main(arguments: list[str] | None = None) -> None:
    formatter = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=formatter)
    parser.add_argument("folder", type=Path, help="the folder of the four panels")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--cases", type=int, help="only so many books or samples")
    parser.add_argument("--origins", type=int, help="only the last so many days")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args(arguments)
    for name in args.parts:
        print(f"\n{name}\n{PARTS[name](args).round(4).to_string()}", flush=True)


if __name__ == "__main__":
    main()
