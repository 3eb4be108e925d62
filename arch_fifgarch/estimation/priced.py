"""Which moments of a premium exist beyond one period, and which paths can give."""

from collections.abc import Iterable
from math import ceil

import numpy as np
from arch.univariate.volatility import VolatilityProcess

from arch_fifgarch._arch import MeanModel
from arch_fifgarch._notices import warn
from arch_fifgarch._typing import Array
from arch_fifgarch.contract.innovations import Innovations, split
from arch_fifgarch.contract.premium import Premium
from arch_fifgarch.estimation.laws import law_of
from arch_fifgarch.exceptions import SimulationWarning
from arch_fifgarch.process.existence import has_moment, simulation_method

# Below this part of the volatility, a premium adds little to the variance of returns.
_SLIGHT = 0.1
_DOUBT = (
    "Under this premium and distribution, the variance of the returns beyond one "
    'period {}. Use method="bootstrap", or that of the residuals.'
)


def check_priced(model: MeanModel, params: Array) -> None:
    """Refuse to go beyond one period if stable errors leave the premium no mean."""
    mean, free, shocks = split(model, params)
    premium = None if shocks.has_variance else law_of(model, mean).premium
    if not (premium and premium.power):
        return
    if premium.power >= shocks.tail_index or not has_moment(
        model.volatility, free, shocks, 1
    ):
        raise ValueError(
            "horizon must be 1 for this premium and process under stable errors: "
            'beyond that its expectation is infinite. in_mean="log" has one.'
        )


def doubt_of(
    premium: Premium | None,
    process: VolatilityProcess,
    params: Array,
    shocks: Innovations,
    variances: Array,
) -> str:
    """Why draws from the distribution cannot give a premium's variance, if they cannot.

    `variances` are forecasts of the residuals'.
    """
    if not (premium and premium.size and premium.power > 1 and shocks.has_variance):
        return ""
    at, order = (process, params, shocks), ceil(2 * premium.power)
    if simulation_method(*at) == "bootstrap":
        return ""  # those paths are bounded, or the variance has its own warning
    if not has_moment(*at, order):
        return _DOUBT.format("is infinite, so its value only reflects the seed")
    top = variances.max(initial=0, where=np.isfinite(variances))
    share = abs(premium.size) * top ** ((premium.power - 1) / 2)
    if share < _SLIGHT or has_moment(*at, 2 * order):
        return ""
    return _DOUBT.format("rests on rare paths, so it and its error are usually too low")


def warn_of_premium(
    model: MeanModel, fits: Iterable[Array], method: str, variances: Array
) -> None:
    """Warn of the worst such doubt of some fits; `variances` have the horizon last."""
    if method == "bootstrap" or variances.shape[-1] == 1:
        return
    doubts = set()
    for params in fits:
        mean, free, shocks = split(model, params)
        if (premium := law_of(model, mean).premium) is None:
            return
        doubts.add(doubt_of(premium, model.volatility, free, shocks, variances))
    for doubt in sorted(doubts - {""})[:1]:
        warn(doubt, SimulationWarning)
