"""Reference numbers of every model family, which a refactoring must not change.

``python -m tests.reference_numbers [NAME ...]`` records those cases again, or all of
them. Do so only for a change that is meant to move them, and say why in the commit.
"""

import json
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import arch_fifgarch as af
from arch_fifgarch.distributions import DISTRIBUTIONS
from arch_fifgarch.volatility import PROCESSES
from tests.support import arch_returns

PATH = Path(__file__).with_suffix(".json")
FRAME = pd.DataFrame({name: arch_returns(name) for name in ("sp500", "nasdaq")})
FRAME = FRAME[1000:3000]
Y = FRAME["sp500"]
LAGGED = FRAME[["nasdaq"]].shift(fill_value=0.0)
SQUARES = {"power": 2, "news_power": 2}
GARCH = af.FGARCH(o=0, **SQUARES)


def _univariate(vol=GARCH, **options):
    return partial(af.arch_model, Y, vol=vol, **options)


MODELS = {
    **{name: _univariate(process()) for name, process in PROCESSES.items()},
    # With its shape free, the likelihood is too flat for its estimates to be a test.
    "boxcoxfifgarch": _univariate(af.BoxCoxFIFGARCH(shift=0, power=1, news_power=2)),
    "GARCH": _univariate(),
    "GJR": _univariate(af.FGARCH(shift=0, **SQUARES)),
    "FIGARCH": _univariate(af.FIFGARCH(o=0, **SQUARES)),
    "FIAPARCH": _univariate(af.FINGARCH(shift=0)),
    "targeting": _univariate(af.FGARCH(o=0, targeting=True, **SQUARES)),
    "variance regressor": _univariate(af.FGARCH(o=0, exog=LAGGED**2, **SQUARES)),
    **{
        f"arch's {vol}": _univariate(vol, o=int(vol != "figarch"))
        for vol in ("garch", "egarch", "aparch", "figarch", "fiaparch")
    },
    **{
        f"{dist} errors": _univariate(dist=dist)
        for dist in ("t", "skewt", "ged", *DISTRIBUTIONS)
    },
    "AR mean": _univariate(mean="AR", lags=2),
    "HAR mean": _univariate(mean="HAR", lags=[1, 5]),
    "MA mean": _univariate(mean="MA", lags=1),
    "ARMA mean": _univariate(mean="ARMA", lags=(1, 1)),
    "ARFIMA mean": _univariate(mean="ARFIMA", lags=(1, 0)),
    "LeBaron mean": _univariate(mean="LeBaron"),
    "mean regressor": _univariate(mean="LS", x=LAGGED),
    "GARCH in mean": _univariate(in_mean="vol"),
    "Markov switching": partial(af.MarkovSwitching, Y, vol=GARCH),
    "SWARCH": partial(af.SWARCH, Y),
    "price limits": partial(af.CensoredGARCH, Y.clip(-4, 4), limits=4),
    "A-LMSV": partial(af.ALMSV, Y),
    "CCC": partial(af.CCC, FRAME, GARCH),
    "DCC": partial(af.DCC, FRAME, GARCH, dist="t"),
    "BEKK": partial(af.BEKK, FRAME),
    "VECH": partial(af.VECH, FRAME),
    "factor GARCH": partial(af.FactorGARCH, FRAME),
}
MOMENT_ESTIMATORS = {"GMM": af.fit_gmm, "Whittle": af.fit_whittle}
NAMES = [*MODELS, *MOMENT_ESTIMATORS]
FUTURE = {
    "variance regressor": {"exog": [1.0, 2.0, 0.5, 1.0, 1.0]},
    "mean regressor": {"x": [1.0, 2.0, 0.5, 1.0, 1.0]},
}


def _numbers(values, digits=12):
    """A list for JSON, with None for NaN."""
    flat = np.ravel(values).astype(float)
    return [float(f"{v:.{digits}g}") if np.isfinite(v) else None for v in flat]


def estimates(name):
    """The estimates of a case, their standard errors and the maximised likelihood."""
    with warnings.catch_warnings(action="ignore"):
        if name in MOMENT_ESTIMATORS:
            result = MOMENT_ESTIMATORS[name](af.arch_model(Y, vol=GARCH))
        else:
            result = MODELS[name]().fit(disp="off")
        return {
            "names": list(result.params.index),
            "estimates": _numbers(result.params),
            "standard errors": _numbers(result.std_err, 6),
            "maximum": _numbers(getattr(result, "loglikelihood", [])),
        }


def at_parameters(name, params, horizon):
    """The likelihood, the volatility on every 500th day, and the exact forecasts."""
    with warnings.catch_warnings(action="ignore"):
        result = MODELS[name]().fix(params)
        future = {key: rows[:horizon] for key, rows in FUTURE.get(name, {}).items()}
        forecast = result.forecast(horizon=horizon, **future)
    is_joint = hasattr(forecast, "covariance")
    return {
        "log-likelihood": _numbers(getattr(result, "loglikelihood", [])),
        "volatility": _numbers(result.conditional_volatility[9::500]),
        "mean forecast": _numbers(getattr(forecast, "mean", [])),
        "variance forecast": _numbers(
            forecast.covariance if is_joint else forecast.variance
        ),
    }


def _exact_horizon(name, params):
    """Five periods where the forecast has a closed form, and otherwise one."""
    options = {} if name == "A-LMSV" else {"method": "analytic"}
    try:
        MODELS[name]().fix(params).forecast(
            horizon=5, **options, **FUTURE.get(name, {})
        )
    except ValueError:
        return 1
    return 5


def record(name):
    """All the numbers of a case. The fixed parameters are its estimates."""
    found = estimates(name)
    if name in MODELS:
        params = found["estimates"]
        horizon = _exact_horizon(name, params)
        found |= {"horizon": horizon} | at_parameters(name, params, horizon)
    return found


def read():
    """The recorded numbers, by case."""
    return json.loads(PATH.read_text())


def _write(cases):
    """JSON with a line for each list."""
    blocks = []
    for name, numbers in cases.items():
        lines = [f'    "{key}": {json.dumps(value)}' for key, value in numbers.items()]
        blocks.append(f'  "{name}": {{\n' + ",\n".join(lines) + "\n  }")
    PATH.write_text("{\n" + ",\n".join(blocks) + "\n}\n")


if __name__ == "__main__":
    print("Recording", af.__file__)
    chosen = sys.argv[1:]
    _write(
        (read() if chosen else {}) | {name: record(name) for name in chosen or NAMES}
    )
