"""Bollerslev and Mikkelsen's long-memory EGARCH."""

import numpy as np

from arch_fifgarch._typing import Array, Batch
from arch_fifgarch.kernels import News, pack
from arch_fifgarch.volatility.logarithmic import LOG_VARIANCE, Logarithmic
from arch_fifgarch.volatility.model import Start
from arch_fifgarch.volatility.parameters import Parameter

MEAN_SIZE = np.sqrt(2 / np.pi)


class FIEGARCH(Logarithmic):
    r"""
    Fractionally integrated EGARCH (Bollerslev and Mikkelsen, 1996).

    .. math::

        \ln \sigma_t^2 = \omega + \frac{1 + \psi(L)}{\phi(L) (1 - L)^d} g(z_{t-1}),
        \qquad g(z) = \alpha (|z| - \sqrt{2 / \pi}) + \gamma z

    Parameters
    ----------
    p : int, default 1
        The lags of the news, as in arch's EGARCH. 2 adds the MA term ``psi``.
    o : {0, 1}, default 1
        0 holds ``gamma`` at 0.
    q : int, default 1
        The order of ``phi``.
    truncation : int or None, default None
        The number of lags, by default all of the sample.
    presample : {"backcast", "sample", "zero"} or float, default "backcast"
        Earlier news is zero. The log variance starts from this variance and returns to
        ``omega`` at the rate of ``phi``; with "zero" it starts at ``omega``.
    stationary, bounds, exog
        As in :class:`FIFGARCH`. Stationarity needs ``d < 0.5``.
    **held
        Parameters to hold at a number: ``omega``, ``alpha``, ``gamma``, ``psi``,
        ``phi`` and ``d``.
    """

    _news = News.EXPONENTIAL
    _carried = ("alpha", "gamma")

    def _parameters(self) -> list[Parameter]:
        # With a negative alpha the filter magnifies its own errors.
        alpha = Parameter("alpha", 0.0, 5.0, widest=(-5.0, 5.0))
        return [
            LOG_VARIANCE,
            alpha,
            Parameter("gamma", -5.0, 5.0),
            *self._memory_rows(),
        ]

    def _implied(self) -> dict[str, float | str]:
        return {} if self.o else {"gamma": 0.0}

    def _coefficients(self, full: Batch, presample: float) -> Batch:
        alpha, gamma = (self._table.columns(full, g) for g in ("alpha", "gamma"))
        omega, zero = full[:, :1], 0 * alpha
        level = zero + np.log(presample) if presample else omega
        shape = np.concatenate((alpha, gamma, zero, zero), axis=1)
        drive, memory = self._drive(full, omega - level), self._memory(full, zero + 1)
        return pack(level, drive, alpha * MEAN_SIZE, shape, memory)

    def _smoothness(self, full: Array) -> float:
        return 1.0

    def _starts(self) -> list[Start]:
        first, *others = self._memory_starts()
        return [first | {"alpha": 0.15, "gamma": -0.05}, *others]
