"""GARCH-in-mean: its term, its residuals, and the updater for arch's ``ARCHInMean``.

The model is y_t = (rest of the mean) + kappa g(sigma_t^2) + e_t. Each residual depends
on its variance, and each variance on earlier residuals, so the two are filtered
together. A `Recursion` is a process's variance filter, and `Filter` is the compiled
one.
"""

import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import arch
import numpy as np

from arch_fifgarch._utils.arch_internals import recursions
from arch_fifgarch._utils.type_aliases import Array
from arch_fifgarch.kernels import Filter, InMeanForm
from arch_fifgarch.process.simulation import advance
from arch_fifgarch.process.specification import Recursion

FORMS = {
    "vol": InMeanForm.VOLATILITY,
    "var": InMeanForm.VARIANCE,
    "log": InMeanForm.LOGARITHM,
    "calm": InMeanForm.LEBARON,
}

_SIGNATURE = (
    "cdef void update(self, Py_ssize_t t, const double[::1] parameters, "
    "const double[::1] resids, double[::1] sigma2, const double[:, ::1] var_bounds)"
)


class Premium(NamedTuple):
    """The in-mean term ``size * g(sigma^2)``; if "calm", times the last return too.

    g is sigma, sigma^2, ln sigma^2, or for "calm" LeBaron's exp(-sigma^2 / calm).
    """

    # One of FORMS, or the power of sigma in arch's ``ARCHInMean``.
    form: str | float
    size: float
    # The variance at which LeBaron's term has fallen by a factor of e.
    calm: float = 1.0

    @property
    def power(self) -> float:
        """The power of sigma with which g grows; 0 for "log" and "calm"."""
        if isinstance(self.form, str):
            return {"vol": 1.0, "var": 2.0}.get(self.form, 0.0)
        return self.form

    def in_mean_function(self, variance: Array) -> Array:
        """The in-mean function g at each variance."""
        if self.form == "calm":
            return np.asarray(np.exp(-variance / self.calm))
        return np.log(variance) if self.form == "log" else variance ** (self.power / 2)

    def log_sigma_derivative(self, variance: Array) -> Array:
        """The derivative of g with respect to ln sigma."""
        if self.form == "log":
            return np.full(variance.shape, 2.0)
        rate = -2 * variance / self.calm if self.form == "calm" else self.power
        return np.asarray(rate * self.in_mean_function(variance))

    def multipliers(self, earlier: Array) -> Array:
        """The coefficient of g in each period, given the previous returns `earlier`."""
        return self.size * (earlier if self.form == "calm" else np.ones(earlier.shape))

    def fixed_point_residuals(
        self, gaps: Array, multipliers: Array, variances: Callable[[Array], Array]
    ) -> Array:
        """Solve e = gaps - multipliers * g(variances(e)) by fixed-point iteration.

        `gaps` are the returns less the rest of the mean; all arrays are (nobs,). Each
        pass makes one more residual exact, and usually shrinks all errors tenfold.
        """
        resids, tolerance = gaps, 1e-14 * np.abs(gaps).mean()
        for _ in gaps:
            previous, resids = (
                resids,
                gaps - multipliers * self.in_mean_function(variances(resids)),
            )
            if not (
                np.abs(resids - previous) > tolerance + 1e-14 * np.abs(previous)
            ).any():
                break
        return resids

    def filtered(
        self, gaps: Array, multipliers: Array, begin: Callable[[], Recursion]
    ) -> Array:
        """The residuals net of the in-mean term; `begin` makes a new variance filter.

        A kernel filter finds them in one pass, and any other through
        `fixed_point_residuals`.
        """
        if not isinstance(state := begin(), Filter):
            return self.fixed_point_residuals(
                gaps, multipliers, lambda e: advance(begin(), e) ** 2
            )
        sigma = np.empty(len(gaps))
        state.observe_in_mean(
            gaps, FORMS[str(self.form)], 1 / self.calm, multipliers, sigma
        )
        return gaps - multipliers * self.in_mean_function(sigma**2)


def _incompatibility() -> str | None:
    """Why the installed arch may not match the compiled updater; None if it does."""
    base, path = recursions.VolatilityUpdater, Path(str(recursions.__file__))
    if not arch.__version__.startswith("9."):
        return f"its version is {arch.__version__}"
    if not hasattr(base, "__pyx_vtable__"):
        return "it was installed without its compiled recursions"
    # An object's header and one pointer, to the table of C methods.
    if base.__basicsize__ != object.__basicsize__ + tuple.__itemsize__:
        return "its updater has unknown fields"
    source = path.with_name("recursions.pyx")
    if not source.exists():
        return "it has no recursions.pyx to check"
    text = source.read_text(encoding="utf-8")
    body = text.partition("cdef class VolatilityUpdater:")[2].partition("\ncdef ")[0]
    methods = ["".join(m.split()) for m in re.findall(r"\bcp?def [^)]*\)", body)]
    return None if methods == ["".join(_SIGNATURE.split())] else "its C methods differ"


@cache
def updater_class() -> Any:
    """The compiled updater class, imported only once arch is known to match it."""
    if difference := _incompatibility():
        raise RuntimeError(
            f"ARCHInMean cannot be used with this arch, because {difference}: a call "
            "into it could crash. Install arch 9.0 from a wheel."
        )
    from arch_fifgarch.kernels._updater import Updater

    return Updater
