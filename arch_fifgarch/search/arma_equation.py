"""A regression whose errors are an ARMA or an ARFIMA, from rest.

The search moves each polynomial's partial autocorrelations, whose bounds are exactly
the stationary and invertible region (Monahan, 1984).
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from arch_fifgarch._typing import Array, Batch
from arch_fifgarch.kernels import arma_jet, from_partials
from arch_fifgarch.search.mean_equation import MeanEquation

MOST_PARTIAL, MOST_D = 0.9999, 0.4999


class Orders(NamedTuple):
    """The last of a mean's parameters are d, if it has one, then ar and ma."""

    p: int
    q: int
    has_d: bool = False

    @property
    def size(self) -> int:
        """The number of those."""
        return self.has_d + self.p + self.q

    @property
    def limits(self) -> Array:
        """How far from zero each may go, with the lags as partial autocorrelations."""
        return np.array([MOST_D] * self.has_d + [MOST_PARTIAL] * (self.p + self.q))

    def sides(self, count: int) -> list[tuple[slice, float]]:
        """The place of each polynomial among so many, and the sign of its lags."""
        last = count - self.q
        return [(slice(last - self.p, last), -1.0), (slice(last, count), 1.0)]

    def outer(self, values: Array) -> tuple[Array, Array]:
        """Parameters from those with partial autocorrelations, and their slopes."""
        params, slopes = values.copy(), np.eye(len(values))
        for part, sign in self.sides(len(values)):
            jet = from_partials(np.ascontiguousarray(values[part]), sign)
            params[part], slopes[part, part] = jet[0], jet[1:].T
        return params, slopes

    @np.errstate(all="ignore")
    def inner(self, params: Array) -> Array:
        """The inverse. Outside the region, some partial is not within (-1, 1)."""
        values = np.array(params, dtype=float)
        for part, sign in self.sides(len(params)):
            lags = values[part]
            for k in range(len(lags) - 1, 0, -1):
                last = lags[k]
                lags[:k] = (lags[:k] - sign * last * lags[k - 1 :: -1]) / (1 - last**2)
            np.nan_to_num(lags, copy=False, nan=2.0, posinf=2.0, neginf=2.0)
        return values


def differences(d: float, count: int) -> Array:
    """The first coefficients of (1 - L)^d, and a row of their slopes in d."""
    jet, steps = np.zeros((2, max(count, 2))), np.arange(1.0, count - 1)
    jet[0, 0], jet[:, 1] = 1.0, (-d, -1.0)
    gaps = steps - d
    products = (gaps / (steps + 1)).cumprod()
    jet[0, 2:] = -d * products
    jet[1, 2:] = products * (d * (1 / gaps).cumsum() - 1)
    return jet[:, :count]


@dataclass(frozen=True)
class ArmaEquation(MeanEquation):
    """ar(L) (1 - L)^d (y - regressors @ b) = ma(L) e, with b and then `orders`' own."""

    orders: Orders = field(kw_only=True)

    @classmethod
    def of(cls, linear: MeanEquation, orders: Orders, lags: Array) -> Self:
        """A regression with such errors, which start at the inner values `lags`."""
        start, limits = np.append(linear.start, lags), orders.limits.tolist()
        bounds = linear.bounds + [(-limit, limit) for limit in limits]
        origins = linear.origins_of(len(start))
        parts = linear.y, linear.regressors, start, bounds, linear.constraints, origins
        return cls(*parts, orders=orders)

    def from_start(self, start: Array) -> Self:
        """The same equation with another start."""
        return replace(self, start=start)

    def of_orders(self, orders: Orders) -> Self:
        """The same regression with other errors, which start as noise."""
        count = self.regressors.shape[1]
        linear = replace(
            self, start=self.start[:count], bounds=self.bounds[:count], origins=None
        )
        return self.of(linear, orders, np.zeros(orders.size))

    def outer(self, values: Array) -> Array:
        rows = [self.orders.outer(row)[0] for row in values]
        return super().outer(np.array(rows))

    def outer_slopes(self, values: Array) -> Array:
        return np.asarray(self.to_user() @ self.orders.outer(values)[1])

    def inner(self, params: Array) -> Array:
        return self.orders.inner(super().inner(params))

    @property
    def is_linear(self) -> bool:
        return False

    @cached_property
    def _columns(self) -> Array:
        return np.vstack((self.y, self._moves))

    @cached_property
    def _spectra(self) -> Batch:
        # Padded, so that the end of the sample does not wrap round to its start.
        return rfft(self._columns, 2 * next_fast_len(len(self.y), real=True))

    def jet(self, params: Array) -> Array:
        """The residuals, and then their derivatives."""
        count, orders = len(self._moves), self.orders
        if orders.has_d:
            spectra, length = self._spectra, 2 * (self._spectra.shape[1] - 1)
            own, slope = rfft(differences(params[count], len(self.y)), length)
            gaps = spectra[0] + params[:count].dot(spectra[1:])
            rows = np.empty((2 + count, len(own)), complex)
            rows[0], rows[1:-1], rows[-1] = gaps * own, spectra[1:] * own, gaps * slope
            inputs = np.ascontiguousarray(irfft(rows, length)[:, : len(self.y)])
        else:
            inputs = self._columns.copy()
            inputs[0] += params[:count].dot(self._moves)
        return arma_jet(inputs, params[count + orders.has_d :], orders.p)

    def resids(self, params: Array) -> Array:
        return np.asarray(self.jet(np.ascontiguousarray(params))[0])

    def jacobian(self, params: Array, resids: Array) -> Array:
        return self.jet(np.ascontiguousarray(params))[1:]

    def linearised(self, params: Array) -> tuple[Array, Array]:
        jet = self.jet(params)
        return jet[0], jet[1:]
