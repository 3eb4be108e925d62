"""The processes that a model of this package is given."""

import numpy as np
from arch.univariate.volatility import ConstantVariance, VolatilityProcess

from arch_fifgarch._typing import Array
from arch_fifgarch.contract.innovations import Innovations
from arch_fifgarch.contract.specification import Recursion
from arch_fifgarch.estimation import arch_model
from arch_fifgarch.implied.translation import equivalent
from arch_fifgarch.process import Process
from arch_fifgarch.volatility import FGARCH

STEADY = FGARCH(1, 0, 0, alpha=0, power=2, news_power=2)


def process_of(vol: str | VolatilityProcess, owner: str) -> Process:
    """One of ours, from itself, from a name, or from one of arch's that it equals."""
    process = arch_model(None, vol=vol).volatility
    if type(process) is ConstantVariance:
        return STEADY
    if not isinstance(process, Process):
        return equivalent(process, np.full(process.num_params, 0.1))[0]
    for option, given in (
        ("exog", process.regressors),
        ("targeting", process.targeting),
    ):
        if given:
            raise ValueError(f"vol must not have {option} in {owner}; got {process}")
    return process


def begun(
    process: Process,
    free: Array,
    shocks: Innovations,
    periods: int,
    before: float | None,
) -> Recursion:
    """A recursion for a simulation: after a variance, or else at rest."""
    full = process.expand(free)
    if before is not None:
        return process.filter(full, before, periods)
    return process.run(full, process.at_rest(full, shocks), periods, None)
