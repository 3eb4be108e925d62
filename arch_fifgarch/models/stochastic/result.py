"""A fitted A-LMSV model.

The model (almsv.py) is y_t = mu + sigma exp(h_t / 2) eps_t, where h is a latent
ARFIMA(1, d, 0) with leverage. Whittle's objective (whittle.py) estimates the five
`NAMES`: phi, d, sigma_eta, delta and the variance of ln eps^2. Their covariance is the
inverse of its information. mu is the sample mean, and sigma is set so that y^2 over its
one-step linear prediction (linear_prediction.py) averages 1.

`model.held` has the parameters that the user fixed. `mass` is the value of the return
of an unchanged price, which is treated as missing. A `Profile` traces the objective's
minimum along one parameter, for a likelihood-ratio interval.
"""

from functools import cached_property, partial
from typing import Any, cast

import numpy as np
import pandas as pd
from arch.utility._validation import check_int
from scipy.optimize import OptimizeResult

from arch_fifgarch._utils.json_format import JsonDict
from arch_fifgarch._utils.pickling import State
from arch_fifgarch._utils.type_aliases import Array, Flags
from arch_fifgarch.base import wald
from arch_fifgarch.base.linearization import Linearization
from arch_fifgarch.base.protocols import scenario_notes
from arch_fifgarch.base.summary import Summary
from arch_fifgarch.models.base.result import BaseResult
from arch_fifgarch.models.stochastic.linear_prediction import (
    ALMSVFilter,
    Predictor,
    masked_residuals,
)
from arch_fifgarch.models.stochastic.whittle import (
    NAMES,
    Whittle,
    WhittleProfiler,
    free_mask,
    on_bound,
)
from arch_fifgarch.optimize.profile import Profile
from arch_fifgarch.process import arfima_log_volatility as arfima
from arch_fifgarch.process.simulation import MAX_HORIZON

_STATE = ("_mu", "_mass", "_held_sigma", "_level_noise")


class ALMSVResult(BaseResult):
    """
    Estimates from :meth:`ALMSV.fit`, in the manner of arch's results.

    There is no ``loglikelihood``, AIC or BIC: Whittle's objective is about ln y^2, and
    cannot be compared with the likelihood of a GARCH model.

    Attributes
    ----------
    params : Series
        ``mu``, ``sigma``, ``phi``, ``d``, ``sigma_eta`` and ``delta``, less any fixed.
    nobs : int
        The number of returns in the estimation sample.
    window, reach
        As in :class:`HiddenResult`.
    convergence_flag : int
        0 if the optimiser converged.
    """

    _transient = (*BaseResult._transient, "_inverse_information")
    has_likelihood = False
    optimization_result: OptimizeResult

    def __init__(
        self, model: Any, window: slice, output: OptimizeResult, mu: float, mass: float
    ) -> None:
        self._mu, self._mass, self._held_sigma = mu, mass, model.held.get("sigma")
        self._level_noise: float | None = None
        if (sigma := self._held_sigma) is None:
            # Not from the mean of ln y^2, since that of ln eps^2 depends on the tails.
            y = masked_residuals(model.sample.y.to_numpy()[window], mass, mu)
            predictor = Predictor(y, len(y), output.x, 1, use_fft=True)
            sigma = predictor.level**0.5
            self._level_noise = float(np.var(y**2 / predictor.fitted))
        self._all = {"mu": mu} if model.mean == "constant" else {}
        self._all |= {"sigma": sigma, **dict(zip(NAMES[:4], output.x, strict=False))}
        self._all |= model.held
        params = np.array([self._all[name] for name in model.parameter_names()], float)
        super().__init__(model, params, window, output)

    def __getstate__(self) -> State:
        self.param_cov  # noqa: B018, cached so that later releases keep these values
        return super().__getstate__()

    @property
    def _values(self) -> Array:
        """The minimum of Whittle's objective, in the order of `NAMES`."""
        return self.optimization_result.x  # type: ignore[no-any-return]

    def linearization(self) -> Linearization:
        predictor = cast(ALMSVFilter, self._filtered).predictor(1)
        errors = predictor.innovations[: self.nobs]
        return super().linearization()._replace(log_square_errors=errors)

    @property
    def noise_variance(self) -> float:
        """The estimated variance of ln eps^2, which is 4.93 for normal shocks."""
        return float(self._values[-1])

    @property
    def whittle_objective(self) -> float:
        """The minimised objective."""
        return float(self.optimization_result.fun)

    @property
    def num_zeros(self) -> int:
        """How many of the sample's returns are of an unchanged price."""
        return int(np.sum(self._masked_resids[self.window] == 0))

    @property
    def persistence(self) -> float:
        """max(abs(phi), 2 d), which is below 1 if the volatility is stationary."""
        return float(self.model.latent_form(self._params).persistence)

    @property
    def all_params(self) -> dict[str, float]:
        """All the parameters, fixed ones too."""
        return dict(self._all)

    @property
    def _y(self) -> Array:
        return np.asarray(self.model.y, dtype=float)

    @property
    def _masked_resids(self) -> Array:
        return masked_residuals(self._y, self._mass, self._mu)

    @property
    def on_bound(self) -> list[str]:
        """The parameters that ended on a bound."""
        flags = zip(NAMES, on_bound(self._values), strict=True)
        return [name for name, flag in flags if flag and name in self.params]

    @property
    def _whittle(self) -> Whittle:
        return Whittle(self._masked_resids[self.window])

    def _sigma_variance(self, values: Array) -> float:
        """The variance of sigma's estimate at `values`; NaN if d >= 0.5.

        The error of log(sigma^2) is taken as the sample mean of h plus that of noise.
        With the autocovariances c_k of h, the delta method gives

            sigma^2 / (4 n) * (sum_{|k| < n} (1 - |k| / n) c_k + noise).
        """
        phi, d, sigma_eta, _, noise = values
        noise = self._level_noise or noise
        if d >= 0.5:
            return np.nan
        covariances = arfima.autocovariances(phi, d, self.nobs - 1)
        total = (
            2 * covariances @ (1 - np.arange(self.nobs) / self.nobs) - covariances[0]
        )
        return float(
            self._all["sigma"] ** 2 / 4 * (sigma_eta**2 * total + noise) / self.nobs
        )

    @property
    def _free(self) -> Flags:
        return ~on_bound(self._values) & free_mask(self.model.held)

    @cached_property
    def _inverse_information(self) -> Array:
        """The inverse information of `NAMES`, with NaN for those that are not free."""
        information = self._whittle.information(self._values)
        inverse, free = np.full_like(information, np.nan), np.ix_(*[self._free] * 2)
        inverse[free] = np.linalg.pinv(information[free], rcond=0, hermitian=True)
        return inverse

    @cached_property
    def param_cov(self) -> pd.DataFrame:
        """The covariance; NaN where a parameter is on a bound or has no error."""
        table = pd.DataFrame(self._inverse_information, index=NAMES, columns=NAMES)
        table = table.loc[self._free, self._free].copy()
        levels = {"mu": self._y[self.window].var() / self.nobs}
        for name, variance in (
            levels | {"sigma": self._sigma_variance(self._values)}
        ).items():
            if not np.isnan(variance):
                table.loc[name], table[name] = 0.0, 0.0
                table.loc[name, name] = variance
        return table.reindex(index=self.params.index, columns=self.params.index)

    @property
    def _wald_diagnostic(self) -> wald.WaldDiagnostic:
        names = [name for name in self.params.index if name != "mu"]
        if self.convergence_flag:
            return wald.WaldDiagnostic(names, wald.UNCONVERGED)
        return wald.WaldDiagnostic(
            names if self.nobs < wald.MIN_WALD_NOBS or self.on_bound else []
        )

    @cached_property
    @np.errstate(all="ignore")
    def _profiles(self) -> dict[str, Profile]:
        if self.convergence_flag:
            return {}
        whittle, fixed = self._whittle, self.model.held
        minima = whittle.local_minima(fixed, self._values)
        profiler = WhittleProfiler(whittle, minima, free_mask(fixed))
        profiles = {
            n: profiler.profile(i) for i, n in enumerate(NAMES) if n in self.params
        }
        if "sigma" in self.params:
            sigma, degrees = self.params["sigma"], 1 if "d" in fixed else 2
            profiles["sigma"] = profiler.sigma_profile(
                sigma, self._sigma_variance, degrees
            )
        return profiles

    def filter_to(self, stop: int, sigma: float | None) -> ALMSVFilter:
        """The filter up to position `stop`; the sample sets its level, or `sigma`."""
        rows = slice(self.window.start, stop)
        at = self._masked_resids[rows], self.nobs, self._values
        predictor = partial(Predictor, *at, sigma=sigma)
        return ALMSVFilter(self._mu, self._y[rows] - self._mu, predictor, rows.start)

    def predictor(self, stop: int, horizon: int, rescale: bool = False) -> Predictor:
        """The linear predictor of the returns before position `stop`.

        With `rescale`, the data set its scale even if ``sigma`` is fixed.
        """
        horizon = check_int("horizon", horizon, lower=1, upper=MAX_HORIZON)
        sigma = None if rescale else self._held_sigma
        return self.filter_to(max(stop, self.window.stop), sigma).predictor(horizon)

    def _filter(self, stop: int) -> ALMSVFilter:
        return self.filter_to(stop, self._held_sigma)

    def _optimizer_record(self, output: OptimizeResult) -> JsonDict:
        return {key: output[key] for key in ("x", "fun", "status", "message")}

    def _state(self) -> JsonDict:
        state = {name.lstrip("_"): getattr(self, name) for name in _STATE}
        return {"all": self._all} | state

    def _restore(self, state: JsonDict, covariance: Array) -> None:
        names = self.params.index
        vars(self).update(
            {name: state[name.lstrip("_")] for name in _STATE},
            _all={name: float(value) for name, value in state["all"].items()},
            param_cov=pd.DataFrame(covariance, names, names),
        )

    def summary(self) -> Summary:
        """The estimates and notes, as a statsmodels ``Summary``."""
        title = f"A-LMSV Model Results (Whittle, {self.nobs} observations)"
        held = ", ".join(f"{name}={value:g}" for name, value in self.model.held.items())
        message = self.optimization_result.message
        notes = {
            f"Held: {held}": held,
            f"Zero returns: {self.num_zeros}, treated as missing.": True,
            f"They are at {self._mass:.3g}, as if a mean had been taken.": self._mass,
            f"Variance of ln eps^2: {self.noise_variance:.3f} (4.935 if normal).": True,
            f"On a bound, so no std err: {', '.join(self.on_bound)}": self.on_bound,
            "With d >= 0.5 the volatility is not stationary, and sigma is only the "
            "sample's typical level.": self._all["d"] >= 0.5,
            **dict.fromkeys(self._interval_notes(), True),
            f"WARNING: no convergence: {message}": self.convergence_flag,
            "Whittle's objective cannot be compared with a GARCH likelihood.": True,
        }
        shown = [note for note, applies in notes.items() if applies]
        return Summary([self._estimates(title)], shown + scenario_notes(self))

    def __repr__(self) -> str:
        return str(self.summary())
