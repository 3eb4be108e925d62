"""Which forecasts of any process exist, ours or arch's."""

from arch.univariate import EGARCH
from arch.univariate.volatility import VolatilityProcess

from arch_fifgarch._arch import check_analytic
from arch_fifgarch._typing import Array
from arch_fifgarch.contract.innovations import Innovations
from arch_fifgarch.process import Process


def has_moment(
    process: VolatilityProcess, params: Array, shocks: Innovations, order: int
) -> bool:
    """Whether E sigma^order is finite beyond one period, for order 1 or 2."""
    if isinstance(process, Process):
        return process.has_moment(process.expand(params), shocks, order)
    if isinstance(process, EGARCH) and shocks.tail_decay < 1:
        return not params[1 : 1 + process.p + process.o].any()
    return True


def simulation_method(
    process: VolatilityProcess, params: Array, shocks: Innovations
) -> str:
    """The source of shocks under which the expected variance is finite."""
    return "simulation" if has_moment(process, params, shocks, 2) else "bootstrap"


def best_method(
    process: VolatilityProcess, params: Array, shocks: Innovations, horizon: int
) -> str:
    """What ``method="auto"`` stands for."""
    try:
        check_analytic(process, horizon)
        if isinstance(process, Process) and horizon > 1:
            process.expected_news(process.expand(params), shocks, 0.5)
    except ValueError:  # there is no exact forecast
        return simulation_method(process, params, shocks)
    return "analytic"
