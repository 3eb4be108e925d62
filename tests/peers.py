"""Fits by the R packages rugarch 1.5.6 and fEGarch 1.0.6.

``peers.csv`` quotes those of arch's S&P 500, so that they are checked anywhere.
"""

import pandas as pd
import pytest

from tests.support import ROOT, arch_returns, percent_returns, reference

each_series = pytest.mark.parametrize("series", ["sp500", "dem_gbp"])


def peers(series, *models):
    """Each fit of these models to a series, with the returns."""
    if series == "sp500":
        fits = pd.read_csv(ROOT / "tests/peers.csv").to_dict("records")
        for fit in fits:
            pairs = (pair.split("=") for pair in fit["params"].split())
            fit["params"] = {name: float(value) for name, value in pairs}
        y = arch_returns("sp500")
    else:
        fits = [f for f in reference("peer_fits.json")["fits"] if f["data"] != "sp500"]
        y = percent_returns("dem_gbp_benchmark")
    found = [(fit, y) for fit in fits if fit["model"] in models]
    assert found
    return found
