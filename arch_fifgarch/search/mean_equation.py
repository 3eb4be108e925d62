"""Mean equations: residuals and their derivatives."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from arch_fifgarch._typing import Array


@dataclass(frozen=True)
class MeanEquation:
    """y = regressors @ b + e_t + theta_1 e_{t-1} + ..., with parameters (b, theta)."""

    y: Array
    regressors: Array
    start: Array
    bounds: list[tuple[float, float]]
    constraints: tuple[Array, Array]
    # What was taken from each regressor, and so added to the constant, which is first.
    origins: Array | None = None

    @classmethod
    def zero(cls, y: Array) -> "MeanEquation":
        """No mean at all."""
        none = np.empty(0)
        return cls(y, np.empty((len(y), 0)), none, [], (np.empty((0, 0)), none))

    def to_user(self, sign: float = 1.0) -> Array:
        """The matrix to the parameters of the regressors as they came; -1 goes back."""
        matrix = np.eye(len(self.start))
        if self.origins is not None:
            matrix[0] -= sign * self.origins
        return matrix

    def centred(self, count: int) -> "MeanEquation":
        """The same equation, with its last `count` regressors about their means."""
        origins = np.zeros(len(self.start))
        origins[-count:] = self.regressors[:, -count:].mean(axis=0)
        # A constant one would be left as rounding errors.
        origins[np.ptp(self.regressors, axis=0) == 0] = 0.0
        regressors = self.regressors - origins
        start = np.linalg.lstsq(regressors, self.y, rcond=None)[0].astype(float)
        return replace(self, regressors=regressors, start=start, origins=origins)

    def units(self, scale: float) -> Array:
        """The size of each parameter that moves the residuals by about `scale`."""
        size = np.sqrt(np.mean(self.regressors**2, axis=0))
        units = np.ones(len(self.start))
        units[: len(size)] = scale / np.where(size > 0, size, 1)
        return units

    def _invert(self, params: Array, values: Array) -> Array:
        theta = params[self.regressors.shape[1] :]
        if not len(theta):
            return values
        return np.asarray(lfilter([1.0], np.append(1.0, theta), values), dtype=float)

    def resids(self, params: Array) -> Array:
        """The residuals."""
        fitted = self.regressors.dot(params[: self.regressors.shape[1]])
        return self._invert(params, self.y - fitted)

    def gradient(self, params: Array, resids: Array, by_resid: Array) -> Array:
        """The derivatives of a function of the residuals, given those in each."""
        if len(params) == self.regressors.shape[1]:
            return -np.asarray(by_resid.dot(self.regressors))
        return self.jacobian(params, resids) @ by_resid

    def jacobian(self, params: Array, resids: Array) -> Array:
        """The residuals' derivatives, a row for each parameter."""
        count = self.regressors.shape[1]
        rows = np.zeros((len(params), len(resids)))
        rows[:count] = self.regressors.T
        for lag in range(1, len(params) - count + 1):
            rows[count + lag - 1, lag:] = resids[:-lag]
        return -self._invert(params, rows)
