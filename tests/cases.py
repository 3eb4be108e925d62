"""A process of every kind, with parameters in its region, for the shared suites."""

import numpy as np
import pytest

from arch_fifgarch import (
    ANSTGARCH,
    FGARCH,
    FIEGARCH,
    FIFGARCH,
    FINGARCH,
    FITGARCH,
    GQARCH,
    HYGARCH,
    IGARCH,
    QGARCH,
    QTARCH,
    VGARCH,
    VSARCH,
    BoxCoxFIFGARCH,
    ComponentGARCH,
    HeterogeneousGARCH,
    LogGARCH,
    NewsProcess,
    NonlinearGARCH,
    Parameter,
    SmoothTransitionGARCH,
)


class Threshold(NewsProcess):
    """A user's model with a kink, a free power and a parameter in the data's units."""

    news_parameters = (
        Parameter("gamma", -1.0, 1.0, start=0.3),
        Parameter("centre", -2.0, 2.0, scaled=True),
        Parameter("power", 1.2, 3.0, start=2.0),
    )

    def news(self, resids, gamma, centre, power):
        gap = resids - centre
        return (np.abs(gap) - gamma * gap) ** power


SHAPE = [0.3, 0.2, 1.4, 1.6]
CASES = {
    "FGARCH": (FGARCH(), [0.04, 0.07, 0.88, *SHAPE]),
    "FGARCH(2,1,2)": (FGARCH(2, 1, 2), [0.04, 0.03, 0.05, 0.5, 0.35, *SHAPE]),
    "Nelson-Cao": (
        FGARCH(2, 1, 2, exact_region=True),
        [0.02, 0.09, -0.05, 1.3, -0.35, *SHAPE],
    ),
    "ARCH(3)": (FGARCH(3, 0, 0, power=2, news_power=2), [0.5, 0.2, 0.2, 0.2]),
    "IGARCH(2,2)": (IGARCH(2, 0, 2), [0.01, 0.03, 0.05, 0.5]),
    "FIFGARCH": (FIFGARCH(), [0.05, 0.2, 0.4, 0.5, *SHAPE]),
    "FIFGARCH(2,1,2)": (
        FIFGARCH(2, 1, 2, 300),
        [0.05, 0.1, 0.05, 0.4, 0.3, 0.1, *SHAPE],
    ),
    "FIFGARCH(0,1,0)": (FIFGARCH(0, 1, 0, 7), [0.3, 0.4, *SHAPE]),
    "all history": (
        FIFGARCH(truncation=None, power=2),
        [0.05, 0.2, 0.4, 0.5, 0.2, 0.1, 1.7],
    ),
    "FIAPARCH": (FINGARCH(shift=0), [0.05, 0.2, 0.4, 0.5, 0.3, 1.5]),
    "FITGARCH": (FITGARCH(omega=0.06), [0.2, 0.4, 0.5, 0.3, 0.2]),
    "HYGARCH": (HYGARCH(), [0.05, 0.2, 0.4, 0.4, 0.85, *SHAPE]),
    "FIEGARCH": (FIEGARCH(), [0.1, 0.12, -0.1, 0.7, 0.4]),
    "FIEGARCH with MA": (FIEGARCH(2, 1, 2, 10), [0.1, 0.12, -0.1, -0.3, 0.5, 0.2, 0.4]),
    "BoxCox": (BoxCoxFIFGARCH(), [0.1, 0.05, 0.6, 0.35, 0.3, 0.2, 0.5, 1.3]),
    "BoxCox at 0": (
        BoxCoxFIFGARCH(power=0, news_power=1),
        [0.1, 0.05, 0.6, 0.35, 0.3, 1.2],
    ),
    "QGARCH": (QGARCH(), [0.03, 0.1, -0.1, 0.87]),
    "Component": (ComponentGARCH(o=1), [0.01, 0.03, 0.06, 0.85, 0.99, 0.03, 0.01]),
    "LogGARCH": (LogGARCH(offset=0.001), [0.07, 0.05, 0.93]),
    "LogGARCH, long": (LogGARCH(d=None, offset=0.01), [0.5, 0.05, 0.3, 0.5]),
    "Nonlinear": (NonlinearGARCH(2), [0.03, 0.05, 0.06, 1.6, 0.87]),
    "VGARCH(2,1,1)": (VGARCH(2), [0.02, 0.04, 0.03, -0.4, 0.2, 0.9]),
    "VSARCH": (VSARCH(), [0.04, 0.09, -0.04, -0.005, 1.2, 0.88]),
    "QTARCH": (
        QTARCH(2, quantiles=[0.2, 0.8]),
        [0.05, 0.2, 0.1, 0.05, -0.02, -0.6, 0.7, 0.85],
    ),
    "logistic, long": (SmoothTransitionGARCH(d=None), [0.05, 0.1, 0.4, 0.5, 0.6, 1.5]),
    "exponential": (
        SmoothTransitionGARCH(transition="generalized-exponential"),
        [0.03, 0.07, 0.88, -0.5, 0.4, 0.8],
    ),
    "ANST": (ANSTGARCH(), [0.04, 0.08, -0.02, -0.09, -0.05, 2.0, 0.88]),
    "Heterogeneous": (HeterogeneousGARCH(2), [0.03, 0.04, 0.02, 0.03, 0.86]),
    "GQARCH": (GQARCH(2), [0.01, 0.2, 0.1, 0.25, -0.1, -0.05, 0.85]),
    "own": (Threshold(), [0.03, 0.08, 0.88, 0.3, 0.1, 1.6]),
    "own, long": (Threshold(d=None, power=2), [0.05, 0.1, 0.4, 0.5, 0.3, 0.1]),
}

every_process = pytest.mark.parametrize(
    ("process", "params"),
    [(process, np.array(params)) for process, params in CASES.values()],
    ids=CASES,
)
