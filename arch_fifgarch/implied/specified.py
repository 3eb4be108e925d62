"""What the analyses need from a result, or from a process with parameters."""

from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate import Distribution
from arch.univariate.base import ARCHModelFixedResult
from arch.univariate.volatility import VolatilityProcess

from arch_fifgarch._arch import check_array
from arch_fifgarch._typing import Array
from arch_fifgarch.contract.innovations import Innovations, check_shocks, split
from arch_fifgarch.data.regressors import Regressors
from arch_fifgarch.estimation.models import process_at
from arch_fifgarch.implied.translation import translate
from arch_fifgarch.process import Process
from arch_fifgarch.volatility import FGARCH


@dataclass(frozen=True)
class Specified:
    """A volatility process with all of its parameters, and its shocks."""

    process: VolatilityProcess
    params: Array
    shocks: Innovations

    @classmethod
    def of(
        cls,
        source: Any,
        params: Any = None,
        distribution: Distribution | None = None,
        distribution_params: Any = (),
        signed: bool = False,
    ) -> "Specified":
        """From a result alone, or a process and the rest; `signed` admits f < 0."""
        if isinstance(source, ARCHModelFixedResult):
            if params is not None or distribution is not None:
                raise TypeError(
                    "params and distribution go with a process; a result has its own"
                )
            return cls.at(source.model, source.params)
        if not isinstance(source, VolatilityProcess):
            raise TypeError(
                "the first argument must be an arch result or a volatility process; "
                f"got {type(source).__name__}"
            )
        values = check_array("params", params, ndim=1, shape=(source.num_params,))
        if isinstance(source, Process):
            source.table.check(_within_rotation(source, values) if signed else values)
        shocks = check_shocks(distribution, distribution_params)
        if isinstance(source, Process) and distribution is not None:
            source = source.under(shocks)
        return cls(source, values, shocks)

    @classmethod
    def at(cls, model: Any, params: Any) -> "Specified":
        """From a model and all of its parameters."""
        return cls(process_at(model, params), *split(model, params)[1:])

    def ours(self) -> tuple[Process, Array]:
        """The process as one of ours, and its full parameters."""
        process, params = self.process, self.params
        if not isinstance(process, Process):
            process, params = translate(process, params)
        return process, process.table.expand(params)

    def at_rest(self) -> VolatilityProcess:
        """The process, with any regressors at their sample means for two periods."""
        process = self.process
        if not (isinstance(process, Process) and process.regressors):
            return process
        stop = process.stop if process.stop > 0 else None
        means = process.regressors.frame.iloc[process.start : stop].mean()
        constant = pd.DataFrame([means] * 2)
        still = deepcopy(process)
        still.regressors, still.start = Regressors(constant), 0
        return still


def _within_rotation(process: Process, values: Array) -> Array:
    """Let a first-order TGARCH or GJR have any rotation: its algebra still holds."""
    powers = process.table.expand(values)[-2:].tolist()
    first_order = isinstance(process, FGARCH) and process.p == 1 >= process.q
    if not (first_order and powers in ([1, 1], [2, 2])):
        return values
    return np.where(np.array(process.parameter_names()) == "rotation", 0, values)


def check_result(name: str, result: Any) -> ARCHModelFixedResult:
    """Return `result` if it came from an arch model's ``fit`` or ``fix``."""
    if not isinstance(result, ARCHModelFixedResult):
        raise TypeError(
            f"{name} must be the result of an arch model's fit or fix; got "
            f"{type(result).__name__}"
        )
    return result


def in_sample(result: ARCHModelFixedResult) -> tuple[Array, Array]:
    """The estimation sample's residuals and variances, in the units of the data."""
    resids = np.asarray(result.resid) / result.model.scale
    volatility = np.asarray(result.conditional_volatility) / result.model.scale
    used = np.isfinite(resids)
    return resids[used], volatility[used] ** 2


def has_prior(result: Any) -> bool:
    """Whether a result's process has a prior."""
    return getattr(result.model.volatility, "prior", None) is not None
