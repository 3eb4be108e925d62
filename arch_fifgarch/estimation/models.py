"""arch's mean models, with our estimator."""

from arch import univariate

from arch_fifgarch.estimation.fitting import Estimator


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


def adopt(model: object) -> None:
    """Give one of arch's plain mean models our estimator, in place."""
    model.__class__ = _OURS.get(type(model), type(model))
