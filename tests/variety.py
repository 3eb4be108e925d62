"""Every further mean and distribution, with parameters in its region."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import arch_fifgarch as af
from arch_fifgarch.distributions import DISTRIBUTIONS
from tests.support import arch_returns

Y = arch_returns("nasdaq")[-560:].rename("y")
X = pd.DataFrame({"wave": 1 + np.cos(np.arange(len(Y)) / 9)}, Y.index)
GARCH = af.FGARCH(o=0, power=2, news_power=2)
GARCH_PARAMS = [0.05, 0.1, 0.8]


class Kind(NamedTuple):
    options: dict
    mean: tuple = (0.04,)
    shape: tuple = ()

    @property
    def future(self):
        return {"x": "known"} if "x" in self.options else {}

    def model(self, y=Y, vol=GARCH, **options):
        return af.arch_model(y, vol=vol, **self.options | options)

    def params(self, process=GARCH_PARAMS):
        return np.array([*self.mean, *process, *self.shape])


MEANS = {
    "ARMA": Kind({"mean": "ARMA", "lags": (1, 1)}, (0.04, 0.6, -0.3)),
    "ARMA(2,2)-X": Kind(
        {"mean": "ARMA", "lags": (2, 2), "x": X, "dist": "t"},
        (0.04, 0.1, 0.5, -0.4, 0.3, 0.2),
        (7.0,),
    ),
    "ARFIMA": Kind({"mean": "ARFIMA"}, (0.04, -0.2)),
    "ARFIMA(1,1)-X": Kind(
        {"mean": "ARFIMA", "lags": (1, 1), "x": X}, (0.04, 0.1, 0.2, -0.5, 0.1)
    ),
    "vol": Kind({"in_mean": "vol"}, (0.04, 0.5)),
    "var, AR-X": Kind(
        {"in_mean": "var", "mean": "ARX", "lags": 1, "x": X}, (0.04, 0.3, 0.1, 0.2)
    ),
    "log": Kind({"in_mean": "log", "dist": "skewt"}, (0.04, -0.3), (8.0, -0.1)),
    "LeBaron": Kind({"mean": "LeBaron"}, (0.04, -0.2, 0.9, 0.5)),
}
SHAPES = {
    "sged": (1.5, 0.85),
    "jsu": (1.9, -0.4),
    "nig": (2.0, -0.2),
    "gent": (7.0, 1.8),
    "gram-charlier": (-0.3, 1.2),
    "stable": (1.9, -0.3),
    "moving-skewt": (7.0, -0.1, 0.3, -0.1, 0.3, 0.05),
}
assert SHAPES.keys() == DISTRIBUTIONS.keys()
KINDS = MEANS | {name: Kind({"dist": name}, shape=s) for name, s in SHAPES.items()}
KINDS["vol, moving"] = Kind(
    {"in_mean": "vol", "dist": "moving-skewt"}, (0.04, 0.3), SHAPES["moving-skewt"]
)
KINDS["ARMA, stable"] = Kind(
    {"mean": "ARMA", "lags": (1, 1), "dist": "stable"}, (0.04, 0.6, -0.3), (1.9, -0.3)
)

every_mean = pytest.mark.parametrize("kind", MEANS.values(), ids=MEANS)
every_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
