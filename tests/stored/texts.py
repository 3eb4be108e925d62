"""Record texts of a new JSON version: ``python -m tests.stored.texts FOLDER``."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import arch_fifgarch as af


def figures(result):
    """What a result says once it has moved on by two days."""
    last = result.model.y.index[-1]
    new = pd.Series([-1.5, 0.5], pd.date_range(last, periods=3)[1:])
    moved, names = result.update(new), result.params.index
    future = dict.fromkeys(["x", "exog"] * ("exog[wave]" in names), "known")
    found = [moved.params, moved.std_err, moved.forecast(**future).variance]
    found.append(af.risk_measures(moved, **future))
    return np.concatenate([np.ravel(part) for part in found]).tolist()


def results():
    dates = pd.date_range("2020-03-01", periods=310, tz="Europe/London")
    draws = np.random.default_rng(0).standard_t(8, 300)
    y = pd.Series(draws * np.exp(np.sin(np.arange(300) / 20) / 2), dates[:300])
    wave = pd.DataFrame({"wave": np.cos(np.arange(310) / 9)}, dates)
    models = {
        "fifgarch": af.arch_model(y, vol=af.FIFGARCH(prior="daily"), dist="t"),
        "regressors": af.arch_model(
            y, wave, "ARX", 1, af.FIEGARCH(prior="daily", exog=wave), dist="ged"
        ),
        "gjr": af.arch_model(y / 10, mean="MA", lags=1, o=1, rescale=True),
        "almsv": af.ALMSV(y, mean="constant"),
    }
    return {name: model.fit(disp="off") for name, model in models.items()}


if __name__ == "__main__":
    (folder := Path(sys.argv[1])).mkdir()
    expected = {}
    for name, result in results().items():
        text = result.to_json() if name == "almsv" else result.to_json(history=30)
        (folder / f"{name}.json").write_text(text)
        expected[name] = figures(result)
    (folder / "figures.txt").write_text(json.dumps(expected) + "\n")
