"""Second moments of vectors of which some entries are missing (NaN).

Split a vector z into its observed part o and its missing part m, and let S = E[z z'].
The regression of z_m on z_o has the fitted value S_mo S_oo^-1 z_o, and the residual
covariance C = S_mm - S_mo S_oo^-1 S_om. With f the vector that has z_o and those fitted
values, the *expected product* is

    f f' + (C in the rows and columns m, and zero elsewhere).

For normal vectors that is E[z z' | z_o], the E step of the EM algorithm. Under any
distribution it has z_i z_j wherever both were observed, its mean is S, and it is
positive semidefinite, as the sum of an outer product and a covariance matrix.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from arch_fifgarch._utils.type_aliases import Array, Positions
from arch_fifgarch.base.matrices import (
    VechLayout,
    correlation,
    inverse_root,
    scaled,
    spectral,
    submatrix,
)

# The fewest dates from which a variance or a correlation is estimated.
MIN_DATES = 10
# The number of EM steps. With a short series among many, more begin to overfit it.
_EM_STEPS = 10
# Keeps the regressions defined where there are more series than dates.
_RIDGE = 1e-10


def overlap(values: Array) -> Array:
    """For each pair of columns, the number of rows in which both are observed."""
    observed = np.isfinite(values).astype(float)
    return np.asarray(observed.T @ observed)


def patterns(values: Array) -> Positions:
    """A code for each row, which rows share if they lack the same columns."""
    packed = np.ascontiguousarray(np.packbits(np.isnan(values), axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    return np.unique(keys, return_inverse=True)[1]


class Imputation:
    """The expected products of vectors whose second moments are `moments`."""

    def __init__(self, moments: Array) -> None:
        self.moments = moments

    @cached_property
    def _precision(self) -> Array:
        ridge = _RIDGE * np.eye(len(self.moments))
        return np.asarray(np.linalg.inv(self.moments + ridge))

    def _regressions(
        self, values: Array
    ) -> Iterator[tuple[Positions, Positions, Array, Array]]:
        """For each pattern: its rows, missing columns, fitted values, and C.

        With P the inverse of S, C is the inverse of P_mm and the fitted value is
        -C P_mo z_o, so only a matrix of the size of the missing part is inverted.
        """
        codes, known = patterns(values), np.nan_to_num(values)
        order = np.argsort(codes, kind="stable")
        for rows in np.split(order, np.bincount(codes).cumsum()[:-1]):
            if len(columns := np.flatnonzero(np.isnan(values[rows[0]]))):
                precision = self._precision[columns]
                covariance: Array = np.asarray(np.linalg.inv(precision[:, columns]))
                fitted = -known[rows] @ precision.T @ covariance
                yield rows, columns, fitted, covariance

    def filled(self, values: Array) -> Array:
        """The rows, with the fitted values in place of the missing ones."""
        filled = values.copy()
        for rows, columns, fitted, _ in self._regressions(values):
            filled[rows[:, None], columns] = fitted
        return filled

    def products(self, layout: VechLayout, values: Array) -> Array:
        """The vech of each row's expected product, (nobs, layout.size)."""
        filled, residual = values.copy(), np.zeros((len(values), layout.size))
        for rows, columns, fitted, covariance in self._regressions(values):
            filled[rows[:, None], columns] = fitted
            padded = np.zeros_like(self.moments)
            padded[columns[:, None], columns] = covariance
            residual[rows] = layout.pack(padded)
        return layout.squares(filled) + residual

    def mean_product(self, values: Array) -> Array:
        """The mean of the rows' expected products: one step of EM."""
        filled, residual = values.copy(), np.zeros_like(self.moments)
        for rows, columns, fitted, covariance in self._regressions(values):
            filled[rows[:, None], columns] = fitted
            residual[columns[:, None], columns] += len(rows) * covariance
        total = filled.T @ filled + residual
        return np.asarray((total + total.T) / (2 * len(values)))


def pairwise_correlation(values: Array) -> Array:
    """Uncentred correlations on each pair's common rows; NaN if under `MIN_DATES`."""
    known = np.nan_to_num(values)
    squares = (known**2).T @ np.isfinite(values)
    sizes = np.sqrt(squares * squares.T)
    rho = np.divide(known.T @ known, sizes, np.zeros_like(sizes), where=sizes > 0)
    rho[overlap(values) < MIN_DATES] = np.nan
    np.fill_diagonal(rho, 1.0)
    return np.asarray(rho)


def _definite(correlations: Array, floor: float) -> Array:
    """Pairwise correlations, with their smallest eigenvalues raised to `floor` or more.

    A negative eigenvalue is sampling error, so its size shows how small a positive one
    can be and still be trusted.
    """

    def raised(eigenvalues: Array) -> Array:
        return np.asarray(eigenvalues.clip(max(-eigenvalues[0], floor)))

    return correlation(spectral(correlations, raised))


def second_moments(values: Array) -> Array:
    """An estimate of E[z z'] that is positive semidefinite, from incomplete rows.

    It takes a few steps of EM from the pairwise estimate. That start is consistent, so
    every step is. EM is not run to convergence, since its limit is singular if a series
    has fewer dates than there are series. Entries of complete series are the usual
    sample moments. A pair with too few common rows starts as uncorrelated given the
    series that overlap with all the others.
    """
    start = pairwise_correlation(values)
    floor = 1 / overlap(values)[~np.isnan(start)].min()
    if (unknown := np.isnan(start)).any():
        linking = ~unknown.any(axis=0)
        links = start[linking]
        implied = links.T @ np.linalg.solve(_definite(links[:, linking], floor), links)
        start = np.where(unknown, implied, start)
    moments = scaled(_definite(start, floor), np.sqrt(np.nanmean(values**2, axis=0)))
    for _ in range(_EM_STEPS):
        moments = Imputation(moments).mean_product(values)
    return moments


def whitened(correlations: Array, z: Array) -> Array:
    """Each row's observed part, times the inverse symmetric root of its matrix."""
    observed = ~np.isnan(z)
    roots = inverse_root(submatrix(correlations, observed))
    return np.where(observed, (roots @ np.nan_to_num(z)[..., None])[..., 0], np.nan)


def conditional_draws(correlations: Array, z: Array, noise: Array) -> Array:
    """Rows with each missing value drawn given the observed ones and the row's matrix.

    A draw is the fitted value plus the symmetric root of C times `noise`.
    """
    missing, known = np.isnan(z), np.nan_to_num(z)[..., None]
    fitted = correlations @ np.linalg.solve(submatrix(correlations, ~missing), known)
    precisions: Array = np.asarray(np.linalg.inv(correlations))
    roots = inverse_root(submatrix(precisions, missing))
    return np.where(missing, (fitted + roots @ noise[..., None])[..., 0], z)
