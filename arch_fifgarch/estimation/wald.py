"""Whether an estimate, plus and minus its error, is an interval that can be trusted."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from arch.utility.exceptions import ValueWarning
from scipy import stats

from arch_fifgarch._notices import warn
from arch_fifgarch._typing import Array
from arch_fifgarch.distributions import GeneralizedT, JohnsonSU, MovingSkewStudent
from arch_fifgarch.search.arma_equation import ArmaEquation
from arch_fifgarch.search.covariance import Covariance
from arch_fifgarch.search.likelihood import Likelihood
from arch_fifgarch.search.premium_equation import PremiumEquation
from arch_fifgarch.search.region import ON_EDGE

# A peak within so much log-likelihood would be inside a confidence region.
NEAR = 3.0
# With fewer returns even a GARCH's intervals cover about 90%, and those of a sample
# whose likelihood looks quadratic cover least.
FEWEST = 2000
# The returns that some parameters of the errors need; the last three rest on a few
# large shocks at any length.
_NEEDS: dict[type, dict[str, float]] = {
    JohnsonSU: {"shape": FEWEST},
    GeneralizedT: {"shape": FEWEST},
    MovingSkewStudent: dict.fromkeys(("eta_z", "eta_z2", "lambda_z2"), np.inf),
}
# An end of a 95% interval may be so many times too near, or too far.
_OFF, ENDS = 1.28, 1.96
# The data's share of an estimate from which its prior is as good as none.
_UNAIDED = 0.99

SHORT = f"there are fewer than {FEWEST:,} returns"
RIVAL = "another peak is nearly as high"
BENT = "the likelihood is far from quadratic"
EDGE = "the fit is on an edge of the region"
SHARED = "the two sides of the mean all but cancel"
OTHER = "the mean has another peak"
ASSUMED = "these errors are well below the robust ones"
_WITHOUT_PRIOR = "profile_intervals on a fit without the prior"


class Distrust(NamedTuple):
    """The parameters whose t-ratios are far from normal, and why."""

    names: list[str]
    reason: str = BENT
    cure: str = "profile_intervals, or compare and its bootstrap_test"

    def __str__(self) -> str:
        return (
            f"The t-ratio gives no sound p-value or interval for "
            f"{', '.join(self.names)}: {self.reason}. Use {self.cure}."
        )

    def warn(self) -> None:
        if self.names:
            warn(str(self), ValueWarning)


class Ratios:
    """The p-values of a result's t-ratios, and which of them hold."""

    if TYPE_CHECKING:  # real ones would hide those of arch's result

        @property
        def _distrust(self) -> Distrust: ...

        @property
        def tvalues(self) -> pd.Series: ...

    @property
    def unsound(self) -> list[str]:
        """The parameters whose t-ratios give no sound p-value or interval."""
        return list(self._distrust.names)

    @property
    def pvalues(self) -> pd.Series:
        """Those of the t-ratios, as in arch; it warns if any is `unsound`."""
        self._distrust.warn()
        return self._pvalues()

    def _pvalues(self) -> pd.Series:
        ratios = self.tvalues
        return pd.Series(2 * stats.norm.sf(ratios.abs()), ratios.index, name="pvalues")


def has_rival(peaks: pd.DataFrame) -> bool:
    """Whether a result's second peak is nearly as high as its first."""
    heights = peaks["log_posterior" if "log_posterior" in peaks else "loglikelihood"]
    return bool((heights[1:][peaks["reached"][1:]] > heights[0] - NEAR).any())


def steps(cov: Array) -> Array:
    """A row a parameter: the move to its interval's end, which the others follow."""
    errors = np.sqrt(np.diag(cov))[:, None]
    return np.asarray(np.nan_to_num(ENDS * cov / errors))


def _is_near_one(ratios: Array) -> bool:
    return bool(np.all((ratios > 1 / _OFF) & (ratios < _OFF)))


def is_quadratic(
    value: Callable[[Array], float], point: Array, step: Array, limits: Array
) -> bool:
    """Whether a log-likelihood falls by as much, a step either way, as it starts to."""
    points = point + np.outer([1, -1, 0.25, -0.25], step)
    if ((points < limits[0] - 1e-9) | (points > limits[1] + 1e-9)).any():
        return False
    falls = value(point) - np.array([value(p.clip(*limits)) for p in points])
    return _is_near_one(np.sqrt(falls[:2] / (16 * falls[2:].mean())))


def is_lopsided(ends: list[float], estimate: float, reach: float) -> bool:
    """Whether an interval's true ends are far from `reach` off the estimate."""
    return not _is_near_one(np.abs(np.subtract(ends, estimate)) / reach)


def doubtful(
    surface: Any, point: Array, moves: Array, reaches: Array, places: list[int]
) -> list[int]:
    """The skewed among some parameters; or all, unless the likelihood is quadratic.

    `moves` take a point to the ends of their intervals, which are `reaches` away.
    """
    params, limits = surface.params(point), surface.limits

    def is_skewed(i: int) -> bool:
        ends = [surface.params(point + side * moves[i])[i] for side in (-1, 1)]
        return is_lopsided(ends, params[i], reaches[i])

    if all(is_quadratic(surface.value, point, moves[i], limits) for i in places):
        return list(filter(is_skewed, places))
    return places


def _apart(likelihood: Likelihood, inner: Array) -> Array:
    """Steps in which the mean and the errors' shape, all but independent, go alone."""
    for part in likelihood.parts[::2]:
        own = inner[part, part].copy()
        inner[part] = 0.0
        inner[part, part] = own
    return inner


def _on_target(place: int, jacobian: Array, cov: Array) -> Array:
    """Steps of a point that leave a target alone, since only they are from a peak."""
    own = np.linalg.solve(jacobian, np.linalg.solve(jacobian, np.nan_to_num(cov)).T)
    own -= np.outer(own[place], own[place]) / own[place, place]
    own[place] = own[:, place] = 0.0
    return steps(own)


@np.errstate(all="ignore")
def distrust(
    likelihood: Likelihood,
    params: pd.Series,
    errors: Array,
    robust: Covariance,
    peaks: pd.DataFrame,
    data_share: Array,
) -> Distrust:
    """Those of a fit, among the parameters that have `errors`."""
    point, moves = likelihood.inside(params.to_numpy()), steps(robust.matrix)

    def value(at: Array) -> float:
        outside = likelihood.region(at)[0].min(initial=0) < -ON_EDGE
        return -np.inf if outside else likelihood.value(at)

    has_error, free = errors > 0, likelihood.parts[1]
    jacobian = likelihood.params_jacobian(point)
    inner: Array = np.asarray(np.linalg.solve(jacobian, moves.T).T)
    inner = level = _apart(likelihood, inner)
    if likelihood.target:
        level = _apart(likelihood, _on_target(free.start, jacobian, robust.matrix))
    of_variance = np.zeros(len(point), dtype=bool)
    of_variance[free] = True
    unaided, process = of_variance & (data_share > _UNAIDED), likelihood.process
    # Under a prior on all that can have one, only a short sample's intercept is off.
    in_units = [row.scaled or row.group == "exog" for row in process.table.free]
    steadied = process.prior is not None and (unaided[free] <= in_units).all()

    def is_bent(i: int) -> bool:
        if likelihood.target and i == free.start:
            return False
        return not is_quadratic(value, point, level[i], likelihood.limits)

    def is_skewed(i: int) -> bool:
        # The search's coordinate may be even where the user's is not, as omega's is.
        ends = [likelihood.params(point + side * inner[i])[i] for side in (-1, 1)]
        return is_lopsided(ends, params.iloc[i], moves[i, i])

    def is_off(i: int) -> bool:
        if of_variance[i]:
            return not steadied and is_skewed(i)
        needs = _NEEDS.get(type(likelihood.distribution), {})
        fewest = needs.get(params.index[i], 0) if i >= free.stop else 0
        return likelihood.nobs < fewest or is_skewed(i) or is_bent(i)

    def trouble() -> str:
        if has_rival(peaks):
            return RIVAL
        if robust.on_edge or of_variance[robust.on_bound].any():
            return EDGE
        bent = map(is_bent, np.flatnonzero(has_error & of_variance).tolist())
        return BENT if process.has_curved_ridge or any(bent) else ""

    small = errors * _OFF < np.sqrt(np.diag(robust.matrix))
    reason = SHORT if likelihood.nobs < FEWEST else "" if steadied else trouble()
    # The variance's parameters trade off, so that one's trouble is that of all.
    troubled = unaided if steadied else of_variance
    known = small | troubled & bool(reason or small[free].any())
    if isinstance(mean := likelihood.mean, ArmaEquation):
        shared = likelihood.shares_a_root(point)
        if shared or len(likelihood.mean_starts) > 1:
            known[free.start - mean.orders.size : free.start] = True
            reason = " and ".join(filter(None, (SHARED if shared else OTHER, reason)))
    lags = range(mean.place if isinstance(mean, PremiumEquation) else 0)
    if any(i in lags for i in robust.on_bound):
        # LeBaron's lag and kappa trade off, and the errors take the first as known.
        known[: free.start] = True
        reason = " and ".join(dict.fromkeys(filter(None, (EDGE, reason))))
    names = [
        params.index[i]
        for i in np.flatnonzero(has_error).tolist()
        if known[i] or is_off(i)
    ]
    found = Distrust(names, reason or (ASSUMED if small.any() else BENT))
    return found if process.prior is None else found._replace(cure=_WITHOUT_PRIOR)
