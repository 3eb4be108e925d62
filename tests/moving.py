"""Models of every kind for `update` and `to_json`, and how to compare their results."""

import numpy as np
import pandas as pd
import pytest
from arch import univariate
from numpy.testing import assert_allclose

import arch_fifgarch as af
from tests.cases import CASES
from tests.support import arch_returns

Y = arch_returns("nasdaq")[-760:]
FITTED = 700
CALENDAR = pd.DataFrame(
    {"monday": Y.index.day_of_week == 0, "wave": 1 + np.cos(np.arange(len(Y)) / 9)},
    Y.index,
).astype(float)
PRIOR = af.FIFGARCH(prior="daily")
MODELS = {
    "t": {"vol": PRIOR, "dist": "t"},
    "skewt": {"vol": af.FIEGARCH(prior="daily"), "dist": "skewt"},
    "ged": {"vol": af.FITGARCH(o=0), "dist": "ged", "mean": "Zero"},
    "AR": {"vol": PRIOR, "mean": "AR", "lags": [1, 3]},
    "HAR": {"vol": PRIOR, "mean": "HAR", "lags": [1, 5, 22]},
    "MA": {"vol": PRIOR, "mean": "MA", "lags": 2},
    "held back": {"vol": PRIOR, "hold_back": 10},
    "x": {"vol": PRIOR, "mean": "ARX", "lags": 1, "x": CALENDAR},
    "exog": {"vol": af.FIFGARCH(prior="daily", exog=CALENDAR)},
    "GJR": {"vol": "GARCH", "o": 1, "dist": "t"},
    "EGARCH": {"vol": "EGARCH", "o": 1, "mean": "AR", "lags": 1},
    "FIGARCH": {"vol": univariate.FIGARCH(truncation=150), "mean": "MA", "lags": 1},
    "APARCH": {"vol": univariate.APARCH(1, 1, 1, delta=1.5)},
    "HARCH": {"vol": univariate.HARCH([1, 5, 22])},
    "EWMA": {"vol": univariate.EWMAVariance(None)},
    "RiskMetrics": {"vol": univariate.RiskMetrics2006()},
    "constant": {"vol": "Constant"},
}
every_model = pytest.mark.parametrize("options", MODELS.values(), ids=MODELS)
every_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


def fitted(y=Y, count=FITTED, **options):
    options.setdefault("vol", PRIOR)
    return af.arch_model(y[:count], **options).fit(disp="off", show_warning=False)


def known(options):
    """The arguments that give a forecast its future regressors."""
    used = {
        "x": "x" in options,
        "exog": getattr(options["vol"], "exog", None) is not None,
    }
    return {name: "known" for name, is_used in used.items() if is_used}


def assert_same_future(ours, theirs, rtol=0, **future):
    """Forecasts and risk measures, over one day and over several."""
    pairs = [
        [
            result.forecast(**future).mean,
            result.forecast(**future).variance,
            af.risk_measures(result, **future),
            # A short history has other residuals to resample, so none are.
            af.risk_measures(result, 0.01, 3, "distribution", simulations=50, **future),
        ]
        for result in (ours, theirs)
    ]
    for found, expected in zip(*pairs, strict=True):
        assert found.index.equals(expected.index)
        # Under the distribution a shortfall over several days may be infinite.
        assert np.isfinite(np.ravel(found)[0])
        assert not np.isnan(found.to_numpy()).any()
        assert_allclose(found, expected, rtol)
