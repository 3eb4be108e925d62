"""One object of every class that a user can pickle.

To record a release's format, run this with that release and pandas 2 installed, since
pandas 2 cannot read the dates that pandas 3 pickles:
``python -m tests.stored.classes tests/stored/format_<number>.txt``.
"""

import base64
import lzma
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from arch.data import sp500

import arch_fifgarch as af
from arch_fifgarch.distributions import DISTRIBUTIONS
from arch_fifgarch.volatility import PROCESSES
from tests.stored.figures import figures
from tests.support import arch_returns

QUIET = {"progress": False}
SQUARES = {"power": 2, "news_power": 2}
GARCH = af.FGARCH(o=0, **SQUARES)
GJR = af.FGARCH(shift=0, **SQUARES)

FRAME = pd.DataFrame({name: arch_returns(name) for name in ("sp500", "nasdaq")})
FRAME = FRAME[2300:2550]
Y, X = FRAME["sp500"], FRAME[["nasdaq"]]
DAYS = Y.index.append(pd.bdate_range(Y.index[-1], periods=6)[1:])
EXOG = pd.Series(2 + np.cos(np.arange(len(DAYS)) / 9), DAYS, name="wave")


def _fit(vol, y=Y, **options):
    return af.arch_model(y, vol=vol, **options).fit(disp="off")


def _priors():
    return {
        "daily": af.FIFGARCH(prior="daily").prior,
        "given": af.Prior({"d": (0.4, 0.1), "news_power": (1.5, 0.2)}),
        "learnt": af.Prior.from_panel(FRAME, vol=af.FITGARCH()),
    }


def _results(priors):
    found = {name: _fit(process()) for name, process in PROCESSES.items()}
    found |= {name: _fit(GARCH, dist=name) for name in DISTRIBUTIONS}
    means = {"Zero": 0, "AR": 2, "HAR": [1, 5], "MA": 1, "LeBaron": 1}
    means |= {"ARMA": (1, 1), "ARFIMA": (1, 0)}
    found |= {name: _fit(GJR, mean=name, lags=lags) for name, lags in means.items()}
    found["LS"] = _fit(GARCH, mean="LS", x=X)
    found["in mean"] = _fit(GARCH, in_mean="vol")
    found["HAR in mean"] = _fit(GARCH, mean="HAR", lags=[1, 5], in_mean="var")
    for process in (af.FIFGARCH, af.FGARCH, af.FIEGARCH, af.HYGARCH):
        name = f"daily {process.__name__}"
        found[name] = _fit(process(prior="daily"), dist="t")
    found["daily, skewed"] = _fit(af.FIFGARCH(prior="daily"), dist="skewt")
    found["daily, exog"] = _fit(af.FIFGARCH(prior="daily", exog=EXOG))
    found["given prior"] = _fit(af.FIFGARCH(shift=0, prior=priors["given"]))
    found["learnt prior"] = _fit(af.FITGARCH(prior=priors["learnt"]))
    found["targeting"] = _fit(af.FGARCH(o=0, targeting=True, **SQUARES))
    for vol in ("garch", "egarch", "aparch", "figarch", "fiaparch", "harch"):
        found[f"arch's {vol}"] = _fit(vol)
    found["arch's GJR"] = _fit("garch", o=1, dist="t")
    found["arch's, rescaled"] = _fit("garch", Y / 100, rescale=True)
    for name in ("daily FIFGARCH", "arch's GJR", "ARMA"):
        result = found[name]
        new = pd.Series([0.3, -2.0], DAYS[len(Y) :][:2])
        found[f"{name}, fixed"] = result.model.fix(result.params)
        found[f"{name}, updated"] = result.update(new)
        found[f"{name}, from JSON"] = af.from_json(result.to_json())
    return found


def _multivariate():
    daily = af.FIFGARCH(prior="daily")
    models = {
        "CCC": af.CCC(FRAME),
        "DCC": af.DCC(FRAME, daily, dist="t", asymmetric=True),
        "scalar BEKK": af.BEKK(FRAME, "scalar", targeting=True, mean="VAR"),
        "diagonal BEKK": af.BEKK(FRAME, dist="t"),
        "full BEKK": af.BEKK(FRAME, "full"),
        "diagonal VECH": af.VECH(FRAME),
        "full VECH": af.VECH(FRAME, "full"),
        "factor": af.FactorGARCH(FRAME),
    }
    found = {name: model.fit() for name, model in models.items()}
    new = pd.DataFrame([[0.3, -2.0]], DAYS[len(Y) :][:1], FRAME.columns)
    for name in ("CCC", "diagonal BEKK"):
        found[f"{name}, updated"] = found[name].update(new)
        found[f"{name}, from JSON"] = af.from_json(found[name].to_json())
    return found


def _backtests(models):
    """Rolling forecasts and their evaluations, by kind."""
    options = {"start": -20, "refit_every": 10, "horizon": 2, "simulations": 200}
    options |= QUIET
    names = ["daily FIFGARCH", "arch's GJR", "arch's egarch", "ARMA", "in mean"]
    names += ["Markov", "SWARCH", "limits", "ALMSV"]
    rolling = {name: af.rolling_forecast(models[name], **options) for name in names}
    for name, future in {"daily, exog": "exog", "LS": "x"}.items():
        known = {future: "known"}
        rolling[name] = af.rolling_forecast(models[name], **options, **known)
    rolling["ARMA"].value_at_risk(0.05)  # kept, unlike the others'
    panels = {
        "daily": af.rolling_forecast(FRAME, **options),
        "GJR": af.rolling_forecast(FRAME, vol="garch", o=1, **options),
    }
    joint = {
        name: af.rolling_forecast(models[name], **options)
        for name in ("CCC", "DCC", "diagonal BEKK")
    }
    pair = {name: rolling[name] for name in names[:2]}
    rolling["panel"] = panels["daily"]
    rolling["portfolio"] = joint["CCC"].portfolio([0.6, 0.4])
    return {
        "rolling": rolling,
        "rolling covariance": joint,
        "evaluation": {
            "summed": af.evaluate(pair, horizon=2, cumulative=True),
            "measure": af.evaluate(pair, realized=X["nasdaq"] ** 2),
            "panel": af.evaluate(panels),
            "covariance": af.evaluate(joint),
        },
    }


def _moments(results):
    cases = {
        "GARCH": (GARCH, [0.05, 0.1, 0.85]),
        "FIGARCH": (af.FIFGARCH(o=0, **SQUARES), [0.05, 0.2, 0.4, 0.5]),
        "FIEGARCH": (af.FIEGARCH(), [0.1, 0.12, -0.1, 0.7, 0.3]),
        "QGARCH": (af.QGARCH(), [0.03, 0.1, -0.1, 0.8]),
        "Box-Cox": (af.BoxCoxFIFGARCH(o=0, d=0), [0.1, 0.05, 0.6, 0.5, 1.3]),
        "ALMSV": (af.ALMSV(), [1.0, 0.5, 0.3, 0.3, -0.4]),
        "daily": (results["daily FIFGARCH"],),
        "no variance": (_fit(af.BoxCoxFIFGARCH(o=0, power=0, news_power=2), dist="t"),),
        "skewed": (results["jsu"],),
    }
    return {name: af.moments(*case, paths=2, nobs=99) for name, case in cases.items()}


def unreleased():
    """Results of the classes that no recorded format has yet."""
    measure = af.range_variance(sp500.load())
    mondays = pd.Series(DAYS.day_of_week == 0, DAYS, name="Monday")
    return {
        "range": _fit(af.FIFGARCH(realized=measure, calendar=mondays, prior="daily")),
        "Realized GARCH": _fit(af.RealizedGARCH(measure)),
        "HAR": af.HAR(Y, measure).fit(),
    }


def unreleased_backtests():
    """The other objects of classes that no recorded format has yet."""
    benchmarks = {"EWMA": af.EWMA(0.9), "HS": af.HistoricalSimulation(50)}
    desk = {"desk": Y.ewm(alpha=0.05).std().rename("volatility")[20:]}
    return [
        *benchmarks.values(),
        af.backtest_report(benchmarks, returns=Y),
        af.summary_table([af.arch_model(Y).fit(disp="off")]),
        af.evaluate(benchmarks | desk, returns=Y),
    ]


def objects():
    """The objects, by kind and name."""
    priors = _priors()
    results = _results(priors)
    multivariate = _multivariate()
    regimes = {
        "Markov": af.MarkovSwitching(Y, vol=GARCH).fit(),
        "SWARCH": af.SWARCH(Y, dist="t").fit(),
    }
    limits = {"limits": af.CensoredGARCH(Y.clip(-4, 4), limits=4).fit()}
    latent = {"ALMSV": af.ALMSV(Y, d=0.3).fit()}
    latent["ALMSV, from JSON"] = af.from_json(latent["ALMSV"].to_json())
    fitted = results | multivariate | regimes | limits | latent
    models = {name: result.model for name, result in fitted.items()}
    daily = results["daily FIFGARCH"]
    posterior = af.sample_posterior(daily.model, 20, 2, warmup=50, n_jobs=1, **QUIET)
    comparison = af.compare({name: results[name] for name in ("igarch", "fgarch")})
    return {
        "value": {"parameter": af.Parameter("gamma", -1.0, 1.0, start=0.3)},
        "distribution": {name: kind(seed=0) for name, kind in DISTRIBUTIONS.items()},
        "prior": priors,
        "process": {
            **{name: process() for name, process in PROCESSES.items()},
            "daily": af.FIFGARCH(prior="daily"),
        },
        "model": {
            "daily": af.arch_model(Y, vol=af.FIFGARCH(prior="daily"), dist="t"),
            "arch's": af.arch_model(Y, o=1),
            "DCC": af.DCC(FRAME),
            "randomized": af.RandomizedGARCH(),
        },
        "result": results,
        "regimes": regimes,
        "limits": limits,
        "latent": latent,
        "realized": unreleased(),
        "moment estimates": {
            "GMM": af.fit_gmm(af.arch_model(Y)),
            "Whittle": af.fit_whittle(af.arch_model(Y)),
        },
        "multivariate": multivariate,
        "posterior": {"daily": posterior},
        "forecast": {
            "exact": results["arch's GJR"].forecast(horizon=3),
            "paths": daily.forecast(horizon=3, method="simulation", simulations=9),
            "next": results["daily FIFGARCH, updated"].forecast(),
            "regimes": regimes["Markov"].forecast(horizon=3),
            "latent": latent["ALMSV"].forecast(3),
            "BEKK": multivariate["diagonal BEKK"].forecast(3),
            "DCC": multivariate["DCC"].forecast(3, simulations=20),
        },
        **_backtests(models),
        "comparison": {
            "pair": comparison,
            "family": af.compare_family(Y[:150], truncation=20, **QUIET),
        },
        "report": {"comparison": comparison.summary()},
        "moments": _moments(results),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("Recording", af.__file__, "with pandas", pd.__version__)
    pickles = [
        (kind, name, pickle.dumps(item), item)
        for kind, items in objects().items()
        for name, item in items.items()
    ]
    rows = [
        (kind, name, data, figures(kind, item)) for kind, name, data, item in pickles
    ]
    packed = base64.encodebytes(lzma.compress(pickle.dumps(rows)))
    Path(sys.argv[1]).write_bytes(packed)
