"""Ruiz and Veiga's long-memory stochastic volatility with leverage."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from arch.utility.exceptions import ConvergenceWarning

from arch_fifgarch._arch import check_array, check_float, check_index, check_int
from arch_fifgarch._stored import Stored
from arch_fifgarch.data.values import as_returns
from arch_fifgarch.exceptions import DataWarning
from arch_fifgarch.stochastic import arfima
from arch_fifgarch.stochastic.estimates import ALMSVResult
from arch_fifgarch.stochastic.whittle import BOUNDS, LOG_VARIANCE, NAMES, Whittle

_LIMITS = {"sigma": (1e-100, 1e100), **dict(zip(NAMES[:4], BOUNDS, strict=False))}
_FEWEST = 50


def _check(name: str, value: Any) -> float:
    lower, upper = _LIMITS[name]
    return float(check_float(name, value, lower=lower, upper=upper))


class ALMSV(Stored):
    r"""
    Asymmetric long-memory stochastic volatility (Ruiz and Veiga, 2006).

    .. math::

        y_t = \sigma e^{h_t / 2} \epsilon_t, \qquad (1 - \phi L) (1 - L)^d h_t = \eta_t

    where :math:`\eta_{t+1}` has standard deviation ``sigma_eta`` and correlation
    ``delta`` with :math:`\epsilon_t`.

    Parameters
    ----------
    y : array_like, optional
        Returns with a mean near zero; None for a model that only simulates.
    sigma, phi, d, sigma_eta, delta : float, optional
        A value at which to hold a parameter. ``delta=0`` is the symmetric LMSV, and
        ``d=0`` is short memory with leverage.
    """

    def __init__(
        self,
        y: Any = None,
        *,
        sigma: float | None = None,
        phi: float | None = None,
        d: float | None = None,
        sigma_eta: float | None = None,
        delta: float | None = None,
    ) -> None:
        self.y = None if y is None else as_returns(y)
        given = zip(_LIMITS, (sigma, phi, d, sigma_eta, delta), strict=True)
        self.held = {name: _check(name, v) for name, v in given if v is not None}

    @property
    def _index(self) -> pd.Index:
        if self.y is None:
            raise RuntimeError("Cannot estimate model without data.")
        return self.y.index

    def parameter_names(self) -> list[str]:
        """The names of the estimated parameters, in order."""
        return [name for name in _LIMITS if name not in self.held]

    _all_parameter_names = parameter_names

    def _complete(self, name: str, params: Any) -> dict[str, float]:
        names = self.parameter_names()
        values = check_array(name, params, ndim=1, shape=(len(names),))
        found = self.held | {
            n: _check(n, v) for n, v in zip(names, values, strict=True)
        }
        return {n: found[n] for n in _LIMITS}

    def _estimate(self, start: Any, first_obs: Any, last_obs: Any) -> ALMSVResult:
        index = self._index
        first = check_index("first_obs", first_obs, len(index), index=index, default=0)
        last = check_index(
            "last_obs", last_obs, len(index), index=index, default=len(index)
        )
        y = np.asarray(self.y)[first:last]
        if np.count_nonzero(y) < _FEWEST or np.ptp(np.abs(y[y != 0])) == 0:
            raise ValueError(
                f"the sample must have at least {_FEWEST} returns that are not zero, "
                f"and their size must vary; got {np.count_nonzero(y)}"
            )
        return ALMSVResult(
            self, slice(first, last), Whittle(y).minimise(self.held, start)
        )

    def fit(
        self,
        starting_values: Any = None,
        first_obs: Any = None,
        last_obs: Any = None,
        disp: str | bool = "off",
        show_warning: bool = True,
    ) -> ALMSVResult:
        """
        Estimate the parameters by Whittle's method, in O(T log T).

        Parameters
        ----------
        starting_values : array_like, optional
            Descend from here alone, instead of from several starts.
        first_obs, last_obs : int or date, optional
            The estimation sample, as in arch.
        disp : {"off", "final"} or bool, default "off"
            Whether to print the optimiser's last word.
        show_warning : bool, default True
            Warn of a failure to converge, and of more than 5% of zero returns.

        Returns
        -------
        ALMSVResult
        """
        start = None
        if starting_values is not None:
            _, *values = self._complete("starting_values", starting_values).values()
            start = np.array([*values, LOG_VARIANCE])
        result = self._estimate(start, first_obs, last_obs)
        message = result.optimization_result.message
        if disp not in ("off", False):
            print(message)
        if show_warning and result.convergence_flag:
            text = f"The optimizer did not converge: {message}"
            warnings.warn(text, ConvergenceWarning, stacklevel=2)
        if show_warning and result.num_zeros > 0.05 * result.nobs:
            warnings.warn(
                f"{result.num_zeros} of {result.nobs} returns are exactly zero. They "
                "are treated as missing, which overstates sigma and the memory.",
                DataWarning,
                stacklevel=2,
            )
        return result

    def fix(
        self, params: Any, first_obs: Any = None, last_obs: Any = None
    ) -> ALMSVResult:
        """A result at the given parameters, whose model holds them all."""
        fixed = ALMSV(**self._complete("params", params))
        fixed.y = self.y
        return fixed._estimate(None, first_obs, last_obs)

    def simulate(self, params: Any, nobs: int, seed: Any = None) -> pd.DataFrame:
        """
        Simulate: exactly from the stationary law if d < 0.5, and otherwise from h = 0.

        Parameters
        ----------
        params : array_like
            The parameters that are not held.
        nobs : int
            The number of returns.
        seed : int or Generator, optional
            The seed.

        Returns
        -------
        DataFrame
            The returns as ``data`` and ``errors``, and the latent ``volatility``.
        """
        sigma, phi, d, size, delta = self._complete("params", params).values()
        nobs = check_int("nobs", nobs, lower=1, upper=2**24)
        generator = np.random.default_rng(seed)
        z, other = generator.standard_normal((2, nobs + 1))
        eta = delta * z + np.sqrt(1 - delta**2) * other
        level = size * arfima.simulate(phi, d, eta[:-1], generator)
        if np.abs(level).max() > 200:
            raise ValueError("the simulation explodes: its log variance passes 200")
        volatility = sigma * np.exp(level / 2)
        y = volatility * z[1:]
        return pd.DataFrame({"data": y, "volatility": volatility, "errors": y})
