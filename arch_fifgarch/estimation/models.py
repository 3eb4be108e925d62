"""arch's mean models, with our estimator."""

from arch import univariate
from arch.univariate.base import ARCHModel
from arch.univariate.volatility import VolatilityProcess
from numpy.typing import ArrayLike

from arch_fifgarch.estimation.fitting import Estimator
from arch_fifgarch.process import Process


class ZeroMean(Estimator, univariate.ZeroMean):
    """arch's ``ZeroMean``, with our estimator."""


class ConstantMean(Estimator, univariate.ConstantMean):
    """arch's ``ConstantMean``, with our estimator."""


class ARX(Estimator, univariate.ARX):
    """arch's ``ARX``, with our estimator."""


class HARX(Estimator, univariate.HARX):
    """arch's ``HARX``, with our estimator."""


class LS(Estimator, univariate.LS):
    """arch's ``LS``, with our estimator."""


class MAMean(Estimator, univariate.MAMean):  # type: ignore[misc]
    """arch's ``MAMean``, with our estimator."""


_OURS: dict[type, type] = {
    ours.__bases__[1]: ours for ours in (ZeroMean, ConstantMean, ARX, HARX, LS, MAMean)
}


def process_at(model: ARCHModel, params: ArrayLike) -> VolatilityProcess:
    """Any model's process, as that model filters with it at these parameters."""
    if isinstance(model, Estimator):
        return model._process_at(params)
    process = model.volatility
    return process.pinned() if isinstance(process, Process) else process


def adopt(model: object) -> None:
    """Give one of arch's plain mean models our estimator, in place."""
    model.__class__ = _OURS.get(type(model), type(model))
