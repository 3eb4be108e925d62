"""One of every object that a user can pickle, and the figures that each reports.

To record a release's format, run this file with that release installed:
``python tests/stored/objects.py tests/stored/format_<number>.txt``.
"""

import base64
import lzma
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from arch import univariate as u
from arch.data import nasdaq, sp500

import arch_fifgarch as af

SQUARES = {"power": 2, "news_power": 2}
QUIET = {"progress": False}


def _returns(source):
    return (100 * np.log(source.load()["Adj Close"]).diff().dropna())[2300:2600]


def _fit(y, vol, model=None, **options):
    return af.arch_model(y, vol=vol, **model or {}).fit(disp="off", **options)


def _results(y, x, exog):
    garch, gjr = af.FGARCH(o=0, **SQUARES), af.FGARCH(shift=0, **SQUARES)
    means = {"Zero": 0, "Constant": 0, "AR": 2, "HAR": [1, 5], "MA": 1}
    found = {m: _fit(y, gjr, {"mean": m, "lags": lags}) for m, lags in means.items()}
    for mean, lags in {"LS": 0, "ARX": 1, "HARX": [1, 5]}.items():
        found[mean] = _fit(y, garch, {"mean": mean, "lags": lags, "x": x})
    for dist in ("t", "skewt", "ged"):
        found[dist] = _fit(y, af.FITGARCH(o=0), {"dist": dist}, cov_type="opg")
    smooth = {"shift": 0, **SQUARES}
    kinds = {af.FGARCH: smooth, af.FIFGARCH: smooth, af.HYGARCH: smooth}
    kinds |= {af.FIEGARCH: {}, af.QGARCH: {}, af.ComponentGARCH: {}}
    kinds[af.BoxCoxFIFGARCH] = {"o": 0, "power": 0.5, "news_power": 2}
    for kind, held in kinds.items():
        found[kind.__name__] = _fit(y, kind(**held))
        found[f"{kind.__name__}, exog"] = _fit(y, kind(**held, exog=exog))
    found["FINGARCH"] = _fit(y, af.FINGARCH(o=0, truncation=None, stationary=True))
    found["window"] = _fit(y, garch, first_obs=20, last_obs=280, backcast=2.0)
    found["rescaled"] = _fit(y / 100, garch, {"rescale": True})
    found["array"] = _fit(y.to_numpy(), garch, cov_type="classic")
    found["x by position"] = _fit(y, garch, {"mean": "LS", "x": x[::-1]})
    found["arch's process"] = _fit(y, "garch")
    found["arch's model"] = u.ARX(y, lags=1, volatility=gjr).fit(disp="off")
    found["in mean"] = u.ARCHInMean(y, volatility=garch).fit(disp="off")
    for name in ("AR", "FIFGARCH, exog"):
        found[f"fixed {name}"] = found[name].model.fix(found[name].params)
    return found


def objects():
    """By kind and name."""
    y, x = _returns(sp500), _returns(nasdaq).to_frame("nasdaq")
    days = y.index.append(pd.bdate_range(y.index[-1], periods=6)[1:])
    exog = pd.Series(2 + np.cos(np.arange(len(days)) / 9), days, name="wave")
    results = _results(y, x, exog)
    almsv = af.ALMSV(y, d=0.3)
    models = {name: results[name].model for name in ("Constant", "MA", "rescaled")}
    models |= {"arch's": af.arch_model(y), "ALMSV": almsv}
    options = {"start": 280, "refit_every": 10, "horizon": 2, **QUIET}
    rollings = {k: af.rolling_forecast(m, **options) for k, m in models.items()}
    for name, future in {"FIFGARCH, exog": "exog", "LS": "x"}.items():
        model = results[name].model
        rollings[name] = af.rolling_forecast(model, **options, **{future: "known"})
    rollings["MA"].value_at_risk(0.05)
    pair = {name: rollings[name] for name in ("Constant", "arch's")}
    nested = {"GARCH": results["array"], "GJR": results["Constant"]}
    comparison = af.compare(nested | {"arch's": results["arch's process"]})
    implied = {
        "GARCH": (af.FGARCH(o=0, **SQUARES), [0.05, 0.1, 0.85]),
        "FIGARCH": (af.FIFGARCH(o=0, **SQUARES), [0.05, 0.2, 0.4, 0.5]),
        "FIEGARCH": (af.FIEGARCH(), [0.1, 0.12, -0.1, 0.7, 0.3]),
        "QGARCH": (af.QGARCH(), [0.03, 0.1, -0.1, 0.8]),
        "Box-Cox": (af.BoxCoxFIFGARCH(o=0, d=0), [0.1, 0.05, 0.6, 0.5, 1.3]),
        "ALMSV": (af.ALMSV(), [1.0, 0.5, 0.3, 0.3, -0.4]),
    }
    return {
        "process": {
            **{name: result.model.volatility for name, result in results.items()},
            "options": af.FIFGARCH(2, 1, 2, 50, 1.5, bounds={"d": (0, 0.8)}, shift=0),
        },
        "model": {
            "new": af.arch_model(y, mean="AR", lags=1, vol=af.QGARCH(exog=exog)),
            "fitted": results["ARX"].model,
            "ALMSV": almsv,
        },
        "result": results,
        "latent": {"fitted": almsv.fit(), "fixed": almsv.fix([1, 0.5, 0.3, -0.2])},
        "forecast": {
            "paths": results["t"].forecast(horizon=2, method="bootstrap", simulations=9)
        },
        "rolling": rollings,
        "evaluation": {"plain": af.evaluate(pair, horizon=2, cumulative=True)},
        "comparison": {
            "plain": comparison,
            "family": af.compare_family(y[:150], truncation=20, **QUIET),
        },
        "report": {"plain": comparison.summary()},
        "moments": {
            k: af.moments(*pair, paths=2, nobs=99) for k, pair in implied.items()
        },
    }


def _of_result(name, result):
    names = ["params", "loglikelihood", "aic", "nobs", "conditional_volatility"]
    found = {key: getattr(result, key) for key in names}
    if not name.startswith("fixed"):
        found |= {"std_err": result.std_err, "rsquared": result.rsquared}
    if hasattr(result, "peaks"):
        found |= {"peaks": result.peaks["loglikelihood"], "bound": result.on_bound}
    future = {"exog": "known"} if name.endswith("exog") else {}
    if getattr(result.model, "x", None) is not None:
        future["x"] = [[0.5]]
    if name == "in mean":
        return found | {"risk": af.risk_measures(result)}
    forecast = result.model.forecast(result.params, **future)
    risk = af.risk_measures(result, 0.05, method="historical", **future)
    return found | {"mean": forecast.mean, "variance": forecast.variance, "risk": risk}


def _of_comparison(name, found):
    figures = {key: getattr(found, key) for key in ("params", "std_err")}
    figures["table"] = found.table.drop(columns="persistence")
    if name == "plain":
        figures["tests"] = found.tests.query("null == 'GARCH'")[
            ["lr", "lr_pvalue", "wald"]
        ]
    return figures


_FIGURES = {
    "process": lambda _, p: {"names": p.parameter_names(), "text": str(p)},
    "model": lambda _, m: {"y": m.y, "names": m.parameter_names()},
    "result": _of_result,
    "latent": lambda _, r: {
        "params": r.params,
        "std_err": r.std_err,
        "volatility": r.conditional_volatility,
        "variance": r.forecast(3).variance,
    },
    "forecast": lambda _, f: {"variance": f.variance, "paths": f.simulations.values},
    "rolling": lambda _, r: {
        "variance": r.variance,
        "params": r.params,
        "realized": r.realized,
        "risk": r.value_at_risk(0.05),
        "shortfall": r.expected_shortfall(0.1, method="historical"),
    },
    "evaluation": lambda _, e: {
        "table": e.table,
        "test": e.diebold_mariano(),
        "set": e.mcs(reps=50)["pvalue"],
    },
    "comparison": _of_comparison,
    "report": lambda _, r: {"text": r.as_text()},
    "moments": lambda name, m: {
        "persistence": m.persistence,
        "stationary": str(m.stationary),
        "exact": [] if m.simulated else [m.variance, m.kurtosis, *m.acf(3)],
    },
}


def figures(kind, name, item):
    """What an object reports, as plain lists and text."""
    with warnings.catch_warnings(action="ignore"):
        found = _FIGURES[kind](name, item)
    return {key: np.asarray(value).tolist() for key, value in found.items()}


def read(path):
    """Each object's kind, name, pickle and figures."""
    return pickle.loads(lzma.decompress(base64.b64decode(Path(path).read_text())))


if __name__ == "__main__":
    # Text as objects, so that the file opens on pandas 2 and without pyarrow.
    pd.set_option("future.infer_string", False)
    warnings.simplefilter("ignore")
    rows = [
        (kind, name, pickle.dumps(item), figures(kind, name, item))
        for kind, items in objects().items()
        for name, item in items.items()
    ]
    packed = base64.encodebytes(lzma.compress(pickle.dumps(rows)))
    Path(sys.argv[1]).write_bytes(packed)
