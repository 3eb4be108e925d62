"""Fits on which arch's optimiser reports success far from any peak."""

from typing import TypeVar

import numpy as np
from arch import univariate as u
from arch.univariate.base import ARCHModelResult

from arch_fifgarch._arch import fit_data
from arch_fifgarch.distributions import DISTRIBUTIONS

_Fit = TypeVar("_Fit", bound=ARCHModelResult)

STRAYED = 12
# Each of these can be a constant variance, or all but normal. A subclass may not.
_PROCESSES = {u.ConstantVariance, u.ARCH, u.GARCH, u.HARCH, u.MIDASHyperbolic}
_PROCESSES |= {u.EGARCH, u.APARCH, u.NGARCH, u.FIGARCH, u.FIAPARCH}
_ERRORS = {u.Normal, u.StudentsT, u.SkewStudent, u.GeneralizedError}
_ERRORS |= set(DISTRIBUTIONS.values())
# The part for each return is for errors whose bounds keep them just off the normal.
_SLACK, _SLACK_EACH = 10.0, 0.01


def flagged(result: _Fit) -> _Fit:
    """A new fit, marked as not converged if white noise, which it nests, beats it."""
    model = result.model
    nests = type(model.volatility) in _PROCESSES and type(model.distribution) in _ERRORS
    if result.convergence_flag or not nests:
        return result
    y = fit_data(model)[0]
    if not (variance := np.mean(y**2)) > 0:
        return result
    gap = -len(y) / 2 * (np.log(2 * np.pi * variance) + 1) - result.loglikelihood
    if gap > _SLACK + _SLACK_EACH * len(y):
        message = (
            f"The log-likelihood is {gap:.4g} below a constant variance's, so this is "
            "no peak. Try percent returns, or the same model as one of arch_fifgarch's "
            "processes"
        )
        result.optimization_result.update(
            status=STRAYED, success=False, message=message
        )
        vars(result).pop("convergence_flag", None)  # arch caches it
    return result
